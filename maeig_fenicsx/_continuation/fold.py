"""The fold, as the root of dλ/dC, and the levels at which λ has a given value."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from .._methods.method import Solution
from .._results.result import Point
from .follower import BranchLost, Follower, NoAnswer

# The stencil's step in log C. The quartic through it places the fold to about SPACING⁴ / 30.
SPACING = 0.02
OFFSETS = np.array([0, 1, 2, -1, -2]) * SPACING


def _peak(x: Sequence[float], eigenvalues: Sequence[float], reach: float) -> float:
    """Where the polynomial through log λ is highest, no further than `reach` from 0."""
    curve = Polynomial.fit(x, np.log(eigenvalues), len(x) - 1)
    roots = [z.real for z in map(complex, curve.deriv().roots()) if abs(z) < reach and not z.imag]
    return float(max([-reach, reach, *roots], key=curve))


def first_guess(points: Sequence[Point]) -> float:
    """The fold's level, from the highest of some points and its neighbours."""
    top = max(range(len(points)), key=lambda i: points[i].eigenvalue)
    three = points[max(0, min(top - 1, len(points) - 3)) :][:3]
    level = points[top].level
    if len(three) < 3:
        return level
    x = [math.log(point.level / level) for point in three]
    reach = min(1, max(x) - min(x))
    return level * math.exp(_peak(x, [point.eigenvalue for point in three], reach))


def locate(follower: Follower, level: float) -> tuple[Solution, float | None]:
    """The solution at the fold near this level, and the error of its level."""
    for _ in range(12):
        # One discretisation serves the whole stencil, so its error is smooth in C.
        follower.at(level)
        stencil = [follower.beside(level * math.exp(x)) for x in OFFSETS]
        values = [solution.eigenvalue for solution in stencil]
        shift = _peak(OFFSETS.tolist(), values, 2 * SPACING)
        if abs(shift) < 2 * SPACING:
            level *= math.exp(shift)
            fold = follower.at(level)
            error = _shift_error(stencil, shift)
            return fold, None if error is None else error * level
        level *= math.exp(_peak(OFFSETS[[4, 0, 2]].tolist(), [values[i] for i in (4, 0, 2)], 1.0))
    raise BranchLost(f"dλ/dC has no root that could be found near C = {level:.6g}")


def _shift_error(stencil: list[Solution], shift: float) -> float | None:
    """How far the root moves with the degree, with the stencil's order, and with rounding."""
    if not all(len(solution.coarser) >= 2 for solution in stencil):
        return None
    x, values = OFFSETS.tolist(), [solution.eigenvalue for solution in stencil]
    lower, lowest = (_peak(x, [s.coarser[-back] for s in stencil], 3 * SPACING) for back in (1, 2))
    cubic = _peak(x[:4], values[:4], 3 * SPACING)
    return 3 * max(abs(shift - lower), abs(lower - lowest) / 15) + 0.05 * abs(shift - cubic) + 1e-9


def solve_for(follower: Follower, eigenvalue: float, fold: Point, factor: float) -> Solution:
    """The solution with this λ, on the side of the fold to which `factor` leads."""
    known: dict[float, Solution] = {}

    def gap(x: float) -> float:
        """Nearly linear in x, even beside the fold, and 0 well within the error."""
        if x == 0:
            return -math.sqrt(math.log(fold.eigenvalue / eigenvalue))
        if x not in known:
            known[x] = follower.at(fold.level * math.exp(x))
        found = known[x]
        if abs(found.eigenvalue - eigenvalue) <= 1e-3 * (found.error_estimate or 1e-5 * eigenvalue):
            return 0.0
        return math.sqrt(max(0, math.log(fold.eigenvalue / found.eigenvalue))) + gap(0)

    step = math.log(factor)
    for count in range(1, 200):
        if gap(count * step) >= 0:
            root = scipy.optimize.brentq(
                gap, (count - 1) * step, count * step, xtol=1e-12, disp=False
            )
            return known.get(root) or follower.at(fold.level * math.exp(root))
    raise NoAnswer(f"the branch does not come back to λ = {eigenvalue:g}")
