"""A user's points, from an array, a masked array, a table with named columns, or any iterable.

`numpy.asarray` would drop the masks of a list of masked rows, and the names of a table's columns.
"""

import re
from collections.abc import Iterator, Mapping, Set, ValuesView
from typing import Any

import numpy as np

from .._runtime.errors import InputError
from .arrays import Floats

# Words in a column's name that mark it as an angle.
POLAR = {"theta", "θ", "phi", "φ", "angle"}
# Those that mark it as a label, and so as no coordinate.
LABELS = {"id", "index", "idx", "label", "name", "node", "tag", "no", "nr", "number", "unnamed"}


def as_points(given: Any, what: str, *, keeps_masked: bool) -> Floats:
    """The points as [..., axis]. A masked one is left out, or with `keeps_masked` is NaN."""
    if isinstance(given, Iterator | Set | ValuesView):
        given = list(given)
    try:
        array = _from_columns(given, what) if _names(given) else _with_masks(given)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{what} must be rows of numbers, all of one length.") from None
    if np.iscomplexobj(array):
        raise InputError(f"{what} are complex. Pass their real and imaginary parts as two columns.")
    try:
        points = np.ma.filled(array.astype(float), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be rows of numbers, all of one length.") from None
    mask = np.ma.getmaskarray(array)
    if keeps_masked or points.ndim != 2:
        return points
    is_partial = mask.any(axis=1) & ~mask.all(axis=1)
    if is_partial.any():
        raise InputError(
            f"Row {is_partial.argmax() + 1} is partly masked. Mask all of a point, or none of it."
        )
    return points[~mask.any(axis=1)]


def _with_masks(given: Any) -> np.ma.MaskedArray:
    """A masked array that keeps the masks on the whole, on its rows, or on single numbers."""
    if isinstance(given, list | tuple) and any(map(_has_mask, given)):
        return np.ma.stack([_with_masks(item) for item in given])
    return np.ma.asarray(given)


def _has_mask(item: object) -> bool:
    if isinstance(item, list | tuple):
        return any(map(_has_mask, item))
    return isinstance(item, np.ma.MaskedArray)


def _names(given: Any) -> list[Any]:
    """The column names of a data frame, an Arrow table, a record array or a mapping, if any."""
    if isinstance(given, Mapping):
        return list(given)
    for names in (
        getattr(given, "column_names", None),
        getattr(given, "columns", None),
        getattr(getattr(given, "dtype", None), "names", None),
    ):
        if names is not None:
            return list(names)
    return []


def _from_columns(table: Any, what: str) -> np.ma.MaskedArray:
    """The points [point, axis] in a table's coordinate columns."""
    chosen = _coordinate_names(_names(table), what)
    return np.ma.stack([np.ma.asarray(table[name]) for name in chosen], axis=-1)


def _coordinate_names(names: list[Any], what: str) -> list[Any]:
    """The columns named x, y and z, or else all that are no labels, if that is unambiguous."""
    x = [name for name in names if "x" in _words(name)]
    y = [name for name in names if "y" in _words(name)]
    z = [name for name in names if "z" in _words(name)]
    cartesian = x + y + z
    are_distinct = len(set(cartesian)) == len(cartesian)
    if len(x) == len(y) == 1 and len(z) <= 1 and are_distinct:
        return cartesian

    chosen = [name for name in names if not _words(name) & LABELS]
    # Three columns are coordinates only if their names differ by digits alone, as p1, p2 and p3 do.
    stems = {re.sub(r"\d", "", str(name)) for name in chosen}
    is_clear = len(chosen) == 2 or (len(chosen) == 3 and len(stems) == 1)
    is_polar = any(_words(name) & POLAR for name in names)
    if is_polar or not is_clear:
        raise InputError(
            f"{what} have the columns {', '.join(map(str, names))}, so their coordinates are "
            "ambiguous. Name the Cartesian ones x and y, or x, y and z."
        )
    return chosen


def _words(name: Any) -> set[str]:
    """The words in a column's name, in lower case."""
    return set(re.split(r"[\W_]+", str(name).lower()))
