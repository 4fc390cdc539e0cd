"""Coarse meshes as arrays that every rank holds, and their passage into DOLFINx and back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import basix.ufl
import dolfinx
import numpy as np

from .._runtime.parallel import Comm, largest, share
from .arrays import Bools, Floats, Ints, number_rows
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
    def is_outer(self) -> Bools:
        """For each side [cell, facet], whether no other cell shares it."""
        return outer_sides(self.kind, self.vertices)


def _interpolate(kind: str, degree: int, nodes: Floats, cells: Ints, points: Floats) -> Floats:
    return lagrange(kind, degree).basis(points) @ nodes[cells]


def outer_sides(kind: str, vertices: Ints) -> Bools:
    """An odd count is outer too, and marked once: a triangle of no area may lie along an edge."""
    sides = np.sort(vertices[:, lagrange(kind, 1).facet_nodes], axis=-1)
    first, number = number_rows(sides.reshape(-1, sides.shape[-1]))
    is_outer = np.zeros(sides.shape[:2], dtype=bool)
    is_outer.flat[first] = np.bincount(number) % 2
    return is_outer


def place_mesh(
    comm: Comm, element: Lagrange, vertices: Ints, nodes: Floats
) -> tuple[dolfinx.mesh.Mesh, Ints]:
    """The mesh of each rank's cells, and the row of `vertices` that each of its cells has."""
    # Each cell stays where it is, since graph partitioners fail on ranks without cells.
    owners = np.full((len(vertices), 1), comm.rank, dtype=np.int32)
    # A partitioner must give the compiled object, which has no public name.
    destinations = dolfinx.graph.adjacencylist(owners)._cpp_object
    partitioner = (lambda *_: destinations) if comm.size > 1 else None
    linear = basix.ufl.blocked_element(lagrange(element.cell, 1).ufl, shape=(element.dimension,))
    count = int(largest(comm, vertices.max(initial=0))) + 1
    unplaced = np.zeros((len(share(comm, count)), element.dimension))
    mesh = dolfinx.mesh.create_mesh(comm, vertices, linear, unplaced, partitioner)

    rows = np.array(mesh.topology.original_cell_index) - (comm.exscan(len(vertices)) or 0)
    if element.degree > 1:
        cell_map = dolfinx.fem.coordinate_element(element.ufl.basix_element)
        mesh = dolfinx.fem.interpolate_geometry(mesh, cell_map)
    mesh.geometry.x[mesh.geometry.dofmaps[0], : nodes.shape[-1]] = nodes[rows]
    return mesh, rows


def boundary_facets(mesh: dolfinx.mesh.Mesh) -> Ints:
    d = mesh.topology.dim
    mesh.topology.create_connectivity(d - 1, d)
    return np.asarray(dolfinx.mesh.exterior_facet_indices(mesh.topology))


def gather(mesh: dolfinx.mesh.Mesh, nodes: Ints) -> tuple[Floats, Ints]:
    """Join each rank's rows of geometry nodes, in an order that does not depend on the ranks."""
    numbers = np.asarray(mesh.geometry.input_global_indices)[nodes]
    parts = mesh.comm.allgather((numbers, mesh.geometry.x[nodes, : mesh.geometry.dim]))
    numbers, places = (np.concatenate(part) for part in zip(*parts, strict=True))
    _, first, rows = np.unique(numbers, return_index=True, return_inverse=True)
    rows = rows.reshape(numbers.shape)
    points = places.reshape(-1, places.shape[-1])[first].astype(float)
    return points, rows[np.lexsort(np.sort(rows, axis=1).T)]


def gather_cells(mesh: dolfinx.mesh.Mesh) -> tuple[Floats, Ints]:
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    return gather(mesh, mesh.geometry.dofmaps[0][:owned])


def gather_boundary(mesh: dolfinx.mesh.Mesh) -> tuple[Floats, Ints]:
    d = mesh.topology.dim
    facets = boundary_facets(mesh)
    mesh.topology.create_connectivity(d, d - 1)
    return gather(mesh, dolfinx.mesh.entities_to_geometry(mesh, d - 1, facets).reshape(-1, d))
