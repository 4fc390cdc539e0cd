"""What can go wrong, and the checks on numbers that users pass and on the size of a request."""

import math
import numbers
import os
from contextlib import suppress

# Environment variables raise these.
LIMITS = {
    "UNKNOWNS": 10_000_000,
    "NEWTON_UNKNOWNS": 400_000,
    "MONOTONE_NODES": 400_000,
    "CORNERS": 10_000,
    "FILE_MB": 500,
    "READ_SECONDS": 8,
    "POINTS": 10_000,
}


class InputError(ValueError):
    """Bad input: a domain, file, folder or parameter. Raised on every rank."""


class ConvergenceWarning(UserWarning):
    """Issued on every rank with a result whose `converged` is false."""


class InputNote(UserWarning):
    """Says how an input was read where it could be meant otherwise, or what a folder lacks."""


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM ended a run that has a folder; `resume=True` continues it."""


class Breakdown(ArithmeticError):
    """An iteration cannot go on. Raised on every rank, and turned into `converged = False`."""


def require_positive(name: str, value: object, *, or_zero: bool = False) -> None:
    """Accept None, which stands for a default, or a finite positive number."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        bound = "at least 0" if or_zero else "greater than 0"
        raise InputError(f"{name} must be finite and {bound}, not {number:g}.")


def require_count(name: str, value: object, low: int, high: float = math.inf) -> None:
    """Accept None, or a whole number in a range."""
    if value is None:
        return
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= int(value) <= high:  # type: ignore[call-overload]
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def limit(name: str) -> float:
    text = os.environ.get(f"MAEIG_MAX_{name}", "") or str(LIMITS[name])
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"MAEIG_MAX_{name} must be a positive number, not {text!r}.")


def require_within(name: str, size: float, request: str, remedy: str) -> None:
    if not size <= limit(name):
        raise InputError(
            f"{request}, and the limit is {limit(name):,.0f}. "
            f"{remedy}, or raise the limit with the environment variable MAEIG_MAX_{name}."
        )
