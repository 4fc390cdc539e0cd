"""A term of a Minkowski sum as it is seen in the sum's frame, where the sum is about round.

If that frame has the stretch A, the image of t K is t A⁻¹ K, whose support function at θ is
t h(A⁻ᵀ θ). A term may be thin there, or a segment or a point. Its errors count as they are seen
there too, so a thin term costs no digits.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..._numerics import piecewise, sampled_support
from ..._numerics.affine import rounded
from ..._numerics.arrays import Floats, Operator
from ..._numerics.frame import Frame
from ..._numerics.piecewise import LEAST_NOISE, unit_vectors
from ..._numerics.sampled_support import spread_directions, tangents
from ..._runtime.errors import InputError
from ..._runtime.limits import limit
from ..domain import Domain
from ..polytope import Polyhedron
from .function import describe_direction, not_convex
from .terms import Term, support_at, without_zeros

# By dimension, convexity is tested about so many directions.
TESTED_DIRECTIONS = {2: 8000, 3: 20_000}
# A function is not convex if it misses that by this times its noise.
CONCAVITY = 10
# Its series follow it to this times its noise. With less, the noise itself would end arcs.
FIT_ABOVE_NOISE = 4
# A function may need so many arcs beyond those of its corners, and no more. Each takes 2 ms.
SPARE_ARCS = 1000


class Image(ABC):
    """A convex set about `centre`. Its support function and its points are relative to that."""

    centre: Floats
    #: How far its support function may be off.
    uncertainty: float
    #: How far its farthest points may lie outside it, beyond that.
    blur = 0.0

    @abstractmethod
    def support(self, directions: Floats) -> Floats:
        """The support function at vectors [direction, axis] other than 0."""

    @abstractmethod
    def farthest(self, directions: Floats) -> Floats:
        """The points that reach furthest along these."""

    def cuts(self) -> Floats:
        """In the plane: angles, between which its support function is as good as a polynomial."""
        raise NotImplementedError

    def as_polyhedron(self) -> Polyhedron | None:
        """A polyhedron whose round image this is, if there is one."""
        return None


def image_of(term: Term, frame: Frame) -> Image:
    """The term in a frame of this stretch. A domain's centre is left out, as in `centre_of`."""
    matrix = term.factor * frame.inverse
    is_domain = isinstance(term.part, Domain)
    if len(matrix) == 3:
        return DomainImage(term, matrix) if is_domain else SampledImage(term, matrix)
    # A domain that is flattened to a segment, or projected from space, has other rough normals.
    knows_cuts = is_domain and term.affine.determinant
    return DomainImage(term, matrix) if knows_cuts else FittedImage(term, matrix)


def require_convex(h: Operator, directions: Floats, noise: float, to_normals: Floats) -> None:
    """Refuse an h that is not convex about these. The user's normal is direction @ `to_normals`."""
    excess, at_fault = sampled_support.worst_concavity(h, directions)
    if excess > CONCAVITY * noise:
        raise not_convex(at_fault @ to_normals)


class DomainImage(Image):
    """A domain under a linear map. It keeps the domain's exactness and its rough normals."""

    def __init__(self, term: Term, matrix: Floats) -> None:
        domain = term.part
        assert isinstance(domain, Domain)
        self._domain = domain
        self._is_invertible = bool(term.affine.determinant)
        #: From the domain's own round image to this one.
        self._map = matrix @ term.own_matrix
        self.centre = np.zeros(len(matrix))
        own = domain.dent
        if domain.dimension == 3:
            # A solid that is known by samples gives their farthest points.
            own += abs(domain.inscribed_body().volume / domain.volume - 1)
        products = np.abs(matrix) @ np.abs(term.own_matrix)
        self._noise = LEAST_NOISE * max(1.0, float(products.sum(axis=1).max()))
        self.uncertainty = float(own * np.linalg.norm(self._map, 2) + self._noise)
        if domain.frame.rounding > LEAST_NOISE:
            # A tilted needle's round corners are rounded across it, where it is thinnest.
            across = domain.radius * np.linalg.norm(matrix @ rounded(term.affine.matrix), 2)
            self.uncertainty += float(domain.frame.rounding * across)

    def support(self, directions: Floats) -> Floats:
        """The domain's own, in the corresponding directions."""
        return support_at(self._domain, directions @ self._map)

    def farthest(self, directions: Floats) -> Floats:
        """The images of the domain's own."""
        return self._domain.farthest(without_zeros(directions @ self._map)) @ self._map.T

    def cuts(self) -> Floats:
        """The domain's rough normals, and more where it is so thin here that h nearly kinks."""
        # The tangents are mapped, which keeps the direction of a thin domain's long side.
        angles, _ = self._domain.sides()
        x, y = self._map @ tangents(unit_vectors(angles))[0].T
        orientation = np.sign(np.linalg.det(self._map))
        rough = np.arctan2(-orientation * x, orientation * y)
        return piecewise.resolving_cuts(
            lambda each: self.support(unit_vectors(each)), rough, self._noise
        )

    def as_polyhedron(self) -> Polyhedron | None:
        """The domain's round corners, in the frame that takes them here."""
        polyhedron = self._domain.as_polyhedron()
        if polyhedron is None or not self._is_invertible:
            return None
        return Polyhedron(polyhedron.round_corners, Frame(np.zeros(3), np.linalg.inv(self._map)))


class SampledImage(Image):
    """A term that is known by its support function, which is called whenever needed."""

    def __init__(self, term: Term, matrix: Floats) -> None:
        d = len(matrix)
        self._function = term.own_support
        self._matrix = matrix
        directions = spread_directions(d, TESTED_DIRECTIONS[d])
        self.centre = np.linalg.lstsq(directions, self._uncentred(directions))[0]
        self._noise = max(sampled_support.noise_of(self._uncentred, d), LEAST_NOISE)
        self.uncertainty = self._noise
        self.blur = float(np.sqrt(self._noise)) / 10
        require_convex(self._values, directions, self._noise, matrix)

    def _uncentred(self, directions: Floats) -> Floats:
        return self._function(directions @ self._matrix)

    def _values(self, directions: Floats) -> Floats:
        return self._uncentred(directions) - directions @ self.centre

    def support(self, directions: Floats) -> Floats:
        """The function's own values."""
        return self._values(directions)

    def farthest(self, directions: Floats) -> Floats:
        """By differences."""
        return sampled_support.gradient(self._values, directions, self._noise)


class FittedImage(SampledImage):
    """The same in the plane. Series on arcs replace the function, which is not called again."""

    def __init__(self, term: Term, matrix: Floats) -> None:
        super().__init__(term, matrix)
        tolerance = FIT_ABOVE_NOISE * self._noise
        most_arcs = int(limit("CORNERS")) + SPARE_ARCS
        try:
            self._series = piecewise.fit(
                lambda angles: self._values(unit_vectors(angles)), tolerance, most_arcs
            )
        except piecewise.TooManyArcs:
            raise InputError(
                f"The support function has more than {most_arcs - SPARE_ARCS:,} kinks, or uneven "
                "noise. Simplify it, or raise MAEIG_MAX_CORNERS."
            ) from None
        except piecewise.TooRough as fault:
            direction = unit_vectors(np.array([fault.angle]))[0] @ matrix
            raise InputError(
                f"The support function cannot be followed beyond the direction "
                f"{describe_direction(direction)}. It jumps there, and so is not convex, or it has "
                "uneven noise."
            ) from None
        require_convex(self._values, unit_vectors(self._series.cuts), self._noise, matrix)
        self.uncertainty = 2 * tolerance

    def support(self, directions: Floats) -> Floats:
        """From the series."""
        x, y = directions.T
        return np.hypot(x, y) * self._series(np.arctan2(y, x))

    def farthest(self, directions: Floats) -> Floats:
        """∇h = h θ + h′ θ⊥, from the series."""
        angles = np.arctan2(directions[:, 1], directions[:, 0])
        units = unit_vectors(angles)
        heights = self._series(angles)[:, None]
        slopes = self._series(angles, derivative=1)[:, None]
        return heights * units + slopes * tangents(units)[0]

    def cuts(self) -> Floats:
        """The ends of the arcs."""
        return self._series.cuts
