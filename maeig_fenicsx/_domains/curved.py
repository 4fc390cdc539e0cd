"""Meshes whose cells are curved."""

import math
from functools import cached_property

import numpy as np

from .._numerics.arrays import Floats, Ints, largest_products, number_rows
from .._numerics.cells import Cells
from .._numerics.element import SIMPLEX, lagrange, quadrature
from .._numerics.frame import Frame
from .._numerics.subdivide import simplex_lattice, subdivide
from .domain import Domain
from .polytope import Polyhedron

# The boundary is sampled at about this many points, by dimension.
SAMPLES = {2: 2000, 3: 40_000}


class Curved(Domain):
    """The union of simplices whose maps have a degree above 1."""

    def __init__(self, cells: Cells, degree: int) -> None:
        self.cells, self.degree = cells, degree
        self.frame = Frame.of_simplices(cells.nodes())
        points, weights = quadrature(cells.kind, self.dimension * degree)
        slopes = lagrange(cells.kind, degree).table(points, 1)[1:]
        nodes = cells.nodes(degree)
        self.jacobians = np.linalg.det(np.einsum("aqn,cni->cqia", slopes, nodes - nodes[:, :1]))
        self.volume = float((np.abs(self.jacobians) @ weights).sum())

    def boundary(self) -> Cells:
        return self._boundary

    @cached_property
    def _boundary(self) -> Cells:
        linear, kind = lagrange(self.cells.kind, 1), SIMPLEX[self.dimension - 1]
        cell, facet = np.nonzero(self.cells.across < 0)
        ends = linear.facet_nodes[facet]
        weights = lagrange(kind, 1).basis(lagrange(kind, self.degree).points)
        nodes = self.frame.to_round(self.cells.place(cell, weights @ linear.points[ends]))
        vertices = np.unique(self.cells.vertices[cell[:, None], ends], return_inverse=True)[1]
        return Cells.from_nodes(kind, vertices, nodes, self.degree)

    @cached_property
    def _pieces(self) -> Cells:
        """The boundary, cut so finely that its vertices are the samples."""
        n = self.dimension - 1
        cuts = math.ceil((n * SAMPLES[n + 1] / len(self._boundary)) ** (1 / n))
        return subdivide(self._boundary, cuts)

    @cached_property
    def inscribed(self) -> Polyhedron:
        """The hull of a solid's samples."""
        first: Ints = np.unique(self._pieces.vertices, return_index=True)[1]
        samples = self.frame.from_round(self._pieces.nodes().reshape(-1, 3)[first])
        return Polyhedron(samples, frame=self.frame)

    def farthest(self, directions: Floats) -> Floats:
        if self.dimension == 3:
            return self.inscribed.farthest(directions)
        # A piece is so short that it is a parabola. The best has the best middle, or is next to it.
        start, end, middle = self._pieces.nodes(2).swapaxes(0, 1)
        best = largest_products(directions, middle)
        a, b, c = ((each[best] * directions).sum(axis=1) for each in (start, middle, end))
        along = (0.5 + (c - a) / np.maximum(4 * (2 * b - a - c), 1e-300)).clip(0, 1)
        return self._pieces.place(best, along[:, None, None])[:, 0]

    def reach(self, directions: Floats) -> Floats:
        """By the Bézier control points, whose hull holds the boundary."""
        k, powers = self.degree, simplex_lattice(self.dimension - 1, self.degree)[0]
        counts = [math.factorial(k) / math.prod(map(math.factorial, row)) for row in powers]
        bernstein = counts * ((powers[:, None] / k) ** powers).prod(axis=-1)
        points = self._pieces.place(np.arange(len(self._pieces)), powers[:, 1:] / k)
        net = (np.linalg.inv(bernstein) @ points).reshape(-1, self.dimension)
        net = net[number_rows(net.round(13))[0]]
        return (net[largest_products(directions, net)] * directions).sum(axis=1)

    def sides(self) -> tuple[Floats, Floats]:
        """The curvature jumps at each end of an arc, which may also be straight."""
        element, nodes = lagrange("interval", self.degree), self._boundary.nodes(self.degree)
        x, y = np.moveaxis(element.table(element.points[:2], 1)[1] @ nodes, -1, 0)
        outward = np.sign(y * nodes[:, :2, 0] - x * nodes[:, :2, 1])
        chords = np.linalg.norm(nodes[:, 1] - nodes[:, 0], axis=1)
        return np.arctan2(-x * outward, y * outward).ravel(), chords.repeat(2) / 2
