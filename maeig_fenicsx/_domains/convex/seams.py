"""The seams of a mesh whose cells do not meet face to face, as where parts were meshed apart.

A side on a seam belongs to one cell only, so it looks like boundary. We put a few probes on each
side, and take the side for a seam if every one of its probes also lies on some other side.
Arrays of sides have the axes [side, vertex, axis].
"""

import numpy as np
import scipy

from ..._numerics.arrays import Bools, Floats, Ints

# The probes' barycentric coordinates, on a side of two vertices and of three. Uneven weights keep
# the probes off the vertices and edges of the sides that they meet.
PROBES = {
    2: [[0.47, 0.53], [0.93, 0.07], [0.06, 0.94]],
    3: [[0.31, 0.33, 0.36], [0.85, 0.07, 0.08], [0.06, 0.87, 0.07], [0.08, 0.06, 0.86]],
}


def seam_width(nodes: Floats, unit: float) -> float:
    """How far apart rounding can put two sides that touch, in a mesh with these nodes."""
    points = nodes.reshape(-1, nodes.shape[-1])
    size = np.ptp(points, axis=0).max()
    return float(np.clip(2 * unit, 1e-9 * size, 2e-5 * size))


def are_seams(sides: Floats, width: float) -> Bools:
    """For each side, whether other sides cover it, to within the distance `width`."""
    weights = np.array(PROBES[sides.shape[1]])
    probes = (weights @ sides).reshape(-1, sides.shape[-1])
    centres = sides.mean(axis=1)
    radii = np.linalg.norm(sides - centres[:, None], axis=-1).max(axis=1) + width
    side, probe = _nearby_pairs(centres, radii, probes)

    barycentric, distances = _project(probes[probe], sides, side)
    is_inside = barycentric.min(axis=1) > -width / radii[side]
    is_hit = np.zeros(len(probes), dtype=bool)
    is_hit[probe[is_inside & (distances <= width)]] = True
    return is_hit.reshape(len(sides), -1).all(axis=1)


def _nearby_pairs(centres: Floats, radii: Floats, probes: Floats) -> tuple[Ints, Ints]:
    """The indices [pair] of each side, and of each probe of another side within its radius."""
    near = scipy.spatial.KDTree(probes).query_ball_point(centres, radii)
    side = np.arange(len(centres)).repeat([len(found) for found in near])
    probe = np.concatenate(near).astype(np.int64)
    probes_per_side = len(probes) // len(centres)
    is_foreign = probe // probes_per_side != side
    return side[is_foreign], probe[is_foreign]


def _project(points: Floats, sides: Floats, side: Ints) -> tuple[Floats, Floats]:
    """Project each point [pair, axis] on the line or plane of its `side` [pair].

    This gives the projections' barycentric coordinates [pair, vertex], and the distances [pair].
    """
    edges = sides[:, 1:] - sides[:, :1]
    arms = points - sides[side, 0]
    along_edges = np.einsum("pi,pij->pj", arms, np.linalg.pinv(edges)[side])
    projected = np.einsum("pj,pji->pi", along_edges, edges[side])
    barycentric = np.column_stack([1 - along_edges.sum(axis=1), along_edges])
    return barycentric, np.linalg.norm(projected - arms, axis=1)
