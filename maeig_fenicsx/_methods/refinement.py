"""When a method that refines has done enough, and which of its stages is the answer."""

import math
from dataclasses import replace

from .._domains import Domain
from .._problems.problem import Problem
from .method import Method, size_exponent, weight_exponent
from .states import Iterate, Record, Solution

# Rounding in a solve, relative to λ.
ROUNDING = 2e-12
# Eigenvalues that will be differenced, as round a fold, are iterated this far below the aim.
DIFFERENCE_MARGIN = 1e-3
# Up to a fixed degree this low, there are too few stages for an estimate.
CRUDE_DEGREE = 4
# An aim that needs so many times the limit on the nodes is given up beyond a quick stage's nodes.
HOPELESS = 4
QUICK_NODES = 30_000


class Refining(Method):
    """A method whose stages are ever finer discretisations.

    Its `iterates` yields the steps of each stage, for as long as the limits allow. A stage's last
    iterate is the settled one, and has the estimate.
    """

    #: The relative error that was asked for, or else the method's usual one.
    aim: float
    #: Whether the user has named the last stage, so that no estimate ends the run.
    has_fixed_stages: bool
    #: With no tolerance asked for, an estimate up to this relative size is still an answer.
    loosest = 0.1
    #: The relative error that comes from how the method describes the domain.
    outline_error = 0.0

    @property
    def floor(self) -> float:
        """The relative error that no stage removes."""
        return least_error(self.domain, self.problem) + self.outline_error

    def effect_of_weight(self, share: float) -> float:
        """The relative error in λ that comes of getting this share of the weight wrong."""
        return weight_exponent(self.problem, self.domain.dimension) * share

    @property
    def step_tol_for_differences(self) -> float:
        return self.settings.step_tol or max(DIFFERENCE_MARGIN * self.aim, ROUNDING / 10)

    def is_finished(self, record: Record) -> bool:
        return self._suffices(record) or self._is_out_of_steps(record)

    def conclude(self, record: Record) -> Solution:
        """The best stage. One that broke down leaves the last good one standing."""
        best = record.latest
        coarser: list[Iterate] = []
        if record.settled:
            is_fixed = record.stage_count is not None or self.has_fixed_stages
            index = _best_stage(record.settled, is_fixed)
            best = record.settled[index]
            coarser = record.settled[:index]
        error = best.error + self.floor
        return Solution(
            level=record.level,
            eigenvalue=best.eigenvalue,
            error=error,
            failure=self._failure(record, error),
            iterate=replace(best, parameters={"rtol": self.aim, **best.parameters}),
            history=record.history,
            coarser=tuple(each.eigenvalue for each in coarser),
        )

    def _suffices(self, record: Record) -> bool:
        """Whether the solve has the stages that it must have, or else has met its aim."""
        if not record.latest.is_settled:
            return False
        if record.stage_count is not None:
            return len(record.settled) == record.stage_count
        # Leave room for the floor, but do not refine far below it.
        wanted = max(self.aim - self.floor, self.floor)
        return not self.has_fixed_stages and record.latest.error <= wanted

    def _is_out_of_steps(self, record: Record) -> bool:
        return len(record.history) == self.settings.max_steps

    def _failure(self, record: Record, error: float) -> str | None:
        """Why an answer with this estimate is not to be trusted, or None if it is."""
        settings = self.settings
        obstacle = record.obstacle
        if self._is_out_of_steps(record) and not self._suffices(record):
            return f"the tolerance is not met after {len(record.history)} steps"
        if obstacle and (self.has_fixed_stages or not error < math.inf):
            return obstacle

        if not error < math.inf:
            if settings.degree and settings.degree <= CRUDE_DEGREE and not settings.rtol:
                return None
            return "the eigenvalues of successive stages do not settle, so there is no estimate"
        if error <= (settings.rtol or self.loosest):
            return None
        cause = obstacle or "no finer stage that the options and limits allow would meet that"
        if self.floor > self.aim / 2:
            cause = f"{self.floor:.1e} of that is rounding, or the domain's own uncertainty"
        return f"the estimated relative error is {error:.1e}, above {self.aim:g}, and {cause}"


def least_error(domain: Domain, problem: Problem) -> float:
    """What rounding, and a forgiven dent, can do to λ by any method, relative to it."""
    uncertainty = domain.frame.rounding + domain.dent
    return ROUNDING + size_exponent(problem, domain.dimension) * uncertainty


def is_worthwhile(count: float, needed: float, most: float) -> bool:
    """Whether to solve on `count` nodes, if the aim needs that many and the limit is `most`."""
    return count <= most and (needed <= HOPELESS * most or count <= QUICK_NODES)


def _best_stage(settled: list[Iterate], is_fixed: bool) -> int:
    """The stage with the least error. Of fixed stages it is the last, if that has an estimate."""
    last = len(settled) - 1
    if is_fixed and settled[last].error < math.inf:
        return last
    return min(range(last, -1, -1), key=lambda index: settled[index].error)
