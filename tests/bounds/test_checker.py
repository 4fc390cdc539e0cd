"""The checker: each of its checks, its arithmetic, and damage at random."""

import ast
import io
import itertools
import math
import shutil
import traceback
import zipfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from damage import certificate, verdict
from flint import arb, ctx, fmpq
from support import ROOT, SQUARE, finish, launch

import maeig_fenicsx as maeig
from maeig_fenicsx import _checker as checker

CORNERS = np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1]])
FAN = np.array([[0, 1, 2], [0, 2, 3], [0, 3, 4], [0, 4, 1]])


def pyramid(**changes):
    """One node in the middle of [−1, 1]², with q = 2. None drops an array."""
    arrays = {
        "format_version": 2,
        "q": 2.0,
        "centre": [0.0, 0],
        "stretch": np.eye(2),
        "nodes": [[0.0, 0]],
        "values": [1.0],
        "vertices": CORNERS,
        "simplices": FAN,
        "grid": [[-1.0, -1], [1, 1]],
        "owners": [[0]],
        "corners": CORNERS,
        "anchors": np.arange(4),
    }
    return {key: np.array(x) for key, x in (arrays | changes).items() if x is not None}


def crater(slivers):
    """v is 0.6 in the middle and 1 round it. Slivers along the kinks hide them from a tolerance."""
    nodes, values, simplices = [np.zeros(2), *(0.3 * CORNERS)], [0.6, 1, 1, 1, 1], []
    for triangle in FAN:
        if not slivers:
            simplices.append(triangle)
            continue
        inner = len(nodes) + np.arange(3)
        for weights in np.where(np.eye(3), 2.0**-41, 0.5 - 2.0**-42):
            nodes.append(weights @ [nodes[i] for i in triangle])
            values.append(weights @ [values[i] for i in triangle])
        simplices.append(inner)
        for k in range(3):
            simplices.append([triangle[k - 1], triangle[k - 2], inner[k]])
            simplices.append([triangle[k], inner[k - 1], inner[k - 2]])
    shift = len(nodes) - 1
    for _, a, b in FAN:
        simplices += [[a, a + shift, b + shift], [a, b + shift, b]]
    owners = np.arange(len(nodes))[None]
    return pyramid(nodes=nodes, values=values, simplices=simplices, owners=owners)


def curved(size=2, **changes):
    """The square, as four patches."""
    patches = np.linspace(CORNERS, np.roll(CORNERS, -1, axis=0), size, axis=1)
    whole = {"corners": None, "patches": patches, "halvings": 0, "anchors": [0, 2, 4, 6]}
    return pyramid(**whole | changes)


def shape(**given):
    return pyramid(corners=None, anchors=None, **given)


TWICE = {
    "nodes": [[0.0, 0], [0.5, 0]],
    "values": [1.0, 1],
    "vertices": np.vstack([CORNERS, CORNERS]),
    "simplices": np.vstack([np.where(FAN, FAN + 1, 0), np.where(FAN, FAN + 5, 1)]),
    "owners": [[0], [1]],
    "anchors": np.arange(8) % 4,
}
SHEARED = {
    "stretch": [[1, 2.0**110], [0, 1]],
    "centre": [0, 1e-60],
    "corners": CORNERS[:, 1:] * [2.0**110, 1] * 0.7,
}
FAULTS = [
    (pyramid(format_version=3), "format version"),
    (pyramid(lower_bound=52.0), "should not have .'lower_bound'"),
    (pyramid(centre=[0.0]), "dimension"),
    (pyramid(values=[1.0, 1]), "values has the wrong shape"),
    (pyramid(simplices=FAN + 0.0), "simplices has the wrong type"),
    (pyramid(values=[np.inf]), "values is not finite"),
    (pyramid(q=2.5), "q is out of range"),
    (pyramid(values=[-1.0]), "a value is not positive"),
    (pyramid(simplices=FAN - 5), "no such point"),
    (pyramid(owners=[[0, -2]]), "no such node"),
    (pyramid(simplices=[*FAN, [1, 0, 3]]), "flat"),
    (pyramid(simplices=[*FAN, FAN[0]]), "overlap"),
    (pyramid(nodes=[[1.5, 0]]), "overlap"),
    (pyramid(simplices=FAN[1:]), "hole"),
    (pyramid(nodes=[[1.0, 0]], vertices=CORNERS + np.array([1, 0])), "through the origin"),
    (pyramid(vertices=[[1.0, 1], [-1, -0.5], [-0.1, -0.1], [-0.5, -1]]), "P is not convex"),
    (pyramid(**TWICE), "more than once"),
    (crater(slivers=False), "the function is not convex"),
    (crater(slivers=True), "the function is not convex"),
    (pyramid(grid=[[-1.0, -1], [1, 0.99]]), "do not cover"),
    (pyramid(owners=[[-1]]), "a node has no box"),
    (pyramid(nodes=[[1 - 1e-14, 0]]), "a node is not inside"),
    (pyramid(owners=[[0, -1]]), "a box with no node"),
    (pyramid(stretch=np.ones((2, 2))), "singular"),
    (pyramid(anchors=[0, 1, 2, -1]), "an anchor has no such point"),
    (pyramid(anchors=[0, 1, 2, 0]), "far from the domain"),
    (pyramid(**SHEARED), "ill-conditioned"),
    (curved(size=14), "degree is out of range"),
    (curved(halvings=16, patches=np.ones((100, 2, 2))), "too finely"),
    (shape(oval=[1, 1, 0.5]), "no oval"),
    (shape(oval=[1e-200, 1e-200, 2]), "say nothing"),
]


def zipped(folder, data, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(folder / "a.npz", "w", method) as archive:
        archive.writestr("values.npy", data)
    return folder / "a.npz"


def header(shape, kind="<f8"):
    data = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        data, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    return data.getvalue()


FILES = [
    ((header((10**6, 10**6)) + bytes(8),), "no whole .npz"),
    ((header((1,), "|O") + bytes(8),), "no whole .npz"),
    ((header((10**7,)) + bytes(8 * 10**7), zipfile.ZIP_DEFLATED), "far too much"),
    ((header((1,)) + bytes(8), zipfile.ZIP_BZIP2), "oddly compressed"),
]


def test_the_pyramid_has_the_bounds_found_by_hand():
    """m = 2, w = 4 (1 + 2/3)^1.5, and ∫v³ = 2/5."""
    for arrays in (pyramid(), curved(), curved(size=4, halvings=3, anchors=[14, 30, 46, 62])):
        lower, upper = checker.verify(arrays)
        assert (lower, upper) == pytest.approx((0.5 * 0.6**1.5, 5), rel=1e-9)
        assert lower < SQUARE / 16 < upper


def test_each_check_refuses_its_own_fault_and_none_is_left_out(folder):
    reached = set()
    cases = [(lambda c=arrays: checker.verify(c), fault) for arrays, fault in FAULTS]
    cases += [(lambda a=given: checker.read(zipped(folder, *a)), fault) for given, fault in FILES]
    for run, fault in cases:
        with pytest.raises(checker.Refused, match=fault) as caught:
            run()
        for error in filter(None, (caught.value, caught.value.__context__)):
            reached |= {frame.lineno for frame in traceback.extract_tb(error.__traceback__)}
    tree = ast.parse(Path(checker.__file__).read_text())
    checks = {
        call.lineno
        for function in tree.body
        if isinstance(function, ast.FunctionDef)
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "require"
    }
    assert len(checks) > 25
    assert checks <= reached


def test_it_runs_alone_under_a_cap_on_memory(folder):
    """With neither the package nor anything but NumPy and FLINT."""
    shutil.copy(checker.__file__, folder)
    np.savez(folder / "good.npz", **pyramid())
    code = (
        "import resource, runpy, sys; resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30));"
        "sys.modules |= dict.fromkeys(['maeig_fenicsx', 'dolfinx', 'mpi4py', 'scipy']);"
        "runpy.run_path('_checker.py', run_name='__main__')"
    )
    status, output, _ = finish(launch("-c", code, "good.npz", cwd=folder))
    assert (status, output.split()[-5][:7]) == (0, "0.23237")
    for given, _ in FILES:
        status, _, errors = finish(launch("-c", code, zipped(folder, *given), cwd=folder))
        assert (status, errors[:8]) == (2, "Refused:")


def determinant(rows):
    if len(rows) == 1:
        return rows[0][0]
    minors = (determinant([np.delete(row, k) for row in rows[1:]]) for k in range(len(rows)))
    return sum((-1) ** k * rows[0][k] * minor for k, minor in enumerate(minors))


def solved(rows, side):
    """By Cramer's rule."""
    replaced = (np.where(np.arange(len(rows)) == k, side[:, None], rows) for k in range(len(rows)))
    return np.array([determinant(each) for each in replaced]) / determinant(rows)


def exact_mass(node, simplices, slopes):
    """The volume of the slopes round a node, by the barycentric subdivision of that polytope."""
    n, star = slopes.shape[1], (simplices == node).any(axis=1)
    simplices, slopes, volume = simplices[star], slopes[star], 0
    for simplex in simplices:
        for flag in itertools.permutations(set(simplex) - {node}):
            faces = (np.isin(simplices, flag[:k]).sum(axis=1) == k for k in range(n + 1))
            first, *others = (slopes[face].sum(axis=0) / int(face.sum()) for face in faces)
            volume += abs(determinant([other - first for other in others]))
    return volume / math.factorial(n)


def mean_power(at_centre, steps, k):
    """The mean of (at_centre + Σ step · t)ᵏ, for t uniform on [−½, ½]ⁿ."""
    if not len(steps):
        return at_centre**k
    return sum(
        math.comb(k, j) * (steps[0] / 2) ** j / (j + 1) * mean_power(at_centre, steps[1:], k - j)
        for j in range(0, k + 1, 2)
    )


def ball(fraction):
    return arb(fmpq(fraction.numerator, fraction.denominator))


@pytest.mark.parametrize(
    ("domain", "nodes", "q"), [("square", 16, 1), ("square", 9, 2), ("cube", 8, 3)]
)
def test_masses_weights_and_norm_enclose_those_in_rational_arithmetic(folder, domain, nodes, q):
    c = certificate(folder, domain, nodes, problem="power", power=q)[0]
    places, n = np.vstack([c["nodes"], c["vertices"]]), len(c["centre"])
    heights = np.pad(c["values"], (0, len(c["vertices"])))
    with ctx.workprec(checker.BITS):
        x, v = checker.balls(places), checker.balls(heights)
        simplices, volumes, slopes = checker.orient(x, v, c["simplices"].astype(int))
        across, facets = checker.match_ridges(simplices)
        masses = checker.masses(x, v, simplices, slopes, across, nodes)
        weights = checker.weights(c, checker.floats(checker.check_tiling(x, facets, nodes)))
        integral = checker.least_integral(v, simplices, volumes, q)

    rational = np.frompyfunc(Fraction, 1, 1)
    x, v, (low, high) = rational(places), rational(heights), rational(c["grid"])
    slopes = np.array([solved(x[s[1:]] - x[s[0]], v[s[1:]] - v[s[0]]) for s in simplices])
    poles = [solved(x[facet], np.ones(n, object)) for facet in facets]
    size = (high - low) / c["owners"].shape
    with ctx.workprec(400):
        for box, node in np.ndenumerate(c["owners"]):
            assert masses[node].contains(ball(exact_mass(node, simplices, slopes)))
            centre = low + size * (np.array(box) + Fraction(1, 2))
            means = [
                mean_power(1 - p @ centre, p * size, q + 1) / (1 - p @ x[node]) ** (q + 1)
                for p in poles
            ]
            assert (
                ball(max(means) * size.prod())
                < weights[node]
                < 1.3 * ball(max(means) * size.prod())
            )
        exact = sum(
            abs(determinant(x[s[1:]] - x[s[0]])) * math.prod(monomial)
            for s in simplices
            for monomial in itertools.combinations_with_replacement(v[s], q + 1)
        )
        assert integral.contains(ball(exact * math.factorial(q + 1) / math.factorial(n + q + 1)))


@pytest.mark.parametrize("q", [0.2, 1, 1.5, 3])
def test_a_boxs_mean_holds_wherever_the_facet_cuts_it(q):
    random = np.random.default_rng(0)
    offsets = (np.indices((24,) * 3).reshape(3, -1).T + 0.5) / 24 - 0.5
    for _ in range(100):
        pole, centre, size = (
            random.normal(size=(1, 3)),
            random.normal(size=3),
            random.uniform(0, 2, 3),
        )
        bound = checker.mean_squares(pole, np.array([[centre, np.zeros(3)]]), size, q, 0)
        mean = ((1 - (centre + size * offsets) @ pole.T).clip(0) ** (q + 1)).mean()
        assert mean <= bound ** ((q + 1) / 2)


@pytest.mark.parametrize(
    ("domain", "options"),
    [("ngon:5", {}), ("disk", {"problem": "power", "power": 1.5}), ("cube", {"nodes": 8})],
)
def test_a_damaged_certificate_is_refused_or_true(folder, domain, options):
    original, result = certificate(folder, domain, **options)
    random = np.random.default_rng(0)
    verdicts = [verdict(original, result, folder / "a.npz", random) for _ in range(80)]
    assert {"refused", "true"} <= set(verdicts) <= {"refused", "true", "unknown"}


def test_the_stored_certificate_still_proves_its_bounds():
    stored = maeig.load(ROOT / "tests/format-2/solve")
    bounds = maeig.verify(ROOT / "tests/format-2/solve")
    assert bounds == pytest.approx((stored.lower_bound, stored.upper_bound), rel=1e-12)
