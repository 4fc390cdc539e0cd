"""Which lattices there are, and λ with its error from their values."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..._runtime.errors import limit

# By dimension: the boxes along a side of the coarsest lattice, and their growth to the next.
# The lattice before gives a better start, and a worse estimate, the nearer that is to 1.
FIRST_CUTS, GROWTH = {2: 9, 3: 5}, {2: 5 / 3, 3: 1.42}
# An aim that needs several times the limit on the nodes is given up beyond so many.
HOPELESS, QUICK_NODES = 4, 30_000
# The error that extrapolation leaves has been below this times the relative gap to the power 1.5.
REMAINDER = 0.3
# A lattice with a wider relative gap is too coarse to extrapolate from.
WIDEST_GAP = 0.5


@dataclass(frozen=True)
class Values:
    """One lattice's λ by its weights (`low`) and by exact integrals (`high`), for the whole domain.

    `outline` is the relative correction in them for the volume that the polytope misses.
    """

    nodes: int
    h: float
    low: float
    high: float
    outline: float = 0.0

    @property
    def gap(self) -> float:
        return self.high - self.low


def regular_counts(n: int) -> list[float]:
    """Odd numbers of boxes a side put a node at the centre of a symmetric domain."""
    return [(2 * int(FIRST_CUTS[n] * GROWTH[n] ** k / 2) + 1) ** n for k in range(16)]


def counts_up_to(count: float, n: int) -> list[float]:
    counts = [max(count, 1.0)]
    while counts[0] / GROWTH[n] ** n > 0.6 * FIRST_CUTS[n] ** n:
        counts.insert(0, counts[0] / GROWTH[n] ** n)
    return counts


def is_worthwhile(count: float, needed: float) -> bool:
    """Whether to solve on `count` nodes, if the aim needs that many."""
    most = limit("MONOTONE_NODES")
    return count <= most and (needed <= HOPELESS * most or count <= QUICK_NODES)


def extrapolate(found: Sequence[Values]) -> tuple[float, float]:
    """λ and its absolute error.

    Both values err by O(h²), in a nearly fixed ratio. The gap between them measures h² better than
    h does, since cut boxes disturb the two alike.
    """
    last = found[-1]
    between = (last.low + last.high) / 2, 0.6 * abs(last.gap) + last.outline * last.high
    if len(found) < 3:
        return between
    a, b, c = found[-3:]
    if not (WIDEST_GAP * a.high > a.gap > b.gap > c.gap > 0 and b.h > c.h):
        return between
    earlier, by_gap = _at_zero([a.gap, b.gap], a, b), _at_zero([b.gap, c.gap], b, c)
    by_h = _at_zero([b.h**2, c.h**2], b, c)
    trend = 1.1 * abs(by_gap - earlier) + abs(by_gap - by_h)
    error = max(trend, REMAINDER * c.gap * (c.gap / c.high) ** 0.5) + c.outline / 2 * c.high
    value = min(max((by_gap + by_h) / 2, c.low), c.high)
    return (value, error) if error < between[1] else between


def _at_zero(x: Sequence[float], coarse: Values, fine: Values) -> float:
    return fine.high + (fine.high - coarse.high) * x[1] / (x[0] - x[1])
