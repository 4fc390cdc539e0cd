"""Polygonal cells, in any plane, cut into triangles.

A strictly convex polygon is cut as a fan from its first corner, and any other by ear clipping.
A ring is a polygon's corners in order.
"""

import numpy as np

# A corner whose turn is within this share of the ring's area counts as straight.
STRAIGHT = 1e-12


def turns(rings: np.ndarray) -> np.ndarray:
    """How the corners of rings [ring, corner, axis] turn, as shares of their rings' areas.

    The result has the axes [ring, corner], and is positive at a convex corner.
    """
    normals = _normals(rings)
    outgoing = np.roll(rings, -1, axis=1) - rings
    incoming = np.roll(outgoing, 1, axis=1)
    bends = np.einsum("rci,ri->rc", np.cross(incoming, outgoing), normals)
    squares = (normals**2).sum(axis=1, keepdims=True)
    return bends / np.maximum(squares, 1e-300)


def triangulate(points: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """The triangles [triangle, corner] of the rings [ring, corner], both as indices of points."""
    is_convex = (turns(points[rings]) > STRAIGHT).all(axis=1)
    fans = rings[is_convex][:, _fan(rings.shape[1])].reshape(-1, 3)
    ears = [ear for ring in rings[~is_convex] for ear in _clip_ears(points, ring)]
    return np.concatenate([fans, np.array(ears, dtype=np.int64).reshape(-1, 3)])


def _normals(rings: np.ndarray) -> np.ndarray:
    """The normals [ring, axis] of rings [ring, corner, axis], as long as twice their areas."""
    arms = rings - rings[:, :1]
    return np.cross(arms, np.roll(arms, -1, axis=1)).sum(axis=1)


def _fan(corners: int) -> list[list[int]]:
    """The triangles that join corner 0 to the other sides of a ring."""
    return [[0, i, i + 1] for i in range(1, corners - 1)]


def _clip_ears(points: np.ndarray, ring: np.ndarray) -> list[np.ndarray]:
    """The triangles of one ring, found by cutting off one convex corner after another."""
    is_new_place = (points[ring] != np.roll(points[ring], 1, axis=0)).any(axis=1)
    ring = ring[is_new_place]
    if len(ring) < 3:
        return []
    normal = _normals(points[ring][None])[0]
    tolerance = STRAIGHT * normal @ normal
    ears = []
    tip = 0
    misses = 0
    while len(ring) > 3 and misses < len(ring):
        triangle = ring[np.arange(tip - 1, tip + 2) % len(ring)]
        if _is_ear(points[triangle], points[ring], normal, tolerance):
            ears.append(triangle)
            ring = np.delete(ring, tip % len(ring))
            misses = 0
        else:
            tip += 1
            misses += 1
    # A ring with no ear crosses itself. Its fan keeps its boundary, which is refused later.
    return ears + [ring[corners] for corners in _fan(len(ring))]


def _is_ear(triangle: np.ndarray, ring: np.ndarray, normal: np.ndarray, tolerance: float) -> bool:
    """Whether three consecutive corners turn with the ring, and enclose none of its others."""
    inward = np.cross(normal, np.roll(triangle, -1, axis=0) - triangle)
    is_convex = (triangle[2] - triangle[0]) @ inward[0] > tolerance
    # The axes are [ring's corner, triangle's corner, axis].
    arms = ring[:, None] - triangle
    is_inside = ((arms * inward).sum(axis=-1) >= -tolerance).all(axis=1)
    is_other = arms.any(axis=-1).all(axis=1)
    return bool(is_convex and not (is_inside & is_other).any())
