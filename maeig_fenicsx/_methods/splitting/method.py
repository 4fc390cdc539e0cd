"""The methods `splitting` and `steady` on one mesh: a loop of `algorithm.py`, until it converges.

`converge` chooses the start and decides when to stop. `Splitting` gives its steps to the driver.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import dolfinx
import numpy as np

from ..._domains.meshing import given_mesh
from ..._numerics.arrays import Floats, Ints, Operator
from ..._numerics.compile import require_forms
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..._numerics.nodal import Nodal
from ..._problems.choice import at_level
from ..._problems.problem import Problem
from ..._runtime.errors import Breakdown, Stalled
from ..._runtime.log import LOGGER
from ..._runtime.parallel import total
from ..._runtime.together import on_root
from ..method import Method, sample
from ..scheme import checked_scheme, replaced_parts
from ..settings import Settings
from ..states import Approximation, Iterate, Packed, Seed
from . import algorithm
from .algorithm import Edit, Step, unedited
from .fingerprint import sums_of_part
from .mesh import build, tiled
from .nodal_data import NodalData
from .operators import SPIKE, Operators, Pair, clip
from .parameters import Parameters, Scales, choose
from .space import NodalWeight, Space


class Loop(NamedTuple):
    """A loop of `algorithm.py`, with its start and what is known of how it converges."""

    steps: Callable[[Operators, Problem, Parameters, Pair, Edit], Iterator[Step]]
    start: Callable[[Operators, Problem, Parameters], Pair]
    #: About how many steps divide the error by e.
    pace: Callable[[Parameters], float]
    #: The error that is left in u by default, for each variant. A step is that over the pace.
    errors: dict[str, float]
    #: In paces, how long the steps may go on.
    longest: int


LOOPS = {
    "splitting": Loop(
        algorithm.march,
        algorithm.dirichlet_start,
        pace=lambda parameters: max(1 / (parameters.decay * parameters.tau), 10),
        errors={"order 1": 1e-8, "order 2": 1e-8, "higher degree": 1e-8},
        longest=200,
    ),
    "steady": Loop(
        algorithm.steady,
        algorithm.poisson_start,
        pace=lambda _: 5.0,
        errors={"order 1": 5e-10, "order 2": 2.5e-9, "higher degree": 1e-10},
        longest=120,
    ),
}
# For each variant, what to do about a stall.
ADVICE = {
    "order 1": "Order 1 stalls on a domain with corners or a long one, and where u is steep; try "
    "order 2",
    "order 2": "Order 2 stalls on too coarse a mesh, and beside a solid's flat faces; newton does "
    "not",
    "higher degree": "A degree above 1 can fail on too coarse a mesh, and where u is not smooth, "
    "as at corners and flat sides; try degree 1",
}
# In paces, how long the steps may fail to halve.
PATIENCE = 12
# Rounding hides a step that is smaller than this.
SMALLEST_STEP = 2e-14
# The levels on the way to Bratu's C are solved this much less accurately than that.
ON_THE_WAY = 1e4
# A seed that is this near to the constraint is a step of the same run, and is left as it is.
NEAR_CONSTRAINT = 1e-3
# A march's steps are so short that the ranks look for a signal only after so many.
MARCH_STEPS_TO_A_PAUSE = 16
# A fine mesh starts from one whose cells are up to so many times as long, which costs little.
COARSENING = 10
# That needs so many nodes along the domain's shortest semi-axis to be of use.
FEWEST_NODES = 10
# Its solve ends at a step below its distance from the fine solution, or is given up.
COARSE_STEP_TOL = 1e-3
COARSE_STEPS = 30


@dataclass(frozen=True)
class Discretisation:
    """The scheme on one mesh. `frame` maps the domain's round image onto that."""

    operators: Operators
    scales: Scales
    frame: Frame

    @classmethod
    def of(
        cls,
        space: Space,
        scales: Scales,
        frame: Frame,
        f: Operator | None,
        settings: Settings,
        data: NodalData | None = None,
    ) -> "Discretisation":
        """With the weight f, which is a function of the mesh's points, or with these data."""
        scheme = checked_scheme(settings.scheme)
        if scheme.tau is None and scheme.order == 2 and settings.method == "steady":
            scheme = replace(scheme, tau=0.0)
        return cls(Operators(space, NodalWeight(space, f), scheme, data), scales, frame)

    @property
    def space(self) -> Space:
        """Vₕ."""
        return self.operators.space

    @property
    def variant(self) -> str:
        """The scheme's order, or that it has a degree above 1."""
        return f"order {self.operators.scheme.order}" if self.space.degree == 1 else "higher degree"

    def parameters(self, problem: Problem) -> Parameters:
        """One rank chooses, so that all agree even if a user's g fails on some."""
        task = partial(choose, self.operators.scheme, self.scales, problem)
        return on_root(self.space.comm, task)

    def seed_from(self, coarser: "Discretisation", pair: Pair) -> Floats:
        """u and p of a coarser mesh of the same domain, at these nodes."""
        field = coarser.space.field(pair.u, coarser.frame, coarser.frame)
        points = self.frame.to_round(self.space.points)
        # Where the boundary is curved, a node may lie about this far beyond all coarser cells.
        scales = coarser.scales
        slack = (scales.spacing / scales.length) ** (scales.degree + 1)
        reach = scales.h / scales.length
        found, _ = field.sample(coarser.space.by_cell(pair.rows()), points, slack, reach)
        seed = found.T.copy()
        seed[0] *= self.space.interior
        return seed


class Report(NamedTuple):
    """A step, with how far its run has come."""

    step: Step
    parameters: Parameters
    #: A guess at the share of the work that is done.
    fraction: float | None
    #: How far λₕ may yet be from the fixed point's, relative to it.
    remaining: float


def converge(
    on: Discretisation,
    problem: Problem,
    settings: Settings,
    seed: Seed,
    error: float | None = None,
    edit: Edit = unedited,
) -> Iterator[Report]:
    """Each step, until they leave about this error. Raises `Breakdown` if they do not converge."""
    loop = LOOPS[str(settings.method)]
    if not total(on.space.comm, on.operators.weight.inside.any()):
        raise Breakdown("the weight is zero at every node inside this mesh; lower h")
    pair, lower_levels = _start(on, loop, problem, seed)
    run = _Run(on, loop, settings, error or loop.errors[on.variant], edit, itertools.count(1))
    for level in lower_levels:
        for report in _at_one_level(run, at_level(problem, level), pair, slack=ON_THE_WAY):
            yield report._replace(fraction=None)
        pair = edit(report.step.pair)
    for report in _at_one_level(run, problem, pair, slack=1.0):
        yield report
    _require_no_spike(on.operators, problem, report.parameters, report.step)


class _Run(NamedTuple):
    """What the levels of one run share. `numbers` counts their steps."""

    on: Discretisation
    loop: Loop
    settings: Settings
    error: float
    edit: Edit
    numbers: Iterator[int]


def _at_one_level(run: _Run, problem: Problem, pair: Pair, slack: float) -> Iterator[Report]:
    """The steps from this pair, until one is within `slack` times the tolerance."""
    on, loop, settings, error, edit, numbers = run
    parameters = on.parameters(problem)
    pace = loop.pace(parameters)
    if pace > 1e8:
        raise Breakdown("γτ is so small that rounding would hide the steps; raise tau")
    tolerance = slack * (settings.step_tol or max(error / pace, SMALLEST_STEP))

    eigenvalues = [algorithm.rayleigh_quotient(on.operators, problem, parameters, pair)]
    sizes = _Sizes()
    steps = loop.steps(on.operators, problem, parameters, pair, edit)
    for step, number in zip(_while_finite(steps, on), numbers, strict=False):
        drift = abs(1 - eigenvalues[-1] / np.float64(step.eigenvalue))
        eigenvalues.append(step.eigenvalue)
        # Scaling p moves λ and hardly moves u, so by default λ must settle too.
        size = step.change if settings.step_tol else float(np.fmax(step.change, drift / 10))
        sizes.add(size)
        yield Report(step, parameters, sizes.fraction(tolerance), max(step.change, drift) * pace)

        if size <= tolerance:
            return
        if number >= (settings.max_steps or math.inf):
            raise Breakdown(f"the step is still {size:.1e} after {number} steps")
        if sizes.since_best > PATIENCE * pace or sizes.count > loop.longest * pace:
            _require_no_spike(on.operators, problem, parameters, step)
            recent = eigenvalues[-int(PATIENCE * pace) :]
            raise Stalled(
                f"the steps stalled at {sizes.best:.1e} after {sizes.count} steps. "
                f"{ADVICE[on.variant]}",
                wandering=2 * float(np.ptp(recent)) / abs(step.eigenvalue),
            )


def _while_finite(steps: Iterator[Step], on: Discretisation) -> Iterator[Step]:
    """The steps, until one breaks down. Above degree 1 the error then names the likely cause."""
    try:
        for step in steps:
            if not np.isfinite([step.eigenvalue, step.change]).all():
                raise Breakdown("the iteration reached values that are not finite")
            yield step
    except Breakdown as failure:
        if on.space.degree == 1:
            raise
        raise Breakdown(f"{failure}. {ADVICE[on.variant]}") from None


def _start(
    on: Discretisation, loop: Loop, problem: Problem, seed: Seed
) -> tuple[Pair, list[float]]:
    """The first pair, and the levels by which the paper's own march climbs to Bratu's C."""
    operators = on.operators
    if data := operators.data:
        if seed is None:
            return algorithm.poisson_start_with_data(operators, data, on.parameters(problem)), []
        return Pair(operators.admissible(problem, seed[0]), operators.project(seed[1:])), []

    constraint = operators.constraint
    volume = on.scales.weighted_volume
    is_papers = loop.steps is algorithm.march and operators.scheme.order == 1
    climbs = is_papers and problem._is_reached_from_below()
    if seed is None and climbs:
        pair = algorithm.flat_start(operators, problem.level, volume)
        return pair, list(algorithm.levels_below(problem.level, None, volume))
    if seed is None:
        return loop.start(operators, problem, on.parameters(problem)), []

    # A seed may come from another level, and if it is extrapolated may have left the cones.
    u = clip(problem, seed[0])
    if climbs:
        # A march that was stopped on the way first finishes the level that it was at.
        levels = algorithm.levels_below(problem.level, constraint.level(problem, u), volume)
        return Pair(u, operators.project(seed[1:])), list(levels)
    scale = constraint.factor(problem, u, problem.level)
    if abs(scale - 1) <= NEAR_CONSTRAINT:
        scale = 1.0
    return Pair(scale * u, operators.project(scale * seed[1:])), []


@dataclass
class _Sizes:
    """The sizes of the steps at one level. A size is the best if it halves the best before it."""

    count: int = 0
    first: float = math.inf
    best: float = math.inf
    since_best: int = 0

    def add(self, size: float) -> None:
        self.count += 1
        self.since_best += 1
        if self.count == 1:
            self.first = size
        if size < self.best / 2:
            self.best = size
            self.since_best = 0

    def fraction(self, tolerance: float) -> float:
        if self.best <= tolerance:
            return 1.0
        return math.log(self.first / self.best) / math.log(self.first / tolerance)


def _require_no_spike(
    operators: Operators, problem: Problem, parameters: Parameters, step: Step
) -> None:
    slope = operators.constraint.slope_at_minimum(problem, step.pair.u)
    stiffness = parameters.tau * operators.space.dimension * step.eigenvalue * slope
    if not stiffness < SPIKE:
        raise Breakdown(f"u settled on a false spike: τ d λ |g′| is {stiffness:.2g}, so lower tau")


def reported_parameters(on: Discretisation, parameters: Parameters) -> dict[str, float]:
    """What a result says of how it was found."""
    chosen = {name: getattr(parameters, name) for name in ("h", "epsilon", "tau", "gamma")}
    return {**chosen, "order": int(on.operators.scheme.order), "degree": on.space.degree}


def sums_of_parts(on: Discretisation, problem: Problem) -> dict[str, list[float]]:
    """What a folder knows each of a user's parts by."""
    parameters = on.parameters(problem)
    y = on.frame.to_round(on.space.points)
    return {
        name: sums_of_part(name, on.operators, problem, parameters, y)
        for name in replaced_parts(on.operators.scheme)
    }


class SeededAtNodes(Method):
    """A seed has u and the upper triangle of p, as [row, node], on the mesh of `first`."""

    first: Discretisation

    @property
    def degree(self) -> int:
        """That of the elements."""
        return self.settings.degree or 1

    @abstractmethod
    def points(self) -> Floats:
        """This rank's own nodes of that mesh, in the domain."""

    def seed_from(self, u: Field) -> Floats:
        values = sample(u, self.points()) * self.first.space.interior
        return algorithm.with_hessian(self.first.operators, values, rtol=1e-8).rows()

    def sums_of_parts(self) -> dict[str, list[float]]:
        return sums_of_parts(self.first, self.problem)

    def pack(self, seed: Floats) -> Packed:
        return self.first.space.numbers, seed.T

    def unpack(self, rows: Callable[[Ints], Floats], count: int) -> Seed:
        space = self.first.space
        fits = count == space.index_map.size_global
        return np.ascontiguousarray(rows(space.numbers).T) if fits else None


@dataclass(frozen=True)
class _OnOwnMesh(Approximation):
    """u and p on a mesh of the domain itself."""

    space: Space
    pair: Pair
    frame: Frame

    def make_field(self) -> Field:
        return self.space.field_with_hessian(*self.pair, self.frame, self.frame)

    def own_function(self) -> dolfinx.fem.Function:
        return self.space.function(self.pair.u)

    def nodal(self) -> Nodal:
        return Nodal(self.space.numbers, self.space.points, self.pair.rows().T)


class Splitting(SeededAtNodes):
    """The march or `steady` on one mesh. Its answer is that mesh's λₕ."""

    is_resumable = True

    def prepare(self) -> None:
        on_root(self.comm, require_forms)
        with self.monitor.timing("mesh"):
            mesh, h = build(self.comm, self.domain, self.settings.h, self.degree)
        self.first = self._on(mesh, h)
        if self.settings.method == "splitting":
            self.steps_to_a_pause = MARCH_STEPS_TO_A_PAUSE

    def _on(self, mesh: dolfinx.mesh.Mesh, h: float) -> Discretisation:
        domain = self.domain
        space = Space.on(mesh, self.degree, self.monitor)
        scales = Scales(domain.dimension, h, domain.radius, domain.volume, self.degree)
        f = self.weight.function if self.weight else None
        return Discretisation.of(
            space, scales.with_weight(self.weight), domain.frame, f, self.settings
        )

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        """The loop has the user's step tolerance already, and uses no other."""
        return map(self.as_iterate, self.reports(level, seed, unedited))

    def reports(self, level: float, seed: Seed, edit: Edit) -> Iterator[Report]:
        """The steps, each of which starts from what `edit` makes of the last."""
        problem = at_level(self.problem, level)
        if seed is None:
            seed = self._coarse_seed(self.first, problem)
        yield from converge(self.first, problem, self.settings, seed, edit=edit)

    def as_iterate(self, report: Report) -> Iterate:
        """A step as the driver takes it."""
        space = self.first.space
        return Iterate(
            eigenvalue=report.step.eigenvalue,
            u=_OnOwnMesh(space, report.step.pair, self.domain.frame),
            dofs=space.index_map.size_global,
            stage=str(self.settings.method),
            parameters=reported_parameters(self.first, report.parameters),
            seed=report.step.pair.rows(),
            fraction=report.fraction,
        )

    def _coarse_seed(self, fine: Discretisation, problem: Problem) -> Seed:
        """For `steady` at order 2 on a fine plane mesh, the solution on a far coarser one.

        From a Poisson solve, the first steps overshoot beside the boundary, where cof p
        degenerates. The finer the mesh, the more steps it takes to mend that, and a high degree
        may not recover at all. From here their number does not depend on h.
        """
        domain = self.domain
        if self.settings.method != "steady" or fine.operators.scheme.order != 2:
            return None
        if domain.dimension != 2 or given_mesh(domain) is not None:
            return None
        coarsest = self.degree * domain.radius / FEWEST_NODES
        if COARSENING * fine.scales.spacing > coarsest:
            return None
        h = min(COARSENING * fine.scales.h, coarsest)
        settings = replace(self.settings, step_tol=COARSE_STEP_TOL, max_steps=COARSE_STEPS)
        try:
            coarse = self._on(tiled(self.comm, domain, h, self.degree), h)
            *_, last = converge(coarse, problem, settings, self._coarse_seed(coarse, problem))
        except Breakdown as failure:
            LOGGER.info("Taking the usual start, since on a mesh with h = %.3g, %s.", h, failure)
            return None
        LOGGER.info("Starting from the solution on a mesh with h = %.3g.", h)
        return fine.seed_from(coarse, last.step.pair)

    def points(self) -> Floats:
        return self.first.space.points

    def seed_at_nodes(self, nodal: Nodal) -> Seed:
        space = self.first.space
        values = nodal.at(self.comm, space.numbers, space.points)
        return None if values is None else np.ascontiguousarray(values.T)
