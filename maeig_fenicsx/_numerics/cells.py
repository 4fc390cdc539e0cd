"""Coarse meshes as arrays that every rank holds, and their passage into DOLFINx."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import basix.ufl
import dolfinx
import numpy as np

from .._runtime.parallel import Comm, largest, share
from .arrays import Floats, Ints, number_rows
from .element import SIMPLEX, Lagrange, lagrange


@dataclass(frozen=True)
class Cells:
    """Cells of one kind, with vertices in Basix's order.

    `place(cells, points)` maps reference points into those cells, as [cell, point, axis].
    The points are [point, axis], or have a leading axis if they differ from cell to cell.
    """

    kind: str
    vertices: Ints
    place: Callable[[Ints, Floats], Floats]

    @classmethod
    def from_nodes(cls, kind: str, vertices: Ints, nodes: Floats, degree: int = 1) -> "Cells":
        """Cells given by their own Lagrange nodes, as [cell, node, axis]."""
        return cls(kind, vertices, partial(_interpolate, kind, degree, nodes))

    @classmethod
    def simplices(cls, points: Floats, vertices: Ints) -> "Cells":
        return cls.from_nodes(SIMPLEX[vertices.shape[1] - 1], vertices, points[vertices])

    def __len__(self) -> int:
        return len(self.vertices)

    def nodes(self, degree: int = 1) -> Floats:
        return self.place(np.arange(len(self)), lagrange(self.kind, degree).points)

    @cached_property
    def across(self) -> Ints:
        """For each side [cell, facet], the flat index of the side it meets, or -1."""
        return matching_sides(self.vertices[:, lagrange(self.kind, 1).facet_nodes])


def _interpolate(kind: str, degree: int, nodes: Floats, cells: Ints, points: Floats) -> Floats:
    return lagrange(kind, degree).basis(points) @ nodes[cells]


def matching_sides(sides: Ints) -> Ints:
    """Pair the sides, given as [cell, facet, vertex], that have the same vertices."""
    _, facet = number_rows(np.sort(sides.reshape(-1, sides.shape[-1]), axis=1))
    order = np.argsort(facet, kind="stable")
    paired = np.flatnonzero(facet[order[1:]] == facet[order[:-1]])
    across = np.full(len(facet), -1)
    across[order[paired]], across[order[paired + 1]] = order[paired + 1], order[paired]
    return across.reshape(sides.shape[:2])


def bisection_order(centres: Floats, depth: int = 10) -> Ints:
    """Order points by recursive bisection, so that any run of them is a compact part."""
    if depth == 0 or len(centres) < 16:
        return np.arange(len(centres))
    order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
    halves = np.array_split(order, 2)
    return np.concatenate([half[bisection_order(centres[half], depth - 1)] for half in halves])


def create_mesh(comm: Comm, kind: str, vertices: Ints) -> dolfinx.mesh.Mesh:
    """Join each rank's cells into a mesh, whose coordinates are left for the caller to set."""
    # Each cell stays where it is, since graph partitioners fail on ranks without cells.
    owners = np.full((len(vertices), 1), comm.rank, dtype=np.int32)
    # A partitioner must give the compiled object, which has no public name.
    destinations = dolfinx.graph.adjacencylist(owners)._cpp_object
    linear = lagrange(kind, 1)
    element = basix.ufl.blocked_element(linear.ufl, shape=(linear.dimension,))
    count = int(largest(comm, vertices.max(initial=0))) + 1
    points = np.zeros((len(share(comm, count)), linear.dimension))
    partitioner = (lambda *_: destinations) if comm.size > 1 else None
    return dolfinx.mesh.create_mesh(comm, vertices, element, points, partitioner)


def place_mesh(
    comm: Comm, element: Lagrange, vertices: Ints, nodes: Floats
) -> tuple[dolfinx.mesh.Mesh, Ints]:
    """The mesh of each rank's cells, and the row of `vertices` that each of its cells has."""
    mesh = create_mesh(comm, element.cell, vertices)
    rows = np.array(mesh.topology.original_cell_index) - (comm.exscan(len(vertices)) or 0)
    if element.degree > 1:
        cell_map = dolfinx.fem.coordinate_element(element.ufl.basix_element)
        mesh = dolfinx.fem.interpolate_geometry(mesh, cell_map)
    mesh.geometry.x[mesh.geometry.dofmaps[0], : nodes.shape[-1]] = nodes[rows]
    return mesh, rows
