"""Which solver goes first, and which takes over if it falls short."""

from .._domains import Polyhedron
from .._domains.meshing import given_mesh, require_mesh
from .._methods.case import Case
from .._methods.method import power_of
from .._methods.refinement import least_terms
from .._methods.settings import ESTIMATING, Settings
from .._methods.solvers import (
    ARCS,
    FLAGS,
    HARMONICS,
    MONOTONE,
    Solver,
    dirichlet_solver,
    own_solver,
    papers_solver,
)
from .._methods.states import Solution
from .._methods.weight_check import BLURRING
from .._runtime.errors import InputError
from .._runtime.log import LOGGER
from .._runtime.together import on_root
from .._weights.dirichlet import DirichletData

# Flags are quicker than harmonics up to so many distinct ones,
FEW_FLAGS = 64
# if no edge is as slight as this.
SLIGHT_EDGE = 5e-3
# Below this tolerance only flags have a chance on a polyhedron.
HARMONICS_REACH = 5e-6
# Towards q = 1 the power of u at a face becomes a logarithm, which flags lack.
LEAST_FLAG_POWER = 1.05
# Below that power, harmonics are no better than `monotone` on a polyhedron of so few corners.
SHARP_CORNERS = 20
# `monotone` cannot do better than this in reasonable time, by dimension.
MONOTONE_REACH = {2: 1e-5, 3: 5e-4}
# The same for `steady` at degree 1, and for u in a Dirichlet problem.
STEADY_REACH = {2: 1e-4, 3: 2e-2}
# With no tolerance asked for, a solver is worth its time only after an estimate above this.
WORTH_TRYING = {ARCS: 1e-4, FLAGS: 2e-4, HARMONICS: 1e-4, MONOTONE: 2e-3}
# In space a weight makes every solver slow, and the next is worth its time only above this.
WORTH_TRYING_WITH_A_WEIGHT = 1e-2
# Where its blur has this share of the error, `monotone` would need minutes for a narrower one.
BLUR_SHARE = 0.1


def choose(case: Case) -> list[Solver]:
    """The solvers to try, in order. The reason for the order is logged."""
    domain = case.domain
    settings = case.settings
    reason = "it was asked for"
    if case.data:
        solvers, reason = _for_boundary_data(case, case.data)
    elif settings.own_method:
        solvers = [own_solver(settings.own_method)]
    elif settings.elements == "levels":
        solvers = [ARCS if domain.dimension == 2 else HARMONICS]
    elif settings.elements == "flags":
        if objection := _objection_to_flags(case):
            raise InputError(f"The method flags cannot be used, since {objection}. Choose levels.")
        solvers = [FLAGS]
    elif settings.method and settings.method not in ESTIMATING:
        require_mesh(domain, settings.method)
        solvers = [papers_solver(settings.method, is_extrapolated=settings.rtol is not None)]
    else:
        order, reason = _best_first(case)
        solvers = [solver for solver in order if _is_allowed(solver, settings)]
        if solvers[0] != order[0] or (settings.method and len(solvers) == 1):
            reason = "the options name it"
    LOGGER.info("Chose %s, since %s.", solvers[0], reason)
    if len(solvers) > 1:
        LOGGER.info("If it falls short, next come: %s.", ", ".join(map(str, solvers[1:])))
    return solvers


def _for_boundary_data(case: Case, data: DirichletData) -> tuple[list[Solver], str]:
    """The solvers of a Dirichlet problem, and why the first leads."""
    settings = case.settings
    has_one_mesh = settings.h or given_mesh(case.domain) is not None
    steady = dirichlet_solver(is_to_tolerance=bool(settings.rtol or not has_one_mesh))
    if settings.method == "steady":
        return [steady], "the options call for it"
    levels = ARCS if case.domain.dimension == 2 else HARMONICS
    objection = on_root(case.comm, lambda: _objection_to_newton(data))
    if settings.method and objection:
        raise InputError(f"The method newton cannot be used, since {objection}. Choose steady.")
    if objection:
        return [steady], objection
    if settings.method:
        return [levels], "it was asked for"
    return [levels, steady], "it gives the most digits for constant boundary data"


def _objection_to_newton(data: DirichletData) -> str | None:
    """Why the problem is not a multiple of one with q = 0, if it is not."""
    if data.boundary.constant is None:
        return "the boundary data are not constant"
    try:
        data.source.as_weight()
    except InputError:
        return "f is unbounded at the boundary, or is zero throughout"
    return None


def _is_allowed(solver: Solver, settings: Settings) -> bool:
    return settings.method in (None, solver.method) and not settings.refused_by(solver.method)


def _best_first(case: Case) -> tuple[list[Solver], str]:
    """All the solvers that estimate their error and suit this domain, and why the first leads."""
    domain = case.domain
    if domain.dimension == 2:
        return [ARCS, MONOTONE], "it gives the most digits on any plane domain"
    if domain.has_edges and case.settings.h:
        return [MONOTONE, HARMONICS], "a mesh size was given for a solid with edges"
    if polyhedron := domain.as_polyhedron():
        return _on_polyhedron(polyhedron, case)
    return [HARMONICS, MONOTONE], "it gives the most digits on a curved solid"


def _on_polyhedron(polyhedron: Polyhedron, case: Case) -> tuple[list[Solver], str]:
    """The same for a polyhedron, on which flags may serve too."""
    settings = case.settings
    if case.weight and not case.weight.is_smooth:
        return [HARMONICS, MONOTONE], "flags take no rough weight, and monotone is slow with one"
    if power_of(case.problem) < LEAST_FLAG_POWER:
        if settings.gradient:
            reason = "flags lack this problem, and monotone's gradient is rough"
            return [HARMONICS, MONOTONE], reason
        if len(polyhedron.corners) <= SHARP_CORNERS:
            return [MONOTONE, HARMONICS], "flags lack this problem, and the corners are few"
        return [HARMONICS, MONOTONE], "flags lack this problem, and the corners are many"

    # A run imports only the methods that it may use.
    from .._methods.newton.flags.method import FlagElements

    flags = FlagElements.fitting(case)
    if not flags:
        return [HARMONICS, MONOTONE], "the polyhedron has too many flags, or inexact faces"
    count = len(flags.distinct)
    if case.weight:
        # It costs flags more steps on the rounder polyhedra, which are those of many flags.
        count = min(2 * count, len(flags.orbit))
    if count <= FEW_FLAGS and flags.slightest_edge > SLIGHT_EDGE:
        return [FLAGS, HARMONICS, MONOTONE], "the polyhedron has few distinct flags"
    if settings.rtol is not None and settings.rtol < HARMONICS_REACH:
        return [FLAGS, HARMONICS, MONOTONE], "only flags can meet such a tolerance"
    return [HARMONICS, FLAGS, MONOTONE], "flags would be slower on this polyhedron"


def _objection_to_flags(case: Case) -> str | None:
    """Why flags cannot solve this case, if they cannot."""
    if not case.domain.as_polyhedron():
        return "the domain is not a polyhedron"
    if power_of(case.problem) < LEAST_FLAG_POWER:
        return f"flags need a power with q ≥ {LEAST_FLAG_POWER}"
    if case.weight and not case.weight.is_smooth:
        return "flags take no rough weight"
    from .._methods.newton.flags.method import FlagElements

    if not FlagElements.fitting(case):
        return "the polyhedron has too many flags, or inexact faces"
    return None


def could_improve(solver: Solver, solution: Solution, case: Case) -> bool:
    """Whether this solver should be tried after another has given this solution."""
    settings = case.settings
    error = solution.error
    tolerance = solution.iterate.parameters["rtol"]
    is_at_floor = error < 2 * sum(least_terms(case).values())
    if is_at_floor or len(solution.history) == settings.max_steps:
        return False
    if case.data:
        return bool(solution.failure) and error > STEADY_REACH[case.domain.dimension]
    is_limited_by_blur = solution.terms.get(BLURRING, 0.0) > BLUR_SHARE * error
    if solver is MONOTONE and case.domain.dimension == 3 and is_limited_by_blur:
        return False
    if solution.failure:
        return solver is not MONOTONE or error > MONOTONE_REACH[case.domain.dimension]
    if solver is MONOTONE and settings.gradient:
        return False
    is_default = not (settings.rtol or settings.h or settings.degree)
    worth_trying = WORTH_TRYING[solver]
    if case.weight and case.domain.dimension == 3:
        worth_trying = max(worth_trying, WORTH_TRYING_WITH_A_WEIGHT)
    return is_default and error > max(tolerance, worth_trying)
