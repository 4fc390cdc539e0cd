"""Reference solutions on the unit disk and ball, by shooting. The solvers never use them.

They are good to about twelve digits for a smooth g, and need neither a mesh nor MPI.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ._numerics.arrays import Floats, Operator
from ._problems import choice as _choice
from ._problems import shooting as _shooting
from ._problems.problem import Bratu, Problem
from ._problems.weighted_shooting import WeightedShooting as _WeightedShooting
from ._problems.weighted_shooting import WeightedShot as _WeightedShot
from ._runtime.checks import require_count, require_positive
from ._runtime.errors import InputError
from ._weights.function import WeightLike, radial_weight

__all__ = ["Profile", "branch", "fold", "solve"]

# The search for the depth that has a level takes at most so many steps of this length in its log.
_MOST_STEPS = 200
_STEP = 0.7
# A radius that exceeds 1 by no more than this is on the boundary.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Profile:
    """A radial solution on the unit disk or ball.

    Attributes
    ----------
    eigenvalue
        λ.
    u_min
        The value of u at the centre.
    level
        ∫ f G(u), where G is the integral of g from u to 0.
    u
        A function that gives u at radii from 0 to 1. ``u(r, derivative=1)`` gives u′, and
        ``u(r, derivative=2)`` gives u″. The Hessian has the eigenvalue u″ along the radius, and
        u′ / r across it.

    Examples
    --------
    >>> from maeig_fenicsx import radial
    >>> radial.solve("linear").u([0, 0.5]).round(4).tolist()
    [-1.0238, -0.7326]
    >>> radial.solve("linear").u([0, 1], derivative=2).round(4).tolist()
    [2.4196, 0.0]
    """

    eigenvalue: float
    u_min: float
    level: float
    u: Callable[..., Floats] = field(repr=False, compare=False)


def solve(
    problem: str | Problem = "eigen",
    *,
    dimension: int = 2,
    power: float | None = None,
    level: float | None = None,
    weight: WeightLike | None = None,
) -> Profile:
    """Solve a problem on the unit disk or ball.

    Parameters
    ----------
    problem, power, level
        As in `maeig_fenicsx.solve`.
    dimension
        2 for the disk, and 3 for the ball.
    weight
        The weight f, as a function of an array of radii, or as a formula in ``r``.

    Returns
    -------
    Profile
        The solution.

    Examples
    --------
    >>> from maeig_fenicsx import radial
    >>> round(radial.solve("eigen", dimension=3).eigenvalue, 9)
    24.775267193
    >>> round(radial.solve(weight=lambda r: 1 - r**2).eigenvalue, 8)
    9.04230621
    """
    require_count("dimension", dimension or 0, 2, 3)
    chosen = _choice.ProblemChoice(problem, power, level).build(dimension)

    at_depth = _shooter(chosen, dimension, weight)

    def miss(log_depth: float) -> float:
        return math.log(at_depth(math.exp(log_depth)).level / chosen.level)

    # The level grows with the depth.
    near = 0.0
    step = -math.copysign(_STEP, miss(near))
    for _ in range(_MOST_STEPS):
        if miss(near + step) * step >= 0:
            log_depth = brentq(miss, near, near + step, xtol=1e-14)
            return at_depth(math.exp(log_depth))
        near += step
    raise InputError(f"No radial solution has the level {chosen.level:g}. Choose another.")


def branch(
    to: float, *, dimension: int = 2, points: int = 60, weight: WeightLike | None = None
) -> list[Profile]:
    """Give Bratu's solutions on the unit disk or ball, at equal steps of min u.

    Parameters
    ----------
    to
        The level of the last.
    dimension
        2 for the disk, and 3 for the ball.
    points
        How many to give.
    weight
        As in `solve`.

    Returns
    -------
    list of Profile
        The solutions, by rising level.

    Examples
    --------
    >>> from maeig_fenicsx import radial
    >>> [round(point.eigenvalue, 2) for point in radial.branch(30, points=3)]
    [2.6, 3.76, 2.99]
    """
    require_positive("to", to)
    require_count("points", points or 0, 1)
    deepest = -solve("bratu", dimension=dimension, level=to, weight=weight).u_min
    at_depth = _shooter(Bratu(), dimension, weight)
    return [at_depth(deepest * (i + 1) / points) for i in range(points)]


def fold(*, dimension: int = 2, weight: WeightLike | None = None) -> Profile:
    """Give Bratu's solution with the largest λ on the unit disk or ball.

    Parameters
    ----------
    dimension
        2 for the disk, and 3 for the ball.
    weight
        As in `solve`.

    Returns
    -------
    Profile
        The solution at the fold.

    Examples
    --------
    >>> from maeig_fenicsx import radial
    >>> round(radial.fold().eigenvalue, 9)
    3.761843267
    """
    require_count("dimension", dimension or 0, 2, 3)
    at_depth = _shooter(Bratu(), dimension, weight)

    def slope(depth: float) -> float:
        """A multiple of dλ/d(depth), by a difference of fourth order."""
        stencil = {-0.02: 1, -0.01: -8, 0.01: 8, 0.02: -1}
        return sum(
            factor * at_depth(depth + offset).eigenvalue for offset, factor in stencil.items()
        )

    return at_depth(brentq(slope, 1, 8, xtol=1e-11))


def _shooter(problem: Problem, d: int, weight: WeightLike | None) -> Callable[[float], Profile]:
    """The function that gives the solution with any depth −u(0)."""
    if weight is None:
        f: Operator = np.ones_like
        shoot: Callable = partial(_shooting.shoot, problem, d)
    else:
        f = radial_weight(weight)
        shoot = _WeightedShooting(problem, f, d).shoot

    @cache
    def at_depth(depth: float) -> Profile:
        shot = shoot(depth)
        return Profile(shot.eigenvalue, -depth, shot.level, partial(_u_of, shot, problem, f))

    return at_depth


def _u_of(
    shot: _shooting.Shot | _WeightedShot,
    problem: Problem,
    f: Operator,
    r: ArrayLike,
    derivative: int = 0,
) -> Floats:
    """u or a derivative at these radii. u″ is what the equation makes it."""
    require_count("derivative", derivative, 0, 2)
    if not derivative:
        return shot.u(r)
    given = np.asarray(r, dtype=float)
    found = np.full(given.shape, np.nan)
    is_inside = (given >= 0) & (given <= 1 + _ROUNDING)
    if not is_inside.any():
        return found[()]
    radii = np.minimum(given[is_inside], 1)
    across = shot.slope_over_radius(radii)
    if derivative == 1:
        found[is_inside] = radii * across
    else:
        with np.errstate(all="ignore"):
            determinant = shot.eigenvalue * f(radii) * problem.g(np.minimum(shot.u(radii), 0))
            along = determinant / across ** (shot.dimension - 1)
        found[is_inside] = np.where(determinant > 0, along, 0)
    return found[()]
