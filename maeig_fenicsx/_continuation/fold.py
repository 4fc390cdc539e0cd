"""The fold, as the root of dλ/dC, and the levels at which λ has a given value."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from .._methods.states import Solution
from .._results.result import Point
from .follower import BranchLost, Follower, NoAnswer

# The stencil's step in log C. The quartic through it places the fold to about SPACING⁴ / 30.
SPACING = 0.02
# In this order each solve starts beside an earlier one.
OFFSETS = [count * SPACING for count in (0, 1, 2, -1, -2)]
# A parabola through levels that are at most this factor apart comes near enough to the fold.
WIDEST_STEP = 2.5
# Below the first point, a fold is sought down to this share of its level, or of ∫ f dx.
LOWEST_LEVEL = 1e-6
# With no estimate, a smaller relative change in λ is the iteration's own error.
FLAT = 1e-8
# The stencil is moved at most so often before the root must lie within it.
MOST_STENCILS = 12
# A level with a given λ is sought at up to so many doublings or halvings of the fold's.
MOST_DOUBLINGS = 200


def _peak(x: Sequence[float], eigenvalues: Sequence[float], reach: float) -> float:
    """Where the polynomial through log λ is highest, no further than `reach` from 0."""
    curve = Polynomial.fit(x, np.log(eigenvalues), len(x) - 1)
    candidates = [-reach, reach]
    for root in map(complex, curve.deriv().roots()):
        if not root.imag and abs(root) < reach:
            candidates.append(root.real)
    return float(max(candidates, key=curve))


def _highest(points: Sequence[Point]) -> int:
    return max(range(len(points)), key=lambda i: points[i].eigenvalue)


def falls(before: Point, after: Point) -> bool:
    """Whether λ is lower at the second point by more than the errors."""
    noise = (before.error_estimate or 0) + (after.error_estimate or 0)
    return after.eigenvalue < before.eigenvalue - max(noise, FLAT * before.eigenvalue)


def rises(before: Point, after: Point) -> bool:
    """Whether λ is higher at the second point by more than the errors."""
    return falls(after, before)


def rise_below(
    probe: Callable[[float], Point], first: Point, weighted_volume: float
) -> list[Point]:
    """Points below the first one, from the lowest, if λ rises somewhere among them."""
    points = [first]
    # λ may fall without end as C does, until a method fails. That is no loss of the branch.
    with suppress(BranchLost):
        while points[0].level > LOWEST_LEVEL * min(first.level, weighted_volume):
            level = points[0].level
            # From far above the domain's weighted volume, come down to it in long strides.
            lower = min(level / WIDEST_STEP**2, math.sqrt(level * weighted_volume))
            points.insert(0, probe(lower))
            if rises(points[0], points[1]):
                return points[:-1]
    return []


def narrowed(probe: Callable[[float], Point], points: Sequence[Point]) -> list[Point]:
    """The points, with more beside the highest until its neighbours are near enough to fit."""
    points = list(points)
    while True:
        top = _highest(points)
        # The step number i leads from the point i − 1 to the point i.
        sides = range(max(top, 1), min(top + 2, len(points)))
        widest = max(sides, key=lambda i: points[i].level / points[i - 1].level)
        low = points[widest - 1].level
        high = points[widest].level
        if high <= WIDEST_STEP * low:
            return points
        points.insert(widest, probe(math.sqrt(low * high)))


def first_guess(points: Sequence[Point]) -> float:
    """The fold's level, from the highest of some points and its neighbours."""
    top = _highest(points)
    level = points[top].level
    if len(points) < 3:
        return level
    first = int(np.clip(top - 1, 0, len(points) - 3))
    three = points[first : first + 3]
    x = [math.log(point.level / level) for point in three]
    reach = min(1, max(x) - min(x))
    shift = _peak(x, [point.eigenvalue for point in three], reach)
    return level * math.exp(shift)


def locate(follower: Follower, level: float) -> tuple[Solution, float | None]:
    """The solution at the fold near this level, and the error of its level."""
    for _ in range(MOST_STENCILS):
        # One discretisation serves the whole stencil, so its error is smooth in C.
        middle = follower.at(level)
        stencil = [follower.beside(middle, level * math.exp(x)) for x in OFFSETS]
        values = [solution.eigenvalue for solution in stencil]
        shift = _peak(OFFSETS, values, 2 * SPACING)
        if abs(shift) < 2 * SPACING:
            level *= math.exp(shift)
            error = _shift_error(stencil, shift)
            return follower.in_full_at(level), None if error is None else error * level

        # The root is outside. A parabola is the safer guess at how far.
        at_middle, _, at_right, _, at_left = values
        shift = _peak([-2 * SPACING, 0, 2 * SPACING], [at_left, at_middle, at_right], reach=1.0)
        level *= math.exp(shift)
    raise BranchLost(f"dλ/dC has no root that could be found near C = {level:.6g}")


def _shift_error(stencil: list[Solution], shift: float) -> float | None:
    """The error of the root in log C, or None if the stencil has no coarser stages to tell it."""
    if not all(len(solution.coarser) >= 2 for solution in stencil):
        return None
    reach = 3 * SPACING
    one_coarser = _peak(OFFSETS, [each.coarser[-1].eigenvalue for each in stencil], reach)
    two_coarser = _peak(OFFSETS, [each.coarser[-2].eigenvalue for each in stencil], reach)
    by_cubic = _peak(OFFSETS[:4], [solution.eigenvalue for solution in stencil[:4]], reach)

    of_stages = 3 * max(abs(shift - one_coarser), abs(one_coarser - two_coarser) / 15)
    of_stencil = 0.05 * abs(shift - by_cubic)
    of_rounding = 1e-9
    return of_stages + of_stencil + of_rounding


def solve_for(follower: Follower, eigenvalue: float, fold: Point, factor: float) -> Solution:
    """The solution with this λ, on the side of the fold to which `factor` leads."""
    known: dict[float, Solution] = {}

    def drop(value: float) -> float:
        """How far a λ is below the fold's, in a measure that is nearly linear in log C."""
        return math.sqrt(max(0, math.log(fold.eigenvalue / value)))

    def miss(x: float) -> float:
        """The drop at log(C / the fold's C) = x, less the wanted one. It is 0 well within error."""
        if x == 0:
            return -drop(eigenvalue)
        if x not in known:
            known[x] = follower.at(fold.level * math.exp(x))
        found = known[x]
        error = found.error_estimate or 1e-5 * eigenvalue
        if abs(found.eigenvalue - eigenvalue) <= 1e-3 * error:
            return 0.0
        return drop(found.eigenvalue) - drop(eigenvalue)

    step = math.log(factor)
    for count in range(1, MOST_DOUBLINGS):
        far = count * step
        if miss(far) >= 0:
            root = scipy.optimize.brentq(miss, (count - 1) * step, far, xtol=1e-12, disp=False)
            return known.get(root) or follower.at(fold.level * math.exp(root))
    raise NoAnswer(f"the branch does not come back to λ = {eigenvalue:g}")
