"""`steady` for det D²u = f with boundary data, on meshes that are the stages of the one loop.

Each mesh starts from the u and p of the one before. Their differences give the estimate of u's
error, so even a run on one mesh first solves two coarser stages.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import dolfinx
import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.compile import require_forms
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..._runtime.errors import Breakdown, Stalled
from ..._runtime.parallel import Comm, largest
from ..._runtime.together import on_root
from ..._weights.dirichlet import DirichletData
from ..estimates import SAFETY, InMaximumNorm, StageValue, Terms
from ..forecast import Need
from ..refinement import (
    COARSE_STAGES,
    FEWEST_STAGES,
    ITERATION_SHARE,
    LOOSEST_FOR_U,
    Refining,
    Solved,
    Task,
    is_worthwhile,
    largest_distance,
)
from ..scheme import checked_scheme, has_given_order
from ..states import Approximation, Iterate, Seed
from .extrapolation import TIGHTEST_ITERATION, WIDEST_STALL, too_many, within_limits
from .mesh import Hierarchy, build, coarser_mesh, frame_of_meshes
from .method import (
    LOOPS,
    PATIENCE,
    Discretisation,
    Report,
    converge,
    reported_parameters,
    sums_of_parts,
)
from .nodal_data import NodalData
from .operators import Pair
from .parameters import Scales
from .space import EXACT, Space

LOOP = LOOPS["steady"]
# By dimension, the largest error in u to refine to if no tolerance is asked for, over u's range.
DEFAULT_TOLERANCE = {2: 1e-3, 3: 1e-2}
# That is given up beyond so many unknowns, each of which counts as its degree.
DEFAULT_UNKNOWNS = {2: 40_000, 3: 20_000}
# A run on one mesh starts on cells that are up to so many times as long twice over. If the domain
# leaves less room than the second factor, it has no coarser mesh, and so no estimate.
COARSENING = 2.0
LEAST_COARSENING = 1.3
# The steps may leave this share of what the mesh leaves of a smooth u.
SHARE_OF_MESH = 1e-2
# The estimate's order is at most the degree plus this. A smooth u has 1 (benchmarks/dirichlet.py).
ORDER_BEYOND_DEGREE = 0.5
# With a rough f it is at most this, since a narrow peak of f is resolved only slowly (the same).
ROUGH_ORDER = 1.0
# A narrow feature of the boundary data may be this much higher than its samples.
BETWEEN_SAMPLES = 1.5
# If linear elements show more than this order, u may be smooth.
SMOOTH_ORDER = 1.7


@dataclass(frozen=True)
class _WithAffinePart(Approximation):
    """The scheme's u and p on a mesh, and u with the boundary data's affine part.

    The frames map the round image onto the domain, and onto the mesh.
    """

    space: Space
    pair: Pair
    data: DirichletData
    domain_frame: Frame
    mesh_frame: Frame

    def nodal_values(self) -> Floats:
        """The whole u at this rank's own nodes."""
        return self.pair.u + self.data.boundary.affine(self.probes())

    def range(self) -> float:
        """max u − min u."""
        u = self.nodal_values()
        extremes = [u.max(initial=-np.inf), -u.min(initial=np.inf)]
        return float(largest(self.space.comm, extremes).sum())

    def make_field(self) -> Field:
        u = self.nodal_values()
        return self.space.field_with_hessian(u, self.pair.p, self.domain_frame, self.mesh_frame)

    def probes(self) -> Floats:
        return self.mesh_frame.to_round(self.space.points)

    def own_function(self) -> dolfinx.fem.Function | None:
        is_on_domain = self.mesh_frame is self.domain_frame
        return self.space.function(self.nodal_values()) if is_on_domain else None


class _MeshSolution(NamedTuple):
    """What the next mesh starts from. Only that needs this one's operators."""

    on: Discretisation
    pair: Pair


class _Tolerances(NamedTuple):
    """For the steps on one mesh: the error to aim at, and that at which a stall will do."""

    wanted: float
    harmless: float


class _OnMeshes[Stage](Refining[Stage, _MeshSolution]):
    """What the two kinds of run share."""

    #: The one that the user has asked for, if any.
    named_stage: Stage | None = None

    @abstractmethod
    def discretisation(self, stage: Stage) -> Discretisation:
        """The scheme on a stage's mesh."""

    def prepare(self) -> None:
        assert self.case.data
        self._data = self.case.data
        self.degree = self.settings.degree or 1
        scheme = checked_scheme(self.settings.scheme)
        if not has_given_order(scheme):
            self.settings = replace(self.settings, scheme=replace(scheme, order=2))
        is_smooth = self._data.source.is_smooth
        self.convergence = InMaximumNorm(
            self.degree + ORDER_BEYOND_DEGREE if is_smooth else ROUGH_ORDER
        )
        on_root(self.comm, require_forms)

    def _on(self, mesh: dolfinx.mesh.Mesh, scales: Scales, frame: Frame) -> Discretisation:
        space = Space.on(mesh, scales.degree, self.monitor)
        nodal = NodalData(space, self._data, self.domain, frame)
        of_source = self._data.source.felt_mean ** (1 / scales.dimension) * scales.length**2
        # With f = 0 and affine data there is nothing to solve for, and any size will do.
        depth = of_source + self._data.boundary.extent or 1.0
        return Discretisation.of(
            space, replace(scales, depth=depth), frame, None, self.settings, nodal
        )

    def sums_of_parts(self) -> dict[str, list[float]]:
        stage = self.named_stage or next(iter(self.stages()))
        return sums_of_parts(self.discretisation(stage), self.problem)

    def solve_stage(
        self, stage: Stage, task: Task[_MeshSolution]
    ) -> Generator[Iterate, None, Solved[_MeshSolution]]:
        on = self.discretisation(stage)
        nodal = on.operators.data
        assert nodal
        seed = on.seed_from(*task.coarser.state) if task.coarser else None
        last, noise = yield from self._steps(on, seed, self._tolerances(stage, on))
        u = self._u(on, last)
        iterate = replace(self._iterate(on, last), u=u, range_of_u=u.range() or 1.0)
        change = 0.0
        if task.coarser:
            # On a curved domain, the coarser mesh need not cover all of these nodes.
            coarser_values = task.coarser.iterate.u.values_at(u.probes())
            change = largest_distance(self.comm, u.nodal_values(), coarser_values)
        value = StageValue(
            eigenvalue=1.0,
            size=nodal.cell_size() / on.space.degree,
            noise=noise / iterate.range_of_u,
            terms=self._own_terms(on, nodal, last, iterate.range_of_u),
            change_of_u=change / iterate.range_of_u,
        )
        return Solved(
            iterate=iterate, value=value, depth=1.0, state=_MeshSolution(on, last.step.pair)
        )

    def _tolerances(self, stage: Stage, on: Discretisation) -> _Tolerances:
        of_mesh = (on.scales.spacing / on.scales.length) ** (self.degree + 1)
        enough = min(SHARE_OF_MESH * of_mesh, ITERATION_SHARE * self.tolerance)
        enough = max(enough, TIGHTEST_ITERATION)
        if stage == self.named_stage:
            # It gets its own solution, as far as that can be found.
            return _Tolerances(min(enough, LOOP.errors[on.variant]), harmless=enough)
        # A stall's noise counts in the estimate, so it need only leave room in the tolerance.
        return _Tolerances(enough, harmless=min(self.tolerance / SAFETY, WIDEST_STALL))

    def _steps(
        self, on: Discretisation, seed: Seed, tolerances: _Tolerances
    ) -> Generator[Iterate, None, tuple[Report, float]]:
        """Yield all steps on one mesh but the last. Return that, and how far u may yet move."""
        last = None
        moves = []
        counted_moves = 2
        try:
            for report in converge(on, self.problem, self.settings, seed, tolerances.wanted):
                if last:
                    moves.append(_largest_size(self.comm, report.step.pair.u - last.step.pair.u))
                    yield self._iterate(on, last)
                last = report
        except Breakdown as failure:
            if not last:
                raise
            if not (isinstance(failure, Stalled) and last.remaining <= tolerances.harmless):
                yield self._iterate(on, last)
                raise
            counted_moves = PATIENCE
        assert last
        move = max(moves[-counted_moves:], default=last.step.change * last.parameters.depth)
        return last, LOOP.pace(last.parameters) * move

    def _own_terms(
        self, on: Discretisation, nodal: NodalData, last: Report, range_of_u: float
    ) -> Terms:
        """The errors that a mesh shows by itself. All the meshes so far may share them."""
        comm = self.comm
        operators = on.operators
        pair = last.step.pair
        epsilon = last.parameters.epsilon
        # Where P₊ is at work, u solves another equation than that with its own Hessian.
        unprojected = Pair(pair.u, operators.hessian_near(pair.p)(pair.u, EXACT))
        flux = operators.elliptic.at(unprojected, epsilon).flux()
        elliptic = operators.elliptic.at(pair, epsilon)
        loads = {"projection P₊": flux - elliptic.flux(), "quadrature of f": nodal.load_error}
        errors = {
            cause: SAFETY * _largest_size(comm, elliptic.correction(load, rtol=1e-3))
            for cause, load in loads.items()
        }
        errors["boundary data between the nodes"] = BETWEEN_SAMPLES * nodal.boundary_error(pair.u)
        terms = {cause: error / range_of_u for cause, error in errors.items()}
        return terms | self._data.boundary.own_terms(range_of_u)

    def _u(self, on: Discretisation, report: Report) -> _WithAffinePart:
        return _WithAffinePart(on.space, report.step.pair, self._data, self.domain.frame, on.frame)

    def _iterate(self, on: Discretisation, report: Report) -> Iterate:
        dofs = on.space.index_map.size_global
        parameters = reported_parameters(on, report.parameters)
        return Iterate(
            eigenvalue=1.0,
            u=self._u(on, report),
            dofs=dofs,
            stage=f"{dofs:,} nodes",
            parameters={name: parameters[name] for name in ("h", "epsilon", "order", "degree")},
            fraction=report.fraction,
        )

    def parameters_of(self, task: Task[_MeshSolution]) -> dict[str, float]:
        return {"meshes": len(task.values)}


def _largest_size(comm: Comm, values: Floats) -> float:
    return float(largest(comm, np.abs(values).max(initial=0)))


class _Elements(NamedTuple):
    """The size of a stage's cells, and its degree."""

    h: float
    degree: int


class ToOneMesh(_OnMeshes[_Elements]):
    """The mesh of the size h, or the user's own, after two coarser stages if there are such."""

    has_fixed_stages = True
    may_lack_estimate = True
    loosest = math.inf
    coarse_stages = FEWEST_STAGES - 1

    def prepare(self) -> None:
        super().prepare()
        self.tolerance = math.inf
        with self.monitor.timing("mesh"):
            self._mesh, h = build(self.comm, self.domain, self.settings.h, self.degree)
        self._last = _Elements(h, self.degree)
        self.named_stage = self._last

    def stages(self) -> list[_Elements]:
        """If the domain has little room for larger cells, a high degree is lowered instead."""
        h, degree = self._last
        # The largest cells must be smaller than the domain, even after rounding.
        ratio = min(COARSENING, math.sqrt(self.domain.radius / h) - 1e-9)
        if ratio < COARSENING and degree > FEWEST_STAGES:
            return [_Elements(h, degree - 2), _Elements(h, degree - 1), self._last]
        if ratio < LEAST_COARSENING:
            return [self._last]
        return [_Elements(ratio**2 * h, degree), _Elements(ratio * h, degree), self._last]

    def discretisation(self, stage: _Elements) -> Discretisation:
        domain = self.domain
        with self.monitor.timing("mesh"):
            if stage == self._last:
                mesh = self._mesh
            elif stage.h == self._last.h:
                mesh, _ = build(self.comm, domain, self.settings.h, stage.degree)
            else:
                mesh = coarser_mesh(self.comm, domain, *stage)
        scales = Scales(domain.dimension, stage.h, domain.radius, domain.volume, stage.degree)
        return self._on(mesh, scales, domain.frame)


class ToTolerance(_OnMeshes[int]):
    """The meshes of a `Hierarchy`. A stage is the number of cuts of each coarse edge."""

    coarse_stages = COARSE_STAGES
    loosest = LOOSEST_FOR_U

    def prepare(self) -> None:
        super().prepare()
        self.tolerance = self.settings.rtol or DEFAULT_TOLERANCE[self.domain.dimension]
        with self.monitor.timing("mesh"):
            frame = frame_of_meshes(self.domain, self.settings.scheme)
            self._hierarchy = Hierarchy(self.comm, self.domain, frame, self.settings.h, self.degree)

    def stages(self) -> Iterator[int]:
        return itertools.chain([self._hierarchy.first_cuts], self._hierarchy.later_cuts())

    def discretisation(self, cuts: int) -> Discretisation:
        with self.monitor.timing("mesh"):
            mesh = self._hierarchy.mesh(cuts)
        return self._on(mesh, self._hierarchy.scales(cuts), self._hierarchy.frame)

    def objection_to(self, cuts: int, task: Task[_MeshSolution]) -> str | None:
        unknowns = self._hierarchy.unknowns(cuts)
        if not self.settings.rtol and len(task.values) >= FEWEST_STAGES:
            is_many = self.degree * unknowns > DEFAULT_UNKNOWNS[self.domain.dimension]
            return "finer meshes are tried only for an rtol that you give" if is_many else None
        need = self.need(task)
        if is_worthwhile(unknowns, need.unknowns, need.most):
            return None
        is_smooth = self.degree == 1 and task.limit.order > SMOOTH_ORDER
        advice = "; if u is smooth, a higher degree needs far fewer" if is_smooth else ""
        return too_many(replace(need, unknowns=max(need.unknowns, unknowns)), self.degree) + advice

    def need(self, task: Task[_MeshSolution]) -> Need:
        unknowns = 0.0
        if task.coarser and task.limit.error < math.inf:
            # The order that coarse meshes show may yet rise.
            rate = (task.limit.order + ORDER_BEYOND_DEGREE) / self.domain.dimension
            unknowns = task.coarser.iterate.dofs * (task.limit.error / self.tolerance) ** (1 / rate)
        return within_limits(unknowns, self.degree)
