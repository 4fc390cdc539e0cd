"""Cutting cells into smaller ones that follow their parents' maps."""

import itertools
from functools import cache

import numpy as np

from .arrays import Floats, Ints, number_rows
from .cells import Cells
from .element import lagrange

# Weights are compared as multiples of this fraction, which holds all the simple ones exactly.
_DENOMINATOR = 720720 * 4096


def split(cells: Cells, parent: Ints, corners: Floats) -> Cells:
    """The simplices with these `corners` [cell, vertex, axis] in their parents' reference cell."""
    linear = lagrange(cells.kind, 1)
    weights = linear.basis(corners)
    whole = np.rint(weights * _DENOMINATOR).astype(np.int64)
    support = np.where(whole > 0, cells.vertices[parent][:, None], -1)
    order = np.argsort(support, axis=-1)
    keys = np.concatenate([np.take_along_axis(a, order, -1) for a in (support, whole)], axis=-1)
    vertices = number_rows(keys.reshape(-1, keys.shape[-1]))[1].reshape(corners.shape[:2])

    def place(children: Ints, points: Floats) -> Floats:
        return cells.place(parent[children], linear.basis(points) @ corners[children])

    return Cells(cells.kind, vertices, place)


@cache
def simplex_lattice(d: int, n: int) -> tuple[Ints, Ints]:
    """Freudenthal's cut of a simplex into nᵈ: barycentric points times n, and the simplices.

    Neighbours conform if each orders its vertices by their global numbers.
    """
    grid = np.indices((n + 1,) * d).reshape(d, -1).T
    inside = (np.diff(grid, axis=1) <= 0).all(axis=1)
    number = np.full((n + 2,) * d, -1)
    number[tuple(grid[inside].T)] = np.arange(inside.sum())
    orders = list(itertools.permutations(range(d)))
    paths = np.pad(np.eye(d, dtype=int)[orders].cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    simplices = number[tuple(np.moveaxis(grid[inside][:, None, None] + paths, -1, 0))]
    simplices = simplices.reshape(-1, d + 1)
    return -np.diff(grid[inside], axis=1, prepend=n, append=0), simplices[(simplices >= 0).all(1)]


def subdivide(cells: Cells, n: int) -> Cells:
    """Cut every edge into n."""
    if n == 1:
        return cells
    element = lagrange(cells.kind, 1)
    d = element.dimension
    points, simplices = simplex_lattice(d, n)
    ordered = element.points[np.argsort(cells.vertices, axis=1)]
    corners = (points[simplices] / n @ ordered[:, None]).reshape(-1, d + 1, d)
    return split(cells, np.arange(len(cells)).repeat(n**d), corners)
