"""`newton` in the plane. Each stage has finer arcs, and a higher degree in s."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...._numerics.arrays import Floats
from ...method import Seed, Solution, power_of
from .circle import Arcs, Circle
from .grading import Sides, graded
from .method import LAST_STAGE, STAGES, LevelElements, taper_of
from .quotient import Energy, NotNested, State, descend
from .radial import BOUNDARY, TOP, Profiles, profiles_of
from .sets import LevelSets

# The arcs leave up to this share of the error that they are graded for.
GRADING_SHARE = 0.03
CROWDING, WIDEST = 3, 1.6
# u is found from these many directions, beside the nodes.
DIRECTIONS = 3000


class ArcElements(LevelElements):
    """Every rank does all of the work, which is too little to share."""

    trend_share = 0.4

    def prepare(self) -> None:
        super().prepare()
        self._grids: dict[int, tuple[Arcs, Circle, Floats]] = {}

    def _degree(self, stage: int) -> int:
        """That in s, whose error falls about as its eighth power."""
        return min(int(STAGES[stage].degree / min(self.size, 1) ** 0.5), STAGES[LAST_STAGE].degree)

    def _error(self, stage: int) -> float:
        """That of the arcs, which falls with their size as the fourth power."""
        return max(STAGES[stage].error * min(self.size, 1) ** 4, STAGES[LAST_STAGE].error)

    def unknowns(self, stage: int) -> float:
        """Without those that the grading adds."""
        return 2 * np.pi / min(self.size, WIDEST) * (stage + 2) * self._degree(stage)

    def _grid(self, stage: int) -> tuple[Arcs, Circle, Floats]:
        """With the boundary's own h."""
        if stage not in self._grids:
            # The layer beside a side is thinner where g vanishes at the boundary.
            exponent = 2 + power_of(self.problem) / 5
            sides, widest = Sides(*self.domain.sides()), min(self.size, WIDEST)
            arcs = Arcs(*graded(sides, widest, stage + 2, self._error(stage), exponent))
            self._grids[stage] = arcs, Circle(arcs), self.domain.support(arcs.nodes)
        return self._grids[stage]

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Solution]:
        sets, values, jacobian = None, [], self.domain.frame.jacobian
        for stage in self.stages:
            arcs, circle, boundary = self._grid(stage)
            profiles = profiles_of(self._degree(stage), CROWDING)
            bias, error = GRADING_SHARE * self._error(stage), np.inf
            energy = Energy(self.comm, circle, profiles, self.problem, level / jacobian)
            cold = _cold(arcs, profiles, boundary, taper_of(seed))
            start = _raised(energy, arcs, cold, sets) if sets else State(energy, cold, 1.0)
            for state, is_settled in descend(start, step_tol or max(3 * bias, 2e-13)):
                at, directions = partial(arcs.at, state.c), partial(_directions, arcs)
                centre = np.linalg.lstsq(arcs.nodes, state.c[:, TOP])[0]
                sets = LevelSets(self.domain, profiles, state.top, at, directions, centre)
                if is_settled:
                    values.append(state.eigenvalue)
                    error = self.estimate(values, bias, step_tol)
                yield replace(
                    self.solution(level, stage, state, sets),
                    is_settled=is_settled,
                    error=error,
                    dofs=cold.size,
                    parameters={"degree": stage, "cells": len(arcs.cuts)},
                    pulls=partial(circle.pulls, -state.gradient[:, BOUNDARY]),
                )


def _cold(arcs: Arcs, profiles: Profiles, h: Floats, taper: float) -> Floats:
    """Disks at the top, which turn into the domain towards the boundary."""
    disk = np.linalg.norm(arcs.nodes, axis=1)
    disk *= 0.9 * min(1, 1.3 * (h / disk).min())
    radius, cube = profiles.of_radius(taper), profiles.of_radius(3 * taper)
    return np.outer(disk, radius) + np.outer(h - disk, cube)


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
