"""Checking a stored certificate."""

import os
from pathlib import Path

from .._methods.states import Proof
from .._results import certificate
from .._results.storage import read_document
from .._results.stored import RESULT
from .._runtime.errors import InputError
from .._runtime.threads import one_at_a_time


@one_at_a_time
def verify(path: str | os.PathLike[str]) -> tuple[float, float]:
    """Check a certificate, and give the bounds on λ that it proves.

    The check uses none of the solvers. One rank alone may call it.

    Parameters
    ----------
    path
        A ``certificate.npz``, or the folder of a run with bounds.

    Returns
    -------
    lower, upper : float
        The bounds, for the domain and the power q that the certificate names.

    Raises
    ------
    InputError
        If the certificate proves nothing, or is not that of its folder's result. The message names
        the check that failed.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> result = maeig.solve("square", gap=0.05, out="proof")
    >>> lower, upper = maeig.verify("proof")
    >>> lower < result.eigenvalue < upper < 1.05 * lower
    True
    """
    proof = checked(path)
    return proof.lower, proof.upper


def checked(path: str | os.PathLike[str]) -> Proof:
    """The proof in a certificate, or in a folder's."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be that of a certificate or its folder, not {path!r}.")
    if not os.path.isdir(path):
        return certificate.checked(Path(path))
    if os.path.exists(Path(path, RESULT)):
        return certificate.checked_for(read_document(Path(path, RESULT)), Path(path))
    return certificate.checked(Path(path, certificate.CERTIFICATE))


def asked_gap(path: str) -> float | None:
    """The gap that a folder's run was asked for. A certificate alone does not know that."""
    if not os.path.exists(Path(path, RESULT)):
        return None
    gap: float | None = read_document(Path(path, RESULT))["inputs"].get("gap")
    return gap
