"""Which method solves, which takes over if it fails, and which bounds the answer."""

from dataclasses import replace

from .._domains.domain import Domain
from .._methods.method import Solution
from .._methods.settings import Settings
from .._methods.table import METHODS, Entry
from .._problems.problem import Power, Problem
from .._results.run import Run
from .._runtime.errors import InputError
from .._runtime.parallel import Comm

PROVER = next(name for name, entry in METHODS.items() if entry.proves)
# The method that takes over cannot do better than this, by dimension, in reasonable time.
FALLBACK_REACH = {2: 1e-5, 3: 5e-4}
# With no tolerance asked for, its estimates are seldom below this.
FALLBACK_USUAL = 2e-3


def candidates(comm: Comm, settings: Settings, domain: Domain, problem: Problem) -> list[str]:
    """The methods to try, in order."""
    if settings.bounds and type(problem) is not Power:
        raise InputError(
            "Bounds are proved only for eigen, linear and power. Drop --bounds and --gap, and go "
            "by the error estimate."
        )

    def is_default(entry: Entry) -> bool:
        if domain.kind in entry.may_suit:
            return bool(entry.build.suits(comm, domain, problem, settings))
        return domain.kind in entry.default_for

    able = [name for name, entry in METHODS.items() if domain.kind in entry.domains]
    if settings.method:
        names = [settings.method] * (settings.method in able)
    else:
        names = [name for name in able if METHODS[name].estimates and not settings.refused_by(name)]
        names = [name for name in names if is_default(METHODS[name])] or names
    if not names:
        method = settings.method or "that takes these options"
        raise InputError(
            f"The method {method} cannot solve on a {domain.kind}. Choose {' or '.join(able)}."
        )
    return names


def wants_another(solution: Solution, run: Run) -> bool:
    """Whether the next method could mend a failure, or would do better by default."""
    settings, error = run.settings, solution.error_estimate
    if len(solution.history) == settings.max_steps:
        return False
    if solution.failure:
        return error is None or error > FALLBACK_REACH[run.domain.dimension] * solution.eigenvalue
    return not (settings.rtol or settings.h) and (error or 0) > FALLBACK_USUAL * solution.eigenvalue


def is_better(solution: Solution, than: Solution) -> bool:
    error = solution.error_estimate
    return error is not None and (than.error_estimate is None or error < than.error_estimate)


def bounded(solution: Solution, run: Run) -> Solution:
    """With the bounds that were asked for, and with a failure if it or they fall short."""
    settings, bounds = run.settings, solution.bounds
    if not METHODS[run.method_name].proves:
        prover = Settings(method=PROVER, bounds=True, gap=settings.gap)
        bounds = replace(run, settings=prover).method().bounds(solution.level)
    failure = solution.failure
    if bounds is None:
        failure = failure or "no function passed the check on which the bounds rest"
    else:
        (lower, upper), value = bounds, solution.eigenvalue
        if solution.error_estimate is not None and not lower <= value <= upper:
            failure = f"{run.method_name}'s value lies outside the proved bounds, so it is wrong"
        elif settings.gap and not upper - lower <= settings.gap * lower:
            reached = (upper - lower) / max(lower, 1e-300)
            failure = failure or (
                f"the bounds' relative gap is {reached:.2g}, above {settings.gap:g}, and --h or "
                "MAEIG_MAX_MONOTONE_NODES allows no lattice that would meet that"
            )
    return replace(solution, bounds=bounds, failure=failure)


def is_outdone(solution: Solution, run: Run) -> bool:
    """Whether bounds closer than its estimate exclude the value of a method that nobody named."""
    if not (solution.bounds and solution.error_estimate and PROVER in run.reserves):
        return False
    (lower, upper), value = solution.bounds, solution.eigenvalue
    return 0 < max(lower - value, value - upper) <= solution.error_estimate
