"""Array types, and small dense algebra over leading axes."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .cofactors import adjugates

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Operator = Callable[[Floats], Floats]

# Inner products are formed about so many at a time, which bounds their memory.
PRODUCTS_AT_ONCE = 400_000


def inverse(a: Floats) -> Floats:
    """The inverses of matrices [..., row, column] of size 2 or 3.

    Unlike LAPACK, this gives infinities for a singular matrix, and so never raises on one rank.
    """
    cofactors, determinants = adjugates(a)
    return cofactors.swapaxes(-1, -2) / determinants[..., None, None]


def largest_products(rows: NDArray[np.floating], others: NDArray[np.floating]) -> Ints:
    """For each of `rows`, the index of the one of `others` with the largest inner product."""
    parts = np.array_split(rows, 1 + len(rows) * len(others) // PRODUCTS_AT_ONCE)
    columns = np.ascontiguousarray(others.T)
    return np.concatenate([(part @ columns).argmax(axis=1) for part in parts])


def ring(count: int) -> Ints:
    """The pairs of neighbours among so many places round a circle."""
    places = np.arange(count)
    return np.column_stack([places, np.roll(places, -1)])


def number_rows(rows: NDArray[np.generic]) -> tuple[Ints, Ints]:
    """Number the distinct rows in lexicographic order.

    Gives the index of the first row with each number, and the number of each row.
    """
    order = np.lexsort(rows.T[::-1])
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    numbers = np.empty(len(rows), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2
