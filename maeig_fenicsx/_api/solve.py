"""One problem on one domain."""

import os
from collections.abc import Callable
from dataclasses import replace
from math import inf

from .._domains.resolve import DomainLike
from .._methods.method import Method
from .._methods.settings import Scheme
from .._methods.table import METHODS
from .._numerics.arrays import Floats
from .._problems.problem import Problem
from .._results.result import Result
from .._results.run import Run
from .._results.storage import Document
from .._results.stored import load
from .._runtime.errors import InputError
from .._runtime.monitor import Progress, Snapshot
from .._runtime.parallel import Comm
from .begin import Options, begin
from .choice import PROVER, bounded, is_better, is_outdone, wants_another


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
        if start and (start.dimension, start._field.comm.size) != (
            run.domain.dimension,
            run.comm.size,
        ):
            raise InputError("start must have the domain's dimension, and be on the same ranks.")
        if folder and folder.finished and _is_enough(folder.finished, run):
            stored = load(folder.path, comm=run.comm)
            assert isinstance(stored, Result)
            return stored

        def seed_for(solver: Method) -> Floats | None:
            if folder and folder.checkpoint:
                return run.stored_seeds(solver)[0]
            return solver.seed_from(start._field, start.eigenvalue) if start else None

        solver = run.method()
        earlier = folder.checkpoint["state"]["history"] if folder and folder.checkpoint else []

        def save(snapshot: Snapshot | None) -> None:
            if folder and snapshot:
                folder.save_checkpoint(
                    {"history": earlier + snapshot.history}, [solver.pack(snapshot.seed)]
                )

        run.save = save
        solution = solver.solve(run.problem.level, seed_for(solver))
        for name in run.reserves:
            if wants_another(solution, run):
                run.raise_problem_error()
                other = replace(run, settings=replace(run.settings, method=name)).method()
                if is_better(found := other.solve(run.problem.level, seed_for(other)), solution):
                    run.use(name)
                    solver, solution = other, found
        resumable = bool(solution.failure and solution.history) and METHODS[run.method_name].resumes
        if resumable:
            save(Snapshot(solution.seed, solution.history))
        if run.settings.bounds:
            solution = bounded(solution, run)
            if is_outdone(solution, run):
                run.use(PROVER)
                solver = run.method()
                solution = bounded(solver.solve(run.problem.level), run)
        result = run.result(solver, solution, earlier)
        run.finish(result, resumable=resumable)
    return result


def _is_enough(stored: Document, run: Run) -> bool:
    """Whether a finished result has all that is asked for now."""
    lower, upper, settings = stored.get("lower_bound"), stored.get("upper_bound"), run.settings
    if settings.bounds and not (lower and upper and upper - lower <= (settings.gap or inf) * lower):
        return False
    return bool(stored["converged"])
