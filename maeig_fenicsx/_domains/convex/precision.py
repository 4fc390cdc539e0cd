"""The precision that coordinates really have, and whether they lie in a plane within it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Bools, Floats
from ..._runtime.errors import InputError

# With fewer significant digits than this, numbers may as well be exact as rounded.
FEW_DIGITS = 5
# Single precision's spacing, with room for a few operations.
SINGLE = 2.5e-7
# However coarse the rounding, points further from a plane, over their extent, are not in it.
WARP = 1e-2
SIZES = 1e-30, 1e30


def rounding_unit(points: Floats) -> float:
    """The `last_digit` of a whole domain's coordinates, which must be sane."""
    if not np.isfinite(points).all():
        raise InputError("Some coordinates are not finite numbers. Correct or remove them.")
    size = np.ptp(points, axis=0).max() if len(points) else 0
    if size and not SIZES[0] <= size <= SIZES[1]:
        raise InputError(f"The domain is {size:.1e} across. Rescale it to between 1e-30 and 1e30.")
    return last_digit(points)


def last_digit(points: Floats, *, if_surely_rounded: bool = False) -> float:
    """The size of the last digit with which these coordinates were written."""
    values = np.abs(points.ravel()[:: 1 + points.size // 30_000])
    largest = np.abs(points).max(initial=0)
    values = np.unique(values[values > 1e-12 * largest])
    if not len(values):
        return 0.0
    exponents = np.floor(np.log10(values))

    def fewest_digits(suffice: Callable[[Floats], Bools]) -> Floats:
        digits = np.full(len(values), 15.0)
        for count in range(14, 0, -1):
            last = 10.0 ** (exponents - count + 1)
            digits[suffice(np.rint(values / last) * last)] = count
        return digits

    digits = fewest_digits(lambda rounded: np.abs(rounded - values) <= 1e-15 * values)
    last_places = 10.0 ** (exponents - digits + 1)
    if digits.max() < FEW_DIGITS:
        return 0.0 if if_surely_rounded else float(max(last_places.min(), 1e-15 * largest))
    unit = max(10.0 ** (exponents.max() - digits.max() + 1), 1e-15 * largest)
    single = values.clip(max=1e38).astype(np.float32)
    if digits.max() > 7 and (np.abs(values - single) <= 0.6 * last_places).all():
        # These have passed through single precision, perhaps from a text with still fewer digits.
        count = fewest_digits(lambda rounded: rounded.astype(np.float32) == single).max()
        # Among few numbers, a short form can be an accident.
        is_short = 3 <= count <= 7 if len(values) > 12 else FEW_DIGITS <= count < 7
        before = 10.0 ** (exponents.max() - count + 1) if is_short else 0
        unit = max(unit, before, SINGLE * largest)
    return float(unit)


def noise(points: Floats) -> float:
    """What a few operations in floating point can do to these coordinates."""
    return 1e-13 * float(np.abs(points).max())


class Plane(NamedTuple):
    """Points of space that miss `points` @ `axes` + `origin` by the share `warp` of their size."""

    points: Floats
    unit: float
    axes: Floats
    origin: Floats
    warp: float = 0.0
    is_along_axes: bool = True

    def in_space(self, place: Floats) -> Floats:
        """With no z, if that is zero throughout."""
        is_plain = not (self.origin.any() or self.axes[:, 2:].any())
        return place if is_plain else self.origin + place @ self.axes

    @property
    def note(self) -> str | None:
        note = "its points lie in one plane to within their last digit, so it is taken as a polygon"
        return note if self.warp else None


def plane_of(points: Floats, unit: float) -> Plane | None:
    """None unless they are flat to within their last digit. A constant coordinate is left out."""
    if points.shape[1] == 2:
        return Plane(points, unit, np.eye(2), np.zeros(2))
    extents, mean = np.ptp(points, axis=0), points.mean(axis=0)
    if extents.min() <= noise(points):
        axes = np.delete(np.eye(3), 2 - extents[::-1].argmin(), axis=0)
        return Plane(points @ axes.T, unit, axes, mean * (1 - axes.sum(axis=0)))
    *along, normal = np.linalg.svd(np.pad(points - mean, ((0, 2), (0, 0))), full_matrices=False)[2]
    miss, allowed = np.abs((points - mean) @ normal).max(), min(2 * unit, WARP * extents.max())
    if miss > max(allowed, noise(points)):
        return None
    warp = miss / extents.max() if miss > noise(points) else 0.0
    flat = (points - mean) @ np.transpose(along)
    return Plane(flat, 2 * unit, np.array(along), mean, warp, extents.min() <= 4 * miss)
