"""Affine maps in rational arithmetic, so that composing and applying them loses no digits."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats

# An array of `Fraction`s.
type Exact = NDArray[np.object_]


def exact(numbers: ArrayLike) -> Exact:
    """The rational numbers that these finite floats are."""
    return np.vectorize(Fraction, otypes=[object])(np.asarray(numbers, dtype=float))


def rounded(numbers: Exact) -> Floats:
    """The nearest floats. One that is too large for a float is infinite."""
    return np.vectorize(_nearest_float, otypes=[float])(numbers)


def _nearest_float(number: Fraction) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


@dataclass(frozen=True, eq=False)
class AffineMap:
    """x ↦ `matrix` @ x + `shift`, from and to two or three dimensions."""

    matrix: Exact
    shift: Exact

    @classmethod
    def linear(cls, matrix: ArrayLike) -> "AffineMap":
        """The map with this matrix, and no shift."""
        entries = exact(matrix)
        return cls(entries, exact(np.zeros(len(entries))))

    @classmethod
    def identity(cls, d: int) -> "AffineMap":
        """The map that moves nothing."""
        return cls.linear(np.eye(d))

    def moved(self, shift: Exact) -> "AffineMap":
        """This map, and then a translation."""
        return AffineMap(self.matrix, self.shift + shift)

    def after(self, first: "AffineMap") -> "AffineMap":
        """The other map, and then this one."""
        return AffineMap(self.matrix @ first.matrix, self.matrix @ first.shift + self.shift)

    def __call__(self, points: Floats) -> Floats:
        """The images of points [..., axis], each rounded once."""
        if self.is_identity:
            return points
        return rounded(exact(points) @ self.matrix.T + self.shift)

    def times(self, matrix: Floats) -> Floats:
        """The product of its matrix with another, rounded once."""
        return rounded(self.matrix @ exact(matrix))

    @property
    def without_shift(self) -> "AffineMap":
        """The linear map of the same matrix."""
        return AffineMap(self.matrix, 0 * self.shift)

    @property
    def is_identity(self) -> bool:
        """Whether it moves nothing."""
        return np.array_equal(self.matrix, np.eye(len(self.shift))) and not any(self.shift)

    @property
    def determinant(self) -> Fraction:
        """It is 0 for a map between different dimensions too, which has no inverse either."""
        m = self.matrix
        if m.shape == (2, 2):
            return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
        if m.shape == (3, 3):
            return m[0] @ np.cross(m[1], m[2])
        return Fraction(0)

    def as_floats(self) -> Floats:
        """The matrix, with the shift as a last column."""
        return rounded(np.column_stack([self.matrix, self.shift]))
