"""The one loop that refines, estimates and stops. A method supplies its stages and their errors."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._domains import Domain
from .._numerics.field import Field
from .._problems.problem import Problem
from .._runtime.errors import Breakdown, InputError
from .._runtime.monitor import Progress
from .method import Method, Seed, Solution, size_exponent

# Rounding in a solve, relative to λ.
ROUNDING = 2e-12
# Eigenvalues that will be differenced, as round a fold, are iterated this far below the aim.
DIFFERENCE_MARGIN = 1e-3
# Up to a fixed degree this low, there are too few stages for an estimate.
CRUDE_DEGREE = 4
# Two stages can agree by accident, so this share of the difference before the last counts too.
ACCIDENT = 1 / 15


class Refining(Method):
    """A method whose stages are ever finer discretisations."""

    #: The relative error that was asked for, or else the method's usual one.
    aim: float
    #: Whether the user has named the last stage, so that no estimate ends the run.
    has_fixed_stages: bool
    #: With no tolerance asked for, an estimate up to this relative size is still an answer.
    loosest = 0.1
    #: The relative error that comes from how the method describes the domain.
    outline_error = 0.0
    _stages_used = 0

    @abstractmethod
    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Solution]:
        """The steps of each stage, while the limits allow. A stage's last is the settled one."""

    @property
    def floor(self) -> float:
        """The relative error that no stage removes."""
        return least_error(self.domain, self.problem) + self.outline_error

    def solve(self, level: float, seed: Seed = None) -> Solution:
        return self._refine(level, self.iterates(level, seed, self.settings.step_tol), None)

    def solve_alike(self, level: float, seed: Seed = None) -> Solution:
        step_tol = self.settings.step_tol or max(DIFFERENCE_MARGIN * self.aim, ROUNDING / 10)
        return self._refine(level, self.iterates(level, seed, step_tol), self._stages_used or None)

    def _refine(self, level: float, iterates: Iterator[Solution], stages: int | None) -> Solution:
        """Go through this many stages, or else until the aim is met."""
        history: list[float] = []
        settled: list[Solution] = []
        unknown = partial(Field.unknown, self.comm, self.domain.frame)
        latest, obstacle = Solution(level=level, eigenvalue=np.nan, u=unknown, dofs=0), None
        for step in _with_failure(iterates):
            if isinstance(step, str):
                obstacle = step
                break
            latest = step
            history.append(step.eigenvalue)
            self.monitor.report(Progress(step.stage, len(history), step.eigenvalue))
            self.monitor.pause()
            if step.is_settled:
                settled.append(replace(step, coarser=tuple(s.eigenvalue for s in settled)))
                if len(settled) == stages or (stages is None and self._suffices(step)):
                    break
            if len(history) == self.settings.max_steps:
                obstacle = f"the tolerance is not met after {len(history)} steps"
                break

        best = _best(settled, stages is not None or self.has_fixed_stages) if settled else latest
        self._stages_used = len(best.coarser) + 1 if settled else 0
        parameters = {"rtol": self.aim, **best.parameters}
        best = replace(best, history=history, parameters=parameters, error=best.error + self.floor)
        return replace(best, failure=self._verdict(best, obstacle))

    def _suffices(self, solution: Solution) -> bool:
        wanted = max(self.aim - self.floor, self.floor)
        return not self.has_fixed_stages and solution.error <= wanted

    def _verdict(self, best: Solution, obstacle: str | None) -> str | None:
        """Why the answer is not to be trusted. A broken stage leaves the last good one standing."""
        settings = self.settings
        is_cut_short = self.has_fixed_stages or len(best.history) == settings.max_steps
        if obstacle and (is_cut_short or best.error_estimate is None):
            return obstacle
        if best.error_estimate is None:
            if settings.degree and settings.degree <= CRUDE_DEGREE and not settings.rtol:
                return None
            return "the eigenvalues of successive stages do not settle, so there is no estimate"
        if best.error <= (settings.rtol or self.loosest):
            return None
        cause = obstacle or "no finer stage that the options and limits allow would meet that"
        if self.floor > self.aim / 2:
            cause = f"{self.floor:.1e} of that is rounding, or the domain's own uncertainty"
        return f"the estimated relative error is {best.error:.1e}, above {self.aim:g}, and {cause}"


def least_error(domain: Domain, problem: Problem) -> float:
    """What rounding, and a forgiven dent, can do to λ by any method, relative to it."""
    return ROUNDING + size_exponent(problem, domain.dimension) * (
        domain.frame.rounding + domain.dent
    )


def _best(settled: list[Solution], is_fixed: bool) -> Solution:
    """Of fixed stages the last, unless it has lost the estimate that others had."""
    if is_fixed and settled[-1].error_estimate is not None:
        return settled[-1]
    return min(reversed(settled), key=lambda solution: solution.error)


def _with_failure(iterates: Iterator[Solution]) -> Iterator[Solution | str]:
    """The iterates, and then what went wrong, if anything did. Another method may yet succeed."""
    try:
        yield from iterates
    except InputError:
        raise
    except Exception as error:
        yield str(error) if isinstance(error, Breakdown) else f"a stage failed with {error!r}"


def trend(values: Sequence[float], noise: float, share: float) -> float:
    """The last value's relative error, which is infinite unless three or more are settling.

    `noise` is the relative error that does not fall from stage to stage, and `share` is the most
    that a stage leaves of the last difference, when the differences fall quickly.
    """
    if len(values) < 3:
        return math.inf
    *earlier, before, last = (abs(b / a - 1) for a, b in pairwise(values))
    if max(before, last) <= 3 * noise:
        return max(before, last)
    if last <= 0.8 * before:
        geometric_tail = last**2 / (before - last)
        return max(share * last, share * ACCIDENT * before, 2 * geometric_tail)
    if earlier and max(before, last) <= 0.5 * max(earlier):
        # Odd and even stages may take turns to improve.
        return max(share, 1) * max(before + last, earlier[-1] / 50)
    return math.inf
