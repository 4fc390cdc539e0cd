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
    elif last <= 0.8 * before:
        # Sum the tail as a geometric series. Two degrees can agree by accident, so the
        # difference before the last counts too.
        was_slow = earlier and before > 0.3 * earlier[-1] and last < 0.1 * before
        tail = last * max(1, last / (before - last))
        trend = safety * max(tail, before / (2 if was_slow else 15)) + floor
    elif earlier and max(before, last) <= 0.5 * max(earlier):
        # Odd and even degrees may take turns to improve.
        trend = safety * max(before + last, earlier[-1] / 50) + floor
    else:
        return None
    return max(trend, 2 * bias * abs(values[-1]))


def polyhedron_estimate(values: Sequence[float], biases: Sequence[float]) -> float | None:
    """The same for a polyhedron, where higher degrees gain nothing on the cones at the corners.

    The bias is then the error's main part. It is trusted only where it is small, and where it
    also explains the difference between the last two degrees.
    """
    if len(values) < 2 or (bias := max(biases[-2:])) > 0.04:
        return None
    before, last = (v * (1 + b) for v, b in zip(values[-2:], biases[-2:], strict=True))
    if abs(last - before) > bias * last:
        return None
    return 2 * bias * last + abs(values[-1] - values[-2])
