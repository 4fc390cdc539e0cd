"""Checks a certificate, and gives the bounds on λ that it proves. docs/bounds.md has the proof.

A certificate holds a polytope P in d dimensions, nodes xᵢ inside it, positive values vᵢ, the
simplices on which v = −u is linear, and a grid of boxes. With p = q + 1 and v scaled so that
Σ wᵢ vᵢᵖ = 1, it proves that

    min mᵢ / (wᵢ vᵢ^q)  ≤  λ(P)  ≤  Σ vᵢ mᵢ / ‖v‖^(d+1).

The sections of this file come in this order:

1. `read` and `check_form` make sure that the arrays are whole, finite and in range.
2. `verify` runs the rest, and evaluates the two bounds.
3. The simplices are shown to tile a convex P, and u to be convex on it.
4. The masses mᵢ, the weights wᵢ and the norm ‖v‖ are computed.
5. Factors s and t with s P ⊂ domain ⊂ t P are found, which carry the bounds over to the domain.
6. Small tools for the arithmetic, and the command line, come last.

Numbers are Arb's balls, which hold the true value, and a comparison is true only if it holds for
the whole ball. Only the distances from many points to many facets are in floating point, and are
widened by `ROUNDING`. So there is no tolerance.

These names mean the same throughout:

    x           [point, axis]      the nodes and then P's vertices, as balls
    v           [point]            the values there, as balls, which are 0 at the vertices
    node_count                     how many of the points are nodes
    simplices   [simplex, corner]  rows of x
    poles       [facet, axis]      P = {y : ℓⱼ(y) ≥ 0 for all j}, where ℓⱼ(y) = 1 − poleⱼ · y

This file stands alone: `python _checker.py certificate.npz` needs only NumPy and python-flint.
"""

import io
import itertools
import math
import os
import sys
import zipfile
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx

Array = np.ndarray[Any, Any]
Certificate = dict[str, Array]

FORMAT_VERSION = 2

# The balls' precision. Any other would be as rigorous.
BITS = 128
# A sum of products with under 2¹² roundings errs by less than this times that of their moduli.
ROUNDING = 2.0**-40
# The highest degree of a curved patch. With the next, it keeps to that count of roundings.
MOST_DEGREE = 12
# How often the patches may be halved. Each halving rounds their control points again.
MOST_HALVINGS = 16

# The remaining limits play no part in the proof. They bound the time and memory of a check.
# How many control points the halved patches may have.
MOST_CONTROL_POINTS = 10**7
# How many bytes the arrays may have. Work on balls, and memory, are in proportion to those.
MOST_BYTES = 10**9
# Other work is counted in distances from a point to a facet, of about a nanosecond each.
# Any certificate may demand so many.
FREE_DISTANCES = 4 * 10**9
# It may demand so many more for each of its bytes.
DISTANCES_PER_BYTE = 2000
# One box against one facet costs as much as so many distances.
BOX_COST = 8
# One distance in balls costs as much as so many in floating point.
BALL_COST = 4000


class Form(NamedTuple):
    """The types that an array may have, and a name for the length of each of its axes.

    Axes of the same name must have the same length, in all the arrays of a certificate.
    """

    dtypes: tuple[str, ...]
    axes: tuple[str, ...]


REAL = ("float64",)
INTEGER = ("int32", "int64")

# The arrays of every certificate. The domain's points are centre + stretch · y, and the nodes,
# the vertices and the grid are given in y.
ARRAYS = {
    "format_version": Form(INTEGER, ()),
    "q": Form(REAL, ()),
    "centre": Form(REAL, ("d",)),
    "stretch": Form(REAL, ("d", "d")),
    "nodes": Form(REAL, ("nodes", "d")),
    "values": Form(REAL, ("nodes",)),
    "vertices": Form(REAL, ("vertices", "d")),
    "simplices": Form(INTEGER, ("simplices", "d + 1")),
    # The lowest and the highest corner of all the boxes.
    "grid": Form(REAL, ("2", "d")),
    # Each box's node, or −1. In the plane there is no third axis.
    "owners": Form(INTEGER, ("boxes along y₁", "boxes along y₂", "boxes along y₃")),
}

# The further arrays of each kind of domain. The anchor of a vertex of P is the number of a point
# of the domain that is near it.
DOMAINS = {
    "corners": {
        "corners": Form(REAL, ("corners", "d")),
        "anchors": Form(INTEGER, ("vertices",)),
    },
    "patches": {
        "patches": Form(REAL, ("patches", "nodes of a patch", "d")),
        "halvings": Form(INTEGER, ()),
        "anchors": Form(INTEGER, ("vertices",)),
    },
    # The semi-axes, and then the exponent.
    "oval": {"oval": Form(REAL, ("d + 1",))},
    # The radius and the height.
    "cylinder": {"cylinder": Form(REAL, ("2",))},
    "cone": {"cone": Form(REAL, ("2",))},
    # The hull of disks or balls. Each has its centre, and then its radius.
    "balls": {"balls": Form(REAL, ("balls", "d + 1"))},
    # The number of corners, and the width.
    "reuleaux": {"reuleaux": Form(REAL, ("2",))},
    # A and R, for R times what the unit disks about (±A, 0) share.
    "lens": {"lens": Form(REAL, ("2",))},
    # The radius.
    "halfdisk": {"halfdisk": Form(REAL, ("1",))},
}
# A certificate may have this array too. Its domain is then the image of that shape under the map
# x ↦ A x + b, where the array is A with b as a last column. All else stays that of the shape.
IMAGE = {"image": Form(REAL, ("d", "d + 1"))}
# The kinds of domain that have only one dimension.
DIMENSIONS = {"cylinder": 3, "cone": 3, "reuleaux": 2, "lens": 2, "halfdisk": 2}
# What the numbers of a shape are.
HEADINGS = {
    "oval": "the oval with the semi-axes and exponent",
    "cylinder": "the cylinder with the radius and height",
    "cone": "the cone with the radius and height",
    "reuleaux": "the Reuleaux polygon with the number of corners and width",
    "lens": "R times what the unit disks about (-A, 0) and (A, 0) share, with A and R",
    "halfdisk": "the upper half of the disk with the radius",
}

# The pieces into which halving its edges cuts a patch, by d. Each piece is given by its vertices,
# in barycentric coordinates times 2: (2, 0) is an end of an interval, and (1, 1) is its middle.
PIECES_OF_A_PATCH: dict[int, list[list[tuple[int, ...]]]] = {
    # An interval has two halves.
    2: [
        [(2, 0), (1, 1)],
        [(1, 1), (0, 2)],
    ],
    # A triangle has a quarter at each vertex, and one in the middle.
    3: [
        [(2, 0, 0), (1, 1, 0), (1, 0, 1)],
        [(1, 1, 0), (0, 2, 0), (0, 1, 1)],
        [(1, 0, 1), (0, 1, 1), (0, 0, 2)],
        [(1, 1, 0), (0, 1, 1), (1, 0, 1)],
    ],
}

# Turns an array of floats into one of balls, exactly.
balls: Any = np.frompyfunc(arb, 1, 1)


class Refused(ValueError):
    """A check failed. `points` are the nodes and vertices at fault, if it concerns some."""

    def __init__(self, fault: str, points: Any = ()) -> None:
        super().__init__(fault)
        self.points = np.unique(points).astype(int)


def require(holds: Any, fault: str, points: Array | None = None) -> None:
    """Refuse unless all of `holds` is true. `points` has the points that each entry concerns."""
    if not np.all(holds):
        raise Refused(fault, () if points is None else points[~holds])


# 1. Reading a certificate, and checking its form


def read(path: str | os.PathLike[str]) -> Certificate:
    """The arrays of an .npz file. No size in a header is taken on trust."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            compressions = {member.compress_type for member in members}
            usual_compressions = {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
            require(compressions <= usual_compressions, "it is oddly compressed")

            unpacked_bytes = sum(member.file_size for member in members)
            allowed_bytes = min(10**6 + 20 * os.path.getsize(path), MOST_BYTES)
            require(unpacked_bytes < allowed_bytes, "it unpacks to far too much")

            for member in members:
                name = member.filename.removesuffix(".npy")
                require(name not in arrays, f"it has {name} twice")
                arrays[name] = read_array(archive.open(member).read(member.file_size))
    except Exception as error:
        raise Refused(f"it is no whole .npz file of plain arrays ({error})") from None
    return arrays


def read_array(content: bytes) -> Array:
    """An array of numbers in any version of the NPY format, and in either byte order."""
    stream = io.BytesIO(content)
    version = np.lib.format.read_magic(stream)
    require(version in ((1, 0), (2, 0), (3, 0)), f"NPY has no version {version}")
    if version == (1, 0):
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        # Version 3 differs from 2 only in the encoding of names, which plain numbers do not have.
        shape, by_columns, dtype = np.lib.format.read_array_header_2_0(stream)

    numbers = stream.read()
    has_entries = all(length > 0 for length in shape)
    is_whole = math.prod(shape) * dtype.itemsize == len(numbers)
    is_numeric = dtype.kind in "iuf"
    require(
        has_entries and is_whole and is_numeric, "an array is empty, or not what its header says"
    )

    order: Any = "F" if by_columns else "C"
    array = np.frombuffer(numbers, dtype).reshape(shape, order=order)
    return array.astype(dtype.newbyteorder("="))


def check_form(certificate: Certificate) -> None:
    """The certificate has the arrays of `ARRAYS` and of one domain, and they are in range."""
    is_known = np.array_equal(certificate.get("format_version", 0), FORMAT_VERSION)
    require(is_known, f"its format version is not {FORMAT_VERSION}")

    kind = kind_of(certificate)
    forms = ARRAYS | DOMAINS[kind] | (IMAGE if "image" in certificate else {})
    wrong_names = sorted(certificate.keys() ^ forms.keys())
    require(not wrong_names, f"it lacks or should not have {wrong_names}")

    d = certificate["centre"].size
    require(d in (2, 3) and d == DIMENSIONS.get(kind, d), "its dimension is wrong")

    forms["owners"] = Form(INTEGER, forms["owners"].axes[:d])
    check_shapes_and_types(certificate, forms, d)
    check_ranges(certificate, d)


def kind_of(certificate: Certificate) -> str:
    """The name of the array that is the certificate's domain, or "corners" if it has none."""
    for kind in DOMAINS:
        if kind in certificate:
            return kind
    return "corners"


def check_shapes_and_types(certificate: Certificate, forms: dict[str, Form], d: int) -> None:
    """Each array has its form, and is finite."""
    known = {"d": d, "d + 1": d + 1, "1": 1, "2": 2}
    for name, form in forms.items():
        array = certificate[name]
        # The first axis of a name sets the length for the others.
        for axis, length in zip(form.axes, array.shape, strict=False):
            known.setdefault(axis, length)
        shape = tuple(known.get(axis) for axis in form.axes)
        require(array.shape == shape and array.size > 0, f"{name} has the wrong shape")
        require(array.dtype in form.dtypes, f"{name} has the wrong type")
        require(np.isfinite(array), f"{name} is not finite")


def check_ranges(certificate: Certificate, d: int) -> None:
    """0 < q ≤ d, the values are positive, and the simplices and boxes name points that exist."""
    require(0 < certificate["q"] <= d, "q is out of range")
    require(certificate["values"] > 0, "a value is not positive")

    node_count = len(certificate["nodes"])
    point_count = node_count + len(certificate["vertices"])
    simplices = certificate["simplices"]
    owners = certificate["owners"]
    require((simplices >= 0) & (simplices < point_count), "a simplex has no such point")
    require((owners >= -1) & (owners < node_count), "a box has no such node")


def spare_distances(certificate: Certificate, facet_count: int) -> int:
    """What is left of the work allowed, after the distances that so many facets will demand."""
    per_facet = 2 * len(certificate["vertices"]) + len(certificate["nodes"])
    per_facet += BOX_COST * certificate["owners"].size
    if "corners" in certificate:
        per_facet += len(certificate["corners"])
    if "patches" in certificate:
        per_facet += count_control_points(certificate)
    demanded = facet_count * per_facet
    demanded += (
        BALL_COST * count_centres(certificate) * (facet_count + len(certificate["vertices"]))
    )

    size = sum(array.nbytes for array in certificate.values())
    allowed = FREE_DISTANCES + DISTANCES_PER_BYTE * size
    require(demanded <= allowed, "it demands too much work for its size")
    return allowed - demanded


def count_centres(certificate: Certificate) -> int:
    """How many disks or balls each facet and each vertex will be held against, if they are many."""
    if "balls" in certificate:
        return len(certificate["balls"])
    if "reuleaux" in certificate:
        return abs(int(certificate["reuleaux"][0]))
    return 0


def count_control_points(certificate: Certificate) -> int:
    """How many control points the patches have, once they are halved."""
    patch_count, nodes_per_patch, d = certificate["patches"].shape
    halvings = int(certificate["halvings"])
    require(0 <= halvings <= MOST_HALVINGS, "the patches' halvings are out of range")
    total = patch_count * nodes_per_patch * len(PIECES_OF_A_PATCH[d]) ** halvings
    require(halvings == 0 or total <= MOST_CONTROL_POINTS, "the patches are cut too finely")
    return total


# 2. The bounds


def verify(certificate: Certificate) -> tuple[float, float]:
    """The lower and upper bound. Raises `Refused` if the certificate proves none."""
    check_form(certificate)
    with ctx.workprec(BITS), np.errstate(all="ignore"):
        lower_on_p, upper_on_p, poles = bounds_on_the_polytope(certificate)
        lower, upper = bounds_on_the_domain(certificate, lower_on_p, upper_on_p, poles)
        # Round outwards, and check that this has left the whole of each ball inside.
        low = math.nextafter(float(lower), 0)
        high = math.nextafter(float(upper), math.inf)
        require(0 < low < lower and upper < high < math.inf, "its bounds say nothing")
    return low, high


def bounds_on_the_polytope(certificate: Certificate) -> tuple[arb, arb, Array]:
    """The lower and upper bound on λ(P), and P's poles as balls."""
    d = len(certificate["centre"])
    node_count = len(certificate["nodes"])
    x = balls(np.vstack([certificate["nodes"], certificate["vertices"]]))
    v = balls(np.pad(certificate["values"], (0, len(certificate["vertices"]))))

    simplices, volumes, slopes = orient(x, v, certificate["simplices"].astype(np.int64))
    across, facets = match_ridges(simplices)
    poles = check_tiling(x, facets, node_count, spare_distances(certificate, len(facets)))
    check_convexity(x, v, simplices, slopes, across)

    m = masses(x, v, simplices, slopes, across, node_count)
    w = weights(certificate, floats(poles))
    integral = least_integral(v, simplices, volumes, float(certificate["q"]))

    q = arb(float(certificate["q"]))
    p = q + 1
    values = v[:node_count]
    sources = w * values**q
    least_ratio = reduce(arb.min, m / sources)
    # The ratio is homogeneous of degree d − q in v, so this factor scales v to Σ wᵢ vᵢᵖ = 1.
    scaling = (sources @ values) ** ((q - d) / p)
    lower = least_ratio * scaling

    energy = m @ values
    upper = energy / integral ** ((d + 1) / p)
    return lower, upper, poles


def bounds_on_the_domain(
    certificate: Certificate, lower: arb, upper: arb, poles: Array
) -> tuple[arb, arb]:
    """The bounds on λ(P), carried over by the affine law and by s P ⊂ domain ⊂ t P."""
    d = len(certificate["centre"])
    q = arb(float(certificate["q"]))
    _, determinant = adjugates(balls(certificate["stretch"]))
    jacobian = abs(determinant)
    if "image" in certificate:
        _, determinant = adjugates(balls(certificate["image"][:, :d]))
        jacobian *= abs(determinant)
    require(jacobian > 0, "the affine map is singular")

    if "anchors" in certificate:
        s, t = fit_hull(certificate, floats(poles))
    else:
        s, t = fit_shape(certificate, poles)

    # An affine map multiplies λ by its Jacobian to this power.
    exponent = -2 - (d - q) / (q + 1)
    return lower * (jacobian * t**d) ** exponent, upper * (jacobian * s**d) ** exponent


# 3. The simplices tile a convex P, and u is convex


def orient(x: Array, v: Array, simplices: Array) -> tuple[Array, Array, Array]:
    """The simplices, turned positively, with their volumes and the slopes [simplex, axis] of v."""

    def determinants_and_slopes(part: Array) -> Array:
        first = part[:, :1]
        others = part[:, 1:]
        edges = x[others] - x[first]
        rises = v[others] - v[first]
        # Cramer's rule for edges · slope = rises.
        cofactors, determinants = adjugates(edges)
        slopes = (cofactors * rises[..., None]).sum(axis=1) / determinants[:, None]
        return np.column_stack([determinants, slopes])

    d = x.shape[1]
    table = in_parts(determinants_and_slopes, simplices)
    determinants = table[:, 0]
    slopes = table[:, 1:]
    is_negative = determinants < 0
    require(is_negative | (determinants > 0), "a simplex is flat", simplices)

    # Swapping its first two corners turns a simplex over.
    oriented = simplices.copy()
    oriented[is_negative, 0] = simplices[is_negative, 1]
    oriented[is_negative, 1] = simplices[is_negative, 0]
    return oriented, abs(determinants) / math.factorial(d), slopes


def match_ridges(simplices: Array) -> tuple[Array, Array]:
    """Pair the simplices that share a ridge, and check that they lie on its opposite sides.

    Gives `across` [simplex, corner]: the far corner of the simplex beyond the ridge opposite that
    corner, as an index into `simplices.flat`, or −1 if there is none. Also gives the ridges
    [facet, corner] that have only one simplex.
    """
    ridges, sides = ridges_and_sides(simplices)
    # Sorting puts equal ridges together. Among three or more, two in a row have the same side.
    order = np.lexsort([sides, *ridges.T])
    is_pair = (ridges[order[:-1]] == ridges[order[1:]]).all(axis=1)
    one = order[:-1][is_pair]
    other = order[1:][is_pair]
    require(sides[one] != sides[other], "two simplices overlap", ridges[one])

    across = np.full(len(ridges), -1)
    across[one] = other
    across[other] = one
    return across.reshape(simplices.shape), ridges[across < 0]


def ridges_and_sides(simplices: Array) -> tuple[Array, Array]:
    """The sorted ridge opposite each entry of `simplices.flat`, and the side its simplex is on.

    The side, 0 or 1, is the parity of the swaps that put that corner first and sort the others.
    """
    d = simplices.shape[1] - 1
    corners = np.arange(d + 1)
    # As [simplex, opposite corner, corner of the ridge].
    ridges = np.stack([np.delete(simplices, corner, axis=1) for corner in corners], axis=1)
    pairs = itertools.combinations(range(d), 2)
    swaps_to_sort = sum(ridges[..., i] > ridges[..., j] for i, j in pairs)
    sides = (swaps_to_sort + corners) % 2
    return np.sort(ridges.reshape(-1, d), axis=1), sides.ravel()


def check_tiling(x: Array, facets: Array, node_count: int, spare: int) -> Array:
    """Check that the unmatched ridges bound a convex P, and only once, and give its poles.

    The simplices then tile P. `weights` checks that the nodes are inside. `spare` is the work
    that may still be done, in distances.
    """
    require((facets >= node_count).all(axis=1), "the simplices leave a hole", facets)
    cofactors, determinants = adjugates(x[facets])
    require(abs(determinants) > 0, "a facet passes through the origin", facets)
    # As [facet, corner, axis]. A dual has the product 1 with its corner, and 0 with the others.
    duals = cofactors / determinants[:, None, None]
    poles = duals.sum(axis=1)

    is_supporting = have_all_vertices_inside(
        x[node_count:], facets - node_count, poles, cofactors, determinants, spare
    )
    require(is_supporting, "P is not convex", facets)

    # The ray through the middle of the first facet must meet no other facet. It misses those
    # in whose corners it has a negative coordinate.
    ray = x[facets[0]].sum(axis=0)
    is_missed = (duals[1:] @ ray < 0).any(axis=1)
    require(is_missed, "the simplices cover P more than once")
    return poles


def have_all_vertices_inside(
    vertices: Array, facets: Array, poles: Array, cofactors: Array, determinants: Array, spare: int
) -> Array:
    """For each facet, whether ℓ ≥ 0 at every vertex. Here `facets` has rows of `vertices`.

    Floating point decides where it can, and balls decide the rest.
    """
    float_poles = floats(poles)
    float_vertices = floats(vertices)
    error = rounding(float_poles, float_vertices)

    def are_plainly_inside(part: Array) -> Array:
        """As [facet, vertex]. A facet's own corners have ℓ = 0 by the definition of its pole."""
        is_inside = 1 - float_poles[part] @ float_vertices.T > error
        np.put_along_axis(is_inside, facets[part], True, axis=1)
        return is_inside

    def count_doubts(part: Array) -> Array:
        return (~are_plainly_inside(part)).sum(axis=1)

    def are_all_inside(part: Array) -> Array:
        is_inside = are_plainly_inside(part)
        row, vertex = np.nonzero(~is_inside)
        facet = part[row]
        # This is ℓ times the determinant squared. Without a division, a true zero can be exact.
        heights = (cofactors[facet].sum(axis=1) * vertices[vertex]).sum(axis=1)
        is_inside[row, vertex] = (determinants[facet] - heights) * determinants[facet] >= 0
        return is_inside.all(axis=1)

    every_facet = np.arange(len(facets))
    doubts = int(in_parts(count_doubts, every_facet, len(vertices)).sum())
    require(BALL_COST * doubts <= spare, "too many vertices lie on or beyond a facet")
    return in_parts(are_all_inside, every_facet, len(vertices))


def check_convexity(x: Array, v: Array, simplices: Array, slopes: Array, across: Array) -> None:
    """u = −v is convex if each simplex's plane passes above v at the point beyond each ridge."""

    def passes_above(part: Array) -> Array:
        simplex = part[:, 0]
        first = part[:, 1]
        beyond = part[:, -1]
        rise = (slopes[simplex] * (x[beyond] - x[first])).sum(axis=1)
        return v[first] + rise >= v[beyond]

    # Each shared ridge is taken once, from its earlier simplex.
    own_index = np.arange(across.size).reshape(across.shape)
    simplex, corner = np.nonzero(across > own_index)
    beyond = simplices.flat[across[simplex, corner]]
    # A row has the simplex's number, its corners, and the point beyond.
    rows = np.column_stack([simplex, simplices[simplex], beyond])
    require(in_parts(passes_above, rows), "the function is not convex", rows[:, 1:])


# 4. The masses, the weights and the norm


def masses(
    x: Array, v: Array, simplices: Array, slopes: Array, across: Array, node_count: int
) -> Array:
    """mᵢ = Σⱼ (vᵢ − vⱼ) |Fᵢⱼ| / (d |xᵢ − xⱼ|), where the facet Fᵢⱼ has the slopes round edge ij.

    Fᵢⱼ is normal to its edge, so |Fᵢⱼ| / |xᵢ − xⱼ| is also the ratio of Fᵢⱼ's shadow along one
    axis to the edge's extent along it. That needs no square root.
    """
    point_count, d = x.shape
    steps = steps_round_edges(simplices, across, node_count, point_count)
    edge_keys = np.unique(np.concatenate([step.edge_keys for step in steps]))
    i, j = np.divmod(edge_keys, point_count)
    float_x = x.astype(float)
    longest_axis = np.abs(float_x[i] - float_x[j]).argmax(axis=1)

    # Up to its sign, each is (d − 1)! times the size of the shadow.
    shadows = np.full(len(edge_keys), arb(0))
    for keys, here, beyond in steps:
        edge = edge_keys.searchsorted(keys)
        # The axes of the shadow, of which there is only one in the plane.
        a = (longest_axis[edge] + 1) % d
        b = (longest_axis[edge] + 2) % d
        if d == 2:
            terms = slopes[beyond, a] - slopes[here, a]
        else:
            # The shoelace formula.
            terms = slopes[here, a] * slopes[beyond, b] - slopes[here, b] * slopes[beyond, a]
        np.add.at(shadows, edge, terms)

    extents = x[i, longest_axis] - x[j, longest_axis]
    pyramids = abs(shadows / extents) * (v[i] - v[j])
    total = np.full(point_count, arb(0))
    np.add.at(total, i, pyramids)
    np.subtract.at(total, j, pyramids)
    return total[:node_count] / math.factorial(d)


class Steps(NamedTuple):
    """Steps round edges, each from the simplex `here` to its neighbour `beyond`.

    The edge ij, with i < j, has the key i · point_count + j.
    """

    edge_keys: Array
    here: Array
    beyond: Array


def steps_round_edges(
    simplices: Array, across: Array, node_count: int, point_count: int
) -> list[Steps]:
    """Every step round every edge that has a node, in the same sense round each edge.

    Each way to list a simplex's corners in a positive order gives one: the first two corners are
    the edge, and the step crosses the ridge opposite the third. In the plane that is the edge.
    """
    corner_count = simplices.shape[1]
    steps = []
    for order in itertools.permutations(range(corner_count)):
        inversions = sum(a > b for a, b in itertools.combinations(order, 2))
        if inversions % 2 == 1:
            continue
        i = simplices[:, order[0]]
        j = simplices[:, order[1]]
        here = np.flatnonzero((i < j) & (i < node_count))
        beyond = across[here, order[2]] // corner_count
        steps.append(Steps(i[here] * point_count + j[here], here, beyond))
    return steps


def weights(certificate: Certificate, poles: Array) -> Array:
    """wᵢ, summed over the node's boxes. Each box belongs to a node, or lies outside P."""
    q = float(certificate["q"])
    nodes = certificate["nodes"]
    vertices = certificate["vertices"]
    low, high = certificate["grid"]
    grid_shape = certificate["owners"].shape
    owners = certificate["owners"].ravel()
    require((low <= vertices) & (vertices <= high), "the boxes do not cover P")
    is_owned = owners >= 0
    boxes_per_node = np.bincount(owners[is_owned], minlength=len(nodes))
    require(boxes_per_node > 0, "a node has no box")

    size = (high - low) / grid_shape
    # As [box, axis], in the order of `owners`.
    box_indices = np.indices(grid_shape).reshape(len(grid_shape), -1).T
    centres = low + size * (box_indices + 0.5)
    error = rounding(poles, np.vstack([low, high, nodes]))
    require(least_distances(poles, nodes, 0) > 2 * error, "a node is not inside P")
    is_outside = least_distances(poles, centres[~is_owned], reaches(poles, size)) < -error
    require(is_outside, "a box with no node meets P")

    boxes = np.stack([centres[is_owned], nodes[owners[is_owned]]], axis=1)
    squares = mean_squares(poles, boxes, size, q, error)
    means: Any = balls(squares) ** ((arb(q) + 1) / 2)
    total = np.full(len(nodes), arb(0))
    np.add.at(total, owners[is_owned], means)
    box_volume = math.prod((balls(high) - balls(low)) / grid_shape)
    return total * box_volume


def reaches(poles: Array, size: Array) -> Array:
    """For each facet, the docs' r: the most by which ℓ on a box exceeds ℓ at its centre."""
    return np.abs(poles) @ size / 2


def least_distances(poles: Array, points: Array, margins: Array | float) -> Array:
    """For each point, the least of ℓⱼ + marginⱼ over the facets j, in floating point."""
    return in_parts(lambda part: (1 + margins - part @ poles.T).min(axis=1), points, len(poles))


def mean_squares(poles: Array, boxes: Array, size: Array, q: float, error: float) -> Array:
    """For each box, at least the largest ‖ℓ / ℓ(node)‖² of its part in P, over the facets.

    `boxes` is [box, its centre or its node, axis]. The norm is that of L^(q+1), with the box's
    volume taken as 1. As in the docs, ℓ = a + Y on a box, where Y has the variance σ² and is at
    most r. `error` is at least that of any ℓ.
    """
    d = len(size)
    r = reaches(poles, size)
    # For each facet, max(q, 1) σ².
    spread = max(q, 1) * ((poles * size) ** 2).sum(axis=1) / 12
    # From the centre of a box to those of its 4ᵈ smaller boxes.
    offsets = np.array(list(itertools.product([-3, -1, 1, 3], repeat=d))) / 8 * size

    def largest(part: Array) -> Array:
        # As [box, facet]. The numerator is rounded up, and the denominator down.
        a = 1 + error - part[:, 0] @ poles.T
        at_node = 1 - error - part[:, 1] @ poles.T
        squares = a.clip(0) ** 2 + spread * (1 + a / r).clip(0, 1) ** 2

        # On a box that is cut, the mean of ℓᵖ is also at most (a + r)ᵖ times its share in P.
        # That share is bounded on each smaller box, by the facet that cuts deepest.
        cut = np.flatnonzero((a < r).any(axis=1))
        deepest = (a[cut] / r).argmin(axis=1)
        at_smaller_boxes = a[cut, deepest, None] - poles[deepest] @ offsets.T
        shares = (1 + 4 * at_smaller_boxes / r[deepest, None]).clip(0, 1).mean(axis=1)
        factors = (balls(shares + ROUNDING) ** (2 / (arb(q) + 1))).astype(float)
        squares[cut] = np.minimum(squares[cut], factors[:, None] * (a[cut] + r) ** 2)
        return (squares / at_node**2).max(axis=1)

    return in_parts(largest, boxes, len(poles)) * (1 + ROUNDING)


def least_integral(v: Array, simplices: Array, volumes: Array, q: float) -> arb:
    """∫ v^(q+1), or less by Jensen's inequality from the whole power k below q + 1.

    The mean of vᵏ on a simplex is the mean of all the monomials of degree k in its corners' values.
    """
    d = simplices.shape[1] - 1
    k = math.floor(q) + 1
    power = (arb(q) + 1) / k
    sums = in_parts(lambda part: sum_of_monomials(v[part], k) ** power, simplices)
    monomial_count = math.comb(k + d, d)
    return sums @ volumes / monomial_count**power


def sum_of_monomials(values: Array, k: int) -> Array:
    """For each row of `values`, the sum of all the monomials of degree k in its entries."""
    first, *others = values.T
    # By degree, the sums over the entries taken so far.
    sums = {1: first}
    for degree in range(2, k + 1):
        sums[degree] = sums[degree - 1] * first
    for entry in others:
        sums[1] = sums[1] + entry
        for degree in range(2, k + 1):
            sums[degree] = sums[degree] + entry * sums[degree - 1]
    return sums[k]


# 5. From P to the domain


def fit_hull(certificate: Certificate, poles: Array) -> tuple[arb, arb]:
    """s and t with s P ⊂ domain ⊂ t P, for a polytope or a curved mesh.

    If each vertex of P is within ε P of its anchor in the domain, then s = 1 − ε.
    """
    vertices = certificate["vertices"]
    anchors = certificate["anchors"]
    inside, around, largest_rounded = hull_points(certificate)
    require((anchors >= 0) & (anchors < len(inside)), "an anchor has no such point")
    error = rounding(poles, np.append(vertices, largest_rounded))

    def gauge(points: Array) -> arb:
        """At least the smallest factor by which P must be scaled to hold these points."""
        gauges = in_parts(lambda part: (part @ poles.T).max(axis=1), points, len(poles))
        return arb(gauges.max()) + error

    s = 1 - gauge(vertices - inside[anchors]) - error
    require(s > 0, "P is far from the domain")
    t = gauge(around)
    return s, t


def hull_points(certificate: Certificate) -> tuple[Array, Array, float]:
    """Points of the domain, points whose hull holds it, and the largest number rounded for them.

    The points are [point, axis], in y and in floating point.
    """
    given = certificate[kind_of(certificate)]
    cofactors, determinant = adjugates(balls(certificate["stretch"]))
    y = (balls(given) - balls(certificate["centre"])) @ (cofactors / determinant)
    if "patches" in certificate:
        return hull_points_of_patches(y, int(certificate["halvings"]))
    corners = floats(y)
    return corners, corners, np.abs(corners).max()


def hull_points_of_patches(patches: Array, halvings: int) -> tuple[Array, Array, float]:
    """`hull_points` for the Lagrange nodes [patch, node, axis] of a curved boundary.

    A patch lies in the hull of its Bézier control points, and passes through those at its vertices.
    Halving it brings the others closer.
    """
    _, nodes_per_patch, d = patches.shape
    degrees = [k for k in range(1, MOST_DEGREE + 1) if math.comb(k + d - 1, k) == nodes_per_patch]
    require(degrees != [], "the patches' degree is out of range")
    degree = degrees[0]
    powers = patch_lattice(d, degree)

    whole_patch = 2 * np.eye(d, dtype=int)
    nodes_to_control = bernstein(powers, whole_patch).inv()
    # As [patch, control point, axis].
    control = floats(np.array(nodes_to_control.tolist()) @ patches)
    largest_rounded = np.abs(control).max()

    # As [piece, its control point, the patch's control point]. Each row takes a mean.
    matrices = [
        (nodes_to_control * bernstein(powers, np.array(piece))).tolist()
        for piece in PIECES_OF_A_PATCH[d]
    ]
    patch_to_pieces = floats(np.array(matrices))
    for _ in range(halvings):
        control = (patch_to_pieces @ control[:, None]).reshape(-1, nodes_per_patch, d)

    is_vertex = powers.max(axis=1) == degree
    return control[:, is_vertex].reshape(-1, d), control.reshape(-1, d), largest_rounded


def patch_lattice(d: int, degree: int) -> Array:
    """The barycentric coordinates [node, vertex] of a patch's nodes, times its degree."""
    candidates = itertools.product(range(degree + 1), repeat=d)
    return np.array([powers for powers in candidates if sum(powers) == degree])


def bernstein(powers: Array, piece: Array) -> arb_mat:
    """A patch's Bernstein polynomials at the nodes of a piece of it, as [node, polynomial].

    `powers` is the `patch_lattice`, and `piece` is as in `PIECES_OF_A_PATCH`.
    """
    degree = int(powers.max())
    multinomials = [math.factorial(degree) // math.prod(map(math.factorial, row)) for row in powers]
    # The nodes' barycentric coordinates times 2 · degree, as Python's integers, which are exact.
    nodes = (powers @ piece).astype(object)
    values = (nodes[:, None] ** powers).prod(axis=2) * multinomials
    return arb_mat(values.tolist()) / (2 * degree) ** degree


def fit_shape(certificate: Certificate, poles: Array) -> tuple[arb, arb]:
    """s and t, such that a translate of s P lies in a shape, and a translate of that in t P.

    Each `measure_…` gives numbers that are at least the shape's gauge at P's vertices, about some
    point of the shape, and at least its support function at P's normals.
    """
    kind = kind_of(certificate)
    numbers = certificate[kind]
    d = len(certificate["centre"])
    require(is_shape(kind, numbers), f"it is no {kind}")
    sizes = balls(sizes_of(kind, numbers, d))

    # P in the coordinates z in which the shape has unit sizes: ℓ = 1 − normal · (z − centre).
    centre = balls(certificate["centre"]) / sizes
    stretch = balls(certificate["stretch"]) / sizes[:, None]
    cofactors, determinant = adjugates(stretch)
    vertices = centre + balls(certificate["vertices"]) @ stretch.T
    normals = poles @ cofactors.T / determinant

    if kind == "oval":
        gauges, supports = measure_oval(vertices, normals, arb(numbers[d]))
    elif kind == "cylinder":
        gauges, supports = measure_cylinder(vertices, normals)
    elif kind == "cone":
        gauges, supports = measure_cone(vertices, normals)
    elif kind == "balls":
        gauges, supports = measure_balls(vertices, normals, balls(numbers))
    elif kind == "reuleaux":
        gauges, supports = measure_reuleaux(vertices, normals, int(numbers[0]))
    elif kind == "lens":
        gauges, supports = measure_lens(vertices, normals, arb(numbers[0]))
    else:
        gauges, supports = measure_halfdisk(vertices, normals)
    s = 1 / reduce(arb.max, gauges)
    t = reduce(arb.max, supports - normals @ centre)
    return s, t


def is_shape(kind: str, numbers: Array) -> bool:
    """Whether these numbers are those of a convex shape of this kind, with an interior."""
    if kind == "balls":
        return bool(np.all(numbers[:, -1] > 0))
    if not np.all(numbers > 0):
        return False
    if kind == "oval":
        return bool(numbers[-1] > 1)
    if kind == "reuleaux":
        return bool(numbers[0] >= 3 and numbers[0] % 2 == 1)
    if kind == "lens":
        return bool(numbers[0] < 1)
    return True


def sizes_of(kind: str, numbers: Array, d: int) -> Array:
    """The factors along the axes that make the shape from the one that is measured."""
    if kind == "oval":
        return numbers[:d]
    if kind in ("cylinder", "cone"):
        return numbers[[0, 0, 1]]
    if kind == "balls":
        return np.ones(d)
    return np.full(d, numbers[-1])


def measure_oval(points: Array, normals: Array, exponent: arb) -> tuple[list[arb], list[arb]]:
    """The gauge about 0 at the points, and the support function at the normals, of a unit ball."""
    dual_exponent = exponent / (exponent - 1)
    gauges = [norm(point, exponent) for point in points]
    supports = [norm(normal, dual_exponent) for normal in normals]
    return gauges, supports


def measure_cylinder(points: Array, normals: Array) -> tuple[list[arb], list[arb]]:
    """The same for the cylinder of height 1 on the unit disk. The gauge is about (0, 0, ½)."""
    gauges = []
    for point in points:
        by_side = norm(point[:2], arb(2))
        by_ends = abs(2 * point[2] - 1)
        gauges.append(by_side.max(by_ends))
    supports = [norm(normal[:2], arb(2)) + normal[2].max(0) for normal in normals]
    return gauges, supports


def measure_cone(points: Array, normals: Array) -> tuple[list[arb], list[arb]]:
    """The same for the cone of height 1 on the unit disk. The gauge is about (0, 0, ¼)."""
    gauges = []
    for point in points:
        by_side = (4 * (norm(point[:2], arb(2)) + point[2]) - 1) / 3
        by_base = 1 - 4 * point[2]
        gauges.append(by_side.max(by_base))
    supports = [norm(normal[:2], arb(2)).max(normal[2]) for normal in normals]
    return gauges, supports


def measure_balls(points: Array, normals: Array, rows: Array) -> tuple[list[arb], list[arb]]:
    """The same for the hull of balls, about the centre of the first.

    A point within ε of one of them has a gauge of at most 1 + ε / r, where r is the first's radius:
    the hull K holds that ball, so K plus a ball of radius ε lies in K dilated by that factor.
    """
    centres = rows[:, :-1]
    radii = rows[:, -1]
    gauges = []
    for point in points:
        distance = reduce(arb.min, lengths(point - centres) - radii)
        gauges.append(1 + distance.max(0) / radii[0])
    supports = []
    for normal, length in zip(normals, lengths(normals), strict=True):
        supports.append(reduce(arb.max, centres @ normal + radii * length))
    return gauges, supports


def gauges_in_disks(points: Array, centres: Array, distance: arb) -> list[arb]:
    """At least the gauge about 0 of what unit disks share, whose centres are at this distance < 1.

    Each disk holds the one of radius 1 − distance about 0, so the argument for balls applies to it.
    """
    excesses = (reduce(arb.max, lengths(point - centres)) - 1 for point in points)
    return [1 + excess.max(0) / (1 - distance) for excess in excesses]


def measure_reuleaux(points: Array, normals: Array, count: int) -> tuple[list[arb], list[arb]]:
    """The same for the Reuleaux polygon of width 1: what the unit disks about its corners share.

    Each disk's support function is at least the polygon's. That is a corner's own, if the normal is
    within π / (2 count) of that corner's direction, which is if their product exceeds |normal| / 2.
    """
    radius = 1 / (2 * (arb.pi() / (2 * count)).cos())
    angles = [2 * k * arb.pi() / count for k in range(count)]
    corners = np.array([[radius * angle.cos(), radius * angle.sin()] for angle in angles])
    supports = []
    for normal, length in zip(normals, lengths(normals), strict=True):
        heights = corners @ normal
        highest = reduce(arb.max, heights)
        is_at_corner = highest > length / 2
        supports.append(highest if is_at_corner else reduce(arb.min, heights) + length)
    return gauges_in_disks(points, corners, radius), supports


def measure_lens(points: Array, normals: Array, offset: arb) -> tuple[list[arb], list[arb]]:
    """The same for what the unit disks about (±offset, 0) share. Its corners are (0, ±tip)."""
    tip = (1 - offset * offset).sqrt()
    supports = []
    for (x, y), length in zip(normals, lengths(normals), strict=True):
        is_at_corner = abs(x) < offset * length
        supports.append(tip * abs(y) if is_at_corner else length - offset * abs(x))
    centres = np.array([[offset, arb(0)], [-offset, arb(0)]])
    return gauges_in_disks(points, centres, offset), supports


def measure_halfdisk(points: Array, normals: Array) -> tuple[list[arb], list[arb]]:
    """The same for the unit disk's part with y ≥ 0, which holds a disk of radius ½ about (0, ½)."""
    gauges = []
    for point, length in zip(points, lengths(points), strict=True):
        excess = (length - 1).max(-point[1])
        gauges.append(1 + 2 * excess.max(0))
    supports = [norm(np.array([x, y.max(0)]), arb(2)) for x, y in normals]
    return gauges, supports


# 6. Tools for the arithmetic, and the command line


def norm(vector: Array, exponent: arb) -> arb:
    """At least the norm (Σ |entry|^exponent)^(1 / exponent)."""
    return sum(entry.abs_upper() ** exponent for entry in vector) ** (1 / exponent)


def lengths(vectors: Array) -> Array:
    """Balls that hold the Euclidean lengths of vectors [vector, axis]."""
    squares = (vectors * vectors).sum(axis=1)
    return np.array([square.nonnegative_part().sqrt() for square in squares])


def floats(array: Array) -> Array:
    """Balls in floating point, each within two roundings of the largest."""
    nearest = array.astype(float)
    two_roundings = 2.0**-52 * np.abs(nearest).max()
    require(abs(array - nearest) <= two_roundings, "it is too ill-conditioned")
    return nearest


def adjugates(matrices: Array) -> tuple[Array, Any]:
    """The cofactors and the determinants of matrices [..., row, column] of size 2 or 3."""
    if matrices.shape[-1] == 2:
        cofactors = matrices[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
    else:
        # A row of cofactors is the cross product of the next two rows, a and b.
        second = [1, 2, 0]
        third = [2, 0, 1]
        a = matrices[..., second, :]
        b = matrices[..., third, :]
        cofactors = a[..., second] * b[..., third] - a[..., third] * b[..., second]
    determinants = (matrices[..., 0, :] * cofactors[..., 0, :]).sum(axis=-1)
    return cofactors, determinants


def rounding(poles: Array, points: Array) -> float:
    """At least the error of ℓ = 1 − pole · y in floating point, for y no larger than these."""
    largest_product = np.abs(poles).sum(axis=1).max() * np.abs(points).max()
    return ROUNDING * float(1 + largest_product)


def in_parts(function: Callable[[Array], Array], rows: Array, width: int = 20) -> Array:
    """`function(rows)`, a few rows at a time, which keeps its arrays [row, width] small."""
    wanted_parts = len(rows) * width // 50_000
    parts = np.array_split(rows, max(1, min(len(rows), wanted_parts)))
    return np.concatenate([function(part) for part in parts])


def describe(certificate: Certificate) -> str:
    """What a well-formed certificate is about, with every number of its domain in full."""
    kind = kind_of(certificate)
    numbers = certificate[kind].tolist()
    if kind == "corners":
        heading = f"the convex hull of {len(numbers)} points"
        rows = numbers
    elif kind == "patches":
        heading = "the convex hull of the curved patches with the nodes"
        rows = numbers
    elif kind == "balls":
        heading = f"the convex hull of {len(numbers)} balls, each with its centre and radius"
        rows = numbers
    else:
        heading = HEADINGS[kind]
        rows = [numbers]
    listing = "\n".join(repr(row) for row in rows)
    if "image" in certificate:
        matrix = certificate["image"][:, :-1].tolist()
        shift = certificate["image"][:, -1].tolist()
        listing += f"\nunder the map x -> A x + b, with A = {matrix!r} and b = {shift!r}"
    return f"domain: {heading}\n{listing}\nq = {float(certificate['q'])!r}"


def report(path: str) -> str:
    """What the certificate in a file is about, and the bounds that it proves."""
    certificate = read(path)
    lower, upper = verify(certificate)
    # A float's shortest decimal may lie on either side of it, so step out once more.
    low = math.nextafter(lower, 0)
    high = math.nextafter(upper, math.inf)
    return f"{describe(certificate)}\n{low!r} <= lambda <= {high!r}"


if __name__ == "__main__":
    try:
        is_given = len(sys.argv) == 2 and os.path.exists(sys.argv[1])
        require(is_given, "name one file that exists, as in: python _checker.py certificate.npz")
        print(report(sys.argv[1]))
    except Refused as fault:
        print(f"Refused: {fault}.", file=sys.stderr)
        sys.exit(2)
