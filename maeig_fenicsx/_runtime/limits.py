"""The limits on the size of a request, which keep a slip from exhausting the machine."""

import os
from contextlib import suppress

from .errors import InputError

# The environment variable MAEIG_MAX_<name> replaces one of these.
LIMITS = {
    "UNKNOWNS": 10_000_000,
    "REFINED_UNKNOWNS": 1_000_000,
    "NEWTON_UNKNOWNS": 400_000,
    "MONOTONE_NODES": 400_000,
    "CORNERS": 10_000,
    "FILE_MB": 500,
    "READ_SECONDS": 8,
    "POINTS": 10_000,
    "WAIT_SECONDS": 600,
}
# The least extent of a domain. Below it, powers of its size come near to underflow.
SMALLEST_SIZE = 1e-30
# The greatest extent, for the same reason with overflow.
LARGEST_SIZE = 1e30


def limit(name: str) -> float:
    """The limit of this name, as the environment has it now."""
    text = os.environ.get(f"MAEIG_MAX_{name}", "") or str(LIMITS[name])
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"MAEIG_MAX_{name} must be a positive number, not {text!r}.")


def require_within(name: str, size: float, request: str, remedy: str) -> None:
    """Refuse a `request` of this size if it is beyond the limit, and suggest the `remedy`."""
    if not size <= limit(name):
        raise InputError(
            f"{request}, and the limit is {limit(name):,.0f}. "
            f"{remedy}, or raise the limit with the environment variable MAEIG_MAX_{name}."
        )
