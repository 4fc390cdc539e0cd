"""Lists of corners, as spreadsheets, MATLAB, Fortran and people write them.

The text is split into rows (`rows.py`). The table of corners is then found among its titles and
footers, and the columns of its coordinates are chosen (`columns.py`). Whatever could be a damaged
corner is refused, never skipped.
"""

import re
from collections import Counter

import numpy as np

from ..._numerics.arrays import Floats
from ..._runtime.errors import InputError
from .columns import coordinates
from .rows import Row, best_dialect, cleaned_lines, split_rows
from .text import decode, number

# What programs write in the place of a number that they lack.
_NO_VALUE = re.compile(r"[+-]?(nan|inf\w*|na|n/a|null|none|\*+|#.*)", re.IGNORECASE)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+[ T\d:]*")
# MATLAB prints a common factor above a matrix, as in `1.0e+03 *`.
_COMMON_FACTOR = re.compile(r"\S+ +\*")
_WORD_THEN_CORNER = re.compile(r"\S+ +[-+.,\d]+[\s,;|]+[-+.,\d]+")
_LETTER = r"[^\W\d_]"


def parse(data: bytes, notes: list[str] | None = None) -> tuple[Floats, list[str]]:
    """The points, and the line that each is on. A choice between two readings goes to `notes`."""
    lines = cleaned_lines(decode(data))
    dialect = best_dialect(lines)
    titles, table = _find_table(split_rows(lines, dialect))
    if dialect.mark == "," and dialect.separator != ";":
        _require_unambiguous_commas(table)
    scale = _common_factor(titles)
    is_transposed = len(table) == 2 and len(table[0].number_columns) > 2
    if is_transposed:
        x_and_y = [[value for value in row.values if value is not None] for row in table]
        points = np.array(x_and_y).T
        names = [f"column {i + 1}" for i in range(len(points))]
    else:
        points = coordinates(titles, table, [] if notes is None else notes)
        names = [f"line {row.line}" for row in table]
    return scale * points, names


def _common_factor(titles: list[Row]) -> float:
    """The factor that MATLAB prints above a matrix, or 1 if there is none."""
    scale = 1.0
    for title in titles:
        if title.text.endswith("*"):
            factor = number(title.text[:-1])
            if factor:
                scale *= factor
    return scale


def _find_table(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The titles and the rows of corners below them. Only text may stand outside those rows."""
    layouts = [row.number_columns for row in rows]
    candidates = [layout for layout in layouts if len(layout) >= 2]
    if not candidates:
        raise _no_corners(rows)
    # Of equally common layouts the last is taken, since titles come first.
    usual, _ = Counter(reversed(candidates)).most_common(1)[0]
    usual_rows = [i for i, layout in enumerate(layouts) if layout == usual]
    start = usual_rows[0]
    titles = rows[:start]
    table = rows[start : usual_rows[-1] + 1]

    advice = f"Give each corner the same {len(usual)} numbers, or make the line a comment with #"
    for row, layout in zip(rows[start:], layouts[start:], strict=True):
        is_footer = row.line > table[-1].line and _is_text(row, table)
        if layout != usual and not is_footer:
            raise row.refuse(f"is not a corner like the others. {advice}")
    for row in titles:
        if not _is_text(row, table):
            raise row.refuse(f"is neither a heading nor a corner like the others. {advice}")
    return titles, table


def _no_corners(rows: list[Row]) -> InputError:
    """The error for a file with no row of two numbers. It quotes the first line with a digit."""
    for row in rows:
        if re.search(r"\d", row.text):
            return row.refuse("is not a corner. Write two numbers on a line, such as 0.5, 1")
    return InputError("it holds no corners. Write two numbers on a line, such as 0.5, 1.")


def _is_text(row: Row, table: list[Row]) -> bool:
    """Whether a line outside the table is surely not a damaged corner."""
    if _is_known_heading(row, table):
        return True
    filled = [cell for cell in row.cells if cell]
    if _WORD_THEN_CORNER.fullmatch(row.text) or any(_NO_VALUE.fullmatch(cell) for cell in filled):
        return False
    corner = table[0]
    shared_columns = set(row.number_columns) & set(corner.number_columns)
    if shared_columns and len(row.cells) <= len(corner.cells):
        # It has a number where the corners do, so only a phrase will do.
        corners_have_labels = corner.values[0] is None
        return not corners_have_labels and _is_phrase(row.text, len(table))
    is_label = len(row.cells) == 1 or row.values[0] is None or len(row.number_columns) == 1
    if is_label and re.search(rf"{_LETTER}{{3}}", row.text):
        return True
    return not any(re.match(r"[-+.,]*\d", cell) for cell in filled)


def _is_known_heading(row: Row, table: list[Row]) -> bool:
    """Whether the row is the count of the corners, pandas' column numbers, a date or a factor."""
    is_count = row.values == [len(table)] and row.line < table[0].line
    width = max(2, len(table[0].number_columns) - 1)
    is_from_pandas = row.values == [None, *range(width)] and not row.cells[0]
    if is_count or is_from_pandas:
        return True
    return bool(_DATE.fullmatch(row.text) or _COMMON_FACTOR.fullmatch(row.text))


def _is_phrase(text: str, corner_count: int) -> bool:
    """Whether the text begins like "Polygon 1", "a 4 sided shape" or "4 corners"."""
    patterns = (
        rf"{_LETTER}{{3,}}:? +\S",
        rf"{_LETTER}+ .*{_LETTER}{{3}}",
        rf"{corner_count} +{_LETTER}{{3}}",
    )
    return any(re.match(pattern, text) for pattern in patterns)


def _require_unambiguous_commas(table: list[Row]) -> None:
    """Refuse a table of whole numbers and ones like 1,234, whose commas may group thousands."""
    cells = [(row, cell) for row in table for cell in row.cells if number(cell, ",") is not None]
    with_comma = [(row, cell) for row, cell in cells if "," in cell]
    may_be_grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for _, cell in with_comma)
    if may_be_grouped and 0 < len(with_comma) < len(cells):
        row, cell = with_comma[0]
        ambiguity = f"the comma in {cell} may mark decimals or thousands"
        raise row.refuse(f"is ambiguous: {ambiguity}. Use decimal points")
