"""A grid of boxes over the polytope P = {ℓⱼ ≥ 0}, and the nodes xᵢ to which the boxes belong.

Each facet j of P has a pole, the vector with ℓⱼ(y) = 1 − poleⱼ · y.

First each box's part in P is measured. A box with a fifth or more inside gets a node at that part's
centroid. For a power, each node is then shifted to lower its weight wᵢ. All nodes are moved a
little at random, and each box that meets P is given to the nearest one.
"""

from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from ..._numerics.arrays import Floats, Ints
from ..._numerics.chunks import in_chunks
from .outline import InscribedPolytope
from .weights import mean_powers, reaches

# A box with less than this share inside has no node, and joins the nearest
# (benchmarks/constants.py).
SMALLEST_PIECE = 0.2
# Nodes leave their centroids by this share of a box, so that no hull has to break a tie.
JITTER = 1e-4
# They are shifted by at most this share, beyond which the linear model of a weight fails.
LONGEST_SHIFT = 0.2
# A box is surely outside if it misses the polytope by this share of its size.
CLEARANCE = 1e-3
# A box on the boundary is measured in this many parts along a side, by dimension. More are slower.
PARTS = {2: 8, 3: 4}
# Stands for the share or the node of a box that lies outside P.
OUTSIDE = -1


class Lattice:
    """About `count` nodes in a polytope. q is the problem's power, and 0 for any other g.

    `nodes` is [node, axis], and h is the mean side of a box. As in a certificate, `grid` has the
    lowest and the highest corner of all the boxes, and `owners` has each box's node, or −1.
    """

    def __init__(self, polytope: InscribedPolytope, count: float, q: float) -> None:
        self.polytope = polytope
        self._q = q
        poles = polytope.poles
        d = poles.shape[1]

        low = polytope.corners.min(axis=0)
        high = polytope.corners.max(axis=0)
        boxes_per_length = (count / polytope.volume) ** (1 / d)
        shape = np.maximum(1, np.rint((high - low) * boxes_per_length)).astype(int)
        size = (high - low) / shape
        self.grid = np.array([low, high])
        self.h = float(size.prod() ** (1 / d))
        self._size = size

        centres = low + size * _box_centres(shape)
        pieces = in_chunks(partial(_measure_pieces, poles, size), centres, len(poles))
        is_owned = pieces[:, 0] != OUTSIDE
        shares = pieces[is_owned, 0]
        centroids = pieces[is_owned, 1:]
        self.nodes = _place_nodes(poles, size, q, shares, centroids)

        # These have a row for each box that meets P.
        self._centres = centres[is_owned]
        self._shares = shares
        _, self._node_of_box = KDTree(self.nodes).query(centroids)

        self.owners = np.full(shape, OUTSIDE)
        self.owners[is_owned.reshape(shape)] = self._node_of_box

    @cached_property
    def weights(self) -> Floats:
        """For a power, the proof's wᵢ. For any other g, the volume of each node's part of P."""
        if self._q:
            nodes = self.nodes[self._node_of_box]
            means = mean_powers(self.polytope.poles, self._centres, nodes, self._size, self._q)
        else:
            means = self._shares
        return np.bincount(self._node_of_box, means) * self._size.prod()


def _box_centres(shape: Ints) -> Floats:
    """The centres [box, axis] of a grid of unit boxes that has its lowest corner at 0."""
    return np.indices(tuple(shape), dtype=np.float64).reshape(len(shape), -1).T + 0.5


def _measure_pieces(poles: Floats, size: Floats, centres: Floats) -> Floats:
    """A row for each box: about its share in P, or `OUTSIDE`, and then that part's centroid."""
    d = len(size)
    # As [box, facet], and in units of the box's half width across that facet.
    distances = (1 - centres @ poles.T) / reaches(poles, size)
    is_outside = distances.min(axis=1) < -1 - CLEARANCE
    shares = np.where(is_outside, OUTSIDE, 1.0)
    centroids = centres.copy()

    # A crossing is a box and a facet that cuts it. Those of one box follow each other.
    box, facet = np.nonzero((distances < 1) & ~is_outside[:, None])
    cut_boxes, first_crossings = np.unique(box, return_index=True)
    # As [part, axis], from the centre of a box to those of its parts.
    offsets = (_box_centres(np.full(d, PARTS[d])) / PARTS[d] - 0.5) * size

    # As [crossing, part]: ℓ, and from it a linear estimate of the share on the facet's inner side.
    at_centres = 1 - (centres[box] * poles[facet]).sum(axis=1)
    at_parts = at_centres[:, None] - poles[facet] @ offsets.T
    part_widths = np.linalg.norm(poles[facet] * size, axis=1, keepdims=True) / PARTS[d]
    inside_facet = 0.5 + at_parts / part_widths
    # As [cut box, part]. No share is zero, so that every box has a centroid.
    inside = np.minimum.reduceat(inside_facet, first_crossings).clip(1e-12, 1)

    shares[cut_boxes] = inside.mean(axis=1)
    centroids[cut_boxes] += inside @ offsets / inside.sum(axis=1, keepdims=True)
    return np.column_stack([shares, centroids])


def _place_nodes(
    poles: Floats, size: Floats, q: float, shares: Floats, centroids: Floats
) -> Floats:
    """The nodes [node, axis], near the centroids of the boxes that have enough inside."""
    # On a very coarse grid no box may have enough, and then the fullest gets the node.
    nodes = centroids[shares >= min(SMALLEST_PIECE, shares.max())]
    if q:
        nodes += in_chunks(partial(_balancing_shifts, poles, size, q), nodes, 4 * len(poles))
    jitter = np.random.default_rng(0).uniform(-JITTER, JITTER, nodes.shape)
    return nodes + jitter * size


def _balancing_shifts(poles: Floats, size: Floats, q: float, nodes: Floats) -> Floats:
    """For each node, the shift δ after which all facets ask for most nearly the same weight.

    A weight goes by the worst facet, so this narrows the gap, by a fifth on the cube. To first
    order, a facet asks for the w with log(w / volume) / (q + 1) = excess + pole · δ / ℓ. Here
    excess = max(q, 1) σ² / (2 ℓ²), and σ² = Σ (pole · side)² / 12 is the variance of ℓ on a box.
    """
    d = len(size)
    # As [node, facet]. The nearness is 1 / ℓ.
    nearness = 1 / (1 - nodes @ poles.T)
    excess = max(q, 1) * ((poles * size) ** 2).sum(axis=1) / 24 * nearness**2

    # Least squares [node, facet, unknown] for δ and the common value. Near facets count most.
    rows = np.insert(nearness[..., None] * poles, d, -1, axis=2)
    weighted_transpose = (rows * nearness[..., None] ** 2).swapaxes(1, 2)
    unknowns = -np.linalg.solve(weighted_transpose @ rows, weighted_transpose @ excess[..., None])
    shifts = unknowns[:, :d, 0]

    lengths = np.abs(shifts / size).max(axis=1, keepdims=True)
    return shifts / np.maximum(1, lengths / LONGEST_SHIFT)
