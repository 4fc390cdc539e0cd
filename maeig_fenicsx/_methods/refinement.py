"""The one loop over ever finer stages: when it has done enough, and which stage is the answer.

A method gives its `stages`, and `solve_stage` solves one of them from the one before. The loop
holds each value against the weight (weight_check.py), and has the method's `Convergence` make λ and
its error of the values so far (estimates.py).
"""

import math
from abc import abstractmethod
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

import numpy as np

from .._numerics.arrays import Floats
from .._runtime.errors import Breakdown, InputNote
from .._runtime.log import LOGGER, warn
from .._runtime.parallel import Comm, largest
from .._weights.weight import StageWeight
from .case import Case
from .estimates import (
    ROUNDING,
    SAFETY,
    Convergence,
    Limit,
    StageValue,
    Terms,
    added,
    raised_to,
    scatter,
)
from .forecast import FAR_BEYOND, NOTICED_WAIT, Need, forecast
from .method import Method, size_exponent
from .states import Iterate, Record, Seed, Solution
from .weight_check import checked

# Eigenvalues that will be differenced or extrapolated are iterated to this share of the tolerance.
ITERATION_SHARE = 1e-3
# Newton's steps are not asked for a smaller change than this, which rounding would hide.
LEAST_STEP_TOL = ROUNDING / 10
# Where a method's first stages may be too coarse to have a solution, so many of them may fail.
COARSE_STAGES = 3
# Two stages that agree are not yet a trend, so a run that can go on waits for so many.
FEWEST_STAGES = 3
# Up to a fixed degree this low, there are too few stages for an estimate.
CRUDE_DEGREE = FEWEST_STAGES + 1
# A tolerance that is far beyond the limit on the nodes is given up after a stage of so many.
QUICK_NODES = 30_000
# The `loosest` of a Dirichlet problem. Where u's slope is unbounded, as at a solid's edges, its
# largest error is far above its usual one, and the estimate is several times that.
LOOSEST_FOR_U = 0.5
OUT_OF_REACH = "no finer stage that the options and limits allow would meet that"


@dataclass(frozen=True, kw_only=True)
class Solved[State]:
    """What a method makes of one stage."""

    #: Its last step.
    iterate: Iterate
    value: StageValue
    #: −min u, down to which g must be smooth for a fast convergence.
    depth: float
    #: The weight as the stage took it.
    weight: StageWeight | None = None
    #: Whatever the next stage starts from.
    state: State


@dataclass(frozen=True)
class Task[State]:
    """What a stage is asked for, and what the stages before it have found."""

    level: float
    #: A start for the first stage.
    seed: Seed
    step_tol: float | None
    coarser: Solved[State] | None = None
    values: tuple[StageValue, ...] = ()
    #: λ after each of those stages, and its estimate after the last.
    eigenvalues: tuple[float, ...] = ()
    limit: Limit = field(default_factory=lambda: Limit(math.nan))
    #: The part of that estimate that the weight leaves.
    terms_of_weight: Terms = field(default_factory=dict)


class Refining[Stage, State](Method):
    """A method whose stages are ever finer discretisations.

    `prepare` sets the first three attributes. Every rank must make each call.
    """

    #: The relative error that was asked for, or else the method's usual one.
    tolerance: float
    convergence: Convergence
    #: Whether the user has named the last stage, so that no estimate ends the run.
    has_fixed_stages = False
    #: With no tolerance asked for, an estimate up to this relative size is still an answer.
    loosest = 0.1
    #: The relative error that comes from how the method describes the domain.
    outline_error = 0.0
    #: The part of the tolerance that the stages must leave for `terms_of_answer`.
    reserved_error = 0.0
    #: Whether the user has named one discretisation, whose solution needs no estimate.
    may_lack_estimate = False
    #: So many of the first stages may be too coarse to have a solution. The next starts afresh.
    coarse_stages = 0
    #: With no tolerance asked for, a branch's point ends after so many, once it has an answer.
    quick_stages = math.inf
    #: A run that can go on has no estimate before so many stages.
    fewest_stages = FEWEST_STAGES

    _has_forecast = False

    @abstractmethod
    def stages(self) -> Iterable[Stage]:
        """The stages from the coarsest, in the method's own terms, such as degrees."""

    @abstractmethod
    def solve_stage(
        self, stage: Stage, task: Task[State]
    ) -> Generator[Iterate, None, Solved[State]]:
        """Yield each step but the last, and return that. A failure raises `Breakdown`."""

    def objection_to(self, stage: Stage, task: Task[State]) -> str | None:
        """Why this next stage is not allowed, or not worth its time. None lets it be solved."""
        return None

    def need(self, task: Task[State]) -> Need | None:
        """The unknowns that the tolerance needs, judged from a stage that has an estimate."""
        return None

    def parameters_of(self, task: Task[State]) -> dict[str, float]:
        """What a result should say of the stages so far, beside the last one's own parameters."""
        return {}

    def terms_of_answer(self, answer: Iterate) -> Terms:
        """The errors that are too dear to measure at every stage, and change little with it."""
        return {}

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        """The steps of each stage. A stage's last is the settled one, and has the estimate."""
        task: Task[State] = Task(level, seed, step_tol)
        for index, (stage, finer) in enumerate(pairwise(chain(self.stages(), [None]))):
            assert stage is not None
            began = self.monitor.solving_seconds()
            try:
                solved = yield from self.solve_stage(stage, task)
                task = self.after(task, solved)
            except Breakdown as failure:
                task = Task(level, None, step_tol)
                if index >= self.coarse_stages or finer is None or self.objection_to(finer, task):
                    raise
                LOGGER.info("Starting afresh on the next stage, since %s.", failure)
                continue

            objection = OUT_OF_REACH if finer is None else self.objection_to(finer, task)
            limit = task.limit
            if len(task.values) < self.fewest_stages and not objection:
                limit = Limit(limit.eigenvalue)
            yield replace(
                solved.iterate,
                eigenvalue=float(limit.eigenvalue),
                parameters=solved.iterate.parameters | self.parameters_of(task),
                is_settled=True,
                stage_index=index,
                terms=limit.terms,
                change_of_u=solved.value.change_of_u,
                why_no_finer=objection,
            )
            if objection:
                return
            self._forecast(task, self.monitor.solving_seconds() - began)

    @property
    def goal(self) -> str | None:
        """What a forecast calls the tolerance, if the user has asked for one."""
        if not self.settings.rtol:
            return None
        return f"By {self.settings.method or 'this method'}, the tolerance {self.tolerance:g}"

    def _forecast(self, task: Task[State], seconds: float) -> None:
        """Say once, after a stage that took so long, if the tolerance is slow or out of reach."""
        is_refining = self.tolerance < task.limit.error < math.inf and not self.has_fixed_stages
        goal = self.goal
        if self._has_forecast or not (goal and is_refining):
            return
        assert task.coarser
        seconds = float(largest(self.comm, seconds))
        note = None
        if self.floor < self.tolerance and (need := self.need(task)):
            note = forecast(goal, need, task.coarser.iterate.dofs, seconds)
        elif self.floor >= self.tolerance and seconds > NOTICED_WAIT:
            note = f"{goal} is out of reach, since rounding and the domain leave {self.floor:.1e}."
        if note:
            self._has_forecast = True
            warn(note, InputNote)

    def has_rough_data(self, depth: float) -> bool:
        """Whether f is rough, or g is above u = −depth."""
        return not self.has_smooth_g(depth) or bool(self.weight and not self.weight.is_smooth)

    def after(self, task: Task[State], solved: Solved[State]) -> Task[State]:
        """The next stage's task, with λ and its error from the stages up to this one."""
        value = replace(solved.value, has_rough_g=not self.has_smooth_g(solved.depth))
        of_weight: Terms = {}
        if solved.weight:
            value, of_weight = checked(self.case, value, solved.iterate.u, solved.weight)
        values = (*task.values, value)
        limit = self.convergence.limit(values)
        return replace(
            task,
            coarser=solved,
            values=values,
            eigenvalues=(*task.eigenvalues, limit.eigenvalue),
            limit=replace(limit, terms=added(limit.terms, of_weight)),
            terms_of_weight=of_weight,
        )

    # When to stop, and what the answer then is.

    @property
    def floor_terms(self) -> Terms:
        """The relative errors that no stage removes."""
        return least_terms(self.case) | {"description of the boundary": self.outline_error}

    @property
    def floor(self) -> float:
        """Their sum."""
        return sum(self.floor_terms.values())

    @property
    def step_tol_for_differences(self) -> float:
        return self.settings.step_tol or max(ITERATION_SHARE * self.tolerance, LEAST_STEP_TOL)

    def is_finished(self, record: Record) -> bool:
        return self._suffices(record) or self._is_out_of_steps(record)

    def conclude(self, record: Record) -> Solution:
        """The stage with the least error, once the finer ones have had their say."""
        best = record.latest
        coarser: list[Iterate] = []
        if record.settled:
            settled = _with_later_evidence(record)
            is_fixed = record.last_stage is not None or self.has_fixed_stages
            index = _best_stage(settled, is_fixed)
            best = settled[index]
            coarser = settled[:index]
        terms = added(best.terms, self.floor_terms)
        if best.error < math.inf:
            terms = added(terms, self.terms_of_answer(best))
        asked = {"rtol": self.tolerance} if self.tolerance < math.inf else {}
        return Solution(
            level=record.level,
            eigenvalue=best.eigenvalue,
            terms=terms,
            failure=self.failure(record, sum(terms.values())),
            iterate=replace(best, parameters=asked | best.parameters),
            history=record.history,
            coarser=tuple(coarser),
        )

    def _suffices(self, record: Record) -> bool:
        """Whether the solve has the stages that it must have, or else has met its tolerance."""
        if not record.latest.is_settled:
            return False
        if record.last_stage is not None:
            return record.latest.stage_index >= record.last_stage
        # Leave room for the floor, but do not refine far below it.
        wanted = max(self.tolerance - self.floor - self.reserved_error, self.floor)
        is_default = not (self.settings.rtol or self.settings.h)
        if (
            is_default
            and record.is_one_of_many
            and record.latest.stage_index + 1 >= self.quick_stages
        ):
            wanted = max(wanted, self.loosest - self.floor)
        return not self.has_fixed_stages and record.latest.error <= wanted

    def _is_out_of_steps(self, record: Record) -> bool:
        return len(record.history) == self.settings.max_steps

    def failure(self, record: Record, error: float) -> str | None:
        """Why an answer with this estimate is not to be trusted, or None if it is."""
        settings = self.settings
        if self._is_out_of_steps(record) and not self._suffices(record):
            return f"the tolerance is not met after {len(record.history)} steps"
        if record.obstacle and (self.has_fixed_stages or not error < math.inf):
            return record.obstacle

        cause = record.obstacle or record.latest.why_no_finer or OUT_OF_REACH
        if not error < math.inf:
            is_crude = self.has_fixed_stages and (settings.degree or math.inf) <= CRUDE_DEGREE
            if (is_crude or self.may_lack_estimate) and not settings.rtol:
                return None
            values = "solutions" if self.case.data else "eigenvalues"
            unsettled = f"the {values} of successive stages do not settle, so there is no estimate"
            return unsettled if cause == OUT_OF_REACH else cause
        if error <= (settings.rtol or self.loosest):
            return None
        if self.floor > self.tolerance / 2:
            cause = f"{self.floor:.1e} of that is rounding, or the domain's own uncertainty"
        return f"the estimated relative error is {error:.1e}, above {self.tolerance:g}, and {cause}"


def least_terms(case: Case) -> Terms:
    """What rounding, and a forgiven dent, can do to λ by any method, relative to it."""
    domain = case.domain
    exponent = size_exponent(case.problem, domain.dimension)
    terms = {
        "rounding": ROUNDING,
        "uncertainty of the domain": exponent * (domain.frame.rounding + domain.dent),
    }
    if case.weight:
        terms["rounding of the weight's points"] = (
            exponent / domain.dimension * case.weight.rounding
        )
    return terms


def is_worthwhile(count: float, needed: float, most: float) -> bool:
    """Whether to solve on `count` nodes, if the tolerance needs that many, of `most` allowed."""
    return count <= most and (needed <= FAR_BEYOND * most or count <= QUICK_NODES)


def _with_later_evidence(record: Record) -> list[Iterate]:
    """The settled stages, each with an error that covers what happened after it.

    A stage is no better than its distance from the finer ones. If the next one broke down, nothing
    confirms the trend, and the last stage is no better than the range of those that made that.
    """
    judged = []
    for index, stage in enumerate(record.settled):
        later = _spread(record.settled[index:])
        terms = raised_to(stage.terms, "disagreement of finer stages", later)
        if record.obstacle and stage is record.settled[-1]:
            spread = _spread(record.settled[-FEWEST_STAGES:])
            terms = raised_to(terms, "breakdown of a finer stage", spread)
        judged.append(replace(stage, terms=terms))
    return judged


def _spread(stages: list[Iterate]) -> float:
    """The `scatter` of these stages in turn: of their λ, or for a Dirichlet problem of their u."""
    of_u = SAFETY * sum(stage.change_of_u for stage in stages[1:])
    return scatter([stage.eigenvalue for stage in stages]) + of_u


def largest_distance(comm: Comm, values: Floats, others: Floats) -> float:
    """Between two stages' u at each rank's points. One outside a mesh has NaN, and is left out."""
    return float(largest(comm, np.nan_to_num(np.abs(values - others)).max(initial=0)))


def _best_stage(settled: list[Iterate], is_fixed: bool) -> int:
    """The stage with the least error. Of fixed stages it is the last, if that has an estimate."""
    last = len(settled) - 1
    if is_fixed and settled[last].error < math.inf:
        return last
    return min(range(last, -1, -1), key=lambda index: settled[index].error)
