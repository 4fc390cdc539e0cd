"""Meshes whose cells are curved."""

import math
from functools import cached_property

import numpy as np
import scipy

from .._numerics.arrays import Floats, Ints, largest_products
from .._numerics.cells import Cells
from .._numerics.element import SIMPLEX, lagrange, quadrature
from .._numerics.frame import Frame
from .._numerics.subdivide import subdivide
from .domain import Domain
from .polytope import Polytope, convex_hull

# The boundary is sampled at about this many points, by dimension.
SAMPLES = {2: 2000, 3: 40_000}


class Curved(Domain):
    """The union of simplices whose maps have a degree above 1, made from the user's `points`."""

    def __init__(self, vertices: Ints, nodes: Floats, degree: int, points: Floats) -> None:
        cells = Cells.from_nodes(SIMPLEX[nodes.shape[-1]], vertices, nodes, degree)
        self.cells, self.degree, self._points = cells, degree, points
        self.frame = Frame.of_simplices(cells.nodes())
        points, weights = quadrature(cells.kind, self.dimension * degree)
        slopes = lagrange(cells.kind, degree).table(points, 1)[1:]
        self.jacobians = np.linalg.det(np.einsum("aqn,cni->cqia", slopes, nodes - nodes[:, :1]))
        self.volume = float((np.abs(self.jacobians) @ weights).sum())

    @cached_property
    def boundary(self) -> Cells:
        kind = SIMPLEX[self.dimension - 1]
        nodes = self.frame.to_round(self._on_sides(lagrange(kind, self.degree).points))
        ends = self.cells.vertices[:, lagrange(self.cells.kind, 1).facet_nodes]
        vertices = np.unique(ends[self.cells.is_outer], return_inverse=True)[1]
        return Cells.from_nodes(kind, vertices, nodes, self.degree)

    def _on_sides(self, places: Floats) -> Floats:
        """These places of the reference side, on each outer side [side, place, axis]."""
        linear, (cell, facet) = lagrange(self.cells.kind, 1), np.nonzero(self.cells.is_outer)
        weights = lagrange(SIMPLEX[self.dimension - 1], 1).basis(places)
        return self.cells.place(cell, weights @ linear.points[linear.facet_nodes[facet]])

    def boundary_nodes(self, places: Floats) -> Floats:
        """The same, but exactly the user's own point where there is one."""
        nodes = self._on_sides(places)
        distances, nearest = scipy.spatial.KDTree(self._points).query(nodes)
        is_given = distances < 1e-13 * np.abs(self._points).max()
        return np.where(is_given[..., None], self._points[nearest], nodes)

    @property
    def halvings(self) -> int:
        """How often the boundary's sides are halved to give the samples."""
        n = self.dimension - 1
        return max(0, round(math.log2(n * SAMPLES[n + 1] / len(self.boundary)) / n))

    @cached_property
    def _pieces(self) -> Cells:
        return subdivide(self.boundary, 2**self.halvings)

    @cached_property
    def inscribed(self) -> Polytope:
        """The hull of the samples, a polygon or a polyhedron."""
        first: Ints = np.unique(self._pieces.vertices, return_index=True)[1]
        samples = self.frame.from_round(self._pieces.nodes().reshape(-1, self.dimension)[first])
        return convex_hull(samples, self.frame)

    def farthest(self, directions: Floats) -> Floats:
        if self.dimension == 3:
            return self.inscribed.farthest(directions)
        # A piece is so short that it is a parabola. The best has the best middle, or is next to it.
        start, end, middle = self._pieces.nodes(2).swapaxes(0, 1)
        best = largest_products(directions, middle)
        a, b, c = ((each[best] * directions).sum(axis=1) for each in (start, middle, end))
        along = (0.5 + (c - a) / np.maximum(4 * (2 * b - a - c), 1e-300)).clip(0, 1)
        return self._pieces.place(best, along[:, None, None])[:, 0]

    def sides(self) -> tuple[Floats, Floats]:
        """The curvature jumps at each end of an arc, which may also be straight."""
        element, nodes = lagrange("interval", self.degree), self.boundary.nodes(self.degree)
        x, y = np.moveaxis(element.table(element.points[:2], 1)[1] @ nodes, -1, 0)
        outward = np.sign(y * nodes[:, :2, 0] - x * nodes[:, :2, 1])
        chords = np.linalg.norm(nodes[:, 1] - nodes[:, 0], axis=1)
        return np.arctan2(-x * outward, y * outward).ravel(), chords.repeat(2) / 2
