"""Solving at any level, from the solutions nearest to it."""

import math

import numpy as np

from .._arrays import Floats
from .._method import Method, Solution
from .._parallel import total

HALVINGS = 4
REMEMBERED = 4


class BranchLost(Exception):
    """Raised on every rank when halving the step does not help."""


def is_usable(solution: Solution) -> bool:
    """A solution that only missed its tolerance is still on the branch."""
    return solution.failure is None or solution.error_estimate is not None


class Follower:
    """`seeds` are those of the last few solves, by level. `resumed` is an unfinished iteration."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.seeds: dict[float, Floats] = {}
        self.resumed: tuple[float, Floats] | None = None
        self.working_on = 0.0
        self._generation = method.generation

    def valid_seeds(self) -> list[tuple[float, Floats]]:
        """The seeds, oldest first, unless the method has moved to another mesh."""
        return list(self.seeds.items()) if self.method.generation == self._generation else []

    def at(self, level: float, *, pinned: bool = False) -> Solution:
        """Solve at a level. A step that fails is halved, and the levels between are not kept."""
        targets, failures = [level], 0
        while True:
            solution = self._attempt(targets[-1], pinned)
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

    def _attempt(self, level: float, pinned: bool) -> Solution:
        self.working_on, seed = level, self._predict(level)
        if self.resumed and self.resumed[0] == level:
            seed, self.resumed = self.resumed[1], None
        solution = self.method.solve(level, seed, pinned=pinned)
        if self.method.generation != self._generation:
            self.seeds, self._generation = {}, self.method.generation
        if is_usable(solution) and not total(self.method.comm, np.isnan(solution.seed).any()):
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
