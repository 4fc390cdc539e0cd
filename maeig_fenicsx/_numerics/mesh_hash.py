"""A hash of a DOLFINx mesh, found without gathering it."""

import dolfinx
import numpy as np


def mesh_sums(mesh: dolfinx.mesh.Mesh) -> np.ndarray:
    """A sum of the cells' hashes, which is the same however the ranks share them."""
    geometry = mesh.geometry
    places = (geometry.x + 0.0).view(np.uint64)
    hashes = np.asarray(geometry.input_global_indices).astype(np.uint64)
    for axis in range(3):
        hashes = _scrambled(hashes) ^ places[:, axis]
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    at_nodes = _scrambled(hashes)[geometry.dofmaps[0][:owned]]
    by_cell = _scrambled(at_nodes.sum(axis=1))
    total = mesh.comm.allreduce(int(by_cell.sum())) % 2**64
    # Each half is exact as a float.
    return np.array(divmod(total, 2**32))


def _scrambled(words: np.ndarray) -> np.ndarray:
    """A one-to-one map of 64-bit words, by which each bit moves about half of the others."""
    for _ in range(3):
        words = (words ^ (words >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return words
