"""What `solve` and `branch` share: checked input, a folder, progress and signals."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from .._domains import Polygon, Polytope
from .._domains.resolve import DomainLike, resolve
from .._methods.settings import ESTIMATING, Settings, Solver
from .._problems import choice as problems
from .._problems.problem import Power, Problem
from .._results.fingerprint import fingerprint, prominent_corners
from .._results.folder import Folder, lock
from .._results.function import require_communicators
from .._results.run import Run
from .._runtime.errors import Breakdown, InputError, InputNote, limit, require_within
from .._runtime.monitor import Monitor, Progress
from .._runtime.parallel import Comm, fail_together, lasting
from .._runtime.signals import on_interrupt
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
    name = problems.check(*problem)
    # In parallel, petsc4py keeps an earlier run's matrices until all ranks ask it to free them.
    PETSc.garbage_cleanup(comm)
    require_communicators(comm)
    monitor = Monitor(comm, options.progress, options.checkpoint_seconds)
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
                "problem": name,
                "g_fingerprint": problems.fingerprint(chosen),
                **{key: value for key, value in asdict(settings).items() if key not in free},
            }
            if identity["command"] == "solve":
                identity["level"] = None if isinstance(chosen, Power) else chosen.level
            lock(comm, path := Path(options.out), stack)
            identity = comm.bcast(identity | {"domain_fingerprint": fingerprint(shape)})
            folder = Folder(comm, path, identity, shape, options.resume, options.overwrite)
            solvers = _resumed(folder, solvers)
            reason = f"Stopped by a signal. Go on with --resume in {path}."
            stack.enter_context(on_interrupt(partial(monitor.stop, reason)))
        inputs = {"domain": label, "power": getattr(chosen, "q", None)}
        run = Run(comm, shape, chosen, name, settings, monitor, inputs, folder, solvers)
        try:
            yield run
        except Breakdown as error:
            run.raise_problem_error()
            raise InputError(
                f"The problem cannot be set up on this domain: {error}. Check g and the level."
            ) from None
        finally:
            # Through this the method refers to itself, and would hold its matrices for long.
            del monitor.save


def _resumed(folder: Folder, solvers: list[Solver]) -> list[Solver]:
    """A checkpoint goes on with its own method, whichever would be first today."""
    document, first = folder.checkpoint or folder.finished, solvers[0].method
    stored = document["inputs"]["method"] if document else first
    if stored != first and not (stored in ESTIMATING and first in ESTIMATING):
        raise InputError(
            f"{folder.path} holds another run: its method differs ({stored}, not {first}). "
            "Resume with the same arguments, or choose another folder."
        )
    return sorted(solvers, key=lambda solver: solver.method != stored and bool(folder.checkpoint))
