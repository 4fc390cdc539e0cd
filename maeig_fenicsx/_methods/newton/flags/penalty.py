"""The square of the curvature that has the wrong sign, at each point of a flag's cell."""

import numpy as np

from ...._numerics import cone
from ...._numerics.arrays import Floats
from .basis import COLUMNS, COUNTS, ROWS


class WrongCurvature:
    """Σ weight · max(μ, 0)², over the eigenvalues μ of Hessians [upper entry, ...].

    The derivatives are by the upper entries, at the points `where` the Hessian is not negative.
    """

    def __init__(self, hessians: Floats, weights: Floats) -> None:
        self.where = cone.is_outside(-hessians) & (weights > 0)
        self._entries, self._weights = hessians[:, self.where], 2 * weights[self.where]

    def gradient(self) -> Floats:
        return cone.project(self._entries.copy()) * COUNTS[:, None] * self._weights

    def hessian(self) -> Floats:
        curvatures, axes = cone.spectrum(self._entries)
        slopes = _slope(curvatures[:, ROWS], curvatures[:, COLUMNS]) * self._weights[:, None]
        # How each upper entry changes the matrix in its own axes.
        rows, columns = axes[:, ROWS] * COUNTS[:, None] / 2, axes[:, COLUMNS]
        turned = rows[..., ROWS] * columns[..., COLUMNS] + rows[..., COLUMNS] * columns[..., ROWS]
        return (turned * (slopes * COUNTS)[:, None]) @ turned.swapaxes(1, 2)


def _slope(one: Floats, other: Floats) -> Floats:
    """The divided difference of max(μ, 0)."""
    return (np.maximum(one, 0) + np.maximum(other, 0)) / (np.abs(one) + np.abs(other) + 1e-300)
