"""Plane domains whose boundary may have corners, flat sides and curved arcs.

A subclass gives `farthest`, and cuts the circle of normals wherever its support function h is not
smooth, or varies too quickly for one polynomial. On each arc of normals the farthest point then
moves smoothly, or rests at a corner. From one arc to the next it may jump, along a flat side.
`newton`'s grading and the meshes all follow those cuts.
"""

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.piecewise import unit_vectors, widths_of
from .._numerics.support_function import plane_gauge
from .domain import Domain

# The farthest point is at a corner if it moves by less than this for each radian.
RESTING = 1e-6
# Corners that are closer than this on the round domain count as one in a mesh.
SAME_CORNER = 1e-6


class PlaneBody(Domain):
    """A plane domain that knows where its boundary is not smooth."""

    #: Rising angles of the round image's normals, between which h is as good as a polynomial.
    cuts: Floats

    def gauge(self, y: Floats) -> Floats:
        """By bisection, to rounding."""
        return plane_gauge(self.farthest, y)

    def sides(self) -> tuple[Floats, Floats]:
        """Each cut has the length of its flat side, if any, and of half the arcs beside it.

        A jump in the curvature is milder than a side of that length, so the grading suffices.
        """
        middles = self.along_arcs(0.5)
        return self.cuts, np.linalg.norm(middles - np.roll(middles, 1, axis=0), axis=1)

    def corners_of_image(self) -> Floats:
        """The points y at which the boundary has a whole arc of normals."""
        moves = np.linalg.norm(self.along_arcs(0.9) - self.along_arcs(0.1), axis=1)
        widths = widths_of(self.cuts)
        resting = np.flatnonzero(moves < RESTING * widths)
        # A wide arc gives its corner most accurately.
        widest_first = resting[np.argsort(-widths[resting], kind="stable")]
        return spaced(np.empty((0, 2)), self.along_arcs(0.5)[widest_first], SAME_CORNER)

    def along_arcs(self, share: float) -> Floats:
        """The farthest points [arc, axis], at this share of the way from each cut to the next."""
        return self.farthest(unit_vectors(self.cuts + share * widths_of(self.cuts)))


def spaced(kept: Floats, candidates: Floats, spacing: float) -> Floats:
    """The `kept` points, and each candidate that is this far from all that come before it."""
    for point in candidates:
        if (np.linalg.norm(kept - point, axis=1) > spacing).all():
            kept = np.vstack([kept, point])
    return kept
