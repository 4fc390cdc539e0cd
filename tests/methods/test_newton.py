"""Newton's method against independent values. Every estimate must cover its error."""

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from support import (
    DISK,
    HEXAGON,
    RADIAL,
    SQUARE,
    TRIANGLE,
    arguments,
    assert_covers,
    random_polygon,
)

import maeig_fenicsx as maeig
from maeig_fenicsx import radial

EQUILATERAL = [[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]]


@pytest.mark.parametrize("case", RADIAL, ids=str)
def test_disk(case):
    rtol = 1e-6 if case[0] == "power" else 1e-10
    result = maeig.solve("disk", **arguments(case), rtol=rtol)
    assert_covers(result, RADIAL[case][0], rtol)
    assert result.u_min == pytest.approx(RADIAL[case][1], rel=100 * rtol)
    assert result.u_min_at == pytest.approx((0, 0), abs=1e-5)


@pytest.mark.parametrize("q", [0.1, 0.5, 0.75, 1.25, 1.9])
def test_fractional_powers(q):
    exact = radial.solve("power", power=q).eigenvalue
    assert_covers(maeig.solve("disk", "power", power=q, rtol=1e-6), exact, 1e-6)


@pytest.mark.parametrize("case", [("eigen", None), ("power", 1.5), ("bratu", 30)], ids=str)
def test_ball(case):
    result = maeig.solve("ball", **arguments(case), rtol=1e-4)
    assert_covers(result, RADIAL[case][2], 1e-4)
    assert result.u_min == pytest.approx(RADIAL[case][3], rel=1e-3)


@pytest.mark.parametrize(
    ("domain", "options", "exact", "rtol", "slack"),
    [
        ("square", {}, SQUARE, 1e-7, 1e-9),
        (EQUILATERAL, {}, TRIANGLE, 1e-7, 1e-9),
        ("ngon:6", {}, HEXAGON, 1e-7, 3e-8),
        ("polygon:0,0 2,0 5,1 3,1", {}, SQUARE / 4, 1e-7, 1e-9),
        ("superellipse:1", {}, SQUARE / 4, 1e-7, 1e-9),
        ("square", {"problem": "linear"}, 67.3759, 1e-4, 3e-6),
        ("square", {"problem": "bratu", "level": 3}, 26.2668, 1e-4, 1e-5),
        (EQUILATERAL, {"problem": "bratu", "level": 3}, 103.7575, 1e-4, 3e-6),
        ("superellipse:2.5", {}, 6.395203, 1e-6, 2e-7),
        ("superellipse:2.5", {"problem": "linear"}, 4.700506, 1e-6, 2e-7),
        ("superellipse:3,0.5", {"problem": "bratu", "level": 3}, 46.12819, 1e-6, 2e-7),
    ],
    ids=str,
)
def test_other_domains(domain, options, exact, rtol, slack):
    assert_covers(maeig.solve(domain, **options, rtol=rtol), exact, rtol, slack)


def test_estimates_cover_the_error_and_are_seldom_far_above_it():
    ratios = []
    for case, (exact, *_) in RADIAL.items():
        for rtol in (1e-2, 1e-4, 1e-6):
            result = maeig.solve("disk", **arguments(case), rtol=rtol)
            ratios.append(result.error_estimate / abs(result.eigenvalue - exact))
    assert min(ratios) > 1
    assert np.median(ratios) < 1000


@pytest.mark.parametrize(
    ("seed", "corners", "rtol"), [(2, 8, 1e-6), (1, 12, 1e-4), (5, 6, 1e-4), (3, 15, 1e-4)]
)
def test_random_polygons_lie_between_the_triangle_and_the_disk(seed, corners, rtol):
    result = maeig.solve(random_polygon(seed, corners), rtol=rtol)
    assert result.error_estimate <= rtol * result.eigenvalue
    assert TRIANGLE * 3 / 16 < result.eigenvalue * result.volume**2 < DISK * np.pi**2


def test_the_error_falls_exponentially_with_the_degree():
    errors = [abs(maeig.solve("disk", degree=k, h=10).eigenvalue - DISK) for k in (3, 5, 7)]
    assert errors[0] > 100 * errors[1] > 100**2 * errors[2]


def test_the_error_falls_at_high_order_with_h():
    errors = [abs(maeig.solve("disk", degree=3, h=h).eigenvalue - DISK) for h in (0.35, 0.175)]
    assert np.log2(errors[0] / errors[1]) > 3


@pytest.mark.parallel([1, 2, 3])
@pytest.mark.parametrize("domain", ["ellipse:2,1", "ngon:3"])
def test_ranks_agree_within_the_estimate(domain):
    alone, together = maeig.solve(domain, comm=MPI.COMM_SELF), maeig.solve(domain)
    assert abs(alone.eigenvalue - together.eigenvalue) <= alone.error_estimate
    assert alone.u_min == pytest.approx(together.u_min, rel=1e-5)


@pytest.mark.parallel([1, 2])
def test_u_is_a_function_that_ufl_finds_to_solve_the_problem(comm):
    result = maeig.solve("ellipse:2,0.5", "linear", rtol=1e-8)
    u, dx = result.u, ufl.dx(degree=16)
    forms = [u**2 * dx, -u * ufl.det(ufl.grad(ufl.grad(u))) * dx]
    square, energy = (
        comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(f))) for f in forms
    )
    assert square == pytest.approx(1, rel=1e-8)
    assert energy == pytest.approx(result.eigenvalue, rel=1e-5)


@pytest.mark.parallel([1, 3])
def test_evaluation_matches_the_radial_profile_and_is_nan_outside(comm):
    result, exact = maeig.solve("disk", rtol=1e-9), radial.solve()
    points = np.random.default_rng(comm.rank).uniform(-1, 1, (50 * comm.rank + 50, 2))
    r, values = np.linalg.norm(points, axis=1), result.evaluate(points)
    assert values[r < 1] == pytest.approx(exact.u(r[r < 1]), abs=1e-6)
    assert np.isnan(values[r > 1]).all()


def test_the_minimum_is_the_polynomials_and_the_corners_evaluate():
    corners = np.array([[0, 0], [3, 0], [2, 1], [0, 2.0]])
    result = maeig.solve(corners)
    around = result.u_min_at + np.random.default_rng(0).normal(size=(200, 2)) / 100
    assert result.evaluate(result.u_min_at) == pytest.approx(result.u_min, rel=1e-10)
    assert result.u_min <= result.evaluate(around).min()
    assert result.u_min < result.u.x.array.min()
    assert result.evaluate(corners) == pytest.approx(0, abs=1e-6)


def test_a_tolerance_out_of_reach_is_reported_with_the_best_value():
    with pytest.warns(maeig.ConvergenceWarning):
        result = maeig.solve("disk", rtol=1e-15)
    assert not result.converged
    assert abs(result.eigenvalue - DISK) < result.error_estimate < 1e-9


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("steps", [1, 2, 6])
def test_too_few_steps_give_no_estimate(steps):
    with pytest.warns(maeig.ConvergenceWarning):
        result = maeig.solve("square", max_steps=steps)
    assert (result.converged, result.error_estimate, result.iterations) == (False, None, steps)
    assert result.eigenvalue == pytest.approx(SQUARE, rel=0.05)


def test_a_solve_that_comes_nowhere_near_has_no_value():
    with pytest.warns(maeig.ConvergenceWarning):
        result = maeig.solve("pyramid:40", "bratu", level=1, method="newton")
    assert (result.converged, result.to_dict()["eigenvalue"]) == (False, None)
    assert "unknown" in str(result)


@pytest.mark.parametrize("edge", [1e-6, 1e-10])
def test_a_tiny_edge_costs_no_more_than_its_own_size(edge):
    result = maeig.solve([[edge, 0], [1, 0], [1, 1], [0, 1], [0, edge]])
    # Cutting off the corner raises λ by 0.4 times the edge, as larger cuts show.
    assert_covers(result, SQUARE * (1 + 0.4 * edge), max(1e-6, 10 * edge))


def test_a_polygon_with_thousands_of_corners_is_the_disk():
    assert_covers(maeig.solve("ngon:5000", rtol=1e-2), DISK, 1e-2, slack=1e-6)


def test_hundreds_of_results_can_be_kept():
    # Each DOLFINx mesh takes several of MPICH's 2048 communicators.
    results = [maeig.solve(f"disk:{r}", degree=2, h=1e3) for r in range(1, 401)]
    invariants = [result.eigenvalue * result.volume**2 for result in results]
    assert invariants == pytest.approx([invariants[0]] * 400)
