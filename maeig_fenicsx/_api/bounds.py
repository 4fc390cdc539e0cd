"""Adding proved bounds to a solution."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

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

# By dimension, the relative gap that an envelope proves if none is asked for.
ENVELOPE_GAP = {2: 1e-3, 3: 5e-2}


class Search(NamedTuple):
    """The proofs that were found, and what stands in the way if none of them has the gap."""

    proofs: list[Proof]
    obstacle: str


def require_provable(case: Case) -> None:
    """Refuse a case that neither kind of certificate can hold, before the work of a solve."""
    if _objection_to_level_sets(case) and (objection := _objection_to_envelope(case)):
        raise InputError(f"{objection} Drop --bounds and --gap, and go by the error estimate.")


def _objection_to_level_sets(case: Case) -> str | None:
    if case.domain.dimension == 3:
        return "the domain is a solid"
    if power_of(case.problem) not in _checker.POWERS:
        return "q is not 0, 1 or 2"
    if "patches" in certificate_arrays(case.domain):
        return "the domain is a curved mesh"
    return None


def _objection_to_envelope(case: Case) -> str | None:
    if _checker.term_prefixes(certificate_arrays(case.domain)):
        return "On this sum, bounds are proved only for q = 0, 1 and 2."
    if power_of(case.problem) == 0:
        return "For q = 0, bounds are proved only in the plane, and not on a curved mesh."
    return None


def bounded(
    case: Case, answer: Answer, earlier: Proof | None, monitor: Monitor
) -> tuple[Solution, Proof | None]:
    """The best proof, and the solution with a failure if it or the proof falls short.

    An `earlier` proof of the same problem stands, unless a better one is found.
    """
    solution = answer.solution
    asked = case.settings.gap
    proofs, obstacle = _search(case, answer.method, [earlier] if earlier else [], monitor)
    if not proofs:
        failure = solution.failure or f"no bounds were proved: {obstacle}"
        return replace(solution, failure=failure), None

    proof = min(proofs, key=lambda each: each.gap)
    is_envelope = proof.certificate["format_version"] == _checker.ENVELOPE_VERSION
    kind = "an envelope" if is_envelope else "level sets"
    LOGGER.info("Proved %r ≤ λ ≤ %r, by a certificate of %s.", proof.lower, proof.upper, kind)
    if asked and proof.gap > asked and not solution.failure:
        missed = f"the bounds' relative gap is {proof.gap:.2g}, above {asked:g}, and {obstacle}"
        solution = replace(solution, failure=missed)
    return _held_to(solution, proof, case, answer.solver.method), proof


def _search(case: Case, method: Method, earlier: list[Proof], monitor: Monitor) -> Search:
    """Level sets go first. An envelope takes over where they cannot give what it usually does."""
    asked = case.settings.gap
    usual_gap = ENVELOPE_GAP[case.domain.dimension]
    found = Search(earlier, _objection_to_level_sets(case) or "")
    if not found.obstacle:
        found = _by_level_sets(case, earlier, monitor)
        if _has_gap(found.proofs, max(asked or 0, usual_gap)) or _objection_to_envelope(case):
            return found
    gap = asked or usual_gap
    if _has_gap(earlier, gap):
        return found
    LOGGER.info("Proving bounds by an envelope, for a gap of %.1e, since %s.", gap, found.obstacle)
    proofs, obstacle = _by_envelope(case, method, gap, monitor)
    return Search(found.proofs + proofs, obstacle)


def _has_gap(proofs: list[Proof], gap: float) -> bool:
    return any(proof.gap <= gap for proof in proofs)


def _by_level_sets(case: Case, earlier: list[Proof], monitor: Monitor) -> Search:
    """The `earlier` proofs, and closer ones unless those will do."""
    # A run imports only the methods that it uses.
    from .._methods.newton.trials.method import Enclosing

    prover = Enclosing(replace(case, settings=Settings(gap=case.settings.gap)), monitor)
    if _has_gap(earlier, prover.tolerance):
        return Search(earlier, "")
    LOGGER.info("Proving bounds by level sets, for a gap of %.1e.", prover.tolerance)
    solution = Driver(prover, monitor).solve(case.problem.level)
    return Search(earlier + prover.proofs, solution.failure or "")


def _by_envelope(case: Case, method: Method, gap: float, monitor: Monitor) -> Search:
    """Ever closer bounds, on ever finer lattices."""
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
        for proof in _lattice_proofs(case, method, gap, monitor):
            LOGGER.info("The lattice proves a gap of %.1e.", proof.gap)
            proofs.append(proof)
    except (Breakdown, InputError, _checker.Refused) as error:
        obstacle = str(error).rstrip(".")
    return Search(proofs, obstacle)


def _lattice_proofs(case: Case, method: Method, gap: float, monitor: Monitor) -> Iterator[Proof]:
    """`monotone` finds them. If it gave the answer too, it goes on from its last lattice."""
    from .._methods.monotone.method import Monotone

    if isinstance(method, Monotone):
        prover = method
    else:
        prover = Monotone(replace(case, settings=Settings(method="monotone")), monitor)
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
    least = max(solution.eigenvalue - solution.error_estimate, proof.lower)
    most = min(solution.eigenvalue + solution.error_estimate, proof.upper)
    if least > most:
        wrong = f"{method}'s value lies outside the proved bounds, so it is wrong"
        return replace(solution, failure=wrong)
    is_inside = proof.lower <= solution.eigenvalue <= proof.upper
    value = solution.eigenvalue if is_inside else (least + most) / 2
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
        names = {*subject, *_checker.domain_forms(proof.certificate)}
        are_same = [np.array_equal(proof.certificate.get(k, ()), subject.get(k, ())) for k in names]
        return proof if all(are_same) else None

    return on_root(case.comm, check)
