"""How smooth a weight is, from its Chebyshev series along segments that fill the round domain.

A segment is t = sin(πξ/2) for ξ from −1 to 1, and the series in ξ is that of (1 − t²) f. Both the
map and the factor hide what f does at the very ends, as u does on the boundary: sqrt(1 − r²) is
smooth on the disk. If the coefficients beyond a degree are small on all the segments, a quadrature
rule of that degree integrates f well. A kink, a jump or a narrow peak shows as a slow fall.

There are two families. The rays run from the origin to the boundary, and their points lie so close
that every feature of a stated size holds one. The chords cross them at all angles, and so see what
changes from ray to ray.

A folder knows its weight by these samples, so their places are part of the stored format.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, next_fast_len

from .._numerics.arrays import Floats, Operator
from .._numerics.frame import Frame
from .inside import Inside

# By dimension, the share of the domain's width from which a feature is seen wherever it lies.
FEATURE = {2: 0.01, 3: 0.03}
# A long domain gets the samples that its shortest width needs, up to about so many.
MOST_SAMPLES = 2_000_000
# Of n points on Fibonacci's spiral, one is within this over √n of any point of the unit sphere.
SPIRAL_COVERING = 2.75
CHORDS = 192
# The chords' ends are taken from the boundary at these strides, which never repeat.
STRIDES = ((np.sqrt(5) - 1) / 2, np.sqrt(2) - 1)
# A chord's series has so many terms. Aliasing disturbs the last, so it is read up to LAST_DEGREE.
# A ray is half as long, and needs half of each.
POINTS = 256
LAST_DEGREE = 200
# What has the degree n in t needs about this times n in ξ, as the map stretches the middle.
STRETCH = np.pi / 2
# A weight is smooth if the coefficients beyond the last degree are below this share of the first.
SMOOTH_TAIL = 1e-7
# Coefficients below this share are rounding.
ROUNDING = 1e-14
# f is asked for about so many points at once, which stay in the cache.
POINTS_AT_ONCE = 15_000
# The series are those of so many random sums of the segments' values.
RANDOM_SUMS = 16
# A folder holds so many sums over each family.
SUMS = 16


class _Samples(NamedTuple):
    """What is kept of f's values on a family of segments."""

    #: For each degree in ξ, the size of the coefficients from there on, relative to the first.
    tails: Floats
    #: The first coefficient, which is about the mean of (1 − t²) f.
    size: float
    #: As [segment, column]: the products of each segment's values with a few fixed vectors.
    products: Floats
    least: float
    largest: float


@dataclass(frozen=True)
class Survey:
    """What the chords and the rays show of a weight."""

    #: Any ball of this radius in the round domain holds a sample.
    radius: float
    #: The mean of f by the measure in which λ feels it, which is about G(u) dx.
    felt_mean: float
    #: The same mean of the slope of f along the rays, without its sign.
    felt_slope: float
    chords: _Samples
    rays: _Samples
    #: The larger tails of the two families, for each degree on a chord up to LAST_DEGREE.
    tails: Floats

    @classmethod
    def of(cls, f: Operator, inside: Inside, frame: Frame, power: float) -> "Survey":
        """`f` takes points x [point, axis] of the domain. G(u) vanishes as depth^`power`."""
        d = len(frame.centre)
        chords = _along(
            f, frame.from_round(inside.reach * _chords(inside.boundary)), np.ones((POINTS, 1))
        )

        radius, count, points = _sizes_of_rays(inside, frame)
        ends = _ends_of_rays(inside, count)
        segments = frame.from_round(inside.reach * np.array([np.zeros_like(ends), ends]))
        rays = _along(f, segments, _vectors_on_a_ray(points, d, power))
        of_rays = rays.tails
        is_cut_short = points < POINTS // 2 and of_rays[-1] > 100 * ROUNDING
        if is_cut_short and chords.tails[LAST_DEGREE] < SMOOTH_TAIL:
            of_rays = _along(f, segments, np.ones((POINTS // 2, 1))).tails

        degrees = np.arange(LAST_DEGREE + 1)
        tails = np.maximum(chords.tails[degrees], of_rays.take(degrees // 2, mode="clip"))
        volumes = np.linalg.norm(ends, axis=1) ** d
        felt_mean = float(np.average(rays.products[:, 0], weights=volumes))
        felt_slope = float(np.average(np.abs(rays.products[:, 2]), weights=volumes))
        return cls(radius, felt_mean, felt_slope, chords, rays, tails)

    @property
    def is_smooth(self) -> bool:
        """Whether the methods' finest rules can follow the weight as it is."""
        return bool(self.tails[-1] < SMOOTH_TAIL and self.felt_mean > 0)

    @property
    def has_blob(self) -> bool:
        """Whether f is rough only in a place that the chords miss altogether."""
        of_chords = self.chords.tails[LAST_DEGREE]
        return bool(of_chords < SMOOTH_TAIL < self.tails[-1] - 1000 * of_chords)

    @property
    def mean(self) -> float:
        """Roughly the mean of f."""
        return float(self.chords.products.mean()) / POINTS

    def unresolved(self, degree: float) -> float:
        """About the share of ∫ f G(u) that a rule of this degree across the domain gets wrong."""
        # What is left at the last degree may be a faint feature anywhere. If f is large only at
        # the rim, that is a far larger share of this integral than of f.
        faint = self.tails[-1] * self.chords.size / self.felt_mean
        return float(max(self.tails[int(min(STRETCH * degree, LAST_DEGREE))], faint))

    def degree(self, share: float) -> float:
        """The degree across the domain from which f's coefficients are below this share of it."""
        return float(np.count_nonzero(self.tails > share) / STRETCH)

    def sums_on_chords(self) -> Floats:
        """The sums of f over groups of them."""
        return self.chords.products.reshape(SUMS, -1).sum(axis=1)

    def sums_on_rays(self) -> Floats:
        """Sums with irregular positive factors, so that a feature cannot move unseen."""
        by_ray = self.rays.products[:, 1]
        return irregular(SUMS * len(by_ray)).reshape(SUMS, -1) @ by_ray


def _along(f: Operator, segments: Floats, vectors: Floats) -> _Samples:
    """Sample f on the segments [end, segment, axis], at a point for each row of `vectors`.

    The root mean square of the segments' coefficients is about that of a few random sums of them,
    which spares a transform for each.
    """
    count = len(vectors)
    t = _places(count)
    # As [end, point].
    shares = np.array([1 - t, 1 + t]) / 2
    random = np.random.default_rng(0)
    sums = np.zeros((RANDOM_SUMS, count))
    products = []
    least = math.inf
    largest = 0.0
    groups = math.ceil(segments.shape[1] * count / POINTS_AT_ONCE)
    for group in np.array_split(segments.T, groups, axis=1):
        # The points are stored as [axis, segment, point], which is how f takes them.
        points = (group.reshape(-1, 2) @ shares).reshape(len(group), -1)
        values = f(points.T).reshape(-1, count)
        sums += random.uniform(-1, 1, (RANDOM_SUMS, len(values))) @ values
        products.append(values @ vectors)
        least = min(least, values.min())
        largest = max(largest, values.max())

    # The squares of the values themselves could overflow.
    norms = np.linalg.norm(dct(sums / (largest or 1) * (1 - t**2), axis=1), axis=0)
    tails = np.maximum.accumulate(norms[::-1])[::-1] / norms[0] if norms[0] else np.ones(count)
    tails = np.where(tails > ROUNDING, tails, 0)[: count * LAST_DEGREE // POINTS + 1]
    # Each random factor has the variance 1/3.
    size = largest * norms[0] / math.sqrt(RANDOM_SUMS * segments.shape[1] / 3) / (2 * count)
    return _Samples(tails, float(size), np.concatenate(products), float(least), float(largest))


def _places(count: int) -> Floats:
    """The t of Chebyshev's points in ξ."""
    return np.sin(np.pi / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count))


def _vectors_on_a_ray(count: int, d: int, power: float) -> Floats:
    """Columns over its points: weights for the felt mean, irregular ones, and for r f′(r)."""
    r = (1 + _places(count)) / 2
    density = r ** (d - 1) * (1 - r**2) ** power
    measure = np.gradient(r) * density
    # The last comes from an integration by parts.
    slope = -np.gradient(r * density) / measure.sum()
    return np.column_stack([measure / measure.sum(), irregular(count), slope])


def irregular(count: int) -> Floats:
    """Numbers from 1 to 2 with no pattern, which are the same in every release."""
    return 1 + np.arange(count) ** 2 * STRIDES[0] % 1


def _chords(boundary: Floats) -> Floats:
    """As [end, chord, axis], between some of these points of the boundary."""
    shares = np.outer(STRIDES, np.arange(1, CHORDS + 1)) % 1
    return boundary[(shares * len(boundary)).astype(int)]


def _ends_of_rays(inside: Inside, count: int) -> Floats:
    """Points [ray, axis] of the boundary, in evenly spread directions."""
    steps = (2 * np.arange(count) + 1) / count - 1
    if inside.boundary.shape[1] == 2:
        directions = np.column_stack([np.cos(np.pi * steps), np.sin(np.pi * steps)])
    else:
        around = np.sqrt(1 - steps**2) * np.exp(2j * np.pi * STRIDES[0] * np.arange(count))
        directions = np.column_stack([around.real, around.imag, steps])
    return directions / inside.gauge(directions)[:, None]


def _sizes_of_rays(inside: Inside, frame: Frame) -> tuple[float, int, int]:
    """The radius of the least feature, and the rays and the points on each that find it."""
    d = len(frame.centre)
    reach = float(np.linalg.norm(inside.boundary, axis=1).max())

    def counts(radius: float) -> tuple[int, int]:
        angle = radius / reach
        rays = np.pi / angle if d == 2 else (SPIRAL_COVERING / angle) ** 2
        # Points are sparsest in a ray's middle, where they are STRETCH · π / count apart in t.
        # The rays are closer there than at their ends, which leaves 0.8 of the radius for that.
        points = STRETCH * np.pi * reach / (4 * 0.8 * radius)
        return math.ceil(rays), next_fast_len(math.ceil(points), real=True)

    # The domain is at least as wide as its shortest chord through the origin.
    ends = _ends_of_rays(inside, CHORDS)
    width = float((np.linalg.norm(ends, axis=1) * (1 + 1 / inside.gauge(-ends))).min())
    radius = FEATURE[d] * width / 2
    # The round image of a ball in a long domain is flat, and has a shorter semi-axis.
    affordable = max(MOST_SAMPLES / math.prod(counts(radius)), 1) ** (1 / d)
    radius /= min(float(np.linalg.cond(frame.stretch)), affordable)
    return radius, *counts(radius)
