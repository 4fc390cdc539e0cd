"""The convex envelope of nodal values, by Qhull, and its Monge–Ampère masses.

Node i has the mass mᵢ = Σⱼ (vᵢ − vⱼ) |Fᵢⱼ| / (n |xᵢ − xⱼ|), where the facet Fᵢⱼ has the slopes
round the edge ij. So m = L v / n for a graph Laplacian L, which is also the derivative of m.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, QhullError

from ..._numerics.arrays import Floats, Ints
from ..._numerics.frame import simplex_volumes
from ..._runtime.errors import Breakdown


class Envelope:
    """`points` are the nodes, which have the values −v, and then the corners, which have 0."""

    def __init__(self, points: Floats, v: Floats) -> None:
        count, n = len(v), points.shape[1]
        if not (np.isfinite(v) & (v > 0)).all():
            raise Breakdown("the iterate is not negative and finite")
        self.points, self.v, depth = points, v, v.max()
        # A point on top spares Qhull the merging of one flat lid from all the corners.
        lifted = np.zeros((len(points) + 1, n + 1))
        lifted[:-1, :n], lifted[:count, n], lifted[-1, n] = points, -v / depth, 1
        try:
            hull = ConvexHull(lifted, qhull_options="Qt Q12 Q5")
        except QhullError as error:
            raise Breakdown(f"Qhull failed ({str(error).splitlines()[0]})") from None
        simplices, across, planes = hull.simplices, hull.neighbors, hull.equations
        is_lower = simplices.min(axis=1) < count
        slopes = -depth * planes[:, :n] / np.where(is_lower, planes[:, n], 1)[:, None]
        self.simplices, self.slopes = simplices[is_lower], slopes[is_lower]

        # Each ridge between two lower simplices, once. It lies opposite the first one's apex.
        is_later = across > np.arange(len(across))[:, None]
        one, apex = np.nonzero(is_lower[:, None] & is_lower[across] & is_later)
        ridges = simplices[one[:, None], (apex[:, None] + np.arange(1, n + 1)) % (n + 1)]
        jumps = slopes[across[one, apex]] - slopes[one]
        rows = _edge_weights(points, ridges, slopes[one], jumps)[:count]
        self.laplacian = (sparse.diags_array(rows.sum(axis=1)) - rows[:, :count]).tocsr()
        self.masses: Floats = self.laplacian @ v / n

    @cached_property
    def volumes(self) -> Floats:
        return simplex_volumes(self.points[self.simplices])


def _edge_weights(points: Floats, ridges: Ints, slopes: Floats, jumps: Floats) -> sparse.csr_array:
    """|Fᵢⱼ| / |xᵢ − xⱼ|, from the slope on one side of each ridge and its jump to the other."""
    start, end = ridges, np.roll(ridges, -1, axis=1)
    # As [ridge, edge, axis].
    edges = points[end] - points[start]
    if points.shape[1] == 2:
        start, end, edges = start[:, :1], end[:, :1], edges[:, :1]
        sizes = np.abs(jumps[:, :1] * edges[..., 1] - jumps[:, 1:] * edges[..., 0])
    else:
        # The shoelace sum for Fᵢⱼ. Going round an edge, a convex function's slope grows ahead.
        signs = np.sign(np.einsum("ri,ri->r", jumps, np.cross(edges[:, 0], edges[:, 1])))
        sizes = np.einsum("rei,ri->re", edges, np.cross(slopes, jumps)) * signs[:, None] / 2
    weights = sizes / np.einsum("rei,rei->re", edges, edges)
    one_way = sparse.csr_array((weights.ravel(), (start.ravel(), end.ravel())), (len(points),) * 2)
    return one_way + one_way.T
