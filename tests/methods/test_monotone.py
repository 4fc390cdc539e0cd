"""The monotone scheme, and its bounds, against independent values."""

import itertools
from dataclasses import replace

import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.spatial import ConvexHull
from support import (
    BALL,
    DISK,
    FOLD,
    POLYHEDRA,
    RADIAL,
    SQUARE,
    TRIANGLE,
    assert_covers,
    assert_encloses,
    read,
)

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._methods.estimates import StageValue, TwoSided
from maeig_fenicsx._methods.monotone import start
from maeig_fenicsx._methods.monotone.envelope import Envelope
from maeig_fenicsx._methods.monotone.lattice import Lattice
from maeig_fenicsx._methods.monotone.outline import inscribe
from maeig_fenicsx._methods.newton.levels.method import LevelElements

seeds = st.integers(0, 10**6)
dimensions = st.sampled_from([2, 3])


def solve(domain, **options):
    return maeig.solve(domain, method="monotone", **options)


def cloud(seed, d, count=14):
    return read(np.random.default_rng(seed).normal(size=(count, d)), hull=True)


@pytest.mark.parametrize("name", POLYHEDRA)
@pytest.mark.long
def test_polyhedra(name):
    result = solve(name, bounds=True)
    exact = POLYHEDRA[name] / result.volume**2
    assert_covers(result, exact, 1e-2)
    assert_encloses(result, exact, 5e-2)


@pytest.mark.parametrize(
    ("domain", "options", "exact", "rtol"),
    [
        ("square", {}, SQUARE, 1e-4),
        ("square", {"problem": "linear"}, 67.3759, 1e-3),
        ("square", {"problem": "bratu", "level": 3}, 26.2668, 1e-3),
        ("polygon:1e6,1e6 1001000,1e6 1002000,1000000.5", {}, TRIANGLE * 3 / 16 / 250**2, 1e-3),
        ("superellipse:2.5", {}, 6.395203, 1e-3),
        ("disk", {"problem": "bratu", "level": 60}, RADIAL["bratu", 60][0], 1e-3),
        ("cube", {"problem": "linear"}, 359.8, 1e-2),
        ("cube", {"problem": "power", "power": 2}, 250.30635, 1e-2),
        ("cube", {"problem": "bratu", "level": 3}, 182.7, 1e-2),
        ("tetrahedron", {}, POLYHEDRA["tetrahedron"] * 72, 0.1),
        ("ellipsoid:10,2,0.3", {}, BALL / 36, 1e-2),
    ],
    ids=str,
)
def test_the_estimate_covers_the_error(domain, options, exact, rtol):
    assert_covers(solve(domain, **options, rtol=rtol), exact, rtol)


def test_the_balls_bounds_for_a_fractional_power():
    result = maeig.solve("ball", "power", power=1.5, gap=0.15)
    assert_encloses(result, RADIAL["power", 1.5][2], 0.15)


@pytest.mark.long
def test_the_cylinder_and_the_cone_lie_between_their_polygons():
    for round_one, cornered in (("cylinder:2,3", "prism:24,{},3"), ("cone:2,3", "pyramid:24,{},3")):
        inner = solve(cornered.format(2), h=0.25)
        outer = solve(cornered.format(2 / np.cos(np.pi / 24)), h=0.25)
        result = solve(round_one, h=0.25)
        assert inner.volume < result.volume < outer.volume
        assert outer.eigenvalue < result.eigenvalue < inner.eigenvalue


@pytest.mark.parametrize(
    ("name", "volume"),
    [
        ("tetrahedron:2", 8 / 72**0.5),
        ("octahedron", 2**0.5 / 3),
        ("dodecahedron", (15 + 7 * 5**0.5) / 4),
        ("icosahedron", 5 * (3 + 5**0.5) / 12),
        ("prism:4,2,3", 24),
        ("pyramid:4,2,3", 8),
    ],
)
def test_the_named_solids_have_their_volumes(name, volume):
    assert maeig.Body.of(name).volume == pytest.approx(volume)


@settings(max_examples=20)
@given(seeds, dimensions, st.integers(30, 400))
def test_the_boxes_have_about_the_polytopes_volume_and_centroid(seed, d, count):
    polytope = inscribe(cloud(seed, d), 0.1)
    lattice = Lattice(polytope, count, 0)
    assert lattice.weights.sum() == pytest.approx(ConvexHull(polytope.corners).volume, rel=1e-2)
    assert lattice.weights @ lattice.nodes == pytest.approx(0, abs=0.1)


@settings(max_examples=10)
@given(seeds, dimensions)
def test_a_mass_is_the_volume_of_the_slopes_round_its_node(seed, d):
    lattice = Lattice(inscribe(cloud(seed, d), 0.1), 40, d)
    envelope = Envelope(np.vstack([lattice.nodes, lattice.polytope.vertices]), start.cold(lattice))
    around = [
        envelope.slopes[(envelope.simplices == i).any(axis=1)] for i in range(len(envelope.v))
    ]
    assert envelope.masses == pytest.approx([ConvexHull(s).volume for s in around], rel=1e-6)


def between(rows):
    """λ and its absolute error, from each lattice's h, lower value and upper value."""
    values = [StageValue(size=h, second=lower, eigenvalue=upper) for h, lower, upper in rows]
    limit = TwoSided().limit(values)
    return limit.eigenvalue, limit.error * limit.eigenvalue


def test_lattices_that_are_far_too_coarse_are_not_extrapolated_from():
    """These are a sheared tetrahedron's, whose true value is 1."""
    rows = [(0.3, 0.295, 1.352), (0.21, 0.543, 1.209), (0.14, 0.843, 1.028)]
    value, error = between(rows)
    assert abs(value - 1) < 0.7 * error


@given(st.floats(2, 6), st.floats(-3, 3))
def test_extrapolation_covers_a_third_order_remainder(ratio, third):
    found = [(h, 1 - ratio * h**2, 1 + h**2 + third * h**3) for h in 0.1 / 1.42 ** np.arange(3)]
    value, error = between(found)
    assert abs(value - 1) <= error < found[-1][2] - found[-1][1]


def test_monotone_takes_over_from_a_newton_that_fails(monkeypatch):
    honest = LevelElements.conclude
    lost = {"failure": "made to fail", "terms": {"failure": np.inf}}
    monkeypatch.setattr(LevelElements, "conclude", lambda *given: replace(honest(*given), **lost))
    result = maeig.solve("square")
    assert result.method == "monotone"
    assert_covers(result, SQUARE, 1e-3)


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([1, 2, 3])
def test_ranks_agree_and_u_has_unit_norm(comm, folder):
    options = {"h": 0.1, "bounds": True}
    alone = solve("cube", **options, comm=MPI.COMM_SELF)
    result = solve("cube", **options, out=folder)
    loaded = maeig.load(folder, comm=MPI.COMM_SELF)
    for name in ("eigenvalue", "lower_bound", "upper_bound", "u_min"):
        assert getattr(alone, name) == getattr(result, name) == getattr(loaded, name)
    own_integral = dolfinx.fem.assemble_scalar(dolfinx.fem.form(result.u**4 * ufl.dx))
    assert comm.allreduce(own_integral) == pytest.approx(1)
    points = np.array([*itertools.product([0, 0.3, 1], repeat=3), [0.5, 0.5, 1.01]])
    values = result.evaluate(points)
    is_inside = (points == 0.3).all(axis=1)
    assert values == pytest.approx(loaded.evaluate(points), nan_ok=True, abs=1e-9)
    assert values[:-1] == pytest.approx(is_inside[:-1] * values[is_inside], abs=1e-9)
    assert np.isnan(values[-1])
    assert values[is_inside] < -1


def test_u_is_the_radial_profile_and_serves_as_a_start():
    result = solve("disk")
    points = np.linspace([0, 0], [0.6, 0.7], 9)
    exact = radial.solve().u(np.linalg.norm(points, axis=1))
    assert result.evaluate(points) == pytest.approx(exact, abs=5e-3)
    assert solve("disk", start=result).iterations < result.iterations
    assert_covers(maeig.solve("disk", start=result), DISK, 1e-6)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
def test_a_branch_resumes_and_passes_the_fold(folder):
    options = {"step": 4, "method": "monotone", "rtol": 3e-3, "out": folder}
    maeig.branch("disk", to=4, **options)
    fold = maeig.branch("disk", to=16, **options, resume=True).fold
    assert abs(fold.eigenvalue - FOLD[2][0]) <= fold.error_estimate <= 3e-3 * fold.eigenvalue
    assert abs(fold.level - FOLD[2][1]) <= fold.level_error_estimate < 1


def test_a_users_g():
    class Constant(maeig.Problem):
        def g(self, u):
            return np.ones_like(u)

    assert_covers(solve("disk", problem=Constant()), 16 / np.pi**2, 1e-3)
    with pytest.raises(maeig.InputError, match="only for eigen, linear and power"):
        solve("disk", problem=Constant(), bounds=True)
