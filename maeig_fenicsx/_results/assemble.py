"""From a method's `Solution` to the `Result` that a user gets."""

import math
from collections.abc import Sequence

from .._methods.case import Case
from .._methods.gradient import shape_gradient
from .._methods.scheme import replaced_parts
from .._methods.solvers import Solver
from .._methods.states import Proof, Solution
from .._runtime.log import LOGGER
from .._runtime.monitor import Monitor
from .function import Function
from .result import Attempt, Result


def result_of(
    case: Case,
    solver: Solver,
    solution: Solution,
    attempts: Sequence[Attempt],
    monitor: Monitor,
    proof: Proof | None = None,
) -> Result:
    """With the gradient if the case asks for that. Every rank must call this."""
    iterate = solution.iterate
    u_min, place = iterate.u.minimum()
    parameters = iterate.parameters
    gradient = None
    if case.settings.gradient:
        polytope = case.domain.as_polytope()
        assert polytope is not None
        gradient = shape_gradient(case.comm, polytope, case.problem, solution)
        if gradient.error is not None and math.isfinite(gradient.error):
            parameters = parameters | {"gradient_error": gradient.error}
    function = Function.shared(case.comm, iterate.u.field, iterate.u.own_function())
    for cause, error in solution.error_terms.items():
        LOGGER.info("Of the estimated error, %.1e is from the %s.", error, cause)
    f = case.data.source if case.data else case.weight
    has_level = case.problem._exponent() is None
    return Result(
        problem=case.problem_name,
        weight=f.name if f else None,
        method=solver.method,
        replaced_parts=replaced_parts(case.settings.scheme),
        dimension=case.domain.dimension,
        eigenvalue=1.0 if case.data else solution.eigenvalue,
        error_estimate=None if case.data else solution.error_estimate,
        error_terms={} if case.data else solution.error_terms,
        u_error=solution.error_estimate if case.data else None,
        lower_bound=proof.lower if proof else None,
        upper_bound=proof.upper if proof else None,
        corners=gradient.corners if gradient else None,
        gradient=gradient.rows if gradient else None,
        u_min=u_min,
        u_min_at=place,
        level=float(solution.level) if has_level else None,
        volume=float(case.domain.volume),
        converged=solution.failure is None,
        message=solution.failure,
        attempts=tuple(attempts),
        iterations=len(solution.history),
        dofs=iterate.dofs,
        ranks=case.comm.size,
        seconds=monitor.seconds(),
        parameters=parameters,
        history=tuple(solution.history),
        _function=function,
        _nodal=iterate.u.nodal(),
        _boundary=case.data.boundary.name if case.data else None,
        _gap=case.settings.gap,
        _embedding=case.domain.embedding,
    )
