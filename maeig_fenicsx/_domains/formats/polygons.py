"""Polygonal cells, in any plane, cut into triangles."""

import numpy as np


def _normals(rings: np.ndarray) -> np.ndarray:
    arms = rings - rings[:, :1]
    return np.cross(arms, np.roll(arms, -1, axis=1)).sum(axis=1)


def turns(rings: np.ndarray) -> np.ndarray:
    """How each corner [ring, corner] turns, as a share of the ring's area; positive if convex."""
    normals, sides = _normals(rings), np.roll(rings, -1, axis=1) - rings
    bends = np.einsum("rci,ri->rc", np.cross(np.roll(sides, 1, axis=1), sides), normals)
    return bends / np.maximum((normals**2).sum(axis=1, keepdims=True), 1e-300)


def triangulate(points: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """Fans of the strictly convex rings [ring, corner], and the ears of the others."""
    fan = [(0, i, i + 1) for i in range(1, rings.shape[1] - 1)]
    plain = (turns(points[rings]) > 1e-12).all(axis=1)
    ears = [ear for ring in rings[~plain] for ear in _ears(points, ring)]
    fans = rings[plain][:, fan].reshape(-1, 3)
    return np.concatenate([fans, np.array(ears, dtype=np.int64).reshape(-1, 3)])


def _ears(points: np.ndarray, ring: np.ndarray) -> list[np.ndarray]:
    ring = ring[(points[ring] != np.roll(points[ring], 1, axis=0)).any(axis=1)]
    if len(ring) < 3:
        return []
    normal, ears, at, misses = _normals(points[ring][None])[0], [], 0, 0
    least = 1e-12 * normal @ normal
    while len(ring) > 3 and misses < len(ring):
        ear = ring[np.arange(at - 1, at + 2) % len(ring)]
        corners = points[ear]
        inward = np.cross(normal, np.roll(corners, -1, axis=0) - corners)
        arms = points[ring][:, None] - corners
        within = ((arms * inward).sum(axis=-1) >= -least).all(axis=1) & arms.any(axis=-1).all(1)
        if (corners[2] - corners[0]) @ inward[0] > least and not within.any():
            ears.append(ear)
            ring, misses = np.delete(ring, at % len(ring)), 0
        else:
            at, misses = at + 1, misses + 1
    # A ring with no ear crosses itself. Its fan keeps its boundary, which is refused later.
    return ears + [ring[[0, i, i + 1]] for i in range(1, len(ring) - 1)]
