"""The trials' functions of s: B-splines, in the place of `newton`'s polynomials.

The height is t = T (1 − s²). The cells crowd towards the boundary, where u is singular.
"""

import numpy as np
from scipy.interpolate import BSpline

from ...._numerics.arrays import Floats, gauss
from ...._problems.problem import Problem
from ..levels.profiles import BOUNDARY, INNER, TOP, Profiles, VolumeWeights

# A higher degree rings further from a layer that it does not resolve.
DEGREE = 4
# By q, the power by which the cells crowd. The layer beside a side is the thinner, the less q is.
# These and the next are fixed by benchmarks/plane_bounds.py.
CROWDING = {0: 4.0, 1: 3.0, 2: 2.5}
# By q, the cells for a gap of 1e-8. The error falls as their number to the power −2 DEGREE.
CELLS = {0: 42, 1: 38, 2: 34}
# A wider gap gets the cells of this one, since fewer would ring.
WIDEST_GAP = 1e-6


class Splines(Profiles):
    """The B-splines that leave a small part of this relative gap, for g = |u|^q."""

    def __init__(self, q: int, gap: float) -> None:
        self.q = q
        self.degree = DEGREE
        self.crowding = 1
        cells = round(CELLS[q] * (1e-8 / min(gap, WIDEST_GAP)) ** (0.5 / DEGREE))
        cuts = 1 - np.linspace(1, 0, cells + 1) ** CROWDING[q]
        self.knots = np.pad(cuts, DEGREE, mode="edge")
        self.size = cells + DEGREE
        #: For each spline from the top to the boundary, its place among the shapes.
        self.shape_of = np.array([TOP, *np.arange(self.size)[INNER], BOUNDARY])
        self._splines = BSpline(self.knots, np.eye(self.size)[self.shape_of], DEGREE)

        points, weights = gauss(DEGREE + 2)
        widths = np.diff(cuts)
        self.s: Floats = (cuts[:-1, None] + np.outer(widths, points)).ravel()
        self.ds: Floats = np.outer(widths, weights).ravel()
        self.values = self.values_at(self.s)
        self.speeds = self._splines(self.s, nu=1).T
        #: The weights of ∫ t^q dt on the levels, for T = 1.
        self.masses = self.height(self.s) ** q * 2 * self.s * self.ds

    def values_at(self, s: Floats) -> Floats:
        """The shapes at any s, as [shape, s]."""
        return self._splines(s).T

    def radius_power(self, power: float) -> Floats:
        """Coefficients [shape] near those of s^power, which rise from each spline to the next."""
        windows = np.lib.stride_tricks.sliding_window_view(self.knots[1:-1], DEGREE)
        return windows.mean(axis=1)[np.argsort(self.shape_of)] ** power

    def top(self, problem: Problem, level: float, volumes: Floats, guess: float) -> float:
        """The T with ∫ t^q V dt = level."""
        return float(level / (self.masses @ volumes)) ** (1 / (self.q + 1))

    def volume_weights(self, problem: Problem, top: float) -> VolumeWeights:
        """What takes the levels' volumes to that integral and its two derivatives by log T."""
        power = self.q + 1
        constraint = top**power * self.masses
        return VolumeWeights(constraint, power * constraint, power**2 * constraint)
