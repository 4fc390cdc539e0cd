"""The checker of files and envelopes: each check, its arithmetic, and damage at random."""

import io
import itertools
import math
import shutil
import zipfile
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from damage import certificate, verdict
from flint import arb, ctx, fmpq
from support import ROOT, SQUARE, finish, launch, read
from trials import assert_every_check_is_reached

import maeig_fenicsx as maeig
from maeig_fenicsx import _checker as checker
from maeig_fenicsx._domains.certificates import certificate_arrays
from maeig_fenicsx._methods.monotone.lattice import Lattice
from maeig_fenicsx._methods.monotone.outline import inscribe
from maeig_fenicsx._methods.monotone.proof import anchor_points
from maeig_fenicsx._numerics.cofactors import adjugates
from maeig_fenicsx._numerics.patches import patch_lattice

CORNERS = np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1]])
CIRCULAR = ("reuleaux", "stadium", "lens", "halfdisk")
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
    nodes = [np.zeros(2), *(0.3 * CORNERS)]
    values = [0.6, 1, 1, 1, 1]
    simplices = []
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


def crowded(count, **changes):
    """The square with so many vertices on each side, every one of which ties with many facets."""
    along = np.arange(count)[:, None] / 4096 * (4096 // count)
    ends = zip(CORNERS, np.roll(CORNERS, -1, axis=0), strict=True)
    vertices = np.vstack([start + along * (end - start) for start, end in ends])
    numbers = 1 + np.arange(len(vertices))
    fan = np.column_stack([0 * numbers, numbers, np.roll(numbers, -1)])
    return pyramid(vertices=vertices, simplices=fan, anchors=0 * numbers, **changes)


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
    (pyramid(term1_map=np.eye(2, 3)), "nothing on a sum"),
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
    (curved(halvings=-1), "halvings are out of range"),
    (crowded(3000, patches=np.ones((76, 2, 2)), halvings=16, corners=None), "too much work"),
    (crowded(3000, corners=CORNERS), "too many vertices lie on"),
    (curved(halvings=16, patches=np.ones((100, 2, 2))), "too finely"),
    (shape(oval=[1, 1, 0.5]), "no oval"),
    (shape(reuleaux=[4.0, 1]), "no reuleaux"),
    (shape(reuleaux=[1e9 + 1, 1]), "too much work"),
    (shape(lens=[1.0, 1]), "no lens"),
    (shape(halfdisk=[-1.0]), "no halfdisk"),
    (shape(balls=[[0.0, 0, 1], [1, 0, 0]]), "no balls"),
    (shape(balls=[[0.0, 0, 0, 1]]), "balls has the wrong shape"),
    (shape(oval=[1e-200, 1e-200, 2]), "say nothing"),
]


def zipped(folder, data, method=zipfile.ZIP_STORED, names=("values.npy",)):
    with zipfile.ZipFile(folder / "a.npz", "w", method) as archive:
        for name in names:
            archive.writestr(name, data)
    return folder / "a.npz"


def read_with_overlap(folder):
    """The archive's list has one stream of data a hundred times."""
    with zipfile.ZipFile(folder / "a.npz", "w") as archive:
        archive.writestr("values.npy", header((1000,)) + bytes(8000))
        archive.filelist *= 100
    return checker.read(folder / "a.npz")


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
    ((header((1,)) + bytes(8), zipfile.ZIP_STORED, ("values", "values.npy")), "'values' twice"),
    ((header((1,)).replace(b"NUMPY\x01", b"NUMPY\x04") + bytes(8),), "NPY has no version"),
    ((header((10**9, 0)),), "is empty"),
    ((header((10**9,), "|V0"),), "not what its header says"),
]


def test_the_pyramid_has_the_bounds_found_by_hand():
    """m = 2, w = 4 (1 + 2/3)^1.5, and ∫v³ = 2/5."""
    for arrays in (pyramid(), curved(), curved(size=4, halvings=3, anchors=[14, 30, 46, 62])):
        lower, upper = checker.verify(arrays)
        assert (lower, upper) == pytest.approx((0.5 * 0.6**1.5, 5), rel=1e-9)
        assert lower < SQUARE / 16 < upper


def test_each_check_refuses_its_own_fault_and_none_is_left_out(folder):
    def read_zipped(given):
        return checker.read(zipped(folder, *given))

    cases = [(partial(checker.verify, arrays), fault) for arrays, fault in FAULTS]
    cases += [(partial(read_zipped, given), fault) for given, fault in FILES]
    cases.append((partial(read_with_overlap, folder), "members overlap"))
    assert_every_check_is_reached(cases, parts=[1, 3], more_than=25)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
@pytest.mark.parametrize("byte_order", "<>")
def test_every_npy_version_byte_order_and_layout_has_the_same_reading(folder, version, byte_order):
    with zipfile.ZipFile(folder / "a.npz", "w") as archive:
        for name, array in pyramid().items():
            stored = array.astype(array.dtype.newbyteorder(byte_order), order="F")
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, stored, version)
    assert maeig.verify(folder / "a.npz") == checker.verify(pyramid())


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
    d = slopes.shape[1]
    has_node = (simplices == node).any(axis=1)
    star = simplices[has_node]
    star_slopes = slopes[has_node]
    volume = 0
    for simplex in star:
        for flag in itertools.permutations(set(simplex) - {node}):
            faces = (np.isin(star, flag[:k]).sum(axis=1) == k for k in range(d + 1))
            first, *others = (star_slopes[face].sum(axis=0) / int(face.sum()) for face in faces)
            volume += abs(determinant([other - first for other in others]))
    return volume / math.factorial(d)


def mean_power(at_centre, steps, k):
    """The mean of (at_centre + Σ step · t)ᵏ, for t uniform on [−½, ½]ᵈ."""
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
    arrays, _ = certificate(folder, domain, nodes, q)
    arrays["q"] = np.array(float(q))
    places = np.vstack([arrays["nodes"], arrays["vertices"]])
    d = len(arrays["centre"])
    heights = np.pad(arrays["values"], (0, len(arrays["vertices"])))
    with ctx.workprec(checker.BITS):
        x = checker.balls(places)
        v = checker.balls(heights)
        simplices, volumes, slopes = checker.orient(x, v, arrays["simplices"].astype(int))
        across, facets = checker.match_ridges(simplices)
        masses = checker.masses(x, v, simplices, slopes, across, nodes)
        float_poles = checker.floats(checker.check_tiling(x, facets, nodes, 10**9))
        weights = checker.weights(arrays, float_poles)
        integral = checker.least_integral(v, simplices, volumes, q)

    rational = np.frompyfunc(Fraction, 1, 1)
    x = rational(places)
    v = rational(heights)
    low, high = rational(arrays["grid"])
    slopes = np.array([solved(x[s[1:]] - x[s[0]], v[s[1:]] - v[s[0]]) for s in simplices])
    poles = [solved(x[facet], np.ones(d, object)) for facet in facets]
    size = (high - low) / arrays["owners"].shape
    with ctx.workprec(400):
        for box, node in np.ndenumerate(arrays["owners"]):
            assert masses[node].contains(ball(exact_mass(node, simplices, slopes)))
            centre = low + size * (np.array(box) + Fraction(1, 2))
            means = [
                mean_power(1 - p @ centre, p * size, q + 1) / (1 - p @ x[node]) ** (q + 1)
                for p in poles
            ]
            exact_weight = ball(max(means) * size.prod())
            assert exact_weight < weights[node] < 1.3 * exact_weight
        exact = sum(
            abs(determinant(x[s[1:]] - x[s[0]])) * math.prod(monomial)
            for s in simplices
            for monomial in itertools.combinations_with_replacement(v[s], q + 1)
        )
        assert integral.contains(ball(exact * math.factorial(q + 1) / math.factorial(d + q + 1)))


@pytest.mark.parametrize("q", [0.2, 1, 1.5, 3])
def test_a_boxs_mean_holds_wherever_the_facet_cuts_it(q):
    random = np.random.default_rng(0)
    offsets = (np.indices((24,) * 3).reshape(3, -1).T + 0.5) / 24 - 0.5
    for _ in range(100):
        pole = random.normal(size=(1, 3))
        centre = random.normal(size=3)
        size = random.uniform(0, 2, 3)
        bound = checker.mean_squares(pole, np.array([[centre, np.zeros(3)]]), size, q, 0)
        mean = ((1 - (centre + size * offsets) @ pole.T).clip(0) ** (q + 1)).mean()
        assert mean <= bound ** ((q + 1) / 2)


@pytest.mark.parametrize("q", [0.5, 1, 2])
@pytest.mark.parametrize("domain", ["ngon:5", "disk", "tetrahedron", "ball"])
def test_the_solvers_weights_are_the_checkers_to_rounding(domain, q):
    polytope = inscribe(read(domain), 0.3)
    lattice = Lattice(polytope, 150, q)
    arrays = {
        "q": np.array(q),
        "nodes": lattice.nodes,
        "vertices": polytope.vertices,
        "grid": lattice.grid,
        "owners": lattice.owners,
    }
    with ctx.workprec(checker.BITS):
        rigorous = checker.weights(arrays, polytope.poles).astype(float)
    assert lattice.weights == pytest.approx(rigorous, rel=1e-8)
    assert (lattice.weights < rigorous).all()


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(("degree", "halvings"), [(1, 0), (2, 1), (3, 3), (6, 2)])
def test_the_solver_numbers_a_domains_points_as_the_checker_does(d, degree, halvings):
    powers = patch_lattice(d, degree)
    assert np.array_equal(powers, checker.patch_lattice(d, degree))
    random = np.random.default_rng(0)
    frame = {"centre": random.normal(size=d), "stretch": random.normal(size=(d, d))}
    polytope = {"corners": random.normal(size=(7, d))}
    mesh = {"patches": random.normal(size=(3, len(powers), d)), "halvings": np.array(halvings)}
    for arrays in (frame | polytope, frame | mesh):
        with ctx.workprec(checker.BITS):
            inside, _, _ = checker.hull_points(arrays)
        assert anchor_points(arrays) == pytest.approx(inside, abs=1e-9)


@pytest.mark.parametrize("d", [2, 3])
def test_the_solvers_cofactors_are_the_checkers(d):
    matrices = np.random.default_rng(0).normal(size=(4, 5, d, d))
    for ours, theirs in zip(adjugates(matrices), checker.adjugates(matrices), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("name", [*CIRCULAR, "reuleaux:7", "lens:0.99"])
def test_a_shapes_gauge_and_support_function_are_bounded_from_above(name):
    domain = read(name)
    ((kind, numbers),) = certificate_arrays(domain).items()
    measure, about = {
        "balls": (partial(checker.measure_balls, rows=checker.balls(numbers)), [-1, 0]),
        "reuleaux": (partial(checker.measure_reuleaux, count=int(numbers.flat[0])), [0, 0]),
        "lens": (partial(checker.measure_lens, offset=arb(numbers.flat[0])), [0, 0]),
        "halfdisk": (checker.measure_halfdisk, [0, 0.5]),
    }[kind]
    random = np.random.default_rng(0)
    # The last normals are those at which the checker's cases meet.
    normals = np.vstack([random.normal(size=(100, 2)), domain.rough_normals()])
    points = random.normal(size=(100, 2))
    with ctx.workprec(checker.BITS):
        gauges, supports = measure(checker.balls(points), checker.balls(normals))
    assert np.array(supports, float) == pytest.approx(maeig.Body.of(name).support(normals.T))
    shrunk = about + (points - about) / np.array(gauges, float)[:, None]
    assert domain.gauge(domain.frame.to_round(shrunk)).max() < 1 + 1e-12


@pytest.mark.parametrize(
    ("domain", "options"),
    [("ngon:5", {}), ("disk", {"q": 1.5}), ("cube", {"nodes": 8})]
    + [(name, {"nodes": 12}) for name in CIRCULAR],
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
