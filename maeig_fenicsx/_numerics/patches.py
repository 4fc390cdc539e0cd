"""The patches of a curved boundary in d dimensions, numbered as a certificate numbers them.

A patch is a polynomial map from an interval or a triangle, and is given by its Lagrange nodes.
"""

import itertools
import math

import numpy as np

from .arrays import Floats, Ints
from .element import SIMPLEX, lagrange

# By d, the pieces into which halving its edges cuts a patch. Each vertex of a piece is the middle
# of two vertices of the patch, so (0, 0) is the patch's first vertex.
PIECES = {
    2: [
        [(0, 0), (0, 1)],
        [(0, 1), (1, 1)],
    ],
    3: [
        [(0, 0), (0, 1), (0, 2)],
        [(0, 1), (1, 1), (1, 2)],
        [(0, 2), (1, 2), (2, 2)],
        [(0, 1), (1, 2), (0, 2)],
    ],
}


def patch_lattice(d: int, degree: int) -> Ints:
    """The barycentric coordinates [node, vertex] of a patch's nodes, times its degree."""
    candidates = itertools.product(range(degree + 1), repeat=d)
    return np.array([powers for powers in candidates if sum(powers) == degree])


def vertices_of_pieces(patches: Floats, halvings: int) -> Floats:
    """The vertices [point, axis] of all pieces, once patches [patch, node, axis] are so halved."""
    _, nodes_per_patch, d = patches.shape
    degree = next(k for k in itertools.count(1) if math.comb(k + d - 1, k) >= nodes_per_patch)
    element = lagrange(SIMPLEX[d - 1], degree)
    nodes = patch_lattice(d, degree)[:, 1:] / degree
    coefficients = np.linalg.solve(element.basis(nodes), patches)
    vertices = element.basis(_reference_vertices(d, halvings)) @ coefficients
    return vertices.reshape(-1, d)


def _reference_vertices(d: int, halvings: int) -> Floats:
    """The vertices [point, reference axis] of the pieces of the reference patch."""
    # As [piece, vertex, reference axis].
    pieces = np.eye(d)[None, :, 1:]
    for _ in range(halvings):
        middles = pieces[:, np.array(PIECES[d])].mean(axis=3)
        pieces = middles.reshape(-1, d, d - 1)
    # `patch_lattice` has the last vertex first.
    return pieces[:, ::-1].reshape(-1, d - 1)
