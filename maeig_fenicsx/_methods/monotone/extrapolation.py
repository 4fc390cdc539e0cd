"""λ and its error estimate, from the eigenvalues of the last three lattices.

Each lattice gives two values: λ by its weights, and the Rayleigh quotient R of its envelope. They
err by O(h²), from opposite sides and in a nearly fixed ratio. So for x = h², and also for x = the
gap between the two,

    R ≈ λ + C x.

R is extrapolated to x = 0 in both ways, and λ is the mean. The gap measures h² better than h does,
since cut boxes disturb the two values alike. If the lattices are too few or too coarse for this,
λ is the middle of the last two values.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

# The middle of the two values is taken to err by this share of their gap: a half, and a margin.
MIDDLE_ERROR = 0.6
# The change of the extrapolated value since the lattice before enters the estimate by this factor.
CHANGE_FACTOR = 1.1
# The error that extrapolation leaves has been below this times the relative gap to the power 1.5.
REMAINDER = 0.3
# A lattice with a wider relative gap is too coarse to extrapolate from.
WIDEST_GAP = 0.5
# With a weight, the change enters by this factor, which covers an error of first order.
WEIGHTED_CHANGE_FACTOR = 2.0
# Two values can agree by accident, so this share of what extrapolation removes is doubted too.
WEIGHTED_REMAINDER = 0.25


@dataclass(frozen=True)
class LatticeEigenvalues:
    """One lattice's two values of λ, for the whole domain.

    `volume_correction` is the relative correction in both for the volume that the polytope misses.
    """

    nodes: int
    h: float
    by_weights: float
    rayleigh: float
    volume_correction: float = 0.0

    @property
    def gap(self) -> float:
        return self.rayleigh - self.by_weights


def extrapolate(lattices: Sequence[LatticeEigenvalues]) -> tuple[float, float]:
    """λ and its absolute error, from the lattices so far, of which the last is the finest."""
    last = lattices[-1]
    middle = (last.by_weights + last.rayleigh) / 2
    middle_error = MIDDLE_ERROR * abs(last.gap) + last.volume_correction * last.rayleigh
    if len(lattices) >= 3 and _are_converging(*lattices[-3:]):
        value, error = _richardson(*lattices[-3:])
        if error < middle_error:
            return value, error
    return middle, middle_error


def extrapolate_with_f(lattices: Sequence[LatticeEigenvalues]) -> tuple[float, float]:
    """The same with a weight. The two values may then err on the same side, so only R is used."""
    last = lattices[-1]
    if len(lattices) < 3 or not lattices[-3].h > lattices[-2].h > last.h:
        return last.rayleigh, math.inf
    limits = [
        _at_zero(coarse.h**2, coarse.rayleigh, fine.h**2, fine.rayleigh)
        for coarse, fine in pairwise(lattices[-3:])
    ]
    earlier, value = limits
    if not value > 0:
        return last.rayleigh, math.inf
    change = WEIGHTED_CHANGE_FACTOR * abs(value - earlier)
    remainder = WEIGHTED_REMAINDER * max(abs(value - last.rayleigh), abs(last.gap) / 2)
    return value, change + remainder + last.volume_correction / 2 * value


def extrapolate_rough(lattices: Sequence[LatticeEigenvalues]) -> tuple[float, float]:
    """The same for a rough g. The nodes meet its kinks and peaks at random, so R is erratic."""
    value, error = extrapolate_with_f(lattices)
    recent = [lattice.rayleigh for lattice in lattices[-3:]]
    return value, max(error, max(recent) - min(recent), abs(lattices[-1].gap))


def _are_converging(
    coarse: LatticeEigenvalues, medium: LatticeEigenvalues, fine: LatticeEigenvalues
) -> bool:
    """Whether the gaps are narrow enough to extrapolate from, and shrink with h."""
    is_narrow = coarse.gap < WIDEST_GAP * coarse.rayleigh
    return is_narrow and coarse.gap > medium.gap > fine.gap > 0 and medium.h > fine.h


def _richardson(
    coarse: LatticeEigenvalues, medium: LatticeEigenvalues, fine: LatticeEigenvalues
) -> tuple[float, float]:
    """The extrapolated λ, kept between the finest lattice's two values, and its absolute error."""
    by_gap = _at_zero(medium.gap, medium.rayleigh, fine.gap, fine.rayleigh)
    by_h = _at_zero(medium.h**2, medium.rayleigh, fine.h**2, fine.rayleigh)
    mean = (by_gap + by_h) / 2
    value = min(max(mean, fine.by_weights), fine.rayleigh)

    earlier_by_gap = _at_zero(coarse.gap, coarse.rayleigh, medium.gap, medium.rayleigh)
    disagreement = CHANGE_FACTOR * abs(by_gap - earlier_by_gap) + abs(by_gap - by_h)
    remainder = REMAINDER * fine.gap * (fine.gap / fine.rayleigh) ** 0.5
    volume_error = fine.volume_correction / 2 * fine.rayleigh
    return value, max(disagreement, remainder) + volume_error


def _at_zero(x0: float, y0: float, x1: float, y1: float) -> float:
    """The value at x = 0 of the line through (x0, y0) and (x1, y1)."""
    return y1 + (y1 - y0) * x1 / (x0 - x1)
