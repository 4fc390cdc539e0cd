"""When `newton` raises the degree, refines, stops or gives up. It needs no mesh to decide."""

from dataclasses import dataclass, replace

import numpy as np

from ..method import Solution
from ..settings import Settings
from .estimate import FLOOR

# With no tolerance asked for, an estimate up to this relative size is still an answer.
LOOSEST = 0.1
# Nor is a finer mesh then worth its time, within this factor of the aim.
NEAR_ENOUGH = 10
# Steps end this far below the aim; further where eigenvalues are differenced, as round a fold.
STEP_MARGIN, DIFFERENCE_MARGIN = 100, 3000
# A degree that is not the last need only be solved to this share of its change from the one
# below, or to a fixed size if there is none.
SHARE_OF_CHANGE, FIRST_STEP_TOL = 1e-3, 1e-5
# Up to a fixed degree this low, the degrees below are too crude to compare with.
CRUDE_DEGREE = 4


@dataclass(frozen=True)
class Attempt:
    """How one degree ended."""

    degree: int
    eigenvalue: float
    error_estimate: float | None = None
    failure: str | None = None


@dataclass(frozen=True, kw_only=True)
class Policy:
    """`aim` is the relative error at which to stop: `rtol`, or what the outline leaves of it."""

    settings: Settings
    rtol: float
    aim: float
    #: How many meshes to try, and how many degrees may fail on one.
    meshes: int
    patience: int
    #: The smallest relative step that is worth iterating for.
    least_noise: float

    def at_degree(self, degree: int) -> "Policy":
        """The policy that keeps a discretisation, and solves on it tightly."""
        tight = max(self.aim / DIFFERENCE_MARGIN, self.least_noise)
        given = self.settings
        fixed = replace(given, degree=given.degree or degree, step_tol=given.step_tol or tight)
        return replace(self, settings=fixed, meshes=0)

    @property
    def least_step(self) -> float:
        return self.settings.step_tol or max(self.aim / STEP_MARGIN, self.least_noise)

    def step_tolerance(self, eigenvalue: float, below: float | None) -> float:
        """Where to end an iteration, given the eigenvalue of the degree below."""
        if self.settings.step_tol:
            return self.least_step
        loose = FIRST_STEP_TOL if below is None else SHARE_OF_CHANGE * abs(eigenvalue / below - 1)
        return max(self.least_step, loose)

    def suffices(self, solution: Attempt | Solution) -> bool:
        error = solution.error_estimate
        return error is not None and error <= self.aim * solution.eigenvalue

    def chosen(self, found: list[Attempt]) -> Attempt | None:
        """The answer among one mesh's degrees so far, or None to raise the degree."""
        if self.settings.degree:
            return found[-1] if found[-1].degree == self.settings.degree else None
        failures = sum(solution.failure is not None for solution in found)
        return best_of(found) if self.suffices(found[-1]) or failures == self.patience else None

    def refines(self, best: Solution, refinement: int) -> bool:
        """Whether a finer mesh is left, and would help."""
        if self.suffices(best) or refinement + 1 >= self.meshes:
            return False
        enough = max(10 * FLOOR, 0 if self.settings.rtol else NEAR_ENOUGH * self.aim)
        return best.error_estimate is None or best.error_estimate >= enough * best.eigenvalue

    def verdict(self, solution: Solution, steps: int) -> str | None:
        """Why the answer is not to be trusted."""
        error, settings = solution.error_estimate, self.settings
        if steps == settings.max_steps and not self.suffices(solution):
            return f"the tolerance is not met after {steps} steps"
        if solution.failure:
            return solution.failure
        if error is None:
            if settings.degree and settings.degree <= CRUDE_DEGREE and settings.rtol is None:
                return None
            return "the eigenvalues of successive degrees do not settle, so there is no estimate"
        relative = error / solution.eigenvalue
        if relative <= (settings.rtol or LOOSEST):
            return None
        return f"the estimated relative error is {relative:.1e}, above {self.rtol:g}"


def best_of[T: (Attempt, Solution)](found: list[T]) -> T:
    """The most trustworthy solution, and of equal ones the last."""

    def distrust(solution: T) -> tuple[bool, bool, float]:
        error = np.inf if solution.error_estimate is None else solution.error_estimate
        return not np.isfinite(solution.eigenvalue), solution.failure is not None, error

    return min(reversed(found), key=distrust)
