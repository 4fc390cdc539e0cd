"""The right-hand sides g(u) of det D²u = λ g(u), each with its constraint."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Floats, gauss
from .._runtime.errors import Breakdown, require_positive
from .._runtime.parallel import Comm, total

_NODES, _WEIGHTS = gauss(32)


class Problem(ABC):
    """det D²u = λ g(u), with the constraint ∫G(u) = `level`, where G(u) = ∫ᵤ⁰ g.

    A subclass must give `g`. It may give `G` and `dg`, which are otherwise found numerically.
    Each maps an array of values u ≤ 0 to an array of the same shape.
    """

    level: float = 1.0

    @property
    def name(self) -> str:
        """What results call this problem."""
        return type(self).__name__.lower()

    @abstractmethod
    def g(self, u: Floats) -> Floats:
        """The source, positive for u < 0."""

    def G(self, u: Floats) -> Floats:
        """The integral of g from u to 0."""
        # Substituting u s³ smooths a fractional power at 0.
        terms = (3 * s**2 * w * self.g(u * s**3) for s, w in zip(_NODES, _WEIGHTS, strict=True))
        return -u * sum(terms)

    def dg(self, u: Floats) -> Floats:
        """The derivative of g."""
        step = 1e-5 * np.abs(u) + 1e-300
        return (self.g(np.minimum(u + step, 0)) - self.g(u - step)) / (2 * step)


@dataclass(frozen=True)
class Power(Problem):
    """g = |u|^q with ∫|u|^(q+1) = 1, for 0 < q ≤ d. `eigen` is q = d, and `linear` is q = 1."""

    q: float

    def __post_init__(self) -> None:
        require_positive("The power q", 0 if self.q is None else self.q)
        object.__setattr__(self, "q", float(self.q))
        object.__setattr__(self, "level", 1 / (self.q + 1))

    def g(self, u: Floats) -> Floats:
        return np.abs(u) ** self.q

    def G(self, u: Floats) -> Floats:
        return np.abs(u) ** (self.q + 1) / (self.q + 1)

    def dg(self, u: Floats) -> Floats:
        return -self.q * np.where(u == 0, np.inf if self.q < 1 else 0, np.abs(u)) ** (self.q - 1)


@dataclass(frozen=True)
class Bratu(Problem):
    """g = e^(−u) with ∫(e^(−u) − 1) = `level`, the paper's C."""

    level: float = 1.0

    def __post_init__(self) -> None:
        require_positive("The level C", 0 if self.level is None else self.level)
        object.__setattr__(self, "level", float(self.level))

    def g(self, u: Floats) -> Floats:
        return np.exp(-u)

    def G(self, u: Floats) -> Floats:
        return np.expm1(-u)

    def dg(self, u: Floats) -> Floats:
        return -np.exp(-u)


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
