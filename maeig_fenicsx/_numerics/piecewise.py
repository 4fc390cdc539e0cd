"""A function h of an angle, as Chebyshev series on arcs that end where h is not smooth.

`fit` finds those places from values alone. It goes once round the circle, and makes each arc as
long as one series can follow h. An arc therefore ends just beyond a jump of h′ or h″, where the two
branches of h have drawn apart by the tolerance. `_meeting_points` then moves that end back to where
the branches cross or touch, which is accurate to rounding.

`resolving_cuts` is for an h whose rough places are known. It only halves the arcs between them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from .arrays import Floats, Operator

TURN = 2 * np.pi
# The terms of a series. More would give fewer arcs, and magnify the noise in h′.
TERMS = 18
# No arc is wider than this, on which the series still follows a cosine to rounding.
WIDEST = 2.5
# No arc is narrower than this, a few roundings of an angle.
NARROWEST = 1e-14
# Rounding an angle leaves about this noise in an h of about unit size.
LEAST_NOISE = 4e-15
# Each call of h tries so many ends for an arc. More means fewer calls, but longer ones.
TRIALS = 16
# The series are held to h at so many angles. A bump that fits between two has an area below 1e-11.
SAMPLES = 2**14
# The first arc starts here, where no symmetric body has a side.
START = 1 / np.e
# Halving ends at this error on an arc of one radian. Less would only add cuts at singular normals.
RESOLUTION = 1e-11
# It also ends at this times the noise in h.
ABOVE_NOISE = 5
# An end is moved by at most this share of its two arcs, or their series would be extrapolated.
LONGEST_MOVE = 1e-3
# After so many arcs, the rest are counted before they are made. That tells apart places that are
# this far apart, from a sample of so many, which gives their number to about 3%.
QUICK_ARCS = 40
FINEST_COUNTED = 1e-8
COUNTED_SAMPLE = 400

# The Chebyshev points lie inside an arc, so its series does not feel what begins at its very end.
_NODES = chebyshev.chebpts1(TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)).T
_AT_ENDS = chebyshev.chebvander(np.array([-1.0, 1.0]), TERMS - 1).T


class TooRough(ArithmeticError):
    """No arc follows the function beyond this `angle`."""

    def __init__(self, angle: float) -> None:
        super().__init__(angle)
        self.angle = angle


class TooManyArcs(ArithmeticError):
    """The function needs more arcs than are allowed."""


@dataclass(frozen=True)
class Piecewise:
    """The `series` [term, arc] lie on middle ± half, and each holds from its cut to the next."""

    cuts: Floats
    middles: Floats
    halves: Floats
    series: Floats

    def __call__(self, angles: Floats, derivative: int = 0) -> Floats:
        """The function or a derivative, at any angles."""
        turned = self.cuts[0] + (angles - self.cuts[0]) % TURN
        arcs = np.searchsorted(self.cuts, turned, side="right") - 1
        return self.on_arcs(arcs, turned, derivative)

    def on_arcs(self, arcs: np.ndarray, angles: Floats, derivative: int) -> Floats:
        """The same by the series of the given arcs, also slightly beyond their ends."""
        halves = self.halves[arcs]
        series = chebyshev.chebder(self.series, derivative)[:, arcs]
        along = (angles - self.middles[arcs]) / halves
        return chebyshev.chebval(along, series, tensor=False) / halves**derivative


def unit_vectors(angles: Floats) -> Floats:
    """The directions [angle, axis] in the plane."""
    return np.column_stack([np.cos(angles), np.sin(angles)])


def widths_of(cuts: Floats) -> Floats:
    """The angle from each of these rising cuts to the next, round the circle."""
    return np.diff(cuts, append=cuts[0] + TURN)


def fit(h: Operator, tolerance: float, most_arcs: int) -> Piecewise:
    """Series within about `tolerance` of the periodic function h. Raises either error above."""
    angles = START + TURN * (np.arange(SAMPLES) + 0.5) / SAMPLES
    values = h(angles)
    ends = [START]
    all_series = []
    while ends[-1] < START + TURN:
        if len(ends) > most_arcs or (
            len(ends) == QUICK_ARCS and _has_more_rough_places(h, tolerance, most_arcs)
        ):
            raise TooManyArcs
        end, series = _next_arc(h, ends[-1], angles, values, tolerance)
        ends.append(end)
        all_series.append(series)

    starts = np.array(ends[:-1])
    halves = np.diff(ends) / 2
    middles = starts + halves
    by_term = _without_noise(np.array(all_series), tolerance).T
    cuts = _meeting_points(Piecewise(starts, middles, halves, by_term), tolerance)
    return Piecewise(cuts, middles, halves, by_term)


def resolving_cuts(h: Operator, rough: Floats, noise: float) -> Floats:
    """The `rough` angles and enough others, in rising order, for series to follow h between.

    An area feels ∫ h′², to which an arc's error adds its square over the width. So a narrow arc is
    held to a smaller error, down to the `noise` in h.
    """
    cuts = np.unique(rough % TURN) if len(rough) else np.zeros(1)
    starts = cuts
    widths = widths_of(cuts)
    while len(starts):
        _, errors = _interpolate(h, starts, starts + widths)
        tolerances = np.maximum(RESOLUTION * np.sqrt(widths), ABOVE_NOISE * noise)
        # What a kink leaves on an arc is less than its width.
        is_halved = (errors > tolerances) & (widths > tolerances)
        halves = widths[is_halved] / 2
        middles = starts[is_halved] + halves
        cuts = np.append(cuts, middles)
        starts = np.append(starts[is_halved], middles)
        widths = np.tile(halves, 2)
    return np.sort(cuts)


def _has_more_rough_places(h: Operator, tolerance: float, most: int) -> bool:
    """A forecast of whether h needs more arcs, which takes about as long as a few dozen of them.

    The circle is halved again and again. Each piece that no series follows holds the end of an arc,
    and only those are halved further. Of many, a random sample stands for all.
    """
    random = np.random.default_rng(0)
    starts = np.array([START])
    width = TURN
    represented = 1.0
    while len(starts) and width > FINEST_COUNTED:
        width /= 2
        starts = np.append(starts, starts + width)
        _, errors = _interpolate(h, starts, starts + width)
        starts = starts[errors > tolerance]
        if represented * len(starts) > most:
            return True
        if len(starts) > COUNTED_SAMPLE:
            represented *= len(starts) / COUNTED_SAMPLE
            starts = random.choice(starts, COUNTED_SAMPLE, replace=False)
    return False


def _interpolate(h: Operator, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The series [arc, term] of h, and their errors, judged by the last terms and at the ends."""
    nodes = starts[:, None] + np.outer(ends - starts, (_NODES + 1) / 2)
    angles = np.column_stack([nodes, starts, ends])
    values = h(angles.ravel()).reshape(angles.shape)
    # Without their mean, the values lose less to the rounding of the sums.
    means = values.mean(axis=1)
    rises = values - means[:, None]
    series = rises[:, :TERMS] @ _TO_SERIES
    misses = series @ _AT_ENDS - rises[:, TERMS:]
    errors = np.abs(np.hstack([series[:, -2:], misses])).max(axis=1)
    series[:, 0] += means
    return series, errors


def _next_arc(
    h: Operator, start: float, angles: Floats, values: Floats, tolerance: float
) -> tuple[float, Floats]:
    """The end and the series of the longest arc from `start` that also agrees with the samples."""
    limit = min(start + WIDEST, START + TURN)
    while True:
        end, series = _longest_arc(h, start, limit, tolerance)
        inside = slice(*np.searchsorted(angles, [start, end]))
        along = 2 * (angles[inside] - start) / (end - start) - 1
        is_missed = np.abs(chebyshev.chebval(along, series) - values[inside]) > 2 * tolerance
        if not is_missed.any():
            return end, series
        limit = angles[inside][is_missed.argmax()]


def _longest_arc(h: Operator, start: float, limit: float, tolerance: float) -> tuple[float, Floats]:
    """The furthest end up to `limit` for which one series follows h, and that series."""
    good = start
    bad = limit
    best = None
    while best is None or bad - good > NARROWEST:
        ends = np.linspace(good, bad, TRIALS + 1)[1:]
        series, errors = _interpolate(h, np.full(TRIALS, start), ends)
        passed = int(np.append(errors <= tolerance, False).argmin())
        if passed:
            good = ends[passed - 1]
            best = series[passed - 1]
        bad = ends[min(passed, TRIALS - 1)]
        if good == start and bad - good <= NARROWEST:
            raise TooRough(start)
    return good, best


def _without_noise(series: Floats, tolerance: float) -> Floats:
    """The series [arc, term] without last terms that are negligible, but would spoil h′."""
    largest_from = np.maximum.accumulate(np.abs(series[:, ::-1]), axis=1)[:, ::-1]
    return np.where(largest_from > tolerance / TERMS, series, 0)


def _meeting_points(pieces: Piecewise, tolerance: float) -> Floats:
    """Each cut but the first, moved to where the series before and after it touch, or cross."""
    after = np.arange(1, len(pieces.cuts))
    cuts = pieces.cuts[after]
    reach = LONGEST_MOVE * np.minimum(pieces.halves[after], pieces.halves[after - 1])

    def jump(angles: Floats, derivative: int) -> Floats:
        ahead = pieces.on_arcs(after, angles, derivative)
        return ahead - pieces.on_arcs(after - 1, angles, derivative)

    best = cuts
    for derivative in (0, 1):
        # One step of Newton's method, for a zero of the jump in h or in h′.
        with np.errstate(divide="ignore", invalid="ignore"):
            moves = -jump(cuts, derivative) / jump(cuts, derivative + 1)
        is_near = np.abs(moves) < reach
        moved = cuts + np.where(is_near, moves, 0)
        best = np.where(is_near & (np.abs(jump(moved, 0)) < tolerance), moved, best)
    return np.append(pieces.cuts[0], best)
