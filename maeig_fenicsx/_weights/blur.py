"""A rough weight, blurred by a Gaussian to any width σ.

A method's quadrature would hit a jump or a narrow peak at random, and its λ would be erratic. The
blurred weight is smooth at the method's own resolution, and has the same mass. Its λ differs from
the true one by about σ², which falls steadily as the method refines.

f is sampled once on a fine grid over the round domain, with its boundary values carried outwards.
A blur then multiplies the grid's cosine series by exp(−σ² |k|² / 2).
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import laplace, map_coordinates
from scipy.spatial.transform import Rotation

from .._domains import Domain
from .._numerics.arrays import Floats, Operator

# By dimension, the grid's cells along a side. More would place a jump better, and take longer.
CELLS = {2: 1024, 3: 128}
# The grid is turned by these angles, so that no jump along an axis or a diagonal follows its rows.
TURN = np.array([0.31, 0.47, 0.59])
# It is moved by about these shares of two cells, or a symmetric weight's errors would all add up.
OFFSET = np.array([0.74, 1.31, 1.72])
# The narrowest blur, in cells. Below that the cosine series would ring.
LEAST_WIDTH = 1.2
# A wide blur needs only a coarse grid, with so many cells to its width.
CELLS_TO_A_WIDTH = 4
# Where f jumps, each cell's one sample errs at random. The sum of those errors has a standard
# deviation of about a seventh of the norm of the grid's second differences. This share covers it.
SAMPLING_SHARE = 0.5
# On the round domain, a blur of the width σ changes ∫ f G(u) by up to about this times σ² of it.
BLUR_EFFECT = 20


@dataclass(frozen=True)
class _Gridded:
    """The linear interpolant of values at the centres of a grid's cells."""

    values: Floats
    #: The rows are the grid's axes.
    axes: Floats
    low: Floats
    extent: Floats

    def __call__(self, y: Floats) -> Floats:
        indices = (y @ self.axes.T - self.low) / self.extent * self.values.shape - 0.5
        return map_coordinates(self.values, np.moveaxis(indices, -1, 0), order=1, mode="nearest")


class Blur:
    """`f` and `gauge` give the weight and the domain's gauge at any points [point, axis]."""

    def __init__(self, domain: Domain, f: Operator, gauge: Operator) -> None:
        d = domain.dimension
        self._cells = CELLS[d]
        turn = TURN if d == 3 else TURN * [0, 0, 1]
        self._axes = Rotation.from_rotvec(turn).as_matrix()[:d, :d]
        self._low = -domain.support(-self._axes) - OFFSET[:d] / self._cells
        self._extent = domain.support(self._axes) - self._low
        self._least_width = LEAST_WIDTH * self._extent.max() / self._cells

        shape = (self._cells,) * d
        centres = (np.indices(shape).reshape(d, -1).T + 0.5) / self._cells
        y = (self._low + centres * self._extent) @ self._axes
        values = f(y).reshape(shape)
        self._series = dctn(values, norm="forward")
        #: The largest value that the grid has met.
        self.largest = float(values.max())

        # The sums are weighted as u would weight them, so the grid's own boundary does not count.
        depths = np.maximum(1 - gauge(y) ** 2, 0).reshape(shape)
        total = np.float64((values * depths).sum())
        #: About the mean of f.
        self.mean = float(total / depths.sum())
        roughness = float(np.linalg.norm(laplace(values / self.largest) * depths)) * self.largest
        #: The relative error that sampling leaves in the weight's integral, whatever the width.
        self.sampling_error = float(SAMPLING_SHARE * roughness / total)

    def error(self, width: float) -> float:
        """The same, with what is left if the grid is too coarse for a blur of this width."""
        return self.sampling_error + BLUR_EFFECT * max(self._least_width**2 - width**2, 0)

    def blurred(self, width: float) -> Operator:
        """The blurred weight, as a function of points y [..., axis]. It is nowhere negative."""
        values = np.maximum(self._values(width, is_sharpened=False), 0)
        return _Gridded(values, self._axes, self._low, self._extent)

    def sharpened(self, width: float) -> Operator:
        """Twice that, less the blur of the width σ√2. It errs by σ⁴, but is negative in places."""
        values = self._values(width, is_sharpened=True)
        return _Gridded(values, self._axes, self._low, self._extent)

    def _values(self, width: float, *, is_sharpened: bool) -> Floats:
        width = max(width, self._least_width)
        counts = np.minimum(np.ceil(CELLS_TO_A_WIDTH * self._extent / width), self._cells)
        counts = counts.astype(int)
        waves = np.ix_(
            *(np.pi * np.arange(n) / size for n, size in zip(counts, self._extent, strict=True))
        )
        blur = np.exp(-(width**2) / 2 * sum(k**2 for k in waves))
        factors = 2 * blur - blur**2 if is_sharpened else blur
        # Linear interpolation between the cells blurs too, with the variance spacing² / 6.
        for k, spacing in zip(waves, self._extent / counts, strict=True):
            factors = factors * np.exp((k * spacing) ** 2 / 12)
        kept = tuple(slice(count) for count in counts)
        return idctn(self._series[kept] * factors, norm="forward")
