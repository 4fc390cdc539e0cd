"""`splitting` and `steady` with a tolerance: order 2 on finer and finer meshes.

Each mesh of the `Hierarchy` is one stage of the loop that all refining methods share. It starts
from the u and p of the mesh before. `estimates.py` turns the meshes' values into λ and its error.
"""

import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.compile import require_forms
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..._problems.choice import at_level
from ..._problems.problem import Problem
from ..._runtime.errors import Breakdown, InputNote, Stalled
from ..._runtime.limits import limit
from ..._runtime.log import warn
from ..._runtime.parallel import largest
from ..._runtime.together import on_root
from ..._weights.weight import StageWeight
from ..estimates import ITERATION, ByQuotient, StageValue, TwoTerms
from ..forecast import Need, roughly
from ..refinement import (
    COARSE_STAGES,
    FEWEST_STAGES,
    ITERATION_SHARE,
    Refining,
    Solved,
    Task,
    is_worthwhile,
)
from ..scheme import replaced_parts
from ..states import Approximation, Iterate
from .algorithm import variational_quotient
from .mesh import Hierarchy, frame_of_meshes
from .method import Discretisation, Report, SeededAtNodes, converge, reported_parameters
from .operators import Pair
from .parameters import Scales
from .space import Space

# The error that a mesh's iteration leaves is kept within these bounds. Rounding sets the lower one.
TIGHTEST_ITERATION = 1e-11
# By dimension. In space a tighter one would wait for the cycles beside flat faces.
LOOSEST_ITERATION = {2: 1e-6, 3: 1e-4}
# Eigenvalues that will be differenced, as round a fold, need at least this.
DIFFERENCED_ITERATION = 1e-7
# Degree 1 takes about ten seconds to reach a mesh of so many unknowns.
SLOW_UNKNOWNS = 100_000
LOWER_DEGREE = "where u is not smooth, as at corners and flat sides, try degree 1"
HIGHER_DEGREE = "a higher degree, such as --degree 4, needs far fewer on so smooth a problem"
# After a stall in which λₕ wanders by more than this share, u is no start for the next mesh.
WIDEST_STALL = 0.01


@dataclass(frozen=True)
class _OnRoundMesh(Approximation):
    """u and p at the nodes of a mesh of the hierarchy. The frames map the round image onto both."""

    space: Space
    pair: Pair
    domain_frame: Frame
    mesh_frame: Frame

    def make_field(self) -> Field:
        return self.space.field_with_hessian(*self.pair, self.domain_frame, self.mesh_frame)


@dataclass(frozen=True)
class _MeshSolution:
    """u and p on one mesh, and how its steps stalled, if they did."""

    on: Discretisation
    pair: Pair
    stall: str | None


class Extrapolated(SeededAtNodes, Refining[int, _MeshSolution]):
    """A stage is the number of cuts of each coarse edge. A seed belongs to the first mesh."""

    def prepare(self) -> None:
        assert self.settings.rtol
        self.tolerance = self.settings.rtol
        if self.degree == 1:
            self.convergence = TwoTerms()
        else:
            self.convergence = ByQuotient(has_one_limit=not replaced_parts(self.settings.scheme))
        # At corners, a finer mesh only makes a high degree fail more slowly.
        self.coarse_stages = COARSE_STAGES if self.degree == 1 or self.domain.is_smooth else 1
        on_root(self.comm, require_forms)
        with self.monitor.timing("mesh"):
            frame = frame_of_meshes(self.domain, self.settings.scheme)
            self._hierarchy = Hierarchy(self.comm, self.domain, frame, self.settings.h, self.degree)
        self._kept: dict[int, Discretisation] = {}
        self._solves = 0
        self._has_advised = False
        self.first = self._on(self._hierarchy.first_cuts)

    def points(self) -> Floats:
        return self.domain.frame.from_round(self.first.frame.to_round(self.first.space.points))

    def stages(self) -> Iterator[int]:
        self._solves += 1
        return itertools.chain([self._hierarchy.first_cuts], self._hierarchy.later_cuts())

    def solve_stage(
        self, cuts: int, task: Task[_MeshSolution]
    ) -> Generator[Iterate, None, Solved[_MeshSolution]]:
        self._advise_if_slow(cuts, task)
        on = self._on(cuts)
        problem = at_level(self.problem, task.level)
        if task.coarser:
            first_seed = task.coarser.iterate.seed
        else:
            space = self.first.space
            first_seed = Pair(np.zeros(space.size), space.zero_tensor()).rows()
        last, stall = yield from self._steps(on, problem, task, first_seed)

        pair = last.step.pair
        value = StageValue(eigenvalue=last.step.eigenvalue, size=on.scales.h, noise=last.remaining)
        if self.degree > 1:
            quotient = variational_quotient(on.operators, problem, last.parameters, pair)
            value = replace(value, second=quotient)
        return Solved(
            iterate=self._iterate(on, last, pair.rows() if on is self.first else first_seed),
            value=value,
            depth=float(largest(self.comm, -pair.u.min(initial=0))),
            weight=self._weight_on(on.scales),
            state=_MeshSolution(on, pair, stall),
        )

    def _on(self, cuts: int) -> Discretisation:
        """A branch comes back to every mesh. A single solve lets go of each but the first."""
        if cuts in self._kept:
            return self._kept[cuts]
        with self.monitor.timing("mesh"):
            mesh = self._hierarchy.mesh(cuts)
        space = Space.on(mesh, self.degree, self.monitor)
        frame = self._hierarchy.frame
        scales = self._hierarchy.scales(cuts).with_weight(self.weight)
        weight = self._weight_on(scales)
        f = (lambda x: weight.f(frame.to_round(x))) if weight else None
        made = Discretisation.of(space, scales, frame, f, self.settings)
        if self._solves != 1:
            self._kept[cuts] = made
        return made

    def _weight_on(self, scales: Scales) -> StageWeight | None:
        """The weight as a mesh of these sizes takes it."""
        if not self.weight:
            return None
        # A high degree cannot follow what is blurred within a cell.
        size = scales.spacing if self.weight.is_smooth else scales.h
        return self.weight.for_mesh(size / scales.length)

    def _steps(
        self, on: Discretisation, problem: Problem, task: Task[_MeshSolution], first_seed: Floats
    ) -> Generator[Iterate, None, tuple[Report, str | None]]:
        """Yield all steps on one mesh but the last. Return that, and how they stalled if they did.

        A stall near λₕ will do, since its noise counts.
        """
        seed = task.seed
        if task.coarser:
            seed = on.seed_from(task.coarser.state.on, task.coarser.state.pair)
        loosest = LOOSEST_ITERATION[self.domain.dimension]
        error = float(np.clip(ITERATION_SHARE * self.tolerance, TIGHTEST_ITERATION, loosest))
        if task.step_tol:
            error = min(error, DIFFERENCED_ITERATION)

        last = None
        try:
            for report in converge(on, problem, self.settings, seed, error):
                if last:
                    yield self._iterate(on, last, first_seed)
                last = report
        except Breakdown as failure:
            if last and isinstance(failure, Stalled) and failure.wandering < WIDEST_STALL:
                return last._replace(remaining=failure.wandering), str(failure)
            if last:
                yield self._iterate(on, last, first_seed)
            raise
        assert last
        return last, None

    def _iterate(self, on: Discretisation, report: Report, first_seed: Floats) -> Iterate:
        """A step, with this mesh's own λₕ."""
        dofs = on.space.index_map.size_global
        return Iterate(
            eigenvalue=report.step.eigenvalue,
            u=_OnRoundMesh(on.space, report.step.pair, self.domain.frame, on.frame),
            dofs=dofs,
            stage=f"{dofs:,} nodes",
            seed=first_seed,
            parameters=reported_parameters(on, report.parameters),
        )

    def parameters_of(self, task: Task[_MeshSolution]) -> dict[str, float]:
        assert task.coarser
        parameters: dict[str, float] = {"meshes": len(task.values)}
        # u is not extrapolated, and is about as far off as λₕ was.
        removed = abs(task.coarser.iterate.eigenvalue / task.limit.eigenvalue - 1)
        if task.limit.error < np.inf:
            parameters["u_error"] = removed + task.limit.error
        return parameters

    # Whether a finer mesh is worth its time.

    def objection_to(self, cuts: int, task: Task[_MeshSolution]) -> str | None:
        # So many usually give an estimate. At degree 1, each value of the trend takes four meshes.
        usual_meshes = FEWEST_STAGES + (3 if self.degree == 1 else 0)
        if task.coarser and len(task.values) >= usual_meshes:
            stall = task.coarser.state.stall
            if stall and self._better_degree(task) == LOWER_DEGREE:
                # Finer meshes would only stall for longer.
                return stall
            noise = task.limit.terms.get(ITERATION, 0.0)
            if noise > max(self.tolerance, task.limit.error / 3):
                return (
                    f"the iterations on the meshes leave {noise:.1e} of it, since they stall or "
                    "step_tol is loose; newton has neither limit"
                )
        need = within_limits(self._needed_unknowns(cuts, task), self.degree)
        if is_worthwhile(self._hierarchy.unknowns(cuts), need.unknowns, need.most):
            return None
        advice = self._better_degree(task)
        return too_many(need, self.degree) + (f"; {advice}" if advice else "")

    def need(self, task: Task[_MeshSolution]) -> Need:
        return within_limits(self._needed_unknowns(self._hierarchy.first_cuts, task), self.degree)

    def _needed_unknowns(self, cuts: int, task: Task[_MeshSolution]) -> float:
        """A forecast of those that meet the tolerance. It is at least those of this next mesh."""
        unknowns = self._hierarchy.unknowns(cuts)
        if not (task.coarser and task.limit.error < np.inf):
            return unknowns
        # The estimate falls with the last term that was removed, whose order may yet rise.
        rate = (task.limit.order + 0.25) / self.domain.dimension
        growth = (task.limit.error / self.tolerance) ** (1 / rate)
        return max(unknowns, task.coarser.iterate.dofs * growth)

    def _advise_if_slow(self, cuts: int, task: Task[_MeshSolution]) -> None:
        needed = self._needed_unknowns(cuts, task)
        is_slow = self.degree * needed > SLOW_UNKNOWNS and not self._has_advised
        if task.coarser and is_slow and (advice := self._better_degree(task)):
            self._has_advised = True
            note = f"Degree {self.degree} needs {_about(needed)} for this tolerance; {advice}."
            warn(note, InputNote)

    def _better_degree(self, task: Task[_MeshSolution]) -> str | None:
        """What to say of the degree that would do better, if there is one."""
        depth = task.coarser.depth if task.coarser else 1.0
        is_smooth = self.domain.is_smooth and not self.has_rough_data(depth)
        if self.degree > 1:
            # Degree 1 removes an error of second order, which a higher degree only waits out.
            return None if is_smooth and task.limit.order > 2 else LOWER_DEGREE
        return HIGHER_DEGREE if is_smooth and self.settings.method == "steady" else None


def within_limits(unknowns: float, degree: int) -> Need:
    """So many unknowns, with the most that a hierarchy of this degree may have."""
    name = min("REFINED_UNKNOWNS", "UNKNOWNS", key=limit)
    # An unknown of a higher degree has more entries in each matrix.
    return Need(unknowns=unknowns, most=limit(name) / degree, limit_name=name)


def too_many(need: Need, degree: int) -> str:
    """Why a hierarchy does not go on to what it needs."""
    return (
        f"a mesh of {_about(need.unknowns)} would be needed, where MAEIG_MAX_{need.limit_name} "
        f"allows {need.most:,.0f} at degree {degree}"
    )


def _about(unknowns: float) -> str:
    return f"about {roughly(unknowns)} unknowns"
