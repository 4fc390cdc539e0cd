"""A weight on its domain, as the methods see it. Its points y are those of the round image."""

from dataclasses import dataclass

import numpy as np

from .._domains import Domain
from .._numerics.arrays import Floats, Operator
from .._runtime.errors import InputError
from .blur import Blur
from .function import WeightFunction
from .grid import CellMeans, Grid
from .inside import Inside
from .place import place
from .poles import find_pole
from .survey import Survey

# f is unbounded if it more than doubles from this share inside the boundary to the boundary itself.
NEAR_THE_BOUNDARY = 1e-6
# A rule of the degree n across the domain integrates what is blurred to the width of this over n.
DEGREE_TIMES_WIDTH = 3.5
# The nodes of a mesh integrate polynomials of about this degree over h.
DEGREE_PER_CELL = 5.0


@dataclass(frozen=True)
class StageWeight:
    """The weight as one stage of a method takes it."""

    #: A function of points y [..., axis].
    f: Operator
    #: The share of ∫ f G(u) that the stage's rule, or else the samples of a blur, may get wrong.
    wrong_share: float
    #: The same function, if it is a blurred one.
    blur: Blur | None = None


class Weight:
    """Every rank holds the same. Making it checks f, and raises `InputError` for a bad one.

    G(u) vanishes on the boundary as the distance to the power `power`. A fault that f shows later,
    on one rank, is kept in `fault` and gives NaN. Every rank then sees a breakdown, after which
    they raise that error together.
    """

    def __init__(self, function: WeightFunction, domain: Domain, power: float) -> None:
        self.name = function.name
        self.fault: InputError | None = None
        #: f at points x of the domain itself, which must be inside it. It raises its errors.
        self.function = function
        self._domain = domain
        self._inside = Inside(domain)
        self._blurs: dict[float, Blur] = {}

        survey = Survey.of(function.pointwise, self._inside, domain.frame, power)
        self._survey = survey
        self._require_bounded()
        #: Whether a method can take f as it is.
        self.is_smooth = survey.is_smooth
        #: Roughly the mean, the least and the largest value of f, as scales.
        self.mean = survey.mean
        self.least = min(survey.chords.least, survey.rays.least)
        self.largest = survey.chords.largest
        #: The mean of f by the measure in which λ feels it, which is about G(u) dx.
        self.felt_mean = survey.felt_mean
        if not self.is_smooth:
            self._means = self._integrated(power)
            self.mean = self._means.mean
            self.largest = float(self._means.values.max())
            self.felt_mean = self._means.felt_mean
        #: The share by which f may be off, since it is asked at points x that have been rounded.
        self.rounding = self._inside.rounding * max(1.0, survey.felt_slope / self.felt_mean)

    def at(self, y: Floats) -> Floats:
        """f at points [..., axis]. One outside the domain gets the value on the boundary."""
        return self._or_nan(self._anywhere, y)

    def at_inner(self, y: Floats) -> Floats:
        """f at points that are known to lie in the domain, which are then not moved."""
        return self._or_nan(self._inner, y)

    def degree(self, share: float) -> float:
        """The degree of the polynomials across the domain that follow all but this share of f."""
        return self._survey.degree(share)

    def for_rule(self, degree: float) -> StageWeight:
        """f for a rule of this degree across the domain. A rough one is blurred to suit that."""
        if self.is_smooth:
            return StageWeight(self.at, self._survey.unresolved(degree))
        if degree not in self._blurs:
            self._blurs[degree] = Blur(self._means, DEGREE_TIMES_WIDTH / degree)
        blur = self._blurs[degree]
        return StageWeight(blur, self._means.error, blur)

    def for_mesh(self, h: float) -> StageWeight:
        """The same for the nodes of a mesh of the round domain that has this size."""
        return self.for_rule(DEGREE_PER_CELL / h)

    def fingerprints(self) -> dict[str, object]:
        """What tells a checkpoint with this weight from one with another."""
        return {
            "weight_fingerprint": self.function.canonical_name,
            "weight_sums": [f"{each:.9e}" for each in self._survey.sums_on_chords()],
            "weight_samples": self._survey.sums_on_rays().tolist(),
            "weight_has_blob": self._survey.has_blob,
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

    def _integrated(self, power: float) -> CellMeans:
        """A rough f on the grid, unless that cannot integrate it."""
        grid = Grid.over(self._domain, self._survey.radius)
        means = CellMeans(grid, self._inner, self._inside, power)
        if not means.masses.any():
            raise InputError(
                "The weight is zero throughout the domain, or is positive only on too small a part "
                "to be found. It must be positive somewhere."
            )
        pole = find_pole(self._anywhere, means)
        if pole is not None:
            x = self._domain.frame.from_round(self._inside(pole[None])[0])
            # Rounding would show as a tiny coordinate in place of 0.
            x[np.abs(x) < 1e-9 * self._domain.radius] = 0
            raise InputError(
                f"The weight has a pole at {place(x)}, or a peak that is too narrow to integrate. "
                "It must be finite throughout the domain. Cap it, as with minimum(f, 100)."
            )
        return means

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
        if is_growing.any() and on_boundary[is_growing].max() > 2 * self._survey.felt_mean:
            worst = boundary[np.where(is_growing, on_boundary, 0).argmax()]
            raise InputError(
                f"The weight is not finite on the boundary: it grows without bound towards "
                f"{place(frame.from_round(worst))}. It must be finite throughout the domain."
            )
