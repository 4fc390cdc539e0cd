"""The paper's scheme, one step at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import dolfinx
import numpy as np

from .._domains.resolve import DomainLike
from .._methods.case import Case
from .._methods.driver import Driver
from .._methods.scheme import Scheme
from .._methods.settings import Settings
from .._methods.splitting.method import Splitting
from .._methods.splitting.operators import Pair
from .._methods.splitting.parts import Unknown
from .._methods.splitting.space import assign, assign_entries, entries_of, owned
from .._methods.states import Iterate, Seed
from .._problems.choice import ProblemChoice
from .._problems.problem import Problem
from .._results.result import Result
from .._runtime.errors import ConvergenceWarning, InputError
from .._runtime.log import warn
from .._runtime.monitor import Monitor, Progress
from .._runtime.parallel import Comm, total
from .._runtime.threads import LOCK, one_at_a_time
from .._weights.function import WeightLike
from .choice import choose
from .inputs import checked_case, communicator, computing
from .output import raise_users_errors
from .start import require_start, seed_of

# The other options of `solve`. They belong to several meshes, or to a finished result.
OF_SOLVE_ALONE = (
    *("rtol", "bounds", "gap", "gradient"),
    *("out", "resume", "overwrite", "checkpoint_seconds"),
)


@dataclass(frozen=True, eq=False)
class State:
    """The scheme after one step.

    Attributes
    ----------
    step
        How many steps have been taken, with this one.
    eigenvalue
        λₕ, the Rayleigh quotient of u and p as the step leaves them. It does not see your edits,
        so to change the scheme for good, give the `Scheme` a part of your own.
    change
        The L² norm of this step, in units of the size of u.
    u
        The iterate, in the Lagrange space of the run's degree.
    p
        The tensor function that stands for D²u, which UFL takes as a d × d matrix.

    Notes
    -----
    Every state of a run holds the same two functions, and the next step starts from them as you
    leave them. To keep one, take ``state.u.copy()``.

    Examples
    --------
    >>> from maeig_fenicsx import splitting
    >>> state = next(splitting.iterate("disk", h=0.2))
    >>> state.step, state.p.ufl_shape
    (1, (2, 2))
    """

    step: int
    eigenvalue: float
    change: float
    u: dolfinx.fem.Function
    p: dolfinx.fem.Function


@one_at_a_time
def iterate(
    domain: DomainLike,
    problem: str | Problem = "eigen",
    *,
    power: float | None = None,
    level: float | None = None,
    weight: WeightLike | None = None,
    hull: bool = False,
    method: str | None = None,
    h: float | None = None,
    degree: int | None = None,
    max_steps: int | None = None,
    step_tol: float | None = None,
    scheme: Scheme | None = None,
    start: Result | None = None,
    progress: Callable[[Progress], None] | None = None,
    comm: Comm | None = None,
    **others: object,
) -> Iterator[State]:
    """Yield the `State` after each step of the paper's scheme, and end where `solve` would.

    The next step starts from ``state.u`` and ``state.p`` as you leave them, so your loop can change
    the scheme. Every rank must take every step.

    Parameters
    ----------
    domain, problem, power, level, weight, hull, h, degree, max_steps, step_tol, scheme, start
        As in `solve`.
    progress, comm
        As in `solve`.
    method
        ``"splitting"``, the paper's march, unless it is ``"steady"``.
    **others
        The other options of `solve` do not apply to one mesh, and are refused.

    Warns
    -----
    ConvergenceWarning
        After the last state, if the scheme has not converged.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> from maeig_fenicsx import splitting
    >>> scheme = maeig.Scheme(order=2)
    >>> for state in splitting.iterate("disk", h=0.05, scheme=scheme, method="steady"):
    ...     if state.change < 1e-6:
    ...         break
    >>> round(state.eigenvalue, 2)
    7.43
    """
    for name, value in others.items():
        if name not in OF_SOLVE_ALONE:
            raise TypeError(f"iterate() got an unexpected keyword argument {name!r}")
        if value is not None and value is not False:
            raise InputError(f"iterate steps on one mesh, and takes no {name}. Pass that to solve.")
    if method not in (None, "splitting", "steady"):
        raise InputError(f"iterate's method is splitting or steady, not {method!r}.")
    settings = Settings(
        method=method or "splitting",
        h=h,
        degree=degree,
        max_steps=max_steps,
        step_tol=step_tol,
        scheme=scheme,
    )
    choice = ProblemChoice(problem, power, level)
    monitor = Monitor(communicator(comm, domain), progress)
    case = checked_case(domain, hull, choice, weight, settings, monitor)
    require_start(start, case)
    (solver,) = choose(case)

    # The mesh is made now, so that bad input is refused by this call and not by the first step.
    with computing(case):
        on_one_mesh = solver.build(case, monitor)
        assert isinstance(on_one_mesh, Splitting)
        seed = seed_of(start, on_one_mesh)
    return _states(case, on_one_mesh, seed, monitor)


def _states(case: Case, method: Splitting, seed: Seed, monitor: Monitor) -> Iterator[State]:
    """The very steps that `solve` takes."""
    space = method.first.space
    u = Unknown(space, method.first.operators.weight)
    p = dolfinx.fem.Function(space.tensors, name="p")
    given_p = p.x.array.copy()

    def as_left(pair: Pair) -> Pair:
        """What the caller has left in u and p, on any rank."""
        if space.has_moved():
            raise InputError("The mesh has moved since the last step. Start again on the new one.")
        is_kept = np.array_equal(owned(u), pair.u) and np.array_equal(p.x.array, given_p)
        return Pair(owned(u).copy(), entries_of(p)) if total(space.comm, not is_kept) else pair

    change = np.inf

    def iterates() -> Iterator[Iterate]:
        nonlocal change
        for report in method.reports(case.problem.level, seed, as_left):
            assign(u, report.step.pair.u)
            assign_entries(p, report.step.pair.p)
            given_p[:] = p.x.array
            change = report.step.change
            yield method.as_iterate(report)

    driver = Driver(method, monitor)
    record = driver.begin(case.problem.level)
    steps = driver.steps(record, iterates())
    while True:
        # The caller's own code, between the steps, keeps its NumPy warnings.
        with LOCK, np.errstate(all="ignore"):
            if next(steps, None) is None:
                break
        yield State(len(record.history), record.latest.eigenvalue, change, u, p)
    raise_users_errors(case, monitor)
    if record.obstacle:
        warn(f"Not converged: {record.obstacle}", ConvergenceWarning)
