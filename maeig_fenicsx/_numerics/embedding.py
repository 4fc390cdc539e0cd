"""The place in space of a plane domain that was given in three coordinates."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats

# What many roundings leave of a number in single precision, and in double, relative to it.
SINGLE = 1e-6
DOUBLE = 1e-13


@dataclass(frozen=True)
class Embedding:
    """The point x of the plane is `origin` + x @ `axes` in space. The two axes are orthonormal."""

    origin: Floats
    axes: Floats
    #: How far the points that were given may miss the plane, as a share of their extent.
    warp: float = 0.0

    def in_space(self, x: Floats) -> Floats:
        """The three coordinates of points [..., axis] of the plane."""
        return self.origin + x @ self.axes

    def in_plane(self, points: Floats) -> Floats:
        """The two coordinates of the plane's nearest points to these of space."""
        return (points - self.origin) @ self.axes.T

    @property
    def normal(self) -> Floats:
        """A unit vector across the plane."""
        return np.cross(*self.axes)

    def holds(self, points: Floats, radius: float) -> Bools:
        """Whether each point of space lies in the plane, as far as a domain of this size tells."""
        distances = np.abs((points - self.origin) @ self.normal)
        return ~(distances > (SINGLE + 8 * self.warp) * radius + DOUBLE * np.abs(self.origin).max())

    def is_parallel_to(self, other: "Embedding") -> bool:
        """Whether the two planes are, as far as the points that were given can tell."""
        sine = np.linalg.norm(np.cross(self.normal, other.normal))
        return bool(sine <= DOUBLE + 4 * (self.warp + other.warp))


# That of any other plane domain.
XY_PLANE = Embedding(np.zeros(3), np.eye(3)[:2])
