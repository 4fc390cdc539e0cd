"""The clock of a run, and the receiver of its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np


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
    """Methods call `pause` on all ranks where a run may stop, with a way to get their state."""

    report: Callable[[Progress], None] = lambda _: None
    pause: Callable[[Callable[[], Snapshot] | None], None] = lambda _: None
    seconds: dict[str, float] = field(default_factory=lambda: {"mesh": 0.0, "compile": 0.0})
    began: float = field(default_factory=perf_counter)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.seconds[stage] += perf_counter() - start

    def totals(self) -> dict[str, float]:
        return {**self.seconds, "solve": perf_counter() - self.began - sum(self.seconds.values())}
