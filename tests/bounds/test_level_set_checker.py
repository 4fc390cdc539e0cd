"""The checker of level sets: its checks, its formulas, its arithmetic and its domains."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from damage import verdict
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.interpolate import BSpline
from support import DISK, ROOT, SQUARE, assert_encloses, finish, launch
from trials import AXES, CASES, assert_every_check_is_reached, of_case, pyramids, trial

import maeig_fenicsx as maeig
from maeig_fenicsx import Body
from maeig_fenicsx import _checker as checker

OCTAGON = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1]]
LINEAR = [0, 0, 1, 1]
# For each false trial, the first of its faults that the checker meets.
FALSE_TRIALS = {
    "lower_fit_midpoint": "does not reach far enough",
    "lower_flat_top": "top of the lower trial is not a point",
    "lower_jump_in_y": "may jump",
    "lower_c_negative": "do not turn anticlockwise",
    "lower_side_and_mono": "lower trial has a negative side",
    "upper_corners_outside": "not shown to lie inside",
    "upper_winds_twice": "more than once",
    "upper_jump_in_z": "may jump",
    "upper_b_negative": "upper trial are not nested",
    "upper_redundant_side": "upper trial has a negative side",
    "upper_c_negative": "do not turn anticlockwise",
}


def alike(bound, knots, heights):
    """The square's certificate, with these coefficients in each direction of one trial."""
    return pyramids(**trial(bound, AXES, knots, [heights] * 4))


def on(**domain):
    return pyramids(corners=None, **domain)


def sized(splines, directions):
    """Only the shapes of these arrays count, and they take no memory."""
    return {
        "upper_directions": np.broadcast_to(0, (directions, 2)),
        "upper_starts": np.broadcast_to(0, (splines, 2)),
        "upper_sides": np.broadcast_to(0, (splines, directions)),
    }


def terms(count):
    disk = {"oval": np.array([1.0, 1, 2]), "map": np.eye(2, 3)}
    return {f"term{k + 1}_{name}": array for k in range(count) for name, array in disk.items()}


def faults():
    crowded = [[1, 0], [1, 2**-54], [0, 1], [-1, 0], [0, -1]]
    # These turn anticlockwise, but their midpoints do not.
    spiked = [[-1, -2], [0.25, 0], [-1, 2]]
    return [
        (pyramids(**trial("lower", spiked, LINEAR, [[0, 4]] * 3)), "do not turn anticlockwise"),
        (on(cone=[1.0, 1]), "not made of the plane shapes"),
        (on(**terms(1), term3_oval=[1.0, 1, 2]), "should not have .'term3_oval'"),
        (pyramids(q=1.5), "q is not 0, 1 or 2"),
        (pyramids(q=3), "q is not 0, 1 or 2"),
        (
            pyramids() | {"corners": np.broadcast_to([1e300, 1e-300], (10**5, 2))},
            "too many corners",
        ),
        (pyramids() | sized(101, 4), "too many splines"),
        (pyramids() | sized(2, 2**18 + 1), "too many directions"),
        (pyramids() | sized(100, 10**5 + 1), "too many directions"),
        (on(**terms(41)) | sized(2, 10**5), "too many directions"),
        (pyramids(upper_knots=[0.0, 0, 1]), "degree is out of range"),
        (alike("upper", [0] * 10 + [1] * 10, np.arange(10) / 32), "degree is out of range"),
        (pyramids(upper_knots=[0, 0, 0.5, 0.5]), "from 0 to 1"),
        (pyramids(upper_knots=[0.5, 0.5, 1, 1]), "from 0 to 1"),
        (pyramids(upper_knots=[0, 0.5, 1, 1]), "from 0 to 1"),
        (pyramids(upper_knots=[0, 0, 0.5, 1]), "from 0 to 1"),
        (pyramids(upper_knots=[0.0, 1, 0, 1]), "from 0 to 1"),
        (alike("lower", [0, 0, 0.5, 1, 1], [0, 0.125, 0.5]), "may kink"),
        (alike("lower", [0] * 5 + [1] * 5, [0, 2**-9, 2**-8, 2**-7, 0.5]), "log-concave"),
        (alike("upper", [0, 0, 0.5, 1, 1], [0, 0.5, 0.5]), "not nested"),
        (alike("upper", [0, 0, 0.5, 1, 1], [0, 2**-54, 0.5]), "too steep"),
        (alike("upper", [0, 0, 2**-60, 1, 1], [0, 0.25, 0.5]), "numbers are too large"),
        (pyramids(**trial("lower", crowded, LINEAR, [[0, 0.75]] * 5)), "numbers are too large"),
        (alike("upper", [0, 0, 0, 5e-324, 1, 1, 1], [0, 0.125, 0.25, 0.5]), "too uneven"),
        (on(lens=[1.0, 1]), "no lens"),
        (on(oval=[1, 1, 0.5]), "no oval"),
        (on(reuleaux=[4.0, 1]), "no reuleaux"),
        (on(balls=[[0, 0, 0.25], [0.25, 0, 0.125]]), "different radii"),
        (pyramids(stretch=np.ones((2, 2))), "singular"),
        (pyramids(corners=[[0.5, 0.5], [-0.5, -0.5]]), "not shown to lie inside"),
        *((of_case(CASES[name]), fault) for name, fault in FALSE_TRIALS.items()),
    ]


def test_each_check_refuses_its_own_fault_and_none_is_left_out():
    runs = [(partial(checker.verify, arrays), fault) for arrays, fault in faults()]
    assert_every_check_is_reached(runs, parts=[2], more_than=20)


@pytest.mark.parametrize("name", CASES)
def test_a_false_trial_is_refused_and_a_control_gives_its_value(folder, name):
    case = CASES[name]
    np.savez(folder / "trial.npz", **of_case(case))
    if case["false_bound"]:
        with pytest.raises(maeig.InputError, match=FALSE_TRIALS[name]):
            maeig.verify(folder / "trial.npz")
    else:
        bound = maeig.verify(folder / "trial.npz")[case["bound"] == "upper"]
        assert bound == pytest.approx(case["formula_value"], rel=1e-10)


@pytest.mark.parametrize(
    "name", ["lower_fit_midpoint", "lower_c_negative", "upper_corners_outside", "upper_winds_twice"]
)
def test_without_the_checks_a_false_trial_gives_its_false_bound(monkeypatch, name):
    monkeypatch.setattr(checker, "require", lambda *_: None)
    case = CASES[name]
    bound = checker.bounds_by_level_sets(of_case(case))[case["bound"] == "upper"]
    assert float(bound) == pytest.approx(case["formula_value"], rel=1e-10)


@pytest.mark.parametrize(("bound", "change"), [("lower", -1), ("upper", 1)])
def test_the_fit_has_no_tolerance(bound, change):
    arrays = alike(bound, LINEAR, [0, 0.5])
    assert checker.verify(arrays)[0] < SQUARE
    arrays[f"{bound}_sides"][1] += change
    with pytest.raises(checker.Refused, match=f"the {bound} trial"):
        checker.verify(arrays)


@pytest.mark.parametrize("flip", [1, -1])
def test_the_upper_trial_must_fit_on_both_sides_of_a_direction(flip):
    """Along p₀, the disk's farthest points in the directions m₀ and m₃ reach 0.45 and 0.89."""
    p = [[1, 0], [0, 2.0**flip], [-1, 0], [0, -(2.0**-flip)]]

    def reaching(height):
        heights = [[0, height], [0, 0.125], [0, 0.125], [0, 0.125]]
        return pyramids("disk", **trial("upper", p, LINEAR, heights))

    assert checker.verify(reaching(0.44))[1] > DISK
    with pytest.raises(checker.Refused, match="not shown to lie inside"):
        checker.verify(reaching(0.45))


def test_log_concavity_that_is_within_rounding_of_failing_is_refused():
    """For y = s + k s³, the polynomial's Bernstein coefficient of s³ (1 − s) is 3 (1 − k) / 2."""

    def with_cube(k):
        return alike("lower", [0] * 4 + [1] * 4, [0, 1 / 3, 2 / 3, 1 + k])

    assert checker.verify(with_cube(1 - 1e-9))[0] < SQUARE
    with pytest.raises(checker.Refused, match="log-concave"):
        checker.verify(with_cube(1 - 1e-13))


def test_a_side_that_is_negative_by_one_unit_is_refused():
    arrays = pyramids(**trial("upper", OCTAGON, LINEAR, [[0, 0.25], [0, 0.5]] * 4))
    assert checker.verify(arrays)[1] > SQUARE
    arrays["upper_sides"][1, 1::2] -= 1
    with pytest.raises(checker.Refused, match="negative side"):
        checker.verify(arrays)


def by_quadrature(arrays, bound):
    """The bound's formula, by SciPy's splines and adaptive quadrature in t."""
    q = float(arrays["q"])
    knots = arrays[f"{bound}_knots"]
    p = arrays[f"{bound}_directions"] / 2.0**55
    normals = (p + np.roll(p, -1, 0)) / 2 if bound == "lower" else p
    c = p[:, 0] * np.roll(p[:, 1], -1) - p[:, 1] * np.roll(p[:, 0], -1)
    steps = arrays[f"{bound}_sides"] / 2.0**56
    corners = (steps[..., None] * normals[:, ::-1] * [-1, 1]).cumsum(axis=1)
    corners += arrays[f"{bound}_starts"][:, None] / 2.0**56
    degree = len(knots) - len(steps) - 1
    sides = BSpline(knots, steps, degree)
    heights = BSpline(knots, (corners * normals).sum(axis=2), degree)
    cuts = 1 - np.unique(knots) ** 2

    def integral(f, start=0):
        return quad(f, start, 1, points=cuts[cuts > start][1:], epsabs=0, epsrel=1e-11)[0]

    def ell(t):
        return sides(np.sqrt(1 - t))

    def a(t):
        return heights(np.sqrt(1 - t), nu=1) / (2 * np.sqrt(1 - t))

    def flux(t):
        ends = np.append(0, np.minimum(np.unique(knots)[1:], np.sqrt(1 - t)))
        z, w = np.polynomial.legendre.leggauss(12)
        s = (ends[:-1, None] + np.outer(np.diff(ends), z + 1) / 2).ravel()
        return (np.outer(np.diff(ends), w).ravel() * s * (1 - s * s) ** q) @ sides(s)

    norm = integral(lambda t: t ** (q + 1) * ell(t) @ a(t))
    if bound == "upper":
        return integral(lambda t: c @ (0.5 / (a(t) * np.roll(a(t), -1)))) / norm ** (3 / (q + 1))
    j = integral(lambda t: flux(t) * a(t) ** 4 / c @ (0.75 * flux(t) + t ** (q + 1) * ell(t) / 2))
    return norm ** (2 - 3 / (q + 1)) / (3 * j)


@pytest.mark.parametrize("q", [0, 1, 2])
@pytest.mark.parametrize(
    ("degree", "inner_knots"), [(2, [0.4, 0.7]), (3, [0.5, 0.5]), (4, [0.3, 0.6, 0.9]), (8, [])]
)
def test_the_bounds_are_the_formulas_of_the_theorem_and_err_outwards(q, degree, inner_knots):
    random = np.random.default_rng(degree)
    knots = np.array([0] * (degree + 1) + inner_knots + [1] * (degree + 1))
    s = np.convolve(knots[1:-1], np.ones(degree), "valid") / degree
    angles = 2 * np.pi * (np.arange(7) + random.uniform(-0.2, 0.2, 7)) / 7
    p = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(0.97, 1, (7, 1))
    heights = s + random.uniform(0, 0.1, (7, 1)) * s**3
    trials = trial("lower", p, knots, 1.01 * heights) | trial("upper", p, knots, 0.7 * heights)
    arrays = pyramids("disk", q, **trials)
    lower, upper = checker.verify(arrays)
    assert 0 < 1 - lower / by_quadrature(arrays, "lower") < 1e-7
    # The higher the degree, the less of the rule is left for the denominator.
    assert 0 < upper / by_quadrature(arrays, "upper") - 1 < (1e-7 if degree < 8 else 1e-5)


@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_the_rules_error_is_counted_where_it_is_large(bound):
    """s grows 4,000 times on a cell of the lower trial, and dy/ds 500 times on the upper's."""
    if bound == "lower":
        arrays = alike(bound, [0, 0, 0, 2**-12, 1, 1, 1], [0, 2**-9, 0.25 + 2**-9, 0.5 + 2**-9])
    else:
        arrays = alike(bound, [0, 0, 0, 1, 1, 1], [0, 0.5 - 2**-10, 0.5])
    ratio = checker.verify(arrays)[bound == "upper"] / by_quadrature(arrays, bound)
    assert ratio > 1 if bound == "upper" else ratio < 1


@pytest.mark.parametrize("ratio", [1.5, 10, 1000])
@pytest.mark.parametrize("points", [1, 3, 6])
def test_the_factor_of_a_rule_covers_its_error(ratio, points):
    z, w = np.polynomial.legendre.leggauss(points)
    by_rule = w @ (1 / (1 + (ratio - 1) * (z + 1) / 2)) / 2
    shortfall = np.log(ratio) / (ratio - 1) / by_rule
    factor = float(checker.rule_factor(arb(ratio), 2 * points - 1))
    assert shortfall <= factor < shortfall**6


@given(st.integers(0, 10**6))
def test_steps_that_do_not_return_are_closed_by_a_side_that_is_not_negative(seed):
    random = np.random.default_rng(seed)
    arrays = pyramids(**trial("upper", OCTAGON, LINEAR, [[0, 0.25], [0, 0.5]] * 4))
    arrays["upper_sides"][1] += random.integers(0, 2**40, 8) * random.integers(2, size=8)
    assert checker.verify(arrays)[1] > SQUARE


SHAPES = {
    "ellipse:2,0.5": {"oval": [2, 0.5, 2]},
    "superellipse:1.0001": {"oval": [1, 1, 1.0001]},
    "superellipse:1e8,3": {"oval": [3, 3, 1e8]},
    "reuleaux": {"reuleaux": [3.0, 1]},
    "reuleaux:9": {"reuleaux": [9.0, 1]},
    "lens:0.6": {"lens": [0.6, 1]},
    "halfdisk:2": {"halfdisk": [2.0]},
    "stadium:3": {"balls": [[3.0, 0, 1], [0, 0, 1], [-3, 0, 1]]},
    "square": {"corners": [[x, y] for x in (0, 1, 0.5, 0) for y in (1, 0.25, 0)]},
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("matrix", [[[1, 0], [0, 1]], [[0.3, 2], [1.1, -0.5]], [[1, 2], [0, 0]]])
def test_a_farthest_point_is_in_the_body_and_reaches_its_support(name, matrix):
    """The directions include those at which the formulas' cases meet."""
    ((kind, numbers),) = SHAPES[name].items()
    affine = np.column_stack([matrix, [0.5, -2]])
    frame = {"centre": [0.25, 1], "stretch": [[2, 0.5], [0, -1]]}
    arrays = on(**{f"term1_{kind}": numbers, "term1_map": affine}, **frame)
    normals = np.array([[x, y] for x in range(-5, 6) for y in range(-5, 6) if x or y])
    with ctx.workprec(checker.PLANE_BITS):
        y = checker.farthest_points(
            arrays, (2 * normals @ arrays["stretch"]).astype(int).astype("O")
        )
        assert max(float(ball.rad()) for ball in y.flat) < 1e-50
    x = arrays["centre"] + y.astype(float) @ arrays["stretch"].T
    supports = (np.array(matrix) @ Body.of(name) + affine[:, 2]).support(normals.T)
    assert (x * normals).sum(axis=1) == pytest.approx(supports, abs=1e-11)
    assert (x @ normals.T <= supports + 1e-11).all()


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_the_farthest_of_any_points_is_the_highest(seed):
    random = np.random.default_rng(seed)
    points = random.integers(-3, 4, (random.integers(1, 12), 2)) / 4
    farthest = checker.farthest_of_hull(points)
    for normal in OCTAGON + random.integers(1, 9, (5, 2)).tolist():
        point = np.array(farthest(*normal), float)
        assert point.tolist() in points.tolist()
        assert point @ normal == (points @ normal).max()


def test_the_referees_recipe_works_with_the_part_for_envelopes_cut_out(folder):
    result = maeig.solve(Body.of("lens") + Body.of("square"), gap=1e-2, out=folder)
    source = Path(checker.__file__).read_text()
    cut = source[: source.index("# PART III")] + source[source.index("# The command line") :]
    (folder / "_checker.py").write_text(cut)
    code = (
        "import runpy, sys;"
        "sys.modules |= dict.fromkeys(['maeig_fenicsx', 'dolfinx', 'mpi4py', 'scipy']);"
        "runpy.run_path('_checker.py', run_name='__main__')"
    )
    status, output, _ = finish(launch("-c", code, "certificate.npz", cwd=folder))
    bounds = [float(word) for word in output.split()[-5::4]]
    assert status == 0
    assert bounds == pytest.approx([result.lower_bound, result.upper_bound], rel=1e-15)
    assert "the Minkowski sum of 2 terms\nterm 1: R times what the unit disks" in output


@pytest.mark.parametrize(
    ("domain", "q"),
    [("ngon:5", 2), ("stadium", 0), (-Body.of("reuleaux") + Body.of("halfdisk") + [1, 2], 1)],
    ids=str,
)
def test_a_damaged_certificate_is_refused_or_true(folder, domain, q):
    result = maeig.solve(domain, "power", power=q, gap=0.3, out=folder)
    original = dict(np.load(folder / "certificate.npz"))
    random = np.random.default_rng(0)
    verdicts = [verdict(original, result, folder / "a.npz", random) for _ in range(80)]
    assert {"refused", "true"} <= set(verdicts) <= {"refused", "true", "unknown"}


def test_the_stored_certificate_still_proves_its_bounds():
    stored = maeig.load(ROOT / "tests/format-4/bounds")
    lower, upper = maeig.verify(ROOT / "tests/format-4/bounds")
    assert (lower, upper) == pytest.approx((stored.lower_bound, stored.upper_bound), rel=1e-12)
    assert_encloses(stored, maeig.solve(Body.of("lens") + Body.of("ngon:3")).eigenvalue, 0.1)
