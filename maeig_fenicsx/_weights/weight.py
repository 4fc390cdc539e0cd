"""A weight on its domain, as the methods see it. Its points y are those of the round image."""

from dataclasses import dataclass

import numpy as np

from .._domains import Domain
from .._numerics.arrays import Operator
from .._runtime.errors import InputError
from .blur import Blur
from .function import WeightFunction
from .grid import CellMeans, Grid
from .inside import Inside
from .place import place
from .surveyed import Surveyed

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


class Weight(Surveyed):
    """Making it checks f, and raises `InputError` for a bad one."""

    def __init__(self, function: WeightFunction, domain: Domain, power: float) -> None:
        super().__init__(function, domain, Inside(domain), power)
        self._blurs: dict[float, Blur] = {}
        survey = self._survey
        self._require_bounded()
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

    def _integrated(self, power: float) -> CellMeans:
        """A rough f on the grid, unless that cannot integrate it."""
        grid = Grid.over(self._domain, self._survey.radius)
        means = CellMeans(grid, self._inner, self._inside, power)
        if not means.masses.any():
            raise InputError(
                f"{self.function.subject} is zero throughout the domain, or is positive only on "
                "too small a part to be found. It must be positive somewhere."
            )
        self._require_no_pole(self._anywhere, grid, means.values)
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
                f"{self.function.subject} is not finite on the boundary: it grows without bound "
                f"towards {place(frame.from_round(worst))}. It must be finite throughout the "
                "domain."
            )
