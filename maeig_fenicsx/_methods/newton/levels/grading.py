"""Arcs of the circle of normals, each with a degree, that leave about the same error.

A flat side of length ℓ makes h singular at its normal. What lies within an angle r of it is worth
about ℓ² r^γ of log λ, and polynomials on an arc converge as fast as that normal is far away:
by Bernstein, each degree gains e^(2ρ) on a singularity x widths off, where cosh ρ = 1 + 2x if it
lies beyond an end, and sinh ρ = 2x if it lies in the complex plane.
"""

import numpy as np

from ...._numerics.arrays import Floats, Ints

# An arc that needs too high a degree is cut at this share from the end that causes it.
RATIO = 0.22
# Normals that are closer count as one, which moves h by less than its rounding does.
NARROWEST = 1e-12
# Sides are looked for within these multiples of an arc's width.
REACHES = np.array([0.06, 0.15, 0.4, 1, 2.5, 6, 15, 40, 100, 1e3, 1e4, 1e6])
# h of a smooth body has about this reach into the complex plane.
SMOOTH_REACH = 0.7


class Sides:
    """The angles of the normals where a boundary is not smooth, and the lengths that they have."""

    def __init__(self, angles: Floats, lengths: Floats) -> None:
        order = np.argsort(angles % (2 * np.pi))
        self.angles = angles[order] % (2 * np.pi)
        self._turns = np.concatenate([self.angles + 2 * np.pi * turn for turn in range(-1, 3)])
        self._before = np.append(0, np.tile(lengths[order], 4).cumsum())

    def length(self, start: Floats, end: Floats) -> Floats:
        """Of all the sides with normals between two angles."""
        first = np.searchsorted(self._turns, start - NARROWEST)
        last = np.searchsorted(self._turns, end + NARROWEST)
        return self._before[last] - self._before[first]


def graded(
    sides: Sides, widest: float, highest: int, error: float, exponent: float
) -> tuple[Floats, Ints]:
    """The angles at which the arcs start, and their degrees. `exponent` is γ."""
    cuts = sides.angles if len(sides.angles) else np.zeros(1)
    cuts = cuts[np.diff(cuts, append=cuts[0] + 2 * np.pi) > NARROWEST]
    # An ellipse has no layers to pay for, so its u may as well be smooth to more digits.
    smooth_error = error if len(sides.angles) else error / 100
    while True:
        widths = np.diff(cuts, append=cuts[0] + 2 * np.pi)
        reach = np.minimum(np.outer(REACHES, widths), 1)
        behind = sides.length(cuts - reach, cuts + widths / 2)
        ahead = sides.length(cuts + widths / 2, cuts + widths + reach)
        for_start, for_end = (
            _degrees(lengths, widths, error / len(cuts), exponent) for lengths in (behind, ahead)
        )
        singular = np.maximum(for_start, for_end)
        smooth = np.log(2 * np.pi / smooth_error) / (2 * np.arcsinh(2 * SMOOTH_REACH / widths))
        needed = np.maximum(singular, smooth)
        is_cut = (widths > widest) | ((needed > highest) & (widths > 1e3 * NARROWEST))
        if not is_cut.any():
            return cuts, np.ceil(needed).clip(1, highest).astype(int)
        share = np.where(for_start > for_end, RATIO, 1 - RATIO)
        share[(np.minimum(for_start, for_end) > highest) | (singular <= highest)] = 0.5
        cuts = np.sort(np.append(cuts, (cuts + share * widths)[is_cut]))


def _degrees(lengths: Floats, widths: Floats, error: float, exponent: float) -> Floats:
    """What arcs need for the sides whose `lengths` [reach, arc] lie beyond one of their ends."""
    # A degree k resolves a 1/k² of the arc at its end.
    touching = (lengths[0] ** 2 * widths**exponent / error) ** (0.5 / exponent)
    distances = REACHES[:-1, None]
    sizes = np.diff(lengths, axis=0) ** 2 * widths**exponent * (1 + distances) ** (exponent - 1)
    distant = np.log(np.maximum(sizes / error, 1)) / (2 * np.arccosh(1 + 2 * distances))
    return np.maximum(touching, distant.max(axis=0))
