"""Cutting cells into smaller ones that follow their parents' maps.

Freudenthal's cut divides each edge of a simplex into n parts, and the simplex into nᵈ. In grid
coordinates the simplex is n ≥ g₁ ≥ … ≥ g_d ≥ 0, and the lattice points are those with whole g. Each
small simplex is a path across a unit cube of that grid, with one step along each axis.

`simplex_lattice` gives that cut. `subdivide` applies it to cells that every rank holds, and
`refine` to each rank's share of them.
"""

import itertools
import math
from functools import cache

import dolfinx
import numpy as np
import scipy

from .._runtime.parallel import Comm, share
from .arrays import Bools, Floats, Ints, Operator, number_rows
from .cells import Cells, place_mesh
from .element import lagrange

# Weights are compared as multiples of this fraction, which holds all the simple ones exactly.
_DENOMINATOR = 720720 * 4096


def split(cells: Cells, parent: Ints, corners: Floats) -> Cells:
    """The simplices with these `corners` [cell, vertex, axis] in their parents' reference cell."""
    linear = lagrange(cells.kind, 1)
    vertices = _number_by_weights(cells.vertices[parent], linear.basis(corners))

    def place(children: Ints, points: Floats) -> Floats:
        return cells.place(parent[children], linear.basis(points) @ corners[children])

    return Cells(cells.kind, vertices, place)


def _number_by_weights(parent_vertices: Ints, weights: Floats) -> Ints:
    """The numbers [cell, vertex] of points with these weights [cell, vertex, parent's vertex].

    Two points are the same if they give the same weights to the same vertices of the coarse mesh.
    """
    whole = np.rint(weights * _DENOMINATOR).astype(np.int64)
    support = np.where(whole > 0, parent_vertices[:, None], -1)
    order = np.argsort(support, axis=-1)
    sorted_support = np.take_along_axis(support, order, axis=-1)
    sorted_weights = np.take_along_axis(whole, order, axis=-1)
    keys = np.concatenate([sorted_support, sorted_weights], axis=-1)
    _, numbers = number_rows(keys.reshape(-1, keys.shape[-1]))
    return numbers.reshape(weights.shape[:2])


@cache
def simplex_lattice(d: int, n: int) -> tuple[Ints, Ints]:
    """Freudenthal's cut of a simplex into nᵈ: barycentric points times n, and the simplices.

    Neighbours conform if each orders its vertices by their global numbers.
    """
    grid = _grid_points(d, n)
    paths = _paths(np.array(list(itertools.permutations(range(d)))))
    # Try every path from every point, and keep those that stay on the lattice.
    tried = _lattice_numbers(grid, n, grid[:, None, None] + paths).reshape(-1, d + 1)
    simplices = tried[(tried >= 0).all(axis=1)]
    return _barycentric(grid, n), simplices


@cache
def _grid_points(d: int, n: int) -> Ints:
    """The lattice points in grid coordinates, as [point, axis]."""
    cube = np.indices((n + 1,) * d).reshape(d, -1).T
    is_descending = (np.diff(cube, axis=1) <= 0).all(axis=1)
    return cube[is_descending]


def _barycentric(grid: Ints, n: int) -> Ints:
    """The barycentric coordinates times n, as [point, vertex], of grid points [point, axis]."""
    return -np.diff(grid, axis=1, prepend=n, append=0)


def _paths(orders: Ints) -> Ints:
    """The paths [path, vertex, axis] from 0 that take unit steps along the axes [path, step]."""
    steps = np.eye(orders.shape[1], dtype=int)[orders]
    return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))


def _lattice_numbers(grid: Ints, n: int, points: Ints) -> Ints:
    """The index in `grid`, or −1, of each of the points [..., axis] with coordinates to n + 1."""
    numbers = np.full((n + 2,) * grid.shape[1], -1)
    numbers[tuple(grid.T)] = np.arange(len(grid))
    return numbers[tuple(np.moveaxis(points, -1, 0))]


def subdivide(cells: Cells, n: int) -> Cells:
    """The cells with every edge cut into n."""
    if n == 1:
        return cells
    element = lagrange(cells.kind, 1)
    d = element.dimension
    weights, simplices = simplex_lattice(d, n)
    # Each cell's reference vertices in the order of their global numbers, as [cell, vertex, axis].
    ordered = element.points[np.argsort(cells.vertices, axis=1)]
    corners = (weights[simplices] / n @ ordered[:, None]).reshape(-1, d + 1, d)
    parent = np.arange(len(cells)).repeat(n**d)
    return split(cells, parent, corners)


def refine(
    comm: Comm,
    coarse: Cells,
    n: int,
    onto_boundary: Operator | None = None,
    degree: int = 1,
) -> dolfinx.mesh.Mesh:
    """Each rank cuts its share of the cells, and moves the boundary's vertices `onto_boundary`.

    The new cells follow their parents' maps to this degree. Their order, and the numbers of their
    vertices, follow from the coarse mesh alone, so they are the same on any ranks.
    """
    linear = lagrange(coarse.kind, 1)
    d = linear.dimension
    weights, simplices = simplex_lattice(d, n)
    # A k-d tree orders the cells so that any run of them is a compact part.
    tree = scipy.spatial.KDTree(coarse.nodes().mean(axis=1))
    mine = tree.indices[share(comm, len(coarse))]
    order = np.argsort(coarse.vertices, axis=1)
    # The lattice in each parent's reference cell, as [parent, point, axis].
    lattice = weights / n @ linear.points[order[mine]]
    points = coarse.place(mine, lattice)
    numbers, is_outer = _number_lattice_points(coarse, order, mine, weights)
    if onto_boundary is not None:
        points[is_outer] = onto_boundary(points[is_outer])
    vertices = numbers[:, simplices].reshape(-1, d + 1)
    nodes = points[:, simplices].reshape(-1, d + 1, d)

    element = lagrange(coarse.kind, degree)
    if degree > 1:
        corners = lattice[:, simplices].reshape(-1, d + 1, d)
        others = linear.basis(element.points[d + 1 :]) @ corners
        nodes = np.hstack([nodes, coarse.place(mine.repeat(len(simplices)), others)])
    return place_mesh(comm, element, vertices, nodes)


def _number_lattice_points(
    coarse: Cells, order: Ints, mine: Ints, weights: Ints
) -> tuple[Ints, Bools]:
    """The global numbers [cell, point] of my cells' lattice points, and which are on the boundary.

    Each point is inside one entity of the coarse mesh: a vertex, an edge, a face or a cell. The
    numbers run through the entities in that order. `order` sorts each cell's vertices.
    """
    vertices = np.take_along_axis(coarse.vertices, order, axis=1)
    # A simplex's facet i is the one opposite its vertex i.
    is_outer_facet = np.take_along_axis(coarse.is_outer, order, axis=1)
    n = int(weights[0].sum())
    corners = range(weights.shape[1])

    numbers = np.empty((len(mine), len(weights)), dtype=np.int64)
    is_outer = np.zeros(numbers.shape, dtype=bool)
    offset = 0
    for size in range(1, len(corners) + 1):
        points_per_entity = math.comb(n - 1, size - 1)
        if points_per_entity == 0:
            continue
        subsets = list(itertools.combinations(corners, size))
        entities, is_outer_entity = _number_entities(vertices, is_outer_facet, subsets)
        for column, subset in enumerate(subsets):
            # The points inside an entity have positive weights on just its vertices.
            is_inside = ((weights > 0) == np.isin(corners, subset)).all(axis=1)
            inside = np.flatnonzero(is_inside)
            _, within_entity = number_rows(weights[inside][:, subset])
            entity = entities[mine, column, None]
            numbers[:, inside] = offset + entity * points_per_entity + within_entity
            is_outer[:, inside] = is_outer_entity[entity]
        offset += len(is_outer_entity) * points_per_entity
    return numbers, is_outer


def _number_entities(
    vertices: Ints, is_outer_facet: Bools, subsets: list[tuple[int, ...]]
) -> tuple[Ints, Bools]:
    """Number the entities that these subsets of each cell's vertices span, all of one size.

    Gives the numbers [cell, subset], and for each entity whether it lies on the boundary.
    """
    first, numbers = number_rows(vertices[:, subsets].reshape(-1, len(subsets[0])))
    entities = numbers.reshape(len(vertices), -1)
    is_outer = np.zeros(len(first), dtype=bool)
    for column, subset in enumerate(subsets):
        # An entity lies on the facets opposite the vertices that it lacks.
        on_outer_facet = np.delete(is_outer_facet, subset, axis=1).any(axis=1)
        is_outer[entities[on_outer_facet, column]] = True
    return entities, is_outer
