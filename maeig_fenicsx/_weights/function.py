"""A user's weight, with every value that it gives checked."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Floats, Operator
from .._runtime.errors import InputError
from .formula import Formula

# A formula, or a function of the rows x[0], x[1] and x[2].
type WeightLike = str | Callable[[Floats], ArrayLike]

# A value that is negative by no more than this share of the largest is a zero that was rounded.
ROUNDING = 1e-13


class WeightFunction:
    """Called with points [point, axis], it gives f there, or raises `InputError` with the place."""

    def __init__(self, given: WeightLike) -> None:
        self._function: Callable[[Floats], ArrayLike]
        if isinstance(given, str):
            formula = Formula(given)
            self._function = formula
            #: What results call it.
            self.name = str(given)
            #: The same, in a form that does not depend on spaces.
            self.canonical_name = formula.canonical
        elif callable(given):
            self._function = given
            self.name = "function"
            self.canonical_name = self.name
        else:
            raise InputError(
                'weight must be a function of position, or a formula such as "1 + x^2", not '
                f"{given!r:.60}."
            )
        self._largest = 0.0

    def __call__(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty(0)
        values = self._values(points)
        # A NaN among the values makes both of these NaN.
        least = values.min()
        largest = values.max()
        if not np.isfinite([least, largest]).all():
            at = np.isfinite(values).argmin()
            raise InputError(
                f"The weight is not finite at {place(points[at])}, where it is {values[at]}. "
                "It must be finite throughout the domain."
            )
        self._largest = max(self._largest, largest)
        if least < -ROUNDING * self._largest:
            raise InputError(
                f"The weight is negative at {place(points[values.argmin()])}, where it is "
                f"{least:.3g}. It must be at least 0 throughout the domain."
            )
        return np.maximum(values, 0) if least < 0 else values

    def _values(self, points: Floats) -> Floats:
        """One real number for each point."""
        count, d = points.shape
        rows = np.empty((3, count))
        rows[:d] = points.T
        rows[d:] = 0
        try:
            with np.errstate(all="ignore"):
                given = np.asanyarray(self._function(rows))
        except Exception as error:
            raise InputError(
                f"The weight fails on an array of points ({error!r}). It is passed one array, "
                "whose rows are the coordinates x[0], x[1] and x[2]. Write it with NumPy."
            ) from error
        if given.dtype.kind not in "biuf":
            raise InputError(f"The weight must give real numbers, not the type {given.dtype}.")
        if given.shape not in ((), (count,), (1, count)):
            raise InputError(
                f"The weight gives the shape {given.shape} for {count} points, the first at "
                f"{place(points[0])}. It must give one number for each column of x."
            )
        return np.broadcast_to(np.ma.filled(given.astype(float, copy=False), np.nan).ravel(), count)


def radial_weight(given: WeightLike) -> Operator:
    """A function of radii, or a formula in r, with the same checks. Its places are radii."""
    if isinstance(given, str) and Formula(given).variables - {"r"}:
        raise InputError(f"A radial weight is a function of r alone, and {given!r} is not.")
    function = WeightFunction((lambda x: given(x[0])) if callable(given) else given)
    return lambda radii: function(radii[:, None])


def place(point: Floats) -> str:
    """A point as a message names it."""
    return f"({', '.join(f'{coordinate + 0.0:.6g}' for coordinate in point)})"
