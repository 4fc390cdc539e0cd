"""Polygons as GIS programs have them: GeoJSON, `__geo_interface__` and WKT."""

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..._numerics.arrays import Floats
from ..._runtime.errors import InputError
from ..convex.corners import from_array, from_points, polygon
from ..convex.covered import from_pieces
from ..convex.hull import HULL_ADVICE, describe
from ..domain import Domain
from ..formats.pieces import Piece

type Part = tuple[str, list[Floats]]

BRACKETS = str.maketrans("()", "[]")
MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}
# For each type: what its parts are, and how many lists enclose a part's positions.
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


def from_json(text: str, *, hull: bool) -> Domain:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise InputError(f"it has the member {max(keys, key=keys.count)!r} twice. Remove one.")
        return members

    try:
        content = json.loads(text, object_pairs_hook=unique)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"it is not JSON: {error}. Correct it, or export it again.") from None
    return (from_geojson if isinstance(content, dict) else from_array)(content, hull=hull)


def from_geojson(geometry: Any, *, hull: bool) -> Domain:
    """A third number is an altitude (RFC 7946), so the domain is the plan."""
    parts = _checked_parts(geometry)
    heights = {z for _, rings in parts for ring in rings for z in ring[:, 2].tolist()}
    if len(heights) < 2 or any(kind == "face" for kind, _ in parts):
        return _from_parts(parts, hull)
    note = "its third numbers are altitudes in GeoJSON, so its plan is taken"
    try:
        domain = _from_parts([(kind, [r[:, :2] for r in rings]) for kind, rings in parts], hull)
    except InputError as error:
        raise InputError(f"{error} Note that {note}.") from None
    domain.note = note
    return domain


def _checked_parts(*geometries: Any) -> list[Part]:
    try:
        return [part for geometry in geometries for part in _parts(geometry)]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(
            "it is not GeoJSON: each geometry needs a `type`, and `coordinates` that are lists of "
            "two or three numbers. Export it again."
        ) from None


def _from_parts(parts: list[Part], hull: bool) -> Domain:
    """The one polygon, or else the one closed line. Points and lines beside it have no area."""
    areas = [(kind, rings) for kind, rings in parts if kind in ("polygon", "face")]
    rings = [ring for _, part in areas or parts for ring in part]
    if hull and rings:
        return from_points(np.concatenate(rings), hull=True)
    for _, (_, *holes) in areas:
        if holes:
            raise InputError(
                f"the polygon is not convex: it has a hole at {describe(holes[0].mean(axis=0))}. "
                f"Remove the hole, {HULL_ADVICE}."
            )
    if areas and all(kind == "face" for kind, _ in areas):
        rings = [ring[:-1] if (ring[0] == ring[-1]).all() else ring for ring in rings]
        numbers = itertools.count()
        faces = [[next(numbers) for _ in ring] for ring in rings]
        return from_pieces([Piece(np.concatenate(rings)).add_faces(faces)], hull=False)
    if len(areas) > 1:
        raise InputError(
            f"it has {len(areas)} polygons, the second at {describe(rings[1].mean(axis=0))}, and a "
            f"domain is one. Keep one, {HULL_ADVICE}."
        )
    is_loop = len(parts) == 1 and len(rings[0]) > 3 and (rings[0][0] == rings[0][-1]).all()
    if not (areas or is_loop):
        raise InputError(f"it has no polygon. Give one, {HULL_ADVICE} of its points.")
    return polygon(rings[0], hull=False)


def _parts(geometry: Mapping[str, Any] | None) -> Iterator[Part]:
    """Each point set, line or polygon, with its rings."""
    if geometry is None:
        return
    kind = str(geometry["type"]).lower()
    if kind == "feature":
        yield from _parts(geometry["geometry"])
    elif kind in MEMBERS:
        for member in geometry[MEMBERS[kind]]:
            yield from _parts(member)
    elif kind not in TYPES:
        raise InputError(f"it has a geometry of the type {geometry['type']}. Export a Polygon.")
    elif len(coordinates := geometry["coordinates"]):
        role, depth = TYPES[kind]
        for part in coordinates if depth == 2 else [coordinates]:
            rings = part if role in ("polygon", "face") else [part if depth else [part]]
            # A fourth number is a measure, and no coordinate.
            padded = [[[*p, 0][:3] if len(p) > 1 else p for p in ring] for ring in rings]
            arrays = [np.array(ring, float) for ring in padded]
            if any(array.shape[1:] != (3,) for array in arrays):
                raise ValueError
            if arrays:
                yield role, arrays


def from_wkt(text: str, *, hull: bool) -> Domain:
    """Brackets turn each list of positions into JSON. A collection's members simply follow it."""
    text = re.sub(r"(?i)^\s*SRID=\d+;", "", text).upper()
    before, *tagged = re.split(r"\b(?!EMPTY|NAN|INF)([A-Z]{3,}?)\s*(ZM|Z|M)?\b", text)
    geometries, place = [], before.strip()[:30] or "its end"
    try:
        if before.strip() or text.count("(") != text.count(")"):
            raise ValueError
        for kind, extra, body in itertools.batched(tagged, 3):
            place, is_points = f"its {kind}", kind in ("POINT", "MULTIPOINT")
            if kind == "GEOMETRYCOLLECTION" and body.strip(" \t\r\n(),") in ("", "EMPTY"):
                continue
            body = re.sub(r"[^\s(),][^(),]*", partial(_position, 2 if extra == "M" else 3), body)
            nested, end = json.JSONDecoder().raw_decode(body := body.translate(BRACKETS).strip())
            if body[end:].strip(" \t\r\n],"):
                raise ValueError
            if is_points:
                nested = [each[0] if isinstance(each[0], list) else each for each in nested]
            geometries.append({"type": "MULTIPOINT" if is_points else kind, "coordinates": nested})
    except (IndexError, ValueError, RecursionError):
        advice = "Write it as POLYGON ((0 0, 1 0, 0 1, 0 0))"
        raise InputError(f"its WKT is damaged at {place}. {advice}.") from None
    return _from_parts(_checked_parts(*geometries), hull)


def _position(axes: int, words: re.Match[str]) -> str:
    numbers = [] if words[0].strip() == "EMPTY" else list(map(float, words[0].split()))
    if len(numbers) not in (0, 2, 3, 4):
        raise ValueError
    return json.dumps(numbers[:axes])
