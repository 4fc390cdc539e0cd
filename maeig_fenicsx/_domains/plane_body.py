"""Plane domains whose boundary may have corners, flat sides and curved arcs.

A subclass gives `farthest`, and cuts the circle of normals wherever its support function h is not
smooth, or varies too quickly for one polynomial. On each arc of normals the farthest point then
moves smoothly, or rests at a corner. From one arc to the next it may jump, along a flat side.
`newton`'s grading and the meshes all follow those cuts.
"""

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.cells import Cells
from .._numerics.mesher import mesh_polygon
from .._numerics.piecewise import unit_vectors, widths_of
from .._numerics.radial_meshes import bent_outline, bent_triangles, outline_through
from .._numerics.support_function import plane_gauge
from .._runtime.parallel import Comm
from .._runtime.together import on_root
from .domain import Domain

# The farthest point is at a corner if it moves by less than this for each radian.
RESTING = 1e-6
# Corners that are closer than this on the round domain count as one in a mesh.
SAME_CORNER = 1e-6
# The ends of an arc of normals are looked at from this share of its width inside.
INSET = 1e-6
# A mesh has a vertex where two arcs join, unless that leaves an edge below this share of its size.
SHORTEST_EDGE = 0.6
# u's mesh has patches of about this length. Shorter ones would not be graded towards corners.
PATCH = 0.5
# They end at all joins that are this far apart.
SHORTEST_PATCH = 0.003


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
        middles = self._along_arcs(0.5)
        return self.cuts, np.linalg.norm(middles - np.roll(middles, 1, axis=0), axis=1)

    def corners_of_image(self) -> Floats:
        """The points y at which the boundary has a whole arc of normals."""
        moves = np.linalg.norm(self._along_arcs(0.9) - self._along_arcs(0.1), axis=1)
        widths = widths_of(self.cuts)
        resting = np.flatnonzero(moves < RESTING * widths)
        # A wide arc gives its corner most accurately.
        widest_first = resting[np.argsort(-widths[resting], kind="stable")]
        return _spaced(np.empty((0, 2)), self._along_arcs(0.5)[widest_first], SAME_CORNER)

    def outline(self, size: float) -> Floats:
        """The corners are among the points."""
        stretch = self.frame.stretch
        fixed = self._landmarks(stretch, SHORTEST_EDGE * size)
        return self.frame.from_round(outline_through(self.gauge, stretch, fixed, size))

    def boundary_patches(self) -> Cells:
        """Smooth pieces of the boundary, which are exact."""
        fixed = self._landmarks(np.eye(2), SHORTEST_PATCH)
        return bent_outline(self.gauge, outline_through(self.gauge, np.eye(2), fixed, PATCH))

    def round_cells(self, comm: Comm, size: float) -> Cells:
        """Gmsh's mesh of an outline through the corners, with its outer sides bent."""
        fixed = self._landmarks(np.eye(2), SHORTEST_EDGE * size)
        outline = outline_through(self.gauge, np.eye(2), fixed, size)
        simplices = on_root(comm, lambda: mesh_polygon(outline, size, whole=True))
        return bent_triangles(self.gauge, Cells.simplices(*simplices))

    def _along_arcs(self, share: float) -> Floats:
        """The farthest points [arc, axis], at this share of the way from each cut to the next."""
        return self.farthest(unit_vectors(self.cuts + share * widths_of(self.cuts)))

    def _landmarks(self, stretch: Floats, spacing: float) -> Floats:
        """All corners y, and those ends of arcs whose images under `stretch` keep this distance."""
        _, lengths = self.sides()
        # As [cut, its side, axis]. The ends of long sides come first.
        before = np.roll(self._along_arcs(1 - INSET), 1, axis=0)
        ends = np.stack([before, self._along_arcs(INSET)], axis=1)
        joins = ends[np.argsort(-lengths, kind="stable")].reshape(-1, 2)
        images = _spaced(self.corners_of_image() @ stretch.T, joins @ stretch.T, spacing)
        return np.linalg.solve(stretch, images.T).T


def _spaced(kept: Floats, candidates: Floats, spacing: float) -> Floats:
    """The `kept` points, and each candidate that is this far from all that come before it."""
    for point in candidates:
        if (np.linalg.norm(kept - point, axis=1) > spacing).all():
            kept = np.vstack([kept, point])
    return kept
