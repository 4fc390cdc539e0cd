"""Passing from one solver to the next, with the record of those that were set aside."""

from collections.abc import Callable, Iterable

from .._methods.case import Case
from .._methods.method import Method
from .._methods.solvers import Solver
from .._runtime.errors import Breakdown, InputError
from .._runtime.log import LOGGER
from .._runtime.monitor import Monitor
from .._runtime.together import fail_together
from .result import Attempt


class Handover:
    """The solvers of one solve or branch. Every rank must make each call."""

    def __init__(self, case: Case, monitor: Monitor) -> None:
        self._case = case
        self._monitor = monitor
        #: The solvers that were set aside, in turn.
        self.attempts: list[Attempt] = []

    def build(self, solver: Solver) -> Method:
        """The solver's method. If one rank cannot build it, all raise that error."""
        with fail_together(self._case.comm):
            return solver.build(self._case, self._monitor)

    def to_first_of[T](self, solvers: Iterable[Solver], start: Callable[[Solver], T]) -> T | None:
        """What `start` gives for the first solver that accepts the case, or None if none does."""
        # If the user's g or weight has raised, that is the cause, and no other solver can help.
        self._case.raise_own_error()
        for solver in solvers:
            try:
                return start(solver)
            except (InputError, Breakdown) as refusal:
                self.set_aside(solver, refusal)
        return None

    def set_aside(self, solver: Solver, reason: object) -> None:
        """Record and log why this solver's answer is not the one given."""
        text = str(reason).rstrip(".")
        LOGGER.info("Setting aside %s: %s.", solver, text)
        self.attempts.append({"method": str(solver), "reason": text})
