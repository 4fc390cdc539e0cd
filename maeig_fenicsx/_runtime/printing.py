"""Text for an output that lacks the letters of mathematics, as an ASCII one does."""

import codecs
import sys

SPELLINGS = {
    "λ": "lambda",
    "ε": "epsilon",
    "τ": "tau",
    "π": "pi",
    "ₕ": "_h",
    "₊": "+",
    "²": "^2",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "∂": "d",
    "∫": "integral of ",
    "−": "-",
    "–": "-",
    "…": "...",
}
# The name by which `str.encode` and streams know `_spelled_out`.
SPELLED_OUT = "maeig_fenicsx.spelled_out"


def printable(text: str) -> str:
    """The text, with what standard output cannot encode spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELLED_OUT).decode(encoding)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    spelled = "".join(SPELLINGS.get(letter, letter) for letter in letters)
    return spelled.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(SPELLED_OUT, _spelled_out)
