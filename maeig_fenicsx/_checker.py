"""Checks a certificate, and gives the bounds on λ that it proves. docs/bounds.md has the proof.

This file stands alone: `python _checker.py certificate.npz` needs only NumPy and python-flint.

Numbers are Arb's balls, which hold the true value, and a comparison is true only if it holds for
the whole ball. Only the distances from many points to many facets are in floating point, and are
widened by `ROUNDING`. So there is no tolerance.
"""

import io
import itertools
import math
import os
import sys
import zipfile
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

Array = np.ndarray[Any, Any]
Certificate = dict[str, Array]

FORMAT_VERSION = 2
# The balls' precision. Any other would be as rigorous.
BITS = 128
# A sum of products with under 2¹² roundings errs by less than this times that of their moduli.
ROUNDING = 2.0**-40
# These keep a curved mesh within that count of roundings, and within memory.
MOST_DEGREE, MOST_HALVINGS, MOST_CONTROL_POINTS = 12, 16, 10**7
# Each array's type and axes. A letter has one length throughout, and n is the dimension.
ARRAYS = {"format_version": "i", "q": "f", "centre": "fn", "stretch": "fnn", "nodes": "fNn"}
ARRAYS |= {"values": "fN", "vertices": "fVn", "simplices": "iSm", "grid": "f2n", "owners": "iXYZ"}
DOMAINS = {
    "corners": {"corners": "fCn", "anchors": "iV"},
    "patches": {"patches": "fPKn", "halvings": "i", "anchors": "iV"},
    "oval": {"oval": "fm"},
    "cylinder": {"cylinder": "f2"},
    "cone": {"cone": "f2"},
}
# The vertices of an interval's halves and a triangle's quarters, in doubled barycentric terms.
HALVES = {2: ["20 11", "11 02"], 3: ["200 110 101", "110 020 011", "101 011 002", "110 011 101"]}

balls: Any = np.frompyfunc(arb, 1, 1)


class Refused(ValueError):
    """A check failed. `points` are the nodes and vertices at fault, if it concerns some."""

    def __init__(self, fault: str, points: Any = ()) -> None:
        super().__init__(fault)
        self.points = np.unique(points).astype(int)


def require(holds: Any, fault: str, points: Array | None = None) -> None:
    if not np.all(holds):
        raise Refused(fault, () if points is None else points[~holds])


def read(path: str | os.PathLike[str]) -> Certificate:
    """The arrays of an .npz file. No size in a header is taken on trust."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            require(all(m.compress_type in (0, 8) for m in members), "it is oddly compressed")
            size = sum(member.file_size for member in members)
            require(size < 10**6 + 20 * os.path.getsize(path), "it unpacks to far too much")
            for member in members:
                data = io.BytesIO(archive.open(member).read(member.file_size))
                np.lib.format.read_magic(data)
                shape, by_columns, dtype = np.lib.format.read_array_header_1_0(data)
                order: Any = "F" if by_columns else "C"
                array = np.frombuffer(data.read(), dtype).reshape(shape, order=order)
                arrays[member.filename.removesuffix(".npy")] = array
    except Exception as error:
        raise Refused(f"it is no whole .npz file of plain arrays ({error})") from None
    return arrays


def verify(c: Certificate) -> tuple[float, float]:
    """The lower and upper bound. Raises `Refused` if the certificate proves none."""
    check_form(c)
    with ctx.workprec(BITS), np.errstate(all="ignore"):
        lower, upper = bounds_on_the_domain(c)
        low, high = math.nextafter(float(lower), 0), math.nextafter(float(upper), math.inf)
        require(0 < low < lower and upper < high < math.inf, "its bounds say nothing")
    return low, high


def check_form(c: Certificate) -> None:
    version = c.get("format_version", np.array(None)).tolist()
    require(version == FORMAT_VERSION, f"its format version is not {FORMAT_VERSION}")
    forms = ARRAYS | next((DOMAINS[kind] for kind in DOMAINS if kind in c), DOMAINS["corners"])
    require(c.keys() == forms.keys(), f"it lacks or should not have {sorted(c.keys() ^ forms)}")
    n = c["centre"].size
    require(n == 3 or (n == 2 and not {"cylinder", "cone"} & c.keys()), "its dimension is wrong")
    lengths = {"n": n, "m": n + 1, "2": 2}
    for name, form in (forms | {"owners": "iXYZ"[: n + 1]}).items():
        array, kind, axes = c[name], form[0], form[1:]
        shape = tuple(lengths.setdefault(*pair) for pair in zip(axes, array.shape, strict=False))
        fits = array.ndim == len(axes) and array.shape == shape and array.size > 0
        require(fits, f"{name} has the wrong shape")
        require(array.dtype in {"f": ["f8"], "i": ["i4", "i8"]}[kind], f"{name} has the wrong type")
        require(np.isfinite(array), f"{name} is not finite")
    require(0 < c["q"] <= n, "q is out of range")
    require(c["values"] > 0, "a value is not positive")
    count = lengths["N"] + lengths["V"]
    require((c["simplices"] >= 0) & (c["simplices"] < count), "a simplex has no such point")
    require((c["owners"] >= -1) & (c["owners"] < lengths["N"]), "a box has no such node")


def bounds_on_the_domain(c: Certificate) -> tuple[arb, arb]:
    """The bounds on P, carried over by the affine law and by the two inclusions."""
    n, q, count = len(c["centre"]), arb(float(c["q"])), len(c["values"])
    x = balls(np.vstack([c["nodes"], c["vertices"]]))
    v = balls(np.pad(c["values"], (0, len(c["vertices"]))))
    simplices, volumes, slopes = orient(x, v, c["simplices"].astype(np.int64))
    across, facets = match_ridges(simplices)
    poles = check_tiling(x, facets, count)
    check_convexity(x, v, simplices, slopes, across)

    m = masses(x, v, simplices, slopes, across, count)
    sources = weights(c, floats(poles)) * v[:count] ** q
    lower = reduce(arb.min, m / sources) * (sources @ v[:count]) ** ((q - n) / (q + 1))
    integral = least_integral(v, simplices, volumes, float(c["q"]))
    upper = (m @ v[:count]) / integral ** ((n + 1) / (q + 1))

    jacobian, law = abs(adjugates(balls(c["stretch"]))[1]), -2 - (n - q) / (q + 1)
    require(jacobian > 0, "the affine map is singular")
    inner, outer = fit_hull(c, floats(poles)) if "anchors" in c else fit_shape(c, poles)
    return lower * (jacobian * outer**n) ** law, upper * (jacobian * inner**n) ** law


def orient(x: Array, v: Array, simplices: Array) -> tuple[Array, Array, Array]:
    """The simplices, turned positively, with their volumes and the slopes of v on them."""

    def measured(part: Array) -> Array:
        first, others = part[:, :1], part[:, 1:]
        cofactors, determinants = adjugates(x[others] - x[first])
        slopes = (cofactors * (v[others] - v[first])[..., None]).sum(axis=1) / determinants[:, None]
        return np.column_stack([determinants, slopes])

    table = in_parts(measured, simplices)
    turned = table[:, 0] < 0
    require(turned | (table[:, 0] > 0), "a simplex is flat", simplices)
    simplices[turned, :2] = simplices[turned, 1::-1]
    return simplices, abs(table[:, 0]) / math.factorial(x.shape[1]), table[:, 1:]


def match_ridges(simplices: Array) -> tuple[Array, Array]:
    """What lies across the ridge opposite each vertex, as a flat index; and the unmatched ridges.

    Two simplices lie on opposite sides of a ridge if they give it opposite orientations.
    """
    size = simplices.shape[1]
    ridges = np.stack([np.delete(simplices, k, axis=1) for k in range(size)], axis=1)
    swaps = sum(ridges[..., i] > ridges[..., j] for j in range(size - 1) for i in range(j))
    sides = ((swaps + np.arange(size)) % 2).ravel()
    ridges = np.sort(ridges.reshape(-1, size - 1), axis=1)
    order = np.lexsort([sides, *ridges.T])
    same = (ridges[order[:-1]] == ridges[order[1:]]).all(axis=1)
    one, other = order[:-1][same], order[1:][same]
    require(sides[one] != sides[other], "two simplices overlap", ridges[one])
    across = np.full(len(ridges), -1)
    across[one], across[other] = other, one
    return across.reshape(-1, size), ridges[across < 0]


def check_tiling(x: Array, facets: Array, count: int) -> Array:
    """The simplices tile P = {poles · y ≤ 1} if the unmatched ridges bound it, and only once.

    `weights` checks that the nodes are inside.
    """
    require((facets >= count).all(axis=1), "the simplices leave a hole", facets)
    cofactors, determinants = adjugates(x[facets])
    require(abs(determinants) > 0, "a facet passes through the origin", facets)
    duals = cofactors / determinants[:, None, None]
    poles = duals.sum(axis=1)
    rough_poles, vertices = floats(poles), floats(x[count:])
    error = rounding(rough_poles, vertices)

    def has_all_inside(rows: Array) -> Array:
        holds = 1 - rough_poles[rows] @ vertices.T > error
        np.put_along_axis(holds, facets[rows] - count, True, axis=1)
        row, vertex = np.nonzero(~holds)
        heights = (cofactors[rows[row]].sum(axis=1) * x[count + vertex]).sum(axis=1)
        holds[row, vertex] = (determinants[rows[row]] - heights) * determinants[rows[row]] >= 0
        return holds.all(axis=1)

    holds = in_parts(has_all_inside, np.arange(len(facets)), len(vertices))
    require(holds, "P is not convex", facets)
    # The middle of the first facet must lie in no other's cone.
    is_apart = (duals[1:] @ x[facets[0]].sum(axis=0) < 0).any(axis=1)
    require(is_apart, "the simplices cover P more than once")
    return poles


def check_convexity(x: Array, v: Array, simplices: Array, slopes: Array, across: Array) -> None:
    """u = −v is convex if each simplex's plane passes above v at the vertex beyond each ridge."""

    def is_above(part: Array) -> Array:
        simplex, first, beyond = part[:, 0], part[:, 1], part[:, -1]
        return v[first] + (slopes[simplex] * (x[beyond] - x[first])).sum(axis=1) >= v[beyond]

    simplex, ridge = np.nonzero(across > np.arange(across.size).reshape(across.shape))
    rows = np.column_stack([simplex, simplices[simplex], simplices.flat[across[simplex, ridge]]])
    require(in_parts(is_above, rows), "the function is not convex", rows[:, 1:])


def masses(x: Array, v: Array, simplices: Array, slopes: Array, across: Array, count: int) -> Array:
    """mᵢ = Σⱼ (vᵢ − vⱼ) |Fᵢⱼ| / (n |xᵢ − xⱼ|), where the facet Fᵢⱼ has the slopes round edge ij.

    Fᵢⱼ is normal to its edge, so both are measured by their shadows along one axis.
    """
    n, places = x.shape[1], x.astype(float)
    # For each way to name a simplex's vertices in a positive order: an edge, and the next simplex.
    steps = []
    for order in itertools.permutations(range(n + 1)):
        if sum(a > b for a, b in itertools.combinations(order, 2)) % 2 == 0:
            i, j = simplices[:, order[0]], simplices[:, order[1]]
            here = np.flatnonzero((i < j) & (i < count))
            steps.append((i[here] * len(x) + j[here], here, across[here, order[2]] // (n + 1)))
    edges = np.unique(np.concatenate([keys for keys, _, _ in steps]))
    i, j = np.divmod(edges, len(x))
    axes, shadows = np.abs(places[i] - places[j]).argmax(axis=1), np.full(len(edges), arb(0))
    for keys, here, beyond in steps:
        edge = edges.searchsorted(keys)
        a, b = (axes[edge] + 1) % n, (axes[edge] + 2) % n
        if n == 2:
            terms = slopes[beyond, a] - slopes[here, a]
        else:
            terms = slopes[here, a] * slopes[beyond, b] - slopes[here, b] * slopes[beyond, a]
        np.add.at(shadows, edge, terms)
    pyramids = abs(shadows / (x[i, axes] - x[j, axes])) * (v[i] - v[j])
    total = np.full(len(x), arb(0))
    np.add.at(total, i, pyramids)
    np.subtract.at(total, j, pyramids)
    return total[:count] / math.factorial(n)


def weights(c: Certificate, poles: Array) -> Array:
    """wᵢ, summed over the node's boxes. Each box belongs to a node, or lies outside P."""
    (low, high), nodes, owners = c["grid"], c["nodes"], c["owners"].ravel()
    require((low <= c["vertices"]) & (c["vertices"] <= high), "the boxes do not cover P")
    require(np.bincount(owners + 1, minlength=len(nodes) + 1)[1:] > 0, "a node has no box")
    size = (high - low) / c["owners"].shape
    centres = low + size * (np.indices(c["owners"].shape).reshape(len(low), -1).T + 0.5)
    error = rounding(poles, np.vstack([low, high, nodes]))

    def least_distance(points: Array, plus: Any = 0) -> Array:
        return in_parts(lambda part: (1 + plus - part @ poles.T).min(axis=1), points, len(poles))

    require(least_distance(nodes) > 2 * error, "a node is not inside P")
    is_owned = owners >= 0
    is_outside = least_distance(centres[~is_owned], np.abs(poles) @ size / 2) < -error
    require(is_outside, "a box with no node meets P")
    boxes = np.stack([centres[is_owned], nodes[owners[is_owned]]], axis=1)
    squares = mean_squares(poles, boxes, size, float(c["q"]), error)
    total = np.full(len(nodes), arb(0))
    means: Any = balls(squares) ** ((arb(float(c["q"])) + 1) / 2)
    np.add.at(total, owners[is_owned], means)
    return total * math.prod((balls(high) - balls(low)) / c["owners"].shape)


def mean_squares(poles: Array, boxes: Array, size: Array, q: float, error: float) -> Array:
    """For each box [centre, node], at least the largest ‖ℓ / ℓ(node)‖² of its part in P.

    The norm is that of L^(q+1), with the box's volume taken as 1.
    """
    spread, half = max(q, 1) * ((poles * size) ** 2).sum(axis=1) / 12, np.abs(poles) @ size / 2
    offsets = np.array(list(itertools.product([-3, -1, 1, 3], repeat=len(size)))) / 8 * size

    def largest(part: Array) -> Array:
        at_centre, at_node = 1 + error - part[:, 0] @ poles.T, 1 - error - part[:, 1] @ poles.T
        squares = at_centre.clip(0) ** 2 + spread * (1 + at_centre / half).clip(0, 1) ** 2
        # A box that a facet cuts is also bounded by its share inside, counted on 4ⁿ smaller ones.
        cut = np.flatnonzero((at_centre < half).any(axis=1))
        facet = (at_centre[cut] / half).argmin(axis=1)
        heights = at_centre[cut, facet, None] - poles[facet] @ offsets.T
        shares = (1 + 4 * heights / half[facet, None]).clip(0, 1).mean(axis=1)
        factors = (balls(shares + ROUNDING) ** (2 / (arb(q) + 1))).astype(float)
        squares[cut] = np.minimum(squares[cut], factors[:, None] * (at_centre[cut] + half) ** 2)
        return (squares / at_node**2).max(axis=1)

    return in_parts(largest, boxes, len(poles)) * (1 + ROUNDING)


def least_integral(v: Array, simplices: Array, volumes: Array, q: float) -> arb:
    """∫v^(q+1), or less by Jensen's inequality from the whole power k below."""
    k, n = math.floor(q) + 1, simplices.shape[1] - 1
    power = (arb(q) + 1) / k

    def monomials(part: Array) -> Array:
        """The mean of vᵏ on a simplex is that of the monomials of degree k in its values."""
        first, *others = v[part].T
        sums = list(itertools.accumulate([first] * k, np.multiply))
        for column in others:
            for degree in range(k):
                sums[degree] = sums[degree] + (column * sums[degree - 1] if degree else column)
        return sums[-1] ** power

    return in_parts(monomials, simplices) @ volumes / math.comb(k + n, n) ** power


def fit_hull(c: Certificate, poles: Array) -> tuple[arb, arb]:
    """s and t with s P ⊂ domain ⊂ t P. If vertices are within ε P of the domain, s = 1 − ε."""
    inside, around, widest = hull_points(c)
    require((c["anchors"] >= 0) & (c["anchors"] < len(inside)), "an anchor has no such point")
    error = rounding(poles, np.append(c["vertices"], widest))

    def gauge(points: Array) -> arb:
        return arb(in_parts(lambda p: (p @ poles.T).max(axis=1), points, len(poles)).max()) + error

    inner = 1 - gauge(c["vertices"] - inside[c["anchors"]]) - error
    require(inner > 0, "P is far from the domain")
    return inner, gauge(around)


@ctx.workprec(BITS)
def hull_points(c: Certificate) -> tuple[Array, Array, float]:
    """As y: points of the domain, points whose hull holds it, and the largest number rounded."""
    given, n = c["corners" if "corners" in c else "patches"], len(c["centre"])
    cofactors, determinant = adjugates(balls(c["stretch"]))
    y = (balls(given) - balls(c["centre"])) @ (cofactors / determinant)
    if "corners" in c:
        return (corners := floats(y)), corners, np.abs(corners).max()

    # A patch lies in the hull of its Bézier control points, and has those at its vertices.
    halvings, size = int(c["halvings"]), given.shape[1]
    degrees = [k for k in range(1, MOST_DEGREE + 1) if math.comb(k + n - 1, k) == size]
    require(degrees != [] and 0 <= halvings <= MOST_HALVINGS, "the patches' degree is out of range")
    total = len(given) * size * len(HALVES[n]) ** halvings
    require(halvings == 0 or total <= MOST_CONTROL_POINTS, "the patches are cut too finely")
    powers = patch_lattice(n, degrees[0])
    to_control = bernstein(powers, 2 * np.eye(n, dtype=int)).inv()
    control = floats(np.array(to_control.tolist()) @ y)
    halves = [np.array([list(map(int, row)) for row in half.split()]) for half in HALVES[n]]
    means = floats(np.array([(to_control * bernstein(powers, half)).tolist() for half in halves]))
    widest = np.abs(control).max()
    for _ in range(halvings):
        control = (means @ control[:, None]).reshape(-1, size, n)
    at_vertices = control[:, powers.max(axis=1) == degrees[0]]
    return at_vertices.reshape(-1, n), control.reshape(-1, n), widest


def patch_lattice(n: int, degree: int) -> Array:
    """The barycentric coordinates of a patch's nodes, times its degree."""
    return np.array([p for p in itertools.product(range(degree + 1), repeat=n) if sum(p) == degree])


def bernstein(powers: Array, doubled_vertices: Array) -> arb_mat:
    """Bernstein's polynomials at the nodes of a part of a patch, as [node, polynomial]."""
    k = int(powers.max())
    counts = [math.factorial(k) // math.prod(map(math.factorial, row)) for row in powers]
    values = ((powers @ doubled_vertices).astype(object)[:, None] ** powers).prod(axis=2) * counts
    return arb_mat(values.tolist()) / (2 * k) ** k


def fit_shape(c: Certificate, poles: Array) -> tuple[arb, arb]:
    """s and t, such that a translate of s P lies in an oval, cylinder or cone, and that in t P."""
    kind, n = next(kind for kind in DOMAINS if kind in c), len(c["centre"])
    require(np.all(c[kind] > 0) and (kind != "oval" or c[kind][n] > 1), f"it is no {kind}")
    sizes = balls(c[kind][:n] if kind == "oval" else c[kind][[0, 0, 1]])
    centre, stretch = balls(c["centre"]) / sizes, balls(c["stretch"]) / sizes[:, None]
    cofactors, determinant = adjugates(stretch)
    # Both are now those of the shape with unit sizes. Its gauge is about a point on its axis.
    vertices, normals = centre + balls(c["vertices"]) @ stretch.T, poles @ cofactors.T / determinant
    if kind == "oval":
        p = arb(c[kind][n])
        gauges, supports = [norm(x, p) for x in vertices], [norm(d, p / (p - 1)) for d in normals]
    elif kind == "cylinder":
        gauges = [norm(x[:2], arb(2)).max(abs(2 * x[2] - 1)) for x in vertices]
        supports = [norm(d[:2], arb(2)) + d[2].max(0) for d in normals]
    else:
        gauges = [((4 * (norm(x[:2], arb(2)) + x[2]) - 1) / 3).max(1 - 4 * x[2]) for x in vertices]
        supports = [norm(d[:2], arb(2)).max(d[2]) for d in normals]
    return 1 / reduce(arb.max, gauges), reduce(arb.max, supports - normals @ centre)


def norm(vector: Array, p: arb) -> arb:
    """At least the p-norm."""
    return sum(entry.abs_upper() ** p for entry in vector) ** (1 / p)


def floats(array: Array) -> Array:
    """Balls in floating point, each within two roundings of the largest."""
    nearest = array.astype(float)
    require(abs(array - nearest) <= 2.0**-52 * np.abs(nearest).max(), "it is too ill-conditioned")
    return nearest


def adjugates(a: Array) -> tuple[Array, Any]:
    """The cofactors and the determinants of matrices [..., row, column] of size 2 or 3."""
    if a.shape[-1] == 2:
        cofactors = a[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
    else:
        one, two = [1, 2, 0], [2, 0, 1]
        b, c = a[..., one, :], a[..., two, :]
        cofactors = b[..., one] * c[..., two] - b[..., two] * c[..., one]
    return cofactors, (a[..., 0, :] * cofactors[..., 0, :]).sum(axis=-1)


def rounding(poles: Array, points: Array) -> float:
    """At least the error of ℓ = 1 − pole · y in floating point, for y no larger than these."""
    return ROUNDING * float(1 + np.abs(poles).sum(axis=1).max() * np.abs(points).max())


def in_parts(function: Callable[[Array], Array], rows: Array, width: int = 20) -> Array:
    """The function of a few rows at a time, which keeps its arrays [row, width] small."""
    parts = np.array_split(rows, max(1, min(len(rows), len(rows) * width // 50_000)))
    return np.concatenate([function(part) for part in parts])


def describe(c: Certificate) -> str:
    """What a well-formed certificate is about."""
    kind = next(kind for kind in DOMAINS if kind in c)
    words = {
        "corners": f"the convex hull of {len(np.atleast_1d(c[kind]))} points",
        "patches": "the convex hull of the curved patches with the nodes",
        "oval": "the oval with the semi-axes and exponent",
    }.get(kind, f"the {kind} with the radius and height")
    numbers = np.array2string(c[kind], separator=", ", threshold=200, floatmode="unique")
    return f"domain: {words}\n{numbers}\nq = {float(c['q'])!r}"


if __name__ == "__main__":
    try:
        require(len(sys.argv) == 2, "name one certificate.npz")
        bounds = verify(certificate := read(sys.argv[1]))
    except Refused as fault:
        print(f"Refused: {fault}.", file=sys.stderr)
        sys.exit(2)
    # A float's shortest decimal may lie on either side of it, so step out once more.
    low, high = math.nextafter(bounds[0], 0), math.nextafter(bounds[1], math.inf)
    print(f"{describe(certificate)}\n{low!r} <= lambda <= {high!r}")
