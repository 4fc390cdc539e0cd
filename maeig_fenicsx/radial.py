"""Reference solutions on the unit disk and ball, by shooting. The solvers never use them.

For a radial u the equation is ((u′)ᵈ)′ = d λ r^(d−1) g(u). It is integrated with λ = 1 from
u(0) = −depth to the radius R where u = 0, and scaling to the unit ball gives λ = R^(2d).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from ._numerics.arrays import Floats
from ._problems import choice as _choice
from ._problems.problem import Bratu, Problem
from ._runtime.errors import InputError, require_count, require_positive

__all__ = ["Profile", "branch", "fold", "solve"]


@dataclass(frozen=True)
class Profile:
    """A radial solution. `level` is ∫G(u), and `u(r)` evaluates it for 0 ≤ r ≤ 1."""

    eigenvalue: float
    u_min: float
    level: float
    u: Callable[[ArrayLike], Floats] = field(repr=False, compare=False)


def solve(
    problem: str | Problem = "eigen",
    *,
    dimension: int = 2,
    power: float | None = None,
    level: float | None = None,
) -> Profile:
    """The solution on the unit disk or ball. The arguments are those of `maeig_fenicsx.solve`."""
    require_count("dimension", dimension or 0, 2, 3)
    _choice.check(problem, power, level)
    chosen = _choice.build(problem, power, level, dimension)

    def gap(x: float) -> float:
        return math.log(_shoot(chosen, dimension, math.exp(x)).level / chosen.level)

    x, step = 0.0, -math.copysign(0.7, gap(0.0))
    for _ in range(200):
        if gap(x + step) * step >= 0:
            return _shoot(chosen, dimension, math.exp(brentq(gap, x, x + step, xtol=1e-14)))
        x += step
    raise InputError(f"No radial solution has the level {chosen.level:g}. Choose another.")


def branch(to: float, *, dimension: int = 2, points: int = 60) -> list[Profile]:
    """Bratu's solutions up to the level `to`, at equal steps of min u."""
    require_positive("to", to)
    require_count("points", points or 0, 1)
    deepest = -solve("bratu", dimension=dimension, level=to).u_min
    return [_shoot(Bratu(), dimension, deepest * (i + 1) / points) for i in range(points)]


def fold(*, dimension: int = 2) -> Profile:
    """Bratu's solution with the largest λ."""
    require_count("dimension", dimension or 0, 2, 3)

    def slope(depth: float) -> float:
        weights = {-2: 1, -1: -8, 1: 8, 2: -1}
        return sum(
            w * _shoot(Bratu(), dimension, depth + i / 100).eigenvalue for i, w in weights.items()
        )

    return _shoot(Bratu(), dimension, brentq(slope, 1, 8, xtol=1e-11))


def _shoot(problem: Problem, d: int, depth: float) -> Profile:
    centre = np.array([-depth])
    g, G = float(problem.g(centre)[0]), float(problem.G(centre)[0])
    # In these units of u and r, the solution starts as r²/2 − 1.
    unit = math.sqrt(depth / g ** (1 / d))

    def slopes(r: float, y: Floats) -> list[float]:
        u, area = depth * np.minimum(y[:1], 0), r ** (d - 1)
        return [abs(y[1]) ** (1 / d), d * area * problem.g(u)[0] / g, area * problem.G(u)[0] / G]

    def boundary(_: float, y: Floats) -> float:
        return float(y[0])

    boundary.terminal = True  # type: ignore[attr-defined]
    near = 1e-5
    start = [near**2 / 2 - 1, near**d, near**d / d]
    path = solve_ivp(
        slopes,
        (near, 1e9),
        start,
        "DOP853",
        dense_output=True,
        events=boundary,
        rtol=3e-14,
        atol=1e-30,
    )
    if path.status != 1:
        raise InputError(f"Shooting from u(0) = {-depth:g} does not reach u = 0. Check g.")
    radius = float(path.t[-1])

    def u(r: ArrayLike) -> Floats:
        at = np.clip(np.asarray(r, dtype=float) * radius, near, radius)
        return depth * path.sol(at.ravel())[0].reshape(at.shape)

    level = 2 * (d - 1) * math.pi * G * float(path.y[2, -1]) / radius**d
    return Profile((radius * unit) ** (2 * d), -depth, level, u)
