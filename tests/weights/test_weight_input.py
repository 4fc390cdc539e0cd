"""Formulas, the points that a weight is asked for, its refusals, and its place in a folder."""

import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DISK, assert_covers, command

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._weights.formula import Formula

POINTS = np.random.default_rng(0).uniform(0.1, 1, (3, 7))
X, Y, Z = POINTS


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1 + x^2*y", 1 + X**2 * Y),
        ("-x^2 + 2^-y", -(X**2) + 2**-Y),
        ("2^x^2", 2 ** (X**2)),
        (" r ** 2\n/ pi", (X**2 + Y**2 + Z**2) / np.pi),
        ("maximum(x, 0.5) * heaviside(y - .5, 0) + 1e-1", np.maximum(X, 0.5) * (Y > 0.5) + 0.1),
        ("ln(x) + sinc(y)", np.log(X) + np.sin(np.pi * Y) / (np.pi * Y)),
        ("mod(-x, 1) + square(y) + cbrt(-z)", 1 - X + Y**2 - Z ** (1 / 3)),
        ("x" + "+y-z" * 499, X + 499 * (Y - Z)),
        ("x" + "*y/y" * 499, X),
        ("arctan2(y, x) + abs(sin(z))", np.arctan2(Y, X) + np.abs(np.sin(Z))),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_formula_means_what_it_says(text, values):
    rounding = 1e-14 * max(1, len(text) / 20)
    assert Formula(text)(POINTS) == pytest.approx(values, rel=rounding)


def test_a_long_sum_is_solved_and_resumed(folder):
    series = " + ".join(f"x^{k}/{k}" for k in range(2, 300, 2))
    options = {"out": folder, "resume": True, "degree": 3}
    first = maeig.solve("disk:0.5", weight=f"1 + {series}", **options)
    assert maeig.solve("disk:0.5", weight=f"1+{series}", **options).seconds == first.seconds
    closed = maeig.solve("disk:0.5", weight="1 - ln(1 - x^2)/2", degree=3)
    assert first.eigenvalue == pytest.approx(closed.eigenvalue, rel=1e-10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1+x.^2", "near '^2'; write *, / and ^ with no dot before them"),
        ("  x^2 ^ ^3", "near '^3'"),
        ("1 + (x^2)//2", "'(x^2)//2' is not part of a formula"),
        ("f(x, y) = 1 + x", "write only what follows the = sign"),
        ("x >= 0", "write a jump with heaviside or sign, as in heaviside(0.5 - r, 0)"),
        ("1+xy", "(a product needs its *, as in x*y)"),
        ("2(x + 1)", "a product needs its *"),
        ("1j", "'1j' is not part of a formula"),
        ("sin x", "a function needs its brackets"),
        ("e^x", "(write exp(1) for e, and exp(x) for e^x)"),
        ("Exp(x)", "(names are in lower case, as exp is)"),
        ("cot(x)", "(write 1/tan)"),
        ("expit(x)", "it names 'expit', which is unknown"),
        ("1 + x[0]", "the coordinates are x, y and z"),
        ("1 + x²", "write a power with ^"),
        ("1,5 + x", "write decimals with a point"),
        ("(1 + x", "its brackets do not pair"),
    ],
)
def test_a_refusal_has_the_right_hint_or_none(text, cause):
    with pytest.raises(maeig.InputError, match=re.escape(f"{cause}. A formula has")):
        maeig.solve("disk", weight=text)


@given(st.text("xyrpie0129.+-*/^(), _a", max_size=12))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        formula = Formula(text)
    except maeig.InputError as error:
        # What it quotes has been typed.
        assert all(quoted in text for quoted in re.findall("'(.*?)'", str(error)))
        return
    with np.errstate(all="ignore"):
        assert np.shape(formula(POINTS)) in ((), (7,))


@pytest.mark.parametrize(
    ("weight", "cause"),
    [
        ("", "empty"),
        ("1 +", "does not parse"),
        ("2x", "does not parse"),
        ("1 + t", "names 't'"),
        ("exq(x)", "did you mean exp"),
        ("np.exp(x)", "no dot"),
        ("x.real", "no dot"),
        ("open(x)", "names 'open'"),
        ("1 # + x", "'#' at character 3"),
        ("x > 0", "heaviside"),
        ("1j", "not part of a formula"),
        ("x, y", "not part of a formula"),
        ("exp(x, y)", "arguments of exp is 1"),
        ("exp", "in brackets"),
        ("1+" * 1000 + "1", "2,000 characters"),
        ("-" * 500 + "1", "100 deep"),
        ("(" * 300 + "1" + ")" * 300, "does not parse"),
        ("9^9^9^9", "not finite"),
        ("x", r"negative at \(-"),
        ("1/r", r"not finite at \(0, 0\)"),
        ("sqrt(x)", r"not finite at \(-"),
        ("1/sqrt(1 - r^2)", "grows without bound"),
        ("0*x", "zero throughout"),
        (2.0, "function of position"),
        (lambda x: x, r"shape \(3, "),
        (lambda x: x[0][:5], r"shape \(5,\)"),
        (lambda x: 1j + x[0], "real numbers"),
        (lambda x: None, "real numbers"),
        (lambda x, y: 1, "fails on an array"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_a_bad_weight_is_refused_with_its_cause(weight, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.solve("disk", weight=weight)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weight": "1", "bounds": True}, "With a weight"),
        ({"weight": "1", "gradient": True}, "With a weight"),
        ({"problem": type("Local", (maeig.Problem,), {"g": lambda _, u, x: x})()}, "weight="),
    ],
)
def test_what_a_weight_cannot_go_with(options, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.solve("square", **options)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    "weight",
    [
        lambda x: 1 + np.linalg.norm(x),
        lambda x: 1 + x[0] ** 2 + (x**2).sum(),
        lambda x: (2 + x[0]) / (2 + x[0]).max(),
        lambda x: x[0] - x[0].mean(),
        lambda x: 2 + np.sort(x[1]),
        lambda x: np.linspace(1, 2, x.shape[1]),
        lambda x: np.random.default_rng().uniform(1, 2, x.shape[1]),
        lambda x: np.where(np.hypot(x[0] - 0.3, x[1] - 0.4) < 0.02, 1 + np.abs(x).max(), 1),
    ],
)
def test_a_weight_that_depends_on_the_other_points_is_refused(weight):
    with pytest.raises(maeig.InputError, match=r"depends on the other points.*axis=0"):
        maeig.solve("disk", weight=weight)


def test_so_is_such_a_radial_weight_or_g():
    with pytest.raises(maeig.InputError, match="depends on the other points"):
        radial.solve(weight=lambda r: 1 + r / r.max())
    problem = type("Norm", (maeig.Problem,), {"g": lambda _, u: 1 + np.linalg.norm(u)})()
    with pytest.raises(maeig.InputError, match="depends on the other values of u"):
        maeig.solve("disk", problem)


def test_a_constant_and_a_function_that_reuses_its_array_are_taken():
    assert_covers(maeig.solve("disk", weight=lambda x: 2), DISK / 2, 1e-6)
    store = np.empty(10**6)
    reusing = maeig.solve("disk", weight=lambda x: np.add(2, x[0], out=store[: x.shape[1]]).view())
    assert reusing.eigenvalue == pytest.approx(maeig.solve("disk", weight="2 + x").eigenvalue)


def test_a_radial_weight_is_a_function_of_r():
    with pytest.raises(maeig.InputError, match="r alone"):
        radial.solve(weight="1 + x")
    with pytest.raises(maeig.InputError, match="negative"):
        radial.solve(weight="0.5 - r")


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("method", ["newton", "monotone", "steady"])
def test_a_fault_that_shows_late_on_one_rank_is_raised_on_all(comm, method):
    is_running = []

    def weight(x):
        return np.full(x.shape[1], -1.0 if is_running and comm.rank == 0 else 1.0)

    with pytest.raises(maeig.InputError, match="negative at"):
        maeig.solve("disk", weight=weight, method=method, rtol=1e-3, progress=is_running.append)


@pytest.mark.filterwarnings("ignore::maeig_fenicsx.ConvergenceWarning")
@pytest.mark.parametrize(
    ("domain", "options"),
    [
        ("disk", {}),
        ("disk", {"method": "monotone", "h": 0.2}),
        ("disk", {"method": "steady", "h": 0.2}),
        ("disk", {"method": "steady", "rtol": 0.1}),
        ("ball", {"degree": 3}),
        ("square", {}),
        ("cube", {"degree": 3}),
        ("cube", {"problem": "linear", "degree": 3}),
    ],
    ids=str,
)
def test_a_weight_is_asked_only_for_points_of_the_domain(domain, options):
    d = 2 if domain in ("disk", "square") else 3

    def weight(x):
        if domain in ("disk", "ball"):
            return np.sqrt(1 - (x**2).sum(axis=0))
        return 1 + np.sqrt(x[:d] * (1 - x[:d])).prod(axis=0)

    assert maeig.solve(domain, weight=weight, **options).eigenvalue > 0


def test_a_weight_follows_a_domain_that_is_long_and_far_away():
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * [1e3, 1e-3] + [1e4, 5]
    far = maeig.solve(corners, weight="1 + sqrt((x - 1e4)/1e3) * (y - 5)*1e3", rtol=1e-7)
    near = maeig.solve("square", weight="1 + sqrt(x) * y", rtol=1e-7)
    assert far.eigenvalue == pytest.approx(near.eigenvalue, rel=1e-7)


@pytest.mark.parallel([1, 2])
def test_a_folder_knows_its_weight(folder):
    options = {"out": folder, "resume": True, "degree": 4}
    first = maeig.solve("disk", weight="1 + x^2", **options)
    assert maeig.load(folder).to_dict()["weight"] == "1 + x^2"
    assert maeig.solve("disk", weight="1+x**2", **options).seconds == first.seconds
    for other in ("1 + y^2", None, lambda x: 1 + x[0] ** 2):
        with pytest.raises(maeig.InputError, match="its weight differs"):
            maeig.solve("disk", weight=other, **options)


def test_a_folder_tells_one_function_from_another(folder):
    options = {"step": 1, "out": folder, "resume": True}
    maeig.branch("disk", 1, weight=lambda x: 2 + x[0], **options)
    with pytest.raises(maeig.InputError, match="its weight differs"):
        maeig.branch("disk", 2, weight=lambda x: 2 + x[1], **options)
    branch = maeig.branch("disk", 2, weight=lambda x: 2 + x[0], **options)
    assert (len(branch.points), branch.weight) == (2, "function")
    assert "with a weight f given as a function" in str(pickle.loads(pickle.dumps(branch)))


@pytest.mark.long
def test_the_command_line_and_the_pictures_name_it(folder):
    status, output, _ = command("solve", "disk", "--weight", "2 + x", "--json", "--out", folder)
    assert (status, json.loads(output)["weight"]) == (0, "2 + x")
    assert maeig.solve("disk", degree=2).to_dict()["weight"] is None
    maeig.plot(folder, format="svg")
    assert "with the weight f = 2 + x" in (folder / "history.svg").read_text()
