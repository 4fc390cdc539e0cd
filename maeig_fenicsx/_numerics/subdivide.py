"""Cutting cells into smaller ones that follow their parents' maps."""

import itertools
import math
from collections.abc import Callable
from functools import cache

import dolfinx
import numpy as np
import scipy

from .._runtime.parallel import Comm, share
from .arrays import Floats, Ints, number_rows
from .cells import Cells, place_mesh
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


def refine(
    comm: Comm, coarse: Cells, n: int, onto_boundary: Callable[[Floats], Floats] | None = None
) -> dolfinx.mesh.Mesh:
    """Each rank cuts its share of the cells, and moves the boundary's vertices `onto_boundary`.

    Vertices are numbered from the coarse mesh alone, so the numbers are the same on any ranks.
    """
    element = lagrange(coarse.kind, 1)
    weights, simplices = simplex_lattice(element.dimension, n)
    # A k-d tree orders the cells so that any run of them is a compact part.
    mine = scipy.spatial.KDTree(coarse.nodes().mean(axis=1)).indices[share(comm, len(coarse))]
    order = np.argsort(coarse.vertices, axis=1)
    points = coarse.place(mine, weights / n @ element.points[order[mine]])
    numbers, outer = _number(coarse, order, mine, weights)
    if onto_boundary is not None:
        points[outer] = onto_boundary(points[outer])
    size, d = element.size, element.dimension
    vertices = numbers[:, simplices].reshape(-1, size)
    return place_mesh(comm, element, vertices, points[:, simplices].reshape(-1, size, d))[0]


def _number(coarse: Cells, order: Ints, mine: Ints, weights: Ints) -> tuple[Ints, Ints]:
    """Number the lattice points [cell, point] by the vertex, edge, face or cell they are inside."""
    vertices = np.take_along_axis(coarse.vertices, order, axis=1)
    # A simplex's facet i is the one opposite its vertex i.
    is_outer = np.take_along_axis(coarse.is_outer, order, axis=1)
    numbers = np.empty((len(mine), len(weights)), dtype=np.int64)
    outer = np.zeros(numbers.shape, dtype=bool)
    n, everything, offset = int(weights[0].sum()), range(weights.shape[1]), 0
    for size in range(1, len(everything) + 1):
        subsets = list(itertools.combinations(everything, size))
        first, entity = number_rows(vertices[:, subsets].reshape(-1, size))
        entity = entity.reshape(len(vertices), -1)
        on_boundary = np.zeros(len(first), dtype=bool)
        for column, subset in enumerate(subsets):
            on_boundary[entity[np.delete(is_outer, subset, axis=1).any(axis=1), column]] = True
        count = math.comb(n - 1, size - 1)
        for column, subset in enumerate(subsets if count else []):
            inside = np.flatnonzero(((weights > 0) == np.isin(everything, subset)).all(axis=1))
            local = number_rows(weights[inside][:, subset])[1]
            numbers[:, inside] = offset + entity[mine, column, None] * count + local
            outer[:, inside] = on_boundary[entity[mine, column, None]]
        offset += len(first) * count
    return numbers, outer
