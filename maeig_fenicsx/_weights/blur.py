"""A rough weight, blurred by a Gaussian to a width σ, and a rule for what the blur has changed.

A method's quadrature would hit a jump or a narrow peak at random, and its λ would be erratic. The
blurred weight is smooth at the method's own resolution. With grid.py's w and the Gaussian K, it is

    f_σ = K(a w f) / K(a w),      where a = K(w)^(−1/2).

This is a mean of f's values inside the domain, so a constant stays as it is. The factor a makes the
kernel nearly symmetric for the measure w dx, so that ∫ f w is kept even where f lies on the rim.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates

from .._numerics.arrays import Floats
from .grid import CellMeans

# The narrowest blur, in cells. A narrower one would show the cells.
LEAST_WIDTH = 1.2
# A wide blur is tabulated on a coarser grid, with so many points to its width.
POINTS_TO_A_WIDTH = 4
# The table starts this share of a cell before the first centre. The centres are then Gauss points
# between its entries, where linear interpolation has its mean error. So the grid's rule sees that.
TABLE_START = -(1 - 1 / math.sqrt(3)) / 2
# The Gaussian is kept above this, so that no mean is 0 / 0 far outside the domain.
LEAST_KERNEL = 1e-40
# Each of the three parts of a `Comparison` has up to so many points.
RULE_POINTS = 3000


@dataclass(frozen=True)
class Comparison:
    """Points [point, axis], with weights that integrate a multiple of w against f_σ and against f.

    The two rules are rough, but their difference is as fine as the grid.
    """

    points: Floats
    blurred: Floats
    exact: Floats


class Blur:
    """f_σ, as a function of points y [..., axis]. `width` is σ, unless the grid needs more."""

    def __init__(self, means: CellMeans, width: float) -> None:
        self._means = means
        grid = means.grid
        in_cells = max(width / grid.spacing, LEAST_WIDTH)
        #: The table's spacing, in cells.
        self._stride = max(in_cells / POINTS_TO_A_WIDTH, 1)

        a = _smoothed(means.volumes, in_cells, start=0, stride=1) ** -0.5
        masses = _smoothed(a * means.masses, in_cells, TABLE_START, self._stride)
        self._table = masses / _smoothed(a * means.volumes, in_cells, TABLE_START, self._stride)

    def __call__(self, y: Floats) -> Floats:
        """The table's linear interpolant."""
        places = (np.moveaxis(self._means.grid.places(y), -1, 0) - TABLE_START) / self._stride
        return map_coordinates(self._table, places, order=1, mode="nearest")

    @cached_property
    def comparison(self) -> Comparison:
        """The rule for f is that for f_σ, plus one for where f is more, less one for the rest."""
        means = self._means
        centres = means.rule.centres
        blurred = self(centres) * means.rule.volumes
        excess = means.rule.masses - blurred
        points, masses = zip(
            *(_lumped(centres, each) for each in (blurred, excess, -excess)), strict=True
        )
        y = means.drawn_in(np.concatenate(points))
        base, more, less = masses
        to_weights = means.grid.spacing ** y.shape[1] / means.factor(y)
        return Comparison(
            points=y,
            blurred=to_weights * np.concatenate([base, 0 * more, 0 * less]),
            exact=to_weights * np.concatenate([base, more, -less]),
        )


def _smoothed(values: Floats, width: float, start: float, stride: float) -> Floats:
    """The sums of the values under Gaussians of this width, a stride apart from `start` on."""
    for count in values.shape:
        places = start + stride * np.arange(math.ceil((count - 1 - start) / stride) + 1)
        distances = (np.arange(count)[:, None] - places) / width
        kernel = np.maximum(np.exp(-(distances**2) / 2), LEAST_KERNEL)
        # This sums over the first axis, and puts the new one last.
        values = np.tensordot(values, kernel, axes=(0, 0))
    return values


def _lumped(centres: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The centroids and the sums of the positive masses, in runs that have about equal sums.

    Cells that follow each other lie close together, so this is exact for what is linear on a run.
    """
    kept = np.flatnonzero(masses > 0)
    if not len(kept):
        return centres[:0], masses[:0]
    positive = masses[kept]
    so_far = positive.cumsum()
    starts = np.unique(np.searchsorted(so_far, so_far[-1] * np.arange(RULE_POINTS) / RULE_POINTS))
    sums = np.add.reduceat(positive, starts)
    moments = np.add.reduceat(positive[:, None] * centres.take(kept, axis=0), starts)
    return moments / sums[:, None], sums
