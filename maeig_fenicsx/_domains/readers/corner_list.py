"""Lists of corners, as spreadsheets, MATLAB, Fortran and people write them.

A file is read in each dialect (a separator and a decimal mark), and the one that finds most rows
of numbers wins. Whatever could be a damaged corner is refused, never skipped.
"""

import codecs
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._numerics.arrays import Floats
from ..._runtime.errors import InputError
from ..convex.corners import polygon
from ..formats.source import NOT_IN_A_NUMBER

# The commas that separate are those outside quotes.
_OUTSIDE_QUOTES = r'(?=(?:[^"]*"[^"]*")*[^"]*$)'
DIALECTS = [
    *((separator, mark) for separator in (";", "\t", r"\|") for mark in ".,"),
    ("," + _OUTSIDE_QUOTES, "."),
    (r"\s+" + _OUTSIDE_QUOTES, "."),
    (r"\s+", ","),
    ("," + _OUTSIDE_QUOTES, ","),
    (r",\s+", ","),
    (r"\s*[,;]\s*|\s+", "."),
]
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u3000()[]{}", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | dict.fromkeys("\u201c\u201d", '"')
    | {chr(0xFEE0 + ord(plain)): plain for plain in "0123456789+-.,;"}
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_NO_VALUE = re.compile(r"[+-]?(nan|inf\w*|na|n/a|null|none|\*+|#.*)", re.IGNORECASE)
# These are no comments: a spreadsheet's #REF!, C's 1.#INF, 1#2, 5!, 50%, and Julia's 3//2.
_COMMENT = re.compile(
    rf"(#(?![A-Z/0]+[!?]|N/A){NOT_IN_A_NUMBER}|(?<![\w?.])!|(?<![\d.])%|(?<![\d.])//|//(?![-+.\d])).*"
)
_LONGEST_LINE = 2000


@dataclass(frozen=True)
class _Row:
    line: int
    text: str
    cells: list[str]
    values: list[float | None]

    @property
    def shape(self) -> tuple[int, ...]:
        """The columns that hold numbers."""
        return tuple(i for i, value in enumerate(self.values) if value is not None)

    def refuse(self, cause: str) -> InputError:
        return InputError(f"line {self.line}, {self.text[:60]!r}, {cause}.")


def number(text: str, mark: str = ".", *, grouped: bool = False) -> float | None:
    """The value of a decimal, a Fortran number or a fraction, or None.

    The other mark can group thousands in a decimal, and in a whole number too if `grouped`.
    """
    text = re.sub(r"(?<=[\d.,])[dq](?=[+-]?\d)", "e", text.strip().lower())
    group = "," if mark == "." else "."
    signs = f" '{group}" if grouped or mark in text else " '"
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{signs}]\d{{3}})+([{mark}]\d+)?", text):
        text = re.sub(f"[{signs}]", "", text)
    parts = re.split("//?", text.replace(mark, "."))
    if group in text or len(parts) > 2 or not all(_NUMBER.fullmatch(part) for part in parts):
        return None
    top, bottom = float(parts[0]), float(parts[1]) if len(parts) == 2 else 1.0
    return top / bottom if bottom and np.isfinite(top / bottom) else None


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data.count(0) > len(data) / 3:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text or text.startswith("PK\x03"):
        raise InputError("it is not a text file, or it is cut off. Save the corners as CSV.")
    return text.removeprefix("\ufeff")


def parse(data: bytes, notes: list[str] | None = None) -> tuple[Floats, list[str]]:
    """The points, and the line that each is on. A choice between two readings goes to `notes`."""
    lines = _lines(decode(data))
    sample = lines[:200]

    def score(dialect: tuple[str, str]) -> tuple[int, int]:
        rows = [row for row in _rows(sample, *dialect) if len(row.shape) >= 2]
        alike = max(Counter(row.shape for row in rows).values(), default=0)
        return alike, -sum(len(row.cells) - len(row.shape) for row in rows)

    separator, mark = max(DIALECTS, key=score)
    rows = _rows(lines, separator, mark)
    titles, table = _find_table(rows)
    if mark == "," and separator != ";":
        _refuse_thousands(table)
    scale = 1.0
    for title in titles:
        # MATLAB prints a common factor above a matrix.
        if title.text.endswith("*"):
            scale *= number(title.text[:-1]) or 1.0
    if len(table) == 2 and len(table[0].shape) > 2:
        across = [[value for value in row.values if value is not None] for row in table]
        return scale * np.array(across).T, [f"column {i + 1}" for i in range(len(across[0]))]
    points = _coordinates(titles, table, [] if notes is None else notes)
    return scale * points, [f"line {row.line}" for row in table]


def _lines(text: str) -> list[tuple[int, str]]:
    lines = []
    for index, line in enumerate(re.split(r"\r\r?\n|[\r\n\x85\u2028]", text), 1):
        if len(line) > _LONGEST_LINE and re.search(r"\d", line):
            raise InputError(f"line {index} is too long to be a corner. Put one corner on a line.")
        if _has_bracketed_negative(line):
            raise InputError(
                f"line {index}, {line[:60]!r}, is ambiguous: a number in brackets may be "
                "negative. Write it with a minus sign, or without the brackets."
            )
        line = re.sub(r"^\s*\w+\s*=\s*(np\.array\()?(?=\[)", "", line).translate(_PLAIN)
        line = _COMMENT.sub("", line).strip(" ")
        if re.fullmatch(r'"[^"]*[,;\t][^"]*"', line):
            line = line[1:-1]
        if re.search(r"\w", line):
            lines.append((index, line))
    return lines


def _has_bracketed_negative(line: str) -> bool:
    """Whether a line of numbers has one in brackets, as accountants write it."""
    inside = r"[\d.,]+" if re.search(r'[;\t"].*\d', line) else r"[\d.]+"
    is_numbers = re.fullmatch(r"""[-+\d\s.,;|eE"'()]+""", line)
    return bool(is_numbers and re.search(rf"\({inside}\)", line))


def _rows(lines: list[tuple[int, str]], separator: str, mark: str) -> list[_Row]:
    table, pattern = [], re.compile(separator)
    for _, text in lines:
        cells = [cell.strip().strip("\"'").strip() for cell in pattern.split(text.rstrip(";, \t"))]
        if separator.startswith(r"\s+") or (separator == "\t" and "" in cells[1:]):
            cells = [cell for cell in cells if cell]
        table.append(cells)
    grouped = any("," in c and "." in c and number(c, mark) for cells in table for c in cells)
    return [
        _Row(index, text.strip(), cells, [number(cell, mark, grouped=grouped) for cell in cells])
        for (index, text), cells in zip(lines, table, strict=True)
    ]


def _find_table(rows: list[_Row]) -> tuple[list[_Row], list[_Row]]:
    """Split off the titles above the rows of corners, and check what lies round and among those."""
    shapes = [row.shape for row in rows]
    candidates = [shape for shape in shapes if len(shape) >= 2]
    if not candidates:
        if damaged := [row for row in rows if re.search(r"\d", row.text)]:
            raise damaged[0].refuse("is not a corner. Write two numbers on a line, such as 0.5, 1")
        raise InputError("it holds no corners. Write two numbers on a line, such as 0.5, 1.")
    usual = Counter(reversed(candidates)).most_common(1)[0][0]
    inside = [i for i, shape in enumerate(shapes) if shape == usual]
    table, titles = rows[inside[0] : inside[-1] + 1], rows[: inside[0]]
    advice = f"Give each corner the same {len(usual)} numbers, or make the line a comment with #"
    for row, shape in zip(rows[inside[0] :], shapes[inside[0] :], strict=True):
        is_footer = row.line > table[-1].line and _is_text(row, table)
        if shape != usual and not is_footer:
            raise row.refuse(f"is not a corner like the others. {advice}")
    for row in titles:
        if not _is_text(row, table):
            raise row.refuse(f"is neither a heading nor a corner like the others. {advice}")
    return titles, table


def _is_text(row: _Row, table: list[_Row]) -> bool:
    """Whether a line outside the table is surely not a damaged corner."""
    filled = [cell for cell in row.cells if cell]
    counts = row.values == [len(table)] and row.line < table[0].line
    pandas_header = (
        row.values == [None, *range(max(2, len(table[0].shape) - 1))] and not row.cells[0]
    )
    if counts or pandas_header or re.fullmatch(r"\d+[-/.]\d+[-/.]\d+[ T\d:]*|\S+ +\*", row.text):
        return True
    word_then_corner = re.fullmatch(r"\S+ +[-+.,\d]+[\s,;|]+[-+.,\d]+", row.text)
    if word_then_corner or any(_NO_VALUE.fullmatch(cell) for cell in filled):
        return False
    word = r"[^\W\d_]"
    if len(row.cells) <= len(table[0].cells) and set(row.shape) & set(table[0].shape):
        # It has a number where the corners do, so only a phrase will do, such as "Polygon 1".
        is_labelled = table[0].values[0] is None
        phrase = rf"{word}{{3,}}:? +\S|{word}+ .*{word}{{3}}|{len(table)} +{word}{{3}}"
        return not is_labelled and bool(re.match(phrase, row.text))
    is_label = len(row.cells) == 1 or row.values[0] is None or len(row.shape) == 1
    if is_label and re.search(rf"{word}{{3}}", row.text):
        return True
    return not any(re.match(r"[-+.,]*\d", cell) for cell in filled)


def _refuse_thousands(table: list[_Row]) -> None:
    cells = [(row, cell) for row in table for cell in row.cells if number(cell, ",") is not None]
    marked = [(row, cell) for row, cell in cells if "," in cell]
    grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for _, cell in marked)
    if grouped and 0 < len(marked) < len(cells):
        row, cell = marked[0]
        doubt = f"the comma in {cell} may mark decimals or thousands"
        raise row.refuse(f"is ambiguous: {doubt}. Use decimal points")


def _headings(titles: list[_Row], width: int) -> list[str]:
    """The columns' names, which are empty if there is no row of them."""
    names = [cell.lower() for cell in titles[-1].cells] if titles else []
    words = {word for name in names for word in re.findall(r"[^\W\d_]+", name)}
    if len(names) <= width and words & {"theta", "θ", "phi", "φ", "angle"}:
        raise titles[-1].refuse("names polar coordinates. Convert them to x and y")
    # R leaves the column of row names without a heading.
    return [""] * (width - len(names)) + names if len(names) <= width else [""] * width


def _named_columns(names: list[str], columns: dict[int, Floats]) -> list[int] | None:
    """Those headed x, y and z, without a z that is constant."""
    words = {i: re.split(r"[\W_]", names[i]) for i in columns}
    x, y, z = ([i for i in columns if axis in words[i]] for axis in "xyz")
    found = x + y + [i for i in z if np.ptp(columns[i])]
    return found if len(x) == len(y) == 1 and len(set(found)) == len(found) <= 3 else None


def _unnamed_columns(names: list[str], columns: dict[int, Floats], notes: list[str]) -> list[int]:
    """Those that vary, without one that counts the rows. None are given if that is in doubt."""
    first, *others = columns
    if len(columns) == 2:
        return list(columns)
    # A closing point may repeat the first number.
    steps, is_headed = np.diff(columns[first]), all(names[1:])
    is_count = columns[first][0] in (0, 1) and (steps[:-1] == 1).all()
    is_count = is_count and steps[-1:].sum() in (1, 1 - len(steps))
    varying = [i for i in columns if np.ptp(columns[i])]
    if is_count and len(varying) > 2:
        varying.remove(first)
        if len(columns) == 3 and not is_headed:
            notes.append(
                "the first of its three columns counts the rows, so it was not taken for x. "
                "If it is x, head the columns x, y and z"
            )
    if len(varying) == 2:
        # With four columns, constant ones could be the halves of numbers with decimal commas.
        return varying if len(columns) == 3 or (is_count and varying == others[:2]) else []
    are_alike = not is_headed or len({re.sub(r"\d", "", names[i]) for i in varying}) == 1
    if len(varying) == 3 and len(columns) == 3 + is_count and are_alike:
        return [] if _has_labels(np.column_stack([columns[i] for i in varying])) else varying
    return []


def _coordinates(titles: list[_Row], table: list[_Row], notes: list[str]) -> Floats:
    first = table[0]
    columns = {i: np.array([row.values[i] for row in table], dtype=float) for i in first.shape}
    names = _headings(titles, len(first.cells))
    chosen = _named_columns(names, columns) or _unnamed_columns(names, columns, notes)
    is_pandas_heading = first.cells == ["0", "1", "2"] and not any(names)
    if not chosen or (is_pandas_heading and all("." in c for r in table[1:] for c in r.cells)):
        raise first.refuse(
            f"has {len(columns)} numbers, so the coordinates are ambiguous. Head their columns x "
            "and y, or x, y and z; decimal commas need semicolons between the columns"
        )
    return np.column_stack([columns[i] for i in chosen])


def _has_labels(points: Floats) -> bool:
    """Whether three columns could be a polygon with numbered corners."""
    for column in (0, 2):
        labels = points[:, column]
        if (labels == np.rint(labels)).all() and (np.diff(labels) > 0).all():
            with suppress(InputError):
                return bool(polygon(np.delete(points, column, axis=1), hull=False))
    return False
