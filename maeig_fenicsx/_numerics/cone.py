"""Fields of symmetric matrices, as [entry, node], with the upper triangle row by row."""

import numpy as np

from .arrays import Bools, Floats

# By dimension, where each entry of the whole matrix stands.
PLACES = {2: [[0, 1], [1, 2]], 3: [[0, 1, 2], [1, 3, 4], [2, 4, 5]]}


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
        outside = (p[0] * p[2] < p[1] ** 2) | (p[0] + p[2] < 0)
        a, b, c = p[:, outside]
        radius = np.maximum(np.hypot((a - c) / 2, b), 1e-300)
        top = np.maximum((a + c) / 2 + radius, 0)
        half_gap = (a - c) / 2
        p[:, outside] = top / (2 * radius) * np.array([radius + half_gap, b, radius - half_gap])
        return p
    # The quadratic in the matrix that agrees with max(μ, 0) at its eigenvalues, in Newton's form.
    outside, unit = is_outside(p), identity(3)
    low, middle, high = _eigenvalues(q := p[:, outside])
    first, second = slope(low, middle), slope(middle, high)
    last = (second - first) / (high - low + 1e-300) * cofactor(q - high * unit)
    p[:, outside] = np.maximum(low, 0) * unit + first * (q - low * unit) + last
    return p


def is_outside(p: Floats) -> Bools:
    """Which 3 × 3 matrices are finite, and not positive definite."""
    a, b, c, d, e, f = p
    minor = d * f - e * e
    determinant = a * minor + b * (2 * c * e - b * f) - c * c * d
    return ((f <= 0) | (minor <= 0) | (determinant <= 0)) & np.isfinite(determinant)


def slope(one: Floats, other: Floats) -> Floats:
    """The divided difference of max(μ, 0)."""
    return (np.maximum(one, 0) + np.maximum(other, 0)) / (np.abs(one) + np.abs(other) + 1e-300)


def _eigenvalues(p: Floats) -> Floats:
    """In ascending order, by Viète's formula, which is ten times as fast as LAPACK."""
    mean = p[[0, 3, 5]].mean(axis=0)
    p = p - mean * identity(3)
    radius = np.sqrt([1, 2, 2, 1, 2, 1] @ p**2 / 6)
    cosine = (p[:3] * cofactor(p)[:3]).sum(axis=0) / (2 * radius**3 + 1e-300)
    angles = (np.arccos(cosine.clip(-1, 1)) + 2 * np.pi * np.array([[1], [2], [0]])) / 3
    return mean + 2 * radius * np.cos(angles)
