"""The polygon or polyhedron of a list of corners, or the hull of a cloud of points."""

from collections.abc import Sequence

import numpy as np
import scipy

from ..._numerics.arrays import Floats, number_rows
from ..._runtime.errors import InputError, require_within
from ..polytope import Polytope
from .hull import HULL_ADVICE, deepest, dent_of, describe, describe_depth, hull_of
from .precision import Plane, plane_of, rounding_unit

Names = Sequence[str] | None
# Points that stand further out of their plane, as a share of their extent, are seldom meant flat.
THIN = 1e-3
AS_SOLID = 'For the solid, write them as "polyhedron:…", or in Python pass their ConvexHull'


def from_array(given: object, *, hull: bool) -> Polytope:
    try:
        is_real = not (np.iscomplexobj(given) or np.ma.is_masked(given))  # type: ignore[arg-type]
        points = np.array(given, dtype=float) if is_real else np.empty(0)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        shape = f" of the shape {points.shape}" if points.ndim > 1 else ""
        raise InputError(
            "A domain is a name such as 'disk', a path, a mesh, a geometry, or an array of real "
            f"corners with two columns or three, and this {type(given).__name__}{shape} is none "
            "of them."
        )
    return from_points(points, hull=hull)


def from_points(points: Floats, names: Names = None, *, hull: bool) -> Polytope:
    """A polygon or a polyhedron, by the rules of docs/domains.md. `names` serve in messages."""
    if points.shape[1] == 2 or len(points) < 4:
        return polygon(points, names, hull=hull)
    plane = plane_of(points, rounding_unit(points))
    if plane and not plane.warp:
        return polygon(points, names, hull=hull)
    if not plane or (hull and plane.warp > THIN) or _is_sheet(points, plane, hull):
        return polyhedron(points, names, hull=hull)
    if not _is_doubled(points, 4 * plane.unit):
        is_plain = plane.warp <= THIN and not plane.is_along_axes
        try:
            flat = polygon(points, names, hull=hull)
        except InputError as error:
            if is_plain:
                raise InputError(f"{error} It is flat to its last digit. {AS_SOLID}.") from None
            return polyhedron(points, names, hull=hull)
        # Four points can be that flat by accident.
        if is_plain or (len(flat.corners) > 4 and not plane.is_along_axes):
            return flat
    raise InputError(
        "The corners lie in one plane to within their last digit, so they are ambiguous: a rounded "
        'polygon, or a thin solid. For the polygon, write them as "polygon:…", or in two '
        f"coordinates. {AS_SOLID}."
    )


def _is_sheet(points: Floats, plane: Plane, hull: bool) -> bool:
    """Rounding leaves a constant coordinate constant, and never puts one point above another."""
    seen = np.delete(points, np.ptp(points, axis=0).argmin(), axis=1)
    is_stacked = len(number_rows(seen)[0]) < len(number_rows(points)[0])
    return plane.is_along_axes and (is_stacked or hull)


def _is_doubled(points: Floats, reach: float) -> bool:
    """Whether each point has just one other close by, as the corners of a tilted sheet do."""
    distinct = points[number_rows(points)[0]]
    distances = scipy.spatial.KDTree(distinct).query(distinct, 3)[0]
    return bool(((distances[:, 1] <= reach) & (distances[:, 2] > 3 * reach)).all())


def polygon(points: Floats, names: Names = None, *, hull: bool) -> Polytope:
    """Its corners are in order, unless it is their `hull`. They may lie in any plane of space."""
    if len(points) < 3:
        raise InputError(f"A polygon needs at least 3 corners, and this one has {len(points)}.")
    plane = plane_of(points, rounding_unit(points))
    if plane is None:
        raise InputError(f"The polygon is not flat: its corners lie in no one plane. {AS_SOLID}.")
    body = hull_of(plane.points, plane.unit)
    if not hull:
        request = f"The polygon's {len(points):,} points count as {len(points) // 10:,} corners"
        require_within("CORNERS", len(points) / 10, request, "Simplify it")
        _require_no_dent("polygon", body, points, names)
        _require_one_round(body, points, names)
    body.listed = points, plane.axes
    body.note = plane.note and f"{plane.note}. {AS_SOLID}"
    return body


def polyhedron(points: Floats, names: Names = None, *, hull: bool) -> Polytope:
    if len(points) < 4:
        raise InputError(f"A polyhedron needs at least 4 corners, and this has {len(points)}.")
    body = hull_of(points, rounding_unit(points))
    if not hull:
        _require_no_dent("polyhedron", body, points, names)
    body.listed = points, np.eye(3)
    return body


def _place(given: Floats, names: Names, index: int) -> str:
    return f"{names[index] if names else f'corner {index + 1}'}, {describe(given[index])}"


def _require_no_dent(kind: str, body: Polytope, given: Floats, names: Names) -> None:
    if (i := deepest(body, body.points)) is not None:
        raise InputError(
            f"The {kind} is not convex at {_place(given, names, i)}, "
            f"{describe_depth(body, body.points[i])}. Remove or correct that corner, {HULL_ADVICE}."
        )
    body.dent = dent_of(body)


def _require_one_round(body: Polytope, given: Floats, names: Names) -> None:
    i = deepest(body, (body.points + np.roll(body.points, -1, axis=0)) / 2)
    x, y = body.frame.to_round(body.points).T
    turns = np.angle(np.roll(x + 1j * y, -1) / (x + 1j * y))
    turns *= np.sign(turns.sum())
    if i is None and np.abs(turns).sum() > 2 * np.pi + 0.05:
        is_past = turns.cumsum() > 2 * np.pi + 1e-3
        i = int(turns.argmin() if turns.min() < -1e-3 else is_past.argmax())
    if i is not None:
        raise InputError(
            f"The polygon is not convex: it crosses or retraces itself after "
            f"{_place(given, names, i)}. List each corner once, in order round the boundary, "
            f"{HULL_ADVICE}."
        )
