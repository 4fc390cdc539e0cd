"""The checks on a user's input, which make a `Case` of it before any work starts."""

from collections.abc import Iterator
from contextlib import contextmanager

import dolfinx
import numpy as np
from petsc4py import PETSc

from .._domains import Domain
from .._domains.prominent import require_few_corners
from .._domains.resolve import DomainLike, resolve
from .._methods.case import Case
from .._methods.method import power_of
from .._methods.settings import Settings
from .._problems.choice import ProblemChoice
from .._problems.problem import Problem
from .._results.function import require_communicators
from .._runtime.checks import require_flag
from .._runtime.communicators import checked_comm, lasting
from .._runtime.errors import Breakdown, InputError, InputNote
from .._runtime.log import LOGGER, warn
from .._runtime.monitor import Monitor
from .._runtime.parallel import Comm
from .._runtime.together import fail_together
from .._weights.function import WeightFunction, WeightLike
from .._weights.weight import Weight


def communicator(given: object, domain: DomainLike) -> Comm:
    """The ranks of a run: those of a mesh, or else those that were given."""
    comm = checked_comm(given)
    if isinstance(domain, dolfinx.mesh.Mesh):
        comm = lasting(domain.comm)
    # In parallel, petsc4py keeps an earlier run's matrices until all ranks ask it to free them.
    PETSc.garbage_cleanup(comm)
    require_communicators(comm)
    return comm


@np.errstate(all="ignore")
def checked_case(
    given: DomainLike,
    hull: bool,
    choice: ProblemChoice,
    given_weight: WeightLike | None,
    settings: Settings,
    monitor: Monitor,
) -> Case:
    """Read the domain, and check that the problem, the weight and the settings fit it."""
    comm = monitor.comm
    domain, name = checked_domain(given, hull, monitor)
    with monitor.timing("mesh"), fail_together(comm):
        function = None if given_weight is None else WeightFunction(given_weight, domain)
    with fail_together(comm):
        problem = choice.build(domain.dimension)
        weight = Weight(function, domain, power_of(problem) + 1) if function else None
    _require_possible_extras(domain, problem, weight, settings)
    LOGGER.info("The problem is %s on %s, of volume %.6g.", choice.name, name, domain.volume)
    if weight and not weight.is_smooth:
        LOGGER.info("The weight has a kink, a jump or a narrow peak, so each stage blurs it.")
    return Case(
        comm=comm,
        domain=domain,
        problem=problem,
        weight=weight,
        settings=settings,
        domain_name=name,
        problem_name=choice.name,
    )


def checked_domain(given: DomainLike, hull: bool, monitor: Monitor) -> tuple[Domain, str]:
    """The domain that a user's argument describes, and what results call it."""
    require_flag("hull", hull)
    with monitor.timing("mesh"):
        domain, name = resolve(monitor.comm, given, hull=bool(hull))
    require_few_corners(domain, name)
    if domain.note:
        warn(f"{name}: {domain.note}.", InputNote)
    return domain, name


def _require_possible_extras(
    domain: Domain, problem: Problem, weight: Weight | None, settings: Settings
) -> None:
    if weight and (settings.bounds or settings.gradient):
        raise InputError(
            "With a weight there are no proved bounds and no gradient. Drop --bounds, --gap and "
            "--gradient, and go by the error estimate."
        )
    is_power = problem._exponent() is not None
    if settings.bounds and not is_power:
        raise InputError(
            "Bounds are proved only for eigen, linear and power. Drop --bounds and --gap, and "
            "go by the error estimate."
        )
    if settings.gradient and not (is_power and domain.as_polytope()):
        raise InputError(
            "The gradient is only for eigen, linear and power, on a polygon or polyhedron. "
            "Drop --gradient."
        )


@contextmanager
def computing(case: Case) -> Iterator[None]:
    """The block in which methods work. A breakdown outside their steps is the input's fault."""
    # Overflow is found by value on all ranks. NumPy could raise it on one.
    with np.errstate(all="ignore"):
        try:
            yield
        except Breakdown as error:
            case.raise_own_error()
            raise InputError(
                f"The problem cannot be set up on this domain: {error}. Check g and the level."
            ) from None
