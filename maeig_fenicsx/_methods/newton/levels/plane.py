"""The stages in the plane: finer arcs, and a higher degree in s."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ...._domains.domain import Domain
from ...._numerics.arrays import Floats
from ...._problems.problem import Power, Problem
from ...._runtime.parallel import Comm
from .circle import Arcs, Circle
from .grading import Sides, graded
from .quotient import Energy, NotNested, State, descend
from .radial import BOUNDARY, TOP, Profiles, profiles_of
from .sets import LevelSets, Step

# By stage: the degree in s, and the error that the arcs are graded for. The two leave about the
# same on a square.
STAGES = {
    2: (4, 1e-1),
    3: (6, 3e-3),
    4: (8, 2e-4),
    5: (12, 1e-5),
    6: (16, 1e-6),
    7: (20, 1e-7),
    8: (26, 1e-8),
    9: (32, 1e-9),
    10: (40, 1e-10),
    11: (48, 1e-11),
    12: (56, 1e-12),
}
# The arcs leave up to this share of the error that they are graded for.
GRADING_SHARE = 0.03
CROWDING, WIDEST = 3, 1.6
# u is found from these many directions, beside the nodes.
DIRECTIONS = 3000


class PlaneStages:
    """Every rank does all of the work, which is too little to share."""

    trend_share, floor = 0.4, 0.0

    def __init__(self, comm: Comm, domain: Domain, problem: Problem, size: float) -> None:
        """No arc is wider than `size`."""
        self._comm, self._domain, self._problem, self._size = comm, domain, problem, size
        self._grids: dict[int, tuple[Arcs, Circle, Floats]] = {}

    def _degree(self, stage: int) -> int:
        """That in s, whose error falls about as its eighth power."""
        return min(int(STAGES[stage][0] / min(self._size, 1) ** 0.5), STAGES[max(STAGES)][0])

    def _error(self, stage: int) -> float:
        """That of the arcs, which falls with their size as the fourth power."""
        return max(STAGES[stage][1] * min(self._size, 1) ** 4, STAGES[max(STAGES)][1])

    def least_share(self, stage: int, last: int) -> float:
        """Every stage gains a digit or so, and none is slow."""
        return 0.0

    def unknowns(self, stage: int) -> float:
        """Without those that the grading adds."""
        return 2 * np.pi / min(self._size, WIDEST) * (stage + 2) * self._degree(stage)

    def _grid(self, stage: int) -> tuple[Arcs, Circle, Floats]:
        """With the boundary's own h."""
        if stage not in self._grids:
            # The layer beside a side is thinner where g vanishes at the boundary.
            q = self._problem.q if type(self._problem) is Power else 0
            sides, widest = Sides(*self._domain.sides()), min(self._size, WIDEST)
            arcs = Arcs(*graded(sides, widest, stage + 2, self._error(stage), 2 + q / 5))
            self._grids[stage] = arcs, Circle(arcs), self._domain.support(arcs.nodes)
        return self._grids[stage]

    def steps(
        self,
        stages: list[int],
        level: float,
        radius: Callable[[Floats], Floats],
        step_tol: float | None,
    ) -> Iterator[Step]:
        """`radius` is the start's, as a function of v / T."""
        sets = None
        for stage in stages:
            arcs, circle, boundary = self._grid(stage)
            profiles = profiles_of(self._degree(stage), CROWDING)
            bias = GRADING_SHARE * self._error(stage)
            energy = Energy(self._comm, circle, profiles, self._problem, level)
            cold = _cold(arcs, profiles, boundary, radius)
            start = _raised(energy, arcs, cold, sets) if sets else State(energy, cold, 1.0)
            parameters: dict[str, float] = {"degree": stage, "cells": len(arcs.cuts)}
            for state, is_settled in descend(start, step_tol or max(3 * bias, 2e-13)):
                at, directions = partial(arcs.at, state.c), partial(_directions, arcs)
                centre = np.linalg.lstsq(arcs.nodes, state.c[:, TOP])[0]
                sets = LevelSets(self._domain, profiles, state.top, at, directions, centre)
                found = state.eigenvalue, is_settled, sets, state.volumes, cold.size, parameters
                yield Step(*found, partial(circle.pulls, -state.gradient[:, BOUNDARY]), bias)


def _cold(arcs: Arcs, profiles: Profiles, h: Floats, radius: Callable[[Floats], Floats]) -> Floats:
    """Disks at the top, which turn into the domain towards the boundary."""
    radii = radius(profiles.height(profiles.s))
    disk = np.linalg.norm(arcs.nodes, axis=1)
    disk *= 0.9 * min(1, 1.3 * (h / disk).min())
    return np.outer(disk, profiles.fitted(radii)) + np.outer(h - disk, profiles.fitted(radii**3))


def _raised(energy: Energy, arcs: Arcs, cold: Floats, below: LevelSets) -> State:
    """The stage below, with as little of the cold start as keeps its level sets nested."""
    c = np.pad(below.at(arcs.nodes), ((0, 0), (0, energy.profiles.size - below.profiles.size)))
    c[:, TOP] = arcs.nodes @ below.centre
    c += np.outer(cold[:, BOUNDARY] - c[:, BOUNDARY], energy.profiles.of_radius(3))
    for share in (0, 1e-3, 1e-2, 0.1, 0.5):
        with suppress(NotNested):
            return State(energy, c + share * (cold - c), below.top)
    return State(energy, cold, below.top)


def _directions(arcs: Arcs) -> Floats:
    angles = np.arctan2(arcs.nodes[:, 1], arcs.nodes[:, 0])
    angles = np.sort(np.append(angles, np.linspace(-np.pi, np.pi, DIRECTIONS)))
    return np.column_stack([np.cos(angles), np.sin(angles)])
