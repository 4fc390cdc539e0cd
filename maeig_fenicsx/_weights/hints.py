"""What a user probably meant by a text that is no formula. No hint is better than a wrong one."""

import difflib
import re
from collections.abc import Collection

NEEDS_A_STAR = "a product needs its *"
# Habits of other notations, each with its remedy. The first that a text shows is named.
HABITS = [
    (r"^\s*(lambda\b|@\s*\()", "write only the function's value, in x, y and z"),
    (r"^\s*[A-Za-z_]\w*\s*(\([\w\s,]*\))?\s*:?=(?!=)", "write only what follows the = sign"),
    (r"[<>≤≥]|[=!~]=|\bif\b", "write a jump with heaviside or sign, as in heaviside(0.5 - r, 0)"),
    (r"\b(a?sinh?|a?cosh?|a?tanh?|exp|log|ln|sqrt|abs)\s+\w", "a function needs its brackets"),
    (r"\bx\s*\[", "the coordinates are x, y and z"),
    (r"(?<=[A-Za-z)\s])\.[*/^]", "write *, / and ^ with no dot before them"),
    (r"\|.*\|", "write abs(x) for a modulus"),
    (r"\\", "write it as plain text, and not in LaTeX"),
    (r"[\[\]{}]", "use only round brackets"),
    (r"[⁰¹²³⁴-⁹]", "write a power with ^"),
    (r"[−–]", "write a minus sign as -"),
    (r"[·×⋅]", "write a product with *"),
    (r"π", "write pi"),
    (r"√", "write sqrt(x) for a root"),
    (r"%", "write mod(x, y) for a remainder"),
]
# Names of other notations, and what stands for each here.
FOREIGN_NAMES = {
    "e": "write exp(1) for e, and exp(x) for e^x",
    "u": "a weight depends only on the position, and a function of u belongs in the problem",
    "theta": "the polar angle is arctan2(y, x)",
    "lg": "write log10 or log2",
    "cot": "write 1/tan",
    "coth": "write 1/tanh",
    "acot": "write arctan2(1, x)",
    "sec": "write 1/cos",
    "sech": "write 1/cosh",
    "csc": "write 1/sin",
    "csch": "write 1/sinh",
    "norm": "the distance from the origin is r",
    "where": "write a jump with heaviside or sign",
}
_NUMBER = r"(?<![\w.])(?>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
# Two factors with nothing between them, as in 2x, 2(x + 1), (x + 1)y and x y.
_FACTOR_END = rf"(?:{_NUMBER}|\)|\b(?:[xyzr]|pi)\b)"
_FACTOR_START = r"(?:[xyzr]+\b|pi\b|\w*\(|(?<=[\s)])\d)"


def for_text(text: str) -> str:
    """A hint for a text that has a strange character, or does not parse. It may be empty."""
    for pattern, remedy in HABITS:
        if re.search(pattern, text):
            return f"; {remedy}"
    return f"; {NEEDS_A_STAR}" if re.search(rf"{_FACTOR_END}\s*{_FACTOR_START}", text) else ""


def for_name(name: str, variables: Collection[str], functions: Collection[str]) -> str:
    """A hint for an unknown name, in brackets. It may be empty."""
    hint = _meaning_of(name, variables, functions)
    return f" ({hint})" if hint else ""


def _meaning_of(name: str, variables: Collection[str], functions: Collection[str]) -> str | None:
    lower = name.lower()
    if lower in variables or lower in functions:
        return f"names are in lower case, as {lower} is"
    if lower in FOREIGN_NAMES:
        return FOREIGN_NAMES[lower]
    if re.fullmatch(r"x_?\d", name):
        return "the coordinates are x, y and z"
    factors = re.findall("|".join(variables), name)
    if "".join(factors) == name:
        return f"{NEEDS_A_STAR}, as in {'*'.join(factors)}"
    if name[:-1] in functions and name[-1] in variables:
        return f"did you mean {name[:-1]}({name[-1]})?"
    # A slip of the finger keeps the first letter. A longer name is likely another function's.
    similar = [each for each in functions if each[0] == name[0] and len(each) >= len(name)]
    near = difflib.get_close_matches(name, similar, n=1, cutoff=0.65)
    return f"did you mean {near[0]}?" if near else None
