"""The square of the curvature that has the wrong sign, at each point of a flag's cell."""

import numpy as np

from ...._numerics.arrays import Bools, Floats
from .basis import COLUMNS, COUNTS, ROWS


class WrongCurvature:
    """Σ weight · max(μ, 0)², over the eigenvalues μ of Hessians [upper entry, ...].

    The derivatives are by the upper entries, at the points `where` the Hessian is not negative.
    """

    def __init__(self, hessians: Floats, weights: Floats) -> None:
        a, b, c, d, e, f = -hessians
        determinant = _determinant(a, b, c, d, e, f)
        is_wrong = (f < 0) | (d * f < e * e) | (determinant < 0)
        self.where: Bools = is_wrong & (weights > 0) & np.isfinite(determinant)
        self._entries, self._weights = hessians[:, self.where], 2 * weights[self.where]

    def gradient(self) -> Floats:
        """The positive part, as the quadratic in the Hessian that interpolates max(μ, 0)."""
        low, middle, high = _eigenvalues(self._entries)
        first, second = _slope(low, middle), _slope(middle, high)
        bend = (second - first) / (high - low + 1e-300)
        a, b, c, d, e, f = self._entries
        square = [a * a + b * b + c * c, a * b + b * d + c * e, a * c + b * e + c * f]
        square += [b * b + d * d + e * e, b * c + d * e + e * f, c * c + e * e + f * f]
        part = bend * np.array(square) + (first - bend * (low + middle)) * self._entries
        part[ROWS == COLUMNS] += np.maximum(low, 0) - low * (first - bend * middle)
        return part * COUNTS[:, None] * self._weights

    def hessian(self) -> Floats:
        matrices = np.zeros((len(self._weights), 3, 3))
        matrices[:, COLUMNS, ROWS] = self._entries.T
        curvatures, axes = np.linalg.eigh(matrices)
        slopes = _slope(curvatures[:, ROWS], curvatures[:, COLUMNS]) * self._weights[:, None]
        # How each upper entry changes the matrix in its own axes.
        rows, columns = axes[:, ROWS] * COUNTS[:, None] / 2, axes[:, COLUMNS]
        turned = rows[..., ROWS] * columns[..., COLUMNS] + rows[..., COLUMNS] * columns[..., ROWS]
        return (turned * (slopes * COUNTS)[:, None]) @ turned.swapaxes(1, 2)


def _slope(one: Floats, other: Floats) -> Floats:
    """The divided difference of max(μ, 0)."""
    return (np.maximum(one, 0) + np.maximum(other, 0)) / (np.abs(one) + np.abs(other) + 1e-300)


def _eigenvalues(entries: Floats) -> Floats:
    """In ascending order, by Viète's formula, which is ten times as fast as LAPACK."""
    a, b, c, d, e, f = entries
    mean = (a + d + f) / 3
    a, d, f = a - mean, d - mean, f - mean
    radius = np.sqrt((a * a + d * d + f * f + 2 * (b * b + c * c + e * e)) / 6)
    cosine = _determinant(a, b, c, d, e, f) / (2 * radius**3 + 1e-300)
    angle = np.arccos(np.clip(cosine, -1, 1)) / 3
    return mean + 2 * radius * np.cos(angle + 2 * np.pi / 3 * np.array([[1], [2], [0]]))


def _determinant(a: Floats, b: Floats, c: Floats, d: Floats, e: Floats, f: Floats) -> Floats:
    return a * (d * f - e * e) + b * (2 * c * e - b * f) - c * c * d
