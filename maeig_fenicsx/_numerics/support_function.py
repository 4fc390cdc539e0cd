"""What can be found of a convex body that holds the origin, from its farthest points alone.

`farthest` maps directions θ [direction, axis] to the body's points y with the largest θ · y. That
point is the gradient of the support function h(θ) = max θ · y.
"""

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from .arrays import Floats, Operator
from .piecewise import unit_vectors

# The gauge is found to this relative error. Much less would make its simplices singular.
GAUGE_ERROR = 1e-10
# Each pivot about halves that error. After so many, only rounding is left.
MOST_PIVOTS = 200
# The body holds the points at this distance from the origin, as any that is about round does.
INNER_RADIUS = 1e-3
# A smaller pivot is taken for a zero that rounding has moved.
LEAST_PIVOT = 1e-9
# Straight sides are looked for on so many arcs of normals. An arc gives only its longest.
ARCS = 1024
# So many halvings take an arc down to rounding.
HALVINGS = 42
# So many halvings take half a turn down to rounding.
GAUGE_HALVINGS = 50
# The farthest point must jump by more than this, or there is no side.
SHORTEST_SIDE = 1e-6


def gauge(farthest: Operator, y: Floats, error: float = GAUGE_ERROR) -> Floats:
    """For each y [..., axis] but 0, the t [..., 1] that puts y / t on the boundary.

    It is the least Σ wᵢ with y = Σ wᵢ vᵢ, for weights wᵢ ≥ 0 and points vᵢ of the body. The simplex
    method keeps d such points, and brings in the one that lies farthest beyond their plane.
    """
    d = y.shape[-1]
    rays = y.reshape(-1, d)
    # The vᵢ, as [ray, i, axis]. They start on the axes, in the ray's own orthant.
    bases = INNER_RADIUS * np.where(rays < 0, -1, 1)[:, None] * np.eye(d)
    values = np.empty(len(rays))
    left = np.arange(len(rays))
    for _ in range(MOST_PIVOTS):
        if not len(left):
            break
        # The plane through the vᵢ is pole · y = 1.
        poles = np.linalg.solve(bases[left], np.ones(d))
        values[left] = (poles * rays[left]).sum(axis=1)
        entering = farthest(poles)
        is_beyond = (poles * entering).sum(axis=1) > 1 + error
        left = left[is_beyond]
        leaving = _ratio_test(bases[left], rays[left], entering[is_beyond])
        bases[left, leaving] = entering[is_beyond]
    return values.reshape(*y.shape[:-1], 1)


def _ratio_test(bases: Floats, rays: Floats, entering: Floats) -> np.ndarray:
    """For each ray, the i whose vᵢ can give way to the entering point, and leave all wᵢ ≥ 0."""
    # Both vectors in terms of the vᵢ, as [ray, i, vector].
    in_basis = np.linalg.solve(bases.swapaxes(1, 2), np.stack([rays, entering], axis=-1))
    weights = np.maximum(in_basis[..., 0], 0)
    pivots = in_basis[..., 1]
    ratios = weights / np.maximum(pivots, LEAST_PIVOT)
    return np.where(pivots > LEAST_PIVOT, ratios, np.inf).argmin(axis=1)


def plane_gauge(farthest: Operator, y: Floats) -> Floats:
    """`gauge` in the plane, to rounding. It is the largest θ · y / h(θ).

    The farthest point goes round with θ, and passes the ray of y at the best θ. Bisection finds it.
    """
    rays = y.reshape(-1, 2)
    angles = np.arctan2(rays[:, 1], rays[:, 0])
    for halving in range(GAUGE_HALVINGS):
        points = farthest(unit_vectors(angles))
        is_behind = points[:, 0] * rays[:, 1] > points[:, 1] * rays[:, 0]
        angles += np.where(is_behind, 1, -1) * np.pi / 4 / 2**halving
    normals = unit_vectors(angles)
    values = (normals * rays).sum(axis=1) / (normals * farthest(normals)).sum(axis=1)
    return values.reshape(*y.shape[:-1], 1)


def straight_sides(farthest: Operator) -> tuple[Floats, Floats]:
    """In the plane: the angles of the normals at which the farthest point jumps, and by how far."""

    def at(angles: Floats) -> Floats:
        return farthest(unit_vectors(angles))

    def jumps(starts: Floats, width: float) -> Floats:
        return np.linalg.norm(at(starts + width) - at(starts), axis=1)

    # Bisect each arc, keeping the half in which the point moves further. No arc ends on an axis.
    width = 2 * np.pi / ARCS
    starts = width * (np.arange(ARCS) + 1 / np.e)
    for _ in range(HALVINGS):
        width /= 2
        is_in_second = jumps(starts + width, width) > jumps(starts, width)
        starts = np.where(is_in_second, starts + width, starts)
    lengths = jumps(starts - 8 * width, 16 * width)
    is_side = lengths > SHORTEST_SIDE
    return starts[is_side], lengths[is_side]


def grow_hull(farthest: Operator, d: int, slack: float) -> tuple[ConvexHull, Floats]:
    """A hull within `slack` of the body, and the body's support function at each facet's normal."""
    # A chord of this length misses a round boundary by about the slack.
    spacing = np.sqrt(slack)
    corners = thin_out(farthest(_first_directions(d)), spacing)
    while True:
        hull = ConvexHull(corners)
        normals, offsets = facet_planes(hull)
        reached = farthest(normals)
        heights = (reached * normals).sum(axis=1)
        excess = heights - offsets - slack * np.maximum(offsets, 0)
        if excess.max() <= 0:
            return hull, heights
        worst_first = np.argsort(-excess)
        standing_out = reached[worst_first[: np.count_nonzero(excess > 0)]]
        corners = np.vstack([corners[hull.vertices], thin_out(standing_out, 2 * spacing)])


def _first_directions(d: int) -> Floats:
    """Directions to all sides, in general position so that they meet no face in its middle."""
    at_random = np.random.default_rng(0).normal(size=(8, d))
    near_the_axes = np.eye(d) + 0.01 * at_random[:d]
    return np.vstack([at_random, near_the_axes, -at_random, -near_the_axes])


def facet_planes(hull: ConvexHull) -> tuple[Floats, Floats]:
    """The unit normals and the offsets of the hull {y : normal · y ≤ offset}."""
    return hull.equations[:, :-1], -hull.equations[:, -1]


def thin_out(points: Floats, distance: float) -> Floats:
    """The points that have no earlier one within this distance."""
    close_pairs = KDTree(points).query_pairs(distance, output_type="ndarray")
    return np.delete(points, close_pairs[:, 1], axis=0)
