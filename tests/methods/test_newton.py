"""`newton` in the plane, against independent values. Every estimate must cover its error."""

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from scipy.special import zeta
from support import (
    DISK,
    HEXAGON,
    PLANE,
    RADIAL,
    SQUARE,
    TRIANGLE,
    arguments,
    assert_covers,
    body,
    random_polygon,
)

import maeig_fenicsx as maeig
from maeig_fenicsx import radial

EQUILATERAL = [[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]]


@pytest.mark.parametrize("case", RADIAL, ids=str)
def test_disk(case):
    rtol = 1e-10
    result = maeig.solve("disk", **arguments(case), rtol=rtol)
    assert_covers(result, RADIAL[case][0], rtol)
    assert result.u_min == pytest.approx(RADIAL[case][1], rel=100 * rtol)
    assert result.u_min_at == pytest.approx((0, 0), abs=1e-5)


@pytest.mark.parametrize("q", [0.1, 0.5, 0.75, 1.25, 1.9])
def test_fractional_powers(q):
    exact = radial.solve("power", power=q).eigenvalue
    assert_covers(maeig.solve("disk", "power", power=q, rtol=1e-8), exact, 1e-8, 1e-10)


@pytest.mark.parametrize("name", PLANE)
def test_polygons_have_nine_digits(name):
    eigen = maeig.solve(body(name), rtol=1e-9)
    assert_covers(eigen, PLANE[name][0] / eigen.volume**2, 1e-9, 1e-10)
    linear = maeig.solve(body(name), "linear", rtol=1e-9)
    assert_covers(linear, PLANE[name][1] / linear.volume**2.5, 1e-9, 1e-10)


@pytest.mark.parametrize(
    ("name", "invariant"), [("ngon:200", 73.911576027), ("cut_square.csv", 52.244685730)]
)
def test_no_corner_is_too_slight_to_count(name, invariant):
    result = maeig.solve(body(name), rtol=1e-9)
    assert_covers(result, invariant / result.volume**2, 1e-9, 1e-10)


@pytest.mark.parametrize(
    ("corners", "integral", "depth"),
    [
        ([[0, 0], [1, 0], [0, 1]], 3 * zeta(3) / (4 * np.pi**3), 0.102835084889),
        ("square", 21 * zeta(3) / (8 * np.pi**3), 2 * 0.915965594177219 / np.pi**2),
    ],
    ids=["triangle", "square"],
)
def test_the_surface_tensions_of_dimers_solve_the_equation_with_g_1(corners, integral, depth):
    """They are those of Cohn, Kenyon and Propp, and of Kenyon, Okounkov and Sheffield."""

    class Constant(maeig.Problem):
        def g(self, u):
            return np.ones_like(u)

    result = maeig.solve(corners, Constant(), level=integral, rtol=1e-9)
    assert_covers(result, 1.0, 1e-9)
    assert result.u_min == pytest.approx(-depth, rel=1e-7)


@pytest.mark.parametrize(
    ("domain", "options", "exact", "rtol", "slack"),
    [
        (EQUILATERAL, {}, TRIANGLE, 1e-7, 1e-10),
        ("ngon:6", {}, HEXAGON, 1e-7, 1e-10),
        ("polygon:0,0 2,0 5,1 3,1", {}, SQUARE / 4, 1e-7, 1e-10),
        ("superellipse:1", {}, SQUARE / 4, 1e-7, 1e-10),
        ("square", {"problem": "bratu", "level": 3}, 26.2668, 1e-8, 1e-5),
        (EQUILATERAL, {"problem": "bratu", "level": 3}, 103.7575, 1e-8, 3e-6),
        ("superellipse:2.5", {}, 6.3952033521, 1e-9, 1e-10),
        ("superellipse:2.5", {"problem": "linear"}, 4.7005061555, 1e-9, 1e-10),
        ("superellipse:100", {}, 3.3216483448, 1e-9, 1e-10),
        ("superellipse:1e8", {}, SQUARE / 16, 1e-9, 2e-8),
        ("superellipse:3,0.5", {"problem": "bratu", "level": 3}, 46.12819, 1e-8, 2e-7),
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


@pytest.mark.parametrize(("seed", "corners"), [(2, 8), (1, 12), (5, 60), (3, 400)])
def test_random_polygons_lie_between_the_triangle_and_the_disk(seed, corners):
    usual, result = (maeig.solve(random_polygon(seed, corners), rtol=r) for r in (None, 1e-9))
    assert result.error_estimate <= 1e-9 * result.eigenvalue
    assert_covers(usual, result.eigenvalue, 1e-6)
    assert TRIANGLE * 3 / 16 < result.eigenvalue * result.volume**2 < DISK * np.pi**2


def test_the_error_falls_exponentially_with_the_degree():
    errors = [abs(maeig.solve("disk", degree=k, h=10).eigenvalue - DISK) for k in (3, 5, 7)]
    assert errors[0] > 100 * errors[1] > 100**2 * errors[2]


@pytest.mark.parametrize(("domain", "exact"), [("disk", DISK), ("square", SQUARE)])
def test_the_error_falls_at_high_order_with_h(domain, exact):
    coarse, fine = (abs(maeig.solve(domain, degree=3, h=h).eigenvalue - exact) for h in (1, 0.125))
    assert coarse > 8**2 * fine


@pytest.mark.parallel([1, 2, 3])
@pytest.mark.parametrize("domain", ["ellipse:2,1", "ngon:3"])
def test_ranks_agree(domain):
    alone, together = maeig.solve(domain, comm=MPI.COMM_SELF), maeig.solve(domain)
    assert (alone.eigenvalue, alone.u_min) == (together.eigenvalue, together.u_min)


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
    assert result.u_min <= result.u.x.array.min()
    assert result.evaluate(corners) == pytest.approx(0, abs=1e-6)


def test_a_tolerance_out_of_reach_is_reported_with_the_best_value():
    with pytest.warns(maeig.ConvergenceWarning):
        result = maeig.solve("disk", rtol=1e-15)
    assert not result.converged
    assert abs(result.eigenvalue - DISK) < result.error_estimate < 1e-9


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("steps", [1, 2, 4])
def test_too_few_steps_give_no_estimate(steps):
    with pytest.warns(maeig.ConvergenceWarning):
        result = maeig.solve("square", max_steps=steps)
    assert (result.converged, result.error_estimate, result.iterations) == (False, None, steps)
    assert result.eigenvalue == pytest.approx(SQUARE, rel=0.05)


def test_a_solve_that_comes_nowhere_near_has_no_value(monkeypatch):
    monkeypatch.setattr("maeig_fenicsx._methods.newton.levels.energy.MOST_HALVINGS", 0)
    with pytest.warns(maeig.ConvergenceWarning):
        result = maeig.solve("square", method="newton")
    assert (result.converged, result.to_dict()["eigenvalue"]) == (False, None)
    assert "unknown" in str(result)


@pytest.mark.parametrize("edge", [1e-6, 1e-10])
def test_a_tiny_edge_costs_no_more_than_its_own_size(edge):
    result = maeig.solve([[edge, 0], [1, 0], [1, 1], [0, 1], [0, edge]], rtol=1e-9)
    # Cutting off the corner raises λ by 0.4 times the edge, as larger cuts show.
    assert_covers(result, SQUARE * (1 + 0.4 * edge), 1e-9, 1e-10 + 0.02 * edge)


def test_a_polygon_with_thousands_of_corners_is_the_disk():
    assert_covers(maeig.solve("ngon:5000", rtol=1e-8), DISK, 1e-8, slack=3e-7)


def test_hundreds_of_results_can_be_kept():
    # Each DOLFINx mesh takes several of MPICH's 2048 communicators.
    results = [maeig.solve(f"disk:{r}", degree=2) for r in range(1, 401)]
    invariants = [result.eigenvalue * result.volume**2 for result in results]
    assert invariants == pytest.approx([invariants[0]] * 400)


def test_a_stage_that_breaks_down_leaves_the_last_good_one_standing(monkeypatch):
    from maeig_fenicsx._methods.newton.levels.plane import ArcElements

    def grid(self, stage, honest=ArcElements._grid):
        if stage == 7:
            raise np.linalg.LinAlgError("Singular matrix")
        return honest(self, stage)

    monkeypatch.setattr(ArcElements, "_grid", grid)
    with pytest.warns(maeig.ConvergenceWarning, match="a stage failed"):
        result = maeig.solve("square", rtol=1e-9, method="newton")
    assert result.parameters["degree"] == 6
    assert abs(result.eigenvalue - SQUARE) <= result.error_estimate < 1e-3 * SQUARE
    # Nothing confirms its trend, so the range of the last stages counts.
    assert next(iter(result.error_terms)) == "breakdown of a finer stage"
    without_it = result.error_estimate - result.error_terms["breakdown of a finer stage"]
    assert abs(result.eigenvalue - SQUARE) <= without_it < 1e-5 * SQUARE


@pytest.mark.parallel([1, 2])
def test_u_is_made_only_on_request_and_is_zero_on_a_curved_boundary():
    result = maeig.solve("superellipse:3")
    assert "values" not in vars(result._field)
    angles = np.linspace(0, 7, 50)
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    rim /= np.linalg.norm(rim, 3, axis=1, keepdims=True)
    assert result.evaluate(rim) == pytest.approx(0, abs=1e-6)
