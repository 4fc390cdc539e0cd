"""The affine map x = centre + stretch · y, from a domain's round image to the domain itself.

The centre is the domain's centroid, and stretch² is d + 2 times its covariance matrix. So the round
image has the unit ball's covariance, and in that sense is as nearly a ball as it can be.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats


@dataclass(frozen=True)
class Frame:
    """The map x = centre + stretch · y from a domain with about the unit ball's second moments."""

    centre: Floats
    stretch: Floats

    @classmethod
    def of_simplices(cls, corners: Floats) -> "Frame":
        """The frame of the domain that the simplices [simplex, corner, axis] make up."""
        d = corners.shape[-1]
        volumes = simplex_volumes(corners)
        share = volumes / volumes.sum()
        origin = corners[0, 0]
        centre = origin + share @ (corners - origin).mean(axis=1)
        # A simplex's second moments are a sum over the arms to its corners, and over their sum.
        to_corners = corners - centre
        arms = np.concatenate([to_corners, to_corners.sum(axis=1, keepdims=True)], axis=1)
        # The singular values of the moments' root keep the digits that a needle's moments lose.
        root = (arms * np.sqrt(share / (d + 1))[:, None, None]).reshape(-1, d)
        _, lengths, axes = np.linalg.svd(root, full_matrices=False)
        return cls(centre, axes.T * lengths @ axes)

    @classmethod
    def of_points(cls, points: Floats) -> "Frame":
        """The frame of a cloud of points [point, axis], all of the same mass."""
        count, d = points.shape
        centre = points.mean(axis=0)
        _, lengths, axes = np.linalg.svd(points - centre, full_matrices=False)
        return cls(centre, axes.T * lengths * math.sqrt((d + 2) / count) @ axes)

    @property
    def jacobian(self) -> float:
        """The domain's volume over that of its round image."""
        return float(abs(np.linalg.det(self.stretch)))

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.stretch)

    @property
    def rounding(self) -> float:
        """How far floating point can move a round point, which a tilted needle feels."""
        return 1e-15 * float((np.abs(self.inverse) @ np.abs(self.stretch)).sum(axis=1).max())

    def to_round(self, x: Floats) -> Floats:
        return (x - self.centre) @ self.inverse.T

    def from_round(self, y: Floats) -> Floats:
        return self.centre + y @ self.stretch.T


def simplex_volumes(corners: Floats) -> Floats:
    """The volumes of simplices [simplex, corner, axis]."""
    edges = corners[:, 1:] - corners[:, :1]
    return np.abs(np.linalg.det(edges)) / math.factorial(corners.shape[-1])
