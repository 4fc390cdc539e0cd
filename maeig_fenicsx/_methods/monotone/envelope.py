"""The convex envelope u of the nodal values −vᵢ, and its Monge–Ampère masses.

It is 0 at P's vertices, which are its corners moved slightly into general position.
The subdifferential at node i is a polytope. It has a facet Fᵢⱼ for each edge ij, whose corners are
the slopes of u round that edge. Its volume, the mass, is

    mᵢ = Σⱼ (vᵢ − vⱼ) |Fᵢⱼ| / (d |xᵢ − xⱼ|).

So m = L v / d for a graph Laplacian L, which is also the derivative of m. Qhull gives the graph of
u, as the lower side of a hull in d + 1 dimensions. The jumps of the slope across its ridges then
give the entries of L.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, QhullError

from ..._numerics.arrays import Bools, Floats, Ints
from ..._numerics.frame import simplex_volumes
from ..._runtime.errors import Breakdown


class Envelope:
    """The envelope of −v at the nodes and 0 at P's vertices. `points` has the nodes first.

    It is linear on the `simplices` [simplex, corner], where u has the `slopes` [simplex, axis].
    The `laplacian` L and the `masses` m have a row for each node.
    """

    def __init__(self, points: Floats, v: Floats) -> None:
        if not (np.isfinite(v) & (v > 0)).all():
            raise Breakdown("the iterate is not negative and finite")
        self.points = points
        self.v = v
        node_count = len(v)
        d = points.shape[1]

        depth = v.max()
        hull = _lifted_hull(points, -v / depth)
        # The simplices of the lower side are those that have a node.
        is_lower = hull.simplices.min(axis=1) < node_count
        # The others' slopes are not used, and may be infinite.
        vertical = np.where(is_lower, hull.equations[:, d], 1)
        slopes = -depth * hull.equations[:, :d] / vertical[:, None]
        self.simplices = hull.simplices[is_lower]
        self.slopes = slopes[is_lower]

        ridges, here, beyond = _inner_ridges(hull, is_lower)
        jumps = slopes[beyond] - slopes[here]
        edge_weights = _edge_weights(points, ridges, slopes[here], jumps)[:node_count]
        diagonal = sparse.diags_array(edge_weights.sum(axis=1))
        self.laplacian = (diagonal - edge_weights[:, :node_count]).tocsr()
        self.masses: Floats = self.laplacian @ v / d

    @cached_property
    def volumes(self) -> Floats:
        """The volume of each simplex."""
        return simplex_volumes(self.points[self.simplices])


def _lifted_hull(points: Floats, heights: Floats) -> ConvexHull:
    """The hull of the nodes at these heights, of P's vertices at 0, and of one point on top."""
    d = points.shape[1]
    lifted = np.zeros((len(points) + 1, d + 1))
    lifted[:-1, :d] = points
    lifted[: len(heights), d] = heights
    # The point on top spares Qhull the merging of one flat lid from all the vertices.
    lifted[-1, d] = 1
    try:
        return ConvexHull(lifted, qhull_options="Qt Q12 Q5")
    except QhullError as error:
        raise Breakdown(f"Qhull failed ({str(error).splitlines()[0]})") from None


def _inner_ridges(hull: ConvexHull, is_lower: Bools) -> tuple[Ints, Ints, Ints]:
    """Each ridge [ridge, corner] between two lower simplices, once, and those two simplices."""
    # As [simplex, corner]: the simplex beyond the ridge that lies opposite that corner.
    across = hull.neighbors
    simplex_count, corner_count = across.shape
    is_later = across > np.arange(simplex_count)[:, None]
    here, opposite = np.nonzero(is_lower[:, None] & is_lower[across] & is_later)
    other_corners = (opposite[:, None] + np.arange(1, corner_count)) % corner_count
    ridges = hull.simplices[here[:, None], other_corners]
    return ridges, here, across[here, opposite]


def _edge_weights(points: Floats, ridges: Ints, slopes: Floats, jumps: Floats) -> sparse.csr_array:
    """|Fᵢⱼ| / |xᵢ − xⱼ|, from the slope on one side of each ridge and its jump to the other."""
    # `start` and `end` are [ridge, edge], and `edges` is [ridge, edge, axis].
    # `sizes` is what each ridge adds to |Fᵢⱼ| |xᵢ − xⱼ|.
    if points.shape[1] == 2:
        # A ridge is one edge, and Fᵢⱼ is the jump across it.
        start = ridges[:, :1]
        end = ridges[:, 1:]
        edges = points[end] - points[start]
        sizes = np.abs(jumps[:, :1] * edges[..., 1] - jumps[:, 1:] * edges[..., 0])
    else:
        # A ridge has three edges, and adds a term to the shoelace sum of each one's Fᵢⱼ.
        start = ridges
        end = np.roll(ridges, -1, axis=1)
        edges = points[end] - points[start]
        # A convex function's slope grows ahead, which tells in what sense the jump goes round.
        normals = np.cross(edges[:, 0], edges[:, 1])
        senses = np.sign(np.einsum("ri,ri->r", jumps, normals))
        sizes = np.einsum("rei,ri->re", edges, np.cross(slopes, jumps)) * senses[:, None] / 2

    weights = sizes / np.einsum("rei,rei->re", edges, edges)
    shape = (len(points), len(points))
    one_way = sparse.csr_array((weights.ravel(), (start.ravel(), end.ravel())), shape)
    return one_way + one_way.T
