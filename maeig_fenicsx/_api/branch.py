"""A branch of solutions, as the level C grows."""

import os
from collections.abc import Callable
from dataclasses import asdict

from .._continuation.goal import Goal
from .._continuation.tracer import Tracer
from .._domains.resolve import DomainLike
from .._methods.scheme import Scheme
from .._methods.settings import Settings
from .._problems.choice import ProblemChoice
from .._problems.problem import Problem
from .._results.result import Branch
from .._runtime.monitor import Monitor, Progress
from .._runtime.parallel import Comm
from .._runtime.threads import one_at_a_time
from .._weights.function import WeightLike
from .choice import choose
from .inputs import checked_case, communicator, computing
from .output import (
    Output,
    inputs_of,
    opened,
    raise_users_errors,
    resumed_first,
    warn_unless_converged,
)


@one_at_a_time
def branch(
    domain: DomainLike,
    to: float | None = None,
    *,
    step: float | None = None,
    stop_at_fold: bool = False,
    eigenvalue: float | None = None,
    problem: str | Problem = "bratu",
    weight: WeightLike | None = None,
    hull: bool = False,
    method: str | None = None,
    rtol: float | None = None,
    h: float | None = None,
    degree: int | None = None,
    max_steps: int | None = None,
    step_tol: float | None = None,
    scheme: Scheme | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_seconds: float = 60.0,
    progress: Callable[[Progress], None] | None = None,
    comm: Comm | None = None,
) -> Branch:
    """Follow the solutions as the level C = ∫ f G(u) grows from 0, and locate the first fold.

    One of `to`, `stop_at_fold` and `eigenvalue` must say where the branch ends. Every rank must
    call this.

    Parameters
    ----------
    domain
        As in `solve`.
    to
        The last level.
    step
        The points are the multiples of this, and then `to` itself. By default the steps adapt to
        the curve.
    stop_at_fold
        Whether the branch ends at the fold, if it meets that before `to`.
    eigenvalue
        Also find the solutions on both sides of the fold that have this λ.
    problem
        ``"bratu"``, or a `Problem` of your own. A power has no branch.
    weight, hull, method, rtol, h, degree, max_steps, step_tol, scheme
        As in `solve`, for each point.
    out, resume, overwrite, checkpoint_seconds, progress, comm
        As in `solve`. A checkpoint is written at every point, and a finished branch can be resumed
        to a higher `to`.

    Returns
    -------
    Branch
        The points and the fold. If the branch is lost, it has the points so far, and ``converged``
        is false.

    Raises
    ------
    InputError, Interrupted
        As in `solve`.

    Warns
    -----
    ConvergenceWarning
        If the branch was lost, or a point missed its tolerance.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> branch = maeig.branch("disk", to=12, step=4)
    >>> [point.level for point in branch.points], round(branch.fold.eigenvalue, 5)
    ([4.0, 8.0, 12.0], 3.76184)
    """
    settings = Settings(
        method=method,
        rtol=rtol,
        h=h,
        degree=degree,
        max_steps=max_steps,
        step_tol=step_tol,
        scheme=scheme,
    )
    output = Output(out=out, resume=resume, overwrite=overwrite)
    goal = Goal(to=to, step=step, stop_at_fold=stop_at_fold, eigenvalue=eigenvalue)
    choice = ProblemChoice.for_branch(problem)
    monitor = Monitor(communicator(comm, domain), progress, checkpoint_seconds)
    case = checked_case(domain, hull, choice, weight, settings, monitor)
    solvers = choose(case)

    command = {"command": "branch", "step": goal.step}
    with computing(case), opened(output, case, solvers[0], command, monitor) as folder:
        solvers = resumed_first(solvers, folder)
        traced = Tracer(case, solvers, goal, folder, monitor).trace()
        raise_users_errors(case, monitor)
        if folder:
            folder.save_result(traced, None, inputs_of(case) | asdict(goal), resumable=True)
    warn_unless_converged(traced)
    return traced
