"""Numbers written with no more digits than can be trusted."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

# No float has more.
MOST_DIGITS = 17


def _written(value: Decimal) -> str:
    """With an exponent only if it is very large or small."""
    return f"{value:f}" if -5 < value.adjusted() < 9 else f"{value:e}"


def right_digits(value: float, error: float | None) -> str:
    """The value down to its error's first digit, so that rounding adds at most half of that."""
    if not math.isfinite(value) or value == 0:
        return str(value)
    if error is None:
        return f"{value:.6g}"
    place = Decimal(f"{max(error, 1e-15 * abs(value)):.1e}").adjusted()
    last = min(place, Decimal(value).adjusted())
    return _written(Decimal(value).quantize(Decimal(1).scaleb(last)))


def down_to_error(value: float, error: float | None) -> str:
    """The same for a value that may be smaller than its error, and is then written as 0."""
    if error is None:
        return f"{value:.3g}"
    return right_digits(value, error) if abs(value) > error else "0"


def proved(lower: float, upper: float, gap: float | None = None) -> str:
    """The line for bounds that the checker has just accepted."""
    return enclosure(lower, upper, "proved", gap)


def enclosure(lower: float, upper: float, remark: str, gap: float | None = None) -> str:
    """The bounds, rounded away from each other at the second digit of their difference.

    If they meet the relative `gap` that was asked for, they have the digits that show it.
    """
    fewest = max(2, Decimal(upper).adjusted() - Decimal(upper - lower).adjusted() + 2)
    is_met = gap is not None and upper / lower - 1 <= gap
    for digits in range(fewest, max(fewest, MOST_DIGITS) + 1):
        low = Context(digits, ROUND_FLOOR).create_decimal(lower)
        high = Context(digits, ROUND_CEILING).create_decimal(upper)
        if not is_met or high - low <= Decimal(str(gap)) * low:
            break
    return f"{_written(low)} ≤ λ ≤ {_written(high)}  ({remark})"
