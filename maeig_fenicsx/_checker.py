"""Checks a certificate, and gives the bounds on λ that it proves.

There are two kinds of certificate, and the file has a part for each:

    Part I     reads a certificate, checks its form, and says what it is about.
    Part II    proves bounds in the plane from level sets, as docs/plane-bounds.md explains.
    Part III   proves bounds from a convex envelope, as docs/bounds.md explains.

Parts II and III use nothing of each other, so a referee reads Part I and one of the two.

Numbers are exact, or are Arb's balls, which hold the true value. A comparison is true only if it
holds for the whole ball. Long sums are in floating point, and are widened by a bound on their
rounding. So there is no tolerance.

This file stands alone: `python _checker.py certificate.npz` needs only NumPy and python-flint.
"""

import io
import itertools
import math
import os
import sys
import zipfile
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_poly

# PART I. What both kinds of certificate share

Array = np.ndarray[Any, Any]
Certificate = dict[str, Array]

# The format version of each kind.
ENVELOPE_VERSION = 2
LEVEL_SETS_VERSION = 4

# A sum of products with under 2¹² roundings errs by less than this times that of their moduli.
ROUNDING = 2.0**-40
# How many bytes the arrays may have.
MOST_BYTES = 10**9


class Form(NamedTuple):
    """The types that an array may have, and a name for the length of each of its axes.

    Axes of the same name must have the same length, in all the arrays of a certificate.
    """

    dtypes: tuple[str, ...]
    axes: tuple[str, ...]


REAL = ("float64",)
INTEGER = ("int32", "int64")

# The arrays of every certificate. A point of the domain is centre + stretch · y, and the function
# that proves the bounds is given in y.
ARRAYS = {
    "format_version": Form(INTEGER, ()),
    "q": Form(REAL, ()),
    "centre": Form(REAL, ("d",)),
    "stretch": Form(REAL, ("d", "d")),
}

# The array that describes each kind of shape.
SHAPES = {
    # The hull of these points.
    "corners": Form(REAL, ("corners", "d")),
    "patches": Form(REAL, ("patches", "nodes of a patch", "d")),
    # The semi-axes, and then the exponent.
    "oval": Form(REAL, ("d + 1",)),
    # The radius and the height.
    "cylinder": Form(REAL, ("2",)),
    "cone": Form(REAL, ("2",)),
    # The hull of disks or balls. Each has its centre, and then its radius.
    "balls": Form(REAL, ("balls", "d + 1")),
    # The number of corners, and the width.
    "reuleaux": Form(REAL, ("2",)),
    # A and R, for R times what the unit disks about (±A, 0) share.
    "lens": Form(REAL, ("2",)),
    # The radius.
    "halfdisk": Form(REAL, ("1",)),
}
# The map x ↦ A x + b, as A with b as a last column. If a certificate has one as its `image`, its
# domain is the image under that map of what the other arrays describe. A Minkowski sum has the
# arrays term1_map, term2_map and so on, each with a shape such as term1_oval, which it maps.
AFFINE_MAP = Form(REAL, ("d", "d + 1"))
# What the numbers of a shape are.
HEADINGS = {
    "oval": "the oval in which the |x_i / a_i|^e add up to at most 1, with the a_i and e",
    "cylinder": "the cylinder with the radius and height",
    "cone": "the cone with the radius and height",
    "reuleaux": (
        "the regular Reuleaux polygon about the origin that has a corner on the positive x-axis, "
        "with the number of corners and width"
    ),
    "lens": "R times what the unit disks about (-A, 0) and (A, 0) share, with A and R",
    "halfdisk": "the upper half of the disk about the origin with the radius",
}

# Turns an array of numbers into one of balls that hold them.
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


# I.1. Reading a certificate, and checking its form


def read(path: str | os.PathLike[str]) -> Certificate:
    """The arrays of an .npz file. No size in a header is taken on trust."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            compressions = {member.compress_type for member in members}
            usual_compressions = {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
            require(compressions <= usual_compressions, "it is oddly compressed")

            packed_bytes = sum(member.compress_size for member in members)
            require(packed_bytes <= os.path.getsize(path), "its members overlap")

            unpacked_bytes = sum(member.file_size for member in members)
            allowed_bytes = min(10**6 + 20 * os.path.getsize(path), MOST_BYTES)
            require(unpacked_bytes < allowed_bytes, "it unpacks to far too much")

            for member in members:
                name = member.filename.removesuffix(".npy")
                require(name not in arrays, f"it has {name!r} twice")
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


def kind_of(certificate: Certificate, prefix: str = "") -> str:
    """The kind of the shape whose array has this prefix, or "corners" if there is none."""
    for kind in SHAPES:
        if prefix + kind in certificate:
            return kind
    return "corners"


def term_prefixes(certificate: Certificate) -> list[str]:
    """The prefixes of the arrays of a sum's terms. One shape alone has none."""
    prefixes = (f"term{number}_" for number in itertools.count(1))
    return list(itertools.takewhile(lambda prefix: f"{prefix}map" in certificate, prefixes))


def domain_forms(certificate: Certificate) -> dict[str, Form]:
    """The arrays that describe the certificate's domain."""
    forms = {}
    for prefix in term_prefixes(certificate) or [""]:
        kind = kind_of(certificate, prefix)
        # Each term has a count of its own, of corners or balls.
        axes = [prefix + axis if axis == kind else axis for axis in SHAPES[kind].axes]
        forms[prefix + kind] = Form(REAL, tuple(axes))
        if prefix:
            forms[f"{prefix}map"] = AFFINE_MAP
    if "image" in certificate:
        forms["image"] = AFFINE_MAP
    return forms


def check_arrays(certificate: Certificate, own_forms: dict[str, Form], d: int) -> None:
    """It has just `ARRAYS`, those of its domain, and these. Each has its form, and is finite."""
    forms = ARRAYS | domain_forms(certificate) | own_forms
    wrong_names = sorted(certificate.keys() ^ forms.keys())
    require(not wrong_names, f"it lacks or should not have {wrong_names}")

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


# I.2. The bounds


def verify(certificate: Certificate) -> tuple[float, float]:
    """The lower and upper bound. Raises `Refused` if the certificate proves none."""
    version = certificate.get("format_version", 0)
    with np.errstate(all="ignore"):
        if np.array_equal(version, LEVEL_SETS_VERSION):
            lower, upper = bounds_by_level_sets(certificate)
        else:
            known = f"{ENVELOPE_VERSION} or {LEVEL_SETS_VERSION}"
            require(np.array_equal(version, ENVELOPE_VERSION), f"its format version is not {known}")
            lower, upper = bounds_by_envelope(certificate)
    # Round outwards, and check that this has left the whole of each ball inside.
    low = math.nextafter(float(lower), 0)
    high = math.nextafter(float(upper), math.inf)
    require(0 < low < lower and upper < high < math.inf, "its bounds say nothing")
    assert low < high, "the checker has a fault"
    return low, high


def affine_factor(certificate: Certificate) -> arb:
    """The domain's λ, over that in the coordinates y."""
    d = len(certificate["centre"])
    _, determinant = adjugates(balls(certificate["stretch"]))
    jacobian = abs(determinant)
    if "image" in certificate:
        _, determinant = adjugates(balls(certificate["image"][:, :d]))
        jacobian *= abs(determinant)
    require(jacobian > 0, "the affine map is singular")
    return jacobian ** affine_exponent(certificate)


def affine_exponent(certificate: Certificate) -> arb:
    """An affine map multiplies λ by its Jacobian to this power."""
    d = len(certificate["centre"])
    q = arb(float(certificate["q"]))
    return -2 - (d - q) / (q + 1)


# I.3. What a certificate is about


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


def describe(certificate: Certificate) -> str:
    """What a well-formed certificate is about, with every number of its domain in full."""
    prefixes = term_prefixes(certificate)
    if prefixes:
        lines = [f"domain: the Minkowski sum of {len(prefixes)} terms"]
    else:
        lines = [f"domain: {describe_shape(certificate, '')}"]
    for number, prefix in enumerate(prefixes, 1):
        lines.append(f"term {number}: {describe_shape(certificate, prefix)}")
        lines.append(describe_map(certificate[f"{prefix}map"]))
    if "image" in certificate:
        whole = "and the whole sum " if prefixes else ""
        lines.append(whole + describe_map(certificate["image"]))
    return "\n".join([*lines, f"q = {float(certificate['q'])!r}"])


def describe_shape(certificate: Certificate, prefix: str) -> str:
    """The shape whose array has this prefix."""
    kind = kind_of(certificate, prefix)
    numbers = certificate[prefix + kind].tolist()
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
    return "\n".join([heading, *map(repr, rows)])


def describe_map(affine: Array) -> str:
    """An array of the form `AFFINE_MAP`."""
    matrix = affine[:, :-1].tolist()
    shift = affine[:, -1].tolist()
    return f"under the map x -> A x + b, with A = {matrix!r} and b = {shift!r}"


def report(path: str) -> str:
    """What the certificate in a file is about, and the bounds that it proves."""
    certificate = read(path)
    lower, upper = verify(certificate)
    # A float's shortest decimal may lie on either side of it, so step out once more.
    low = math.nextafter(lower, 0)
    high = math.nextafter(upper, math.inf)
    return f"{describe(certificate)}\n{low!r} <= lambda <= {high!r}"


# I.4. Tools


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


def in_parts(function: Callable[[Array], Array], rows: Array, width: int = 20) -> Array:
    """`function(rows)`, a few rows at a time, which keeps its arrays [row, width] small."""
    wanted_parts = len(rows) * width // 50_000
    parts = np.array_split(rows, max(1, min(len(rows), wanted_parts)))
    return np.concatenate([function(part) for part in parts])


# PART II. Certificates of level sets, in the plane. docs/plane-bounds.md has the proof.
#
# Each bound has a trial function, whose level set at the height t = 1 − s² is the polygon with the
# outward normals nⱼ and the heights yⱼ, where each yⱼ is a spline in s. With aⱼ = −dyⱼ/dt, the
# sides ℓⱼ, the flux Φⱼ = ∫ₜ¹ τ^q ℓⱼ dτ, and cⱼ = pⱼ × pⱼ₊₁ for the trial's directions pⱼ,
#
#     N₀^(2 − 3/(q+1)) / (3J)  ≤  λ  ≤  E / N₁^(3/(q+1)),
#
#     N = Σ ∫ t^(q+1) ℓⱼ aⱼ dt                            for each trial,
#     J = Σ ∫ Φⱼ aⱼ⁴ (¾ Φⱼ + ½ t^(q+1) ℓⱼ) dt / cⱼ        for the lower one,
#     E = ½ Σ cⱼ ∫ dt / (aⱼ aⱼ₊₁)                         for the upper one.
#
# The differences of heights are taken in Python's integers, which are exact. What remains are sums
# of terms of one sign. Those are in floating point, and `widened` bounds their error.
#
# The sections are: the two bounds, a trial, its integrals, the splines' tables, and the domain.

# The powers q, and the kinds of shape, that this part takes.
POWERS = (0, 1, 2)
PLANE_SHAPES = {"corners", "oval", "balls", "reuleaux", "lens", "halfdisk"}
# The balls' precision. Any other would be as rigorous.
PLANE_BITS = 256
# A stored integer stands for itself divided by this.
UNIT = 2**56
# The points of Gauss's rule on each cell, and the highest degree for which that is exact.
GAUSS_POINTS = 40
EXACT_DEGREE = 2 * GAUSS_POINTS - 1
# With these limits, no term of an integral has 2¹² roundings, and N's rule is exact.
MOST_SPLINE_DEGREE = 8
MOST_SPLINES = 100
# No coefficient or entry of a table is larger than this, and no slope that divides is smaller than
# its inverse. So nothing overflows,
LARGEST = 2.0**50
# and all the underflows in a sum change it by less than this.
UNDERFLOW = 2.0**-200

# The remaining limits play no part in the proof. They bound the time and memory of a check.
# How many sides a trial may store, and how many directions it may have.
MOST_SIDES = 10**7
MOST_DIRECTIONS = 2**18
# How many farthest points a trial may demand. It needs one for each direction and term.
MOST_FARTHEST_POINTS = 4 * 10**6
# How many bits the domain's numbers may have, once each array is made of integers.
MOST_DOMAIN_BITS = 4 * 10**8


class Trial(NamedTuple):
    """A trial function whose level sets are nested polygons, which shrink to a point.

    The splines are numbered from the top, where s = 0.
    """

    knots: tuple[float, ...]
    degree: int
    #: [direction]. Each yⱼ at t = 0, as a ball.
    boundary: Array
    #: [direction, spline]. The coefficients of ℓⱼ.
    sides: Array
    #: [direction, spline]. How far each coefficient of yⱼ lies below the next.
    rises: Array


# II.1. The form, and the two bounds


def bounds_by_level_sets(certificate: Certificate) -> tuple[arb, arb]:
    """Balls that hold a lower and an upper bound on λ."""
    check_level_sets_form(certificate)
    q = int(certificate["q"])
    with ctx.workprec(PLANE_BITS):
        factor = affine_factor(certificate)
        lower = factor * lower_bound(certificate, q)
        upper = factor * upper_bound(certificate, q)
        return lower.lower(), upper.upper()


def check_level_sets_form(certificate: Certificate) -> None:
    """It has two trials on a sum of plane shapes, and demands no more work than is allowed."""
    prefixes = term_prefixes(certificate) or [""]
    kinds = {kind_of(certificate, prefix) for prefix in prefixes}
    require(kinds <= PLANE_SHAPES, "its domain is not made of the plane shapes")
    check_arrays(certificate, trial_forms("lower") | trial_forms("upper"), d=2)
    require(certificate["q"] in POWERS, "q is not 0, 1 or 2")

    bits = sum(bits_as_integers(certificate[name]) for name in domain_forms(certificate))
    require(bits <= MOST_DOMAIN_BITS, "its domain has too many corners or terms")
    for bound in ("lower", "upper"):
        spline_count, count = certificate[f"{bound}_sides"].shape
        require(spline_count <= MOST_SPLINES, "a trial has too many splines")
        is_small = count <= MOST_DIRECTIONS and count * spline_count <= MOST_SIDES
        is_quick = count * len(prefixes) <= MOST_FARTHEST_POINTS
        require(is_small and is_quick, "a trial has too many directions")


def bits_as_integers(array: Array) -> int:
    """At least the bits of all these floats, as integers over one denominator."""
    _, exponents = np.frexp(array)
    return array.size * int(53 + exponents.max(initial=0) - exponents.min(initial=0))


def trial_forms(bound: str) -> dict[str, Form]:
    """The arrays of one trial. `unpacked_heights` makes its yⱼ from the last two."""
    directions = f"{bound} directions"
    splines = f"{bound} splines"
    return {
        f"{bound}_directions": Form(INTEGER, (directions, "2")),
        f"{bound}_knots": Form(REAL, (f"{bound} knots",)),
        f"{bound}_starts": Form(INTEGER, (splines, "2")),
        f"{bound}_sides": Form(INTEGER, (splines, directions)),
    }


def lower_bound(certificate: Certificate, q: int) -> arb:
    """A ball that holds a lower bound on λ, for the domain in the coordinates y."""
    p = directions_of(certificate["lower_directions"])
    c = turns(p)
    trial = trial_of(certificate, "lower", midpoints(p))
    is_outside = trial.boundary >= outer_heights(certificate, p)
    require(is_outside, "the lower trial does not reach far enough beyond the domain")
    check_log_concavity(trial, q)
    return norm_integral(trial, q) ** (2 - arb(3) / (q + 1)) / (3 * flux_integral(trial, c, q))


def upper_bound(certificate: Certificate, q: int) -> arb:
    """A ball that holds an upper bound on λ, for the domain in the coordinates y."""
    p = directions_of(certificate["upper_directions"])
    c = turns(p)
    trial = trial_of(certificate, "upper", p)
    is_inside = trial.boundary <= inner_heights(certificate, p)
    require(is_inside, "the upper trial is not shown to lie inside the domain")
    return energy_integral(trial, c, q) / norm_integral(trial, q) ** (arb(3) / (q + 1))


# II.2. A trial, and its hypotheses


def directions_of(stored: Array) -> Array:
    """The pⱼ [direction, axis] times `UNIT`. They are twice those stored, so the mⱼ are whole."""
    return 2 * stored.astype(object)


def midpoints(p: Array) -> Array:
    """The mⱼ, from the pⱼ as `directions_of` gives them."""
    return (p + after(p)) // 2


def turns(vectors: Array) -> Array:
    """The cross product of each vector with the next. They must go once round, anticlockwise."""
    crosses = cross(vectors, after(vectors))
    require(crosses > 0, "the directions do not turn anticlockwise")
    # Each turn is less than π, so each round leaves the lower half-plane once.
    is_below = vectors[:, 1] < 0
    rounds = np.count_nonzero(is_below & ~after(is_below))
    require(rounds == 1, "the directions go round more than once")
    return crosses


def trial_of(certificate: Certificate, bound: str, normals: Array) -> Trial:
    """The trial of one bound. Its level sets are shown to be nested, and its sides not negative.

    B-splines are not negative, so a spline is at least its least coefficient, for every t.
    """
    knots = certificate[f"{bound}_knots"]
    degree = degree_of(knots, len(certificate[f"{bound}_starts"]))

    # For each nⱼ: nⱼ × nⱼ₊₁, nⱼ₋₁ × nⱼ, and nⱼ₋₁ × nⱼ₊₁.
    to_next = turns(normals)
    from_last = before(to_next)
    across = cross(before(normals), after(normals))
    denominators = (to_next * from_last * UNIT).astype(float)

    sides = []
    rises = []
    inner = None
    stored = zip(certificate[f"{bound}_starts"], certificate[f"{bound}_sides"], strict=True)
    for start, steps in stored:
        y = unpacked_heights(normals, start, steps)
        numerators = after(y) * from_last + before(y) * to_next - y * across
        require(numerators >= 0, f"the {bound} trial has a negative side")
        sides.append(numerators.astype(float) / denominators)
        if inner is None:
            require(numerators == 0, f"the top of the {bound} trial is not a point")
        else:
            rise = y - inner
            require(rise > 0, f"the level sets of the {bound} trial are not nested")
            rises.append(rise.astype(float) / float(UNIT**3))
        inner = y

    return Trial(
        knots=tuple(knots.tolist()),
        degree=degree,
        boundary=balls(y) / UNIT**3,
        sides=in_range(np.column_stack(sides)),
        rises=in_range(np.column_stack(rises)),
    )


def degree_of(knots: Array, spline_count: int) -> int:
    """The degree of the B-splines on these knots. They must be continuous, and run from 0 to 1."""
    degree = len(knots) - spline_count - 1
    require(1 <= degree <= MOST_SPLINE_DEGREE, "the splines' degree is out of range")
    values, repeats = np.unique(knots, return_counts=True)
    is_sorted = np.array_equal(knots, np.sort(knots))
    has_ends = values[0] == 0 and values[-1] == 1 and repeats[0] == repeats[-1] == degree + 1
    require(is_sorted and has_ends, "the knots do not run from 0 to 1")
    require(repeats[1:-1] <= degree, "a trial may jump at a knot")
    return degree


def unpacked_heights(normals: Array, start: Array, steps: Array) -> Array:
    """One coefficient of each yⱼ, times `UNIT`³. The proof holds for whatever this gives.

    They are the heights of a polygon that begins at `start`, and goes one step along each side.
    Where the steps do not quite return, one more side closes it, at the place of its own normal.
    """
    first = start.astype(object) * UNIT
    tangents = np.column_stack([-normals[:, 1], normals[:, 0]])
    corners = first + (steps.astype(object)[:, None] * tangents).cumsum(axis=0)
    heights = dot(normals, corners)

    excesses = dot(normals, corners[-1] - first)
    is_short = excesses < 0
    closing_side = np.argmax(is_short & ~before(is_short))
    heights[closing_side:] -= excesses[closing_side:]
    return heights


def check_log_concavity(trial: Trial, q: int) -> None:
    """t aⱼ is continuous, and has a positive derivative by t.

    With y′ = dy/ds, that derivative has the sign of the polynomial (1 + s²) y′ − s (1 − s²) y″,
    which is at least its least Bernstein coefficient on each cell.
    """
    _, repeats = np.unique(trial.knots, return_counts=True)
    require(repeats[1:-1] < trial.degree, "the lower trial may kink at a knot")
    for cell in cells_of(trial.knots, trial.degree, q):
        gains = trial.rises[:, cell.rises] @ cell.gains
        losses = trial.rises[:, cell.rises] @ cell.losses
        # This covers the rounding of both sums, and that of this line.
        is_positive = gains > losses * (1 + 2 * ROUNDING) + 2 * UNDERFLOW
        require(is_positive, "the lower trial is not shown to be log-concave")


# II.3. The integrals. In s, aⱼ = yⱼ′ / (2s), and |dt| = 2s ds.


def norm_integral(trial: Trial, q: int) -> arb:
    """N = Σ ∫ t^(q+1) ℓⱼ yⱼ′ ds. The integrand is a polynomial, for which Gauss's rule is exact."""

    def on_cell(cell: Cell, rows: Array) -> Array:
        sides = trial.sides[rows, cell.splines] @ cell.values
        slopes = trial.rises[rows, cell.rises] @ cell.slopes
        return (cell.powers * sides * slopes) @ cell.ds

    total = arb(0)
    for cell in cells_of(trial.knots, trial.degree, q):
        total += over_directions(partial(on_cell, cell), trial)
    return total


def flux_integral(trial: Trial, c: Array, q: int) -> arb:
    """At least J = Σ ∫ Φⱼ yⱼ′⁴ (3 Φⱼ + 2 t^(q+1) ℓⱼ) ds / (32 s³ cⱼ)."""
    inverse_c = in_range(float(UNIT**2) / c.astype(float))
    # Φⱼ where the cell begins.
    inflow = np.zeros(len(c))

    def on_cell(cell: Cell, rows: Array) -> Array:
        sides = trial.sides[rows, cell.splines] @ cell.values
        fluxes = inflow[rows, None] + trial.sides[rows, cell.splines] @ cell.fluxes
        slopes = trial.rises[rows, cell.rises] @ cell.slopes
        squares = slopes * slopes
        integrand = fluxes * squares * squares * (3 * fluxes + 2 * cell.powers * sides)
        return integrand @ cell.ds_over_cubes * inverse_c[rows]

    # The numerator is a polynomial of this degree. The rest of the rule's degree serves each 1 / s.
    numerator_degree = 6 * trial.degree + 4 * q
    spare_degree = (EXACT_DEGREE - numerator_degree) // 3
    total = arb(0)
    for cell in cells_of(trial.knots, trial.degree, q):
        by_rule = over_directions(partial(on_cell, cell), trial)
        if cell.start == 0:
            # At the top ℓⱼ = 0, so s³ divides Φⱼ, and the rule is exact.
            total += by_rule
        else:
            total += by_rule * rule_factor(arb(cell.end) / cell.start, spare_degree) ** 3
        inflow += trial.sides[:, cell.splines] @ cell.whole_fluxes
    return total / 32


def energy_integral(trial: Trial, c: Array, q: int) -> arb:
    """At least E = 4 Σ cⱼ ∫ s³ ds / (yⱼ′ yⱼ₊₁′)."""
    float_c = in_range(c.astype(float) / float(UNIT**2))
    next_rises = after(trial.rises)

    def on_cell(cell: Cell, rows: Array) -> Array:
        slopes = trial.rises[rows, cell.rises] @ cell.slopes
        next_slopes = next_rises[rows, cell.rises] @ cell.slopes
        return (1 / (slopes * next_slopes)) @ cell.ds_times_cubes * float_c[rows]

    # The numerator has the degree 3, and the denominator less than twice that of the splines.
    spare_degree = (EXACT_DEGREE - 3) // (2 * trial.degree - 1)
    total = arb(0)
    for cell in cells_of(trial.knots, trial.degree, q):
        # On the cell, each yⱼ′ lies within the range of its Bernstein coefficients.
        bernstein = trial.rises[:, cell.rises] @ cell.bernstein_slopes
        require(bernstein > 1 / LARGEST, "the upper trial is too steep")
        ratio = widened((bernstein.max(axis=1) / bernstein.min(axis=1)).max())
        by_rule = over_directions(partial(on_cell, cell), trial)
        total += by_rule * rule_factor(ratio.upper() ** 2, spare_degree)
    return 4 * total


def rule_factor(ratio: arb, degree: int) -> arb:
    """How many times ∫ P / X can exceed its value by Gauss's rule, for a polynomial P ≥ 0.

    X > 0 is a polynomial whose values on the cell differ by at most the factor `ratio`. The rule
    must be exact for P times each polynomial in X of this `degree`.
    """
    rate = (ratio.sqrt() - 1) / (ratio.sqrt() + 1)
    remainder = rate ** (degree + 1)
    return ((1 + remainder) / (1 - remainder)) ** 2


def over_directions(terms: Callable[[Array], Array], trial: Trial) -> arb:
    """The sum of `terms(rows)` over all the directions. `fsum` rounds only once."""
    every_row = np.arange(len(trial.sides))
    return widened(math.fsum(in_parts(terms, every_row, GAUSS_POINTS).tolist()))


def widened(computed: float) -> arb:
    """A ball that holds the true value of a floating-point sum of terms that are not negative."""
    return arb(computed) * arb(1, ROUNDING) + arb(0, UNDERFLOW)


def in_range(numbers: Array) -> Array:
    """These floats, which must lie between 0 and `LARGEST`."""
    require((numbers >= 0) & (numbers <= LARGEST), "a trial's numbers are too large")
    return numbers


# II.4. The splines on each cell


class Cell(NamedTuple):
    """The tables of one interval between knots, in floating point. No entry is negative.

    Their last axis is that of the Gauss points, unless a comment names another.
    """

    start: float
    end: float
    #: The columns of `Trial.sides`, and those of `Trial.rises`, that count on this cell.
    splines: slice
    rises: slice
    #: The rule's weights, those times s³, and those over s³.
    ds: Array
    ds_times_cubes: Array
    ds_over_cubes: Array
    #: t^(q+1).
    powers: Array
    #: From the sides to ℓ, to the part of Φ that lies in this cell, and to that at the cell's end.
    values: Array
    fluxes: Array
    whole_fluxes: Array
    #: From the rises to y′, and to its Bernstein coefficients.
    slopes: Array
    bernstein_slopes: Array
    #: From the rises to the positive and the negative parts of those of `check_log_concavity`.
    gains: Array
    losses: Array


@lru_cache(maxsize=2)
def cells_of(knots: tuple[float, ...], degree: int, q: int) -> list[Cell]:
    """The cells, from the top to the boundary."""
    starts = [i for i in range(len(knots) - 1) if knots[i] < knots[i + 1]]
    with ctx.workprec(PLANE_BITS):
        return [cell_at(knots, i, degree, q) for i in starts]


def cell_at(knots: tuple[float, ...], i: int, degree: int, q: int) -> Cell:
    """The cell from the knot i. Its polynomials are exact, in a variable that runs from 0 to 1."""
    exact_knots = [fmpq(*knot.as_integer_ratio()) for knot in knots]
    width = exact_knots[i + 1] - exact_knots[i]
    s = fmpq_poly([exact_knots[i], width])
    t = 1 - s**2

    splines = b_splines(exact_knots, i, degree, s)
    fluxes = [(t**q * spline * 2 * s).integral() * width for spline in splines]
    # The splines add up to 1, so a rise adds to y the sum of those that come after it.
    tails = [sum(splines[first:], fmpq_poly([0])) for first in range(1, degree + 1)]
    slopes = [tail.derivative() / width for tail in tails]
    growths = [(1 + s**2) * slope - s * t * slope.derivative() / width for slope in slopes]
    bernstein_growths = bernstein_table(growths, degree + 1)

    points, weights = gauss_rule()
    ds = weights * arb(width)
    cubes = values_at([s**3], points)[0]
    return Cell(
        start=knots[i],
        end=knots[i + 1],
        splines=slice(i - degree, i + 1),
        rises=slice(i - degree, i),
        ds=table(ds),
        ds_times_cubes=table(ds * cubes),
        ds_over_cubes=table(ds / cubes),
        powers=table(values_at([t ** (q + 1)], points)[0]),
        values=table(values_at(splines, points)),
        fluxes=table(values_at(fluxes, points)),
        whole_fluxes=table(balls([flux(1) for flux in fluxes])),
        slopes=table(values_at(slopes, points)),
        bernstein_slopes=table(balls(bernstein_table(slopes, degree - 1))),
        gains=table(balls(np.maximum(bernstein_growths, 0))),
        losses=table(balls(np.maximum(-bernstein_growths, 0))),
    )


def b_splines(knots: list[fmpq], i: int, degree: int, s: fmpq_poly) -> list[fmpq_poly]:
    """The B-splines that are not 0 on the cell from the knot i, by Cox and de Boor's recursion."""
    splines = [fmpq_poly([1])]
    for k in range(1, degree + 1):
        raised = [fmpq_poly([0])] * (k + 1)
        for place, spline in enumerate(splines):
            left = knots[i + 1 + place - k]
            right = knots[i + 1 + place]
            share = (s - left) / (right - left)
            raised[place] = raised[place] + (1 - share) * spline
            raised[place + 1] = share * spline
        splines = raised
    return splines


def bernstein_table(polynomials: list[fmpq_poly], degree: int) -> Array:
    """The exact Bernstein coefficients [polynomial, coefficient] on the interval from 0 to 1."""

    def coefficient(polynomial: fmpq_poly, i: int) -> fmpq:
        terms = (polynomial[k] * math.comb(i, k) / math.comb(degree, k) for k in range(i + 1))
        return sum(terms, fmpq(0))

    return np.array([[coefficient(each, i) for i in range(degree + 1)] for each in polynomials])


@cache
def gauss_rule() -> tuple[Array, Array]:
    """The points and the weights of Gauss's rule on the interval from 0 to 1, as balls."""
    with ctx.workprec(PLANE_BITS):
        pairs = [arb.legendre_p_root(GAUSS_POINTS, k, weight=True) for k in range(GAUSS_POINTS)]
        roots, weights = np.array(pairs).T
        return (1 + roots) / 2, weights / 2


def values_at(polynomials: list[fmpq_poly], points: Array) -> Array:
    """Their values [polynomial, point], as balls."""
    in_balls = [arb_poly(polynomial) for polynomial in polynomials]
    return np.array([[polynomial(point) for point in points] for polynomial in in_balls])


def table(entries: Array) -> Array:
    """Balls in floating point, each within two roundings of itself."""
    nearest = entries.astype(float)
    require(abs(entries - nearest) <= nearest * 2.0**-52, "the knots are too uneven")
    return in_range(nearest)


# II.5. The domain, by its farthest points

# It takes a vector of two integers, which is not 0. It gives balls that hold the coordinates of a
# point of a shape, which reaches furthest along that vector.
Farthest = Callable[[int, int], tuple[arb, arb]]
# Some corners of a polygon, as integers over one denominator.
Chain = list[tuple[int, int]]


def outer_heights(certificate: Certificate, p: Array) -> Array:
    """The means of the support function at pⱼ and pⱼ₊₁, which the lower trial must reach."""
    supports = dot(balls(p), farthest_points(certificate, p)) / UNIT
    return (supports + after(supports)) / 2


def inner_heights(certificate: Certificate, p: Array) -> Array:
    """Heights along the pⱼ, within which a polygon with no negative side lies in the domain.

    Between pⱼ and pⱼ₊₁ the polygon's support function is linear. It is at most the domain's there,
    if one point of the domain reaches as far as the polygon along both.
    """
    points = farthest_points(certificate, midpoints(p))
    normals = balls(p)
    lesser: Any = np.frompyfunc(arb.min, 2, 1)
    return lesser(dot(normals, points), dot(normals, before(points))) / UNIT


def farthest_points(certificate: Certificate, directions: Array) -> Array:
    """For vectors of integers, the points y [direction, axis] of the domain that reach furthest.

    Such a point of a Minkowski sum is the sum of those of its terms.
    """
    cofactors, determinant = adjugates(fractions(certificate["stretch"]))
    to_y = cofactors.T / determinant
    total = balls_of_fractions(to_y @ -fractions(certificate["centre"]))
    for prefix in term_prefixes(certificate) or [""]:
        kind = kind_of(certificate, prefix)
        farthest = farthest_of(kind, certificate[prefix + kind])
        affine = certificate[f"{prefix}map"] if prefix else np.eye(2, 3)
        linear, shift = np.hsplit(to_y @ fractions(affine), [2])
        whole, _ = with_one_denominator(linear)
        # A singular map takes some directions to 0, along which every point is the farthest.
        own = [farthest(x, y) if x or y else farthest(1, 0) for x, y in directions @ whole]
        total = total + np.array(own) @ balls_of_fractions(linear).T + balls_of_fractions(shift).T
    return total


def farthest_of(kind: str, numbers: Array) -> Farthest:
    """That of a shape, from the numbers that describe it."""
    if kind == "corners":
        return farthest_of_hull(numbers)
    require(is_shape(kind, numbers), f"it is no {kind}")
    if kind == "balls":
        require(numbers[:, 2] == numbers[0, 2], "the disks have different radii")
        return partial(farthest_of_disks, farthest_of_hull(numbers[:, :2]), arb(numbers[0, 2]))
    of_kind: Any = {
        "oval": farthest_of_oval,
        "reuleaux": farthest_of_reuleaux,
        "lens": farthest_of_lens,
        "halfdisk": farthest_of_halfdisk,
    }
    return partial(of_kind[kind], *balls(numbers))


def farthest_of_hull(points: Array) -> Farthest:
    """That of the convex hull of any points [point, axis]. All decisions are exact."""
    upper, lower, denominator = chains_of(points.tobytes())

    def farthest(x: int, y: int) -> tuple[arb, arb]:
        chain, side = (upper, 1) if y >= 0 else (lower, -1)

        def falls_after(i: int) -> bool:
            (a, b), (next_a, next_b) = chain[i : i + 2]
            return side * (x * (next_a - a) + y * (next_b - b)) < 0

        # Along the chain the height rises, and then falls.
        a, b = chain[bisect_left(range(len(chain) - 1), True, key=falls_after)]
        return arb(side * a) / denominator, arb(side * b) / denominator

    return farthest


@lru_cache(maxsize=4)
def chains_of(content: bytes) -> tuple[Chain, Chain, int]:
    """The upper chains of the points with these bytes and of their reflection, and their scale."""
    points = np.frombuffer(content).reshape(-1, 2)
    whole, denominator = with_one_denominator(fractions(points))
    return upper_chain(whole), upper_chain(-whole), denominator


def upper_chain(points: Array) -> Chain:
    """The corners of the hull's upper side, from left to right, by Andrew's monotone chain."""
    chain: Chain = []
    for x, y in sorted(set(map(tuple, points))):
        while len(chain) >= 2:
            (a, b), (next_a, next_b) = chain[-2:]
            turns_right = (next_a - a) * (y - b) < (next_b - b) * (x - a)
            if turns_right:
                break
            chain.pop()
        chain.append((x, y))
    return chain


def farthest_of_disks(of_centres: Farthest, radius: arb, x: int, y: int) -> tuple[arb, arb]:
    """That of the hull of disks, which all have one radius."""
    a, b = of_centres(x, y)
    cosine, sine = unit_vector(x, y)
    return a + radius * cosine, b + radius * sine


def farthest_of_oval(a: arb, b: arb, exponent: arb, x: int, y: int) -> tuple[arb, arb]:
    """That of |X / a|ᵉ + |Y / b|ᵉ ≤ 1, where Hölder's inequality is an equality."""
    along_x = a * abs(x)
    along_y = b * abs(y)
    first = along_x ** (1 / (exponent - 1))
    second = along_y ** (1 / (exponent - 1))
    size = (first * along_x + second * along_y) ** (1 / exponent)
    return sign(x) * a * first / size, sign(y) * b * second / size


def farthest_of_reuleaux(count: arb, width: arb, x: int, y: int) -> tuple[arb, arb]:
    """That of a Reuleaux polygon. Corners and arcs take turns, each with π / count of normals."""
    span = arb.pi() / count
    radius = 1 / (2 * (span / 2).cos())
    cosine, sine = unit_vector(x, y)

    def in_sector(sector: int) -> tuple[arb, arb]:
        b, a = (sector * span).sin_cos()
        if sector % 2 == 0:
            return radius * a, radius * b
        # An arc is centred on the corner opposite its middle.
        return cosine - radius * a, sine - radius * b

    # The ball of the normal's angle may lie in two sectors.
    place: Any = arb.atan2(arb(y), arb(x)) / span + 0.5
    first = int(place.lower().floor().unique_fmpz())
    last = int(place.upper().floor().unique_fmpz())
    xs, ys = zip(*map(in_sector, range(first, last + 1)), strict=True)
    return width * reduce(arb.union, xs), width * reduce(arb.union, ys)


def farthest_of_lens(offset: arb, scale: arb, x: int, y: int) -> tuple[arb, arb]:
    """That of a lens: a point of the disk whose centre is on the other side, or else a corner."""
    cosine, sine = unit_vector(abs(x), abs(y))
    tip = (1 - offset * offset).sqrt()
    return scale * sign(x) * (cosine - offset).max(0), scale * sign(y) * sine.min(tip)


def farthest_of_halfdisk(radius: arb, x: int, y: int) -> tuple[arb, arb]:
    """That of the upper half of a disk: a point of the arc, or else a corner."""
    cosine, sine = unit_vector(x, y) if y > 0 else (sign(x), 0)
    return radius * cosine, radius * sine


def unit_vector(x: int, y: int) -> tuple[arb, arb]:
    """The vector (x, y) over its length."""
    length = arb(x * x + y * y).sqrt()
    return x / length, y / length


def sign(number: int) -> int:
    """−1, 0 or 1."""
    return (number > 0) - (number < 0)


def fractions(array: Array) -> Array:
    """The rational numbers that these floats are."""
    exact: Any = np.frompyfunc(Fraction, 1, 1)
    return exact(array)


def with_one_denominator(array: Array) -> tuple[Array, int]:
    """Fractions as integers, and their common denominator."""
    denominator = math.lcm(*{entry.denominator for entry in array.flat})
    whole: Any = np.frompyfunc(lambda x: x.numerator * (denominator // x.denominator), 1, 1)
    return whole(array), denominator


def balls_of_fractions(array: Array) -> Array:
    """Balls that hold these fractions."""
    whole, denominator = with_one_denominator(array)
    return balls(whole) / denominator


def dot(one: Array, other: Array) -> Array:
    """The inner products of plane vectors [..., axis]."""
    return one[..., 0] * other[..., 0] + one[..., 1] * other[..., 1]


def cross(one: Array, other: Array) -> Array:
    """The cross products of plane vectors [..., axis]."""
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def after(rows: Array) -> Array:
    """For each direction j, the row of j + 1, round the ring."""
    return np.roll(rows, -1, axis=0)


def before(rows: Array) -> Array:
    """For each direction j, the row of j − 1, round the ring."""
    return np.roll(rows, 1, axis=0)


# PART III. Certificates of an envelope. docs/bounds.md has the proof.
#
# A certificate holds a polytope P in d dimensions, nodes xᵢ inside it, positive values vᵢ, the
# simplices on which v = −u is linear, and a grid of boxes. With p = q + 1 and v scaled so that
# Σ wᵢ vᵢᵖ = 1, it proves that
#
#     min mᵢ / (wᵢ vᵢ^q)  ≤  λ(P)  ≤  Σ vᵢ mᵢ / ‖v‖^(d+1).
#
# The sections come in this order:
#
# 1. The arrays are shown to be in range.
# 2. The two bounds are evaluated.
# 3. The simplices are shown to tile a convex P, and u to be convex on it.
# 4. The masses mᵢ, the weights wᵢ and the norm ‖v‖ are computed.
# 5. Factors s and t with s P ⊂ domain ⊂ t P are found, which carry the bounds over to the domain.
# 6. Small tools for the arithmetic come last.
#
# Only the distances from many points to many facets are in floating point, and are widened by
# `ROUNDING`. These names mean the same throughout:
#
#     x           [point, axis]      the nodes and then P's vertices, as balls
#     v           [point]            the values there, as balls, which are 0 at the vertices
#     node_count                     how many of the points are nodes
#     simplices   [simplex, corner]  rows of x
#     poles       [facet, axis]      P = {y : ℓⱼ(y) ≥ 0 for all j}, where ℓⱼ(y) = 1 − poleⱼ · y

# The balls' precision. Any other would be as rigorous.
BITS = 128
# The highest degree of a curved patch. With the next, it keeps to under 2¹² roundings.
MOST_DEGREE = 12
# How often the patches may be halved. Each halving rounds their control points again.
MOST_HALVINGS = 16

# The remaining limits play no part in the proof. They bound the time and memory of a check.
# How many control points the halved patches may have.
MOST_CONTROL_POINTS = 10**7
# Work on balls, and memory, are in proportion to the arrays' bytes. Other work is counted in
# distances from a point to a facet, of about a nanosecond each.
# Any certificate may demand so many.
FREE_DISTANCES = 4 * 10**9
# It may demand so many more for each of its bytes.
DISTANCES_PER_BYTE = 2000
# One box against one facet costs as much as so many distances.
BOX_COST = 8
# One distance in balls costs as much as so many in floating point.
BALL_COST = 4000

# The arrays of an envelope. The nodes, the vertices and the grid are given in y.
ENVELOPE = {
    "nodes": Form(REAL, ("nodes", "d")),
    "values": Form(REAL, ("nodes",)),
    "vertices": Form(REAL, ("vertices", "d")),
    "simplices": Form(INTEGER, ("simplices", "d + 1")),
    # The lowest and the highest corner of all the boxes.
    "grid": Form(REAL, ("2", "d")),
    # Each box's node, or −1. In the plane there is no third axis.
    "owners": Form(INTEGER, ("boxes along y₁", "boxes along y₂", "boxes along y₃")),
}
# The further arrays of two kinds of shape. The anchor of a vertex of P is the number of a point
# of the domain that is near it.
ANCHORS = {
    "corners": {"anchors": Form(INTEGER, ("vertices",))},
    "patches": {"halvings": Form(INTEGER, ()), "anchors": Form(INTEGER, ("vertices",))},
}
# The kinds of domain that have only one dimension.
DIMENSIONS = {"cylinder": 3, "cone": 3, "reuleaux": 2, "lens": 2, "halfdisk": 2}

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


# III.1. The form


def check_envelope_form(certificate: Certificate) -> None:
    """The certificate has an envelope on one shape, and its arrays are in range."""
    require(not term_prefixes(certificate), "an envelope proves nothing on a sum")
    kind = kind_of(certificate)
    d = np.size(certificate.get("centre", ()))
    require(d in (2, 3) and d == DIMENSIONS.get(kind, d), "its dimension is wrong")

    owners = Form(INTEGER, ENVELOPE["owners"].axes[:d])
    check_arrays(certificate, ENVELOPE | {"owners": owners} | ANCHORS.get(kind, {}), d)
    check_ranges(certificate, d)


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


# III.2. The bounds


def bounds_by_envelope(certificate: Certificate) -> tuple[arb, arb]:
    """Balls that hold a lower and an upper bound on λ.

    Those on λ(P) are carried over by the affine law, and by s P ⊂ domain ⊂ t P.
    """
    check_envelope_form(certificate)
    with ctx.workprec(BITS):
        lower, upper, poles = bounds_on_the_polytope(certificate)
        factor = affine_factor(certificate)
        if "anchors" in certificate:
            s, t = fit_hull(certificate, floats(poles))
        else:
            s, t = fit_shape(certificate, poles)
        exponent = len(certificate["centre"]) * affine_exponent(certificate)
        return lower * factor * t**exponent, upper * factor * s**exponent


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


# III.3. The simplices tile a convex P, and u is convex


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


# III.4. The masses, the weights and the norm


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


# III.5. From P to the domain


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


# III.6. Tools for the arithmetic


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


def rounding(poles: Array, points: Array) -> float:
    """At least the error of ℓ = 1 − pole · y in floating point, for y no larger than these."""
    largest_product = np.abs(poles).sum(axis=1).max() * np.abs(points).max()
    return ROUNDING * float(1 + largest_product)


# The command line

if __name__ == "__main__":
    try:
        is_given = len(sys.argv) == 2 and os.path.exists(sys.argv[1])
        require(is_given, "name one file that exists, as in: python _checker.py certificate.npz")
        print(report(sys.argv[1]))
    except Refused as fault:
        print(f"Refused: {fault}.", file=sys.stderr)
        sys.exit(2)
