"""Blocks of cells of one kind, in any node order, and their cut into simplices.

A block knows where each of its nodes lies in the reference cell, so no later step depends on a
format's node order. From those places it finds the cell's vertices and its polynomial map. A cell
is cut into simplices, whose Lagrange nodes are then placed by that map.
"""

from dataclasses import dataclass
from functools import cached_property

import basix
import dolfinx
import numpy as np
from dolfinx.io.utils import cell_perm_vtk

from ..._numerics.arrays import Bools, Floats, Ints
from ..._numerics.element import SIMPLEX, lagrange
from ..formats.pieces import CellBlock, unknown_cells

# The vertices between which VTK puts the further nodes of a quadratic prism or pyramid.
MIDDLES = {
    "prism": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "pyramid": "01 12 23 30 04 14 24 34 0123",
}
# The numbers of nodes that VTK's straight and quadratic prisms and pyramids have.
NODE_COUNTS = {"prism": (6, 15, 18), "pyramid": (5, 13, 14)}
# The vertices of Basix's pyramid, in VTK's order.
VTK_PYRAMID = [0, 1, 3, 2, 4]
# The quadratic cells that have no nodes inside their faces, with their numbers of nodes.
SERENDIPITY = (("quadrilateral", 8), ("hexahedron", 20))
# The highest order of a cell's map that is recognised.
HIGHEST_ORDER = 12
# The same for cells that come with no reference places, and so are in VTK's order.
HIGHEST_VTK_ORDER = 10
# The highest degree of the tetrahedra of a curved hexahedron or prism. More is closer, but slower.
HIGHEST_CUT_DEGREE = 6


@dataclass(frozen=True)
class Block:
    """Cells of one `kind`, with the numbers of their `nodes` [cell, node].

    `reference` [node, axis] holds the place of each node in Basix's reference cell.
    """

    kind: str
    nodes: Ints
    reference: Floats

    @classmethod
    def of(cls, block: CellBlock, offset: int = 0) -> "Block":
        """The block of a reader's cells, with `offset` added to their node numbers."""
        nodes = block.nodes + offset
        if block.reference is None:
            return _from_vtk(block.shape, nodes)
        return cls(block.shape, nodes, block.reference)

    @property
    def dimension(self) -> int:
        return self.reference.shape[1]

    @cached_property
    def _corners(self) -> Floats:
        """The vertices of the reference cell [vertex, axis]."""
        return np.asarray(basix.geometry(basix.CellType[self.kind]))

    @property
    def vertices(self) -> Ints:
        """The numbers of the nodes at each cell's vertices [cell, vertex], in Basix's order."""
        distances = np.abs(self._corners[:, None] - self.reference).sum(axis=-1)
        return self.nodes[:, distances.argmin(axis=1)]

    @property
    def degree(self) -> int:
        """The degree of simplices that have the same boundary."""
        if len(self.reference) == len(self._corners):
            return 1
        if self._powers is None:
            raise unknown_cells(f"curved {self.kind} with {len(self.reference)} nodes")
        order = int(self._powers.max())
        if self.dimension == 2 or self.kind == "tetrahedron":
            return order
        # A quadrilateral face of order k is a polynomial of total degree 2k.
        return min(2 * order, HIGHEST_CUT_DEGREE)

    @cached_property
    def _powers(self) -> Ints | None:
        """The exponents [monomial, axis] of the cell's map, or None if its nodes determine none."""
        if self.kind == "pyramid":
            return None
        for order in range(1, HIGHEST_ORDER + 1):
            powers = np.indices((order + 1,) * self.dimension).reshape(self.dimension, -1).T
            for space in _polynomial_spaces(self.kind, powers, order):
                if space.sum() == len(self.reference):
                    vandermonde = _monomials(self.reference, powers[space])
                    return powers[space] if np.linalg.cond(vandermonde) < 1e14 else None
        return None

    def simplified(self, points: Floats, unit: float) -> "Block":
        """The block with its vertices alone if all its cells are straight, or else itself."""
        if len(self.reference) == len(self._corners):
            return self
        linear = basix.create_element(basix.ElementFamily.P, basix.CellType[self.kind], 1)
        weights = linear.tabulate(0, self.reference)[0, ..., 0]
        corners = points[self.vertices]
        misses = np.abs(points[self.nodes] - weights @ corners)
        size = np.ptp(corners, axis=1).max(axis=1)[:, None, None]
        allowed = np.clip(3 * unit, 1e-9 * size, 1e-4 * size)
        if (misses > allowed).any():
            return self
        return Block(self.kind, self.vertices, self._corners)

    def simplices(self, points: Floats, merged: Ints, degree: int) -> tuple[Ints, Floats]:
        """Cut the cells into simplices of this degree.

        This gives their vertices [simplex, vertex], in the numbers that `merged` has for the
        points, and the places of their Lagrange nodes [simplex, node, axis].
        """
        vertices = merged[self.vertices]
        cell, local = _pulling_triangulation(self.kind, vertices)
        simplices = np.take_along_axis(vertices[cell], local, axis=1)
        element = lagrange(SIMPLEX[self.dimension], degree)
        barycentric = lagrange(element.cell, 1).basis(element.points)
        corners = points[simplices]
        if self.degree == 1:
            nodes = _combine(barycentric, corners)
        else:
            nodes = self._curved_nodes(points, cell, local, barycentric)
        # The products leave a vertex only near its place, and a proof must be of the file's own.
        nodes[:, : self.dimension + 1] = corners
        return simplices, nodes

    def _curved_nodes(self, points: Floats, cell: Ints, local: Ints, barycentric: Floats) -> Floats:
        """The images [simplex, node, axis] of `barycentric` [node, vertex] under the cells' maps.

        Each simplex lies in a `cell`, and has that cell's vertices `local` [simplex, vertex].
        """
        assert self._powers is not None
        # Simplices with the same local vertices share their weights [pattern, node, cell's node].
        patterns, pattern_of = np.unique(local, axis=0, return_inverse=True)
        monomials = _monomials(barycentric @ self._corners[patterns], self._powers)
        vandermonde = _monomials(self.reference, self._powers)
        weights = monomials @ np.linalg.pinv(vandermonde)
        nodes = np.empty((len(cell), len(barycentric), points.shape[1]))
        for pattern, pattern_weights in enumerate(weights):
            chosen = pattern_of == pattern
            nodes[chosen] = _combine(pattern_weights, points[self.nodes[cell[chosen]]])
        return nodes


def _combine(weights: Floats, places: Floats) -> Floats:
    """The affine combinations of places [cell, node, axis], with weights [combination, node]."""
    # Differences from the first node keep their digits in a cell far from the origin.
    origins = places[:, :1]
    return origins + weights @ (places - origins)


def _polynomial_spaces(kind: str, powers: Ints, order: int) -> list[Bools]:
    """Which `powers` [monomial, axis] span the cell's complete space, and its serendipity one."""
    total_degree = powers.sum(axis=1)
    if kind in SIMPLEX.values():
        return [total_degree <= order]
    if kind == "prism":
        complete = powers[:, :2].sum(axis=1) <= order
        return [complete, complete & (total_degree <= order + 1)]
    superlinear_degree = (powers * (powers > 1)).sum(axis=1)
    return [np.full(len(powers), True), superlinear_degree <= order]


def _monomials(x: Floats, powers: Ints) -> Floats:
    """The monomials in 2x − 1 [..., monomial], at the points x [..., axis] of the unit cell."""
    return ((2 * x[..., None, :] - 1) ** powers).prod(axis=-1)


def _pulling_triangulation(kind: str, vertices: Ints) -> tuple[Ints, Ints]:
    """Cut cells with the `vertices` [cell, vertex] into simplices, so that neighbours conform.

    Each face is cut from its lowest-numbered vertex. In a solid, the cell's lowest vertex is then
    joined to the triangles of the faces that do not hold it. This gives each simplex's cell
    [simplex], and its vertices as indices within that cell [simplex, vertex].
    """
    topology = basix.topology(basix.CellType[kind])
    is_solid = len(topology) == 4
    every_cell = np.arange(len(vertices))
    apex = vertices.argmin(axis=1)
    cells = []
    simplices = []
    for face in topology[2]:
        for triangle in _face_triangles(face, vertices):
            if is_solid:
                is_off_face = ~np.isin(apex, face)
                cells.append(every_cell[is_off_face])
                simplices.append(np.column_stack([apex, triangle])[is_off_face])
            else:
                cells.append(every_cell)
                simplices.append(triangle)
    return np.concatenate(cells), np.concatenate(simplices)


def _face_triangles(face: list[int], vertices: Ints) -> Ints:
    """A face of each cell, cut from its lowest vertex, as indices [triangle, cell, vertex]."""
    if len(face) == 3:
        return np.tile(face, (1, len(vertices), 1))
    # In Basix's quadrilateral, vertex i has the neighbours i ^ 1 and i ^ 2, and is opposite i ^ 3.
    halves = np.array([[0, 1, 3], [0, 2, 3]])
    lowest = vertices[:, face].argmin(axis=1)
    return np.array(face)[lowest[:, None] ^ halves[:, None]]


def _from_vtk(kind: str, nodes: Ints) -> Block:
    """The block of cells whose nodes [cell, node] are in VTK's order."""
    count = nodes.shape[1]
    if kind in MIDDLES:
        if count in NODE_COUNTS[kind]:
            return Block(kind, nodes, _quadratic_reference(kind)[:count])
        raise unknown_cells(f"{kind} with {count} nodes")
    cell = basix.CellType[kind]
    variant = basix.LagrangeVariant.equispaced
    for degree in range(1, HIGHEST_VTK_ORDER + 1):
        points = basix.create_element(basix.ElementFamily.P, cell, degree, variant).points
        is_serendipity = degree == 2 and (kind, count) in SERENDIPITY
        if len(points) == count or is_serendipity:
            # A serendipity cell's nodes are the first of the complete cell's, in both orders.
            order = cell_perm_vtk(dolfinx.mesh.CellType[kind], len(points))[:count]
            return Block(kind, nodes[:, order], np.asarray(points)[:count])
        if len(points) > count:
            break
    raise unknown_cells(f"{kind} with {count} nodes")


def _quadratic_reference(kind: str) -> Floats:
    """The reference places [node, axis] of a quadratic prism's or pyramid's nodes, as in VTK."""
    corners = basix.geometry(basix.CellType[kind])
    if kind == "pyramid":
        corners = corners[VTK_PYRAMID]
    middles = []
    for digits in MIDDLES[kind].split():
        ends = [int(digit) for digit in digits]
        middles.append(corners[ends].mean(axis=0))
    return np.vstack([corners, middles])
