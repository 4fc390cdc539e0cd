"""Proved bounds: adding them to a solution, and checking those that were stored."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import _checker
from .._methods.method import Method, Proof, Solution, size_exponent
from .._methods.settings import MONOTONE, Settings
from .._results.run import Run
from .._results.stored import CERTIFICATE
from .._runtime.errors import Breakdown, InputError

DEFAULT_GAP = {2: 1e-3, 3: 5e-2}


def bounded(solution: Solution, method: Method, run: Run) -> Solution:
    """With the bounds that were asked for, and with a failure if it or they fall short."""
    n, asked = run.domain.dimension, run.settings.gap
    gap = asked or DEFAULT_GAP[n]
    obstacle = "--h or MAEIG_MAX_MONOTONE_NODES allows no lattice that would meet that"
    # The polytope is placed in floating point, so it fits the domain no better than that.
    floor = 2 * size_exponent(run.problem, n) * run.domain.frame.rounding
    if floor > gap / 2:
        gap, obstacle = max(DEFAULT_GAP[n], 4 * floor), "that is the domain's own uncertainty"
    prover: Any = method
    if run.solver is not MONOTONE:
        prover = replace(run, settings=Settings()).build(MONOTONE)
    proofs: list[Proof] = []
    try:
        for proof in prover.proofs(gap):
            proofs.append(proof)
    except (Breakdown, _checker.Refused) as error:
        obstacle = str(error)
    if not proofs:
        return replace(solution, failure=solution.failure or f"no bounds were proved: {obstacle}")
    proof = min(proofs, key=lambda each: each.gap)
    if asked and proof.gap > asked and not solution.failure:
        missed = f"the bounds' relative gap is {proof.gap:.2g}, above {asked:g}, and {obstacle}"
        solution = replace(solution, failure=missed)
    return _held_to(replace(solution, proof=proof), proof, run.solver.method)


def _held_to(solution: Solution, proof: Proof, method: str) -> Solution:
    """A value is moved into the bounds if its estimate reaches them, and is wrong if not."""
    if solution.error_estimate is None:
        return solution
    value = min(max(solution.eigenvalue, proof.lower), proof.upper)
    if abs(value - solution.eigenvalue) > solution.error_estimate:
        wrong = f"{method}'s value lies outside the proved bounds, so it is wrong"
        return replace(solution, failure=wrong)
    error = min(solution.error_estimate, max(value - proof.lower, proof.upper - value))
    return replace(solution, eigenvalue=value, error=error / value)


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
