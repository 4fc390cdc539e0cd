"""Arcs of the circle of directions, each with a degree, that leave about the same error.

A flat side of length ℓ makes h singular at its normal. What lies within an angle r of that normal
is worth about ℓ² r^β of log λ, where β is a little above 2. Polynomials on an arc converge the
faster, the further off the singularity is. By Bernstein's theorem, each degree gains a factor of
e^(2ρ) on a singularity that is x widths away, where

    cosh ρ = 1 + 2x  if it lies beyond an end,      sinh ρ = 2x  if it lies in the complex plane.

`graded` starts with one arc between each two normals of sides. It finds the degree that each arc
needs, cuts those that need too much or are too wide, and repeats that until none is cut.
"""

import numpy as np

from ...._numerics.arrays import Floats, Ints

# An arc that needs too high a degree is cut at this share from the end that causes it
# (benchmarks/polygons.py).
RATIO = 0.22
# Normals that are closer count as one, which moves h by less than its rounding does.
NARROWEST = 1e-12
# An arc of this width is not cut again for the sake of its degree.
NARROWEST_TO_CUT = 1e3 * NARROWEST
# Sides are looked for within these multiples of an arc's width.
REACHES = np.array([0.06, 0.15, 0.4, 1, 2.5, 6, 15, 40, 100, 1e3, 1e4, 1e6])
# h of a smooth body has about this reach into the complex plane (benchmarks/polygons.py).
SMOOTH_REACH = 0.7
# An ellipse has no sides to pay for, so its arcs may as well leave so many times less error in u
# (benchmarks/fields.py).
ELLIPSE_GAIN = 100


class Sides:
    """The angles of the normals where a boundary is not smooth, and the lengths that they have."""

    def __init__(self, angles: Floats, lengths: Floats) -> None:
        order = np.argsort(angles % (2 * np.pi))
        self.angles = angles[order] % (2 * np.pi)
        # The sides are listed over four turns, so that no range of angles has to wrap round.
        turns = range(-1, 3)
        self._unwrapped = np.concatenate([self.angles + 2 * np.pi * turn for turn in turns])
        self._length_before = np.append(0, np.tile(lengths[order], len(turns)).cumsum())

    def length(self, start: Floats, end: Floats) -> Floats:
        """The total length of the sides whose normals lie between two angles."""
        first = np.searchsorted(self._unwrapped, start - NARROWEST)
        last = np.searchsorted(self._unwrapped, end + NARROWEST)
        return self._length_before[last] - self._length_before[first]


def graded(
    sides: Sides, widest: float, highest: int, error: float, exponent: float
) -> tuple[Floats, Ints]:
    """The angles at which the arcs start, and their degrees, for about this error in log λ.

    No arc is wider than `widest` or has a degree above `highest`. `exponent` is β.
    """
    if len(sides.angles) > 0:
        cuts = sides.angles[_widths(sides.angles) > NARROWEST]
        smooth_error = error
    else:
        cuts = np.zeros(1)
        smooth_error = error / ELLIPSE_GAIN

    while True:
        widths = _widths(cuts)
        behind, ahead = _lengths_near_ends(sides, cuts, widths)
        for_start = _degrees_for_sides(behind, widths, error / len(cuts), exponent)
        for_end = _degrees_for_sides(ahead, widths, error / len(cuts), exponent)
        for_sides = np.maximum(for_start, for_end)
        needed = np.maximum(for_sides, _degrees_if_smooth(widths, smooth_error))

        needs_too_much = (needed > highest) & (widths > NARROWEST_TO_CUT)
        is_cut = (widths > widest) | needs_too_much
        if not is_cut.any():
            return cuts, np.ceil(needed).clip(1, highest).astype(int)
        new_cuts = cuts + _shares_to_cut_at(for_start, for_end, highest) * widths
        cuts = np.sort(np.append(cuts, new_cuts[is_cut]))


def _widths(cuts: Floats) -> Floats:
    """The angle from each cut to the next, round the circle."""
    return np.diff(cuts, append=cuts[0] + 2 * np.pi)


def _lengths_near_ends(sides: Sides, cuts: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The sides' lengths [reach, arc] from each arc's middle to beyond its start, and its end."""
    reach = np.minimum(np.outer(REACHES, widths), 1)
    middles = cuts + widths / 2
    return sides.length(cuts - reach, middles), sides.length(middles, cuts + widths + reach)


def _degrees_for_sides(lengths: Floats, widths: Floats, error: float, exponent: float) -> Floats:
    """The degree that each arc needs for the sides with `lengths` [reach, arc] beyond one end."""
    # Those within the first reach touch the arc. A degree k resolves 1/k² of the arc at its end,
    # so with the width w it must meet ℓ² (w / k²)^β = error.
    touching = (lengths[0] ** 2 * widths**exponent / error) ** (0.5 / exponent)

    # Those between two reaches count as one side, at the nearer of the two. The worth within
    # an angle r has the density ℓ² r^(β−1), so an arc at r = (1 + x) w holds about ℓ² w r^(β−1).
    distances = REACHES[:-1, None]
    worths = np.diff(lengths, axis=0) ** 2 * widths**exponent * (1 + distances) ** (exponent - 1)
    gain_per_degree = 2 * np.arccosh(1 + 2 * distances)
    distant = np.log(np.maximum(worths / error, 1)) / gain_per_degree
    return np.maximum(touching, distant.max(axis=0))


def _degrees_if_smooth(widths: Floats, error: float) -> Floats:
    """The degree that each arc needs even with no side near it."""
    gain_per_degree = 2 * np.arcsinh(2 * SMOOTH_REACH / widths)
    return np.log(2 * np.pi / error) / gain_per_degree


def _shares_to_cut_at(for_start: Floats, for_end: Floats, highest: int) -> Floats:
    """Where to cut each arc: near an end if that alone needs too high a degree, or else in half."""
    towards_the_worse_end = np.where(for_start > for_end, RATIO, 1 - RATIO)
    is_both = np.minimum(for_start, for_end) > highest
    is_neither = np.maximum(for_start, for_end) <= highest
    return np.where(is_both | is_neither, 0.5, towards_the_worse_end)
