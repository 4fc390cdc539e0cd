"""Array types, and small dense algebra over leading axes."""

from functools import cache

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


def inverse(a: Floats) -> Floats:
    """Unlike LAPACK, give infinities for a singular matrix, and so never raise on one rank."""
    cof = cofactor(a)
    return cof.swapaxes(-1, -2) / (a[..., :1, :] * cof[..., :1, :]).sum(-1, keepdims=True)


def largest_products(rows: NDArray[np.floating], others: NDArray[np.floating]) -> Ints:
    """For each row, the other one that has the largest product with it."""
    parts = np.array_split(rows, 1 + len(rows) * len(others) // 400_000)
    columns = np.ascontiguousarray(others.T)
    return np.concatenate([(part @ columns).argmax(axis=1) for part in parts])


def ring(count: int) -> Ints:
    """The pairs of neighbours among so many places round a circle."""
    places = np.arange(count)
    return np.column_stack([places, np.roll(places, -1)])


def number_rows(rows: NDArray[np.generic]) -> tuple[Ints, Ints]:
    """Number the distinct rows: give one row of each kind, and the kind of each row."""
    order = np.lexsort(rows.T[::-1])
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    kind = np.empty(len(rows), dtype=np.int64)
    kind[order] = np.cumsum(is_new) - 1
    return order[is_new], kind


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2
