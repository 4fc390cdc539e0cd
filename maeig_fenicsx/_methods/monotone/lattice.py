"""A grid of boxes over a polytope: its nodes, and the weights that make λ a lower bound."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._checker import in_parts, mean_squares
from ..._numerics.arrays import Floats
from .outline import Outline

# A box with less than this share inside has no node, and joins the nearest.
SMALLEST_PIECE = 0.2
# Nodes leave their centroids by this share of a box, so that no hull has to break a tie.
JITTER = 1e-4
# They are shifted by at most this share, beyond which the linear model of a weight fails.
LONGEST_SHIFT = 0.2
# A box is surely outside if it misses the polytope by this share of its size.
CLEARANCE = 1e-3
# A box on the boundary is measured in this many parts along a side, by dimension.
PARTS = {2: 8, 3: 4}


class Lattice:
    """About `count` nodes. `owners` has the node of each box of the `grid`, or −1 outside.

    q is the problem's power, and 0 for any other g.
    """

    def __init__(self, outline: Outline, count: float, q: float) -> None:
        self._q = q
        self.outline, corners, n = outline, outline.corners, outline.corners.shape[1]
        self.grid = np.array([corners.min(axis=0), corners.max(axis=0)])
        extent = np.ptp(corners, axis=0)
        cuts = np.maximum(1, np.rint(extent * (count / outline.volume) ** (1 / n))).astype(int)
        self._size = size = extent / cuts
        self.h = float(size.prod() ** (1 / n))

        centres = self.grid[0] + size * (np.indices(cuts).reshape(n, -1).T + 0.5)
        pieces = in_parts(self._pieces, centres, len(outline.poles))
        is_owned = pieces[:, 0] >= 0
        shares, centroids = pieces[is_owned, 0], pieces[is_owned, 1:]
        nodes = centroids[shares >= min(SMALLEST_PIECE, shares.max())]
        if q:
            nodes += in_parts(self._shifts, nodes, 4 * len(outline.poles))
        self.nodes = nodes + np.random.default_rng(0).uniform(-JITTER, JITTER, nodes.shape) * size
        self._centres, self._owners = centres[is_owned], KDTree(self.nodes).query(centroids)[1]
        self._volumes: Floats = np.bincount(self._owners, shares) * size.prod()
        self.owners = np.full(cuts, -1)
        self.owners.flat[np.flatnonzero(is_owned)] = self._owners

    def _pieces(self, centres: Floats) -> Floats:
        """For each box, about its share inside, or −1 if it has none, and that part's centroid."""
        poles, n = self.outline.poles, centres.shape[1]
        # As [box, facet], and in units of the box's half width across that facet.
        distances = (1 - centres @ poles.T) / (np.abs(poles) @ self._size / 2)
        is_outside = distances.min(axis=1) < -1 - CLEARANCE
        pieces = np.column_stack([np.where(is_outside, -1.0, 1.0), centres])

        box, facet = np.nonzero((distances < 1) & ~is_outside[:, None])
        cut, first = np.unique(box, return_index=True)
        parts = ((np.indices((PARTS[n],) * n).reshape(n, -1).T + 0.5) / PARTS[n] - 0.5) * self._size
        heights = 1 - (centres[box] * poles[facet]).sum(axis=1)[:, None] - poles[facet] @ parts.T
        widths = np.linalg.norm(poles[facet] * self._size, axis=1, keepdims=True) / PARTS[n]
        inside = np.minimum.reduceat(0.5 + heights / widths, first).clip(1e-12, 1)
        pieces[cut, 0] = inside.mean(axis=1)
        pieces[cut, 1:] += inside @ parts / inside.sum(axis=1, keepdims=True)
        return pieces

    def _shifts(self, nodes: Floats) -> Floats:
        """The δ that make the facets' log(w / volume) / (q + 1) = excess + pole · δ / ℓ most alike.

        A weight goes by the worst facet, so this narrows the gap, by a fifth on the cube.
        """
        poles = self.outline.poles
        nearness = 1 / (1 - nodes @ poles.T)
        excess = max(self._q, 1) * ((poles * self._size) ** 2).sum(axis=1) / 24 * nearness**2
        # Least squares [node, facet, unknown] for δ and the common value. Near facets count most.
        rows = np.insert(nearness[..., None] * poles, poles.shape[1], -1, axis=2)
        weighted = (rows * nearness[..., None] ** 2).swapaxes(1, 2)
        shifts = -np.linalg.solve(weighted @ rows, weighted @ excess[..., None])[:, :-1, 0]
        lengths = np.abs(shifts / self._size).max(axis=1, keepdims=True)
        return shifts / np.maximum(1, lengths / LONGEST_SHIFT)

    @cached_property
    def weights(self) -> Floats:
        """For a power, the proof's wᵢ by the checker's own formula. Otherwise the volumes."""
        if not (q := self._q):
            return self._volumes
        boxes = np.stack([self._centres, self.nodes[self._owners]], axis=1)
        squares = mean_squares(self.outline.poles, boxes, self._size, q, 0.0)
        return np.bincount(self._owners, squares ** ((q + 1) / 2)) * self._size.prod()
