"""The polygon or polyhedron of a list of corners, or the hull of a cloud of points."""

from collections.abc import Sequence

import numpy as np

from ..._numerics.arrays import Floats
from ..._runtime.errors import InputError
from ..._runtime.limits import require_within
from ..polytope import Polytope
from .hull import HULL_ADVICE, Hull, describe, require_sane
from .precision import into_plane, rounding_unit

Names = Sequence[str] | None


def from_array(given: object, *, hull: bool) -> Polytope:
    try:
        is_real = not (np.iscomplexobj(given) or np.ma.is_masked(given))  # type: ignore[arg-type]
        points = np.array(given, dtype=float) if is_real else np.empty(0)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        shape = f" of the shape {points.shape}" * (points.ndim > 1)
        raise InputError(
            "A domain is a name such as 'disk', a path, a mesh, a geometry, or an array of real "
            f"corners with two columns or three, and this {type(given).__name__}{shape} is none "
            "of them."
        )
    return from_points(points, hull=hull)


def from_points(
    points: Floats, names: Names = None, *, hull: bool, unit: float | None = None
) -> Polytope:
    """Points in a plane are a polygon's corners, in order. `names` name them in messages."""
    if len(points) < 3:
        raise InputError(f"A polygon needs at least 3 corners, and this one has {len(points)}.")
    require_sane(points)
    unit = rounding_unit(points) if unit is None else unit
    if points.shape[1] == 2:
        return (Hull(points, unit) if hull else _polygon(points, names, unit)).polytope()
    extents, flat = np.ptp(points, axis=0), into_plane(points, unit)
    # Rounding leaves a constant coordinate constant, so a thin slab along the axes is meant.
    is_slab = 1e-6 * extents.max() < extents.min() < 1e-2 * np.median(extents)
    if flat is None or (is_slab and not rounding_unit(points, if_surely_rounded=True)):
        return polyhedron(points, names, hull=hull)
    domain = from_points(flat[0], names, hull=hull, unit=flat[1])
    if into_plane(points, 1e-5 * extents.max()) is None:
        domain.note = (
            "the corners lie in one plane to within their last digit, so they were taken for a "
            'polygon. For a thin solid, write them as "polyhedron:…"'
        )
    return domain


def polyhedron(points: Floats, names: Names = None, *, hull: bool) -> Polytope:
    if len(points) < 4:
        raise InputError(f"A polyhedron needs at least 4 corners, and this has {len(points)}.")
    require_sane(points)
    solid = Hull(points, rounding_unit(points))
    if not hull and (i := solid.deepest(points)) is not None:
        raise _dented("polyhedron", solid, i, names)
    return solid.polytope()


def convex_corners(points: Floats, names: Names) -> Floats:
    return from_points(points, names, hull=False).corners


def _name(names: Names, index: int) -> str:
    return names[index] if names else f"corner {index + 1}"


def _dented(kind: str, hull: Hull, index: int, names: Names) -> InputError:
    return InputError(
        f"The {kind} is not convex at {_name(names, index)}, {hull.dent(hull.points[index])}. "
        f"Remove or correct that corner, {HULL_ADVICE}."
    )


def _polygon(points: Floats, names: Names, unit: float) -> Hull:
    request = (
        f"The polygon has {len(points):,} points, which counts as {len(points) // 10:,} corners"
    )
    require_within("CORNERS", len(points) / 10, request, "Simplify it")
    hull = Hull(points, unit)
    if (i := hull.deepest(points)) is not None:
        raise _dented("polygon", hull, i, names)
    i = hull.deepest((points + np.roll(points, -1, axis=0)) / 2)
    x, y = hull.whitened(points).T
    turns = np.angle(np.roll(x + 1j * y, -1) / (x + 1j * y))
    if i is None and np.abs(turns).sum() > 2 * np.pi + 0.05:
        back = turns * np.sign(turns.sum())
        i = int(
            back.argmin() if back.min() < -1e-3 else (back.cumsum() > 2 * np.pi + 1e-3).argmax()
        )
    if i is not None:
        raise InputError(
            f"The polygon is not convex: it crosses or retraces itself after {_name(names, i)}, "
            f"{describe(points[i])}. List each corner once, in order round the boundary, "
            f"{HULL_ADVICE}."
        )
    return hull
