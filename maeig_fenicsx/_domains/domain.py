"""What the methods may ask of a convex domain. All geometry is that of its round image."""

from abc import ABC, abstractmethod

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.frame import Frame


class Domain(ABC):
    """A bounded convex set in 2D or 3D, of which every rank holds the same description."""

    frame: Frame
    volume: float
    #: The share of its size by which a dent that was forgiven reaches in.
    dent = 0.0
    #: What the user should know about how the input was read.
    note: str | None = None

    @property
    def dimension(self) -> int:
        return len(self.frame.centre)

    @property
    def radius(self) -> float:
        """The shortest semi-axis of the ellipsoid that stands for the domain."""
        return float(np.linalg.svd(self.frame.stretch, compute_uv=False)[-1])

    @abstractmethod
    def farthest(self, directions: Floats) -> Floats:
        """The points that reach furthest along these directions."""

    def support(self, directions: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.farthest(directions), directions)

    def sides(self) -> tuple[Floats, Floats]:
        """In the plane: the angles of the normals where h is not smooth, and their lengths."""
        return np.empty(0), np.empty(0)
