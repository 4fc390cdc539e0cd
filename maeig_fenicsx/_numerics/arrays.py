"""Array types, and small dense algebra over leading axes."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._checker import adjugates

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Operator = Callable[[Floats], Floats]


def inverse(a: Floats) -> Floats:
    """Unlike LAPACK, give infinities for a singular matrix, and so never raise on one rank."""
    cofactors, determinants = adjugates(a)
    return cofactors.swapaxes(-1, -2) / determinants[..., None, None]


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
