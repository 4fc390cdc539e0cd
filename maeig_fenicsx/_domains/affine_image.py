"""The image of a domain under an invertible affine map.

It has the very same round image, in another frame. So it is as exact as the domain itself, however
far the map moves it, and every method treats it as it treats that domain.
"""

import copy
from functools import cached_property

import numpy as np

from .._numerics.affine import AffineMap, rounded
from .._numerics.arrays import Floats, Operator
from .._numerics.frame import Frame
from .domain import Domain
from .polytope import Polygon, Polyhedron, Polytope


class AffineImage(Domain):
    """The points `affine`(x), for x in the `original`."""

    def __init__(self, original: Domain, affine: AffineMap) -> None:
        self.original = original
        self.affine = affine
        frame = Frame(affine(original.frame.centre), affine.times(original.frame.stretch))
        super().__init__(frame, original.volume * abs(float(rounded(np.array(affine.determinant)))))
        # The map may make a needle round, but cannot give back the digits that the needle has lost.
        self.dent = original.dent + original.frame.rounding
        self.is_ellipsoid = original.is_ellipsoid
        self.is_body_of_revolution = original.is_body_of_revolution
        self.is_smooth = original.is_smooth
        self.has_edges = original.has_edges

    def farthest(self, directions: Floats) -> Floats:
        """The original's."""
        return self.original.farthest(directions)

    def support(self, directions: Floats) -> Floats:
        """The original's."""
        return self.original.support(directions)

    def gauge(self, y: Floats) -> Floats:
        """The original's."""
        return self.original.gauge(y)

    def sides(self) -> tuple[Floats, Floats]:
        """The original's."""
        return self.original.sides()

    def corners_of_image(self) -> Floats:
        """The original's."""
        return self.original.corners_of_image()

    def summands(self) -> tuple[list[Polyhedron], Operator | None]:
        """The original's."""
        return self.original.summands()

    def inscribed_body(self) -> Domain:
        """The image of the original's."""
        inscribed = self.original.inscribed_body()
        return self if inscribed is self.original else AffineImage(inscribed, self.affine)

    def as_polytope(self) -> Polytope | None:
        """The image of a polytope, whose corners x are rounded, and whose round ones are not."""
        return self._polytope

    def as_polygon(self) -> Polygon | None:
        """The same, in the plane."""
        return self._polytope.as_polygon() if self._polytope else None

    def as_polyhedron(self) -> Polyhedron | None:
        """The same, in space."""
        return self._polytope.as_polyhedron() if self._polytope else None

    @cached_property
    def _polytope(self) -> Polytope | None:
        polytope = self.original.as_polytope()
        if polytope is None:
            return None
        image = copy.copy(polytope)
        image.frame = self.frame
        image.volume = self.volume
        image.dent = self.dent
        image.corners = self.affine(polytope.corners)
        image.points = image.corners
        image.rows = np.arange(len(image.corners))
        image.listed = None
        return image
