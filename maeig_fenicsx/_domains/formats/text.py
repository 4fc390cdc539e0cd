"""Lines, comments, numbers and XML, as the text formats have them, with errors that say where."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np

from .pieces import Unreadable, damaged

# A line's number in its file, and its text.
type Line = tuple[int, str]

# To follow the one character that starts a comment. C writes 1.#INF, and 1#2 is damaged.
NOT_IN_A_NUMBER = r"(?:(?<![\d.].)|(?!\d|IN[FD]|[QS]NAN|J\b))"


def parse_xml(data: bytes) -> ElementTree.Element:
    """The root element of an XML document."""
    try:
        return ElementTree.fromstring(data.lstrip())
    except ElementTree.ParseError as error:
        raise damaged(f"its XML is cut off or damaged ({error})") from None


@contextmanager
def at_line(number: int, line: str) -> Iterator[None]:
    """Give an error within the block the line that it comes from."""
    try:
        yield
    except Unreadable as error:
        raise Unreadable(f"at line {number}, {error}") from None
    except (ValueError, IndexError):
        cause = "lacks a number, or has a word in the place of one. Correct it"
        if re.search(r"(?i)\s[-+]?\d+,\d+(e[-+]?\d+)?(\s|$)", line):
            cause = "has a decimal comma. Export it with decimal points"
        raise Unreadable(f"line {number}, {line.strip()[:60]!r}, {cause}") from None


def uncommented(text: str, mark: str) -> str:
    """The text without its comments, which run from `mark` to the end of a line."""
    start = mark + NOT_IN_A_NUMBER if len(mark) == 1 else mark
    return re.sub(f"{start}.*", "", text)


def numbered_lines(text: str, comment: str) -> list[Line]:
    """The lines that hold more than a comment, with their numbers."""
    lines = (line.strip() for line in uncommented(text, comment).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def real(word: str) -> float:
    """The value of a number, which may have Fortran's exponent, as in 1.0D+00."""
    return float(word.lower().replace("d", "e"))


def table(words: list[str], start: int, rows: int, width: int, what: str) -> np.ndarray:
    """The numbers [row, column] in the words from `start` on. Messages call the rows `what`."""
    end = start + rows * width
    if rows < 0 or end > len(words):
        raise damaged(f"it claims {rows:,} {what}, more than it holds")
    try:
        values = [real(word) for word in words[start:end]]
    except ValueError as error:
        # The message of `float` ends with the word that it could not read.
        word = str(error).rpartition(" ")[2]
        raise damaged(f"it claims {rows:,} {what}, but has {word} among their numbers") from None
    return np.reshape(values, (rows, width))
