"""Meshes of round domains on which the solution is smooth in each cell's reference coordinates."""

import numpy as np

from .._arrays import Floats, Ints, number_rows
from .._element import BOX, lagrange
from .._geometry.cells import Cells
from .._geometry.domain import Oval
from .._geometry.mesher import mesh_polygon
from .._geometry.subdivide import box_lattice, split
from .._parallel import Comm, on_root


# How fast cells grow with the distance from a corner.
GROWTH = 1.4


def shells(oval: Oval, radii: list[float], n: int) -> Cells:
    """A cube of nᵈ cells that reaches to `radii[0]`, inside shells that end at the other radii."""
    d = oval.dimension
    blocks = [np.pad(box_lattice(d, n), ((0, 0), (0, 0), (0, 1)))]
    patch = box_lattice(d - 1, n)
    for layer in range(len(radii) - 1):
        for axis in range(d):
            for side in (0, n):
                face = np.insert(patch, axis, side, axis=-1)
                ends = [np.insert(face, d, layer + step, axis=-1) for step in (0, 1)]
                blocks.append(np.concatenate(ends, axis=1))
    keys = np.concatenate(blocks)
    vertices = number_rows(keys.reshape(-1, d + 1))[1].reshape(len(keys), -1)
    logical = Cells.from_nodes(BOX[d], vertices, keys.astype(float))

    def place(cells: Ints, points: Floats) -> Floats:
        position = logical.place(cells, points)
        on_cube, layer = 2 * position[..., :d] / n - 1, position[..., d:]
        # Equal steps in angle make the circle's map entire.
        direction = np.tan(np.pi / 4 * np.where(layer > 1e-13, on_cube, 1.0))
        outer = direction / oval.gauge(direction)
        core = on_cube * radii[0] / oval.gauge(np.ones(d))
        blend = np.clip(layer, 0, 1)
        radius = np.interp(layer, np.arange(1, len(radii)), radii[1:])
        return (1 - blend) * core + blend * radius * outer

    return Cells(BOX[d], vertices, place)


def fan(corners: Floats) -> Cells:
    """Two collapsed quadrilaterals at each corner, which meet at the centre."""
    count = len(corners)
    points = np.concatenate([corners, (corners + np.roll(corners, -1, 0)) / 2, np.zeros((1, 2))])
    corner = np.arange(count).repeat(2)
    middle = count + np.roll(corner, 1)
    triangles = np.column_stack([corner, middle, np.full_like(corner, 2 * count)])
    return _collapsed(Cells.simplices(points, triangles), count, cuts=1)


def graded_triangles(comm: Comm, corners: Floats, cuts: int, largest: float) -> Cells:
    """Well-shaped triangles that cut each corner's shorter edge `cuts` times, and grow from there."""
    edges = np.linalg.norm(corners - np.roll(corners, -1, 0), axis=1)
    at_corner = np.minimum(edges, np.roll(edges, 1)) * (1.02 if cuts == 1 else 0.9 / cuts)

    def size(x: Floats) -> float:
        return float(min(largest, (at_corner + GROWTH * np.hypot(*(corners - x[:2]).T)).min()))

    return Cells.simplices(*on_root(comm, lambda: mesh_polygon(corners, size)))


def corner_blocks(comm: Comm, corners: Floats) -> Cells:
    """Quadrilaterals for a polygon with unequal edges, where a fan's would be too thin."""
    return _collapsed(graded_triangles(comm, corners, 2, 0.9), len(corners), cuts=2)


def _collapsed(triangles: Cells, corner_count: int, cuts: int) -> Cells:
    """Cut a triangle at a corner into `cuts` wedges, and any other into three quadrilaterals.

    u is a cone at a corner, and so is smooth on a quadrilateral with one side collapsed there.
    """
    reference = lagrange("triangle", 1).points
    parents, corners, labels = [], [], []
    for cell, vertices in enumerate(triangles.vertices):
        a, b, c = np.roll(reference, -vertices.argmin(), axis=0)
        if vertices.min() < corner_count:
            rim = np.linspace(b, c, cuts + 1)
            pieces = np.array([[a, rim[i], a, rim[i + 1]] for i in range(cuts)])
            named = pieces.copy()
            named[:, ::2] += (pieces[:, 1::2] - a) / 8
        else:
            turns = [(a, b, c), (b, c, a), (c, a, b)]
            pieces = np.array([[p, (p + q) / 2, (p + r) / 2, (p + q + r) / 3] for p, q, r in turns])
            named = pieces
        parents += [cell] * len(pieces)
        corners.append(pieces)
        labels.append(named)
    return split(
        triangles,
        "quadrilateral",
        np.array(parents),
        np.concatenate(corners),
        np.concatenate(labels),
    )
