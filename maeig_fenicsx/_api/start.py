"""Starting from an earlier result."""

from .._methods.case import Case
from .._methods.method import Method
from .._methods.states import Seed
from .._results.result import Result
from .._runtime.errors import InputError


def require_start(start: object, case: Case) -> None:
    """Accept None, or a result that a method can start from in this case."""
    if start is None:
        return
    if not isinstance(start, Result):
        raise InputError("start must be a Result, from solve, from load, or a branch's `last`.")
    if start._boundary is not None:
        raise InputError("start must solve an eigenproblem, and this result is from dirichlet.")
    if start.dimension != case.domain.dimension or start._field.comm.size != case.comm.size:
        raise InputError("start must have the domain's dimension, and be on the same ranks.")


def seed_of(start: Result | None, method: Method) -> Seed:
    """On its own mesh the paper's scheme goes on from u and p. Otherwise u alone is used."""
    if start is None:
        return None
    seed = method.seed_at_nodes(start._nodal) if start._nodal else None
    return method.seed_from(start._field) if seed is None else seed
