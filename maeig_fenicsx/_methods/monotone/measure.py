"""The Monge–Ampère measure of a convex, piecewise linear function."""

import numpy as np
from scipy import sparse

from ..._numerics.arrays import Floats, Ints


def ridge_normals(points: Floats, ridges: Ints) -> Floats:
    """Normal to each ridge, and as long as a multiple of its size."""
    first, *others = (points.take(vertex, axis=0) for vertex in ridges.T)
    edges = [other - first for other in others]
    return _cross(*edges) if points.shape[1] == 3 else edges[0][:, ::-1] * [1, -1]


def _cross(a: Floats, b: Floats) -> Floats:
    """Twice as fast as `np.cross`, which copies its arguments."""
    product = np.empty_like(a)
    for i in range(3):
        np.subtract(a[:, i - 2] * b[:, i - 1], a[:, i - 1] * b[:, i - 2], out=product[:, i])
    return product


def edge_weights(points: Floats, ridges: Ints, behind: Floats, ahead: Floats) -> sparse.csr_array:
    """For each edge with an inner end, the size of its dual facet over its length.

    `behind` and `ahead` are the slopes of u on the two sides of each ridge, by its normal. The
    slopes round an edge are the corners of its dual facet, whose area is the shoelace sum.
    """
    start, end = ridges.T, np.roll(ridges, -1, axis=1).T
    if points.shape[1] == 2:
        start, end = start[:1], end[:1]
        moments = ((ahead - behind) * ridge_normals(points, ridges)).sum(axis=1)[None]
    else:
        twice = _cross(behind, ahead - behind)
        along = np.array(
            [np.einsum("ri,ri->r", points.take(vertex, axis=0), twice) for vertex in start]
        )
        moments = (np.roll(along, -1, axis=0) - along) / 2
    places = np.minimum(start, end).ravel(), np.maximum(start, end).ravel()
    upper = sparse.coo_array((moments.ravel(), places), shape=(len(points),) * 2).tocsr().tocoo()
    upper.data /= ((points.take(upper.row, 0) - points.take(upper.col, 0)) ** 2).sum(axis=1)
    return (upper + upper.T).tocsr()


def laplacian(weights: sparse.csr_array, count: int) -> sparse.csr_array:
    """L on the first `count` points, where the rest have v = 0. Their masses are L v / n."""
    rows = weights[:count]
    return (sparse.diags_array(rows.sum(axis=1)) - rows[:, :count]).tocsr()
