"""How smooth a weight is, from its Chebyshev series along chords of the round domain.

A chord is t = sin(πξ/2) for ξ from −1 to 1, and the series in ξ is that of (1 − t²) f. Both the map
and the factor hide what f does at the very boundary, as u does: sqrt(1 − r²) is smooth on the disk.
If the coefficients beyond a degree are small on all the chords, a quadrature rule of that degree
integrates f well. A kink, a jump or a narrow peak shows as coefficients that fall slowly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from .._numerics.arrays import Floats

# More chords would find narrower features, and cost every weighted solve more time.
CHORDS = 192
POINTS = 256
# The last coefficients are disturbed by aliasing, so the series is read up to this degree.
LAST_DEGREE = 200
# What has the degree n in t needs about this times n in ξ, as the map stretches a chord's middle.
STRETCH = np.pi / 2
# A weight is smooth if the coefficients beyond the last degree are below this share of the first.
SMOOTH_TAIL = 1e-7
# Coefficients below this share are rounding.
ROUNDING = 1e-14
# The chords' ends are taken from the boundary at these strides, which never repeat.
STRIDES = ((np.sqrt(5) - 1) / 2, np.sqrt(2) - 1)

_ALONG = np.sin(np.pi / 2 * np.cos(np.pi * (np.arange(POINTS) + 0.5) / POINTS))


def chord_points(boundary: Floats) -> Floats:
    """The survey's points [chord, point, axis], on chords between these points of the boundary."""
    shares = np.outer(STRIDES, np.arange(1, CHORDS + 1)) % 1
    starts, ends = boundary[(shares * len(boundary)).astype(int)]
    middles = (starts + ends) / 2
    return middles[:, None] + _ALONG[:, None] * (ends - middles)[:, None]


@dataclass(frozen=True)
class Survey:
    """`tails` has, for each degree in ξ, the size of the coefficients from there on."""

    tails: Floats

    @classmethod
    def of(cls, values: Floats) -> "Survey":
        """From f at the `chord_points`."""
        if not values.max() > 0:
            return cls(np.ones(LAST_DEGREE + 1))
        series = dct(values / values.max() * (1 - _ALONG**2), axis=1)
        sizes = np.sqrt((series**2).mean(axis=0))
        from_there_on = np.maximum.accumulate(sizes[::-1])[::-1]
        tails = from_there_on[: LAST_DEGREE + 1] / sizes[0]
        return cls(np.where(tails > ROUNDING, tails, 0))

    @property
    def is_smooth(self) -> bool:
        """Whether the methods' finest rules can follow the weight as it is."""
        return bool(self.tails[-1] < SMOOTH_TAIL)

    def unresolved(self, degree: float) -> float:
        """About the share of f that polynomials of this degree across the domain cannot follow."""
        return float(self.tails[int(min(STRETCH * degree, LAST_DEGREE))])
