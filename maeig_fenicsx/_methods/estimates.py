"""The error of the last of a sequence of eigenvalues, from how the sequence behaves."""

import math
from collections.abc import Sequence
from itertools import pairwise

# Two stages can agree by accident, so this share of the difference before the last counts too.
ACCIDENT = 1 / 15
# Three can too, less often, so this share of the difference before those counts.
DOUBLE_ACCIDENT = 1 / 50
# A difference of up to so many times the noise says nothing of the trend.
NOISE_MARGIN = 3
# Differences count as falling if the last is at most this share of the one before.
SLOWEST_FALL = 0.8


def trend(values: Sequence[float], noise: float, share: float) -> float:
    """The last value's relative error, which is infinite unless three or more are settling.

    `noise` is the relative error that does not fall from stage to stage. While the differences
    fall, the estimate is at least `share` times the last one. There are four cases:

    1. The last two differences are within the noise. The larger is the estimate.
    2. They fall. The estimate is twice the tail of their geometric series, or that least one.
    3. They do not, but both are well below an earlier one. The estimate is their sum.
    4. Otherwise the values are not settling.
    """
    if len(values) < 3:
        return math.inf
    *earlier, before, last = (abs(b / a - 1) for a, b in pairwise(values))
    if max(before, last) <= NOISE_MARGIN * noise:
        return max(before, last)
    if last <= SLOWEST_FALL * before:
        geometric_tail = last**2 / (before - last)
        return max(share * last, share * ACCIDENT * before, 2 * geometric_tail)
    if earlier and max(before, last) <= max(earlier) / 2:
        # Odd and even stages may take turns to improve.
        return max(share, 1) * max(before + last, DOUBLE_ACCIDENT * earlier[-1])
    return math.inf


def scatter(values: Sequence[float]) -> float:
    """The last value's relative error where convergence is slow and erratic, as at a kink of g.

    Two or three stages may then agree by accident, so this is the range of the last four, doubled.
    """
    if len(values) < 4:
        return math.inf
    recent = values[-4:]
    error = 2 * (max(recent) - min(recent)) / abs(recent[-1])
    return error if error < 1 else math.inf
