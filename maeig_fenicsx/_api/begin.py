"""What `solve` and `branch` share: checked input, a method, a folder, and signals."""

import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from . import _choice
from ._arrays import Floats
from ._errors import (
    Breakdown,
    ConvergenceWarning,
    InputError,
    InputNote,
    Interrupted,
    require_positive,
)
from ._geometry.domain import Domain
from ._input.resolve import DomainLike, resolve
from ._method import Method, Monitor, Progress, Snapshot, Solution
from ._output.folder import Folder
from ._parallel import Comm, fail_together, largest
from ._problems import Power, Problem
from ._result import Branch, Result
from ._settings import Settings


@dataclass(frozen=True, kw_only=True)
class Output:
    out: str | os.PathLike[str] | None
    resume: bool
    overwrite: bool
    checkpoint_seconds: float

    def __post_init__(self) -> None:
        require_positive("checkpoint_seconds", self.checkpoint_seconds, or_zero=True)
        if self.out is None and (self.resume or self.overwrite):
            raise InputError("resume and overwrite need a folder. Name it with --out.")
        if self.out is not None and not (isinstance(self.out, str | os.PathLike) and str(self.out)):
            raise InputError(f"out must be the path of a folder, not {self.out!r}.")
        if self.resume and self.overwrite:
            raise InputError(
                "resume keeps a folder's results and overwrite drops them. Choose one."
            )


@dataclass
class Run:
    """`save` writes a checkpoint, with an unfinished iteration if there is one."""

    comm: Comm
    domain: Domain
    problem: Problem
    name: str
    settings: Settings
    monitor: Monitor
    inputs: dict[str, Any]
    folder: Folder | None = None
    save: Callable[[Snapshot | None], None] = lambda _: None
    signals: list[int] = field(default_factory=list)

    def method(self) -> Method:
        arguments = self.comm, self.domain, self.problem, self.settings, self.monitor
        # Imported here, so that a run loads only its own method.
        if self.settings.method == "newton":
            from ._newton.ladder import Newton

            return Newton(*arguments)
        from ._splitting.method import Splitting

        return Splitting(*arguments)

    def stored_seeds(self, method: Method) -> list[Floats]:
        assert self.folder and self.folder.checkpoint and self.folder.table
        table, count = self.folder.table, self.folder.checkpoint["seeds"]
        return [
            method.unpack(lambda keys, i=i: np.split(table.rows(keys), count, axis=1)[i])  # type: ignore[misc]
            for i in range(count)
        ]

    def result(
        self, method: Method, solution: Solution, earlier: list[float] | None = None
    ) -> Result:
        u_min, place = solution.field.minimum()
        history = (*(earlier or ()), *solution.history)
        return Result(
            problem=self.name,
            method=self.settings.method,
            dimension=self.domain.dimension,
            eigenvalue=solution.eigenvalue,
            error_estimate=solution.error_estimate,
            u_min=u_min,
            u_min_at=place,
            level=None if isinstance(self.problem, Power) else float(solution.level),
            volume=float(self.domain.volume),
            converged=solution.failure is None,
            message=solution.failure,
            iterations=len(history),
            dofs=solution.dofs,
            ranks=self.comm.size,
            parameters=solution.parameters,
            history=history,
            _function=method.function(solution),
            seconds=self.comm.bcast(self.monitor.totals()),
            _field=solution.field,
        )

    def finish(self, outcome: Result | Branch, *, resumable: bool) -> None:
        self.raise_problem_error()
        if self.folder:
            try:
                self.folder.save_result(outcome, self.inputs, resumable=resumable)
            except InputError as error:
                found = (
                    f" The run found λ = {outcome.eigenvalue!r}."
                    if isinstance(outcome, Result)
                    else ""
                )
                raise InputError(f"{error}{found}") from None
        if not outcome.converged:
            warnings.warn(f"Not converged: {outcome.message}", ConvergenceWarning, stacklevel=3)

    def raise_problem_error(self) -> None:
        if isinstance(self.problem, _choice.Guarded):
            with fail_together(self.comm):
                if self.problem.error:
                    raise self.problem.error


@contextmanager
def begin(
    comm: Comm | None,
    given: tuple[DomainLike, bool],
    problem: tuple[str | Problem, float | None, float | None],
    settings: Settings,
    output: Output,
    progress: Callable[[Progress], None] | None,
    identity: dict[str, Any],
) -> Iterator[Run]:
    """Check everything that can be checked before the work starts."""
    domain, hull = given
    if isinstance(domain, dolfinx.mesh.Mesh):
        comm = domain.comm
    comm = MPI.COMM_WORLD if comm is None else comm
    name = _choice.check(*problem)
    # In parallel, petsc4py keeps an earlier run's matrices until all ranks ask it to free them.
    PETSc.garbage_cleanup(comm)
    monitor = Monitor()
    # Overflow is found by value on all ranks. NumPy could raise it on one.
    with np.errstate(all="ignore"), ExitStack() as stack:
        with monitor.timing("mesh"):
            shape, label = resolve(comm, domain, hull=bool(hull))
        if shape.note:
            warnings.warn(f"{label}: {shape.note}.", InputNote, stacklevel=4)
        with fail_together(comm):
            chosen = _choice.build(*problem, shape.dimension)
        inputs = {"domain": label, "power": getattr(chosen, "q", None), **asdict(settings)}
        run = Run(comm, shape, chosen, name, settings, monitor, inputs)
        if output.out is not None:
            identity = {
                **identity,
                "domain_fingerprint": shape.fingerprint,
                "problem": name,
                "g_fingerprint": _choice.fingerprint(chosen),
                **{key: value for key, value in asdict(settings).items() if key != "max_steps"},
            }
            if identity["command"] == "solve":
                identity["level"] = None if isinstance(chosen, Power) else chosen.level
            run.folder = Folder(
                comm, Path(output.out), comm.bcast(identity), output.resume, output.overwrite
            )
            stack.callback(run.folder.close)
            stack.enter_context(_catching_signals(run.signals))
        _watch(run, progress, output.checkpoint_seconds)
        try:
            yield run
        except Breakdown as error:
            run.raise_problem_error()
            raise InputError(
                f"The problem cannot be set up on this domain: {error}. Check g and the level."
            ) from None


def _watch(run: Run, progress: Callable[[Progress], None] | None, interval: float) -> None:
    """Pass progress on, and at each pause agree among the ranks whether to save or to stop."""
    errors: list[Exception] = []
    last_saved = perf_counter()

    def report(update: Progress) -> None:
        try:
            if progress and not errors:
                progress(update)
        except Exception as error:
            errors.append(error)

    def pause(snapshot: Callable[[], Snapshot] | None) -> None:
        nonlocal last_saved
        is_due = snapshot is not None and perf_counter() - last_saved >= interval
        failed, stop, save = largest(run.comm, [len(errors), len(run.signals), is_due])
        if failed:
            with fail_together(run.comm):
                if errors:
                    raise errors[0]
        if run.folder and (stop or save):
            run.save(snapshot() if snapshot else None)
            last_saved = perf_counter()
            if stop:
                raise Interrupted(f"Stopped by a signal. Go on with --resume in {run.folder.path}.")

    run.monitor.report, run.monitor.pause = report, pause


@contextmanager
def _catching_signals(received: list[int]) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, lambda caught, _: received.append(caught))
        for number in ((signal.SIGINT, signal.SIGTERM) if is_main else ())
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
