"""Functions of the level s, which runs from the top of v = −u to the boundary.

On the level s, v = T (1 − s²)^μ, where T = max v. The square makes h smooth at the top, and μ > 1
crowds the levels towards the boundary. There the slope is ∂h/∂s = (1 − s)^(μ−1) · speed, and the
speed is a polynomial.
"""

from functools import cache

import numpy as np
from mpi4py import MPI
from numpy.polynomial import legendre

from ...._numerics.arrays import Floats, gauss
from ...._problems.problem import Problem, scale_to_level

# The first shape is 1 at the top, and the second is 1 at the boundary. The rest vanish at both.
TOP, BOUNDARY, INNER = 0, 1, slice(2, None)
# g is integrated on these panels, which follow a fractional power at the boundary.
PANELS = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 0.999, 1])


class Profiles:
    """The shapes of one degree, at the Gauss points `s`. Tables are [shape, level]."""

    def __init__(self, degree: int, crowding: int) -> None:
        self.degree, self.crowding, self.size = degree, crowding, degree + 1
        speeds, self._shapes = _legendre_series(degree, crowding)
        self.s, self._ds = gauss(degree + crowding + 3)
        self.values, self.speeds = self.values_at(self.s), legendre.legval(2 * self.s - 1, speeds)

        points, weights = gauss(len(self.s))
        fine = (PANELS[:-1, None] + np.outer(np.diff(PANELS), points)).ravel()
        self._fine_heights = self.height(fine)
        self._shells = np.outer(np.diff(PANELS), weights).reshape(-1, 1) * self._derivative(fine)

    def height(self, s: Floats) -> Floats:
        """v / T."""
        return np.asarray((1 - s * s) ** self.crowding, float)

    def values_at(self, s: Floats) -> Floats:
        return (legendre.legvander(2 * s - 1, len(self._shapes) - 1) @ self._shapes).T

    def energy_weights(self, n: int) -> Floats:
        """∫ |∂h/∂v|⁻ⁿ dv is T^(n+1) times the sum of these over speedⁿ."""
        # |∇v| · speed / T.
        steepness = 2 * self.crowding * self.s * (1 + self.s) ** (self.crowding - 1)
        return self._ds * steepness ** (n + 1) * (1 - self.s) ** (self.crowding - 1)

    def of_radius(self, power: float) -> Floats:
        """The profile from 0 to 1 that is nearest to this power of a paraboloid's radius."""
        wanted = (1 - self.height(self.s)) ** (power / 2) - self.values[BOUNDARY]
        return np.concatenate([[0, 1], np.linalg.lstsq(self.values[INNER].T, wanted)[0]])

    def _derivative(self, at: Floats) -> Floats:
        """The derivative [at, level] of the polynomial through values on the levels and 0 at 0."""
        count = len(self.s)
        through = np.linalg.inv(legendre.legvander(2 * np.append(self.s, 0) - 1, count))[:, :-1]
        slopes: Floats = legendre.legder(through, scl=2).astype(float)
        return legendre.legvander(2 * at - 1, count - 1) @ slopes

    def top(self, problem: Problem, level: float, volumes: Floats, guess: float) -> float:
        """The T with ∫G = level, if the level sets have these volumes."""
        shells = self._shells @ volumes
        return scale_to_level(MPI.COMM_SELF, problem, level, -self._fine_heights, shells, guess)

    def volume_weights(self, problem: Problem, top: float) -> Floats:
        """Three rows, which take the levels' volumes to ∫G and to its derivatives by log T."""
        v = top * self._fine_heights
        moment, slope = v * problem.g(-v), np.nan_to_num(problem.dg(-v), posinf=0, neginf=0)
        return np.array([problem.G(-v), moment, moment - v * v * slope]) @ self._shells


@cache
def profiles_of(degree: int, crowding: int) -> Profiles:
    return Profiles(degree, crowding)


def _legendre_series(degree: int, crowding: int) -> tuple[Floats, Floats]:
    """The speeds and the shapes, as columns of coefficients in 2s − 1."""
    factor = legendre.legpow([0.5, -0.5], crowding - 1)
    integrals = np.zeros((degree + crowding, degree))
    for j, unit in enumerate(np.eye(degree)):
        series = legendre.legint(legendre.legmul(factor, unit), lbnd=-1, scl=0.5)
        integrals[: len(series), j] = series
    # Each inner shape gives up what it has at the boundary, where every Legendre polynomial is 1.
    at_boundary, speeds = integrals.sum(axis=0), np.eye(degree)
    speeds[0] = np.append(1, -at_boundary[1:]) / at_boundary[0]
    speeds = np.column_stack([-speeds[:, 0], speeds])
    shapes = integrals @ speeds
    shapes[0, TOP] += 1
    return speeds, shapes
