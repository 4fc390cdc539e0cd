"""The one loop that runs a method. It reports each step, writes checkpoints, and stops."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import scipy

from .._runtime.errors import Breakdown
from .._runtime.log import LOGGER
from .._runtime.monitor import Monitor, Progress
from .._runtime.parallel import Comm, from_each
from .._runtime.together import fail_together, raise_together
from .method import Method
from .states import Iterate, NoApproximation, Record, Seed, Solution


class Checkpoint(Protocol):
    """Where a run is saved."""

    def save(self, unfinished: Record | None) -> None:
        """Save what is finished, and the solve under way if a later run can go on with it."""


class _LocalFailure(Exception):
    """A numerical failure that, unlike a `Breakdown`, one rank may meet alone."""


@dataclass
class Driver:
    """Runs one method at any level. Every rank must make each call."""

    method: Method
    monitor: Monitor
    checkpoint: Checkpoint | None = None
    #: Whether the ranks may have left a step at different places. What the method keeps between
    #: its solves may then differ among them, so it must be built anew for another.
    is_spoilt: bool = field(default=False, init=False)

    def solve(self, level: float, seed: Seed = None) -> Solution:
        """Solve with ∫G(u) = level."""
        return self._finish(self.begin(level), seed, self.method.settings.step_tol)

    def solve_quickly(self, level: float, seed: Seed = None) -> Solution:
        """The same as one of many, so that a default tolerance yields to the time."""
        record = self.begin(level)
        record.is_one_of_many = True
        return self._finish(record, seed, self.method.settings.step_tol)

    def solve_like(self, other: Solution, level: float, seed: Seed = None) -> Solution:
        """Solve on the other's discretisation, so that the error is smooth in the level."""
        record = self.begin(level)
        if other.iterate.is_settled:
            record.last_stage = other.iterate.stage_index
        return self._finish(record, seed, self.method.step_tol_for_differences)

    def begin(self, level: float) -> Record:
        """The record of a solve that has taken no step."""
        u = NoApproximation(self.method.comm, self.method.domain.frame)
        return Record(level=level, latest=Iterate(eigenvalue=np.nan, u=u, dofs=0, stage="start"))

    def _finish(self, record: Record, seed: Seed, step_tol: float | None) -> Solution:
        for _ in self.steps(record, self.method.iterates(record.level, seed, step_tol)):
            if self.method.is_finished(record):
                break
        return self.method.conclude(record)

    def steps(self, record: Record, iterates: Iterator[Iterate]) -> Iterator[Iterate]:
        """The method's iterates, each after it has been recorded and reported."""
        while iterate := self._next_iterate(iterates, record):
            record.latest = iterate
            record.history.append(iterate.eigenvalue)
            step = len(record.history)
            eigenvalue = None if self.method.case.data else iterate.eigenvalue
            value = "" if eigenvalue is None else f": λ = {eigenvalue:.12g}"
            news = f"{iterate.stage}, step {step}{value}"
            LOGGER.debug("%s", news)
            if iterate.is_settled:
                record.settled.append(iterate)
                _log_stage(news, iterate.error)

            self.monitor.report(Progress(iterate.stage, step, eigenvalue, iterate.fraction))
            if step % self.method.steps_to_a_pause == 0:
                self.pause(record if self.method.is_resumable else None)
            yield iterate

    def pause(self, unfinished: Record | None = None) -> None:
        """Write a checkpoint if one is due, and raise `Interrupted` if a signal has come."""
        requests = self.monitor.poll()
        is_due = requests.checkpoint and unfinished is not None
        if self.checkpoint and (is_due or requests.stop):
            self.checkpoint.save(unfinished)
            self.monitor.note_checkpoint()
        if requests.stop:
            raise self.monitor.interruption()

    def _next_iterate(self, iterates: Iterator[Iterate], record: Record) -> Iterate | None:
        """None at the end, and after a numerical failure on any rank, which the record notes."""
        comm = self.method.comm
        try:
            with fail_together(comm):
                return _step(iterates)
        except Exception as error:
            record.obstacle, is_local = _agreed_obstacle(comm, error)
        self.is_spoilt |= is_local and comm.size > 1
        LOGGER.info("The steps ended: %s.", record.obstacle)
        return None


def _step(iterates: Iterator[Iterate]) -> Iterate | None:
    try:
        return next(iterates, None)
    except (np.linalg.LinAlgError, scipy.spatial.QhullError) as error:
        first_line = str(error).strip().partition("\n")[0]
        raise _LocalFailure(f"a stage failed with {type(error).__name__}: {first_line}") from error
    except MemoryError as error:
        raise _LocalFailure("a stage ran out of memory") from error


def _agreed_obstacle(comm: Comm, error: Exception) -> tuple[str, bool]:
    """One account of a failed step, from each rank's error, and whether that is a local failure.

    Any error but a numerical one is a fault of the program, and must not look like a hard domain.
    """
    raise_together(comm, None if isinstance(error, Breakdown | _LocalFailure) else error)
    accounts = from_each(comm, (str(error), isinstance(error, _LocalFailure)))
    return max(accounts, key=lambda account: account[1])


def _log_stage(news: str, error: float) -> None:
    estimate = f"estimated relative error {error:.1e}" if error < np.inf else "no estimate yet"
    LOGGER.info("%s, %s.", news, estimate)
