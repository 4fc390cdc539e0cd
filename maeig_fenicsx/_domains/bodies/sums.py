"""The domain of a Minkowski sum. Its terms' support functions add, and so do their farthest points.

Its volume is (1/2) ∫ (h² − h′²) dθ in the plane, and (1/3) ∫ gauge⁻³ dθ in space.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..._numerics import support_function
from ..._numerics.arrays import Floats, Operator, gauss
from ..._numerics.cells import Cells
from ..._numerics.element import quadrature
from ..._numerics.frame import Frame
from ..._numerics.piecewise import TERMS, TURN, unit_vectors, widths_of
from ..._numerics.sampled_support import spread_directions, tangents
from ..domain import Domain, Rounded
from ..plane_body import SAME_CORNER, PlaneBody
from ..polytope import Polyhedron, convex_hull
from .images import Image, image_of
from .terms import Term, as_rounded, centre_of, rank_of

# A solid's volume is integrated over the facets of a hull that is this near to it,
VOLUME_SLACK = 5e-3
# by a rule of this degree. Each point of the rule costs one value of the gauge.
VOLUME_DEGREE = 6
# A solid's corners are looked for in so many directions,
CORNER_DIRECTIONS = 3000
# and must be the farthest point in so many. A blunter one is as good as smooth to a mesh.
CORNER_REPEATS = 3


class Sum(Domain):
    """Σ tᵢ Kᵢ. `centred` is its frame about the terms' `centre_of`."""

    def __init__(self, terms: Sequence[Term], centred: Frame) -> None:
        d = len(centred.centre)
        self.terms = terms
        self._images = [image_of(term, centred) for term in terms]
        self._shift = sum(image.centre for image in self._images) - centred.inverse @ centred.centre
        self.dent = sum(image.uncertainty for image in self._images)
        # The volume follows, since it is found from the geometry in this frame.
        super().__init__(Frame(centre_of(terms, d) + centred.centre, centred.stretch), volume=0.0)

    def support(self, directions: Floats) -> Floats:
        """The sum of the terms' own."""
        return self._support_of(self._images, directions)

    def _support_of(self, images: Sequence[Image], directions: Floats) -> Floats:
        return sum((image.support(directions) for image in images), directions @ self._shift)

    def farthest(self, directions: Floats) -> Floats:
        """The sum of the terms' own."""
        return sum((image.farthest(directions) for image in self._images), self._shift)

    def as_rounded(self) -> Rounded | None:
        """Itself, if each term is a polytope, a ball or the sum of the two."""
        return as_rounded(self.terms, self.dimension)


class PlaneSum(Sum, PlaneBody):
    """A sum in the plane."""

    def __init__(self, terms: Sequence[Term], centred: Frame) -> None:
        super().__init__(terms, centred)
        self.cuts = np.unique(np.concatenate([image.cuts() for image in self._images]) % TURN)
        self.volume = self.frame.jacobian * self._round_area()

    def _round_area(self) -> float:
        along, weights = gauss(TERMS)
        widths = widths_of(self.cuts)
        normals = unit_vectors((self.cuts[:, None] + np.outer(widths, along)).ravel())
        points = self.farthest(normals)
        h = (points * normals).sum(axis=1)
        slopes = (points * tangents(normals)[0]).sum(axis=1)
        return float(np.outer(widths, weights).ravel() @ (h**2 - slopes**2) / 2)


class SolidSum(Sum):
    """A sum in space."""

    def __init__(self, terms: Sequence[Term], centred: Frame) -> None:
        super().__init__(terms, centred)
        rounded = self.as_rounded()
        if rounded is not None and len(rounded.centres) > 1:
            self.volume = _steiner_volume(rounded)
        else:
            self.volume = self.frame.jacobian * self._round_volume()

    def gauge(self, y: Floats) -> Floats:
        """As exactly as the farthest points allow."""
        blur = self.dent + sum(image.blur for image in self._images)
        return support_function.gauge(self.farthest, y, max(support_function.GAUGE_ERROR, blur))

    def corners_of_image(self) -> Floats:
        """The points that are the farthest in several of many even directions."""
        points = self.farthest(spread_directions(3, CORNER_DIRECTIONS))
        repeats = KDTree(points).query_ball_point(points, SAME_CORNER, return_length=True)
        return support_function.thin_out(points[repeats >= CORNER_REPEATS], SAME_CORNER)

    def summands(self) -> tuple[list[Polyhedron], Operator]:
        """Its terms that are polyhedra, and the others together."""
        polyhedra = []
        others = []
        for image in self._images:
            if polyhedron := image.as_polyhedron():
                polyhedra.append(polyhedron)
            else:
                others.append(image)
        return polyhedra, lambda directions: self._support_of(others, directions)

    def _round_volume(self) -> float:
        """The cones over an inscribed polytope's facets, whose edges tend to follow its own."""
        hull, _ = support_function.grow_hull(self.farthest, 3, VOLUME_SLACK)
        facets = Cells.simplices(hull.points, hull.simplices)
        places, weights = quadrature(facets.kind, VOLUME_DEGREE)
        gauges = self.gauge(facets.place(np.arange(len(facets)), places))[..., 0]
        cones = np.abs(np.linalg.det(facets.nodes())) / 6
        return float(cones @ gauges**-3 @ weights / weights.sum())


def _steiner_volume(rounded: Rounded) -> float:
    """The volume of a polyhedron plus a ball: its own, and slabs, wedges and the ball's."""
    centres, r = rounded
    if rank_of(centres) < 3:
        area, perimeter = _flat_measures(centres)
        return float(2 * r * area + np.pi * r**2 * perimeter / 2 + 4 * np.pi * r**3 / 3)
    polyhedron = Polyhedron(centres - centres[0], Frame(np.zeros(3), np.eye(3)))
    ends, (one, other) = polyhedron.edges()
    lengths = np.linalg.norm(np.subtract(*polyhedron.corners[ends]), axis=1)
    angles = np.arctan2(np.linalg.norm(np.cross(one, other), axis=1), (one * other).sum(axis=1))
    slabs = r * polyhedron.areas.sum()
    wedges = r**2 * lengths @ angles / 2
    return float(polyhedron.volume + slabs + wedges + 4 * np.pi * r**3 / 3)


def _flat_measures(points: Floats) -> tuple[float, float]:
    """The area and the perimeter of the hull of points of space that lie in a plane."""
    arms = points - points[0]
    in_plane = arms @ np.linalg.svd(arms, full_matrices=False).Vh[:2].T
    if rank_of(points) < 2:
        return 0.0, 2 * float(np.ptp(in_plane[:, 0]))
    polygon = convex_hull(in_plane)
    sides = polygon.corners - np.roll(polygon.corners, 1, axis=0)
    return polygon.volume, float(np.linalg.norm(sides, axis=1).sum())
