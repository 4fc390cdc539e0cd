"""Polygons and polyhedra, with their corners, edges and faces."""

from functools import cached_property

import dolfinx
import numpy as np

from .._numerics.arrays import Bools, Floats, Ints, largest_products, ring
from .._numerics.cells import Cells
from .._numerics.frame import Frame, simplex_volumes
from .domain import Domain, digest

type UserMesh = Cells | dolfinx.mesh.Mesh | None


class Polytope(Domain):
    """The hull of its `corners`. `facets` are its sides, or triangles that make up its faces.

    `given` is the user's mesh of it, if there is one, for the paper's methods to use.
    """

    def __init__(
        self, corners: Floats, facets: Ints, given: UserMesh, frame: Frame | None = None
    ) -> None:
        self.corners, self.facets, self.given = corners, facets, given
        sides = corners[facets]
        apex = np.broadcast_to(corners.mean(axis=0), sides[:, :1].shape)
        cones = np.concatenate([apex, sides], axis=1)
        self.frame = frame or Frame.of_simplices(cones)
        self.volume = float(simplex_volumes(cones).sum())
        self.round_corners = self.frame.to_round(corners)

    def farthest_corner(self, directions: Floats) -> Ints:
        return largest_products(directions, self.round_corners)

    def farthest(self, directions: Floats) -> Floats:
        return self.round_corners[self.farthest_corner(directions)]

    def boundary(self) -> Cells:
        return Cells.simplices(self.round_corners, self.facets)

    @property
    def fingerprint(self) -> str:
        if isinstance(self.given, Cells):
            return digest(self.given.nodes())
        cells = self.given and self.given.topology.index_map(self.dimension).size_global
        return digest(self.corners, cells or 0)


class Polygon(Polytope):
    """Its corners run anticlockwise."""

    kind = "polygon"

    def __init__(self, corners: Floats, given: UserMesh = None) -> None:
        super().__init__(corners, ring(len(corners)), given)

    def sides(self) -> tuple[Floats, Floats]:
        # The differences are taken first, which keeps the direction of a tiny side.
        along = np.roll(self.corners, -1, axis=0) - self.corners
        x, y = np.linalg.solve(self.frame.stretch, along.T)
        turns = (np.diff(np.arctan2(y, x)) + 1) % (2 * np.pi) - 1
        angles = np.arctan2(-x[0], y[0]) + np.append(0, turns).cumsum()
        return np.maximum.accumulate(angles), np.hypot(x, y)

    def farthest_corner(self, directions: Floats) -> Ints:
        angles = self.sides()[0]
        turns = (np.arctan2(directions[:, 1], directions[:, 0]) - angles[0]) % (2 * np.pi)
        return np.searchsorted(angles - angles[0], turns) % len(angles)


class Polyhedron(Polytope):
    kind = "polyhedron"

    def __init__(self, corners: Floats, given: UserMesh = None, frame: Frame | None = None) -> None:
        from scipy.spatial import ConvexHull

        whitened, spread, axes = np.linalg.svd(corners - corners.mean(axis=0), full_matrices=False)
        hull = ConvexHull(whitened)
        super().__init__(corners, hull.simplices.astype(np.int64), given, frame)
        self._neighbours = hull.neighbors
        normals = hull.equations[:, :3] / spread @ axes @ self.frame.stretch
        self.normals: Floats = normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def edges(self) -> tuple[Floats, Floats, Floats]:
        """Their lengths, and the unit normals on their two sides."""
        # Each neighbour lies opposite the vertex of its own index.
        one, apex = np.nonzero(self._neighbours > np.arange(len(self.facets))[:, None])
        start, end = (self.round_corners[self.facets[one, apex - k]] for k in (1, 2))
        other = self._neighbours[one, apex]
        return np.linalg.norm(end - start, axis=1), self.normals[one], self.normals[other]

    @cached_property
    def areas(self) -> Floats:
        a, b, c = self.round_corners[self.facets.T]
        return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2

    def faces(self, flatness: float) -> Bools:
        """Which corners lie on each face [face, corner], to within this distance.

        A face has the plane of its largest triangle, so tiny ones cannot join two faces.
        """
        left, faces = np.argsort(-self.areas, kind="stable"), []
        while len(left):
            heights = self.round_corners @ self.normals[left[0]]
            faces.append(heights >= heights[self.facets[left[0]]].min() - flatness)
            left = left[~faces[-1][self.facets[left]].all(axis=1)]
        return np.array(faces)
