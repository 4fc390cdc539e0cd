"""Functions of s, which numbers the level sets of v = −u from the top to the boundary.

The level s, from 0 to 1, is the set where v takes the value

    t = T (1 − s²)^μ,      with T = max v.

The square makes h smooth at the top, and the crowding μ > 1 puts more levels near the boundary.
h is a sum of polynomials in s, the shapes, with coefficients that depend on θ. Their slopes vanish
at the boundary as that of t does: ∂h/∂s = (1 − s)^(μ−1) · speed, and the speed is a polynomial.

`Profiles` first tabulates the shapes and their speeds at the Gauss points in s, the levels. It then
gives the weights of the energy's integral over s. Last, it integrates functions of v over the
domain, as ∫ f(v) dx = ∫ f(t) V′(s) ds, where V is the polynomial through the levels' volumes. That
takes a finer rule, on panels, and gives the T that meets the constraint.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.polynomial import legendre

from ...._numerics.arrays import Floats, gauss
from ...._problems.problem import Problem, scale_to_level

# The shape that is 1 at the top and 0 at the boundary. Its coefficient is h of the top.
TOP = 0
# The shape that is 0 at the top and 1 at the boundary. Its coefficient is h of the domain.
BOUNDARY = 1
# The other shapes, which vanish at both ends.
INNER = slice(2, None)

# A built-in g is integrated on these panels in s, which follow a fractional power at the boundary.
PANELS = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 0.999, 1])
# A user's g is integrated on these instead, cut again at its own breaks.
EVEN_PANELS = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
# Breaks below this share of T are left out.
LOWEST_BREAK = 1e-10
# Breaks are thinned to at most so many, which bounds the cost of a rule.
MOST_BREAKS = 1000
# The breaks are placed anew for each better T, at most so often.
MOST_RULES = 10
# They are in their places once T changes by less than this share.
TOP_TOLERANCE = 1e-7
# The relative step of a difference quotient.
DIFFERENCE = 1e-6


class VolumeWeights(NamedTuple):
    """Weights [level], whose products with the levels' volumes are integrals over the domain."""

    #: For ∫ G dx.
    constraint: Floats
    #: For the moment ∫ v g dx, which is the derivative of ∫ G dx by log T.
    moment: Floats
    #: For the derivative of the moment by log T.
    moment_slope: Floats


class _Rule(NamedTuple):
    """A quadrature rule over the domain: ∫ f(v) dx = f(T · heights) @ shells @ volumes."""

    #: v / T at each point.
    heights: Floats
    #: [point, level]. It takes the levels' volumes to that of the thin shell round each point.
    shells: Floats
    #: Whether its panels end at the breaks of g, so that it serves one T only.
    follows_breaks: bool


class Profiles:
    """The shapes of one degree, on the levels `s`. `oversampling` multiplies the levels' number."""

    def __init__(self, degree: int, crowding: int, oversampling: int) -> None:
        self.degree = degree
        self.crowding = crowding
        #: The number of shapes.
        self.size = degree + 1
        self.s, self.ds = gauss(oversampling * (degree + crowding) + 3)

        speed_series, self._shape_series = _legendre_series(degree, crowding)
        #: The shapes, as [shape, level].
        self.values = self.values_at(self.s)
        #: Their speeds, as [shape, level].
        self.speeds = legendre.legval(2 * self.s - 1, speed_series)
        #: Their derivatives by s, as [shape, level].
        self.slopes = self.speeds * (1 - self.s) ** (crowding - 1)

        self._derivative_series = _derivative_series(self.s)
        self._fixed_rule = self._rule_on(PANELS, len(self.s), follows_breaks=False)

    def height(self, s: Floats) -> Floats:
        """v / T at these s."""
        return np.asarray((1 - s * s) ** self.crowding, float)

    def values_at(self, s: Floats) -> Floats:
        """The shapes at any s, as [shape, s]."""
        polynomials = legendre.legvander(2 * s - 1, len(self._shape_series) - 1)
        return (polynomials @ self._shape_series).T

    def radius_power(self, power: float) -> Floats:
        """The coefficients [shape] of the function from 0 to 1 that is nearest to r^power.

        Here r = √(1 − v / T) is the radius that the level has if v is a paraboloid.
        """
        wanted = (1 - self.height(self.s)) ** (power / 2)
        return self.nearest_rise(wanted[None])[0]

    def nearest_rise(self, wanted: Floats) -> Floats:
        """The coefficients [row, shape] of the functions from 0 to 1 nearest to [row, level]."""
        inner = np.linalg.lstsq(self.values[INNER].T, (wanted - self.values[BOUNDARY]).T)[0]
        return np.column_stack([np.zeros(len(wanted)), np.ones(len(wanted)), inner.T])

    def steepness(self, s: Floats) -> Floats:
        """|∇v| · speed / T, which depends on s alone."""
        return 2 * self.crowding * s * (1 + s) ** (self.crowding - 1)

    def energy_density(self, s: Floats, d: int) -> Floats:
        """The function e of s for which ∫ |∂h/∂t|⁻ᵈ dt = Tᵈ⁺¹ ∫ e / speedᵈ ds."""
        return self.steepness(s) ** (d + 1) * (1 - s) ** (self.crowding - 1)

    def energy_weights(self, d: int, least_s: float) -> Floats:
        """`energy_density` on the levels, or at `least_s` if that is more, times their weights."""
        return self.ds * self.energy_density(np.maximum(self.s, least_s), d)

    def derivative(self, s: Floats) -> Floats:
        """The matrix [s, level] that takes the levels' volumes to V′ at these s."""
        return legendre.legvander(2 * s - 1, len(self.s) - 1) @ self._derivative_series

    @cached_property
    def antiderivative(self) -> Floats:
        """The matrix [level, level] that takes V′ on the levels to V, which is 0 at the top."""
        return np.linalg.inv(self.derivative(self.s))

    def top(self, problem: Problem, level: float, volumes: Floats, guess: float) -> float:
        """The T with ∫ G dx = level, if the level sets have these volumes."""
        for _ in range(MOST_RULES):
            rule = self._rule(problem, guess)
            weights = rule.shells @ volumes
            top = scale_to_level(MPI.COMM_SELF, problem, level, -rule.heights, weights, guess)
            # A kink of g lies on another level for each T, and the rule must have found that.
            if not rule.follows_breaks or abs(top / guess - 1) < TOP_TOLERANCE:
                break
            guess = top
        return top

    def volume_weights(self, problem: Problem, top: float) -> VolumeWeights:
        """What takes the levels' volumes to ∫ G dx and its first two derivatives by log T."""
        rule = self._rule(problem, top)
        v = top * rule.heights
        v_times_g = v * problem.g(-v)
        if not rule.follows_breaks:
            dg = np.nan_to_num(problem.dg(-v), posinf=0, neginf=0)
            integrands = np.array([problem.G(-v), v_times_g, v_times_g - v * v * dg])
            return VolumeWeights(*(integrands @ rule.shells))

        constraint, moment = np.array([problem.G(-v), v_times_g]) @ rule.shells
        # g′ would miss a jump of g, so the moment's derivative is a difference quotient.
        lower_moment = self._moment_weights(problem, top * (1 - DIFFERENCE))
        return VolumeWeights(constraint, moment, (moment - lower_moment) / DIFFERENCE)

    def panels(self, problem: Problem, top: float) -> Floats:
        """The ends, in s, of panels on each of which g is smooth."""
        heights = problem._breaks(top) / top
        heights = heights[heights > LOWEST_BREAK]
        stride = 1 + len(heights) // MOST_BREAKS
        breaks = np.sqrt(1 - heights[::stride] ** (1 / self.crowding))
        return np.union1d(EVEN_PANELS, breaks)

    def _moment_weights(self, problem: Problem, top: float) -> Floats:
        """What takes the levels' volumes to ∫ v g dx."""
        rule = self._rule(problem, top)
        v = top * rule.heights
        return (v * problem.g(-v)) @ rule.shells

    def _rule(self, problem: Problem, top: float) -> _Rule:
        """A rule that integrates this g, for v from 0 to this T."""
        if len(problem._breaks(top)) == 0:
            return self._fixed_rule
        # The count follows the degree, so that what the rule misses differs from stage to stage.
        count = 10 + len(self.s) // 4
        return self._rule_on(self.panels(problem, top), count, follows_breaks=True)

    def _rule_on(self, edges: Floats, count: int, follows_breaks: bool) -> _Rule:
        """The rule with `count` Gauss points on each panel between these values of s."""
        points, weights = gauss(count)
        widths = np.diff(edges)
        s = (edges[:-1, None] + np.outer(widths, points)).ravel()
        ds = np.outer(widths, weights).ravel()
        return _Rule(self.height(s), ds[:, None] * self.derivative(s), follows_breaks)


@cache
def profiles_of(degree: int, crowding: int, oversampling: int) -> Profiles:
    """The `Profiles` for these numbers, which all solves share."""
    return Profiles(degree, crowding, oversampling)


def _legendre_series(degree: int, crowding: int) -> tuple[Floats, Floats]:
    """The speeds and the shapes, each as [Legendre polynomial in 2s − 1, shape]."""
    # Column j is the integral from 0 to s of (1 − s)^(μ−1) times the Legendre polynomial j.
    factor = legendre.legpow([0.5, -0.5], crowding - 1)
    integrals = np.zeros((degree + crowding, degree))
    for j, polynomial in enumerate(np.eye(degree)):
        series = legendre.legint(legendre.legmul(factor, polynomial), lbnd=-1, scl=0.5)
        integrals[: len(series), j] = series

    # Every Legendre polynomial is 1 at the boundary.
    at_boundary = integrals.sum(axis=0)
    # Constant speeds are added, so that the first integral is 1 there and the others are 0.
    from_zero = np.eye(degree)
    from_zero[0] = np.append(1, -at_boundary[1:]) / at_boundary[0]
    # The top's shape is 1 minus the boundary's.
    speeds = np.column_stack([-from_zero[:, 0], from_zero])
    shapes = integrals @ speeds
    shapes[0, TOP] += 1
    return speeds, shapes


def _derivative_series(s: Floats) -> Floats:
    """The matrix [Legendre polynomial in 2s − 1, level] from the volumes at s to the series of V′.

    V is the polynomial through those volumes that vanishes at the top.
    """
    with_top = np.append(s, 0)
    to_series = np.linalg.inv(legendre.legvander(2 * with_top - 1, len(s)))
    return legendre.legder(to_series[:, :-1], scl=2).astype(float)
