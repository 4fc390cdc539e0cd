"""The test that a user's function of many points treats each by itself.

A norm, a maximum or a mean with no `axis=0` runs over all the points of a call. Such a function has
no one value at a point, and yet may give the right shape, and so a wrong answer in silence.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Operator

# Two values may differ by this share of the largest, as a function in single precision makes them.
ROUNDING = 1e-5


class Dependence(NamedTuple):
    """A point, and the function's value there when it is passed alone, and among others."""

    point: Floats
    alone: float
    among_others: float


def find_dependence(f: Operator, points: Floats, values: Floats) -> Dependence | None:
    """A sign that the `values` which f gave for these points depend on each other, or None."""
    finite = values[np.isfinite(values)]
    if len(points) < 2 or not len(finite):
        return None
    allowed = ROUNDING * np.abs(finite).max()
    for value in (finite.min(), finite.max(), finite[len(finite) // 3]):
        # The first of several equal values may lie on a jump, where rounding decides.
        ties = np.flatnonzero(values == value)
        index = ties[len(ties) // 2]
        alone = float(np.ravel(f(points[[index]]))[0])
        if not abs(alone - value) <= allowed:
            return Dependence(points[index], alone, float(value))
    return None
