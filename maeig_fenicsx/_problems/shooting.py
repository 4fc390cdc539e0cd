"""Radial solutions on the unit disk and ball, by shooting. The solvers never use them.

For a radial u the equation is ((u′)ᵈ)′ = d λ r^(d−1) g(u). It is integrated with λ = 1, from
u(0) = −depth to the radius R where u = 0. Scaling to the unit ball then gives λ = R^(2d).

The variable is not r but s, from 0 to 1, with −u = depth (1 − s²)⁸. That makes both ends regular
even for a singular g, and puts each kink of g at a known place, where the integrator stops.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import OdeSolution, solve_ivp

from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from .integral import features
from .problem import Problem

CROWDING = 8
# The integration starts and ends just inside the interval, since its ends are 0 / 0.
FIRST = 1e-7
LAST = 1 - 1e-10
# The integrator's relative tolerance for a smooth g, and for one with kinks or jumps.
SMOOTH_RTOL = 3e-14
ROUGH_RTOL = 1e-12
# So many halvings find the s of a radius to rounding.
BISECTIONS = 55


@dataclass(frozen=True)
class Shot:
    """One integration, scaled to the unit ball. `path` gives the unscaled unknowns at any s."""

    eigenvalue: float
    depth: float
    level: float
    radius: float
    dimension: int
    path: OdeSolution

    def u(self, r: ArrayLike) -> Floats:
        """u at these radii of the unit ball."""
        return (-self.depth * (1 - self._s_at(r) ** 2) ** CROWDING)[()]

    def slope_over_radius(self, r: Floats) -> Floats:
        """u′ / r at these radii [radius]. It is smooth, and so holds at the centre too."""
        reached, slope_power, _ = self.path(self._s_at(r))
        return self.depth * self.radius**2 * slope_power ** (1 / self.dimension) / reached

    def _s_at(self, r: ArrayLike) -> Floats:
        wanted = np.asarray(r, dtype=float) * self.radius
        low = np.full(wanted.size, FIRST)
        high = np.full(wanted.size, LAST)
        for _ in range(BISECTIONS if wanted.size else 0):
            middle = (low + high) / 2
            is_short = self.path(middle)[0] < wanted.ravel()
            low = np.where(is_short, middle, low)
            high = np.where(is_short, high, middle)
        return np.where(np.isnan(wanted), np.nan, low.reshape(wanted.shape))


def shoot(problem: Problem, d: int, depth: float) -> Shot:
    """The solution with u(0) = −depth."""
    g_at_centre = float(problem.g(np.array([-depth]))[0])
    # In units of depth for u, of its central value for g, and of this for r, u starts as r²/2 − 1.
    unit = math.sqrt(depth / g_at_centre ** (1 / d))

    def slopes(s: float, unknowns: Floats) -> list[float]:
        """The unknowns are r, (u′)ᵈ, and ∫ g rᵈ du, which is ∫ G dx but for a factor."""
        r, slope_power, _ = np.abs(unknowns)
        u = -depth * (1 - s * s) ** CROWDING
        g = problem.g(np.array([u]))[0] / g_at_centre
        du = 2 * CROWDING * s * (1 - s * s) ** (CROWDING - 1)
        dr = du / slope_power ** (1 / d)
        return [dr, d * r ** (d - 1) * g * dr, g * r**d * du]

    stops = _stops(problem, depth)
    first_r = FIRST * math.sqrt(2 * CROWDING)
    unknowns = np.array([first_r, first_r**d, 0.0])
    ends = [FIRST]
    pieces = []
    for span in pairwise([FIRST, *stops, LAST]):
        piece = solve_ivp(
            slopes,
            span,
            unknowns,
            "DOP853",
            dense_output=True,
            rtol=ROUGH_RTOL if len(stops) else SMOOTH_RTOL,
            atol=[0, 0, 1e-25],
        )
        if not (piece.success and np.isfinite(piece.y).all()):
            raise InputError(f"Shooting from u(0) = {-depth:g} does not reach u = 0. Check g.")
        unknowns = piece.y[:, -1]
        ends += list(piece.sol.ts[1:])
        pieces += piece.sol.interpolants

    radius, _, source = map(float, unknowns)
    ball_volume = 2 * (d - 1) * math.pi / d
    level = ball_volume * depth * g_at_centre * source / radius**d
    # A singular g has some of its integral beyond the last s.
    last_u = np.array([-depth * (1 - LAST**2) ** CROWDING])
    level += ball_volume * float(problem.G(last_u)[0])
    return Shot((radius * unit) ** (2 * d), depth, level, radius, d, OdeSolution(ends, pieces))


def _stops(problem: Problem, depth: float) -> Floats:
    """The values of s between which g is smooth, in order."""
    if problem._is_smooth(depth):
        return np.empty(0)
    depths = features(problem._breaks(depth), depth)
    s = np.sqrt(1 - (depths / depth) ** (1 / CROWDING))
    return np.unique(s[(s > FIRST) & (s < LAST)])
