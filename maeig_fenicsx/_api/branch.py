"""A branch of solutions, as the level C grows."""

import os
from collections.abc import Callable

from .._continuation.tracer import Goal, Tracer
from .._domains.resolve import DomainLike
from .._methods.settings import Scheme
from .._problems.problem import Power, Problem
from .._results.result import Branch
from .._runtime.errors import InputError, require_positive, require_within
from .._runtime.monitor import Progress
from .._runtime.parallel import Comm
from .begin import Options, begin


def branch(
    domain: DomainLike,
    to: float | None = None,
    *,
    step: float | None = None,
    stop_at_fold: bool = False,
    eigenvalue: float | None = None,
    problem: str | Problem = "bratu",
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
    """Follow the solutions from a small level up to `to`, and locate the first fold.

    With `eigenvalue`, also find the solutions on both sides of the fold that have that λ.
    Every rank of `comm` must call this. The arguments are described in docs/api.md.
    """
    options = Options.of(locals())
    numbers = {"to": to, "step": step, "eigenvalue": eigenvalue}
    for name, value in numbers.items():
        require_positive(name, value)
    to, step, eigenvalue = (value and float(value) for value in numbers.values())
    if to is None and eigenvalue is None and not stop_at_fold:
        raise InputError(
            "Say where the branch ends, with --to C, --stop-at-fold or --eigenvalue L."
        )
    if to and step:
        request = f"That step gives {to / step:.2g} points"
        require_within("POINTS", to / step, request, "Choose a larger one")
    if isinstance(problem, Power) or problem in ("eigen", "linear", "power"):
        raise InputError(
            "A power's solutions are multiples of one another, so it has no branch. Use solve."
        )

    goal = Goal(to=to, step=step, stop_at_fold=bool(stop_at_fold), eigenvalue=eigenvalue)
    identity = {"command": "branch", "step": step}
    with begin(domain, (problem, None, 1.0), options, identity) as run:
        run.inputs |= {"to": to, "stop_at_fold": goal.stop_at_fold, "eigenvalue": eigenvalue}
        outcome = Tracer(run, goal).trace()
        run.finish(outcome, None, resumable=True)
    return outcome
