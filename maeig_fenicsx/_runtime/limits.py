"""Limits on the size of a request, which environment variables raise."""

import os

from .errors import InputError

DEFAULTS = {
    "UNKNOWNS": 10_000_000,
    "NEWTON_UNKNOWNS": 400_000,
    "MONOTONE_NODES": 400_000,
    "CORNERS": 10_000,
    "FILE_MB": 500,
    "READ_SECONDS": 8,
    "POINTS": 10_000,
}


def limit(name: str) -> float:
    text = os.environ.get(f"MAEIG_MAX_{name}", "") or str(DEFAULTS[name])
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"MAEIG_MAX_{name} must be a positive number, not {text!r}.")


def require_within(name: str, size: float, request: str, remedy: str) -> None:
    if not size <= limit(name):
        raise InputError(
            f"{request}, and the limit is {limit(name):,.0f}. "
            f"{remedy}, or raise the limit with the environment variable MAEIG_MAX_{name}."
        )
