"""A Dirichlet problem with constant boundary data, by a method for the eigenproblem with q = 0.

If det D²v = λ f with v = 0 on the boundary, then u = φ + λ^(−1/d) v has det D²u = f. The stages are
those of the other method, but what they must settle is u, and not λ.
"""

from collections.abc import Generator, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._numerics.arrays import Floats
from .._numerics.field import Field, Minimum
from .._runtime.monitor import Monitor
from .case import Case
from .estimates import InMaximumNorm, StageValue, Terms
from .refinement import LOOSEST_FOR_U, Refining, Solved, Task, largest_distance
from .states import Approximation, Iterate

# By dimension, the largest error in u to refine to if no tolerance is asked for, over u's range.
DEFAULT_TOLERANCE = {2: 1e-4, 3: 1e-2}
# The mesh that holds u is made for the first share of the tolerance, and the second is left for it.
MESH_SHARE = 0.25
RESERVED_SHARE = 0.5
# That of `InMaximumNorm`. A stage's size is the reciprocal of a degree (benchmarks/dirichlet.py).
HIGHEST_ORDER = 4.0
# The largest error on that mesh may lie between the points at which it is measured, and
# exceed theirs by up to this factor (benchmarks/dirichlet.py).
BETWEEN_PROBES = 2.5


@dataclass(frozen=True)
class _Moved(Approximation):
    """offset + factor · v."""

    v: Approximation
    factor: float
    offset: float

    def make_field(self) -> Field:
        field = self.v.field()
        return replace(field, given_values=lambda: self.offset + self.factor * field.values)

    def minimum(self) -> Minimum:
        value, place = self.v.minimum()
        return self.offset + self.factor * value, place

    def values_at(self, y: Floats) -> Floats:
        return self.offset + self.factor * self.v.values_at(y)

    def probes(self) -> Floats:
        return self.v.probes()

    def field_error(self) -> float:
        return self.factor * self.v.field_error()


class _Passed(NamedTuple):
    """What a stage passes on."""

    #: That of the eigenproblem's next stage.
    task: Task[Any]
    #: The points at which all stages are compared, which are the first one's, and its u there.
    probes: Floats
    values: Floats


class Rescaled(Refining[Any, _Passed]):
    """`inner` has the eigenproblem."""

    loosest = LOOSEST_FOR_U

    def __init__(self, case: Case, monitor: Monitor, inner: Refining[Any, Any]) -> None:
        self._inner = inner
        super().__init__(case, monitor)

    def prepare(self) -> None:
        inner = self._inner
        self.tolerance = self.settings.rtol or DEFAULT_TOLERANCE[self.domain.dimension]
        self.reserved_error = RESERVED_SHARE * self.tolerance
        self.convergence = InMaximumNorm(HIGHEST_ORDER)
        self.has_fixed_stages = inner.has_fixed_stages
        self.coarse_stages = inner.coarse_stages
        self.outline_error = inner.outline_error

    def stages(self) -> Iterable[Any]:
        return self._inner.stages()

    def solve_stage(
        self, stage: Any, task: Task[_Passed]
    ) -> Generator[Iterate, None, Solved[_Passed]]:
        coarser = task.coarser.state if task.coarser else None
        inner_task = coarser.task if coarser else task
        solved = yield from self._each_rescaled(self._inner.solve_stage(stage, inner_task))
        next_task = self._inner.after(inner_task, solved)
        iterate = self._rescaled(solved.iterate, next_task.values[-1].eigenvalue)

        probes = coarser.probes if coarser else iterate.u.probes()
        values = iterate.u.values_at(probes)
        change = largest_distance(self.comm, values, coarser.values) if coarser else 0.0

        # u is a multiple of λ^(−1/d), so it has its share of what the weight leaves in λ.
        d = self.domain.dimension
        terms = {cause: error / d for cause, error in next_task.terms_of_weight.items()}
        assert self.case.data
        value = StageValue(
            eigenvalue=1.0,
            size=solved.value.size,
            noise=solved.value.noise**0.5,
            terms=terms | self.case.data.boundary.own_terms(iterate.range_of_u),
            change_of_u=change / iterate.range_of_u,
        )
        return Solved(
            iterate=iterate, value=value, depth=1.0, state=_Passed(next_task, probes, values)
        )

    def _each_rescaled(
        self, steps: Generator[Iterate, None, Solved[Any]]
    ) -> Generator[Iterate, None, Solved[Any]]:
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                return end.value
            yield self._rescaled(step, step.eigenvalue)

    def _rescaled(self, step: Iterate, eigenvalue: float) -> Iterate:
        assert self.case.data
        offset = self.case.data.boundary.constant
        assert offset is not None
        factor = eigenvalue ** (-1 / self.domain.dimension)
        u = _Moved(step.u.resolved_to(MESH_SHARE * self.tolerance), factor, offset)
        lowest, _ = step.u.minimum()
        return replace(step, eigenvalue=1.0, u=u, range_of_u=-factor * lowest)

    def terms_of_answer(self, answer: Iterate) -> Terms:
        error = BETWEEN_PROBES * answer.u.field_error() / answer.range_of_u
        return {"mesh that holds u": error}
