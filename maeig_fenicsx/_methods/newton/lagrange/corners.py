"""Meshes of a round polygon.

u is a cone at a corner, and so is smooth on a quadrilateral that has one side collapsed there.
A ray runs from each corner to a point on an inner circle, cut into geometric rings. Rings smaller
than an edge end on it, as collapsed blocks. Larger ones cross it, as a strip to the next ray.
"""

import itertools
from collections.abc import Hashable, Iterator
from functools import cache

import numpy as np

from ...._numerics.arrays import Floats
from ...._numerics.cells import Cells
from ...._numerics.mesher import mesh_polygon
from ...._runtime.parallel import Comm, on_root

Vertex = tuple[Hashable, Floats]
INNER_RADIUS = 0.4
# Rings down to a shorter edge than this would stall Newton's method.
SHORTEST_EDGE = 2e-5


def simplified(corners: Floats, allowed: float) -> tuple[Floats, float]:
    """Drop the corners that hardly move the boundary, and say how far it moved."""
    edges = np.roll(corners, -1, axis=0) - corners
    turns = np.angle((edges @ [1, 1j]) / np.roll(edges @ [1, 1j], 1))
    ring = np.roll(corners, -turns.argmax(), axis=0)
    ring = np.vstack([ring, ring[0]])
    kept, moved, pending = [0], 0.0, 0.0
    for end in range(2, len(ring)):
        arms = ring[kept[-1] : end + 1] - ring[kept[-1]]
        chord = np.linalg.norm(arms[-1])
        height = np.abs(arms @ (arms[-1, ::-1] * [1, -1])).max() / chord if chord else np.inf
        is_tiny = np.linalg.norm(arms[-2] - arms[[0, -1]], axis=1).min() < SHORTEST_EDGE
        if height <= allowed or (is_tiny and height < 2 * SHORTEST_EDGE):
            pending = float(height)
        else:
            kept.append(end - 1)
            moved, pending = max(moved, pending), 0.0
    return (corners if len(kept) == len(corners) else ring[kept]), max(moved, pending)


def corner_blocks(corners: Floats, ratio: float) -> Cells:
    """Quadrilaterals whose rings shrink by `ratio`, down to the shortest edge at each corner."""
    for spread in (0.6, 0.3, 0.1, 0.0):
        quads = list(_Rays(corners, ratio, spread).quadrilaterals())
        nodes = np.array([[place for _, place in quad] for quad in quads])
        if not _is_folded(nodes):
            break
    numbers: dict[Hashable, int] = {}
    vertices = [[numbers.setdefault(name, len(numbers)) for name, _ in quad] for quad in quads]
    return Cells.from_nodes("quadrilateral", np.array(vertices), nodes)


def _is_folded(nodes: Floats) -> bool:
    ring = nodes[:, [0, 1, 3, 2]]
    x, y = np.moveaxis(np.roll(ring, -1, axis=1) - ring, -1, 0)
    turns = x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)
    return bool((turns < -1e-9 * np.abs(turns).max(axis=1, keepdims=True)).any())


class _Rays:
    def __init__(self, corners: Floats, ratio: float, spread: float) -> None:
        self.corners, self.ratio = corners, ratio
        self._between = cache(self._find_between)
        # Strips much thinner than their neighbours stall Newton's method, so rays fan out.
        angles = np.unwrap(np.arctan2(corners[:, 1], corners[:, 0]))
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        gaps = np.maximum(gaps, spread * gaps.mean())
        even = 2 * np.pi * (gaps.cumsum() - gaps) / gaps.sum()
        even += (angles - even).mean()
        self.tips = INNER_RADIUS * np.column_stack([np.cos(even), np.sin(even)])

        edges = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
        rays = np.linalg.norm(self.tips - corners, axis=1)
        rings = np.log(edges / (rays + np.roll(rays, -1))) / np.log(ratio)
        self.edge_ring = np.maximum(0, np.rint(rings)).astype(int)
        self.last_ring = np.maximum(self.edge_ring, np.roll(self.edge_ring, 1))

    def quadrilaterals(self) -> Iterator[list[Vertex]]:
        """Each is anticlockwise, unless it is folded."""
        for edge, first in enumerate(self.edge_ring):
            ends = edge, (edge + 1) % len(self.corners)
            for corner in ends:
                columns = [
                    [self._on_spoke(edge, corner, ring, spoke) for spoke in range(3)]
                    for ring in range(first, self.last_ring[corner] + 2)
                ]
                strip = [
                    [self._between(edge, i), self._on_ray(corner, i)] for i in range(first + 1)
                ]
                for rows in (columns, strip):
                    for outer, inner in itertools.pairwise(rows):
                        for j in range(len(outer) - 1):
                            a, b = (j, j + 1) if corner == edge else (j + 1, j)
                            yield [inner[a], outer[a], inner[b], outer[b]]
            left, right = (self._on_ray(corner, 0) for corner in ends)
            yield [self._between(edge, 0), right, left, ("centre", np.zeros(2))]

    def _towards(self, corner: int, end: Floats, ring: int, first: int) -> Floats:
        fraction = self.ratio ** (ring - first) if ring <= self.last_ring[corner] else 0
        return self.corners[corner] + fraction * (end - self.corners[corner])

    def _on_ray(self, corner: int, ring: int) -> Vertex:
        return ("ray", corner, ring), self._towards(corner, self.tips[corner], ring, 0)

    def _middle(self, edge: int) -> Vertex:
        return ("middle", edge), (
            self.corners[edge] + self.corners[(edge + 1) % len(self.corners)]
        ) / 2

    def _find_between(self, edge: int, ring: int) -> Vertex:
        a, b = (self._on_ray(corner % len(self.corners), ring)[1] for corner in (edge, edge + 1))
        place = (a + b) / 2
        if ring == 0:
            # Pulled towards the edge, this makes a kite of the triangle at the centre.
            way = self._middle(edge)[1] - place
            place += way * min(0.3, float(np.linalg.norm(a - b) / np.linalg.norm(way)) / 2)
        return ("between", edge, ring), place

    def _on_spoke(self, edge: int, corner: int, ring: int, spoke: int) -> Vertex:
        """Spoke 0 is the edge itself, 2 is the ray, and 1 lies between them."""
        if spoke == 2:
            return self._on_ray(corner, ring)
        first = self.edge_ring[edge]
        end = self._between(edge, first) if spoke else self._middle(edge)
        if ring == first:
            return end
        return (edge, corner, ring, spoke), self._towards(corner, end[1], ring, first)


def graded_triangles(comm: Comm, corners: Floats) -> Cells:
    """Plain triangles, for a polygon with so many corners that each one's cone is slight."""
    edges = np.linalg.norm(corners - np.roll(corners, -1, 0), axis=1)
    at_corner = 1.05 * np.maximum(np.minimum(edges, np.roll(edges, 1)), np.median(edges))

    def size(x: Floats) -> float:
        return float(min(0.4, (at_corner + 0.8 * np.hypot(*(corners - x[:2]).T)).min()))

    # Gmsh asks for a thousand sizes on an edge, so it is told which edges will need no cut.
    along = np.linspace(corners, np.roll(corners, -1, 0), 5, axis=1)
    whole = np.array([min(map(size, points)) for points in along]) > 1.01 * edges
    return Cells.simplices(*on_root(comm, lambda: mesh_polygon(corners, size, whole)))
