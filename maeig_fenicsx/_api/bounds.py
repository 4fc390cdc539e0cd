"""Adding proved bounds to a solution, and holding its value against them."""

from dataclasses import replace
from typing import Any

from .._methods.method import Solution
from .._methods.settings import Settings
from .._methods.table import MONOTONE
from .._results.run import Run


def bounded(solution: Solution, run: Run) -> Solution:
    """With the bounds that were asked for, and with a failure if it or they fall short."""
    settings, bounds = run.settings, solution.bounds
    if run.solver is not MONOTONE:
        prover = Settings(bounds=True, gap=settings.gap)
        method: Any = replace(run, settings=prover).build(MONOTONE)
        bounds = method.bounds(solution.level)
    failure = solution.failure
    if bounds is None:
        failure = failure or "no function passed the check on which the bounds rest"
    else:
        (lower, upper), value = bounds, solution.eigenvalue
        if solution.error_estimate is not None and not lower <= value <= upper:
            failure = f"{run.solver.method}'s value lies outside the proved bounds, so it is wrong"
        elif settings.gap and not upper - lower <= settings.gap * lower:
            reached = (upper - lower) / max(lower, 1e-300)
            failure = failure or (
                f"the bounds' relative gap is {reached:.2g}, above {settings.gap:g}, and --h or "
                "MAEIG_MAX_MONOTONE_NODES allows no lattice that would meet that"
            )
    return replace(solution, bounds=bounds, failure=failure)


def is_outdone(solution: Solution, run: Run) -> bool:
    """Whether bounds closer than its estimate exclude the value of a method that nobody named."""
    if not (solution.bounds and solution.error_estimate and MONOTONE in run.solvers):
        return False
    (lower, upper), value = solution.bounds, solution.eigenvalue
    return 0 < max(lower - value, value - upper) <= solution.error_estimate
