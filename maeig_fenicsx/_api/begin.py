"""What `solve` and `branch` share: checked input, a folder, progress and signals."""

import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from .._domains.polytope import Polygon, Polytope
from .._domains.resolve import DomainLike, resolve
from .._methods.settings import Settings
from .._methods.table import METHODS, Solver
from .._problems import choice as problems
from .._problems.problem import Power, Problem
from .._results.fingerprint import fingerprint, fingerprints_in_format_1, prominent_corners
from .._results.folder import Folder
from .._results.function import require_communicators
from .._results.run import Run
from .._runtime.communicators import lasting
from .._runtime.errors import (
    Breakdown,
    InputError,
    InputNote,
    Interrupted,
    require_positive,
)
from .._runtime.limits import limit, require_within
from .._runtime.monitor import Monitor, Progress, Snapshot
from .._runtime.parallel import Comm, fail_together, largest
from .._runtime.signals import signals_kept
from .choice import choose

# The options that add to a result, and do not change the run that finds it.
EXTRAS = ("bounds", "gap", "gradient")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments that `solve` and `branch` share."""

    settings: Settings
    hull: bool
    out: str | os.PathLike[str] | None
    resume: bool
    overwrite: bool
    checkpoint_seconds: float
    progress: Callable[[Progress], None] | None
    comm: Comm | None

    @classmethod
    def of(cls, arguments: dict[str, Any]) -> "Options":
        def taken(kind: type) -> dict[str, Any]:
            return {f.name: arguments[f.name] for f in fields(kind) if f.name in arguments}

        return cls(settings=Settings(**taken(Settings)), **taken(cls))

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


@contextmanager
def begin(
    domain: DomainLike,
    problem: tuple[str | Problem, float | None, float | None],
    options: Options,
    identity: dict[str, Any],
) -> Iterator[Run]:
    """Check everything that can be checked before the work starts."""
    comm = lasting(domain.comm) if isinstance(domain, dolfinx.mesh.Mesh) else options.comm
    comm, settings = MPI.COMM_WORLD if comm is None else comm, options.settings
    signals: list[int] = []
    name = problems.check(*problem)
    # In parallel, petsc4py keeps an earlier run's matrices until all ranks ask it to free them.
    PETSc.garbage_cleanup(comm)
    require_communicators(comm)
    monitor = Monitor()
    # Overflow is found by value on all ranks. NumPy could raise it on one.
    with np.errstate(all="ignore"), ExitStack() as stack:
        with monitor.timing("mesh"):
            shape, label = resolve(comm, domain, hull=bool(options.hull))
        if isinstance(shape, Polygon) and len(shape.corners) > limit("CORNERS"):
            count = len(prominent_corners(shape))
            require_within("CORNERS", count, f"{label} has {count:,} corners", "Simplify it")
        if shape.note:
            warnings.warn(f"{label}: {shape.note}.", InputNote, stacklevel=4)
        with fail_together(comm):
            chosen = problems.build(*problem, shape.dimension)
        if settings.bounds and type(chosen) is not Power:
            raise InputError(
                "Bounds are proved only for eigen, linear and power. Drop --bounds and --gap, and "
                "go by the error estimate."
            )
        if settings.gradient and not (type(chosen) is Power and isinstance(shape, Polytope)):
            raise InputError(
                "The gradient is only for eigen, linear and power, on a polygon or polyhedron. "
                "Drop --gradient."
            )
        solvers, folder = choose(shape, chosen, settings), None
        if options.out is not None:
            # These may change from one run in a folder to the next.
            free = ("max_steps", *EXTRAS, None if settings.method else "method")
            identity = {
                **identity,
                "domain_fingerprint": fingerprint(shape),
                "problem": name,
                "g_fingerprint": problems.fingerprint(chosen),
                **{key: value for key, value in asdict(settings).items() if key not in free},
            }
            if identity["command"] == "solve":
                identity["level"] = None if isinstance(chosen, Power) else chosen.level
            path, aliases = Path(options.out), partial(fingerprints_in_format_1, shape)
            folder = Folder(
                comm, path, comm.bcast(identity), aliases, options.resume, options.overwrite
            )
            stack.callback(folder.close)
            solvers = _resumed(folder, solvers)
            stack.enter_context(_catching_signals(signals))
        inputs = {"domain": label, "power": getattr(chosen, "q", None), **asdict(settings)}
        run = Run(comm, shape, chosen, name, settings, monitor, inputs, folder, solvers)
        run.use(solvers[0])
        _watch(run, options, signals)
        try:
            yield run
        except Breakdown as error:
            run.raise_problem_error()
            raise InputError(
                f"The problem cannot be set up on this domain: {error}. Check g and the level."
            ) from None
        finally:
            # Through these the method refers to itself, and would hold its matrices for long.
            del run.save, monitor.report, monitor.pause


def _resumed(folder: Folder, solvers: list[Solver]) -> list[Solver]:
    """A checkpoint goes on with its own method, whichever would be first today."""
    document, first = folder.checkpoint or folder.finished, solvers[0].method
    stored = document["inputs"]["method"] if document else first
    if stored != first and not (METHODS[stored].estimates and METHODS[first].estimates):
        raise InputError(
            f"{folder.path} holds another run: its method differs ({stored}, not {first}). "
            "Resume with the same arguments, or choose another folder."
        )
    return sorted(solvers, key=lambda solver: solver.method != stored and bool(folder.checkpoint))


def _watch(run: Run, options: Options, signals: list[int]) -> None:
    """Pass progress on, and at each pause agree among the ranks whether to save or to stop."""
    errors: list[Exception] = []
    progress, interval, last_saved = options.progress, options.checkpoint_seconds, perf_counter()

    def report(update: Progress) -> None:
        try:
            if progress and not errors:
                progress(update)
        except Exception as error:
            errors.append(error)

    def pause(snapshot: Callable[[], Snapshot] | None) -> None:
        nonlocal last_saved
        is_due = snapshot is not None and perf_counter() - last_saved >= interval
        failed, stop, save = largest(run.comm, [len(errors), len(signals), is_due])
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
    with signals_kept():
        before = {
            number: signal.signal(number, lambda caught, _: received.append(caught))
            for number in ((signal.SIGINT, signal.SIGTERM) if is_main else ())
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
