"""A function f ≥ 0 on its domain, with its survey: what a weight and a right side have alike."""

import numpy as np

from .._domains import Domain
from .._numerics.arrays import Floats, Operator
from .._runtime.errors import InputError
from .function import WeightFunction
from .grid import Grid
from .inside import Inside
from .place import place_in
from .poles import find_pole
from .survey import Survey


class Surveyed:
    """Every rank holds the same. Its points y are those of the round image.

    G(u) vanishes on the boundary as the distance to the power `power`. A fault that f shows later,
    on one rank, is kept in `fault` and gives NaN. Every rank then sees a breakdown, after which
    they raise that error together.
    """

    def __init__(
        self, function: WeightFunction, domain: Domain, inside: Inside, power: float
    ) -> None:
        self.name = function.name
        self.fault: InputError | None = None
        #: f at points x of the domain itself, which must be inside it. It raises its errors.
        self.function = function
        self._domain = domain
        self._inside = inside
        self._survey = Survey.of(function.pointwise, self._inside, domain.frame, power)
        #: Whether a method can take f as it is.
        self.is_smooth = self._survey.is_smooth

    def at(self, y: Floats) -> Floats:
        """f at points [..., axis]. One outside the domain gets the value on the boundary."""
        return self._or_nan(self._anywhere, y)

    def at_inner(self, y: Floats) -> Floats:
        """f at points that are known to lie in the domain, which are then not moved."""
        return self._or_nan(self._inner, y)

    def degree(self, share: float) -> float:
        """The degree of the polynomials across the domain that follow all but this share of f."""
        return self._survey.degree(share)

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

    def _require_no_pole(self, f: Operator, grid: Grid, values: Floats) -> None:
        """`f` takes any points y, and has these values at the grid's centres."""
        pole = find_pole(f, grid, values)
        if pole is None:
            return
        x = self._domain.frame.from_round(self._inside(pole[None])[0])
        raise InputError(
            f"{self.function.subject} has a pole at {place_in(self._domain, x)}, or a peak that "
            "is too narrow to integrate. It must be finite throughout the domain. Cap it, as with "
            "minimum(f, 100)."
        )
