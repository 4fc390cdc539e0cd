"""Blocks of cells of one kind, in any node order, and their cut into simplices."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import basix
import dolfinx
import numpy as np

from .._arrays import Floats, Ints
from .._element import SIMPLEX, lagrange
from .._errors import InputError

KINDS = {
    "tri": "triangle",
    "quad": "quadrilateral",
    "pixel": "quadrilateral",
    "polygon": "polygon",
    "tet": "tetrahedron",
    "hex": "hexahedron",
    "voxel": "hexahedron",
    "wedge": "prism",
    "prism": "prism",
    "pyramid": "pyramid",
}


@dataclass(frozen=True)
class Block:
    """`reference` holds the place of each of a cell's `nodes` in Basix's reference cell."""

    kind: str
    nodes: Ints
    reference: Floats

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
        order = int(self._powers.max())
        return order if self.dimension == 2 or self.kind == "tetrahedron" else min(2 * order, 6)

    @cached_property
    def _powers(self) -> Ints:
        """The monomials of the cell's map: a complete space, or a serendipity one."""
        for k in range(1, 11):
            powers = np.indices((k + 1,) * self.dimension).reshape(self.dimension, -1).T
            if self.kind in SIMPLEX.values():
                spaces = [powers.sum(axis=1) <= k]
            elif self.kind == "prism":
                complete = powers[:, :2].sum(axis=1) <= k
                spaces = [complete, complete & (powers.sum(axis=1) <= k + 1)]
            else:
                spaces = [powers[:, 0] >= 0, (powers * (powers > 1)).sum(axis=1) <= k]
            for space in spaces:
                if space.sum() == len(self.reference) and self.kind != "pyramid":
                    return powers[space]
        raise _unsupported(f"{self.kind} with {len(self.reference)} nodes")

    def simplices(self, points: Floats, ids: Ints, degree: int) -> tuple[Ints, Floats]:
        """Their vertices, by the merged numbers `ids`, and their Lagrange nodes."""
        vertices = ids[self.vertices]
        cell, local = _pulling_triangulation(self.kind, vertices)
        simplices = np.take_along_axis(vertices[cell], local, axis=1)
        element = lagrange(SIMPLEX[self.dimension], degree)
        barycentric = lagrange(element.cell, 1).basis(element.points)
        if self.degree == 1:
            return simplices, barycentric @ points[simplices]

        def monomials(x: Floats) -> Floats:
            return ((2 * x[..., None, :] - 1) ** self._powers).prod(axis=-1)

        patterns, pattern = np.unique(local, axis=0, return_inverse=True)
        weights = monomials(barycentric @ self._corners[patterns])
        weights = weights @ np.linalg.pinv(monomials(self.reference))
        nodes = np.empty((len(cell), element.size, points.shape[1]))
        for index, weight in enumerate(weights):
            given = points[self.nodes[cell[pattern == index]]]
            nodes[pattern == index] = given[:, :1] + weight @ (given - given[:, :1])
        return simplices, nodes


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


def _unsupported(what: str) -> InputError:
    return InputError(
        f"cells of the kind {what} are not supported. Export triangles or tetrahedra."
    )


def file_block(name: str, cells: np.ndarray, gmsh_reference: Floats | None) -> Block | None:
    """The block of a file's cells, or None for points and lines."""
    if any(word in name for word in ("vertex", "line", "curve", "edge", "empty")):
        return None
    kind = next((kind for word, kind in KINDS.items() if word in name), None)
    if kind is None or cells.ndim != 2:
        raise _unsupported(name)
    if not (np.abs(cells) < 2**53).all() or (cells != np.rint(cells)).any():
        raise InputError("a cell's node number is not a whole number. Export the mesh again.")
    nodes = cells.astype(np.int64)
    if kind == "polygon":
        fan = [(0, a, b) for a, b in itertools.pairwise(range(1, nodes.shape[1]))]
        kind, nodes = "triangle", nodes[:, fan].reshape(-1, 3)
    if gmsh_reference is not None:
        return Block(kind, nodes, _from_gmsh(kind, gmsh_reference))
    corners = np.asarray(basix.geometry(basix.CellType[kind]))
    if name in ("pixel", "voxel") or (kind == "prism" and nodes.shape[1] == 6):
        return Block(kind, nodes, corners)
    if kind == "pyramid" and nodes.shape[1] == 5:
        return Block(kind, nodes[:, [0, 1, 3, 2, 4]], corners)
    return _from_vtk(kind, nodes)


def _from_gmsh(kind: str, reference: Floats) -> Floats:
    """Gmsh's reference cells span [−1, 1] along their straight axes."""
    if kind == "pyramid":
        reference[:, :2] += 1 - reference[:, 2:]
        return reference / [2, 2, 1]
    return np.where(reference.min(axis=0) < -0.5, (reference + 1) / 2, reference)


def _from_vtk(kind: str, nodes: Ints) -> Block:
    count, cell = nodes.shape[1], basix.CellType[kind]
    for degree in range(1, 11 if kind not in ("prism", "pyramid") else 1):
        variant = basix.LagrangeVariant.equispaced
        points = basix.create_element(basix.ElementFamily.P, cell, degree, variant).points
        serendipity = degree == 2 and (kind, count) in (("quadrilateral", 8), ("hexahedron", 20))
        if len(points) == count or serendipity:
            # A serendipity cell's nodes are the first of the complete cell's, in both orders.
            order = dolfinx.cpp.io.perm_vtk(dolfinx.mesh.CellType[kind], len(points))[:count]
            return Block(kind, nodes[:, order], np.asarray(points)[:count])
        if len(points) > count:
            break
    raise _unsupported(f"{kind} with {count} nodes")
