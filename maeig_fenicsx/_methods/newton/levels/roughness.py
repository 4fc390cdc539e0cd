"""What polynomials of one degree in s cannot follow of a rough g.

A narrow peak of g can leave λ unchanged over several stages, and still be unresolved. So its effect
is found from g itself. On a ball, |∇v|ᵈ on a level is proportional to F, the integral of g inside
that level. That gives the speed which g asks for, where the speed is ∂h/∂s without its fixed factor
(see profiles.py). The polynomial nearest to that speed misses it by a relative ρ, and so

    δE / E = d (d + 1) / 2 · (the mean of ρ², weighted by the energy).

Other domains are taken to behave alike. `unresolved` finds F, then the speed, and then ρ.
"""

import numpy as np
from numpy.polynomial import legendre

from ...._numerics.arrays import Floats, gauss
from ...._problems.problem import Problem
from .profiles import Profiles

# The Gauss points on each panel. They follow the highest degree on the widest panel.
POINTS = 20


def unresolved(profiles: Profiles, problem: Problem, top: float, volumes: Floats, d: int) -> float:
    """The share by which the degree raises the energy, if the levels have these volumes."""
    s, ds, enclosed = _enclosed_source(profiles, problem, top, volumes)
    speed = profiles.steepness(s) / enclosed ** (1 / d)
    energy = ds * profiles.energy_density(s, d) / speed**d

    # Fit polynomial / speed to 1 by least squares, with each point weighted by its energy.
    root_weights = np.sqrt(energy / energy.sum())
    polynomials = legendre.legvander(2 * s - 1, profiles.degree - 1)
    matrix = polynomials * (root_weights / speed)[:, None]
    nearest = np.linalg.lstsq(matrix, root_weights)[0]
    miss = matrix @ nearest - root_weights
    return float(d * (d + 1) / 2 * (miss @ miss))


def _enclosed_source(
    profiles: Profiles, problem: Problem, top: float, volumes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Points s that resolve g, their quadrature weights, and F at them, wherever F is positive."""
    edges = profiles.panels(problem, top)
    widths = np.diff(edges)[:, None]
    points, weights = gauss(POINTS)
    # As [panel, point].
    s = edges[:-1, None] + widths * points
    ds = widths * weights
    volume_slope = (profiles.derivative(s.ravel()) @ volumes).reshape(s.shape)
    g = problem.g(-top * profiles.height(s))
    enclosed = _running_integral(widths * volume_slope * g)
    is_positive = enclosed > 0
    return s[is_positive], ds[is_positive], enclosed[is_positive]


def _running_integral(values: Floats) -> Floats:
    """The integral up to each point, from a function [panel, point] times its panel's width."""
    points, weights = gauss(POINTS)
    x = 2 * points - 1
    to_series = np.linalg.inv(legendre.legvander(x, POINTS - 1))
    # The matrix [point, point] from a panel's values to the integrals from its start.
    within = legendre.legvander(x, POINTS) @ legendre.legint(to_series, lbnd=-1, scl=0.5)
    totals = values @ weights
    of_earlier_panels = totals.cumsum() - totals
    return of_earlier_panels[:, None] + values @ within.T
