"""Polygons as GIS programs have them: GeoJSON, and `__geo_interface__`.

A geometry is flattened into its parts: sets of points, lines, polygons, and faces of a surface.
The domain is its one polygon, or the solid inside its faces, or else its one closed line.
"""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.arrays import Floats
from ..._runtime.errors import InputError
from ..convex.corners import from_array, from_points, polygon
from ..convex.joined import from_pieces
from ..convex.messages import HULL_ADVICE, describe
from ..domain import Domain
from ..formats.pieces import Piece

# The roles of the parts that have an area.
AREAS = ("polygon", "face")
# For each type of collection, the key of its members.
MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}
# For each type: the role of its parts, and how many lists enclose a part's positions.
TYPES = {
    "point": ("points", 0),
    "multipoint": ("points", 1),
    "linestring": ("line", 1),
    "linearring": ("line", 1),
    "multilinestring": ("line", 2),
    "polygon": ("polygon", 1),
    "triangle": ("polygon", 1),
    "multipolygon": ("polygon", 2),
    "tin": ("face", 2),
    "polyhedralsurface": ("face", 2),
}


class Part(NamedTuple):
    """A set of points, a line, a polygon or a face. An area's rings after the first are holes."""

    role: str
    #: Each has the axes [position, axis].
    rings: list[Floats]


def from_json(text: str, *, hull: bool) -> Domain:
    """The domain of a JSON text, which holds GeoJSON or an array of corners."""
    try:
        content = json.loads(text, object_pairs_hook=_unique_members)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"it is not JSON: {error}. Correct it, or export it again.") from None
    if isinstance(content, dict):
        return from_geojson(content, hull=hull)
    return from_array(content, hull=hull)


def _unique_members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object's members. Of two with one name, `json` would silently keep the last."""
    members = dict(pairs)
    if len(members) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"it has the member {max(keys, key=keys.count)!r} twice. Remove one.")
    return members


def from_geojson(geometry: Any, *, hull: bool) -> Domain:
    """The domain of a geometry. A third number is an altitude (RFC 7946), so the plan is taken."""
    parts = checked_parts(geometry)
    heights = {z for part in parts for ring in part.rings for z in ring[:, 2].tolist()}
    if len(heights) < 2 or any(part.role == "face" for part in parts):
        return from_parts(parts, hull)
    plan = [Part(part.role, [ring[:, :2] for ring in part.rings]) for part in parts]
    note = "its third numbers are altitudes in GeoJSON, so its plan is taken"
    try:
        domain = from_parts(plan, hull)
    except InputError as error:
        raise InputError(f"{error} Note that {note}.") from None
    domain.note = note
    return domain


def checked_parts(*geometries: Any) -> list[Part]:
    """The parts of all the geometries, which must have the structure of GeoJSON."""
    try:
        return [part for geometry in geometries for part in _parts(geometry)]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(
            "it is not GeoJSON: each geometry needs a `type`, and `coordinates` that are lists of "
            "two or three numbers. Export it again."
        ) from None


def from_parts(parts: list[Part], hull: bool) -> Domain:
    """The domain of the parts that have an area, or else of the one closed line."""
    areas = [part for part in parts if part.role in AREAS]
    counted = areas if areas else parts
    rings = [ring for part in counted for ring in part.rings]
    if hull and rings:
        return from_points(np.concatenate(rings), hull=True)
    for area in areas:
        if len(area.rings) > 1:
            hole = area.rings[1]
            raise InputError(
                f"the polygon is not convex: it has a hole at {describe(hole.mean(axis=0))}. "
                f"Remove the hole, {HULL_ADVICE}."
            )
    if areas and all(area.role == "face" for area in areas):
        return _from_faces(rings)
    if len(areas) > 1:
        raise InputError(
            f"it has {len(areas)} polygons, the second at {describe(rings[1].mean(axis=0))}, and a "
            f"domain is one. Keep one, {HULL_ADVICE}."
        )
    is_loop = len(parts) == 1 and len(rings[0]) > 3 and _is_closed(rings[0])
    if not (areas or is_loop):
        raise InputError(f"it has no polygon. Give one, {HULL_ADVICE} of its points.")
    return polygon(rings[0], hull=False)


def _is_closed(ring: Floats) -> bool:
    return bool((ring[0] == ring[-1]).all())


def _from_faces(rings: list[Floats]) -> Domain:
    """The domain of a surface mesh that has these faces."""
    corners = [ring[:-1] if _is_closed(ring) else ring for ring in rings]
    numbers = itertools.count()
    faces = [[next(numbers) for _ in face] for face in corners]
    piece = Piece(np.concatenate(corners)).add_faces(faces)
    return from_pieces([piece], hull=False)


def _parts(geometry: Mapping[str, Any] | None) -> Iterator[Part]:
    """The parts of a geometry, a feature or a collection."""
    if geometry is None:
        return
    kind = str(geometry["type"]).lower()
    if kind == "feature":
        yield from _parts(geometry["geometry"])
    elif kind in MEMBERS:
        for member in geometry[MEMBERS[kind]]:
            yield from _parts(member)
    elif kind in TYPES:
        yield from _parts_of_type(kind, geometry["coordinates"])
    else:
        raise InputError(f"it has a geometry of the type {geometry['type']}. Export a Polygon.")


def _parts_of_type(kind: str, coordinates: Any) -> Iterator[Part]:
    """The parts in the nested lists of a geometry of one of the `TYPES`."""
    if not len(coordinates):
        return
    role, depth = TYPES[kind]
    members = coordinates if depth == 2 else [coordinates]
    for member in members:
        if role in AREAS:
            rings = member
        elif depth == 0:
            rings = [[member]]
        else:
            rings = [member]
        arrays = [_ring_array(ring) for ring in rings]
        if arrays:
            yield Part(role, arrays)


def _ring_array(ring: Any) -> Floats:
    """The positions as an array [position, axis] of x, y and z."""
    # A missing z is zero. A fourth number is a measure, and no coordinate.
    padded = [[*position, 0][:3] if len(position) > 1 else position for position in ring]
    array = np.array(padded, float)
    if array.shape[1:] != (3,):
        raise ValueError
    return array
