"""`splitting` and `steady` with a tolerance: order 2 on finer and finer meshes.

Each mesh of the `Hierarchy` is one stage of the loop that all refining methods share. It starts
from the u and p of the mesh before. `richardson.py` turns the meshes' values into λ and its error.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._numerics.arrays import Floats, Operator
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
from ..refinement import Refining, is_worthwhile
from ..richardson import (
    SCHEME_ORDER,
    Limit,
    MeshValue,
    finest_of,
    finest_of_changed,
    limit_of,
    rough_limit_of,
)
from ..scheme import replaced_parts
from ..states import Approximation, Iterate, Seed
from .algorithm import variational_quotient
from .mesh import Hierarchy
from .method import Discretisation, Report, SeededAtNodes, converge, reported_parameters
from .operators import Pair
from .parameters import Scales
from .space import Space

# Extrapolation magnifies the error that an iteration leaves, so that is this share of the aim,
# within these bounds. Rounding sets the lower one.
ITERATION_SHARE = 1e-3
TIGHTEST_ITERATION = 1e-11
# By dimension. In space a tighter one would wait for the cycles beside flat faces.
LOOSEST_ITERATION = {2: 1e-6, 3: 1e-4}
# Eigenvalues that will be differenced, as round a fold, need at least this.
DIFFERENCED_ITERATION = 1e-7
# So many meshes give an estimate, unless their values are erratic: at degree 1, and above it.
USUAL_MESHES = 6
USUAL_MESHES_ABOVE_DEGREE_1 = 3
# Degree 1 takes about ten seconds to reach a mesh of so many unknowns.
SLOW_UNKNOWNS = 100_000
LOWER_DEGREE = "where u is not smooth, as at corners and flat sides, try degree 1"
HIGHER_DEGREE = "a higher degree, such as --degree 4, needs far fewer on so smooth a problem"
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
        with self.monitor.timing("mesh"):
            frame = self._frame_of_meshes()
            self._hierarchy = Hierarchy(self.comm, self.domain, frame, self.settings.h, self.degree)
        self._kept: dict[int, Discretisation] = {}
        self._solves = 0
        self._has_advised = False
        #: That of the latest u.
        self._depth = 1.0
        #: How the steps on the latest mesh stalled, if they did.
        self._stall: str | None = None
        self.first = self._on(self._hierarchy.first_cuts)

    def _frame_of_meshes(self) -> Frame:
        """They cover the roundest image of the domain that has its volume, and therefore its λ.

        A user's part need not keep the affine law, so it gets the domain itself.
        """
        frame = self.domain.frame
        d = self.domain.dimension
        if replaced_parts(self.settings.scheme):
            return frame
        return Frame(np.zeros(d), frame.jacobian ** (1 / d) * np.eye(d))

    def points(self) -> Floats:
        return self.domain.frame.from_round(self.first.frame.to_round(self.first.space.points))

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        self._solves += 1
        problem = at_level(self.problem, level)
        loosest = LOOSEST_ITERATION[self.domain.dimension]
        error = float(np.clip(ITERATION_SHARE * self.aim, TIGHTEST_ITERATION, loosest))
        if step_tol:
            error = min(error, DIFFERENCED_ITERATION)
        values: list[MeshValue] = []
        quotients: list[float] = []
        on = self.first
        first_seed = Pair(np.zeros(on.space.size), on.space.zero_tensor()).rows()
        for index, cuts in enumerate(self._hierarchy.later_cuts(), 1):
            found = Limit(np.nan, SCHEME_ORDER)
            try:
                last = yield from self._steps(on, problem, seed, error, first_seed)
            except Breakdown:
                # At corners, a finer mesh only makes a high degree fail more slowly.
                is_hopeless = self.degree > 1 and not self.domain.is_smooth and index > 1
                if index > COARSE_MESHES or is_hopeless:
                    raise
                values.clear()
                quotients.clear()
            else:
                pair = last.step.pair
                if index == 1:
                    first_seed = pair.rows()
                values.append(MeshValue(on.scales.h, last.step.eigenvalue, last.remaining))
                if self.degree > 1:
                    quotient = variational_quotient(on.operators, problem, last.parameters, pair)
                    quotients.append(quotient)
                self._depth = float(largest(self.comm, -pair.u.min(initial=0)))
                found = self._limit(values, quotients, on.scales)
                yield self._settled(self._iterate(on, last, first_seed), found, len(values))

            self._require_worthwhile(self._hierarchy.unknowns(cuts), found, on, len(values))
            coarser = on
            on = self._on(cuts)
            seed = on.seed_from(coarser, pair) if values else None

    def _has_smooth_data(self) -> bool:
        return self.has_smooth_g(self._depth) and (not self.weight or self.weight.is_smooth)

    def _limit(self, values: list[MeshValue], quotients: list[float], finest: Scales) -> Limit:
        """λ and its error, from the meshes so far."""
        is_smooth = self._has_smooth_data()
        if self.degree == 1:
            found = limit_of(values) if is_smooth else rough_limit_of(values)
        elif replaced_parts(self.settings.scheme):
            found = finest_of_changed(values, quotients, is_smooth=is_smooth)
        else:
            found = finest_of(values, quotients, is_smooth=is_smooth)
        if not self.weight:
            return found
        wrong_share = self.weight.error_on_mesh(self._resolution(finest))
        return replace(found, error=found.error + self.effect_of_weight(wrong_share))

    def _resolution(self, scales: Scales) -> float:
        """The length on the round image at which a mesh takes the weight."""
        assert self.weight
        # A high degree cannot follow what is blurred within a cell.
        return (scales.spacing if self.weight.is_smooth else scales.h) / scales.length

    def _on(self, cuts: int) -> Discretisation:
        """A branch comes back to every mesh. A single solve lets go of each but the first."""
        if cuts in self._kept:
            return self._kept[cuts]
        with self.monitor.timing("mesh"):
            mesh = self._hierarchy.mesh(cuts)
        space = Space.on(mesh, self.degree, self.monitor)
        frame = self._hierarchy.frame
        scales = self._hierarchy.scales(cuts).with_weight(self.weight)
        made = Discretisation.of(space, scales, frame, self._weight_on(scales), self.settings)
        if self._solves != 1:
            self._kept[cuts] = made
        return made

    def _weight_on(self, scales: Scales) -> Operator | None:
        """The weight as a mesh of these sizes takes it, at that mesh's own points."""
        if not self.weight:
            return None
        on_round_image = self.weight.on_mesh(self._resolution(scales))
        frame = self._hierarchy.frame
        return lambda x: on_round_image(frame.to_round(x))

    def _steps(
        self, on: Discretisation, problem: Problem, seed: Seed, error: float, first_seed: Floats
    ) -> Generator[Iterate, None, Report]:
        """Yield all steps on one mesh but the last, and return that.

        A stall near λₕ will do, since its noise counts.
        """
        last = None
        self._stall = None
        try:
            for report in converge(on, problem, self.settings, seed, error):
                if last:
                    yield self._iterate(on, last, first_seed)
                last = report
        except Breakdown as failure:
            if last and isinstance(failure, Stalled) and failure.wandering < WIDEST_STALL:
                self._stall = str(failure)
                return last._replace(remaining=failure.wandering)
            if last:
                yield self._iterate(on, last, first_seed)
            raise
        assert last
        return last

    def _iterate(self, on: Discretisation, report: Report, first_seed: Floats) -> Iterate:
        """A step, with this mesh's own λₕ."""
        dofs = on.space.index_map.size_global
        return Iterate(
            eigenvalue=report.step.eigenvalue,
            u=_OnRoundMesh(on.space, report.step.pair.u, self.domain.frame, on.frame),
            dofs=dofs,
            stage=f"{dofs:,} nodes",
            seed=first_seed,
            parameters=reported_parameters(on, report.parameters),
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
        self, unknowns: float, found: Limit, on: Discretisation, meshes: int
    ) -> None:
        """Raise `Breakdown` unless a mesh with so many unknowns is allowed, and can help."""
        usual_meshes = USUAL_MESHES if self.degree == 1 else USUAL_MESHES_ABOVE_DEGREE_1
        if meshes >= usual_meshes and self._stall and self._better_degree(found) == LOWER_DEGREE:
            # Finer meshes would only stall for longer.
            raise Breakdown(self._stall)
        if meshes >= usual_meshes and found.noise > max(self.aim, found.error / 3):
            raise Breakdown(
                f"the iterations on the meshes leave {found.noise:.1e} of it, since they stall or "
                "step_tol is loose; newton has neither limit"
            )
        needed = unknowns
        if found.error < np.inf:
            # The estimate falls with the last term that was removed, whose order may yet rise.
            rate = (found.order + 0.25) / self.domain.dimension
            forecast = on.space.index_map.size_global * (found.error / self.aim) ** (1 / rate)
            needed = max(unknowns, forecast)
        name = min("REFINED_UNKNOWNS", "UNKNOWNS", key=limit)
        # An unknown of a higher degree has more entries in each matrix.
        most = limit(name) / self.degree
        count = f"about {float(f'{needed:.2g}'):,.0f} unknowns"
        if not is_worthwhile(unknowns, needed, most):
            advice = self._better_degree(found)
            raise Breakdown(
                f"a mesh of {count} would be needed, where MAEIG_MAX_{name} allows {most:,.0f} "
                f"at degree {self.degree}{f'; {advice}' if advice else ''}"
            )
        is_slow = self.degree * needed > SLOW_UNKNOWNS and not self._has_advised
        if is_slow and (advice := self._better_degree(found)):
            self._has_advised = True
            warn(f"Degree {self.degree} needs {count} for this tolerance; {advice}.", InputNote)

    def _better_degree(self, found: Limit) -> str | None:
        """What to say of the degree that would do better, if there is one."""
        is_smooth = self.domain.is_smooth and self._has_smooth_data()
        if self.degree > 1:
            # Degree 1 removes an error of low order, which a higher degree only waits out.
            return None if is_smooth and found.order > SCHEME_ORDER else LOWER_DEGREE
        return HIGHER_DEGREE if is_smooth and self.settings.method == "steady" else None
