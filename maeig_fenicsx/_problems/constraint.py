"""The scaling of a function that meets a problem's constraint."""

import numpy as np

from .._numerics.arrays import Floats
from .._runtime.errors import Breakdown
from .._runtime.parallel import Comm, total
from .problem import Power, Problem


def scale_to_level(
    comm: Comm, problem: Problem, level: float, u: Floats, weights: Floats, guess: float = 1.0
) -> float:
    """The α > 0 with Σ weights · G(α u) = level."""
    u, weights = np.minimum(u, 0).ravel(), weights.ravel()
    alpha, low, high = guess, 0.0, np.inf
    for _ in range(200):
        scaled = alpha * u
        value, slope = total(
            comm, [weights @ problem.G(scaled), -weights @ (problem.g(scaled) * scaled)]
        )
        if np.isnan(value):
            break
        # Newton's method in logarithms, which one step solves for a power.
        better = alpha * (level / value) ** (value / slope)
        is_exact = type(problem) is Power or abs(value / level - 1) < 1e-8
        if is_exact and np.isfinite(slope) and 0 < better < np.inf:
            return float(better)
        low, high = (alpha, high) if value < level else (low, alpha)
        if low < better < high and alpha / 1e3 < better < alpha * 1e3:
            alpha = better
        else:
            alpha = float(np.sqrt(max(low, alpha / 1e6) * min(high, alpha * 1e6)))
    raise Breakdown("no multiple of u meets the constraint (u or g(u) is zero or not finite)")
