"""Reading a user's DOLFINx mesh as arrays."""

import dolfinx
import numpy as np

from .arrays import Floats, Ints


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
