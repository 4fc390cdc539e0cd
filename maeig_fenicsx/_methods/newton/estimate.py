"""The error of the last of a sequence of eigenvalues, one for each stage."""

import math
from collections.abc import Sequence
from itertools import pairwise

# Two stages can agree by accident, so this share of the difference before the last counts too.
ACCIDENT = 1 / 15


def trend(values: Sequence[float], noise: float, share: float) -> float:
    """A relative error, which is infinite unless three or more values are settling.

    `noise` is the relative error that does not fall from stage to stage, and `share` is the most
    that a stage leaves of the last difference, when the differences fall quickly.
    """
    if len(values) < 3:
        return math.inf
    *earlier, before, last = (abs(b / a - 1) for a, b in pairwise(values))
    if max(before, last) <= 3 * noise:
        return max(before, last)
    if last <= 0.8 * before:
        geometric_tail = last**2 / (before - last)
        return max(share * last, share * ACCIDENT * before, 2 * geometric_tail)
    if earlier and max(before, last) <= 0.5 * max(earlier):
        # Odd and even stages may take turns to improve.
        return max(share, 1) * max(before + last, earlier[-1] / 50)
    return math.inf
