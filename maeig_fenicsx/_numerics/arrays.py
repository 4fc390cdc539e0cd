"""Array types, and small dense algebra over leading axes."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def cofactor(a: Floats) -> Floats:
    """The cofactor matrices of a stack of 2 × 2 or 3 × 3 matrices."""
    if a.shape[-1] == 2:
        return a[..., ::-1, ::-1] * np.array([[1.0, -1.0], [-1.0, 1.0]])
    return np.cross(a[..., [1, 2, 0], :], a[..., [2, 0, 1], :])


def inverse_and_determinant(a: Floats) -> tuple[Floats, Floats]:
    """Unlike LAPACK, give infinities for a singular matrix, and so never raise on one rank."""
    cof = cofactor(a)
    determinant = (a[..., 0, :] * cof[..., 0, :]).sum(-1)
    return cof.swapaxes(-1, -2) / determinant[..., None, None], determinant


def eigenvalues(a: Floats) -> Floats:
    """The ascending eigenvalues of a stack of symmetric matrices."""
    if a.shape[-1] == 3:
        return np.asarray(np.linalg.eigvalsh(np.nan_to_num(a, posinf=0, neginf=0)), dtype=float)
    mean = (a[..., 0, 0] + a[..., 1, 1]) / 2
    radius = np.hypot((a[..., 0, 0] - a[..., 1, 1]) / 2, a[..., 0, 1])
    return np.stack([mean - radius, mean + radius], axis=-1)


def number_rows(rows: NDArray[np.generic]) -> tuple[Ints, Ints]:
    """Number the distinct rows: give one row of each kind, and the kind of each row."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    kind = np.empty(len(rows), dtype=np.int64)
    kind[order] = np.cumsum(is_new) - 1
    return order[is_new], kind


def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2
