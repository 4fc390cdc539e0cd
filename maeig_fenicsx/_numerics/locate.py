"""Finding points in straight simplices, however long and thin those are."""

import numpy as np

from .arrays import Bools, Floats, Ints, inverse_and_determinant

# So many pairs of a point and a simplex are tried outright.
FEW_PAIRS = 20_000


def _sides(corners: Floats) -> tuple[Floats, Floats]:
    """The inward normals [simplex, side, axis], and the heights over the sides."""
    with np.errstate(all="ignore"):
        slopes = inverse_and_determinant(corners[:, 1:] - corners[:, :1])[0].swapaxes(1, 2)
        slopes = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)
        heights = 1 / np.linalg.norm(slopes, axis=-1)
        return slopes * heights[..., None], heights


def within_hulls(nodes: Floats, cells: Ints, points: Floats, reach: float) -> Bools:
    """Whether each point may lie in its curved simplex, by the straight one that holds that."""
    normals = _sides(nodes[:, : nodes.shape[-1] + 1])[0]
    depths = normals @ nodes.swapaxes(1, 2)
    limits = depths.min(axis=-1) - 0.1 * np.ptp(depths, axis=-1) - reach
    return ~(np.einsum("psi,pi->ps", normals[cells], points) < limits[cells]).any(axis=1)


def locate(corners: Floats, points: Floats, reach: float) -> tuple[Ints, Floats, Floats]:
    """For each point: its simplex or −1, its barycentric coordinates, and how far outside it is."""
    inward, heights = _sides(corners)
    # These give the distances [side, simplex] from the sides' planes.
    normals, offsets = inward.swapaxes(0, 1), heights.T - np.einsum("csi,csi->sc", inward, corners)
    low, high = corners.min(axis=1) - reach, corners.max(axis=1) + reach
    found, distances = np.full(len(points), -1), np.full((len(points), len(offsets)), -np.inf)

    def search(asked: Ints, cells: Ints) -> None:
        start, end = points[asked].min(axis=0), points[asked].max(axis=0)
        cells = cells[((low[cells] <= end) & (high[cells] >= start)).all(axis=1)]
        facing = normals[:, cells]
        deepest = offsets[:, cells] + (facing @ (start + end) + np.abs(facing) @ (end - start)) / 2
        cells = cells[(deepest >= -reach).all(axis=0)]
        if len(asked) > 1 and len(asked) * len(cells) > FEW_PAIRS:
            for half in np.array_split(asked[np.argsort(points[asked, (end - start).argmax()])], 2):
                search(half, cells)
        elif len(cells):
            table = normals[:, cells] @ points[asked].T + offsets[:, cells, None]
            best = table.min(axis=0).argmax(axis=0)
            found[asked], distances[asked] = cells[best], table[:, best, np.arange(len(asked))].T

    if len(finite := np.flatnonzero(np.isfinite(points).all(axis=1))):
        search(finite, np.flatnonzero(np.isfinite(offsets).all(axis=0)))
    misses = np.maximum(-distances.min(axis=1), 0)
    found[misses > reach] = -1
    weights, hit = np.zeros_like(distances), found >= 0
    weights[hit] = np.maximum(distances[hit], 0) / heights[found[hit]]
    weights[hit] /= weights[hit].sum(axis=1, keepdims=True)
    return found, weights, misses
