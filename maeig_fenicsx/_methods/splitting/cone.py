"""Fields of symmetric matrices, as [component, node] in the order of `forms.components`."""

import numpy as np

from ..._numerics.arrays import Floats


def identity(d: int) -> Floats:
    return np.eye(d)[np.triu_indices(d)][:, None]


def cofactor(p: Floats) -> Floats:
    if len(p) == 3:
        return p[::-1] * [[1], [-1], [1]]
    a, b, c, d, e, f = p
    return np.array(
        [d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b]
    )


def project(p: Floats) -> Floats:
    """P₊, in place: the nearest positive semidefinite matrix at each node."""
    if len(p) == 3:
        outside = np.flatnonzero((p[0] * p[2] < p[1] ** 2) | (p[0] + p[2] < 0))
        a, b, c = p[:, outside]
        radius = np.maximum(np.hypot((a - c) / 2, b), 1e-300)
        top = np.maximum((a + c) / 2 + radius, 0)
        half_gap = (a - c) / 2
        p[:, outside] = top / (2 * radius) * np.array([radius + half_gap, b, radius - half_gap])
        return p
    minors = cofactor(p)
    definite = (p[0] > 0) & (minors[5] > 0) & ((p[:3] * minors[:3]).sum(axis=0) > 0)
    outside = np.flatnonzero(~definite & np.isfinite(p).all(axis=0))
    values, vectors = np.linalg.eigh(p[:, outside].T[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]])
    clipped = vectors * np.maximum(values, 0)[:, None] @ vectors.swapaxes(1, 2)
    p[:, outside] = clipped[:, *np.triu_indices(3)].T
    return p
