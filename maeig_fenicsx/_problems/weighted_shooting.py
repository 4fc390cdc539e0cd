"""Radial solutions with a weight f(r), by shooting. The solvers never use them.

The equation is ((u′)ᵈ)′ = d λ r^(d−1) f(r) g(u). A weight ties r to the unit ball, so no scaling
gives λ. For each depth, λ is instead the root of u(1), where u starts from u(0) = −depth.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import OdeSolution, solve_ivp
from scipy.optimize import brentq

from .._numerics.arrays import Floats, Operator
from .._runtime.errors import InputError
from .integral import Integral, features
from .problem import Problem

RTOL = 1e-12
# (u′)ᵈ vanishes at the centre, and within this radius rounding hides it.
NEAREST = 1e-5
# Beyond its zero, u is given the g of this share of the depth, since g may be singular at 0.
LEAST_DEPTH = 1e-14
# The search for λ widens by this factor, at most so often.
WIDENING = 2.0
MOST_WIDENINGS = 200


@dataclass(frozen=True)
class WeightedShot:
    """One solution. `path` gives the unknowns at any r, of which the first is u / depth."""

    eigenvalue: float
    depth: float
    level: float
    dimension: int
    path: OdeSolution

    def u(self, r: ArrayLike) -> Floats:
        """u at these radii."""
        radii = np.clip(np.asarray(r, dtype=float), 0, 1)
        return self.depth * self.path(radii.ravel())[0].reshape(radii.shape)[()]

    def slope_over_radius(self, r: Floats) -> Floats:
        """u′ / r at these radii [radius], or near the centre at the nearest that has digits."""
        radii = np.maximum(r, NEAREST)
        return self.depth * np.abs(self.path(radii)[1]) ** (1 / self.dimension) / radii


class WeightedShooting:
    """One problem with the weight f, a function of an array of radii, in d dimensions."""

    def __init__(self, problem: Problem, f: Operator, d: int) -> None:
        self._problem = problem
        self._f = f
        self._d = d

        def on_the_ball(r: Floats) -> Floats:
            return f(np.minimum(r, 1).ravel()).reshape(r.shape)

        # The panels that integrate f close in on its kinks and jumps, where the integrator stops.
        integral = Integral(on_the_ball, None)
        self._stops = [0.0, *features(integral.edges(1.0), 1.0), 1.0]
        self._mean = float(integral(np.ones(1), on_the_ball)[0])
        if not self._mean > 0:
            raise InputError("The weight is zero throughout. It must be positive somewhere.")
        # The last λ, in the units of `_integrate`. It changes little from one depth to the next.
        self._scaled_eigenvalue = 2.0**d

    def shoot(self, depth: float) -> WeightedShot:
        """The solution with u(0) = −depth."""

        def miss(log_scaled: float) -> float:
            ends, _ = self._integrate(depth, math.exp(log_scaled), with_level=False)
            return float(ends[0])

        # u(1) rises with λ.
        near = math.log(self._scaled_eigenvalue)
        step = -math.copysign(math.log(WIDENING), miss(near))
        for _ in range(MOST_WIDENINGS):
            if miss(near + step) * step >= 0:
                break
            near += step
        else:
            raise InputError(f"Shooting from u(0) = {-depth:g} does not reach u = 0. Check g.")
        scaled = math.exp(brentq(miss, near, near + step, xtol=1e-13))
        self._scaled_eigenvalue = scaled

        d = self._d
        ends, path = self._integrate(depth, scaled, with_level=True)
        source = self._mean * float(self._problem.g(np.array([-depth]))[0])
        level = 2 * (d - 1) * math.pi / d * depth * source * ends[2] / scaled
        return WeightedShot(scaled * depth**d / source, depth, float(level), d, path)

    def _integrate(
        self, depth: float, scaled: float, *, with_level: bool
    ) -> tuple[Floats, OdeSolution]:
        """The unknowns at r = 1, and their path. u, f and g are in units of their usual sizes.

        The unknowns are u, (u′)ᵈ, and a multiple of ∫ f G dx.
        """
        d = self._d
        problem = self._problem
        g_at_centre = problem.g(np.array([-depth]))[0]

        def slopes(r: float, unknowns: Floats) -> list[float]:
            u = depth * np.minimum(unknowns[:1], -LEAST_DEPTH)
            shell = d * scaled * r ** (d - 1) * self._f(np.array([r]))[0] / self._mean / g_at_centre
            level = shell * problem.G(u)[0] / depth if with_level else 0.0
            return [abs(unknowns[1]) ** (1 / d), shell * problem.g(u)[0], level]

        unknowns = np.array([-1.0, 0.0, 0.0])
        ends = [0.0]
        pieces = []
        for span in pairwise(self._stops):
            piece = solve_ivp(
                slopes, span, unknowns, "DOP853", dense_output=True, rtol=RTOL, atol=1e-15
            )
            if not piece.success:
                raise InputError(f"Shooting from u(0) = {-depth:g} fails. Check g and the weight.")
            unknowns = piece.y[:, -1]
            ends += list(piece.sol.ts[1:])
            pieces += piece.sol.interpolants
        return unknowns, OdeSolution(ends, pieces)
