"""Laws that hold on every domain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BALL, DISK, RADIAL, TRIANGLE, assert_covers, random_polygon

import maeig_fenicsx as maeig

seeds = st.integers(0, 10_000)


@settings(max_examples=6)
@given(seeds, st.sampled_from([{}, {"power": 1.0}, {"power": 1.5}, {"level": 2.0}]))
def test_affine_law(seed, options):
    random = np.random.default_rng(seed)
    corners = np.array([[0, 0], [1, 0], [1.2, 0.8], [0, 1]])
    matrix = random.normal(size=(2, 2)) * 10 ** random.uniform(-3, 3, 2)
    jacobian, q = abs(np.linalg.det(matrix)), options.get("power", 2)
    problem = "bratu" if "level" in options else "power" if options else "eigen"
    scaled = {**options, "level": 2 * jacobian} if problem == "bratu" else options
    first = maeig.solve(corners, problem, **options, rtol=1e-4)
    second = maeig.solve(
        corners @ matrix + random.normal(size=2) * 100, problem, **scaled, rtol=1e-4
    )
    assert_covers(second, first.eigenvalue * jacobian ** (-2 - (2 - q) / (q + 1)), 1e-4, slack=1e-5)
    depth = first.u_min * (1 if problem == "bratu" else jacobian ** (-1 / (q + 1)))
    assert second.u_min == pytest.approx(depth, rel=1e-3)


@settings(max_examples=5)
@given(seeds, st.integers(4, 6))
def test_cutting_off_a_corner_raises_the_eigenvalue(seed, count):
    corners = random_polygon(seed, count)
    larger, smaller = (maeig.solve(c, rtol=1e-3) for c in (corners, corners[1:]))
    assert larger.eigenvalue - larger.error_estimate < smaller.eigenvalue + smaller.error_estimate
    assert larger.eigenvalue * larger.volume**2 < DISK * np.pi**2


def test_a_needle_far_away_costs_what_the_regular_triangle_does():
    needle, regular = (
        maeig.solve("polygon:1e6,1e6 1001000,1e6 1002000,1000000.5"),
        maeig.solve("ngon:3"),
    )
    assert_covers(needle, TRIANGLE * 3 / 16 / 250**2, 1e-6, slack=1e-9)
    assert needle.dofs == regular.dofs


@pytest.mark.parametrize(("a", "b"), [(1000, 1), (1e-9, 3e-9), (2e12, 1e10)])
def test_ellipses_of_any_size(a, b):
    assert_covers(maeig.solve(f"ellipse:{a},{b}", rtol=1e-10), DISK / (a * b) ** 2, 1e-10)
    result = maeig.solve(f"ellipse:{a},{b}", "bratu", level=3 * a * b, rtol=1e-10)
    assert_covers(result, RADIAL["bratu", 3][0] / (a * b) ** 2, 1e-10)


def test_ellipsoid():
    assert_covers(maeig.solve("ellipsoid:10,2,0.3"), BALL / 36, 1e-3)


@pytest.mark.parametrize("case", [("eigen", None), ("linear", None), ("bratu", 3)], ids=str)
def test_the_schemes_defaults_treat_millimetres_as_metres(case):
    (name, level), scale = case, 1e-3
    unit = maeig.solve("disk", name, level=level, method="steady", h=0.125)
    small = maeig.solve(
        f"disk:{scale}", name, level=level and level * scale**2, method="steady", h=scale / 8
    )
    exponent = -5 if name == "linear" else -4
    assert small.eigenvalue == pytest.approx(unit.eigenvalue * scale**exponent, rel=1e-7)
