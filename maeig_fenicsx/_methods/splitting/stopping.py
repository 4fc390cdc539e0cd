"""When an iteration on one mesh has converged, and when it is given up."""

import math

import numpy as np

from ..._runtime.errors import Breakdown, Stalled
from ..settings import Settings
from .stepper import Stepper

# By method and order, the error that is left in u by default. A step is that over the pace.
DEFAULT_ERROR = {
    ("splitting", 1): 1e-8,
    ("splitting", 2): 1e-8,
    ("steady", 1): 5e-10,
    ("steady", 2): 2.5e-9,
}
# Rounding hides a step that is smaller than this.
SMALLEST_STEP = 2e-14
# In paces: how long the steps may fail to halve, and by method, how long they may go on in all.
PATIENCE = 12
LONGEST = {"splitting": 200, "steady": 120}
# By order, what to do about a stall.
ADVICE = {
    1: "Order 1 stalls on a domain with corners or a long one, and where u is steep; try order 2",
    2: "Order 2 stalls on too coarse a mesh, and beside a solid's flat faces; newton does not",
}


class Stopping:
    """Watches one stepper. `error` may stand for the default one, and `slack` loosens either."""

    def __init__(
        self, stepper: Stepper, settings: Settings, error: float | None, slack: float
    ) -> None:
        if stepper.pace > 1e8:
            raise Breakdown("γτ is so small that rounding would hide the steps; raise tau")
        self._stepper = stepper
        self._settings = settings
        self._method = str(settings.method)
        self._order = stepper.pieces.scheme.order
        error = error or DEFAULT_ERROR[self._method, self._order]
        default = max(error / stepper.pace, SMALLEST_STEP)
        self._tolerance = slack * (settings.step_tol or default)
        self._eigenvalues = [stepper.eigenvalue]
        self._steps = 0
        self._first = np.inf
        self._best = np.inf
        self._best_step = 0
        self._size = np.inf
        #: How far λₕ may yet be from the fixed point's, relative to it.
        self.remaining = np.inf

    def has_converged(self) -> bool:
        """Take note of the stepper's last step."""
        stepper = self._stepper
        if not np.isfinite([stepper.eigenvalue, stepper.change]).all():
            raise Breakdown("the iteration reached values that are not finite")
        # Scaling p moves λ and hardly moves u, so by default λ must settle too.
        drift = abs(1 - self._eigenvalues[-1] / np.float64(stepper.eigenvalue))
        both = float(np.fmax(stepper.change, drift / 10))
        self._eigenvalues.append(stepper.eigenvalue)
        self.remaining = max(stepper.change, drift) * stepper.pace
        self._size = stepper.change if self._settings.step_tol else both
        self._steps += 1
        if self._steps == 1:
            self._first = self._size
        if self._size < self._best / 2:
            self._best = self._size
            self._best_step = self._steps
        return self._size <= self._tolerance

    @property
    def fraction(self) -> float:
        """A guess at the share of the work that is done."""
        if self._best <= self._tolerance:
            return 1.0
        return math.log(self._first / self._best) / math.log(self._first / self._tolerance)

    @property
    def wandering(self) -> float:
        """What stands for `remaining` after a stall: twice the range of λₕ during it, over λₕ."""
        recent = self._eigenvalues[-int(PATIENCE * self._stepper.pace) :]
        return 2 * (max(recent) - min(recent)) / abs(recent[-1])

    def require_hope(self, steps_in_all: int) -> None:
        """Raise `Breakdown` unless another step is allowed, and is of use."""
        if steps_in_all >= (self._settings.max_steps or math.inf):
            raise Breakdown(f"the step is still {self._size:.1e} after {steps_in_all} steps")
        pace = self._stepper.pace
        is_stuck = self._steps - self._best_step > PATIENCE * pace
        if is_stuck or self._steps > LONGEST[self._method] * pace:
            advice = ADVICE[self._order]
            raise Stalled(
                f"the steps stalled at {self._best:.1e} after {self._steps} steps. {advice}"
            )
