"""Where cells touch without sharing their vertices, as parts that were meshed apart do."""

import numpy as np
import scipy

from ..._numerics.arrays import Bools, Floats

# Uneven weights keep the probes off the vertices and edges of the sides that they meet.
PROBES = {
    2: [[0.47, 0.53], [0.93, 0.07], [0.06, 0.94]],
    3: [[0.31, 0.33, 0.36], [0.85, 0.07, 0.08], [0.06, 0.87, 0.07], [0.08, 0.06, 0.86]],
}


def are_covered(sides: Floats, reach: float) -> Bools:
    """Which of the segments or triangles [side, vertex, axis] lie on others, within `reach`."""
    mix = np.array(PROBES[sides.shape[1]])
    probes, centres = (mix @ sides).reshape(-1, sides.shape[-1]), sides.mean(axis=1)
    radii = np.linalg.norm(sides - centres[:, None], axis=-1).max(axis=1) + reach
    near = scipy.spatial.KDTree(probes).query_ball_point(centres, radii)
    side = np.arange(len(sides)).repeat([len(found) for found in near])
    probe = np.concatenate(near).astype(np.int64)
    side, probe = (each[probe // len(mix) != side] for each in (side, probe))

    edges, arms = sides[:, 1:] - sides[:, :1], probes[probe] - sides[side, 0]
    weights = np.einsum("pi,pij->pj", arms, np.linalg.pinv(edges)[side])
    misses = np.linalg.norm(np.einsum("pj,pji->pi", weights, edges[side]) - arms, axis=1)
    inside = np.minimum(weights.min(axis=1), 1 - weights.sum(axis=1)) > -reach / radii[side]
    hit = np.zeros(len(probes), dtype=bool)
    hit[probe[inside & (misses <= reach)]] = True
    return hit.reshape(len(sides), -1).all(axis=1)
