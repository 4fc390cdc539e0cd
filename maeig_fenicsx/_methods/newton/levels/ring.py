"""A quadratic form on a ring of nodes, solved by the Cholesky factor of a banded matrix.

Each node has one unknown for each shape, and is coupled only to its two neighbours. The nodes are
put in an order that keeps those close, the lower band is filled, and LAPACK factorises it.
"""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ...._numerics.arrays import Floats, Ints, Operator


def ring_solver(weights: Floats, speeds: Floats, couplings: Floats) -> Operator:
    """The map from loads to x [node, shape] that inverts this form on a ring of nodes i:

    Σ weightsᵢ · (xᵢ speeds)² + couplingsᵢ · (xᵢ₊₁ − xᵢ)².
    """
    count, shapes = couplings.shape
    order = _zigzag(count)
    place = np.argsort(order)
    band = _lower_band(weights[order], speeds, couplings, place)
    factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def solve(load: Floats) -> Floats:
        x = cho_solve_banded((factor, True), load[order].ravel(), check_finite=False)
        return x.reshape(count, shapes)[place]

    return solve


def _zigzag(count: int) -> Ints:
    """The nodes in the order 0, last, 1, …, in which neighbours are at most two places apart."""
    nodes = np.arange(count)
    return np.column_stack([nodes, nodes[::-1]]).ravel()[:count]


def _lower_band(weights: Floats, speeds: Floats, couplings: Floats, place: Ints) -> Floats:
    """The ring's matrix as LAPACK stores a lower band: [distance below the diagonal, unknown].

    `weights` is [place, level], and `couplings` [node, shape] joins each node to the next.
    `place` gives each node's place in the matrix.
    """
    count, shapes = couplings.shape
    # As [place, shape, distance below the diagonal].
    band = np.zeros((count, shapes, 2 * shapes + 1))
    for shape, speed in enumerate(speeds):
        band[:, shape, : shapes - shape] = weights @ (speed * speeds[shape:]).T
    band[place, :, 0] += couplings + np.roll(couplings, 1, axis=0)
    next_place = np.roll(place, -1)
    band[np.minimum(place, next_place), :, shapes * np.abs(place - next_place)] = -couplings
    return band.reshape(count * shapes, -1).T
