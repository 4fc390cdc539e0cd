"""Blobs, rims, steep powers and poles: each is seen, and gets a true estimate or a refusal."""

import re
import shutil
from pathlib import Path

import hard_weights
import numpy as np
import pytest
from hard_weights import LEAST_RADIUS, Radial, power_case, projective_case, radial_case
from scipy.spatial import KDTree
from support import DISK, assert_covers, long, read

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._weights.function import WeightFunction
from maeig_fenicsx._weights.weight import Weight

pytestmark = pytest.mark.filterwarnings("ignore::maeig_fenicsx.ConvergenceWarning")


def blob(centre, radius, height):
    return lambda x: 1 + height * (np.linalg.norm(x[: len(centre)].T - centre, axis=1) < radius)


def solve(case, **options):
    return maeig.solve(case.domain, **case.arguments, **options)


def test_the_reference_agrees_with_shooting():
    exact = radial.solve("linear", dimension=3, weight="exp(-2*r^2)").eigenvalue
    found = hard_weights.radial_eigenvalue(lambda r: np.exp(-2 * r**2), 3, 1)
    assert found == pytest.approx(exact, rel=1e-9)


def test_a_moved_weight_has_the_stated_eigenvalue():
    case = radial_case("one", Radial(np.ones_like), [0.3, -0.2], 1)
    assert_covers(solve(case, rtol=1e-8), case.exact, 1e-8, case.slack)


@pytest.mark.parametrize(
    ("name", "width"),
    [
        ("disk", 2),
        ("square", 1),
        ("polygon:0,0 1,0 0,1", 0.5**0.5),
        ("ellipse:5,1", 2),
        ("ball", 2),
        ("cube", 1),
        long("tetrahedron", 0.5**0.5),
    ],
)
def test_every_feature_of_the_stated_size_holds_a_sample(name, width):
    domain = read(name)
    d = domain.dimension
    asked = []

    def one(x):
        asked.append(x[:d].T.copy())
        return 1.0

    Weight(WeightFunction(one), domain, power=d + 1)
    y = np.random.default_rng(0).uniform(-2, 2, (60_000, d))
    places = domain.frame.from_round(y[domain.gauge(y)[:, 0] < 1])
    distances, _ = KDTree(np.vstack(asked), balanced_tree=False).query(places)
    assert distances.max() < LEAST_RADIUS[d] * width / 2


@pytest.mark.parametrize("seed", [0, long(1), long(2)])
def test_the_least_blob_lowers_the_eigenvalue_as_perturbation_theory_says(seed):
    centre = np.random.default_rng(seed).uniform(-0.5, 0.5, 2)
    radius = LEAST_RADIUS[2]
    result = maeig.solve("disk", weight=blob(centre, radius, 20), rtol=3e-4)
    share = 20 * np.pi * radius**2 * abs(radial.solve().u(np.linalg.norm(centre))) ** 3
    assert share > 5 * 3e-4
    assert_covers(result, DISK / (1 + share), 3e-4, slack=10 * share**2)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("method", ["newton", "monotone", "steady"])
def test_a_blob_off_the_centre_by_each_method(method):
    jump = Radial(lambda r: 1 + 10 * (r < 0.1), (0.1,))
    case = radial_case("blob", jump, [0.3, -0.2], 2)
    result = solve(case, method=method, rtol=2e-2)
    assert_covers(result, case.exact, 2e-2, case.slack)
    assert result.error_terms["blurring of the weight"] > 0


@pytest.mark.long
def test_a_blob_in_a_ball():
    jump = Radial(lambda r: 1 + 100 * (r < 0.05), (0.05,))
    case = radial_case("blob", jump, [0.18, -0.15, -0.25], 3)
    assert_covers(solve(case, rtol=1e-2), case.exact, 1e-2, case.slack)


@pytest.mark.long
def test_a_blob_with_bratu():
    def f(r):
        return 1 + 10 * (r < 0.2)

    options = {"problem": "bratu", "level": 2}
    result = maeig.solve("disk", **options, weight=blob([0, 0], 0.2, 10), rtol=3e-3)
    assert_covers(result, radial.solve(**options, weight=f).eigenvalue, 3e-3)


@pytest.mark.parametrize(
    "f",
    [long(lambda r: (1.00001 - r) ** -1.5), lambda r: 1 + 1e5 * (r > 0.9998)],
    ids=["nearly a pole", "thinner than a cell"],
)
def test_a_rim_that_no_stage_resolves_does_not_mislead(f):
    case = radial_case("rim", Radial(f, (0.9998,)), [0, 0], 0)
    result = solve(case, method="newton", rtol=0.2)
    assert not result.converged or abs(result.eigenvalue - case.exact) <= result.error_estimate


@pytest.mark.parametrize(
    "make",
    [
        lambda: power_case(30, [0, 0], 2),
        lambda: power_case(40, [0, 0], 2),
        lambda: power_case(40, [0, 0], 0),
        lambda: power_case(20, [0, 0, 0], 3),
        lambda: projective_case("square", (10, 0)),
    ],
    ids=["r^30", "r^40", "r^40 with q = 0", "r^20 in space", "projective"],
)
def test_newton_gives_six_digits_for_a_steep_weight(make):
    case = make()
    result = solve(case, rtol=1e-6)
    assert (result.method, result.attempts) == ("newton", ())
    assert_covers(result, case.exact, 1e-6, case.slack)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("domain", "weight", "place"),
    [
        ("disk", "1 + 0.01/hypot(x - 0.3, y + 0.2)^1.9", [0.3, -0.2]),
        ("disk", "1 + 0.01/abs(x - 0.3)", [0.3]),
        ("square", "1 + x + 1e-4/hypot(x - 0.7, y - 0.1)", [0.7, 0.1]),
        ("square", "heaviside(x - 0.5, 0) + 1/abs(y - 0.123)^0.5", []),
        ("cube", "1 + 0.01/hypot(x - 0.3, hypot(y - 0.6, z - 0.45))", [0.3, 0.6, 0.45]),
    ],
)
def test_a_pole_is_refused_with_its_place(domain, weight, place):
    with pytest.raises(maeig.InputError, match="has a pole at") as refusal:
        maeig.solve(domain, weight=weight)
    named = re.search(r"at \((.*?)\)", str(refusal.value))[1].split(",")
    assert [float(each) for each in named[: len(place)]] == pytest.approx(place, abs=1e-4)


def test_a_logarithmic_pole_gets_a_true_estimate():
    case = radial_case("log", Radial(lambda r: 1 - np.log(r + 1e-300)), [0.2, 0.1], 2)
    assert_covers(solve(case, rtol=1e-2), case.exact, 1e-2, case.slack)


@pytest.mark.parametrize(
    "other",
    [blob([0.435, -0.159], 0.01, 1e-4), blob([-0.2, 0.6], 0.01, 1e-4)],
    ids=["one place", "another"],
)
def test_a_folder_tells_a_weight_from_one_with_a_faint_blob(folder, other):
    options = {"out": folder, "resume": True, "degree": 2}
    maeig.solve("disk", weight=blob([0, 0], 0, 0), **options)
    with pytest.raises(maeig.InputError, match="its weight differs"):
        maeig.solve("disk", weight=other, **options)


def test_a_folder_of_version_3_resumes_unless_it_may_have_missed_a_blob(folder):
    shutil.copytree(Path(__file__).parents[1] / "format-3/function", folder, dirs_exist_ok=True)
    options = {"out": folder, "resume": True, "method": "steady", "h": 0.3}
    with_blob = blob([0.435, -0.159], 0.045, 100)
    with pytest.raises(maeig.InputError, match="its weight differs"):
        maeig.solve("disk", weight=lambda x: with_blob(x) + x[0] ** 2, **options)
    result = maeig.solve("disk", weight=lambda x: 1 + x[0] ** 2, **options)
    assert (result.seconds, result.error_terms) == (maeig.load(folder).seconds, {})
