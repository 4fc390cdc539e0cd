"""A polyhedron's weighted normals, from which gradient.py finds λ's derivative by its corners.

They are f θ dθ at the points of a quadrature rule, where f is the derivative of −log E by h. The
rule follows the corners' cones of normals, since each corner feels only its own cone.
"""

import math

import numpy as np
import scipy

from ...._domains import Polyhedron
from ...._numerics.arrays import Floats, gauss
from .sphere import grid, harmonics_at


def weighted_normals(polyhedron: Polyhedron, load: Floats) -> Floats:
    """f θ dθ at quadrature points, as [point, axis], for the f that has these harmonics.

    Each point's piece of the sphere lies within the cone of normals of one corner.
    """
    triangles = _normal_fan(polyhedron)
    orders = len(load)
    count = math.ceil(2 * orders / np.sqrt(len(triangles))) + 1
    barycentric, weights = _triangle_rule(count)

    # The flat triangles are projected onto the sphere. The arrays are [triangle, point, axis].
    flat = barycentric @ triangles
    lengths = np.linalg.norm(flat, axis=2, keepdims=True)
    areas = np.outer(np.abs(np.linalg.det(triangles)), weights)[..., None] / lengths**3

    # f is far cheaper on the rings of a grid, so each point takes the nearest value there.
    samples = grid(5 * orders // 2)
    nearest = scipy.spatial.KDTree(samples).query(flat / lengths)[1]
    f = harmonics_at(load, samples)[nearest]
    return (f * areas * flat / lengths).reshape(-1, 3)


def _triangle_rule(count: int) -> tuple[Floats, Floats]:
    """Barycentric points [point, vertex] and weights, of a Gauss rule with count² points.

    It is the rule on the square, with one side collapsed to the triangle's first vertex.
    """
    along, weights = gauss(count)
    outward = np.tile(along, count)
    across = np.repeat(along, count)
    points = np.column_stack([1 - outward, outward * across, outward * (1 - across)])
    return points, np.outer(weights, weights).ravel() * outward


def _normal_fan(body: Polyhedron) -> Floats:
    """Triangles [triangle, vertex, axis] from the middle of each corner's cone to its sides.

    A corner's cone of normals has one side for each edge there: the arc between two faces' normals.
    """
    corners, normals = body.edges()
    middles = np.zeros(body.corners.shape)
    np.add.at(middles, corners, normals.sum(axis=0))
    middles /= np.linalg.norm(middles, axis=1, keepdims=True)
    return np.concatenate([np.stack([middles[end], *normals], axis=1) for end in corners])
