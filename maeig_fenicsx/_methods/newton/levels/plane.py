"""`newton` in the plane. Each stage has finer arcs, and a higher degree in s.

A stage minimises E = (1/2) ∫∫ |∂h/∂t|⁻² dθ dt, with the domain's own h on the boundary. It

1. grades the arcs towards the normals of the domain's sides, for the stage's error;
2. starts from the last stage's level sets, or at first from disks that turn into the domain;
3. takes Newton's steps, and yields an `Iterate` for each;
4. at its last step corrects λ for the blur of a weight, if there was one, and estimates the error.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._domains import Domain
from ...._numerics.arrays import Floats, Ints
from ...method import power_of
from ...states import Iterate, Seed
from .circle import Arcs, Circle
from .energy import Candidate, Energy, blended, descend
from .grading import Sides, graded
from .level_sets import LevelSets
from .method import LAST_STAGE, STAGES, LevelElements, radius_exponent
from .profiles import BOUNDARY, TOP, Profiles
from .weighted import DOUBTED_CORRECTION, StageWeight, correction_for_blur, stage_weight
from .weighted_circle import WeightedCircle

# μ, which crowds the levels towards the boundary, where the corners make u singular.
CROWDING = 3
# The widest arc, in radians. It must stay well below π, where a chord passes through the origin.
WIDEST = 1.6
# With a weight it is also at most this over the number of the stage.
WIDEST_WEIGHTED = 6.0
# A narrower arc then has the highest degree times this power of its share of that width.
NARROW_ARC_POWER = 0.3
# The arcs leave up to this share of the error that they are graded for.
GRADING_SHARE = 0.03
# Newton's steps are not asked for a smaller change than this, which rounding would hide.
LEAST_TOLERANCE = 2e-13
# u is found from so many evenly spread directions, beside the nodes.
DIRECTIONS = 3000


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
        angles = np.sort(np.append(of_nodes, np.linspace(-np.pi, np.pi, DIRECTIONS)))
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def centre(self) -> Floats:
        """The top is the point x with h(θ) = θ · x."""
        return np.linalg.lstsq(self._grid.arcs.nodes, self.c[:, TOP])[0]

    def pulls(self) -> Floats:
        return self._grid.circle.pulls(self.boundary_load)


class ArcElements(LevelElements):
    """The level sets in the plane. Every rank does all the work, which is too little to share."""

    trend_share = 0.4

    def prepare(self) -> None:
        super().prepare()
        self._grids: dict[int, _Grid] = {}

    def unknowns(self, stage: int) -> float:
        """The number of coefficients, without those of the arcs that the grading adds."""
        arcs = 2 * np.pi / min(self.resolution, WIDEST)
        return arcs * _highest_arc_degree(stage) * self._degree_in_s(stage)

    def steps(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        eigenvalues: list[float] = []
        coarser: Candidate | None = None
        for stage in self.stages:
            foreseen = GRADING_SHARE * self._arc_error(stage)
            tolerance = max(3 * foreseen, LEAST_TOLERANCE) if step_tol is None else step_tol
            energy, weight = self._energy(level, stage, coarser, eigenvalues)
            start = self._start(energy, stage, seed, coarser)
            for candidate, is_settled in descend(
                start, self.loosened(tolerance, eigenvalues, start)
            ):
                iterate = self._iterate(stage, candidate)
                if is_settled:
                    eigenvalue = iterate.eigenvalue
                    if weight and weight.sharper:
                        factor = correction_for_blur(candidate, weight.sharper)
                        eigenvalue *= factor
                        foreseen += DOUBTED_CORRECTION * abs(factor - 1)
                    eigenvalues.append(eigenvalue)
                    error = self.estimate(eigenvalues, candidate, foreseen, step_tol, weight)
                    iterate = replace(iterate, eigenvalue=eigenvalue, is_settled=True, error=error)
                yield iterate
            coarser = candidate

    def _degree_in_s(self, stage: int) -> int:
        """The stage's degree, raised for a small `resolution`. The error falls as degree⁻⁸."""
        raised = int(STAGES[stage].degree_in_s / min(self.resolution, 1) ** 0.5)
        return min(raised, STAGES[LAST_STAGE].degree_in_s)

    def _arc_error(self, stage: int) -> float:
        """The error that the arcs are graded for, which falls as `resolution`⁴."""
        lowered = STAGES[stage].error * min(self.resolution, 1) ** 4
        return max(lowered, STAGES[LAST_STAGE].error)

    def _grid(self, stage: int) -> _Grid:
        """The stage's arcs, which are made once and serve every solve."""
        if stage not in self._grids:
            # The layer beside a side is thinner where g vanishes at the boundary.
            exponent = 2 + power_of(self.problem) / 5
            widest = min(self.resolution, WIDEST)
            if self.weight:
                widest = min(widest, WIDEST_WEIGHTED / stage)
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

    def _energy(
        self, level: float, stage: int, coarser: Candidate | None, eigenvalues: list[float]
    ) -> tuple[Energy, StageWeight | None]:
        """The stage's discretisation, and the form in which it takes any weight."""
        grid = self._grid(stage)
        profiles = self.profiles(self._degree_in_s(stage), CROWDING, coarser)
        least_s = self.least_s(profiles, eigenvalues)
        round_level = level / self.domain.frame.jacobian
        energy = Energy(
            self.comm, grid.circle, profiles, self.problem, round_level, least_s=least_s
        )
        if not self.weight:
            return energy, None
        # The widest arcs have the sparsest points.
        density = grid.arcs.degrees[grid.arcs.widths.argmax()] / grid.arcs.widths.max()
        weight = stage_weight(self.comm, self.weight, len(profiles.s), 2 * np.pi * density)
        return replace(energy, measure=WeightedCircle(grid.arcs, grid.boundary, weight.f)), weight

    def _start(
        self, energy: Energy, stage: int, seed: Seed, coarser: Candidate | None
    ) -> Candidate:
        """Where a stage's steps begin. `coarser` is the answer of the stage before, if any."""
        grid = self._grid(stage)
        guess = _first_guess(grid, energy.profiles, radius_exponent(seed))
        if coarser is None:
            return Candidate(energy, guess, top_guess=1.0)
        stage_before = self.stages[self.stages.index(stage) - 1]
        level_sets = self._level_sets(stage_before, coarser)
        return _start_from_coarser(energy, grid.arcs, level_sets, guess)

    def _level_sets(self, stage: int, candidate: Candidate) -> _PlaneLevelSets:
        return _PlaneLevelSets(self.domain, candidate, self._grid(stage))

    def _iterate(self, stage: int, candidate: Candidate) -> Iterate:
        sizes: dict[str, float] = {"cells": len(self._grid(stage).arcs.cuts)}
        u = self._level_sets(stage, candidate)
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
