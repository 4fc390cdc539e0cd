"""What a picture says of its result, beside what it shows."""

import re
import textwrap

from .digits import right_digits
from .result import Branch, Result, data_captions

# A formula is broken into at most so many lines of this many characters.
MOST_LINES = 3
WIDTH = 48
NOT_CONVERGED = "not converged"


def captions_of(outcome: Result | Branch) -> list[str]:
    """The lines of a title: any warning, the level of one solution, and the data."""
    lines = [] if outcome.converged else [NOT_CONVERGED]
    if isinstance(outcome, Branch):
        return lines + of_data(outcome.weight)
    if outcome.level is not None:
        eigenvalue = right_digits(outcome.eigenvalue, outcome.error_estimate)
        lines.append(rf"at the level $C$ = {outcome.level:.6g}, where $\lambda$ = {eigenvalue}")
    return lines + of_data(outcome.weight, outcome._boundary)


def of_data(weight: str | None, boundary: str | None = None) -> list[str]:
    """The formulas, each on its own lines."""
    captions = map(_legible, data_captions(weight, boundary))
    wrapped = (
        textwrap.wrap(each, WIDTH, max_lines=MOST_LINES, placeholder=" …") for each in captions
    )
    return [_with_raised_powers(line) for lines in wrapped for line in lines]


def _legible(caption: str) -> str:
    """With the signs of print, and with spaces at which a long sum can be broken."""
    text = re.sub(r"\s*(\*\*|\^)\s*", "^", caption)
    text = re.sub(r"\s*\*\s*", "·", text)
    # A sign between two terms, and not that of a first term or of the exponent in 1e-3.
    text = re.sub(r"(?<=[\w)])(?<!\d[eE])\s*([-+])\s*", r" \1 ", text)
    return re.sub(r"\bpi\b", "π", text).replace("-", "−")


def _with_raised_powers(line: str) -> str:
    """Only a plain number is raised, so that no formula changes its meaning."""
    return re.sub(r"\^(\d+(?:\.\d+)?)(?![\w.^])", r"$^{\1}$", line)
