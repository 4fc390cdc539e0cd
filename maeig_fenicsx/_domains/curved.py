"""Meshes whose cells are curved."""

import math
from functools import cached_property

import numpy as np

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
        d = nodes.shape[-1]
        self.cells = Cells.from_nodes(SIMPLEX[d], vertices, nodes, degree)
        self.degree = degree
        self.points = points
        places, weights = quadrature(SIMPLEX[d], d * degree)
        slopes = lagrange(SIMPLEX[d], degree).table(places, 1)[1:]
        # The maps' derivatives, as [cell, place, axis, reference axis].
        derivatives = np.einsum("aqn,cni->cqia", slopes, nodes - nodes[:, :1])
        self.jacobians = np.linalg.det(derivatives)
        volume = float((np.abs(self.jacobians) @ weights).sum())
        super().__init__(Frame.of_simplices(self.cells.nodes()), volume)

    def __getstate__(self) -> dict[str, object]:
        """The pieces' maps are local functions, which do not pickle. They are made again."""
        return {name: value for name, value in vars(self).items() if name != "_pieces"}

    @cached_property
    def boundary(self) -> Cells:
        """The outer sides of the cells, in the round image."""
        kind = SIMPLEX[self.dimension - 1]
        nodes = self.frame.to_round(self.on_sides(lagrange(kind, self.degree).points))
        ends = self.cells.vertices[:, lagrange(self.cells.kind, 1).facet_nodes]
        vertices = np.unique(ends[self.cells.is_outer], return_inverse=True)[1]
        return Cells.from_nodes(kind, vertices, nodes, self.degree)

    def on_sides(self, places: Floats) -> Floats:
        """These places of the reference side, on each outer side [side, place, axis]."""
        linear = lagrange(self.cells.kind, 1)
        cell, facet = np.nonzero(self.cells.is_outer)
        weights = lagrange(SIMPLEX[self.dimension - 1], 1).basis(places)
        return self.cells.place(cell, weights @ linear.points[linear.facet_nodes[facet]])

    @property
    def halvings(self) -> int:
        """How often the boundary's sides are halved to give the samples."""
        d = self.dimension
        pieces_per_side = (d - 1) * SAMPLES[d] / len(self.boundary)
        return max(0, round(math.log2(pieces_per_side) / (d - 1)))

    @cached_property
    def _pieces(self) -> Cells:
        return subdivide(self.boundary, 2**self.halvings)

    @cached_property
    def inscribed(self) -> Polytope:
        """The hull of the samples, a polygon or a polyhedron."""
        first: Ints = np.unique(self._pieces.vertices, return_index=True)[1]
        samples = self._pieces.nodes().reshape(-1, self.dimension)[first]
        return convex_hull(self.frame.from_round(samples), self.frame)

    def inscribed_body(self) -> Polytope:
        """The hull of the samples."""
        return self.inscribed

    def farthest(self, directions: Floats) -> Floats:
        """In space the farthest samples, and in the plane the farthest points of the arcs."""
        if self.dimension == 3:
            return self.inscribed.farthest(directions)
        # A piece is so short that it is a parabola. The best has the best middle, or is next to it.
        start, end, middle = self._pieces.nodes(2).swapaxes(0, 1)
        best = largest_products(directions, middle)
        a, b, c = ((each[best] * directions).sum(axis=1) for each in (start, middle, end))
        bend = np.maximum(4 * (2 * b - a - c), 1e-300)
        along = np.clip(0.5 + (c - a) / bend, 0, 1)
        return self._pieces.place(best, along[:, None, None])[:, 0]

    def sides(self) -> tuple[Floats, Floats]:
        """The curvature jumps at each end of an arc, which may also be straight."""
        element = lagrange("interval", self.degree)
        nodes = self.boundary.nodes(self.degree)
        # The tangents, as [arc, end, axis].
        tangents = element.table(element.points[:2], 1)[1] @ nodes
        x, y = np.moveaxis(tangents, -1, 0)
        outward = np.sign(y * nodes[:, :2, 0] - x * nodes[:, :2, 1])
        chords = np.linalg.norm(nodes[:, 1] - nodes[:, 0], axis=1)
        return np.arctan2(-x * outward, y * outward).ravel(), chords.repeat(2) / 2
