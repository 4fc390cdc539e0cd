"""Solving at any level, from the solutions nearest to it."""

import math
from collections.abc import Callable

import numpy as np

from .._methods.driver import Driver
from .._methods.states import Seed, Solution
from .._runtime.log import LOGGER
from .trail import Trail

# The branch is lost if a step still fails after it has been halved so often.
HALVINGS = 4
# The seeds of so many solves are kept.
REMEMBERED = 4
# A seed is of no use at a level that is more than this factor from its own.
FARTHEST_SEED = 3


class BranchLost(Exception):
    """Raised on every rank when halving the step does not help."""


class NoAnswer(Exception):
    """The branch does not have what was asked for, by whichever method."""


class Follower:
    """Solves with one method, and keeps the trail's seeds up to date.

    `new_driver` builds that method anew, for when a failure on one rank has spoilt it.
    """

    def __init__(self, driver: Driver, trail: Trail, new_driver: Callable[[], Driver]) -> None:
        self.driver = driver
        self._trail = trail
        self._new_driver = new_driver

    def at(self, level: float) -> Solution:
        """The solution at this level, as one of a branch's many."""
        return self._reach(level, Driver.solve_quickly)

    def in_full_at(self, level: float) -> Solution:
        """The same, as accurate as a single solve is."""
        return self._reach(level, Driver.solve)

    def beside(self, other: Solution, level: float) -> Solution:
        """The solution at a level near the other's, with the same discretisation."""
        return self._reach(level, lambda driver, at, seed: driver.solve_like(other, at, seed))

    def _reach(self, level: float, solve: Callable[[Driver, float, Seed], Solution]) -> Solution:
        """A step that fails is halved, and the levels between are not reported."""
        targets = [level]
        failures = 0
        while targets:
            target = targets[-1]
            LOGGER.info("Solving at C = %.6g.", target)
            if self.driver.is_spoilt:
                self.driver = self._new_driver()
            solution = solve(self.driver, target, self._start(target))
            # A solution that only missed its tolerance is still on the branch.
            if solution.failure is None or solution.error_estimate is not None:
                self._remember(solution)
                targets.pop()
                continue
            failures += 1
            if failures > HALVINGS:
                raise BranchLost(f"the branch was lost near C = {target:.6g}: {solution.failure}")
            LOGGER.info("Halving the step, since %s.", solution.failure)
            nearest = min(self._trail.seeds, key=lambda known: abs(known - target), default=0.0)
            targets.append((nearest + target) / 2)
        return solution

    def _remember(self, solution: Solution) -> None:
        seeds = self._trail.seeds
        seeds.pop(solution.level, None)
        seeds[solution.level] = solution.iterate.seed
        for level in list(seeds)[:-REMEMBERED]:
            del seeds[level]

    def _start(self, level: float) -> Seed:
        """Where an earlier run stopped, or else the secant in log C through the nearest seeds."""
        if level in self._trail.unfinished:
            return self._trail.unfinished.pop(level)
        seeds = self._trail.seeds
        known = sorted(seeds, key=lambda other: abs(math.log(level / other)))
        if not known or abs(math.log(level / known[0])) > math.log(FARTHEST_SEED):
            return None
        if len(known) == 1:
            return seeds[known[0]]
        nearest, second = known[:2]
        reach = np.clip(math.log(level / nearest) / math.log(nearest / second), -1, 2)
        return seeds[nearest] + reach * (seeds[nearest] - seeds[second])
