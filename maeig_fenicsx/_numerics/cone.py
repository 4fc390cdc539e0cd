"""The cone of positive semidefinite matrices of size 2 or 3, and the projection P₊ onto it.

    P₊(p) = Σ max(μᵢ, 0) eᵢ eᵢᵀ,    for a symmetric p with the eigenvalues μᵢ and eigenvectors eᵢ.

A field of symmetric matrices is an array [entry, node], with the upper triangle row by row. So it
has 3 rows in the plane and 6 in space. All formulas are in closed form, and need no eigenvectors.
"""

import numpy as np

from .arrays import Bools, Floats

# By dimension, where each entry of the whole matrix stands.
PLACES = {2: [[0, 1], [1, 2]], 3: [[0, 1, 2], [1, 3, 4], [2, 4, 5]]}
# This keeps a denominator from zero, and changes no other.
TINY = 1e-300


def identity(d: int) -> Floats:
    """The identity matrix, as [entry, 1]."""
    return np.array([[float(i == j)] for i in range(d) for j in range(i, d)])


def cofactor(p: Floats) -> Floats:
    """The cofactor matrix at each node."""
    if len(p) == 3:
        # The entries (a, b, c) become (c, −b, a).
        return p[::-1] * [[1], [-1], [1]]
    a, b, c, d, e, f = p
    return np.array(
        [d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b]
    )


def project(p: Floats) -> Floats:
    """P₊, in place: the nearest positive semidefinite matrix at each node."""
    if len(p) == 3:
        outside = (p[0] * p[2] < p[1] ** 2) | (p[0] + p[2] < 0)
        p[:, outside] = _project_in_plane(p[:, outside])
    else:
        outside = is_outside(p)
        p[:, outside] = _project_in_space(p.compress(outside, axis=1))
    return p


def _project_in_plane(p: Floats) -> Floats:
    """P₊ of 2 × 2 matrices whose lower eigenvalue is negative, so that only the upper one stays."""
    a, b, c = p
    half_gap = (a - c) / 2
    # The eigenvalues are (a + c) / 2 ± radius.
    radius = np.maximum(np.hypot(half_gap, b), TINY)
    upper = np.maximum((a + c) / 2 + radius, 0)
    return upper / (2 * radius) * np.array([radius + half_gap, b, radius - half_gap])


def _project_in_space(p: Floats) -> Floats:
    """P₊ of 3 × 3 matrices, as the quadratic in p that equals max(μ, 0) at p's eigenvalues."""
    unit = identity(3)
    low, middle, high = _eigenvalues(p)
    # This is Newton's form, in which (p − low)(p − middle) is the cofactor matrix of p − high.
    first_difference = slope(low, middle)
    second_difference = (slope(middle, high) - first_difference) / (high - low + TINY)
    return (
        np.maximum(low, 0) * unit
        + first_difference * (p - low * unit)
        + second_difference * cofactor(p - high * unit)
    )


def is_outside(p: Floats) -> Bools:
    """Which 3 × 3 matrices are finite, and not positive definite."""
    a, b, c, d, e, f = p
    minor = d * f - e * e
    determinant = a * minor + b * (2 * c * e - b * f) - c * c * d
    return ((f <= 0) | (minor <= 0) | (determinant <= 0)) & np.isfinite(determinant)


def slope(one: Floats, other: Floats) -> Floats:
    """The divided difference of max(μ, 0) between two values of μ."""
    return (np.maximum(one, 0) + np.maximum(other, 0)) / (np.abs(one) + np.abs(other) + TINY)


def eigensystem(p: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues [which, node] of 3 × 3 matrices, and their unit vectors [which, axis, node].

    They are in no order. Viète's formula is accurate only for the one that lies furthest from the
    others, so those two are found by a rotation in the plane that is normal to its vector.
    """
    low, middle, high = _eigenvalues(p)
    furthest = np.where(high - middle > middle - low, high, low)
    # Every row of this cofactor matrix is a multiple of that vector. The largest is taken.
    rows = cofactor(p - furthest * identity(3))[PLACES[3]]
    largest = np.abs(rows[[0, 1, 2], [0, 1, 2]]).argmax(axis=0)
    normal = np.take_along_axis(rows, largest[None, None], axis=0)[0] + TINY**0.5
    normal /= np.linalg.norm(normal, axis=0)

    # Householder's reflection takes the third axis to ± the normal, and the others to its plane.
    mirror = normal + np.outer([0, 0, 1], np.copysign(1, normal[2]))
    first, second = (np.eye(3)[:, [i]] - mirror * (mirror[i] / abs(mirror[2])) for i in range(2))
    matrices = p[PLACES[3]]

    def form(x: Floats, y: Floats) -> Floats:
        return np.einsum("in,ijn,jn->n", x, matrices, y)

    angle = np.arctan2(2 * form(first, second), form(first, first) - form(second, second)) / 2
    cosine = np.cos(angle)
    sine = np.sin(angle)
    vectors = np.array([normal, cosine * first + sine * second, cosine * second - sine * first])
    return np.array([form(vector, vector) for vector in vectors]), vectors


def _eigenvalues(p: Floats) -> Floats:
    """Those of 3 × 3 matrices, ascending, by Viète's formula: ten times as fast as LAPACK."""
    mean = p[[0, 3, 5]].mean(axis=0)
    traceless = p - mean * identity(3)
    squared_norm = [1, 2, 2, 1, 2, 1] @ traceless**2
    radius = np.sqrt(squared_norm / 6)
    determinant = (traceless[:3] * cofactor(traceless)[:3]).sum(axis=0)
    cosine = determinant / (2 * radius**3 + TINY)
    turns = np.array([[1], [2], [0]])
    angles = (np.arccos(cosine.clip(-1, 1)) + 2 * np.pi * turns) / 3
    return mean + 2 * radius * np.cos(angles)
