"""The convex envelope of nodal values, by Qhull."""

from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..._numerics.arrays import Floats
from ..._numerics.frame import simplex_volumes
from ..._runtime.errors import Breakdown
from .measure import edge_weights, laplacian, ridge_normals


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
        simplices, across = hull.simplices, hull.neighbors
        is_lower = simplices.min(axis=1) < count
        self.simplices = simplices[is_lower]
        slopes = (
            hull.equations[:, :n] * -depth / np.where(is_lower, hull.equations[:, n], 1)[:, None]
        )
        self.slopes = slopes[is_lower]

        is_later = across > np.arange(len(across))[:, None]
        one, apex = np.nonzero(is_lower[:, None] & is_lower[across] & is_later)
        ridges = simplices[one[:, None], (apex[:, None] + np.arange(1, n + 1)) % (n + 1)]
        behind, ahead = slopes.take(one, axis=0), slopes.take(across[one, apex], axis=0)
        # The slope of a convex function grows along the normal.
        turned = np.einsum("ri,ri->r", ahead - behind, ridge_normals(points, ridges)) < 0
        ridges[turned] = ridges[turned, ::-1]
        self.laplacian = laplacian(edge_weights(points, ridges, behind, ahead), count)
        self.masses: Floats = self.laplacian @ v / n

    @cached_property
    def volumes(self) -> Floats:
        return simplex_volumes(self.points[self.simplices])

    @property
    def values(self) -> Floats:
        """v at the vertices [simplex, vertex]."""
        return np.pad(self.v, (0, len(self.points) - len(self.v)))[self.simplices]
