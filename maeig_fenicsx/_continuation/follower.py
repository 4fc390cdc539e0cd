"""Solving at any level, from the solutions nearest to it."""

import math
from collections.abc import Callable

import numpy as np

from .._methods.method import Method, Solution
from .._numerics.arrays import Floats

Solve = Callable[[float, Floats | None], Solution]
HALVINGS = 4
REMEMBERED = 4


class BranchLost(Exception):
    """Raised on every rank when halving the step does not help."""


class NoAnswer(Exception):
    """The branch does not have what was asked for, by whichever method."""


def is_usable(solution: Solution) -> bool:
    """A solution that only missed its tolerance is still on the branch."""
    return solution.failure is None or solution.error_estimate is not None


class Follower:
    """`seeds` are those of the last few solves, by level. `resumed` is an unfinished iteration."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.seeds: dict[float, Floats] = {}
        self.resumed: tuple[float, Floats | None] | None = None
        self.working_on = 0.0

    def at(self, level: float) -> Solution:
        return self._reach(level, self.method.solve)

    def beside(self, level: float) -> Solution:
        """Solve near the last level, with the same discretisation."""
        return self._reach(level, self.method.solve_alike)

    def _reach(self, level: float, solve: Solve) -> Solution:
        """A step that fails is halved, and the levels between are not kept."""
        targets, failures = [level], 0
        while True:
            solution = self._attempt(targets[-1], solve)
            if is_usable(solution):
                targets.pop()
                if not targets:
                    return solution
                continue
            failures += 1
            if failures > HALVINGS:
                raise BranchLost(
                    f"the branch was lost near C = {targets[-1]:.6g}: {solution.failure}"
                )
            nearest = min(self.seeds, key=lambda known: abs(known - targets[-1]), default=0.0)
            targets.append((nearest + targets[-1]) / 2)

    def _attempt(self, level: float, solve: Solve) -> Solution:
        self.working_on, seed = level, self._predict(level)
        if self.resumed and self.resumed[0] == level:
            seed, self.resumed = self.resumed[1], None
        solution = solve(level, seed)
        if is_usable(solution):
            self.seeds.pop(level, None)
            self.seeds = dict([*self.seeds.items(), (level, solution.seed)][-REMEMBERED:])
        return solution

    def _predict(self, level: float) -> Floats | None:
        """The secant in log C through the two nearest seeds."""
        near = sorted(self.seeds, key=lambda known: abs(math.log(level / known)))[:2]
        if not near or abs(math.log(level / near[0])) > math.log(3):
            return None
        if len(near) == 1:
            return self.seeds[near[0]]
        reach = np.clip(math.log(level / near[0]) / math.log(near[0] / near[1]), -1, 2)
        return self.seeds[near[0]] + reach * (self.seeds[near[0]] - self.seeds[near[1]])
