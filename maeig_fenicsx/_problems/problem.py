"""The right-hand sides g(u) of det D²u = λ g(u), each with its constraint."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy

from .._numerics.arrays import Floats
from .._runtime.checks import require_positive
from .._runtime.errors import Breakdown, InputError
from .._runtime.parallel import Comm, total
from .integral import Integral

# g is smooth if its Chebyshev coefficients from this degree on are below this share of the largest.
SMOOTH_DEGREE = 40
SMOOTH_TAIL = 1e-8
_CHEBYSHEV_POINTS = (1 + np.cos(np.pi * (np.arange(128) + 0.5) / 128)) / 2


class Problem(ABC):
    """The base of a problem det D²u = λ g(u), with the constraint ∫G(u) = level.

    Here G(u) is the integral of g from u to 0. A subclass must define `g`, which may have kinks
    and jumps, and be singular at 0. It may define its derivative `dg`, and `G`. Each maps a NumPy
    array of values u ≤ 0 to an array of the same shape.

    Attributes
    ----------
    level
        The value of ∫G(u), which fixes the size of u. It is 1 unless you set it.

    Examples
    --------
    With g = 1 the solution on the unit disk is a paraboloid:

    >>> import numpy as np, maeig_fenicsx as maeig
    >>> class Constant(maeig.Problem):
    ...     level = np.pi / 2
    ...     def g(self, u):
    ...         return np.ones_like(u)
    >>> result = maeig.solve("disk", Constant())
    >>> round(result.eigenvalue, 5), round(result.u_min, 5)
    (4.0, -1.0)
    """

    level: float = 1.0

    @property
    def name(self) -> str:
        """What results call this problem."""
        return type(self).__name__.lower()

    @abstractmethod
    def g(self, u: Floats) -> Floats:
        """Give the right-hand side, which must be positive for u < 0."""

    def G(self, u: Floats) -> Floats:
        """Give the integral of g from u to 0.

        The solvers integrate g themselves. If you define this, they check it against their own
        integral, and use it to find narrow features of g.
        """

        def at_depths(v: Floats) -> Floats:
            return np.broadcast_to(np.asarray(self.g(-v), dtype=float), v.shape)

        with np.errstate(all="ignore"):
            return Integral(at_depths, None)(-np.asarray(u, dtype=float), at_depths)

    def dg(self, u: Floats) -> Floats:
        """Give the derivative of g. By default it is a difference quotient."""
        step = 1e-5 * np.abs(u) + 1e-300
        return (self.g(np.minimum(u + step, 0)) - self.g(u - step)) / (2 * step)

    # The methods ask a problem the questions below, and never ask for its type.

    def _exponent(self) -> float | None:
        """The q of g = |u|^q, and None for any other g.

        A power's solutions are multiples of one another, so its level only normalises u.
        """
        return None

    def _is_reached_from_below(self) -> bool:
        """Whether the paper's march starts at a small level, and climbs to the one asked for."""
        return False

    def _own_error(self) -> Exception | None:
        """The first exception that a user's function has raised on this rank."""
        return None

    def _breaks(self, depth: float) -> Floats:
        """The values of −u, below this one, between which a Gauss rule of 16 points follows g."""
        return np.empty(0)

    def _is_smooth(self, depth: float) -> bool:
        """Whether g is nearly a polynomial down to u = −depth, so that degrees converge fast."""
        # The cube lets a fractional power at 0 pass, as the methods' own grading does.
        values = self.g(-depth * _CHEBYSHEV_POINTS**3)
        coefficients = np.abs(scipy.fft.dct(values))
        return bool(coefficients[SMOOTH_DEGREE:].max() <= SMOOTH_TAIL * coefficients.max())

    def _is_always_smooth(self) -> bool:
        """Whether g is known to have no kink, jump or peak at any depth."""
        return False

    def _signature(self, depths: Floats) -> Floats:
        """g at values of −u that the solution need not reach."""
        return self.g(-depths)


@dataclass(frozen=True)
class Power(Problem):
    """The problem with g = ``|u|^q``, and the constraint that ``|u|^(q+1)`` has the integral 1.

    Parameters
    ----------
    q
        The power, from 0 to the dimension d. The problem ``"eigen"`` has q = d, and ``"linear"``
        has q = 1. With q = 0 the equation is det D²u = λ f, and u is the solution of the
        Dirichlet problem det D²u = f, times the d-th root of λ.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> round(maeig.solve("disk", maeig.Power(1.5)).eigenvalue, 5)
    6.83769
    """

    q: float

    def __post_init__(self) -> None:
        if self.q is None:
            raise InputError("The power q must be a number, not None.")
        require_positive("The power q", self.q, or_zero=True)
        object.__setattr__(self, "q", float(self.q))
        object.__setattr__(self, "level", 1 / (self.q + 1))

    def g(self, u: Floats) -> Floats:
        """Give ``|u|^q``."""
        return np.abs(u) ** self.q

    def G(self, u: Floats) -> Floats:
        """Give ``|u|^(q+1) / (q+1)``."""
        return np.abs(u) ** (self.q + 1) / (self.q + 1)

    def dg(self, u: Floats) -> Floats:
        """Give the derivative of g. Where that is infinite, at u = 0 for q < 1, give 0."""
        depth = np.abs(u)
        if self.q < 1:
            depth = np.where(u == 0, np.inf, depth)
        return -self.q * depth ** (self.q - 1)

    def _is_always_smooth(self) -> bool:
        return True

    def _exponent(self) -> float:
        return self.q

    def _is_smooth(self, depth: float) -> bool:
        """The methods are graded for a power's singularity at 0."""
        return True


@dataclass(frozen=True)
class Bratu(Problem):
    """The problem with g = exp(−u), and the constraint ∫(exp(−u) − 1) = level.

    Parameters
    ----------
    level
        The paper's C, which is above 0.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> round(maeig.solve("disk", maeig.Bratu(3)).eigenvalue, 5)
    2.47955
    """

    level: float = 1.0

    def __post_init__(self) -> None:
        require_positive("The level C", 0 if self.level is None else self.level)
        object.__setattr__(self, "level", float(self.level))

    def g(self, u: Floats) -> Floats:
        """Give exp(−u)."""
        return np.exp(-u)

    def G(self, u: Floats) -> Floats:
        """Give exp(−u) − 1."""
        return np.expm1(-u)

    def dg(self, u: Floats) -> Floats:
        """Give −exp(−u)."""
        return -np.exp(-u)

    def _is_always_smooth(self) -> bool:
        return True

    def _is_reached_from_below(self) -> bool:
        return True


def moments(problem: Problem, u: Floats) -> Floats:
    """|u| g(u), for u ≤ 0. It is 0 on the boundary, even where a singular g is infinite."""
    return np.where(u < 0, -u * problem.g(u), 0)


def scale_to_level(
    comm: Comm, problem: Problem, level: float, u: Floats, weights: Floats, guess: float = 1.0
) -> float:
    """The α > 0 with Σ weights · G(α u) = level."""
    u = np.minimum(u, 0).ravel()
    weights = weights.ravel()
    alpha = guess
    # The root lies between these.
    low = 0.0
    high = np.inf
    for _ in range(200):
        scaled = alpha * u
        sums = [weights @ problem.G(scaled), weights @ moments(problem, scaled)]
        value, slope = total(comm, sums)
        if np.isnan(value):
            break
        # Newton's method in logarithms, which one step solves for a power.
        better = alpha * (level / value) ** (value / slope)
        is_exact = problem._exponent() is not None or abs(value / level - 1) < 1e-8
        if is_exact and np.isfinite(slope) and 0 < better < np.inf:
            return float(better)
        if value < level:
            low = alpha
        else:
            high = alpha
        if low < better < high and alpha / 1e3 < better < alpha * 1e3:
            alpha = better
        else:
            alpha = float(np.sqrt(max(low, alpha / 1e6) * min(high, alpha * 1e6)))
    raise Breakdown("no multiple of u meets the constraint (u or g(u) is zero or not finite)")
