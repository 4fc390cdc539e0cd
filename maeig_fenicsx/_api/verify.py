"""Checking a stored certificate."""

import os
from pathlib import Path

from .. import _checker
from .._results.stored import CERTIFICATE
from .._runtime.errors import InputError


def verify(path: str | os.PathLike[str]) -> tuple[float, float]:
    """The lower and upper bound on λ that a certificate, or a result folder's, proves.

    Raises `InputError`, with the check that failed, if it proves none. One rank alone may call it.
    """
    return checked(path)[0]


def checked(path: str | os.PathLike[str]) -> tuple[tuple[float, float], str]:
    """The bounds, and what they are about."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be that of a certificate or its folder, not {path!r}.")
    file = Path(path) / CERTIFICATE if os.path.isdir(path) else Path(path)
    if not os.path.isfile(file):
        raise InputError(f"There is no certificate {file}. Make one with --bounds and --out.")
    try:
        certificate = _checker.read(file)
        return _checker.verify(certificate), _checker.describe(certificate)
    except _checker.Refused as fault:
        raise InputError(f"{file} proves nothing: {fault}.") from None
