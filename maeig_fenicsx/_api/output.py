"""A run's folder, from its opening to the end of the run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .._methods.case import Case
from .._methods.scheme import replaced_parts
from .._methods.settings import ESTIMATING
from .._methods.solvers import Solver
from .._methods.states import Proof
from .._results.folder import Folder
from .._results.identity import PARTS_SUMS, another_run, identity_of
from .._results.lock import locked
from .._results.result import Branch, Result
from .._results.storage import Document
from .._runtime.checks import require_flag
from .._runtime.errors import ConvergenceWarning, InputError, InputNote
from .._runtime.log import LOGGER, warn
from .._runtime.monitor import Monitor
from .._runtime.signals import on_interrupt

# A gradient whose estimated error is above this share of its longest row comes with a warning.
ROUGH_GRADIENT = 0.05


@dataclass(frozen=True, kw_only=True)
class Output:
    """A user's arguments on where a run is stored, checked once."""

    out: str | os.PathLike[str] | None
    resume: bool
    overwrite: bool

    def __post_init__(self) -> None:
        require_flag("resume", self.resume)
        require_flag("overwrite", self.overwrite)
        if self.out is None and (self.resume or self.overwrite):
            raise InputError("resume and overwrite need a folder. Name it with --out.")
        if self.out is not None and not (isinstance(self.out, str | os.PathLike) and str(self.out)):
            raise InputError(f"out must be the path of a folder, not {self.out!r}.")
        if self.resume and self.overwrite:
            raise InputError(
                "resume keeps a folder's results and overwrite drops them. Choose one."
            )


@contextmanager
def opened(
    output: Output, case: Case, solver: Solver, command: Document, monitor: Monitor
) -> Iterator[Folder | None]:
    """The folder, if the run has one. While it is open, a signal stops the run at a checkpoint.

    `command` has the command's name, and those of its own arguments that a resumed run must share.
    """
    if output.out is None:
        yield None
        return
    path = Path(output.out)
    with locked(case.comm, path):
        identity = identity_of(case, command)
        if replaced_parts(case.settings.scheme):
            identity[PARTS_SUMS] = solver.build(case, monitor).sums_of_parts()
        folder = Folder(
            case.comm,
            path,
            identity,
            case.domain,
            resume=bool(output.resume),
            overwrite=bool(output.overwrite),
        )
        reason = f"Stopped by a signal. Go on with --resume in {path}."
        with on_interrupt(partial(monitor.request_stop, reason)):
            yield folder


def resumed_first(solvers: list[Solver], folder: Folder | None) -> list[Solver]:
    """A checkpoint goes on with its own method, whichever would be first today."""
    document = folder and (folder.checkpoint or folder.finished)
    if not (folder and document):
        return solvers
    stored = document["inputs"]["method"]
    first = solvers[0].method
    if stored != first and not (stored in ESTIMATING and first in ESTIMATING):
        raise another_run(folder.path, f"method differs ({stored}, not {first})")
    if not folder.checkpoint:
        return solvers
    LOGGER.info("Going on from the checkpoint in %s, which %s wrote.", folder.path, stored)
    return sorted(solvers, key=lambda solver: solver.method != stored)


def raise_users_errors(case: Case, monitor: Monitor) -> None:
    """Raise on every rank what the user's own functions have raised on any."""
    case.raise_own_error()
    monitor.raise_progress_error()


def inputs_of(case: Case) -> Document:
    """What a folder records of the input, beside what a resumed run must share."""
    return {"domain": case.domain_name, **case.settings.as_document()}


def save_result(
    folder: Folder, case: Case, result: Result, proof: Proof | None, *, resumable: bool
) -> None:
    """If the folder cannot be written, the error says what was found."""
    try:
        folder.save_result(result, proof, inputs_of(case), resumable=resumable)
    except InputError as error:
        found = f"min u = {result.u_min!r}" if case.data else f"λ = {result.eigenvalue!r}"
        raise InputError(f"{error} The run found {found}.") from None


def warn_unless_converged(outcome: Result | Branch) -> None:
    """A run that did not converge says so."""
    if not outcome.converged:
        warn(f"Not converged: {outcome.message}", ConvergenceWarning)


def warn_if_gradient_is_rough(result: Result) -> None:
    """A program that takes the gradient sees no summary, so it is told in this way."""
    if result.gradient is None:
        return
    if result.method != "newton" or result.parameters.get("gradient_error", 1) > ROUGH_GRADIENT:
        warn(result._gradient_line(), InputNote)
