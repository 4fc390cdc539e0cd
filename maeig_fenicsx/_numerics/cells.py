"""Coarse meshes as arrays that every rank holds, and their passage into DOLFINx and back.

`Cells` is such a mesh. `place_mesh` makes a DOLFINx mesh from each rank's cells, and `gather_cells`
and `gather_boundary` turn a DOLFINx mesh into arrays on every rank.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import basix.ufl
import dolfinx
import numpy as np
import ufl

from .._runtime.meeting import meet
from .._runtime.parallel import Comm, largest
from .arrays import Bools, Floats, Ints, number_rows
from .element import SIMPLEX, Lagrange, lagrange

# By dimension, the volume of the regular simplex with edges of length 1.
REGULAR_VOLUME = {2: math.sqrt(3) / 4, 3: math.sqrt(2) / 12}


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
        """Straight simplices, from points [point, axis] and their numbers [cell, vertex]."""
        d = vertices.shape[1] - 1
        return cls.from_nodes(SIMPLEX[d], vertices, points[vertices])

    def __len__(self) -> int:
        return len(self.vertices)

    def nodes(self, degree: int = 1) -> Floats:
        """The Lagrange nodes of this degree, as [cell, node, axis]."""
        return self.place(np.arange(len(self)), lagrange(self.kind, degree).points)

    @cached_property
    def is_outer(self) -> Bools:
        """For each side [cell, facet], whether no other cell shares it."""
        return outer_sides(self.kind, self.vertices)


def _interpolate(kind: str, degree: int, nodes: Floats, cells: Ints, points: Floats) -> Floats:
    """The images of reference points in these cells, whose maps interpolate `nodes`."""
    if degree == 1 and kind in SIMPLEX.values():
        # These weights give a vertex exactly, which Basix's do only to rounding.
        weights = np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)
        return weights @ nodes[cells]
    return lagrange(kind, degree).basis(points) @ nodes[cells]


def mean_size(d: int, volume: float, count: float) -> float:
    """The edge of so many regular simplices that have this volume in all."""
    return float((volume / count / REGULAR_VOLUME[d]) ** (1 / d))


def outer_sides(kind: str, vertices: Ints) -> Bools:
    """Which sides [cell, facet] lie on the boundary.

    A side that any odd number of cells share is outer too, and is marked in the first of them. That
    happens where a triangle of no area lies along an edge.
    """
    sides = np.sort(vertices[:, lagrange(kind, 1).facet_nodes], axis=-1)
    first, number = number_rows(sides.reshape(-1, sides.shape[-1]))
    is_outer = np.zeros(sides.shape[:2], dtype=bool)
    is_outer.flat[first] = np.bincount(number) % 2
    return is_outer


def place_mesh(comm: Comm, element: Lagrange, vertices: Ints, nodes: Floats) -> dolfinx.mesh.Mesh:
    """The mesh of each rank's cells, which stay on that rank and in their order.

    `vertices` are global numbers [cell, vertex], and `nodes` are the element's [cell, node, axis].
    """
    return with_nodes(_unplaced_mesh(comm, lagrange(element.cell, 1), vertices), element, nodes)


def with_nodes(mesh: dolfinx.mesh.Mesh, element: Lagrange, nodes: Floats) -> dolfinx.mesh.Mesh:
    """A mesh of straight cells, with this element's nodes [cell, node, axis] in their place."""
    if element.degree > 1:
        cell_map = dolfinx.fem.coordinate_element(element.ufl.basix_element)
        meet(mesh.comm)
        mesh = dolfinx.fem.interpolate_geometry(mesh, cell_map)
    mesh.geometry.x[mesh.geometry.dofmaps[0], : nodes.shape[-1]] = nodes
    return mesh


def _unplaced_mesh(comm: Comm, linear: Lagrange, vertices: Ints) -> dolfinx.mesh.Mesh:
    """The mesh of degree 1 that has these cells [cell, vertex], with every vertex at the origin."""
    # DOLFINx's `create_mesh` spends most of its time, and more than linear time, on finding an
    # order for the cells. Ours come in an order that keeps neighbours close.
    cpp = dolfinx.cpp.mesh
    d = linear.dimension
    flat = np.ascontiguousarray(vertices, dtype=np.int64).ravel()
    used, shared = _used_and_shared(comm, flat)
    meet(comm)
    cells_before = comm.exscan(len(vertices))
    first = 0 if comm.rank == 0 else cells_before
    indices = range(first, first + len(vertices))
    kind = dolfinx.mesh.CellType[linear.cell]
    topology = cpp.create_topology(comm, [kind], [flat.data], [indices], [[]], shared.data, 1)

    cell_map = dolfinx.fem.coordinate_element(linear.ufl.basix_element)._cpp_object
    origins = np.zeros(len(used) * d)
    meet(comm)
    geometry = cpp.create_geometry(topology, [cell_map], used, flat, origins, d)
    domain = ufl.Mesh(basix.ufl.blocked_element(linear.ufl, shape=(d,)))
    meet(comm)
    return dolfinx.mesh.Mesh(cpp.Mesh_float64(comm, topology, geometry), domain)


def _used_and_shared(comm: Comm, vertices: Ints) -> tuple[Ints, Ints]:
    """The numbers of this rank's vertices, and of those among them that another rank has too."""
    is_used = np.zeros(int(largest(comm, vertices.max(initial=0))) + 1, dtype=np.int16)
    is_used[vertices] = 1
    users = np.empty_like(is_used)
    meet(comm)
    comm.Allreduce(is_used, users)
    used = np.flatnonzero(is_used)
    return used, used[users[used] > 1]


def boundary_facets(mesh: dolfinx.mesh.Mesh) -> Ints:
    """The indices of this rank's facets on the boundary."""
    d = mesh.topology.dim
    mesh.topology.create_connectivity(d - 1, d)
    return np.asarray(dolfinx.mesh.exterior_facet_indices(mesh.topology))


def cell_map_element(mesh: dolfinx.mesh.Mesh) -> basix.finite_element.FiniteElement:
    """The element whose nodes place the mesh's cells, in the mesh's own variant."""
    cell_map = mesh.geometry.cmaps[0]
    cell = basix.CellType[mesh.topology.cell_type.name]
    variant = basix.LagrangeVariant(cell_map.variant)
    return basix.create_element(basix.ElementFamily.P, cell, cell_map.degree, variant)


def order_of_rows(numbers: Ints) -> Ints:
    """An order for rows of nodes' numbers, which is the same however the ranks had shared them."""
    return np.lexsort(np.sort(numbers, axis=1).T)


def gather(mesh: dolfinx.mesh.Mesh, nodes: Ints) -> tuple[Floats, Ints]:
    """Join each rank's rows of geometry nodes, in an order that does not depend on the ranks.

    Gives the distinct points [point, axis], and the rows as numbers of those points.
    """
    own_numbers = np.asarray(mesh.geometry.input_global_indices)[nodes]
    own_places = mesh.geometry.x[nodes, : mesh.geometry.dim]
    numbers = np.concatenate(mesh.comm.allgather(own_numbers))
    places = np.concatenate(mesh.comm.allgather(own_places))

    _, first, consecutive = np.unique(numbers, return_index=True, return_inverse=True)
    points = places.reshape(-1, places.shape[-1])[first].astype(float)
    rows = consecutive.reshape(numbers.shape)
    return points, rows[order_of_rows(rows)]


def gather_cells(mesh: dolfinx.mesh.Mesh) -> tuple[Floats, Ints]:
    """The whole mesh on every rank: points [point, axis], and their numbers [cell, node]."""
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    return gather(mesh, mesh.geometry.dofmaps[0][:owned])


def gather_boundary(mesh: dolfinx.mesh.Mesh) -> tuple[Floats, Ints]:
    """The whole boundary on every rank: points [point, axis], and numbers [facet, vertex]."""
    d = mesh.topology.dim
    facets = boundary_facets(mesh)
    mesh.topology.create_connectivity(d, d - 1)
    nodes = dolfinx.mesh.entities_to_geometry(mesh, d - 1, facets)
    return gather(mesh, nodes[:, :d])
