"""The check that the sides of a mesh bound a convex set."""

import itertools

import numpy as np
import scipy

from ..._numerics.arrays import Bools, Floats, number_rows
from ..._runtime.errors import InputError
from ..polytope import Polyhedron, Polytope
from .hull import HULL_ADVICE, deepest, dent_of, describe, describe_depth, hull_of
from .precision import Plane

# Curved facets only approximate a convex boundary, and so do the triangles on a curved surface.
# They may dip by these shares of their size.
CURVED_DIP, TRIANGLE_DIP = 0.003, 0.05
# A solid with fewer faces, each this flat, is a polyhedron, and not the mesh of a curved one.
ROUNDED_FROM, FLAT = 30, 1e-3
# Uneven weights keep the probes off the vertices and edges of the sides that they meet.
PROBES = {
    2: [[0.47, 0.53], [0.93, 0.07], [0.06, 0.94]],
    3: [[0.31, 0.33, 0.36], [0.85, 0.07, 0.08], [0.06, 0.87, 0.07], [0.08, 0.06, 0.86]],
}


def is_curved(sides: Floats, unit: float) -> bool:
    d = sides.shape[-1]
    arms = sides - sides[:, :1]
    normals = np.linalg.svd(arms[:, 1:d])[2][:, -1:]
    lengths = np.linalg.norm(arms[:, 1], axis=-1, keepdims=True)
    allowed = np.clip(3 * unit, 1e-10 * lengths, 1e-4 * lengths)
    return bool((np.abs((arms * normals).sum(axis=-1)) > allowed).any())


def bounded_by(sides: Floats, unit: float, plane: Plane | None = None) -> Polytope:
    """The hull of sides [side, node, axis], which must all lie on it.

    If their coordinates are those of a `plane`, an error gives the file's own.
    """
    count, d = sides.shape[1:]
    points = sides.reshape(-1, d)
    body = hull_of(points[number_rows(points)[0]], unit)
    ends = body.frame.to_round(sides[:, :d])
    sizes = np.linalg.norm(ends - np.roll(ends, 1, axis=1), axis=-1).max(axis=1)
    faces = itertools.islice(body.faces(FLAT), ROUNDED_FROM) if isinstance(body, Polyhedron) else ()
    dip = TRIANGLE_DIP if len(list(faces)) == ROUNDED_FROM else 0
    probes = [(points, sizes.repeat(count) * CURVED_DIP)]
    if count == d:
        probes = [(points, np.zeros(1)), (sides.mean(axis=1), sizes * dip)]
    for places, slack in probes:
        if (i := deepest(body, places, slack)) is not None:
            place = describe(plane.in_space(places[i]) if plane else places[i])
            raise InputError(
                f"the domain is not convex: its boundary passes through {place}, "
                f"{describe_depth(body, places[i])}. Remove the notch, hole or gap there, "
                f"{HULL_ADVICE}."
            )
    body.dent = dent_of(body, body.points)
    return body


def are_covered(sides: Floats, reach: float) -> Bools:
    """Which sides [side, vertex, axis] lie on others, as where parts were meshed apart."""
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
