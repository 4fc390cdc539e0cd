"""A run's link to the outside: its clock, the receiver of its progress, and requests to stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

from .checks import require_positive
from .errors import InputError, Interrupted
from .parallel import Comm, total
from .together import raise_together


@dataclass(frozen=True)
class Progress:
    """A report on a running solve, which the function `progress` is given after each step.

    Attributes
    ----------
    stage
        What is being worked on, such as ``"degree 5"``, ``"compiling"`` or ``"branch"``.
    step
        The number of steps so far. In the stage ``"branch"`` it counts the points.
    eigenvalue
        The working value of λ, of which no digit is assured, or None if there is none.
    fraction
        A guess at the share of the work that is done, or None.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> reports = []
    >>> result = maeig.solve("disk", progress=reports.append)
    >>> reports[0].stage, reports[-1].step == result.iterations
    ('degree 2', True)
    """

    stage: str
    step: int = 0
    eigenvalue: float | None = None
    fraction: float | None = None


class Requests(NamedTuple):
    """What any rank has asked for since the last poll."""

    checkpoint: bool
    stop: bool


class Monitor:
    """Each rank has one. What happens on one rank reaches the others in `poll`."""

    def __init__(
        self,
        comm: Comm,
        progress: Callable[[Progress], None] | None = None,
        checkpoint_seconds: float | None = None,
    ) -> None:
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function of a Progress, not {progress!r}.")
        require_positive("checkpoint_seconds", checkpoint_seconds, or_zero=True)
        self.comm = comm
        self._progress = progress
        self._checkpoint_seconds = checkpoint_seconds
        self._seconds = {"mesh": 0.0, "compile": 0.0}
        self._began = perf_counter()
        self._last_saved = self._began
        self._progress_error: Exception | None = None
        self._reason_to_stop = ""

    def report(self, update: Progress) -> None:
        """Call the user's `progress`. What it raises is kept until all ranks can raise it."""
        try:
            if self._progress and not self._progress_error:
                self._progress(update)
        except Exception as error:
            self._progress_error = error

    def raise_progress_error(self) -> None:
        """Raise on every rank what `progress` has raised on any."""
        raise_together(self.comm, self._progress_error)

    def request_stop(self, reason: str) -> None:
        """Ask the run to stop, as a signal does."""
        self._reason_to_stop = reason

    def poll(self) -> Requests:
        """Every rank must call this. It raises what `progress` has raised on any."""
        interval = self._checkpoint_seconds
        is_due = interval is not None and perf_counter() - self._last_saved >= interval
        own = [self._progress_error is not None, is_due, bool(self._reason_to_stop)]
        has_failed, checkpoint, stop = total(self.comm, own)
        if has_failed:
            self.raise_progress_error()
        return Requests(checkpoint=bool(checkpoint), stop=bool(stop))

    def note_checkpoint(self) -> None:
        """Start the wait for the next checkpoint."""
        self._last_saved = perf_counter()

    def interruption(self) -> Interrupted:
        """The exception that ends a run which was asked to stop. Every rank must call this."""
        return Interrupted(max(self.comm.allgather(self._reason_to_stop)))

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Count the block's time under "mesh" or "compile"."""
        start = perf_counter()
        yield
        self._seconds[part] += perf_counter() - start

    def solving_seconds(self) -> float:
        """This rank's time so far, without that for meshing and compiling."""
        return perf_counter() - self._began - sum(self._seconds.values())

    def seconds(self) -> dict[str, float]:
        """Rank 0's time so far, by part. Every rank must call this."""
        return self.comm.bcast({**self._seconds, "solve": self.solving_seconds()})
