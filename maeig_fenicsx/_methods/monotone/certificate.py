"""Bounds on λ from a piecewise linear function, after a check of it that trusts no hull.

docs/bounds.md has the proof. Nothing here depends on how the function was found.
"""

import math

import numpy as np

from ..._numerics.arrays import Floats, Ints, inverse_and_determinant
from ..._numerics.cells import matching_sides
from .measure import edge_weights, laplacian, ridge_normals

# The relative error allowed in a volume, and in a value or a place.
VOLUME_ROUNDING, ROUNDING = 1e-9, 1e-11
# The relative widening of both bounds, for rounding.
MARGIN = 1e-7


class Rejected(Exception):
    """The simplices are not those of a convex function on the polytope."""


def certify(
    points: Floats,
    simplices: Ints,
    v: Floats,
    weights: Floats,
    q: float,
    poles: Floats,
    volume: float,
) -> tuple[float, float]:
    """Bounds for g = v^q on the polytope {y : poles · y ≤ 1} of this volume.

    `v` and `weights` belong to the first `points`. The rest are the corners, where v = 0.
    """
    n, values = points.shape[1], np.pad(v, (0, len(points) - len(v)))
    _require((v > 0).all() and (weights > 0).all(), "a value or a weight is not positive")
    corners = points[simplices]
    inverse, determinants = inverse_and_determinant(corners[:, 1:] - corners[:, :1])
    volumes = np.abs(determinants) / math.factorial(n)
    _require(volumes.min() > 0, "a simplex is flat")
    _require(abs(volumes.sum() / volume - 1) < VOLUME_ROUNDING, "the simplices' volume is wrong")

    # Ridge k of a simplex is opposite its vertex k.
    ridges = simplices[:, (np.arange(n + 1)[:, None] + np.arange(1, n + 1)) % (n + 1)]
    across, ridges = matching_sides(ridges).ravel(), ridges.reshape(-1, n)
    outer, inner = ridges[across < 0], np.flatnonzero(across > np.arange(len(across)))
    _require(2 * len(inner) + len(outer) == len(ridges), "a ridge has three simplices")
    _require(outer.min() >= len(v), "the simplices leave a hole")
    for ridge in points[outer]:
        _require((poles @ ridge.T).min(axis=1).max() > 1 - ROUNDING, "a ridge ends inside")

    ridges, pair = ridges[inner], np.array([inner, across[inner]])
    normals = ridge_normals(points, ridges)
    heights = np.einsum(
        "sri,ri->sr", points[simplices.ravel()[pair]] - points[ridges[:, 0]], normals
    )
    _require((heights[0] * heights[1] < 0).all(), "two simplices overlap")
    slopes = np.einsum("sij,sj->si", inverse, values[simplices[:, :1]] - values[simplices[:, 1:]])
    behind, ahead = slopes[np.where(heights[0] < 0, pair, pair[::-1]) // (n + 1)]
    # How far the nearer of the two opposite vertices lies above the other simplex's plane.
    rise = (
        np.einsum("ri,ri->r", ahead - behind, normals)
        * np.abs(heights).min(axis=0)
        / (normals**2).sum(axis=1)
    )
    _require(rise.min(initial=0) > -ROUNDING * v.max(), "the function is not convex")

    masses = laplacian(edge_weights(points, ridges, behind, ahead), len(v)) @ v / n
    lower = (masses / (weights * v**q)).min() * (weights @ v ** (q + 1)) ** ((q - n) / (q + 1))
    upper = v @ masses / least_integral(volumes, values[simplices], q + 1) ** ((n + 1) / (q + 1))
    return max(0.0, float(lower) * (1 - MARGIN)), float(upper) * (1 + MARGIN)


def least_integral(volumes: Floats, values: Floats, power: float) -> float:
    """∫v^power over simplices with these vertex values; for a fractional power, no more than it."""
    whole = math.floor(power)
    # The mean of a whole power is the mean of the monomials of that degree in the values.
    sums = [np.ones(len(values)), *np.zeros((whole, len(values)))]
    for column in values.T:
        for degree in range(1, whole + 1):
            sums[degree] += column * sums[degree - 1]
    means = sums[whole] / math.comb(whole + values.shape[1] - 1, whole)
    # Jensen's inequality.
    return float(volumes @ means ** (power / whole))


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise Rejected(fault)
