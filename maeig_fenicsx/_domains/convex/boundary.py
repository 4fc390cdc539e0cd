"""The check that the sides of a mesh bound a convex set."""

import numpy as np

from ..._numerics.arrays import Floats, number_rows
from ..._runtime.errors import InputError
from .hull import HULL_ADVICE, Hull

# Curved facets only approximate a convex boundary, and so do the triangles on a curved surface.
# They may dip by these shares of their size.
CURVED_DIP, TRIANGLE_DIP = 0.003, 0.05
# A solid with fewer corners is a polyhedron, and not the mesh of a curved one.
ROUNDED_FROM = 30


def is_curved(sides: Floats, unit: float) -> bool:
    d = sides.shape[-1]
    arms = sides - sides[:, :1]
    normals = np.linalg.svd(arms[:, 1:d])[2][:, -1:]
    lengths = np.linalg.norm(arms[:, 1], axis=-1, keepdims=True)
    allowed = np.clip(3 * unit, 1e-10 * lengths, 1e-4 * lengths)
    return bool((np.abs((arms * normals).sum(axis=-1)) > allowed).any())


def convex_hull_of(sides: Floats, unit: float, *, check: bool = True) -> Hull:
    """The hull of sides [side, node, axis], which must all lie on it."""
    d, count = sides.shape[-1], sides.shape[1]
    points = sides.reshape(-1, d)
    hull = Hull(points[number_rows(points)[0]], unit)
    white = hull.whitened(sides[:, :d])
    sizes = np.linalg.norm(white - np.roll(white, 1, axis=1), axis=-1).max(axis=1)
    probes = [(points, sizes.repeat(count) * (CURVED_DIP if count > d else 0))]
    if count == d:
        is_rounded = d == 3 and check and len(hull.corners) >= ROUNDED_FROM
        probes.append((sides.mean(axis=1), sizes * TRIANGLE_DIP * is_rounded))
    for places, slack in probes if check else ():
        if (i := hull.deepest(places, slack)) is not None:
            raise InputError(
                f"the domain is not convex: its boundary passes through {hull.dent(places[i])}. "
                f"Remove the notch, hole or gap there, {HULL_ADVICE}."
            )
    return hull
