"""One problem on one domain."""

import os
from collections.abc import Callable
from dataclasses import replace
from math import inf

from .._domains.resolve import DomainLike
from .._methods.method import Method, Solution
from .._methods.settings import ESTIMATING, Scheme, Settings, Solver
from .._problems.problem import Problem
from .._results.folder import Folder
from .._results.result import Result
from .._results.run import Run
from .._results.storage import Document
from .._results.stored import load
from .._runtime.errors import InputError
from .._runtime.monitor import Progress, Snapshot
from .._runtime.parallel import Comm
from .begin import EXTRAS, Options, begin
from .bounds import bounded
from .choice import could_improve


def solve(
    domain: DomainLike,
    problem: str | Problem = "eigen",
    *,
    power: float | None = None,
    level: float | None = None,
    hull: bool = False,
    method: str | None = None,
    rtol: float | None = None,
    h: float | None = None,
    degree: int | None = None,
    max_steps: int | None = None,
    step_tol: float | None = None,
    scheme: Scheme | None = None,
    bounds: bool = False,
    gap: float | None = None,
    gradient: bool = False,
    start: Result | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_seconds: float = 60.0,
    progress: Callable[[Progress], None] | None = None,
    comm: Comm | None = None,
) -> Result:
    """Find the convex u, zero on the boundary, and λ with det D²u = λ g(u).

    Every rank of `comm` must call this. Bad input raises `InputError`. A run that fails returns
    its best value with `converged` false, and issues a `ConvergenceWarning`. The arguments are
    described in docs/api.md.
    """
    options = Options.of(locals())
    if not isinstance(start, Result | None):
        raise InputError("start must be a Result, from solve, from load, or a branch's `last`.")
    with begin(domain, (problem, power, level), options, {"command": "solve"}) as run:
        folder = run.folder
        shape = run.domain.dimension, run.comm.size
        if start and (start.dimension, start._field.comm.size) != shape:
            raise InputError("start must have the domain's dimension, and be on the same ranks.")
        if folder and _is_enough(folder, run.settings):
            stored = load(folder.path, comm=run.comm)
            assert isinstance(stored, Result)
            return stored

        if folder and folder.finished:
            run.settings = _keeping(folder.finished["inputs"], run.settings)

        earlier = folder.checkpoint["state"]["history"] if folder and folder.checkpoint else []
        used, solution = _attempt(run, run.solver, start, earlier)
        for solver in run.solvers[1:]:
            if could_improve(solver, solution, run):
                run.raise_problem_error()
                other, found = _attempt(run, solver, start, earlier)
                if found.error < solution.error:
                    run.use(solver)
                    used, solution = other, found
        is_unfinished = bool(solution.failure and solution.history)
        resumable = is_unfinished and run.solver.method not in ESTIMATING
        if resumable:
            run.monitor.save(Snapshot(solution.seed, solution.history))
        if run.settings.bounds:
            solution = bounded(solution, used, run)
        result = run.result(solution, earlier)
        run.finish(result, solution.proof, resumable=resumable)
    return result


def _attempt(
    run: Run, solver: Solver, start: Result | None, earlier: list[float]
) -> tuple[Method, Solution]:
    """Solve from the folder's checkpoint, which has the history `earlier`, or else from `start`."""
    method, folder = run.build(solver), run.folder

    def save(snapshot: Snapshot | None) -> None:
        if folder and snapshot:
            state = {"history": earlier + snapshot.history}
            folder.save_checkpoint(state, [method.pack(snapshot.seed)])

    run.monitor.save = save
    if folder and folder.checkpoint:
        seed = run.stored_seeds(method)[0]
    else:
        seed = method.seed_from(start._field) if start else None
    return method, method.solve(run.problem.level, seed)


def _keeping(stored: Document, settings: Settings) -> Settings:
    """What a stored result had is found again, so that asking for more loses nothing."""
    kept: Document = {key: getattr(settings, key) or stored.get(key) for key in EXTRAS}
    return replace(settings, **kept)


def _is_enough(folder: Folder, settings: Settings) -> bool:
    """Whether a finished result has all that is asked for now."""
    stored = folder.finished or {}
    lower, upper = stored.get("lower_bound"), stored.get("upper_bound")
    is_close = lower and upper and upper / lower - 1 <= (settings.gap or inf)
    if settings.bounds and not (is_close and folder.has_certificate):
        return False
    return bool(stored.get("converged") and (stored.get("gradient") or not settings.gradient))
