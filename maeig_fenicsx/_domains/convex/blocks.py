"""Blocks of cells of one kind, in any node order, and their cut into simplices."""

from dataclasses import dataclass
from functools import cached_property

import basix
import dolfinx
import numpy as np
from dolfinx.io.utils import cell_perm_vtk

from ..._numerics.arrays import Floats, Ints
from ..._numerics.element import SIMPLEX, lagrange
from ..formats.pieces import CellBlock, unknown_cells

# The vertices between which VTK puts the further nodes of a quadratic prism or pyramid.
MIDDLES = {
    "prism": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "pyramid": "01 12 23 30 04 14 24 34 0123",
}
VTK_PYRAMID = [0, 1, 3, 2, 4]


@dataclass(frozen=True)
class Block:
    """`reference` holds the place of each of a cell's `nodes` in Basix's reference cell."""

    kind: str
    nodes: Ints
    reference: Floats

    @classmethod
    def of(cls, block: CellBlock, offset: int = 0) -> "Block":
        kind, nodes, reference = block
        nodes = nodes + offset
        return _from_vtk(kind, nodes) if reference is None else cls(kind, nodes, reference)

    @property
    def dimension(self) -> int:
        return self.reference.shape[1]

    @cached_property
    def _corners(self) -> Floats:
        return np.asarray(basix.geometry(basix.CellType[self.kind]))

    @property
    def vertices(self) -> Ints:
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
        return order if self.dimension == 2 or self.kind == "tetrahedron" else min(2 * order, 6)

    @cached_property
    def _powers(self) -> Ints | None:
        """The monomials of the cell's map, if they are a complete space or a serendipity one."""
        for k in range(1, 1 if self.kind == "pyramid" else 13):
            powers = np.indices((k + 1,) * self.dimension).reshape(self.dimension, -1).T
            if self.kind in SIMPLEX.values():
                spaces = [powers.sum(axis=1) <= k]
            elif self.kind == "prism":
                complete = powers[:, :2].sum(axis=1) <= k
                spaces = [complete, complete & (powers.sum(axis=1) <= k + 1)]
            else:
                spaces = [powers[:, 0] >= 0, (powers * (powers > 1)).sum(axis=1) <= k]
            for space in spaces:
                if space.sum() == len(self.reference):
                    table = _monomials(self.reference, powers[space])
                    return powers[space] if np.linalg.cond(table) < 1e14 else None
        return None

    def simplified(self, points: Floats, unit: float) -> "Block":
        """Its vertices alone, if the other nodes are where those put them."""
        if len(self.reference) == len(self._corners):
            return self
        linear = basix.create_element(basix.ElementFamily.P, basix.CellType[self.kind], 1)
        corners = points[self.vertices]
        expected = linear.tabulate(0, self.reference)[0, ..., 0] @ corners
        size = np.ptp(corners, axis=1).max(axis=1)[:, None, None]
        allowed = np.clip(3 * unit, 1e-9 * size, 1e-4 * size)
        if (np.abs(points[self.nodes] - expected) > allowed).any():
            return self
        return Block(self.kind, self.vertices, self._corners)

    def simplices(self, points: Floats, ids: Ints, degree: int) -> tuple[Ints, Floats]:
        """Their vertices, by the merged numbers `ids`, and their Lagrange nodes."""
        vertices = ids[self.vertices]
        cell, local = _pulling_triangulation(self.kind, vertices)
        simplices = np.take_along_axis(vertices[cell], local, axis=1)
        element = lagrange(SIMPLEX[self.dimension], degree)
        barycentric = lagrange(element.cell, 1).basis(element.points)
        if self.degree == 1:
            return simplices, barycentric @ points[simplices]

        assert self._powers is not None
        patterns, pattern = np.unique(local, axis=0, return_inverse=True)
        weights = _monomials(barycentric @ self._corners[patterns], self._powers)
        weights = weights @ np.linalg.pinv(_monomials(self.reference, self._powers))
        nodes = np.empty((len(cell), element.size, points.shape[1]))
        for index, weight in enumerate(weights):
            given = points[self.nodes[cell[pattern == index]]]
            nodes[pattern == index] = given[:, :1] + weight @ (given - given[:, :1])
        return simplices, nodes


def _monomials(x: Floats, powers: Ints) -> Floats:
    return ((2 * x[..., None, :] - 1) ** powers).prod(axis=-1)


def _pulling_triangulation(kind: str, vertices: Ints) -> tuple[Ints, Ints]:
    """Join each cell's lowest vertex to its other faces, cut likewise. Neighbours then conform."""
    topology = basix.topology(basix.CellType[kind])
    cells, pieces = [], []
    for face in topology[-2] if len(topology) == 4 else topology[-1]:
        if len(face) == 3:
            triangles = np.tile(face, (1, len(vertices), 1))
        else:
            # In a quadrilateral, vertices i and i ^ 3 are opposite.
            lowest = vertices[:, face].argmin(axis=1)[:, None]
            triangles = np.array(face)[lowest ^ np.array([[0, 1, 3], [0, 2, 3]])[:, None]]
        apex = vertices.argmin(axis=1)
        for triangle in triangles:
            keep = np.arange(len(vertices))
            if len(topology) == 4:
                keep = keep[~np.isin(apex, face)]
                triangle = np.column_stack([apex, triangle])
            cells.append(keep)
            pieces.append(triangle[keep])
    return np.concatenate(cells), np.concatenate(pieces)


def _from_vtk(kind: str, nodes: Ints) -> Block:
    count, cell = nodes.shape[1], basix.CellType[kind]
    variant = basix.LagrangeVariant.equispaced
    if kind in MIDDLES:
        corners = basix.geometry(cell)[VTK_PYRAMID if kind == "pyramid" else slice(None)]
        middles = [corners[list(map(int, ends))].mean(axis=0) for ends in MIDDLES[kind].split()]
        if count in ((5, 13, 14) if kind == "pyramid" else (6, 15, 18)):
            return Block(kind, nodes, np.vstack([corners, middles])[:count])
    for degree in range(1, 1 if kind in MIDDLES else 11):
        points = basix.create_element(basix.ElementFamily.P, cell, degree, variant).points
        serendipity = degree == 2 and (kind, count) in (("quadrilateral", 8), ("hexahedron", 20))
        if len(points) == count or serendipity:
            # A serendipity cell's nodes are the first of the complete cell's, in both orders.
            order = cell_perm_vtk(dolfinx.mesh.CellType[kind], len(points))[:count]
            return Block(kind, nodes[:, order], np.asarray(points)[:count])
        if len(points) > count:
            break
    raise unknown_cells(f"{kind} with {count} nodes")
