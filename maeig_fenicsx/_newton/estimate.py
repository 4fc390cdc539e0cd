"""The error of the last of a sequence of eigenvalues, one for each degree."""

from collections.abc import Sequence
from itertools import pairwise

# Rounding in a solve, relative to λ.
FLOOR = 2e-12


def estimate(values: Sequence[float], noise: float, safety: float = 3.0) -> float | None:
    """An absolute error, or None unless three or more values are settling.

    `noise` is the relative error that the iterations left.
    """
    if len(values) < 3:
        return None
    floor = (FLOOR + 3 * noise) * abs(values[-1])
    *earlier, before, last = (abs(b - a) for a, b in pairwise(values))
    if max(before, last) <= floor:
        return safety * floor
    if last <= 0.6 * before:
        # Sum the tail as a geometric series. Two degrees can agree by accident, so the
        # difference before the last counts too.
        return safety * max(last * max(1, last / (before - last)), before / 15) + floor
    if earlier and max(before, last) <= 0.5 * earlier[-1]:
        # Odd and even degrees may take turns to improve.
        return safety * max(before + last, earlier[-1] / 50) + floor
    return None
