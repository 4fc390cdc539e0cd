"""Moving points into the round domain, so that a weight is never asked for a value outside it.

The domain is {y : γ(y) ≤ 1}, where the gauge γ is convex and γ(t y) = t γ(y). So γ is known from
its values on the faces of a cube about the origin. It is tabulated there and interpolated linearly,
which can only overestimate a convex function. Dividing a point by that value is therefore safe.
"""

import numpy as np
from scipy.ndimage import map_coordinates

from .._domains import Domain
from .._numerics.arrays import Floats

# By dimension, the table's intervals along a side of a face. With the spacing δ, a point is moved
# needlessly only within about δ² of a smooth boundary, or within δ of a corner or an edge.
INTERVALS = {2: 512, 3: 48}
# Points are kept this share inside the boundary, beside what the domain's coordinates round by.
MARGIN = 1e-12


class Inside:
    """Called with points y [point, axis], it gives them back with none outside the domain."""

    def __init__(self, domain: Domain) -> None:
        d = domain.dimension
        self._intervals = INTERVALS[d]
        on_faces = _face_grids(d, self._intervals)
        gauges = domain.gauge(on_faces)
        #: Points of the boundary [point, axis], in every direction.
        self.boundary = (on_faces / gauges).reshape(-1, d)

        frame = domain.frame
        #: How far rounding can move a point x of a distant domain, in the round image.
        self.rounding = 1e-15 * np.abs(frame.centre).max() / domain.radius
        #: This multiple of any point of the domain is still inside after it has been rounded.
        self.reach = 1 / (1 + MARGIN + self.rounding + 4 * frame.rounding)
        # The faces follow each other on the first axis, which makes a look-up twice as quick.
        self._table = gauges.reshape(-1, *gauges.shape[2:-1])
        # Every direction is within this angle of one of the table's. Seen from the origin, the
        # boundary lies before its nearest tangent plane, so that is no nearer than this radius.
        angle = np.sqrt(d - 1) / self._intervals
        self._safe_radius = np.linalg.norm(self.boundary, axis=1).min() * np.cos(2 * angle)

    def __call__(self, y: Floats) -> Floats:
        # As [axis, point], which is far quicker for so few axes.
        rows = y.T.copy()
        near = np.flatnonzero(~(np.einsum("ap,ap->p", rows, rows) <= self._safe_radius**2))
        divisors = np.maximum(self.gauge(rows.take(near, axis=1).T), 1)
        for row in rows:
            row[near] /= divisors
        return rows.T

    def gauge(self, y: Floats) -> Floats:
        """At least γ(y), for points [point, axis] other than 0."""
        count, d = y.shape
        # All the coordinates, one axis after another. Taking from those is the quickest.
        flat = y.T.ravel()
        magnitudes = np.abs(flat).reshape(d, count)
        size = magnitudes.max(axis=0)
        # This is their argmax, which NumPy finds only slowly along so short an axis.
        axis = np.full(count, d - 1)
        for earlier in reversed(range(d - 1)):
            axis = np.where(magnitudes[earlier] == size, earlier, axis)
        places = axis * count + np.arange(count)
        face = 2 * axis + (flat.take(places) < 0)
        # A face's own coordinates are the other axes, in cyclic order from its normal.
        across = [flat.take(places + shift * count, mode="wrap") / size for shift in range(1, d)]
        indices = [(coordinate + 1) * (self._intervals / 2) for coordinate in across]
        indices[0] += face * (self._intervals + 1)
        return size * map_coordinates(self._table, indices, order=1, mode="nearest")


def _face_grids(d: int, intervals: int) -> Floats:
    """Points [face, grid axes..., axis] on the faces of the cube [−1, 1]ᵈ."""
    steps = np.linspace(-1, 1, intervals + 1)
    across = np.meshgrid(*[steps] * (d - 1), indexing="ij")
    faces = []
    for axis in range(d):
        for sign in (1.0, -1.0):
            on_first_axis = np.stack([np.full(across[0].shape, sign), *across], axis=-1)
            faces.append(np.roll(on_first_axis, axis, axis=-1))
    return np.array(faces)
