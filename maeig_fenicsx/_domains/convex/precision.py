"""The precision that coordinates really have, and whether they lie in a plane within it."""

from collections.abc import Callable

import numpy as np

from ..._numerics.arrays import Bools, Floats

# With fewer significant digits than this, numbers may as well be exact as rounded.
FEW_DIGITS = 5
# Single precision's spacing, with room for a few operations.
SINGLE = 2.5e-7


def rounding_unit(points: Floats, *, if_surely_rounded: bool = False) -> float:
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


def into_plane(points: Floats, unit: float) -> tuple[Floats, float] | None:
    """Points of space in two coordinates of their plane, and those coordinates' unit.

    They are the given ones where a coordinate is constant. None means that there is no plane.
    """
    extents = np.ptp(points, axis=0)
    if extents.min() <= 1e-13 * np.abs(points).max():
        return np.delete(points, 2 - extents[::-1].argmin(), axis=1), unit
    arms = points - points.mean(axis=0)
    axes = np.linalg.svd(np.pad(arms, ((0, 2), (0, 0))), full_matrices=False)[2]
    if np.abs(arms @ axes[-1]).max() > np.clip(2 * unit, *extents.max() * np.array([1e-11, 1e-3])):
        return None
    return arms @ axes[:2].T, 2 * unit
