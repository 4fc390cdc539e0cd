"""The affine map that makes a domain round."""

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
        d = corners.shape[-1]
        share = simplex_volumes(corners)
        share /= share.sum()
        centre = corners[0, 0] + share @ (corners - corners[0, 0]).mean(axis=1)
        arms = corners - centre
        arms = np.concatenate([arms, arms.sum(axis=1, keepdims=True)], axis=1)
        # The singular values of the moments' root keep the digits that a needle's moments lose.
        root = (arms * np.sqrt(share / (d + 1))[:, None, None]).reshape(-1, d)
        _, lengths, axes = np.linalg.svd(root, full_matrices=False)
        return cls(centre, axes.T * lengths @ axes)

    @property
    def jacobian(self) -> float:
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
    edges = corners[:, 1:] - corners[:, :1]
    return np.abs(np.linalg.det(edges)) / math.factorial(corners.shape[-1])
