"""Adding proved bounds to a solution."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import _checker
from .._domains.certificates import certificate_arrays
from .._methods.case import Case
from .._methods.driver import Driver
from .._methods.method import Method, power_of, size_exponent
from .._methods.refinement import least_terms
from .._methods.settings import Settings
from .._methods.states import Proof, Solution
from .._results import certificate
from .._results.storage import Document
from .._runtime.errors import Breakdown, InputError, InputNote
from .._runtime.log import LOGGER, warn
from .._runtime.monitor import Monitor
from .._runtime.together import on_root
from .fallback import Answer

# By dimension, the relative gap to prove if none is asked for.
DEFAULT_GAP = {2: 1e-3, 3: 5e-2}


def bounded(
    case: Case, answer: Answer, earlier: Proof | None, monitor: Monitor
) -> tuple[Solution, Proof | None]:
    """The best proof, and the solution with a failure if it or the proof falls short.

    An `earlier` proof of the same problem stands, unless a better one is found.
    """
    solution = answer.solution
    asked = case.settings.gap
    gap = asked or DEFAULT_GAP[case.domain.dimension]
    proofs = [earlier] if earlier else []
    obstacle = ""
    if not earlier or earlier.gap > gap:
        found, obstacle = _find_proofs(case, answer.method, gap, monitor)
        proofs += found
    if not proofs:
        failure = solution.failure or f"no bounds were proved: {obstacle}"
        return replace(solution, failure=failure), None

    proof = min(proofs, key=lambda each: each.gap)
    if asked and proof.gap > asked and not solution.failure:
        missed = f"the bounds' relative gap is {proof.gap:.2g}, above {asked:g}, and {obstacle}"
        solution = replace(solution, failure=missed)
    return _held_to(solution, proof, case, answer.solver.method), proof


def _find_proofs(
    case: Case, method: Method, gap: float, monitor: Monitor
) -> tuple[list[Proof], str]:
    """Ever closer bounds, and what stands in the way if none of them has this gap."""
    obstacle = "--h or MAEIG_MAX_MONOTONE_NODES allows no lattice that would meet that"
    # The polytope is placed in floating point, so it fits the domain no better than that.
    floor = 2 * size_exponent(case.problem, case.domain.dimension) * case.domain.frame.rounding
    if floor > gap / 2:
        if case.settings.gap and floor > gap:
            warn(f"The gap {gap:g} is out of reach, since rounding leaves {floor:.1g}.", InputNote)
        gap = 2 * floor
        obstacle = f"{floor:.1g} is the domain's own uncertainty, and the lattices are limited"
    proofs: list[Proof] = []
    try:
        for proof in _proofs(case, method, gap, monitor):
            LOGGER.info("Proved %r ≤ λ ≤ %r.", proof.lower, proof.upper)
            proofs.append(proof)
    except (Breakdown, InputError, _checker.Refused) as error:
        obstacle = str(error).rstrip(".")
    return proofs, obstacle


def _proofs(case: Case, method: Method, gap: float, monitor: Monitor) -> Iterator[Proof]:
    """`monotone` finds them. If it gave the answer too, it goes on from its last lattice."""
    # A run imports only the methods that it uses.
    from .._methods.monotone.method import Monotone

    if isinstance(method, Monotone):
        prover = method
    else:
        prover = Monotone(replace(case, settings=Settings(method="monotone")), monitor)
    LOGGER.info("Proving bounds by monotone, for a relative gap of %.1e.", gap)
    driver = Driver(prover, monitor)
    for event in prover.proofs(gap, insists=case.settings.gap is not None):
        if isinstance(event, Proof):
            yield event
        elif isinstance(event, str):
            warn(event, InputNote)
        else:
            monitor.report(replace(event, stage=f"bounds on {event.stage}"))
            driver.pause()


def _held_to(solution: Solution, proof: Proof, case: Case, method: str) -> Solution:
    """A value is moved into the bounds if its estimate reaches them, and is wrong if not."""
    if solution.error_estimate is None:
        return solution
    value = min(max(solution.eigenvalue, proof.lower), proof.upper)
    if abs(value - solution.eigenvalue) > solution.error_estimate:
        wrong = f"{method}'s value lies outside the proved bounds, so it is wrong"
        return replace(solution, failure=wrong)
    own_terms = {cause: error / value for cause, error in solution.error_terms.items()}
    # The bounds are about the domain as it is described, and know nothing of its uncertainty.
    farther_bound = max(value - proof.lower, proof.upper - value) / value
    by_bounds = {"distance to the farther bound": farther_bound}
    by_bounds |= least_terms(case)
    terms = min(own_terms, by_bounds, key=lambda each: sum(each.values()))
    return replace(solution, eigenvalue=value, terms=terms)


def stored_proof(case: Case, stored: Document, folder: Path) -> Proof | None:
    """That of a stored result, if the checker accepts it now, for this very domain and q."""
    if not stored.get("lower_bound"):
        return None

    def check() -> Proof | None:
        try:
            proof = certificate.checked_for(stored, folder)
        except InputError:
            return None
        subject = {**certificate_arrays(case.domain), "q": np.array(power_of(case.problem))}
        are_same = [np.array_equal(proof.certificate.get(key, ()), subject[key]) for key in subject]
        return proof if all(are_same) else None

    return on_root(case.comm, check)
