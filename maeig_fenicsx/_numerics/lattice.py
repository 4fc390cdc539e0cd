"""Fine simplicial meshes, which each rank cuts from its share of a coarse one.

Vertices are numbered from the coarse mesh alone, so the numbers are the same on any ranks.
"""

import itertools
import math
from collections.abc import Callable

import dolfinx
import numpy as np
import scipy

from .._runtime.parallel import Comm, share
from .arrays import Floats, Ints, number_rows
from .cells import Cells, place_mesh
from .element import lagrange
from .subdivide import simplex_lattice


def refine(
    comm: Comm, coarse: Cells, n: int, onto_boundary: Callable[[Floats], Floats] | None = None
) -> dolfinx.mesh.Mesh:
    """Cut every edge into n, and move the boundary's vertices with `onto_boundary`."""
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
