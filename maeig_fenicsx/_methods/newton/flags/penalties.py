"""The two penalties on v = −u, which both vanish on the solution.

∫ v dMA(u) has no lower bound among the u that are not convex. Across a shallow edge u is nearly
flat, so the least error bends it the wrong way, and a plain descent runs off. So the quotient gains

    Σ weight · max(μ, 0)²    over the eigenvalues μ of v's Hessian, at the points inside the cells,
    Σ weight · kink²         over the points on the walls.

A kink is the jump of v's normal slope across a wall. `WrongCurvature` gives the derivatives of the
first sum. The second is a quadratic form in the unknowns, and `kinks_across` gives its rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._numerics import cone
from ...._numerics.arrays import Floats, Ints
from ...._runtime.parallel import share
from .basis import COLUMNS, COUNTS, ROWS, SLOPES, WALL, WALL_SLOPE, Basis
from .measure import Measure, stratum
from .space import FlagSpace

# The weight of wrong curvature. With a sixth of it some polyhedra run off, and more costs steps
# (benchmarks/polyhedra.py).
CURVATURE_PENALTY = 3.0
# A wall's kinks weigh 1, plus this over its squared area. With a tenth of it some polyhedra run off
# (benchmarks/polyhedra.py).
SMALL_WALL_PENALTY = 1.0


@dataclass(frozen=True)
class Penalties:
    """The factors by which one descent multiplies the two penalties."""

    curvature: float
    kinks: float


class WrongCurvature:
    """Σ weight · max(μ, 0)², over the eigenvalues μ of Hessians [upper entry, ...].

    Only the points `where` the Hessian is not negative definite count. The derivatives are by the
    upper entries, and are given at those points alone.
    """

    def __init__(self, hessians: Floats, weights: Floats) -> None:
        self.where = cone.is_outside(-hessians) & (weights > 0)
        self._entries = hessians.reshape(len(hessians), -1).compress(self.where.ravel(), axis=1)
        self._twice_weights = 2 * weights[self.where]

    def gradient(self) -> Floats:
        """The first derivatives [upper entry, point], which are 2 · weight · P₊(Hessian)."""
        return cone.project(self._entries.copy()) * COUNTS[:, None] * self._twice_weights

    def hessian(self) -> Floats:
        """The second derivatives [point, upper entry, upper entry].

        In a matrix's eigenvectors, the derivative of P₊ multiplies entry (i, j) by the divided
        difference of max(μ, 0) between the eigenvalues i and j.
        """
        curvatures, eigenvectors = cone.eigensystem(self._entries)
        differences = cone.slope(curvatures[ROWS], curvatures[COLUMNS])
        factors = differences * self._twice_weights * COUNTS[:, None]
        rotation = _rotation_of_entries(eigenvectors)
        return np.einsum("nap,nbp->pab", rotation * factors[:, None], rotation)


def _rotation_of_entries(axes: Floats) -> Floats:
    """How a symmetric matrix's upper entries give those in new axes, as [new, old, point]."""
    rows = axes[ROWS]
    columns = axes[COLUMNS]
    products = rows[:, ROWS] * columns[:, COLUMNS] + rows[:, COLUMNS] * columns[:, ROWS]
    return products * (COUNTS[:, None] / 2)


class Kinks(NamedTuple):
    """The kinks between pairs of flags. The penalty is the sum of the squares of rows @ w[dofs]."""

    #: The unknowns of both flags that have a slope on their wall, as [pair, coefficient].
    dofs: Ints
    #: As [pair, point, coefficient], with the root of each point's weight in them.
    rows: Floats


def kinks_across(wall: int, space: FlagSpace, measure: Measure) -> Kinks:
    """The kinks on one of the three walls, for this rank's share of the pairs that meet there."""
    pairs = _own_pairs(wall, space)
    # Along the wall's own axis, only two functions have a value or a slope on the wall.
    functions = [slice(None)] * 3
    functions[wall] = slice(WALL, WALL_SLOPE + 1)
    slopes = _slopes_on_wall(wall, space.basis, functions)

    # A kink is the sum of the outward slopes from the two sides. The letters stand for the slope
    # jet, the pair of flags, the side, the point and the product.
    outward = measure.outward(wall).reshape(3, len(space.dofs), -1)[:, pairs]
    rows = np.einsum("jfep,jpk->fpek", outward, slopes)
    point_weights = measure.dc[stratum((wall,))].ravel()
    weights = np.outer(_pair_weights(wall, measure, pairs), point_weights)
    rows *= np.sqrt(weights)[:, :, None, None]

    by_product = space.dofs[:, *functions]
    dofs = by_product.reshape(len(by_product), -1)[pairs]
    # A product with WALL is one unknown on both sides, so it needs only one column.
    is_shared = np.indices(by_product.shape[1:])[wall].ravel() == 0
    rows[:, :, 0, is_shared] += rows[:, :, 1, is_shared]
    is_kept = np.array([np.ones_like(is_shared), ~is_shared])
    return Kinks(dofs[:, is_kept], np.ascontiguousarray(rows[:, :, is_kept]))


def _own_pairs(wall: int, space: FlagSpace) -> Ints:
    """This rank's share of the pairs of distinct flags that meet on a wall, as [pair, side]."""
    neighbour = space.flags.distinct_across[wall]
    lower = np.flatnonzero(neighbour >= np.arange(len(neighbour)))
    own = lower[share(space.comm, len(lower))]
    return np.column_stack([own, neighbour[own]])


def _slopes_on_wall(wall: int, basis: Basis, functions: list[slice]) -> Floats:
    """The products of these functions of each axis on a wall, as [slope jet, point, product]."""
    points = stratum((wall,))
    slopes = []
    for jet in range(SLOPES.start, SLOPES.stop):
        factors = basis.factors(jet)
        on_wall = [factors[axis][points[axis], functions[axis]] for axis in range(3)]
        slopes.append(np.kron(on_wall[0], np.kron(on_wall[1], on_wall[2])))
    return np.array(slopes)


def _pair_weights(wall: int, measure: Measure, pairs: Ints) -> Floats:
    """The weight of each pair's kinks, which grows with the volume of its cells' orbits."""
    one, other = pairs.T
    volumes = (measure.jacobians * measure.copies)[pairs].sum(axis=1)
    # A flag that meets its own mirror image has half as many such walls.
    volumes[one == other] /= 2
    return volumes * (1 + SMALL_WALL_PENALTY / measure.wall_areas[wall, one] ** 2)
