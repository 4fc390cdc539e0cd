"""The clock of a run, the receiver of its progress, and the places where it saves or stops."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from .errors import Interrupted, require_positive
from .parallel import Comm, largest, raise_together


@dataclass(frozen=True)
class Progress:
    """A report on a running solve. `fraction` is a guess, or None where there is none."""

    stage: str
    step: int = 0
    eigenvalue: float | None = None
    fraction: float | None = None


@dataclass(frozen=True)
class Snapshot:
    """An unfinished iteration, from which a later run can go on."""

    seed: np.ndarray
    history: list[float]


@dataclass
class Monitor:
    """`save` writes a checkpoint, with an unfinished iteration if there is one."""

    comm: Comm
    progress: Callable[[Progress], None] | None = None
    checkpoint_seconds: float | None = None
    save: Callable[[Snapshot | None], None] = lambda _: None

    def __post_init__(self) -> None:
        require_positive("checkpoint_seconds", self.checkpoint_seconds, or_zero=True)
        self.seconds = {"mesh": 0.0, "compile": 0.0}
        self._began = self._last_saved = perf_counter()
        self._error: Exception | None = None
        self._reason_to_stop = ""

    def report(self, update: Progress) -> None:
        try:
            if self.progress and not self._error:
                self.progress(update)
        except Exception as error:
            self._error = error

    def stop(self, reason: str) -> None:
        """At the next pause, and on every rank."""
        self._reason_to_stop = reason

    def pause(self, snapshot: Callable[[], Snapshot] | None = None) -> None:
        """All ranks call this where a run may save or stop, with any way to get their state."""
        every = self.checkpoint_seconds
        is_due = snapshot and every is not None and perf_counter() - self._last_saved >= every
        wishes = [bool(each) for each in (self._error, self._reason_to_stop, is_due)]
        fails, stops, saves = largest(self.comm, wishes)
        if fails:
            raise_together(self.comm, self._error)
        if stops or saves:
            self.save(snapshot() if snapshot else None)
            self._last_saved = perf_counter()
        if stops:
            raise Interrupted(max(self.comm.allgather(self._reason_to_stop)))

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.seconds[stage] += perf_counter() - start

    def totals(self) -> dict[str, float]:
        return {**self.seconds, "solve": perf_counter() - self._began - sum(self.seconds.values())}
