"""Where a branch ends, and the levels on the way."""

import math
from dataclasses import dataclass

from .._results.result import Point
from .._runtime.checks import require_flag, require_positive
from .._runtime.errors import InputError
from .._runtime.limits import require_within

# An adaptive step aims to leave the secant by this share of the largest λ.
BEND = 0.01
# It is at least and at most these multiples of the step before.
LEAST_GROWTH = 0.5
MOST_GROWTH = 1.6
# The first step is this share of ∫ f dx, or of the last level if that is less.
FIRST_STEP = 1 / 8
# A step is stretched by up to this factor to reach the end, so that no sliver is left.
STRETCH = 1.3
# Adaptive steps reach and locate a fold in about so many solves.
USUAL_SOLVES = 35


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The arguments of `branch` that say what is wanted, checked once."""

    to: float | None
    step: float | None
    stop_at_fold: bool
    eigenvalue: float | None

    def __post_init__(self) -> None:
        for name in ("to", "step", "eigenvalue"):
            value = getattr(self, name)
            require_positive(name, value)
            if value is not None:
                object.__setattr__(self, name, float(value))
        require_flag("stop_at_fold", self.stop_at_fold)
        object.__setattr__(self, "stop_at_fold", bool(self.stop_at_fold))
        if self.to is None and self.eigenvalue is None and not self.stop_at_fold:
            raise InputError(
                "Say where the branch ends, with --to C, --stop-at-fold or --eigenvalue L."
            )
        if self.to and self.step:
            count = self.to / self.step
            request = f"That step gives {count:.2g} points"
            require_within("POINTS", count, request, "Choose a larger one")

    def points_left(self, points: list[Point]) -> int:
        """A guess at the solves that are still to come after these points."""
        if self.to is None:
            return max(USUAL_SOLVES - len(points), 1)
        last = points[-1].level
        if self.step:
            return math.ceil((self.to - last) / self.step - 1e-9)
        return math.ceil(USUAL_SOLVES * (1 - last / self.to) / 2)

    def next_level(self, points: list[Point], weighted_volume: float) -> float:
        """The level after these points, on a domain whose volume, weighted by f, is this."""
        end = self.to or math.inf
        reached = points[-1].level if points else 0.0
        if self.step:
            multiple = math.floor(reached / self.step + 1e-9) + 1
            level = float(f"{multiple * self.step:.15g}")
            return end if level > end * (1 - 1e-12) else level

        if not points:
            step = FIRST_STEP * min(weighted_volume, end)
        elif len(points) < 3:
            step = points[0].level
        else:
            step = _adaptive_step(points)
        if reached + STRETCH * step > end:
            return end
        return float(f"{reached + step:.4g}")


def _adaptive_step(points: list[Point]) -> float:
    """A step that is short where the last three points bend. It at most doubles the level."""
    first, middle, last = points[-3:]
    earlier_slope = (middle.eigenvalue - first.eigenvalue) / (middle.level - first.level)
    last_step = last.level - middle.level
    later_slope = (last.eigenvalue - middle.eigenvalue) / last_step
    curvature = abs(later_slope - earlier_slope) * 2 / (last.level - first.level)

    highest = max(point.eigenvalue for point in points)
    ideal = math.sqrt(BEND * highest / max(curvature, 1e-300))
    return min(max(ideal, LEAST_GROWTH * last_step), MOST_GROWTH * last_step, last.level)
