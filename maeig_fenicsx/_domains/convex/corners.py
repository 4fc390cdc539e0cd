"""The polygon or polyhedron of a list of corners, or the hull of a cloud of points.

`from_points` first decides whether the points are a polygon's or a polyhedron's. `polygon` and
`polyhedron` then take their convex hull. Unless `hull` is set, they check that every point lies on
it, and that a polygon's corners go round it just once.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from ..._numerics.arrays import Floats, number_rows
from ..._numerics.tables import as_points
from ..._runtime.errors import InputError
from ..._runtime.limits import require_within
from ..polytope import Polytope
from .depth import deepest, dent_of, describe_depth
from .hull import hull_of
from .messages import HULL_ADVICE, describe
from .plane import Plane, plane_of
from .precision import rounding_unit

# What messages call each point, such as "line 3". Without names, the corners are counted.
Names = Sequence[str] | None
# Points that stand further out of their plane, as a share of their extent, are seldom meant flat.
THIN = 1e-3
AS_SOLID = 'For the solid, write them as "polyhedron:…", or in Python pass their ConvexHull'


def from_array(given: object, *, hull: bool) -> Polytope:
    """The polytope of a user's array, which must have one row for each corner."""
    is_table = isinstance(given, Iterable) or hasattr(given, "__array__")
    points = as_points(given, "The corners", keeps_masked=False) if is_table else np.empty(0)
    if points.ndim == 2 and points.shape[1] > 3 and len(points) in (2, 3):
        raise InputError(
            f"The corners have the shape {points.shape}, so they seem to be transposed. Pass one "
            "row for each corner."
        )
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        shape = f" of the shape {points.shape}" if points.ndim > 1 else ""
        raise InputError(
            "A domain is a name such as 'disk', a path, a mesh, a geometry, or an array of real "
            f"corners with two columns or three, and this {type(given).__name__}{shape} is none "
            "of them."
        )
    return from_points(points, hull=hull)


def from_points(points: Floats, names: Names = None, *, hull: bool) -> Polytope:
    """A polygon or a polyhedron, by the rules of docs/domains.md."""
    if points.shape[1] == 2 or len(points) < 4:
        return polygon(points, names, hull=hull)
    plane = plane_of(points, rounding_unit(points))
    if plane is None:
        return polyhedron(points, names, hull=hull)
    if not plane.warp:
        return polygon(points, names, hull=hull)
    if (hull and plane.warp > THIN) or _is_sheet_along_axes(points, plane, hull):
        return polyhedron(points, names, hull=hull)
    return _from_nearly_flat(points, plane, names, hull)


def _from_nearly_flat(points: Floats, plane: Plane, names: Names, hull: bool) -> Polytope:
    """Choose between a rounded polygon and a thin solid, or refuse if both are likely."""
    if _come_in_pairs(points, 4 * plane.unit):
        raise _ambiguous()
    is_surely_flat = plane.warp <= THIN and not plane.is_along_axes
    try:
        flat = polygon(points, names, hull=hull)
    except InputError as error:
        if is_surely_flat:
            raise InputError(f"{error} It is flat to its last digit. {AS_SOLID}.") from None
        return polyhedron(points, names, hull=hull)
    # Four points can be that flat by accident.
    if is_surely_flat or (len(flat.corners) > 4 and not plane.is_along_axes):
        return flat
    raise _ambiguous()


def _ambiguous() -> InputError:
    return InputError(
        "The corners lie in one plane to within their last digit, so they are ambiguous: a rounded "
        'polygon, or a thin solid. For the polygon, write them as "polygon:…", or in two '
        f"coordinates. {AS_SOLID}."
    )


def _is_sheet_along_axes(points: Floats, plane: Plane, hull: bool) -> bool:
    """Whether the points are those of a thin solid that is parallel to two axes.

    Rounding leaves a constant coordinate constant, and never puts one point above another.
    """
    thinnest_axis = np.ptp(points, axis=0).argmin()
    distinct, _ = number_rows(points)
    distinct_from_above, _ = number_rows(np.delete(points, thinnest_axis, axis=1))
    is_stacked = len(distinct_from_above) < len(distinct)
    return plane.is_along_axes and (is_stacked or hull)


def _come_in_pairs(points: Floats, reach: float) -> bool:
    """Whether each point has just one other within `reach`, as the corners of a tilted sheet do."""
    first, _ = number_rows(points)
    distinct = points[first]
    # The columns are the distances to the point itself, to the nearest and to the next nearest.
    distances, _ = scipy.spatial.KDTree(distinct).query(distinct, 3)
    is_paired = (distances[:, 1] <= reach) & (distances[:, 2] > 3 * reach)
    return bool(is_paired.all())


def polygon(points: Floats, names: Names = None, *, hull: bool) -> Polytope:
    """The polygon with these corners in order, or their `hull`. They may lie in any plane."""
    if len(points) < 3:
        raise InputError(f"A polygon needs at least 3 corners, and this one has {len(points)}.")
    plane = plane_of(points, rounding_unit(points))
    if plane is None:
        raise InputError(f"The polygon is not flat: its corners lie in no one plane. {AS_SOLID}.")
    body = hull_of(plane.points, plane.unit)
    if not hull:
        request = f"The polygon's {len(points):,} points count as {len(points) // 10:,} corners"
        require_within("CORNERS", len(points) / 10, request, "Simplify it")
        _require_corners_on_hull("polygon", body, points, names)
        _require_one_circuit(body, points, names)
        body.dent = dent_of(body)
    body.listed = (points, plane.axes)
    body.embedding = plane.embedding
    body.note = f"{plane.note}. {AS_SOLID}" if plane.note else None
    return body


def polyhedron(points: Floats, names: Names = None, *, hull: bool) -> Polytope:
    """The polyhedron with these corners in any order, or their `hull`."""
    if len(points) < 4:
        raise InputError(f"A polyhedron needs at least 4 corners, and this has {len(points)}.")
    body = hull_of(points, rounding_unit(points))
    if not hull:
        _require_corners_on_hull("polyhedron", body, points, names)
        body.dent = dent_of(body)
    body.listed = (points, np.eye(3))
    return body


def _describe_corner(given: Floats, names: Names, index: int) -> str:
    name = names[index] if names else f"corner {index + 1}"
    return f"{name}, {describe(given[index])}"


def _require_corners_on_hull(kind: str, body: Polytope, given: Floats, names: Names) -> None:
    """Refuse a corner inside the hull. `given` has the body's points as the user wrote them."""
    index = deepest(body, body.points)
    if index is not None:
        raise InputError(
            f"The {kind} is not convex at {_describe_corner(given, names, index)}, "
            f"{describe_depth(body, body.points[index])}. Remove or correct that corner, "
            f"{HULL_ADVICE}."
        )


def _require_one_circuit(body: Polytope, given: Floats, names: Names) -> None:
    """Refuse a polygon with a side that cuts across its hull, or that goes round more than once."""
    midpoints = (body.points + np.roll(body.points, -1, axis=0)) / 2
    index = deepest(body, midpoints)
    if index is None:
        index = _retracing_side(body)
    if index is not None:
        raise InputError(
            f"The polygon is not convex: it crosses or retraces itself after "
            f"{_describe_corner(given, names, index)}. List each corner once, in order round the "
            f"boundary, {HULL_ADVICE}."
        )


def _retracing_side(body: Polytope) -> int | None:
    """The index of a side that runs backwards or begins a second circuit, if there is one."""
    x, y = body.frame.to_round(body.points).T
    corners = x + 1j * y
    # The angle that each side subtends at the centre, positive in the polygon's own sense.
    angles = np.angle(np.roll(corners, -1) / corners)
    angles *= np.sign(angles.sum())
    is_retraced = np.abs(angles).sum() > 2 * np.pi + 0.05
    if not is_retraced:
        return None
    if angles.min() < -1e-3:
        return int(angles.argmin())
    is_past_full_turn = angles.cumsum() > 2 * np.pi + 1e-3
    return int(is_past_full_turn.argmax())
