"""`newton` in the plane. Each stage has finer arcs, and a higher degree in s.

A stage minimises E = (1/2) ∫∫ |∂h/∂t|⁻² dθ dt, with the domain's own h on the boundary. It

1. grades the arcs towards the normals of the domain's sides, for the stage's error;
2. starts from the last stage's level sets, or at first from disks that turn into the domain;
3. takes Newton's steps, and yields an `Iterate` for each.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ...._domains import Domain
from ...._numerics.arrays import Floats, Ints
from ...estimates import Spectral, StageValue
from ...method import power_of
from ...refinement import LEAST_STEP_TOL, Solved, Task
from ...states import Iterate
from .circle import Arcs, Circle
from .energy import NOISE, Candidate, Energy, blended, descend
from .grading import Sides, graded
from .level_sets import LevelSets
from .method import LAST_STAGE, STAGES, LevelElements, radius_exponent
from .profiles import BOUNDARY, TOP, Profiles
from .weighted import (
    DEGREE_PER_DIRECTION,
    RaisedWeight,
    degree_to_resolve,
    oversampling_for,
    rule_degree,
)
from .weighted_circle import WeightedCircle

# μ, which crowds the levels towards the boundary, where the corners make u singular
# (benchmarks/polygons.py).
CROWDING = 3
# The widest arc, in radians. It must stay well below π, where a chord passes through the origin.
WIDEST = 1.6
# With a weight it is also at most this over the number of the stage (benchmarks/weights.py).
WIDEST_WEIGHTED = 6.0
# A narrower arc then has the highest degree times this power of its share of that width
# (benchmarks/weights.py).
NARROW_ARC_POWER = 0.3
# The arcs leave up to the first share of the error that they are graded for, and a stage up to the
# second of the last difference in λ. Both are fixed by benchmarks/polygons.py.
GRADING_SHARE = 0.03
TREND_SHARE = 0.4
# u's largest error lies beside the sides. So where u is the answer, the arcs are graded for so many
# times less error in λ (benchmarks/dirichlet.py).
GAIN_FOR_U = 100
# u is found from so many evenly spread directions, beside the nodes.
DIRECTIONS = 3000
# A search among those tries the ones at these distances from its best so far, in turn.
CLIMBING_STRIDES = (64, 32, 16, 8, 4, 2, 1)


class _Grid(NamedTuple):
    """One stage's discretisation in θ."""

    arcs: Arcs
    circle: Circle
    #: The domain's own h at the nodes.
    boundary: Floats


class _PlaneLevelSets(LevelSets):
    """The level sets on one stage's arcs."""

    def __init__(self, domain: Domain, candidate: Candidate, grid: _Grid) -> None:
        super().__init__(domain, candidate)
        self._grid = grid

    def at(self, directions: Floats) -> Floats:
        return self._grid.arcs.at(self.c, directions)

    def directions(self) -> Floats:
        """In order round the circle: those of the nodes, and evenly spread ones."""
        nodes = self._grid.arcs.nodes
        of_nodes = np.arctan2(nodes[:, 1], nodes[:, 0])
        # With an irrational shift, no direction stands twice.
        even = (np.arange(DIRECTIONS) + 0.5**0.5) * 2 * np.pi / DIRECTIONS - np.pi
        angles = np.sort(np.append(of_nodes, even))
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def _best_planes(self, planes: Floats, queries: Floats, earlier: Ints) -> Ints:
        """The products have one peak round the circle, so it can be climbed."""
        best = earlier.copy()
        largest = np.einsum("pk,pk->p", planes[best], queries)
        for stride in CLIMBING_STRIDES:
            for trial in np.add.outer([-stride, stride], best) % len(planes):
                products = np.einsum("pk,pk->p", planes[trial], queries)
                best = np.where(products > largest, trial, best)
                largest = np.maximum(products, largest)
        return best

    def _polished(self, points: Floats, s: Floats, planes: Floats, best: Ints) -> Floats:
        neighbours = planes[np.add.outer([-1, 0, 1], best) % len(planes)]
        excesses = np.einsum("npk,pk->np", neighbours, self._queries(points, s))
        between = _top_of_parabola(neighbours[..., :2], excesses)
        return np.maximum(s, self._crossing(between, self._exact_on_boundary(between), points))

    def centre(self) -> Floats:
        """The top is the point x with h(θ) = θ · x."""
        return np.linalg.lstsq(self._grid.arcs.nodes, self.c[:, TOP])[0]

    def weighted_normals(self) -> Floats:
        return self._grid.circle.weighted_normals(self.boundary_load)


def _top_of_parabola(directions: Floats, values: Floats) -> Floats:
    """The unit vector where values [3, point] peak, from the directions [3, point, axis]."""
    numbers = directions @ [1, 1j]
    before, _, after = np.angle(numbers / numbers[1])
    rise = (values[1] - values[0]) * after
    fall = (values[2] - values[1]) * before
    turn = np.nan_to_num((rise * after + fall * before) / (2 * (rise + fall)))
    top = numbers[1] * np.exp(1j * turn.clip(before, after))
    return np.column_stack([top.real, top.imag])


class ArcElements(LevelElements):
    """The level sets in the plane. Every rank does all the work, which is too little to share."""

    def prepare(self) -> None:
        super().prepare()
        self.convergence = Spectral(self.trend_share(TREND_SHARE, feels_weight=bool(self.weight)))
        self._grids: dict[int, _Grid] = {}

    def unknowns(self, stage: int) -> float:
        """The number of coefficients, without those of the arcs that the grading adds."""
        arcs = 2 * np.pi / min(self.resolution, WIDEST)
        return arcs * _highest_arc_degree(stage) * self._degree_in_s(stage)

    def solve_stage(
        self, stage: int, task: Task[Candidate]
    ) -> Generator[Iterate, None, Solved[Candidate]]:
        of_arcs = GRADING_SHARE * self._arc_error(stage)
        least_tolerance = NOISE if self.case.is_for_u else LEAST_STEP_TOL
        tolerance = task.step_tol or max(3 * of_arcs, least_tolerance)
        energy, weight = self._energy(stage, task)
        start = self._start(energy, stage, task)
        for candidate, is_settled in descend(start, self.loosened(tolerance, task, start)):
            if not is_settled:
                yield self._iterate(stage, candidate)

        iterate = self._iterate(stage, candidate)
        value = StageValue(
            eigenvalue=iterate.eigenvalue,
            size=1 / (weight.degree if weight else STAGES[stage].degree_in_s),
            terms={"resolution of the boundary": of_arcs},
        )
        return self.solved(iterate, value, candidate, weight, task.step_tol)

    def _degree_in_s(self, stage: int) -> int:
        """The stage's degree, raised for a small `resolution`. The error falls as degree⁻⁸."""
        raised = int(STAGES[stage].degree_in_s / min(self.resolution, 1) ** 0.5)
        return min(raised, STAGES[LAST_STAGE].degree_in_s)

    def _arc_error(self, stage: int) -> float:
        """The error that the arcs are graded for, which falls as `resolution`⁴."""
        lowered = STAGES[stage].error * min(self.resolution, 1) ** 4
        if self.case.is_for_u:
            return lowered / GAIN_FOR_U
        return max(lowered, STAGES[LAST_STAGE].error)

    def _widest_arc(self, stage: int) -> float:
        return min(self.resolution, WIDEST, WIDEST_WEIGHTED / stage if self.weight else WIDEST)

    def _grid(self, stage: int) -> _Grid:
        """The stage's arcs, which are made once and serve every solve."""
        if stage not in self._grids:
            # The layer beside a side is thinner where g vanishes at the boundary.
            exponent = 2 + power_of(self.problem) / 5
            widest = self._widest_arc(stage)
            highest = _highest_arc_degree(stage)
            cuts, degrees = graded(
                Sides(*self.domain.sides()),
                widest=widest,
                highest=highest,
                error=self._arc_error(stage),
                exponent=exponent,
            )
            if self.weight:
                degrees = np.maximum(degrees, _degrees_for_a_weight(cuts, widest, highest))
            arcs = Arcs(cuts, degrees)
            self._grids[stage] = _Grid(arcs, Circle(arcs), self.domain.support(arcs.nodes))
        return self._grids[stage]

    def _energy(self, stage: int, task: Task[Candidate]) -> tuple[Energy, RaisedWeight | None]:
        """The stage's discretisation, and the form in which it takes any weight."""
        grid = self._grid(stage)
        least_degree = 0.0
        if self.weight and self.weight.is_smooth:
            least_degree = degree_to_resolve(self.weight, STAGES[stage].error)
        profiles = self.profiles(self._degree_in_s(stage), CROWDING, task, least_degree)
        energy = self.plain_energy(grid.circle, profiles, task)
        if not self.weight:
            return energy, None
        # The widest arcs have the sparsest points.
        nodes = 2 * np.pi * _highest_arc_degree(stage) / self._widest_arc(stage)
        oversampling = max(
            oversampling_for(self.weight), least_degree / DEGREE_PER_DIRECTION / nodes
        )
        degree = rule_degree(len(profiles.s), oversampling * nodes)
        weight = RaisedWeight(self.comm, self.weight, degree, STAGES[stage].error)
        rule = WeightedCircle(grid.arcs, grid.boundary, weight.raised, oversampling)
        return weight.raise_in(energy, rule), weight

    def _start(self, energy: Energy, stage: int, task: Task[Candidate]) -> Candidate:
        """Where a stage's steps begin."""
        grid = self._grid(stage)
        guess = _first_guess(grid, energy.profiles, exponent=1.0)
        if task.coarser:
            coarser = task.coarser.iterate.u
            assert isinstance(coarser, LevelSets)
            return _start_from_coarser(energy, grid.arcs, coarser, guess)
        # A low degree may be unable to hold the seed's shape.
        like_seed = _first_guess(grid, energy.profiles, radius_exponent(task.seed))
        return blended(energy, like_seed, guess, top=1.0)

    def _iterate(self, stage: int, candidate: Candidate) -> Iterate:
        sizes: dict[str, float] = {"cells": len(self._grid(stage).arcs.cuts)}
        u = _PlaneLevelSets(self.domain, candidate, self._grid(stage))
        return self.iterate(stage, candidate, u, candidate.c.size, sizes)


def _highest_arc_degree(stage: int) -> int:
    return stage + 2


def _degrees_for_a_weight(cuts: Floats, widest: float, highest: int) -> Ints:
    """Degrees that rise with every stage, since the grading knows nothing of the weight."""
    widths = np.diff(cuts, append=cuts[0] + 2 * np.pi)
    return np.ceil(highest * (widths / widest) ** NARROW_ARC_POWER).astype(int)


def _first_guess(grid: _Grid, profiles: Profiles, exponent: float) -> Floats:
    """The coefficients of disks at the top, which turn into the domain towards the boundary.

    The disks' radii are a paraboloid's, to the power `exponent`.
    """
    unit_disk = np.linalg.norm(grid.arcs.nodes, axis=1)
    inradius = (grid.boundary / unit_disk).min()
    # A disk that reached far beyond the nearest side would make the level sets cross.
    radius = 0.9 * min(1, 1.3 * inradius)
    disk = radius * unit_disk
    disks = np.outer(disk, profiles.radius_power(exponent))
    return disks + np.outer(grid.boundary - disk, profiles.radius_power(3 * exponent))


def _start_from_coarser(energy: Energy, arcs: Arcs, coarser: LevelSets, guess: Floats) -> Candidate:
    """The coarser level sets on these arcs, as a start."""
    new_shapes = energy.profiles.size - coarser.profiles.size
    c = np.pad(coarser.at(arcs.nodes), ((0, 0), (0, new_shapes)))
    c[:, TOP] = arcs.nodes @ coarser.centre()
    # The finer arcs see more of the boundary. That change is spread inwards.
    c += np.outer(guess[:, BOUNDARY] - c[:, BOUNDARY], energy.profiles.radius_power(3))
    return blended(energy, c, guess, coarser.top)
