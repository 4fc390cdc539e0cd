"""From the text of a list of corners to rows of cells and their numbers.

The lines are first freed of comments, brackets and typographic signs. A sample of them is then
split in each dialect (a separator and a decimal mark), and the dialect that finds the most rows
of numbers is the file's.
"""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ..._runtime.errors import InputError
from ..formats.text import NOT_IN_A_NUMBER
from .text import number

# A line's number in the file, and its text.
type Line = tuple[int, str]


class Dialect(NamedTuple):
    """A regular expression for what separates the cells, and the decimal mark."""

    separator: str
    mark: str


# A comma or a space separates cells only outside quotes.
_OUTSIDE_QUOTES = r'(?=(?:[^"]*"[^"]*")*[^"]*$)'
# Of dialects that read a file equally well, the first is taken.
DIALECTS = [
    Dialect(";", "."),
    Dialect(";", ","),
    Dialect("\t", "."),
    Dialect("\t", ","),
    Dialect(r"\|", "."),
    Dialect(r"\|", ","),
    Dialect("," + _OUTSIDE_QUOTES, "."),
    Dialect(r"\s+" + _OUTSIDE_QUOTES, "."),
    Dialect(r"\s+", ","),
    Dialect("," + _OUTSIDE_QUOTES, ","),
    Dialect(r",\s+", ","),
    Dialect(r"\s*[,;]\s*|\s+", "."),
]
# The plain forms of dashes, odd spaces and brackets, invisible marks, quotes and full-width signs.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u202f\u2009\u3000()[]{}", " ")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | dict.fromkeys("\u201c\u201d", '"')
    | {chr(0xFEE0 + ord(plain)): plain for plain in "0123456789+-.,;"}
)
# These are no comments: a spreadsheet's #REF!, C's 1.#INF, 1#2, 5!, 50%, and Julia's 3//2.
_COMMENT = re.compile(
    rf"(#(?![A-Z/0]+[!?]|N/A){NOT_IN_A_NUMBER}|(?<![\w?.])!|(?<![\d.])%|(?<![\d.])//|//(?![-+.\d])).*"
)
# What stands before the bracket in `corners = [` and in `corners = np.array([`.
_ASSIGNMENT = re.compile(r"^\s*\w+\s*=\s*(np\.array\()?(?=\[)")
# A longer line is no corner, and would be slow to split.
_LONGEST_LINE = 2000
# The dialects are compared on this many lines. More would be surer, and slower.
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Row:
    """A line of the file, with its cells and the value of each cell that is a number."""

    line: int
    text: str
    cells: list[str]
    values: list[float | None]

    @property
    def number_columns(self) -> tuple[int, ...]:
        """The columns that hold numbers."""
        return tuple(i for i, value in enumerate(self.values) if value is not None)

    def refuse(self, cause: str) -> InputError:
        """An error that quotes this line."""
        return InputError(f"line {self.line}, {self.text[:60]!r}, {cause}.")


def cleaned_lines(text: str) -> list[Line]:
    """The lines that still hold a letter or a digit once they are cleaned."""
    lines = []
    for index, line in enumerate(re.split(r"\r\r?\n|[\r\n\x85\u2028]", text), 1):
        if len(line) > _LONGEST_LINE and re.search(r"\d", line):
            raise InputError(f"line {index} is too long to be a corner. Put one corner on a line.")
        if _has_bracketed_negative(line):
            raise InputError(
                f"line {index}, {line[:60]!r}, is ambiguous: a number in brackets may be "
                "negative. Write it with a minus sign, or without the brackets."
            )
        cleaned = _cleaned(line)
        if re.search(r"\w", cleaned):
            lines.append((index, cleaned))
    return lines


def _cleaned(line: str) -> str:
    """The line in plain signs, without an assignment, a comment, or quotes round all its cells."""
    plain = _ASSIGNMENT.sub("", line).translate(_PLAIN)
    content = _COMMENT.sub("", plain).strip(" ")
    is_quoted_whole = re.fullmatch(r'"[^"]*[,;\t][^"]*"', content)
    return content[1:-1] if is_quoted_whole else content


def _has_bracketed_negative(line: str) -> bool:
    """Whether a line of numbers has one in brackets, as accountants write a negative one."""
    # Where something else separates the cells, a comma in brackets may be a decimal mark.
    inside = r"[\d.,]+" if re.search(r'[;\t"].*\d', line) else r"[\d.]+"
    is_numbers = re.fullmatch(r"""[-+\d\s.,;|eE"'()]+""", line)
    return bool(is_numbers and re.search(rf"\({inside}\)", line))


def best_dialect(lines: list[Line]) -> Dialect:
    """The dialect with the most like rows of numbers, and then with the fewest other cells."""
    sample = lines[:_SAMPLE_LINES]

    def score(dialect: Dialect) -> tuple[int, int]:
        rows = [row for row in split_rows(sample, dialect) if len(row.number_columns) >= 2]
        layouts = Counter(row.number_columns for row in rows)
        like_rows = max(layouts.values(), default=0)
        other_cells = sum(len(row.cells) - len(row.number_columns) for row in rows)
        return like_rows, -other_cells

    return max(DIALECTS, key=score)


def split_rows(lines: list[Line], dialect: Dialect) -> list[Row]:
    """The lines as rows, in this dialect."""
    separator = re.compile(dialect.separator)
    table = [_cells(text, separator) for _, text in lines]
    # One number with both marks, such as 1,234.5, shows that the file groups its thousands.
    with_both_marks = [cell for cells in table for cell in cells if "," in cell and "." in cell]
    grouped = any(number(cell, dialect.mark) for cell in with_both_marks)
    rows = []
    for (index, text), cells in zip(lines, table, strict=True):
        values = [number(cell, dialect.mark, grouped=grouped) for cell in cells]
        rows.append(Row(index, text.strip(), cells, values))
    return rows


def _cells(text: str, separator: re.Pattern[str]) -> list[str]:
    """A line's cells, without their quotes."""
    parts = separator.split(text.rstrip(";, \t"))
    cells = [part.strip().strip("\"'").strip() for part in parts]
    # Runs of spaces or tabs only align the columns, and enclose no empty cells.
    is_spaced = separator.pattern.startswith(r"\s+")
    has_run_of_tabs = separator.pattern == "\t" and "" in cells[1:]
    if is_spaced or has_run_of_tabs:
        return [cell for cell in cells if cell]
    return cells
