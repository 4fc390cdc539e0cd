"""Whether points of space lie in one plane, and their two coordinates in that plane.

If one coordinate is constant, the other two are kept as they are. Otherwise a plane is fitted by
least squares, and is accepted if the points miss it by no more than their rounding.
"""

from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.embedding import Embedding
from .precision import noise

# However coarse the rounding, points that miss a plane by this share of their extent are not in it.
LARGEST_WARP = 1e-2


class Plane(NamedTuple):
    """Points in the coordinates of a plane. In space they are `origin` + `points` @ `axes`."""

    points: Floats
    #: The size of the last digit of `points`.
    unit: float
    axes: Floats
    origin: Floats
    #: How far the given points miss the plane, as a share of their extent. Noise counts as zero.
    warp: float = 0.0
    #: Whether the plane is parallel to two coordinate axes, as far as the points can tell.
    is_along_axes: bool = True

    def in_space(self, place: Floats) -> Floats:
        """The given coordinates of a point of the plane, with no z if that is zero throughout."""
        is_xy_plane = not (self.origin.any() or self.axes[:, 2:].any())
        return place if is_xy_plane else self.origin + place @ self.axes

    @property
    def embedding(self) -> Embedding | None:
        """Its place in space, unless the points had only two coordinates."""
        if self.axes.shape[1] == 2:
            return None
        rounding = (
            np.finfo(float).eps * np.abs(self.origin).max() / np.ptp(self.points, axis=0).min()
        )
        return Embedding(
            self.origin, self.axes, self.warp + (0 if self.is_along_axes else rounding)
        )

    @property
    def note(self) -> str | None:
        """What to tell the user, if the points were moved into the plane."""
        note = "its points lie in one plane to within their last digit, so it is taken as a polygon"
        return note if self.warp else None


def plane_of(points: Floats, unit: float) -> Plane | None:
    """The plane in which the points lie to within their last digit `unit`, or None."""
    if points.shape[1] == 2:
        return Plane(points, unit, np.eye(2), np.zeros(2))
    extents = np.ptp(points, axis=0)
    if extents.min() > noise(points):
        return _fitted_plane(points, unit, extents)
    # Of several constant coordinates, the last is left out.
    constant_axis = 2 - extents[::-1].argmin()
    axes = np.delete(np.eye(3), constant_axis, axis=0)
    origin = points.mean(axis=0) * (1 - axes.sum(axis=0))
    return Plane(points @ axes.T, unit, axes, origin)


def _fitted_plane(points: Floats, unit: float, extents: Floats) -> Plane | None:
    """The plane of least squares, or None if the points miss it by more than rounding."""
    mean = points.mean(axis=0)
    centred = points - mean
    # Rows of zeros ensure three singular vectors, however few the points.
    _, _, directions = np.linalg.svd(np.pad(centred, ((0, 2), (0, 0))), full_matrices=False)
    axes = directions[:2]
    normal = directions[2]
    miss = np.abs(centred @ normal).max()
    allowed = min(2 * unit, LARGEST_WARP * extents.max())
    if miss > max(allowed, noise(points)):
        return None
    warp = miss / extents.max() if miss > noise(points) else 0.0
    is_along_axes = extents.min() <= 4 * miss
    return Plane(centred @ axes.T, 2 * unit, axes, mean, warp, is_along_axes)
