"""The right side f of det D²u = f. Unlike a weight, it may vanish, or blow up at the boundary."""

import math

import numpy as np

from .._domains import Domain
from .._numerics.arrays import Floats
from .function import WeightFunction
from .grid import Grid
from .inside import Inside
from .surveyed import Surveyed
from .weight import Weight

# f has its usual size on the boundary's multiples by these factors.
INNER_SHELLS = np.array([0.11, 0.47, 0.83, 0.97])
# This power of the depth hides any pole at the boundary that leaves u bounded.
DAMPING_POWER = 4
# A rule follows a smooth f if it resolves all but this share of it.
NEGLIGIBLE = 1e-12


class Source(Surveyed):
    """Making it checks f, and raises `InputError` for a bad one."""

    def __init__(self, function: WeightFunction, domain: Domain, inside: Inside) -> None:
        shells = np.multiply.outer(INNER_SHELLS, inside.boundary)
        inner = domain.frame.from_round(shells.reshape(-1, domain.dimension))
        function.usual_size = float(function.pointwise(inner).max())
        super().__init__(function, domain, inside, power=1)
        self._weight: Weight | None = None
        #: About the mean of f, with little weight near the boundary.
        self.felt_mean = self._survey.felt_mean
        #: Points that are this far apart in the round image see all of f.
        self.spacing = self._survey.radius
        if self.is_smooth:
            self.spacing = 1 / max(self.degree(NEGLIGIBLE), 1)
        else:
            self._require_no_inner_pole()

    def as_weight(self) -> Weight | None:
        """f as the weight of the problem with q = 0. Raises `InputError` if it cannot be one."""
        if self._weight is None and self.name != "1":
            self._weight = Weight(self.function, self._domain, power=1)
        return self._weight

    def _require_no_inner_pole(self) -> None:
        domain = self._domain
        # A logarithm grows too slowly for the search, so the likeliest places are looked at.
        places = np.array([domain.frame.centre, np.zeros(domain.dimension)])
        places = places[self._depths(domain.frame.to_round(places)) > 0]
        self.function(places[np.isinf(self.function.unchecked(places))])

        grid = Grid.over(domain, self._survey.radius)
        values = self._damped(grid.centres(np.arange(math.prod(grid.shape))))
        self._require_no_pole(self._damped, grid, values.reshape(grid.shape))

    def _depths(self, y: Floats) -> Floats:
        """1 − γ at points [point, axis], and 0 where rounding could put them outside."""
        gauges = np.nan_to_num(self._inside.gauge(y + np.finfo(float).tiny))
        return np.maximum(self._inside.reach - gauges, 0)

    def _damped(self, y: Floats) -> Floats:
        points = y.reshape(-1, y.shape[-1])
        values = self._depths(points) ** DAMPING_POWER
        is_inside = values > 0
        values[is_inside] *= self._inner(points[is_inside])
        return values.reshape(y.shape[:-1])
