"""The hull of points, and the checks that others, or a mesh's sides, lie on it up to rounding."""

import itertools

import numpy as np
import scipy

from ..._numerics.arrays import Bools, Floats, Ints, number_rows
from ..._runtime.errors import InputError
from ..polytope import Polyhedron, Polytope, convex_hull
from .precision import Plane, noise

# On the round domain: however coarse the rounding, a dent this deep is a dent. One this shallow
# is none, however fine.
DEEPEST_ROUNDING, HARMLESS_DENT = 1e-2, 6e-8
HULL_ADVICE = "or take the convex hull with --hull"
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


def describe(point: Floats) -> str:
    return "(" + ", ".join(f"{x + 0.0:.9g}" for x in point) + ")"


def hull_of(points: Floats, unit: float) -> Polytope:
    """`unit` is the size of the coordinates' last digit."""
    d = points.shape[1]
    _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    spread /= np.sqrt(len(points))
    # Rounding takes points off a line, unless that lies along an axis.
    off_line = min(unit / 2, 1e-5 * spread[0]) * np.abs(axes[-1]).prod() if d == 2 else 0
    if len(points) <= d or spread[-1] <= max(noise(points) / 30, off_line):
        raise InputError(
            f"The domain is flat: its points lie in one {'line' if d == 2 else 'plane'}. "
            f"Give at least {d + 1} that do not."
        )
    body = convex_hull(points)
    body.unit = unit
    return body


def _exits(body: Polytope, probes: Floats) -> tuple[Ints, Floats]:
    """The facet through which the ray to each probe leaves, and the probe's depth below it."""
    # It is the facet of the largest probe · pole: a nearest neighbour.
    poles, probes = body.normals / body.offsets[:, None], body.frame.to_round(probes)
    squares = (poles**2).sum(axis=1)
    tree = scipy.spatial.KDTree(np.column_stack([poles, np.sqrt(squares.max() - squares)]))
    facet = tree.query(np.pad(probes, ((0, 0), (0, 1))))[1]
    return facet, body.offsets[facet] - (body.normals[facet] * probes).sum(axis=1)


def deepest(body: Polytope, probes: Floats, slack: Floats | float = 0.0) -> int | None:
    """The probe furthest inside, if one is deeper than rounding and `slack` allow."""
    facet, depths = _exits(body, probes)
    rounding = 0.99 * body.unit * np.abs(body.normals @ body.frame.inverse).sum(axis=1)
    excess = depths - rounding.clip(HARMLESS_DENT, DEEPEST_ROUNDING)[facet] - slack
    return int(excess.argmax()) if excess.max() > 0 else None


def dent_of(body: Polytope) -> float:
    """The share by which the body must shrink until none of its own points is inside it."""
    facet, depths = _exits(body, body.points)
    return max(0.0, float((depths / body.offsets[facet]).max()))


def describe_depth(body: Polytope, probe: Floats) -> str:
    depths = body.offsets - body.normals @ body.frame.to_round(probe)
    depth = (depths / np.linalg.norm(body.normals @ body.frame.inverse, axis=1)).min()
    return f"which lies {depth:.2g} inside its hull"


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
    body.dent = dent_of(body)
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
