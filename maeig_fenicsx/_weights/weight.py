"""A weight on its domain, as the methods see it. Its points y are those of the round image."""

from functools import cached_property

import numpy as np

from .._domains import Domain
from .._numerics.arrays import Floats, Operator
from .._runtime.errors import InputError
from .blur import Blur
from .function import WeightFunction, place
from .inside import Inside
from .survey import Survey, chord_points

# f is unbounded if it more than doubles from this share inside the boundary to the boundary itself.
NEAR_THE_BOUNDARY = 1e-6
# On a mesh, a rough f is blurred to this share of h. The nodes would not integrate a narrower one.
BLUR_IN_CELLS = 0.7
# The nodes of a mesh integrate polynomials of about this degree over h.
DEGREE_PER_CELL = 5.0
# A checkpoint knows its weight by its sums over so many groups of chords.
SIGNATURE_SUMS = 16


class Weight:
    """Every rank holds the same. Making it checks f, and raises `InputError` for a bad one.

    A fault that f shows later, on one rank, is kept in `fault` and gives NaN. Every rank then sees
    a breakdown, after which they raise that error together.
    """

    def __init__(self, function: WeightFunction, domain: Domain) -> None:
        self.name = function.name
        self.fault: InputError | None = None
        #: f at points x of the domain itself, which must be inside it. It raises its errors.
        self.function = function
        self._domain = domain
        self._inside = Inside(domain)

        chords = chord_points(self._inside.boundary)
        self._on_chords = self._inner(chords)
        self._survey = Survey.of(self._on_chords)
        self._require_bounded()
        # For a rough f this samples it for the blur, so that any fault there is raised now.
        if not self.largest > 0:
            raise InputError(
                "The weight is zero throughout the domain, or is positive only on too small a part "
                "to be found. It must be positive somewhere."
            )

    def at(self, y: Floats) -> Floats:
        """f at points [..., axis]. One outside the domain gets the value on the boundary."""
        return self._or_nan(self._anywhere, y)

    def at_inner(self, y: Floats) -> Floats:
        """f at points that are known to lie in the domain, which are then not moved."""
        return self._or_nan(self._inner, y)

    @property
    def is_smooth(self) -> bool:
        """Whether a method can take f as it is. Otherwise it should take it from `blur`."""
        return self._survey.is_smooth

    def unresolved(self, degree: float) -> float:
        """About the share of f that polynomials of this degree across the domain cannot follow."""
        return self._survey.unresolved(degree)

    @cached_property
    def blur(self) -> Blur:
        """The blurred forms of f, which take a while to set up."""
        return Blur(self._domain, self._anywhere, self._inside.gauge)

    def on_mesh(self, h: float) -> Operator:
        """f as a method of second order takes it, on a mesh of the round domain with this size.

        A rough one is blurred over about a cell, so that the error stays a smooth function of h.
        """
        return self.at if self.is_smooth else self.blur.blurred(BLUR_IN_CELLS * h)

    def error_on_mesh(self, h: float) -> float:
        """The share of the weight that `on_mesh` gets wrong, unseen by extrapolation."""
        if self.is_smooth:
            return self.unresolved(DEGREE_PER_CELL / h)
        return self.blur.error(BLUR_IN_CELLS * h)

    @property
    def mean(self) -> float:
        """Roughly the mean of f, as a scale."""
        return float(self._on_chords.mean()) if self.is_smooth else self.blur.mean

    @property
    def largest(self) -> float:
        """Roughly the largest value of f, as a scale."""
        return float(self._on_chords.max()) if self.is_smooth else self.blur.largest

    def fingerprints(self) -> dict[str, object]:
        """What tells a checkpoint with this weight from one with another."""
        sums = self._on_chords.reshape(SIGNATURE_SUMS, -1).sum(axis=1)
        return {
            "weight_fingerprint": self.function.canonical_name,
            "weight_sums": [f"{value:.9e}" for value in (*sums, self.mean)],
        }

    def _or_nan(self, f: Operator, y: Floats) -> Floats:
        if self.fault is None and np.isfinite(y).all():
            try:
                return f(y)
            except InputError as error:
                self.fault = error
        return np.full(y.shape[:-1], np.nan)

    def _anywhere(self, y: Floats) -> Floats:
        return self._inner(self._inside(y.reshape(-1, y.shape[-1]))).reshape(y.shape[:-1])

    def _inner(self, y: Floats) -> Floats:
        """Points of the boundary are drawn in, so that rounding cannot put them outside."""
        frame = self._domain.frame
        # As [axis, point], which is far quicker for so few axes.
        x = (self._inside.reach * frame.stretch) @ y.reshape(-1, y.shape[-1]).T
        x += frame.centre[:, None]
        return self.function(x.T).reshape(y.shape[:-1])

    def _require_bounded(self) -> None:
        """Look where no rule has its points: at the centre, at the origin and on the boundary."""
        frame = self._domain.frame
        d = self._domain.dimension
        self.function(frame.centre[None])
        origin = frame.to_round(np.zeros((1, d)))
        if np.array_equal(self._inside(origin), origin):
            self.function(np.zeros((1, d)))

        boundary = self._inside.boundary
        on_boundary = self._inner(boundary)
        just_inside = self._inner((1 - NEAR_THE_BOUNDARY) * boundary)
        # A weight that jumps there is bounded all the same, and is no larger than elsewhere.
        is_growing = (on_boundary > 2 * just_inside) & (just_inside > 0)
        if is_growing.any() and on_boundary[is_growing].max() > 2 * np.median(self._on_chords):
            worst = boundary[np.where(is_growing, on_boundary, 0).argmax()]
            raise InputError(
                f"The weight is not finite on the boundary: it grows without bound towards "
                f"{place(frame.from_round(worst))}. It must be finite throughout the domain."
            )
