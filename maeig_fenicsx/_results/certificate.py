"""A stored certificate: checking it, and that it is the one of its folder's result."""

import hashlib
import math
import os
from pathlib import Path

import numpy as np

from .. import _checker
from .._methods.states import Proof
from .._runtime.errors import InputError
from .storage import Document

CERTIFICATE = "certificate.npz"
# Another machine's matrix products may move the checker's bounds by far less than this.
SAME_BOUND = 1e-9


def checked(file: Path) -> Proof:
    """What the checker finds in the file. Raises `InputError` if that is nothing."""
    if not os.path.isfile(file):
        raise InputError(f"There is no certificate {file}. Make one with --bounds and --out.")
    try:
        certificate = _checker.read(file)
        return Proof(*_checker.verify(certificate), certificate)
    except _checker.Refused as fault:
        raise InputError(f"{file} proves nothing: {fault}.") from None


def checked_for(result: Document, folder: Path) -> Proof:
    """The same for a folder's certificate, which must prove the bounds of this stored result."""
    proof = checked(folder / CERTIFICATE)
    stored = [result.get("lower_bound") or math.nan, result.get("upper_bound") or math.nan]
    digest = subject_digest(proof.certificate)
    # The centre of an image's certificate is that of the original.
    is_image = "image" in proof.certificate and "certified" in result
    is_its_own = (
        np.allclose(stored, [proof.lower, proof.upper], rtol=SAME_BOUND, atol=0)
        and result["inputs"].get("power") == proof.certificate["q"]
        and (is_image or np.array_equal(result["field"]["centre"], proof.certificate["centre"]))
        # Version 2 of the format has no digest.
        and result.get("certified", digest) == digest
    )
    if not is_its_own:
        raise InputError(
            f"The certificate in {folder} is not that of its result, so the result's bounds are "
            "not proved. Prove them again with --bounds and --resume."
        )
    return proof


def subject_digest(certificate: _checker.Certificate) -> str:
    """The digest of the domain and the q that a certificate is about."""
    names = [name for name in _checker.domain_forms(certificate) if name != "image"]
    heading = "".join(f"{name}{certificate[name].shape}" for name in names)
    arrays = [np.ravel(certificate.get(name, [])) for name in (*names, "q", "image")]
    numbers = np.concatenate(arrays).astype("<f8")
    return hashlib.sha256(heading.encode() + numbers.tobytes()).hexdigest()
