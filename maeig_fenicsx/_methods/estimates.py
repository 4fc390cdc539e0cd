"""λ and its error, from the eigenvalues of a run's stages. docs/estimate.md explains the rules.

A method says how its stages converge, by choosing a `Convergence`. That removes what can be removed
of the error, and judges the rest by how the values change: with `trend` if g and f are smooth, and
with `slow_trend` if either is rough. All errors are relative to λ, but for those of a Dirichlet
problem, which are relative to the range of u.

The file has the records first, then the judges, and then each kind of convergence.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import scipy

from .._numerics.arrays import Floats

# The parts of an error, by their causes. The error is their sum.
type Terms = dict[str, float]

# The causes that several methods share, as users see them.
CHANGE = "change between stages"
ITERATION = "iteration"
EXTRAPOLATION = "extrapolation"
GAP = "difference of two formulas"
ROUGH_G = "unresolved part of g"

# Rounding in a solve.
ROUNDING = 2e-12
# Two stages can agree by accident, so this share of the difference before the last counts too.
# Three can too, less often, so the second share of the difference before those counts. Both are
# fixed by benchmarks/polygons.py and benchmarks/extrapolation.py.
ACCIDENT = 1 / 15
DOUBLE_ACCIDENT = 1 / 50
# A difference of up to so many times the noise says nothing of the trend (benchmarks/constants.py).
NOISE_MARGIN = 3
# Differences count as falling if the last is at most this share of the one before.
SLOWEST_FALL = 0.8
# A tail or a range that is inferred from a few stages counts so many times
# (benchmarks/constants.py).
SAFETY = 2
# With rough data, an estimate rests on so many stages (benchmarks/hard_weights.py).
ROUGH_STAGES = 4
# Their error is taken to fall at no lower order than this.
LOWEST_ROUGH_ORDER = 0.25
# A correction for rough data is taken to be wrong by this share (benchmarks/hard_weights.py).
CORRECTION_SHARE = 0.15


@dataclass(frozen=True, kw_only=True)
class StageValue:
    """What one stage has found."""

    eigenvalue: float
    #: The length that it resolves, in any unit that all the run's stages share.
    size: float
    #: The error that its iteration leaves.
    noise: float = 0.0
    #: The other errors that it knows of by itself.
    terms: Terms = field(default_factory=dict)
    #: λ by another formula, for the kinds of convergence that compare two.
    second: float = math.nan
    #: For `WithTail`: the highest degree K of the harmonics, and Σ l^γ Pₗ over those above it.
    harmonics: int = 0
    tail: float = 0.0
    #: For `InMaximumNorm`: the largest distance of u from that of the stage before.
    change_of_u: float = 0.0

    # The loop over the stages fills in the rest.

    has_rough_g: bool = False
    #: If the weight was blurred, the share by which λ was corrected for that.
    correction: float | None = None

    @property
    def is_rough(self) -> bool:
        """Whether g or f has a kink, a jump or a narrow peak."""
        return self.has_rough_g or self.correction is not None


@dataclass(frozen=True)
class Limit:
    """λ from the stages so far. By default it has no estimate."""

    eigenvalue: float
    terms: Terms = field(default_factory=lambda: {CHANGE: math.inf})
    #: The order at which the error is expected to fall with the size.
    order: float = 2.0

    @property
    def error(self) -> float:
        """The estimate, which is infinite if there is none."""
        return sum(self.terms.values())


class Convergence(ABC):
    """How the values of a method's stages approach λ."""

    @abstractmethod
    def limit(self, values: Sequence[StageValue]) -> Limit:
        """λ from these stages, with all the last one's terms."""


def added(*parts: Terms) -> Terms:
    """The terms of a sum of errors."""
    terms: Terms = {}
    for part in parts:
        for cause, error in part.items():
            terms[cause] = terms.get(cause, 0.0) + float(error)
    return terms


def raised_to(terms: Terms, cause: str, error: float) -> Terms:
    """The terms, with this cause for as much of an observed error as they do not explain."""
    unexplained = error - sum(terms.values())
    return added(terms, {cause: unexplained}) if unexplained > 0 else terms


# The judges.


def trend(values: Sequence[float], noise: float, share: float) -> float:
    """The last value's error, which is infinite unless three or more are settling.

    `noise` is the error that does not fall from stage to stage. While the differences fall, the
    estimate is at least `share` times the last one. There are four cases:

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
        return max(share * last, share * ACCIDENT * before, SAFETY * geometric_tail)
    if earlier and max(before, last) <= max(earlier) / 2:
        # Odd and even stages may take turns to improve.
        return max(share, 1) * max(before + last, DOUBLE_ACCIDENT * earlier[-1])
    return math.inf


def slow_trend(
    values: Sequence[float], stages: Sequence[StageValue], highest_order: float
) -> float:
    """The same for rough data. The values belong to the last of these stages.

    Each stage then solves a slightly different problem, and two may agree only because they are
    near in size. So every recent value is compared with the last, as if the error were a power of
    the size. A rough g is not blurred, and the stages meet it at random, so their range counts too.
    """
    if len(stages) < ROUGH_STAGES:
        return math.inf
    recent = np.array(values[-ROUGH_STAGES:])
    sizes = np.array([stage.size for stage in stages[-len(recent) :]])
    distances = np.abs(recent[:-1] / recent[-1] - 1)
    ratios = sizes[:-1] / sizes[-1]
    if not (ratios > 1).all():
        return math.inf
    order = min(_order_of_blur(stages[-ROUGH_STAGES], stages[-1]), highest_order)
    error = SAFETY * float((distances / (ratios**order - 1)).max())
    if stages[-1].has_rough_g:
        error = max(error, scatter(recent.tolist()))
    return error if error < 1 else math.inf


def _order_of_blur(coarse: StageValue, fine: StageValue) -> float:
    """The order at which the corrections for a blur fall, or 1 if there are none.

    Their limit is 0, so two show it. What they leave is of second order in the blur's change of
    the weight, and falls at least as fast.
    """
    if not (coarse.correction and fine.correction and coarse.correction * fine.correction > 0):
        return 1.0
    order = math.log(coarse.correction / fine.correction) / math.log(coarse.size / fine.size)
    return max(order, LOWEST_ROUGH_ORDER)


def scatter(values: Sequence[float]) -> float:
    """The last value's error if nothing shows that these converge: their range, doubled."""
    error = SAFETY * (max(values) - min(values)) / abs(values[-1])
    return error if error < 1 else math.inf


# `newton`, whose error falls faster than any fixed power of the size.


@dataclass(frozen=True)
class Spectral(Convergence):
    """λ is the last value. It is left with up to `share` of the last difference."""

    share: float

    def limit(self, values: Sequence[StageValue]) -> Limit:
        eigenvalues = [value.eigenvalue for value in values]
        last = values[-1]
        if last.is_rough:
            terms = added(last.terms, {CHANGE: slow_trend(eigenvalues, values, highest_order=2)})
        else:
            noise = ROUNDING + last.noise + sum(last.terms.values())
            terms = raised_to(last.terms, CHANGE, trend(eigenvalues, noise, self.share))
        return Limit(last.eigenvalue, added(terms, {ITERATION: last.noise}))


# The tail's factor c is 1 on a blunt body and up to 6 on a sharp one. A fit is cut off at this.
LARGEST_TAIL_FACTOR = 10
# The fitted tail is wrong by the share SHARPNESS · c² / K, since c settles later on a sharp body,
# by all of itself up to K = COARSE_HARMONICS, and never by less than LEAST_TAIL_SHARE. These are
# fixed by benchmarks/polyhedra.py and benchmarks/rounded_solids.py.
SHARPNESS = 1.5
COARSE_HARMONICS = 20
LEAST_TAIL_SHARE = 0.13


@dataclass(frozen=True)
class WithTail(Spectral):
    """The same, after c Σ l^γ Pₗ is added to log λ for the harmonics that a stage leaves out.

    Pₗ is the body's power at the degree l, and q is the problem's.
    """

    q: float

    def limit(self, values: Sequence[StageValue]) -> Limit:
        completed = [values[0], *(self._with_tail(*pair) for pair in pairwise(values))]
        return super().limit(completed)

    def _with_tail(self, before: StageValue, last: StageValue) -> StageValue:
        # c is the rise of log λ between the two stages, over the fall of the tail.
        rise = np.log(last.eigenvalue / before.eigenvalue)
        tail_fall = max(before.tail - last.tail, 1e-300)
        factor = float(np.clip(rise / tail_fall, 0, LARGEST_TAIL_FACTOR))
        addition = last.tail * factor

        degree = last.harmonics
        share = max(
            SHARPNESS * factor**2 / degree, (COARSE_HARMONICS / degree) ** 3, LEAST_TAIL_SHARE
        )
        # The error is up to twice as large for a low power as for `eigen`.
        error = addition * share * (2 - self.q / 3)
        terms = raised_to(last.terms, "harmonics left out", error)
        return replace(last, eigenvalue=last.eigenvalue * math.exp(addition), terms=terms)


# Linear elements, whose error starts with a h².


class SecondOrder(Convergence):
    """Richardson's rule removes a h², and nothing is assumed of the rest."""

    def limit(self, values: Sequence[StageValue]) -> Limit:
        recent = values[-ROUGH_STAGES:]
        last = recent[-1]
        if len(recent) < ROUGH_STAGES or not all(a.size > b.size for a, b in pairwise(recent)):
            return Limit(last.eigenvalue)
        limits = [_without_h2(*pair) for pair in pairwise(recent)]
        if not limits[-1] > 0:
            return Limit(last.eigenvalue)
        gain = 1 / ((recent[-2].size / last.size) ** 2 - 1)
        terms = {
            CHANGE: slow_trend(limits, recent, highest_order=1),
            EXTRAPOLATION: CORRECTION_SHARE * abs(last.eigenvalue / limits[-1] - 1),
            ITERATION: (1 + 2 * gain) * max(value.noise for value in recent[-2:]),
        }
        return Limit(limits[-1], added(last.terms, terms))


def _without_h2(coarse: StageValue, fine: StageValue) -> float:
    return _at_zero(coarse.size**2, coarse.eigenvalue, fine.size**2, fine.eigenvalue)


def _at_zero(x0: float, y0: float, x1: float, y1: float) -> float:
    """The value at x = 0 of the line through (x0, y0) and (x1, y1)."""
    return y1 + (y1 - y0) * x1 / (x0 - x1)


# The middle of two values is taken to err by this share of their gap: a half, and a margin.
MIDDLE_ERROR = 0.6
# A stage with a wider relative gap is too coarse to extrapolate from.
WIDEST_GAP = 0.5
# What extrapolation leaves is below the first times the change of its value, or else the second
# times the relative gap to the power 1.5. Both are fixed by benchmarks/polyhedra.py.
CHANGE_FACTOR = 1.1
REMAINDER = 0.3


class TwoSided(SecondOrder):
    """The eigenvalue and the second one err by O(h²), from above and from below.

    So for x = h², and also for x = their gap, the eigenvalue is about λ + C x. It is extrapolated
    to x = 0 in both ways, and λ is the mean. The gap measures h² better than h does, since cut
    cells disturb the two values alike. If the stages are too few or too coarse for this, λ is the
    middle of the last two values.
    """

    def limit(self, values: Sequence[StageValue]) -> Limit:
        if values[-1].is_rough:
            return super().limit(values)
        last = values[-1]
        middle = (last.eigenvalue + last.second) / 2
        # Extrapolation removes about half of a lattice's own errors, and the middle does not.
        found = Limit(middle, added(last.terms, {GAP: MIDDLE_ERROR * abs(_gap(last)) / middle}))
        if len(values) >= 3 and _are_closing(*values[-3:]):
            found = min(found, _between(*values[-3:]), key=lambda limit: limit.error)
        noise = max(value.noise for value in values[-3:])
        return Limit(found.eigenvalue, added(found.terms, last.terms, {ITERATION: noise}), order=4)


def _gap(value: StageValue) -> float:
    return value.eigenvalue - value.second


def _are_closing(coarse: StageValue, medium: StageValue, fine: StageValue) -> bool:
    """Whether the gaps are narrow enough to extrapolate from, and shrink with h."""
    is_narrow = _gap(coarse) < WIDEST_GAP * coarse.eigenvalue
    return is_narrow and _gap(coarse) > _gap(medium) > _gap(fine) > 0 and medium.size > fine.size


def _between(coarse: StageValue, medium: StageValue, fine: StageValue) -> Limit:
    """The extrapolated λ, kept between the finest stage's two values."""
    by_gap = _at_zero(_gap(medium), medium.eigenvalue, _gap(fine), fine.eigenvalue)
    by_h = _without_h2(medium, fine)
    value = min(max((by_gap + by_h) / 2, fine.second), fine.eigenvalue)

    earlier_by_gap = _at_zero(_gap(coarse), coarse.eigenvalue, _gap(medium), medium.eigenvalue)
    change = CHANGE_FACTOR * abs(by_gap - earlier_by_gap) + abs(by_gap - by_h)
    remainder = REMAINDER * _gap(fine) * (_gap(fine) / fine.eigenvalue) ** 0.5
    return Limit(value, raised_to({EXTRAPOLATION: remainder / value}, CHANGE, change / value))


# The order p is sought in this range. No domain has more than 4, so more shows terms that cancel.
LOWEST_ORDER = 1.0
HIGHEST_ORDER = 5.0
TRUE_ORDER_BELOW = 4.2
# The rest of these are fixed by benchmarks/extrapolation.py.
# The last three orders have settled if they lie this close together.
ORDER_SPREAD = 0.4
# The term of order p is removed but for this share at order 1. It is not trusted at all from order
# 2 on, where it is small, and terms of nearby orders blend.
REMAINDER_AT_ORDER_1 = 0.4
# The weights of the last three meshes' remainders. Until the order settles, two terms may cancel.
SETTLED_WEIGHTS = (0.15, 0.5, 1.0)
UNSETTLED_WEIGHTS = (1.0, 2.0, 3.0)


@dataclass(frozen=True)
class _Fit:
    """λ from four meshes, with the observed order and its term in the finest one's value."""

    eigenvalue: float
    order: float
    term: float

    @property
    def remainder(self) -> float:
        """What may be left of that term."""
        share = np.interp(self.order, [1, 2], [REMAINDER_AT_ORDER_1, 1])
        return float(share * abs(self.term / self.eigenvalue))


class TwoTerms(SecondOrder):
    """The values are λ + a h² + b hᵖ, where p is observed, and both terms are removed.

    On a smooth domain p is 3 or 4. On a polygon it is 1, and the two terms have opposite signs, so
    the order of the values themselves can be anything. Until there are three fits, one cannot be
    judged, and the finest mesh's own value is given.
    """

    def limit(self, values: Sequence[StageValue]) -> Limit:
        if values[-1].is_rough:
            return super().limit(values)
        fits = [_fit(values[end - 4 : end]) for end in range(4, len(values) + 1)]
        if len(fits) < 3 or not all(fit.eigenvalue > 0 for fit in fits[-3:]):
            return Limit(values[-1].eigenvalue)
        last = fits[-1]
        noise = _noise_of_fit(values[-4:]) / last.eigenvalue
        if last.order == HIGHEST_ORDER:
            # Two terms cancel on these meshes, so there is no estimate.
            return Limit(last.eigenvalue, {CHANGE: math.inf, ITERATION: noise}, last.order)

        orders = [fit.order for fit in fits[-3:]]
        has_settled = max(orders) < min(min(orders) + ORDER_SPREAD, TRUE_ORDER_BELOW)
        weights = SETTLED_WEIGHTS if has_settled else UNSETTLED_WEIGHTS
        remainder = max(w * fit.remainder for w, fit in zip(weights, fits[-3:], strict=True))
        # The limits wander where one term gives way to another, so the share is above 1.
        change = trend([fit.eigenvalue for fit in fits], remainder + noise, share=SAFETY)
        terms = {CHANGE: change, EXTRAPOLATION: remainder, ITERATION: noise}
        return Limit(last.eigenvalue, added(values[-1].terms, terms), max(orders))


def _fit(four: Sequence[StageValue]) -> _Fit:
    h = np.array([value.size for value in four]) / four[-1].size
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


def _noise_of_fit(four: Sequence[StageValue]) -> float:
    """How far the values' own errors can move the fitted λ."""
    limit = _fit(four).eigenvalue
    moves = []
    for index, value in enumerate(four):
        shifted = list(four)
        shifted[index] = replace(value, eigenvalue=value.eigenvalue * (1 + value.noise))
        moves.append(abs(_fit(shifted).eigenvalue - limit))
    return sum(moves)


# Lagrange elements of a higher degree, whose error falls fast but not evenly.

# The `share` of `trend` that covers the tail of a first-order error, as on a polygon. It is fixed
# by benchmarks/extrapolation.py --degree 2 3 4.
FIRST_ORDER_SHARE = 4.0


@dataclass(frozen=True)
class ByQuotient(Convergence):
    """λ is the last value, and the second eigenvalue is the variational quotient of its u.

    Where P₊ is at work, λₕ can rest at a wrong value for several meshes, so its own trend is no
    evidence. The quotients have no P₊, and fall evenly. So the error is λₕ's gap to the last of
    them, and what their trend leaves.
    """

    #: With a user's parts, λₕ and the quotients need not have one limit.
    has_one_limit: bool

    def limit(self, values: Sequence[StageValue]) -> Limit:
        last = values[-1]
        quotients = [value.second for value in values]
        noise = max(value.noise for value in values[-2:])
        if last.is_rough:
            change = slow_trend(quotients, values, highest_order=1)
        else:
            change = trend(quotients, noise, FIRST_ORDER_SHARE)
        gaps = [SAFETY * abs(value.second / value.eigenvalue - 1) for value in values[-2:]]
        terms = {CHANGE: change, GAP: gaps[-1]}

        if not self.has_one_limit:
            # The gap counts as closing only if it is small on two meshes. Else λₕ's range serves.
            terms[GAP] = sum(gaps)
            if len(values) >= ROUGH_STAGES:
                spread = scatter([value.eigenvalue for value in values[-ROUGH_STAGES:]])
                by_range = {CHANGE: FIRST_ORDER_SHARE * spread}
                terms = min(terms, by_range, key=lambda each: sum(each.values()))
        terms = added(last.terms, terms, {ITERATION: noise})
        return Limit(last.eigenvalue, terms, _order_of_quotients(values))


def _order_of_quotients(values: Sequence[StageValue]) -> float:
    """The order at which their changes fall. Too few give infinity."""
    if len(values) < 4:
        return math.inf
    # Changes that lie two meshes apart have about the same step, which neighbours do not.
    changes = np.diff([value.second for value in values[-4:]])
    early, _, late = np.abs(changes) + np.finfo(float).tiny
    return max(math.log(early / late) / math.log(values[-4].size / values[-2].size), LOWEST_ORDER)


# A Dirichlet problem, whose λ is 1, and whose answer is u.

# These are fixed by benchmarks/dirichlet.py.
# The error is taken to fall at this share of the order that the last changes show.
ORDER_SHARE = 0.8
# An unbounded slope, as of a square root, gives this order. If the last two changes show a lower
# one and the earlier do not, that is an accident of their meshes.
SINGULAR_ORDER = 0.5
# Changes that fall at a lower order than this are not settling.
LEAST_SETTLING_ORDER = 0.1
# Stages whose sizes differ by less than this factor agree for that reason alone.
LEAST_REFINEMENT = 1.05
# The estimate rests on up to so many changes.
CHANGES_OF_U = 3


@dataclass(frozen=True)
class InMaximumNorm(Convergence):
    """u is that of the last stage, and its largest error is taken to be a power of the size.

    Each recent change then says what that error is, and the largest of their verdicts counts.
    """

    #: A faster fall than this is taken for an accident.
    highest_order: float

    def limit(self, values: Sequence[StageValue]) -> Limit:
        recent = values[-CHANGES_OF_U - 1 :]
        if len(recent) < 3:
            return Limit(1.0)
        last = recent[-1]
        noise = max(value.noise for value in recent[-2:])
        terms = added(last.terms, {ITERATION: noise})
        sizes = np.array([value.size for value in recent]) / last.size
        changes = np.array([value.change_of_u for value in recent[1:]])
        if not (sizes[:-1] > LEAST_REFINEMENT * sizes[1:]).all():
            return Limit(1.0)
        if changes[-2:].max() <= NOISE_MARGIN * (ROUNDING + noise):
            return Limit(1.0, added(terms, {CHANGE: changes[-2:].max()}))

        observed = _order_of_changes(changes, sizes)
        if not observed > LEAST_SETTLING_ORDER:
            return Limit(1.0)
        # A crude first stage makes the fall look faster than it is.
        latest = max(_order_of_changes(changes[-2:], sizes[-3:]), SINGULAR_ORDER)
        order = min(ORDER_SHARE * min(observed, latest), self.highest_order)
        verdicts = changes / -np.diff(sizes**order)
        change = SAFETY * verdicts[-2:].max()
        return Limit(1.0, added(terms, {CHANGE: change}), max(observed, SINGULAR_ORDER))


def _order_of_changes(changes: Floats, sizes: Floats) -> float:
    """The order at which they fall from first to last. Each lies between two of the sizes."""
    logarithms = np.log(sizes)
    per_step = (changes + np.finfo(float).tiny) / -np.diff(logarithms)
    middles = (logarithms[1:] + logarithms[:-1]) / 2
    return float(np.log(per_step[0] / per_step[-1]) / (middles[0] - middles[-1]))


class Enclosed(Convergence):
    """Each stage proves bounds, and its one term is their gap. So no trend is needed."""

    def limit(self, values: Sequence[StageValue]) -> Limit:
        return Limit(values[-1].eigenvalue, values[-1].terms)
