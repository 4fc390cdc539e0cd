"""Polygons and polyhedra: the convex hulls of points, with their corners, edges and faces."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import scipy

from .._numerics.arrays import Bools, Floats, Ints, largest_products, number_rows, ring
from .._numerics.cells import Cells
from .._numerics.frame import Frame, simplex_volumes
from .domain import Domain, Rounded


class Polytope(Domain):
    """The hull of `points`. Its `corners` are these `rows` of them.

    `facets` are its sides, or triangles that make up its faces, and have the unit `normals`.
    """

    normals: Floats
    #: The user's mesh of it, for the paper's methods to use.
    given: Cells | dolfinx.mesh.Mesh | None = None
    #: The user's list of its points, and the axes in their space that its coordinates are along.
    listed: tuple[Floats, Floats] | None = None
    #: The size of the last digit of its points.
    unit = 0.0

    def __init__(self, points: Floats, rows: Ints, facets: Ints, frame: Frame | None) -> None:
        first, kind = number_rows(points)
        self.points = points
        self.rows = first[kind[rows]]
        self.corners = points[rows]
        self.facets = facets
        sides = self.corners[facets]
        cones = np.insert(sides, 0, self.corners.mean(axis=0), axis=1)
        volume = float(simplex_volumes(cones).sum())
        super().__init__(frame or Frame.of_simplices(cones), volume)
        self.round_corners = self.frame.to_round(self.corners)

    def gauge(self, y: Floats) -> Floats:
        """That of the facet through which the ray leaves."""
        poles = self.normals / self.offsets[:, None]
        rays = y.reshape(-1, self.dimension)
        gauges = np.einsum("ij,ij->i", poles[largest_products(rays, poles)], rays)
        return gauges.reshape(*y.shape[:-1], 1)

    @cached_property
    def offsets(self) -> Floats:
        """The facets' distances from the centre."""
        return (self.normals * self.round_corners[self.facets[:, 0]]).sum(axis=1)

    def farthest_corner(self, directions: Floats) -> Ints:
        """The index of the corner that reaches furthest along each direction."""
        return largest_products(directions, self.round_corners)

    def farthest(self, directions: Floats) -> Floats:
        """The corners that reach furthest."""
        return self.round_corners[self.farthest_corner(directions)]

    def as_polytope(self) -> "Polytope":
        """Itself."""
        return self

    def as_rounded(self) -> Rounded:
        """Its corners, with no radius."""
        return Rounded(self.corners, 0.0)


def _qhull(points: Floats) -> tuple[Any, Floats]:
    """The hull where the points' spread is the same in all directions, and the map to there."""
    white, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return scipy.spatial.ConvexHull(white), axes.T / spread


class Polygon(Polytope):
    """Its corners run anticlockwise. Without `rows`, they are the points."""

    def __init__(
        self, points: Floats, rows: Ints | None = None, frame: Frame | None = None
    ) -> None:
        rows = np.arange(len(points)) if rows is None else rows
        super().__init__(points, rows, ring(len(rows)), frame)
        # The differences are taken first, which keeps the direction of a tiny side.
        along = np.roll(self.corners, -1, axis=0) - self.corners
        x, y = np.linalg.solve(self.frame.stretch, along.T)
        turns = (np.diff(np.arctan2(y, x)) + 1) % (2 * np.pi) - 1
        angles = np.arctan2(-x[0], y[0]) + np.append(0, turns).cumsum()
        self._angles = np.maximum.accumulate(angles)
        self._lengths = np.hypot(x, y)
        self.normals = np.column_stack([np.cos(self._angles), np.sin(self._angles)])

    def as_polygon(self) -> "Polygon":
        """Itself."""
        return self

    def sides(self) -> tuple[Floats, Floats]:
        """The angles of its sides' normals, and the sides' lengths."""
        return self._angles, self._lengths

    def farthest_corner(self, directions: Floats) -> Ints:
        """The index of the corner that reaches furthest along each direction."""
        turns = (np.arctan2(directions[:, 1], directions[:, 0]) - self._angles[0]) % (2 * np.pi)
        return np.searchsorted(self._angles - self._angles[0], turns) % len(self._angles)


class Polyhedron(Polytope):
    """The hull of points in space. Its facets are triangles, with `areas` in the round image."""

    has_edges = True

    def __init__(self, points: Floats, frame: Frame | None = None) -> None:
        hull, whiten = _qhull(points)
        facets = hull.vertices.searchsorted(hull.simplices)
        super().__init__(points, hull.vertices, facets, frame)
        normals = hull.equations[:, :3] @ whiten.T @ self.frame.stretch
        self.normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        a, b, c = self.round_corners[self.facets.T]
        self.areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
        self._neighbours = hull.neighbors

    def as_polyhedron(self) -> "Polyhedron":
        """Itself."""
        return self

    def summands(self) -> tuple[list["Polyhedron"], None]:
        """Itself alone."""
        return [self], None

    def edges(self) -> tuple[Ints, Floats]:
        """Their corners [end, edge], and the unit normals on their sides [side, edge, axis]."""
        # Each neighbour lies opposite the vertex of its own index.
        one, apex = np.nonzero(self._neighbours > np.arange(len(self.facets))[:, None])
        sides = np.array([one, self._neighbours[one, apex]])
        ends = np.array([apex - 1, apex - 2])
        return self.facets[one, ends], self.normals[sides]

    def faces(self, flatness: float) -> Iterator[Bools]:
        """Which corners lie on each face, to within this distance.

        A face has the plane of its largest triangle, so tiny ones cannot join two faces.
        """
        left = np.argsort(-self.areas, kind="stable")
        while len(left):
            heights = self.round_corners @ self.normals[left[0]]
            face = heights >= heights[self.facets[left[0]]].min() - flatness
            left = left[~face[self.facets[left]].all(axis=1)]
            yield face


def convex_hull(points: Floats, frame: Frame | None = None) -> Polytope:
    """The hull of points in any order. A polygon starts at its lowest corner."""
    if points.shape[1] == 3:
        return Polyhedron(points, frame)
    hull, whiten = _qhull(points)
    rows = hull.vertices if np.linalg.det(whiten) > 0 else hull.vertices[::-1]
    lowest = np.lexsort(points[rows].T)[0]
    return Polygon(points, np.roll(rows, -lowest), frame)


def computed_hull(points: Floats, dent: float) -> Polytope:
    """The hull of points that arithmetic has rounded, and that were uncertain by this `dent`."""
    hull = convex_hull(points)
    roundings = np.finfo(float).eps * np.abs(points).max(axis=0)
    hull.dent = dent + float((np.abs(hull.frame.inverse) @ roundings).max())
    return hull
