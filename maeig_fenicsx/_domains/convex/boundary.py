"""The convex body that the outer sides of a mesh bound.

We take the hull of the sides' nodes, and then check that the nodes, and the centres of straight
sides, lie on it. A side is an edge if d = 2, and a triangle if d = 3. Arrays of sides have the axes
[side, node, axis], and the first d nodes of a side are its vertices.
"""

import itertools

import numpy as np

from ..._numerics.arrays import Floats, number_rows
from ..._runtime.errors import InputError
from ..polytope import Polyhedron, Polytope
from .depth import deepest, dent_of, describe_depth
from .hull import hull_of
from .messages import HULL_ADVICE, describe
from .plane import Plane

# Curved sides only approximate a convex boundary, so they may dip by this share of their size.
CURVED_DIP = 0.003
# The same for flat triangles whose vertices lie on a curved surface.
TRIANGLE_DIP = 0.05
# A solid with this many faces may be the mesh of a curved one. With fewer it is a polyhedron.
MANY_FACES = 30
# When faces are counted, corners this near to a face's plane belong to that face.
FACE_FLATNESS = 1e-3


def is_curved(sides: Floats, unit: float) -> bool:
    """Whether a node lies off the line or plane of its side's vertices, by more than rounding."""
    d = sides.shape[-1]
    arms = sides - sides[:, :1]
    _, _, axes = np.linalg.svd(arms[:, 1:d])
    normals = axes[:, -1:]
    heights = np.abs((arms * normals).sum(axis=-1))
    lengths = np.linalg.norm(arms[:, 1], axis=-1, keepdims=True)
    allowed = np.clip(3 * unit, 1e-10 * lengths, 1e-4 * lengths)
    return bool((heights > allowed).any())


def bounded_by(sides: Floats, unit: float, plane: Plane | None = None) -> Polytope:
    """The convex hull of the sides, which must all lie on it.

    If their coordinates are those of a `plane`, an error gives the file's own.
    """
    _, nodes_per_side, d = sides.shape
    points = sides.reshape(-1, d)
    distinct, _ = number_rows(points)
    body = hull_of(points[distinct], unit)

    vertices = body.frame.to_round(sides[:, :d])
    edges = vertices - np.roll(vertices, 1, axis=1)
    sizes = np.linalg.norm(edges, axis=-1).max(axis=1)
    if nodes_per_side == d:
        dip = TRIANGLE_DIP if _has_many_faces(body) else 0
        _require_on_hull(body, points, 0.0, plane)
        _require_on_hull(body, sides.mean(axis=1), sizes * dip, plane)
    else:
        _require_on_hull(body, points, sizes.repeat(nodes_per_side) * CURVED_DIP, plane)
    body.dent = dent_of(body)
    return body


def _has_many_faces(body: Polytope) -> bool:
    if not isinstance(body, Polyhedron):
        return False
    first_faces = list(itertools.islice(body.faces(FACE_FLATNESS), MANY_FACES))
    return len(first_faces) == MANY_FACES


def _require_on_hull(
    body: Polytope, probes: Floats, slack: Floats | float, plane: Plane | None
) -> None:
    """Refuse the domain if a probe lies deeper inside the body than rounding and `slack` allow."""
    index = deepest(body, probes, slack)
    if index is None:
        return
    probe = probes[index]
    place = plane.in_space(probe) if plane else probe
    raise InputError(
        f"the domain is not convex: its boundary passes through {describe(place)}, "
        f"{describe_depth(body, probe)}. Remove the notch, hole or gap there, {HULL_ADVICE}."
    )
