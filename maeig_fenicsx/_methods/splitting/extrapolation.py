"""`splitting` and `steady` with a tolerance: order 2 on finer and finer meshes, extrapolated.

Each mesh of the `Hierarchy` is one stage of the loop that all refining methods share. It starts
from the u and p of the mesh before. `richardson.py` turns the meshes' values into λ and its error.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from ..._numerics.arrays import Floats
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..._runtime.errors import Breakdown, Stalled
from ..._runtime.limits import limit
from ..._runtime.parallel import largest
from ..._runtime.together import on_root
from ..refinement import Refining, is_worthwhile
from ..states import Approximation, Iterate, Seed
from .compile import require_forms
from .hierarchy import FIRST_CUTS, Hierarchy, RefinedMesh
from .iteration import Iteration
from .method import SeededAtNodes
from .richardson import Limit, MeshValue, limit_of, rough_limit_of
from .space import Space

# Extrapolation magnifies the error that an iteration leaves, so that is this share of the aim,
# within these bounds. Rounding sets the lower one.
ITERATION_SHARE = 1e-3
TIGHTEST_ITERATION = 1e-11
# By dimension. In space a tighter one would wait for the cycles beside flat faces.
LOOSEST_ITERATION = {2: 1e-6, 3: 1e-4}
# Eigenvalues that will be differenced, as round a fold, need at least this.
DIFFERENCED_ITERATION = 1e-7
# So many meshes give an estimate, unless their values are erratic.
USUAL_MESHES = 6
# So many of the first meshes may be too coarse to have a solution. The run then starts afresh.
COARSE_MESHES = 3
# After a stall in which λₕ wanders by more than this share, u is no start for the next mesh.
WIDEST_STALL = 0.01


@dataclass(frozen=True)
class _OnRoundMesh(Approximation):
    """u at the nodes of a mesh of the hierarchy. The frames map the round image onto both."""

    space: Space
    u: Floats
    domain_frame: Frame
    mesh_frame: Frame

    def make_field(self) -> Field:
        return self.space.field(self.u, self.domain_frame, self.mesh_frame)


class Extrapolated(SeededAtNodes, Refining):
    """A seed belongs to the first mesh."""

    has_fixed_stages = False

    def prepare(self) -> None:
        assert self.settings.rtol
        self.aim = self.settings.rtol
        on_root(self.comm, require_forms)
        self._hierarchy = Hierarchy(self.comm, self.domain, self.settings.h, self.monitor)
        self._meshes: dict[int, tuple[RefinedMesh, Iteration]] = {}
        self._solves = 0
        self.iteration = self._mesh(FIRST_CUTS)[1]

    def points(self) -> Floats:
        round_points = self._hierarchy.frame.to_round(self.iteration.space.points)
        return self.domain.frame.from_round(round_points)

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        self._solves += 1
        loosest = LOOSEST_ITERATION[self.domain.dimension]
        error = float(np.clip(ITERATION_SHARE * self.aim, TIGHTEST_ITERATION, loosest))
        if step_tol:
            error = min(error, DIFFERENCED_ITERATION)
        values: list[MeshValue] = []
        mesh, iteration = self._mesh(FIRST_CUTS)
        for index in itertools.count(1):
            try:
                yield from self._steps(mesh, iteration, level, seed, error)
            except Breakdown:
                if index > COARSE_MESHES:
                    raise
                values.clear()
                found = Limit(iteration.eigenvalue, order=2.0)
            else:
                values.append(MeshValue(mesh.scales.h, iteration.eigenvalue, iteration.remaining))
                found = self._limit(values, mesh, iteration)
                yield self._settled(self._iterate(mesh, iteration), found, len(values))

            cuts = self._hierarchy.cuts(index)
            self._require_worthwhile(self._hierarchy.unknowns(cuts), found, mesh, len(values))
            coarser = mesh
            known = iteration.pieces.values_with_ghosts()
            mesh, iteration = self._mesh(cuts)
            seed = mesh.interpolate(coarser, known) if values else None

    def _limit(self, values: list[MeshValue], mesh: RefinedMesh, iteration: Iteration) -> Limit:
        """λ and its error, from the meshes so far. The last is this one."""
        depth = float(largest(self.comm, -iteration.values[0].min(initial=0)))
        is_smooth = self.has_smooth_g(depth) and (not self.weight or self.weight.is_smooth)
        found = limit_of(values) if is_smooth else rough_limit_of(values)
        if not self.weight:
            return found
        wrong_share = self.weight.error_on_mesh(mesh.scales.h / mesh.scales.length)
        return replace(found, error=found.error + self.effect_of_weight(wrong_share))

    def _mesh(self, cuts: int) -> tuple[RefinedMesh, Iteration]:
        """A branch comes back to every mesh. A single solve lets go of each but the first."""
        if cuts in self._meshes:
            return self._meshes[cuts]
        PETSc.garbage_cleanup(self.comm)
        mesh = self._hierarchy.mesh(cuts)
        scales = mesh.scales
        if self.weight:
            f = self.weight.on_mesh(scales.h / scales.length)
            mesh.space.set_weight(lambda x: f(self._hierarchy.frame.to_round(x)))
            scales = scales.with_weight(self.weight)
        made = (mesh, Iteration(mesh.space, scales, self.problem, self.settings))
        if self._solves != 1:
            self._meshes[cuts] = made
        return made

    def _steps(
        self, mesh: RefinedMesh, iteration: Iteration, level: float, seed: Seed, error: float
    ) -> Iterator[Iterate]:
        """All steps on one mesh but the last. A stall near λₕ will do, since its noise counts."""
        earlier = None
        try:
            for _ in iteration.states(level, seed, error):
                if earlier:
                    yield earlier
                earlier = self._iterate(mesh, iteration)
        except Breakdown as failure:
            if isinstance(failure, Stalled) and iteration.remaining < WIDEST_STALL:
                return
            if earlier:
                yield earlier
            raise

    def _iterate(self, mesh: RefinedMesh, iteration: Iteration) -> Iterate:
        """The iteration as it stands, with this mesh's own λₕ."""
        u = iteration.values[0].copy()
        dofs = mesh.space.index_map.size_global
        return Iterate(
            eigenvalue=iteration.eigenvalue,
            u=_OnRoundMesh(mesh.space, u, self.domain.frame, self._hierarchy.frame),
            dofs=dofs,
            stage=f"{dofs:,} nodes",
            seed=self.iteration.values,
            parameters=iteration.reported_parameters(),
        )

    @staticmethod
    def _settled(finest: Iterate, found: Limit, meshes: int) -> Iterate:
        # u is not extrapolated, and is about as far off as λₕ was.
        u_error = abs(finest.eigenvalue / found.eigenvalue - 1) + found.error
        parameters = {**finest.parameters, "meshes": meshes}
        if u_error < np.inf:
            parameters["u_error"] = u_error
        return replace(
            finest,
            eigenvalue=found.eigenvalue,
            error=found.error,
            is_settled=True,
            parameters=parameters,
        )

    def _require_worthwhile(
        self, unknowns: float, found: Limit, mesh: RefinedMesh, meshes: int
    ) -> None:
        """Raise `Breakdown` unless a mesh with so many unknowns is allowed, and can help."""
        if meshes >= USUAL_MESHES and found.noise > max(self.aim, found.error / 3):
            raise Breakdown(
                f"the iterations on the meshes leave {found.noise:.1e} of it, since they stall or "
                "step_tol is loose; newton has neither limit"
            )
        name = min("REFINED_UNKNOWNS", "UNKNOWNS", key=limit)
        needed = 0.0
        if found.error < np.inf:
            # The estimate falls with the last term that was removed, whose order may yet rise.
            rate = (found.order + 0.25) / self.domain.dimension
            needed = mesh.space.index_map.size_global * (found.error / self.aim) ** (1 / rate)
        if not is_worthwhile(unknowns, needed, limit(name)):
            count = float(f"{max(unknowns, needed):.2g}")
            raise Breakdown(
                f"a mesh of about {count:,.0f} unknowns would be needed, where "
                f"MAEIG_MAX_{name} allows {limit(name):,.0f}"
            )
