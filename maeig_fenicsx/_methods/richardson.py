"""λ and its error from the values λₕ of finer and finer meshes.

At degree 1 they behave as λₕ = λ + a h² + b hᵖ. On a smooth domain p is 3 or 4. On a polygon it
is 1, and the two terms have opposite signs, so the order of λₕ itself can be anything. Richardson's
rule therefore removes a h² first. The order p of what is left is observed, and that term removed.

At a higher degree the error falls fast but not evenly, and nothing is removed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy

from .._numerics.arrays import Floats
from .estimates import scatter, trend

# The order of λₕ itself, which stands for the observed one until there is one.
SCHEME_ORDER = 2.0
# The order is sought in this range. No domain has more than 4, so more shows terms that cancel.
LOWEST_ORDER = 1.0
HIGHEST_ORDER = 5.0
TRUE_ORDER_BELOW = 4.2
# The last three orders have settled if they lie this close together.
ORDER_SPREAD = 0.4
# The `share` of `trend`. The limits wander where one term gives way to another, so it is above 1.
TREND_SHARE = 2.0
# The term of order p is removed only this well at order 1. It is not trusted at all from order 2
# on, where it is small, and terms of nearby orders blend.
DOUBT_AT_ORDER_1 = 0.4
# The weights of the last three meshes' doubts. Until the order settles, two terms may cancel.
SETTLED_WEIGHTS = (0.15, 0.5, 1.0)
UNSETTLED_WEIGHTS = (1.0, 2.0, 3.0)
# With a rough g or f, an estimate needs so many meshes.
ROUGH_MESHES = 6
# Above degree 1: the `share` of `trend`, which covers the tail of a first-order error, and the
# weights of the gap to the variational quotient and of `scatter`. Without any one of them,
# `benchmarks/extrapolation.py --degree 2 3 4` has errors beyond their estimates.
TAIL_SHARE = 4.0
GAP_WEIGHT = 2.0
SCATTER_WEIGHT = 4.0


@dataclass(frozen=True)
class MeshValue:
    """λₕ, and its relative distance from the fixed point of its mesh."""

    h: float
    eigenvalue: float
    noise: float


@dataclass(frozen=True)
class Limit:
    """`error` is relative. Of that, `noise` is what the iterations on the meshes have left."""

    eigenvalue: float
    #: The highest of the orders that were last observed.
    order: float
    error: float = math.inf
    noise: float = 0.0


@dataclass(frozen=True)
class _Fit:
    """λ from four meshes, with the observed order and its term in the finest one's value."""

    eigenvalue: float
    order: float
    term: float

    @property
    def doubt(self) -> float:
        """What may be left of that term, relative to λ."""
        share = np.interp(self.order, [1, 2], [DOUBT_AT_ORDER_1, 1])
        return float(share * abs(self.term / self.eigenvalue))


def limit_of(values: Sequence[MeshValue]) -> Limit:
    """λ from these meshes, with its estimate once three fits are settling.

    Until there are three, a fit cannot be judged, and the finest mesh's own value is given.
    """
    fits = [_fit(values[end - 4 : end]) for end in range(4, len(values) + 1)]
    if len(fits) < 3 or not all(fit.eigenvalue > 0 for fit in fits[-3:]):
        return Limit(values[-1].eigenvalue, SCHEME_ORDER)
    last = fits[-1]
    noise = _noise(values[-4:]) / last.eigenvalue
    orders = [fit.order for fit in fits[-3:]]
    has_settled = max(orders) < min(min(orders) + ORDER_SPREAD, TRUE_ORDER_BELOW)
    weights = SETTLED_WEIGHTS if has_settled else UNSETTLED_WEIGHTS
    doubt = max(weight * fit.doubt for weight, fit in zip(weights, fits[-3:], strict=True))
    if last.order == HIGHEST_ORDER:
        # Two terms cancel on these meshes, so there is no estimate.
        return Limit(last.eigenvalue, last.order, noise=noise)
    change = trend([fit.eigenvalue for fit in fits], doubt + noise, TREND_SHARE)
    return Limit(last.eigenvalue, max(orders), change + doubt + noise, noise)


def rough_limit_of(values: Sequence[MeshValue]) -> Limit:
    """The same for a rough g or f. No order can then be observed, so only a h² is removed."""
    if len(values) < ROUGH_MESHES:
        return Limit(values[-1].eigenvalue, SCHEME_ORDER)
    limits = []
    for coarse, fine in pairwise(values):
        gain = fine.h**2 / (coarse.h**2 - fine.h**2)
        limits.append(fine.eigenvalue + gain * (fine.eigenvalue - coarse.eigenvalue))
    if not limits[-1] > 0:
        return Limit(values[-1].eigenvalue, SCHEME_ORDER)
    noise = (1 + 2 * gain) * max(value.noise for value in values[-2:])
    return Limit(limits[-1], SCHEME_ORDER, scatter(limits) + noise, noise)


def finest_of(values: Sequence[MeshValue], quotients: Sequence[float], *, is_smooth: bool) -> Limit:
    """The finest λₕ of a degree above 1, with its error. `is_smooth` is said of g and f.

    Where P₊ is at work, λₕ can rest at a wrong value for several meshes, so its own trend is no
    evidence. The variational quotients of the meshes' u have no P₊, and fall evenly. So the error
    is λₕ's gap to the last of them, and what their trend leaves.
    """
    eigenvalue = values[-1].eigenvalue
    noise = max(value.noise for value in values[-2:])
    of_quotients = trend(quotients, noise, TAIL_SHARE) if is_smooth else scatter(quotients)
    error = GAP_WEIGHT * abs(quotients[-1] / eigenvalue - 1) + of_quotients + noise
    return Limit(eigenvalue, _order_of(values, quotients), error, noise)


def finest_of_changed(
    values: Sequence[MeshValue], quotients: Sequence[float], *, is_smooth: bool
) -> Limit:
    """The same with a user's parts, with which λₕ and the quotients need not have one limit.

    Their gap counts as closing only if it is small on two meshes. Else the range of λₕ must serve.
    """
    found = finest_of(values, quotients, is_smooth=is_smooth)
    if len(values) < 2:
        return found
    earlier_gap = GAP_WEIGHT * abs(quotients[-2] / values[-2].eigenvalue - 1)
    by_range = SCATTER_WEIGHT * scatter([value.eigenvalue for value in values]) + found.noise
    return replace(found, error=min(found.error + earlier_gap, by_range))


def _order_of(values: Sequence[MeshValue], quotients: Sequence[float]) -> float:
    """The order at which the quotients' changes fall, for a forecast. Too few give infinity."""
    if len(values) < 4:
        return math.inf
    # Changes that lie two meshes apart have about the same step, which neighbours do not.
    early, _, late = np.abs(np.diff(quotients[-4:])) + np.finfo(float).tiny
    return max(math.log(early / late) / math.log(values[-4].h / values[-2].h), LOWEST_ORDER)


def _fit(four: Sequence[MeshValue]) -> _Fit:
    h = np.array([value.h for value in four]) / four[-1].h
    eigenvalues = np.array([value.eigenvalue for value in four])

    def without_h2(column: Floats) -> Floats:
        return column[1:] - np.diff(column) * h[1:] ** 2 / np.diff(h**2)

    def term(order: float) -> Floats:
        """What Richardson's rule leaves of hᵖ, but for a factor that vanishes at p = 2."""
        return without_h2(h**2 * np.log(h) * scipy.special.exprel((order - 2) * np.log(h)))

    reduced = without_h2(eigenvalues)
    earlier, later = np.diff(reduced)

    def misfit(order: float) -> float:
        """Positive where the values converge faster than at this order."""
        model_earlier, model_later = np.diff(term(order))
        return float(model_later / model_earlier * earlier**2 - later * earlier)

    if misfit(LOWEST_ORDER) <= 0:
        order = LOWEST_ORDER
    elif misfit(HIGHEST_ORDER) >= 0:
        order = HIGHEST_ORDER
    else:
        order = scipy.optimize.brentq(misfit, LOWEST_ORDER, HIGHEST_ORDER)
    model = term(order)
    last_term = later / (model[2] - model[1]) * model[2]
    return _Fit(float(reduced[-1] - last_term), float(order), float(last_term))


def _noise(four: Sequence[MeshValue]) -> float:
    """How far the values' own errors can move the limit."""
    limit = _fit(four).eigenvalue
    moves = []
    for index, value in enumerate(four):
        shifted = list(four)
        shifted[index] = replace(value, eigenvalue=value.eigenvalue * (1 + value.noise))
        moves.append(abs(_fit(shifted).eigenvalue - limit))
    return sum(moves)
