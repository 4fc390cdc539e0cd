"""Functions on one flag's cell, x = a₀ + r (a₁ − a₀) + rs (a₂ − a₁) + rst (a₃ − a₂).

There −u = rst · w, and w is a sum of products of functions of r, s and t. All derivatives are in
log r, log s and log t, where rounding cannot swamp a cone's zero curvature.
"""

import itertools
from collections import defaultdict

import numpy as np
from numpy.polynomial import Legendre
from scipy.special import roots_sh_jacobi

from ...._numerics.arrays import Floats, gauss

# With θ = y d/dy, the rows of a line's table are w, (1 + θ) w, θ w and θ (1 + θ) w.
ITSELF, SLOPE, TURN, BEND = range(4)
UPPER = tuple(itertools.combinations_with_replacement(range(3), 2))
ROWS, COLUMNS = np.transpose(UPPER)
# How often each upper entry stands in its matrix.
COUNTS = np.where(ROWS == COLUMNS, 1.0, 2.0)
# The row on each axis for w, and for the slopes and the Hessian of −u over rst.
JETS = (
    (ITSELF,) * 3,
    *(tuple(SLOPE if a == i else ITSELF for a in range(3)) for i in range(3)),
    *(
        tuple(({i: BEND} if i == j else {i: TURN, j: SLOPE}).get(a, ITSELF) for a in range(3))
        for i, j in UPPER
    ),
)
VALUE, SLOPES, HESSIAN = 0, slice(1, 4), slice(4, 10)
# The functions of a line that are 1 at its collapsed end, 1 at the wall, and sloped at the wall.
END, WALL, WALL_SLOPE = range(3)


def line(y: Floats, degree: int, first: float, step: float) -> Floats:
    """The table [row, point, function] of 1, and of y^first times polynomials in y^step."""
    # The polynomials are well conditioned where y is not tiny.
    span = [1e-3**step, 1]
    m = Legendre.identity(span)
    wall = 1 + first / step * (1 - m)
    inner = [(1 - m) ** 2 * Legendre.basis(j, span) for j in range(degree - 2)]
    columns, z = [], y**step
    for f in (-wall, wall, 1 - m, *inner):
        turned = first * f + step * m * f.deriv()
        twice = first * turned + step * m * turned.deriv()
        columns.append([each(z) for each in (f, f + turned, turned, turned + twice)])
    table = np.transpose(columns, (1, 2, 0)) * y[:, None] ** first
    table[[ITSELF, SLOPE], :, END] += 1
    return table


class Basis:
    """One degree's tables. Each axis has Gauss points, and then its wall with the weight 1."""

    def __init__(self, degree: int, q: float, points: int) -> None:
        self.degree, face = degree, (q - 1) / 3
        # The first power towards a corner is higher, but even ones serve round bodies far better.
        self._powers = (2.0, 2.0), ((q + 1) / 2, 1.0), (face, face)
        x, w = gauss(points)
        # In z = t^face the integrands are polynomials times a power, which grows as q falls.
        power = max(0, 2 / face - 3)
        z, dz = roots_sh_jacobi(points + (power > 1), power + 1, power + 1)
        rules = (x, w), (x, w), (z ** (1 / face), dz / face * z ** (1 / face - 1 - power))
        self.points = [np.append(points, 1) for points, _ in rules]
        self.weights = np.einsum("i,j,k->ijk", *(np.append(weights, 1) for _, weights in rules))
        self.tables = self.at(self.points)

    def at(self, points: list[Floats]) -> list[Floats]:
        return [line(y, self.degree, *p) for y, p in zip(points, self._powers, strict=True)]

    def jets(self, local: Floats) -> Floats:
        """[jet, flag, r, s, t] from coefficients [flag, i, j, k]."""
        return np.stack([contract(local, self._rows(jet)) for jet in range(len(JETS))])

    def load(self, jet: int, density: Floats) -> Floats:
        """The sums of a density [flag, r, s, t] against a jet of each function."""
        return contract(density, [row.T for row in self._rows(jet)])

    def _rows(self, jet: int) -> list[Floats]:
        return [table[row] for table, row in zip(self.tables, JETS[jet], strict=True)]

    def blocks(self, densities: dict[tuple[int, int], Floats]) -> Floats:
        """The sums against pairs of jets, one axis at a time, as [flag, i, i, j, j, k, k]."""

        def both(axis: int, test: int, trial: int) -> Floats:
            table = self.tables[axis]
            return (table[test][:, :, None] * table[trial][:, None]).reshape(table.shape[1], -1)

        alike = defaultdict(list)
        for (test, trial), density in densities.items():
            r, s, t = zip(JETS[test], JETS[trial], strict=True)
            alike[r].append((both(1, *s), density @ both(2, *t)))
        summed = []
        for terms in alike.values():
            tables, partial = zip(*terms, strict=True)
            summed.append(np.concatenate(tables).T @ np.concatenate(partial, axis=2))
        stacked = np.concatenate(summed, axis=1)
        first = np.concatenate([both(0, *r) for r in alike]).T
        return first @ stacked.reshape(*stacked.shape[:2], -1)


def contract(array: Floats, matrices: list[Floats]) -> Floats:
    """Apply a matrix along each of the last three axes."""
    first, second, third = matrices
    array = second @ (array @ third.T)
    flat = first @ array.reshape(*array.shape[:2], len(second) * len(third))
    return flat.reshape(len(array), len(first), len(second), len(third))
