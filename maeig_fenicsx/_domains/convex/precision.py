"""The precision that coordinates really have, which is often much less than double precision.

We count the significant digits that each coordinate needs, and take the size of the last digit of
the largest. If the numbers have passed through single precision, its spacing counts too. The
result is called `unit` throughout this folder.
"""

from collections.abc import Callable

import numpy as np

from ..._numerics.arrays import Bools, Floats
from ..._runtime.errors import InputError
from ..._runtime.limits import LARGEST_SIZE, SMALLEST_SIZE

# With fewer significant digits than this, numbers may as well be exact as rounded.
FEW_DIGITS = 5
# Single precision's relative spacing, with room for a few operations.
SINGLE = 2.5e-7
# Digits are counted in about this many coordinates at most, which bounds the time taken.
SAMPLE_SIZE = 30_000


def rounding_unit(points: Floats) -> float:
    """The `last_digit` of a whole domain's coordinates, after a check of their range."""
    if not np.isfinite(points).all():
        raise InputError("Some coordinates are not finite numbers. Correct or remove them.")
    size = np.ptp(points, axis=0).max() if len(points) else 0
    if size and not SMALLEST_SIZE <= size <= LARGEST_SIZE:
        raise InputError(f"The domain is {size:.1e} across. Rescale it to between 1e-30 and 1e30.")
    return last_digit(points)


def last_digit(points: Floats, *, if_surely_rounded: bool = False) -> float:
    """The size of the last digit with which these coordinates were written.

    With `if_surely_rounded`, it is zero for numbers so short that they may be exact.
    """
    stride = 1 + points.size // SAMPLE_SIZE
    sample = np.abs(points.ravel()[::stride])
    largest = np.abs(points).max(initial=0)
    values = np.unique(sample[sample > 1e-12 * largest])
    if not len(values):
        return 0.0
    exponents = np.floor(np.log10(values))
    digits = _fewest_digits(values, lambda rounded: np.abs(rounded - values) <= 1e-15 * values)
    last_places = 10.0 ** (exponents - digits + 1)
    if digits.max() < FEW_DIGITS:
        if if_surely_rounded:
            return 0.0
        return float(max(last_places.min(), 1e-15 * largest))

    unit = max(10.0 ** (exponents.max() - digits.max() + 1), 1e-15 * largest)
    singles = values.clip(max=1e38).astype(np.float32)
    were_singles = digits.max() > 7 and (np.abs(values - singles) <= 0.6 * last_places).all()
    if were_singles:
        unit = max(unit, _last_digit_before_single(values, singles), SINGLE * largest)
    return float(unit)


def noise(points: Floats) -> float:
    """The error that a few operations in floating point can leave in these coordinates."""
    return 1e-13 * float(np.abs(points).max())


def _fewest_digits(values: Floats, suffice: Callable[[Floats], Bools]) -> Floats:
    """For each positive value, the fewest significant digits whose rounding passes `suffice`."""
    exponents = np.floor(np.log10(values))
    digits = np.full(len(values), 15.0)
    for count in range(14, 0, -1):
        last_place = 10.0 ** (exponents - count + 1)
        rounded = np.rint(values / last_place) * last_place
        digits[suffice(rounded)] = count
    return digits


def _last_digit_before_single(values: Floats, singles: np.ndarray) -> float:
    """The last digit of a shorter text from which the `singles` were read, or zero if none."""
    count = _fewest_digits(values, lambda rounded: rounded.astype(np.float32) == singles).max()
    # Among few numbers, a short form can be an accident.
    is_short = (3 <= count <= 7) if len(values) > 12 else (FEW_DIGITS <= count < 7)
    if not is_short:
        return 0.0
    exponent = np.floor(np.log10(values)).max()
    return float(10.0 ** (exponent - count + 1))
