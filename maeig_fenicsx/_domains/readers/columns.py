"""Which columns of a table of corners hold the coordinates.

Headings x, y and z decide, if there are any. Otherwise the coordinates are the columns that vary,
apart from one that counts the rows. A table that can be read in two ways is refused.
"""

import re
from contextlib import suppress

import numpy as np

from ..._numerics.arrays import Floats
from ..._runtime.errors import InputError
from ..convex.corners import polygon
from .rows import Row

# The numbers of each column that has any, by its index in a row.
type Columns = dict[int, Floats]

ANGLE_HEADINGS = {"theta", "θ", "phi", "φ", "angle"}


def coordinates(titles: list[Row], table: list[Row], notes: list[str]) -> Floats:
    """The table's points [row, axis]. A choice between two readings is added to `notes`."""
    first = table[0]
    columns = {
        i: np.array([row.values[i] for row in table], dtype=float) for i in first.number_columns
    }
    headings = _headings(titles, len(first.cells))
    chosen = _columns_by_heading(headings, columns)
    if chosen is None:
        chosen = _columns_by_content(headings, columns, notes)
    if chosen is None or _may_begin_with_pandas_heading(table, headings):
        raise first.refuse(
            f"has {len(columns)} numbers, so the coordinates are ambiguous. Head their columns x "
            "and y, or x, y and z; decimal commas need semicolons between the columns"
        )
    return np.column_stack([columns[i] for i in chosen])


def _headings(titles: list[Row], width: int) -> list[str]:
    """The columns' names, which are empty if there is no row of them."""
    if not titles or len(titles[-1].cells) > width:
        return [""] * width
    names = [cell.lower() for cell in titles[-1].cells]
    words = {word for name in names for word in re.findall(r"[^\W\d_]+", name)}
    if words & ANGLE_HEADINGS:
        raise titles[-1].refuse("names polar coordinates. Convert them to x and y")
    # R leaves the column of row names without a heading.
    return [""] * (width - len(names)) + names


def _may_begin_with_pandas_heading(table: list[Row], headings: list[str]) -> bool:
    """Whether the first row is 0, 1, 2 above decimals only, as pandas heads unnamed columns."""
    if table[0].cells != ["0", "1", "2"] or any(headings):
        return False
    return all("." in cell for row in table[1:] for cell in row.cells)


def _columns_by_heading(headings: list[str], columns: Columns) -> list[int] | None:
    """The columns headed x, y and z, without a constant z. None if the headings do not decide."""

    def headed(axis: str) -> list[int]:
        return [i for i in columns if axis in re.split(r"[\W_]", headings[i])]

    x = headed("x")
    y = headed("y")
    z = [i for i in headed("z") if np.ptp(columns[i])]
    if len(x) != 1 or len(y) != 1 or len(z) > 1:
        return None
    found = x + y + z
    return found if len(set(found)) == len(found) else None


def _columns_by_content(
    headings: list[str], columns: Columns, notes: list[str]
) -> list[int] | None:
    """The columns that vary, without one that counts the rows. None if that is ambiguous."""
    if len(columns) == 2:
        return list(columns)
    first, *others = columns
    is_headed = all(headings[1:])
    is_counted = _counts_rows(columns[first])
    varying = [i for i in columns if np.ptp(columns[i])]
    if is_counted and len(varying) > 2:
        varying.remove(first)
        if len(columns) == 3 and not is_headed:
            notes.append(
                "the first of its three columns counts the rows, so it was not taken for x. "
                "If it is x, head the columns x, y and z"
            )
    if len(varying) == 2:
        # With four columns, constant ones could be the halves of numbers with decimal commas.
        is_certain = len(columns) == 3 or (is_counted and varying == others[:2])
        return varying if is_certain else None

    expected_columns = 4 if is_counted else 3
    if len(varying) != 3 or len(columns) != expected_columns:
        return None
    # The headings of three coordinates differ only in a digit, as in p1, p2 and p3.
    stems = {re.sub(r"\d", "", headings[i]) for i in varying}
    if is_headed and len(stems) > 1:
        return None
    points = np.column_stack([columns[i] for i in varying])
    return None if _may_be_numbered_polygon(points) else varying


def _counts_rows(column: Floats) -> bool:
    """Whether the column counts up from 0 or 1. A closing point may repeat the first number."""
    steps = np.diff(column)
    if not len(steps) or column[0] not in (0, 1):
        return False
    back_to_first = 1 - len(steps)
    return bool((steps[:-1] == 1).all() and steps[-1] in (1, back_to_first))


def _may_be_numbered_polygon(points: Floats) -> bool:
    """Whether three columns could be a convex polygon's corners beside rising whole numbers."""
    for column in (0, 2):
        labels = points[:, column]
        if (labels == np.rint(labels)).all() and (np.diff(labels) > 0).all():
            with suppress(InputError):
                polygon(np.delete(points, column, axis=1), hull=False)
                return True
    return False
