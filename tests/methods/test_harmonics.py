"""`newton` in space, by spherical harmonics, against independent values."""

import numpy as np
import pytest
from mpi4py import MPI
from support import BALL, CUBE, POLYHEDRA, RADIAL, arguments, assert_covers, body, long, read

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._api.choice import choose
from maeig_fenicsx._methods.case import Case
from maeig_fenicsx._methods.newton.levels.spectrum import of_polyhedron
from maeig_fenicsx._methods.newton.levels.sphere import grid, harmonics_at
from maeig_fenicsx._methods.settings import Settings
from maeig_fenicsx._methods.solvers import ARCS, FLAGS, HARMONICS, MONOTONE

# λ times the squared volume, and its uncertainty, by a separate program at degree 96 or 128.
SOLIDS = {
    "cylinder": (267.426, 0.003),
    "cone": (195.24, 0.02),
    "sixty_corners.csv": (372.293, 0.002),
    "wigner_seitz_fcc_4dec.csv": (269.012, 0.003),
    "dodecahedron_rotated_4dec.csv": (291.082, 0.003),
    "cube_corner_cut_0.0003.csv": (188.495, 0.003),
    "box_float32_then_scaled.vtp": (CUBE, 0.0001),
}


@pytest.mark.parametrize("case", RADIAL, ids=str)
def test_ball(case):
    result = maeig.solve("ball", **arguments(case), rtol=1e-9)
    assert_covers(result, RADIAL[case][2], 1e-9)
    assert result.u_min == pytest.approx(RADIAL[case][3], rel=1e-7)


@pytest.mark.parallel([1, 3])
def test_an_ellipsoid_has_ten_digits_and_the_radial_profile():
    result = maeig.solve("ellipsoid:2,1,0.5", rtol=1e-10)
    assert_covers(result, BALL, 1e-10)
    assert result.u_min == pytest.approx(RADIAL["eigen", None][3], rel=1e-8)
    points = np.random.default_rng(0).uniform(-0.55, 0.55, size=(12, 3))
    profile = radial.solve("eigen", dimension=3).u(np.linalg.norm(points, axis=1))
    assert result.evaluate(points * [2, 1, 0.5]) == pytest.approx(profile, abs=1e-5)


@pytest.mark.parametrize("name", SOLIDS)
def test_solids_have_four_digits_with_no_options(name):
    result, (invariant, doubt) = maeig.solve(body(name)), SOLIDS[name]
    assert result.method == "newton"
    assert_covers(result, invariant / result.volume**2, 1e-4, doubt / invariant)


def test_sixty_corners_have_five_digits_on_request():
    result = maeig.solve(body("sixty_corners.csv"), rtol=2e-5)
    assert_covers(result, 372.293 / result.volume**2, 2e-5, 0.002 / 372)


@pytest.mark.parametrize("name", ["tetrahedron", "cube", "prism:6", "icosahedron"])
@pytest.mark.parametrize("degree", [4, 5, 6])
def test_the_estimate_allows_for_the_tail_on_sharp_and_symmetric_bodies(name, degree):
    result = maeig.solve(name, method="levels", degree=degree, rtol=0.5)
    assert_covers(result, POLYHEDRA[name] / result.volume**2, 0.5)


@pytest.mark.parametrize(
    ("options", "exact", "slack"),
    [({"problem": "linear"}, 359.8, 3e-4), ({"problem": "bratu", "level": 3}, 182.7, 1e-3)],
    ids=["linear", "bratu"],
)
def test_the_other_problems_on_the_cube(options, exact, slack):
    assert_covers(maeig.solve("cube", **options, method="levels", rtol=1e-2), exact, 1e-2, slack)


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([1, 2, 3])
def test_ranks_agree_and_u_is_zero_on_the_faces():
    corners = read(body("sixty_corners.csv"))
    alone, result = (maeig.solve(corners.corners, comm=c) for c in (MPI.COMM_SELF, None))
    assert result.eigenvalue == pytest.approx(alone.eigenvalue, rel=1e-9)
    assert result.evaluate(corners.corners[corners.facets].mean(axis=1)) == pytest.approx(
        0, abs=1e-9
    )
    assert result.evaluate(result.u_min_at) == pytest.approx(alone.u_min, rel=1e-6)


def test_the_edges_give_the_harmonics_of_the_support_function():
    solid = read(np.random.default_rng(0).normal(size=(30, 3)), hull=True)
    directions = grid(12)
    found = harmonics_at(of_polyhedron(MPI.COMM_SELF, solid, 96)[..., None], directions)[:, 0]
    # They leave out a shift.
    misses = solid.support(directions) - found
    assert misses == pytest.approx(directions @ np.linalg.lstsq(directions, misses)[0], abs=5e-3)


@pytest.mark.parametrize(
    ("domain", "problem", "options", "order"),
    [
        ("disk", maeig.Power(2), {}, [ARCS, MONOTONE]),
        ("cone", maeig.Bratu(), {}, [HARMONICS, MONOTONE]),
        ("dodecahedron", maeig.Power(3), {}, [FLAGS, HARMONICS, MONOTONE]),
        ("cube", maeig.Power(3), {"method": "newton"}, [FLAGS, HARMONICS]),
        ("cube", maeig.Power(1), {}, [MONOTONE, HARMONICS]),
        ("cube", maeig.Bratu(), {"degree": 5}, [HARMONICS]),
        ("sixty_corners.csv", maeig.Power(3), {}, [HARMONICS, MONOTONE]),
        ("sixty_corners.csv", maeig.Power(1), {}, [HARMONICS, MONOTONE]),
    ],
)
def test_the_choice_of_solvers(comm, domain, problem, options, order):
    names = {"domain_name": domain, "problem_name": problem.name}
    given = {"domain": read(body(domain)), "problem": problem, "settings": Settings(**options)}
    assert choose(Case(comm=comm, weight=None, **given, **names)) == order


@pytest.mark.long
def test_the_estimate_allows_for_the_drift_of_the_tails_factor_on_a_blunt_body():
    points = np.random.default_rng(1023).normal(size=(300, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    result, finer = maeig.solve(points, rtol=2e-5), maeig.solve(points, degree=9)
    assert abs(result.eigenvalue - finer.eigenvalue) < 0.6 * result.error_estimate


@pytest.mark.parametrize("name", ["cone", long("pyramid:40")])
def test_u_is_in_its_place_on_a_body_whose_steiner_point_is_not_its_centroid(name):
    # Flags give these values on pyramid:100, and monotone confirms them on the cone.
    result = maeig.solve(name, method="levels")
    assert result.u_min_at == pytest.approx((0, 0, 0.25), abs=3e-3)
    near_the_base = result.evaluate([[0, 0, 0.05]])
    assert near_the_base == pytest.approx([-0.875], abs=0.02)
