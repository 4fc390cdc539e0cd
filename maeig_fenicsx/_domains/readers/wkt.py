"""Well-known text (WKT), which is read by translating it into GeoJSON.

The text is split at the names of its geometries, so a collection's members simply follow it. In
each geometry the positions and the round brackets become JSON lists. `geometries.py` does the rest.
"""

import itertools
import json
import re
from functools import partial
from typing import Any

from ..._runtime.errors import InputError
from ..domain import Domain
from .geometries import checked_parts, from_parts

# A geometry's type, and the letters that say whether its positions have a z and a measure.
TAG = re.compile(r"\b(?!EMPTY|NAN|INF)([A-Z]{3,}?)\s*(ZM|Z|M)?\b")
# All that stands between brackets and commas.
POSITION = re.compile(r"[^\s(),][^(),]*")
BRACKETS = str.maketrans("()", "[]")


def from_wkt(text: str, *, hull: bool) -> Domain:
    """The domain of a text such as POLYGON ((0 0, 1 0, 0 1, 0 0))."""
    text = re.sub(r"(?i)^\s*SRID=\d+;", "", text).upper()
    before, *tagged = TAG.split(text)
    if before.strip():
        raise _damaged_at(before.strip()[:30])
    if text.count("(") != text.count(")"):
        raise _damaged_at("its end")
    geometries = []
    for kind, letters, body in itertools.batched(tagged, 3):
        if kind == "GEOMETRYCOLLECTION" and body.strip(" \t\r\n(),") in ("", "EMPTY"):
            continue
        try:
            geometries.append(_as_geojson(kind, letters, body))
        except (IndexError, ValueError, RecursionError):
            raise _damaged_at(f"its {kind}") from None
    return from_parts(checked_parts(*geometries), hull)


def _damaged_at(place: str) -> InputError:
    advice = "Write it as POLYGON ((0 0, 1 0, 0 1, 0 0))"
    return InputError(f"its WKT is damaged at {place}. {advice}.")


def _as_geojson(kind: str, letters: str | None, body: str) -> dict[str, Any]:
    """One geometry as GeoJSON. `body` is the text from its tag up to the next one."""
    # After M alone, a third number is a measure.
    d = 2 if letters == "M" else 3
    as_json = POSITION.sub(partial(_position, d), body).translate(BRACKETS).strip()
    coordinates, end = json.JSONDecoder().raw_decode(as_json)
    # Only the commas and closing brackets of a collection may follow.
    if as_json[end:].strip(" \t\r\n],"):
        raise ValueError
    if kind in ("POINT", "MULTIPOINT"):
        # Each point may have brackets of its own.
        points = [each[0] if isinstance(each[0], list) else each for each in coordinates]
        return {"type": "MULTIPOINT", "coordinates": points}
    return {"type": kind, "coordinates": coordinates}


def _position(d: int, match: re.Match[str]) -> str:
    """The first d numbers of a position, as a JSON list."""
    if match[0].strip() == "EMPTY":
        return "[]"
    numbers = [float(word) for word in match[0].split()]
    if len(numbers) not in (0, 2, 3, 4):
        raise ValueError
    return json.dumps(numbers[:d])
