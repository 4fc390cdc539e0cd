"""Which solver goes first, and which takes over if it falls short."""

from .._domains import Domain, Polyhedron, Ruled
from .._methods.method import Solution
from .._methods.refinement import least_error
from .._methods.settings import ARCS, ESTIMATING, FLAGS, HARMONICS, MONOTONE, Settings, Solver
from .._problems.problem import Power, Problem
from .._results.run import Run
from .._runtime.errors import InputError

# Flags are quicker than harmonics up to so many distinct ones, if no edge is as slight as this.
FEW_FLAGS, SLIGHT_EDGE = 64, 5e-3
# Below this tolerance only flags have a chance on a polyhedron.
HARMONICS_REACH = 5e-6
# Towards q = 1 the power of u at a face becomes a logarithm, which flags lack.
LEAST_FLAG_POWER = 1.05
# Below that power, harmonics are no better than `monotone` on a polyhedron of so few corners.
SHARP_CORNERS = 20
# `monotone` cannot do better than this in reasonable time, by dimension.
MONOTONE_REACH = {2: 1e-5, 3: 5e-4}
# With no tolerance asked for, a solver is worth its time only after an estimate above this.
WORTH_TRYING = {ARCS: 1e-4, FLAGS: 2e-4, HARMONICS: 1e-4, MONOTONE: 2e-3}


def choose(domain: Domain, problem: Problem, settings: Settings) -> list[Solver]:
    """The solvers to try, in order."""
    if settings.method and settings.method not in ESTIMATING:
        if isinstance(domain, Ruled):
            raise InputError(
                f"The method {settings.method} cannot solve on a cylinder or cone. "
                "Choose newton or monotone."
            )
        return [Solver(settings.method, "splitting.method", "Splitting")]
    order = [ARCS if domain.dimension == 2 else HARMONICS, MONOTONE]
    if isinstance(domain, Polyhedron | Ruled) and settings.h:
        order = [MONOTONE, HARMONICS]
    elif isinstance(domain, Polyhedron):
        if type(problem) is Power and problem.q >= LEAST_FLAG_POWER:
            if flags := FLAGS.build.fitting(domain, settings):
                is_quick = len(flags.distinct) <= FEW_FLAGS and flags.slightest_edge > SLIGHT_EDGE
                order.insert(0 if is_quick or (settings.rtol or 1) < HARMONICS_REACH else 1, FLAGS)
        elif len(domain.corners) <= SHARP_CORNERS:
            order = [MONOTONE, HARMONICS]
    allowed = [settings.method] if settings.method else ESTIMATING
    return [s for s in order if s.method in allowed and not settings.refused_by(s.method)]


def could_improve(solver: Solver, solution: Solution, run: Run) -> bool:
    """Whether this solver should be tried after another has given this solution."""
    settings, error, aim = run.settings, solution.error, solution.parameters["rtol"]
    is_at_floor = error < 2 * least_error(run.domain, run.problem)
    if is_at_floor or len(solution.history) == settings.max_steps:
        return False
    if solution.failure:
        return solver is not MONOTONE or error > MONOTONE_REACH[run.domain.dimension]
    is_default = not (settings.rtol or settings.h or settings.degree)
    return is_default and error > max(aim, WORTH_TRYING[solver])
