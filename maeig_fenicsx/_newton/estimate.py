"""The error of the last of a sequence of eigenvalues, one for each degree."""

from collections.abc import Sequence
from itertools import pairwise

# Rounding in a solve, relative to λ.
FLOOR = 2e-12


def estimate(values: Sequence[float], noise: float, bias: float, safety: float) -> float | None:
    """An absolute error, or None unless three or more values are settling.

    `noise` is the relative error that the iterations left, and `bias` is the one that the
    last solution's residual accounts for.
    """
    if len(values) < 3:
        return None
    floor = (FLOOR + 3 * noise) * abs(values[-1])
    *earlier, before, last = (abs(b - a) for a, b in pairwise(values))
    if max(before, last) <= floor:
        trend = safety * floor
    elif last <= 0.6 * before:
        # Sum the tail as a geometric series. Two degrees can agree by accident, so the
        # difference before the last counts too.
        was_slow = earlier and before > 0.3 * earlier[-1] and last < 0.1 * before
        tail = last * max(1, last / (before - last))
        trend = safety * max(tail, before / (2 if was_slow else 15)) + floor
    elif earlier and max(before, last) <= 0.5 * earlier[-1]:
        # Odd and even degrees may take turns to improve.
        trend = safety * max(before + last, earlier[-1] / 50) + floor
    else:
        return None
    return max(trend, 2 * bias * abs(values[-1]))
