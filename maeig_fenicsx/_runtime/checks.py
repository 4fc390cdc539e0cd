"""The checks on the numbers and flags that users pass."""

import math
import numbers

from .errors import InputError


def require_positive(name: str, value: object, *, or_zero: bool = False) -> None:
    """Accept None, which stands for a default, or a finite positive number."""
    if value is None:
        return
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        bound = "at least 0" if or_zero else "greater than 0"
        raise InputError(f"{name} must be finite and {bound}, not {number:g}.")


def require_count(name: str, value: object, low: int, high: float = math.inf) -> None:
    """Accept None, or a whole number in a range."""
    if value is None:
        return
    value = _plain(value)
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= int(value) <= high:  # type: ignore[call-overload]
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def require_flag(name: str, value: object) -> None:
    """Accept a truth value. A text such as "no" would count as true."""
    if not isinstance(_plain(value), numbers.Integral | None):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def _plain(value: object) -> object:
    """The Python number in an array of no axes, or in a NumPy scalar."""
    is_scalar = getattr(value, "shape", None) == () and not getattr(value, "mask", False)
    return value.item() if is_scalar and hasattr(value, "item") else value
