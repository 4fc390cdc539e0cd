"""A user's weight, with every value that it gives checked."""

import math
from collections.abc import Callable

import numpy as np
import ufl
from numpy.typing import ArrayLike

from .._domains import Domain
from .._numerics.arrays import Floats, Operator
from .._numerics.pointwise import find_dependence
from .._runtime.errors import InputError
from .expression import UflWeight, is_of_ufl
from .formula import Formula
from .place import place

# A formula, a function of the rows x[0], x[1] and x[2], or a scalar of UFL's or DOLFINx's.
type WeightLike = str | Callable[[Floats], ArrayLike] | ufl.core.expr.Expr

# A value that is negative by no more than this share of the largest is a zero that was rounded.
ROUNDING = 1e-13


class WeightFunction:
    """Called with points [point, axis], it gives f there, or raises `InputError` with the place.

    A weight on a DOLFINx mesh must cover the `domain`, and every rank of that mesh must make this.
    """

    def __init__(
        self, given: WeightLike, domain: Domain | None = None, subject: str = "The weight"
    ) -> None:
        #: What errors call it.
        self.subject = subject
        self._function: Callable[[Floats], ArrayLike]
        #: What results call it, and the same in a form that does not depend on spaces.
        self.name = "function"
        self.canonical_name = self.name
        self._is_known_pointwise = True
        #: Whether it has a term that is interpolated on a DOLFINx mesh.
        self.is_on_a_mesh = False
        if isinstance(given, str):
            formula = Formula(given, subject)
            self._function = formula
            self.name = str(given)
            self.canonical_name = formula.canonical
        elif is_of_ufl(given):
            self._function = UflWeight(given, domain, subject)
            self.is_on_a_mesh = self._function.is_on_a_mesh
        elif callable(given):
            self._function = given
            self._is_known_pointwise = False
        else:
            raise InputError(
                'weight must be a function of position, a formula such as "1 + x^2", or a UFL '
                f"expression, not {given!r:.60}."
            )
        self._largest = 0.0
        #: Values above this size, as beside a pole, excuse no negative one as rounding.
        self.usual_size = math.inf

    def __call__(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty(0)
        return self._checked(points, self.unchecked(points))

    def pointwise(self, points: Floats) -> Floats:
        """The same, after a test that the value at a point does not depend on the other points."""
        if self._is_known_pointwise or not len(points):
            return self(points)
        # The function may write its next values into the same array.
        values = self.unchecked(points).copy()
        self.require_pointwise(points, values)
        return self._checked(points, values)

    def require_pointwise(self, points: Floats, values: Floats) -> None:
        """Refuse a function that has these values here only because of the other points."""
        if self._is_known_pointwise:
            return
        if found := find_dependence(self.unchecked, points, values):
            raise InputError(
                f"{self.subject}'s value at a point depends on the other points: at "
                f"{place(found.point)} it is {found.alone:.6g} alone, and {found.among_others:.6g} "
                f"among {len(points):,}. It must give one number for each column of x, from that "
                "column alone. So a norm, a sum or a maximum needs axis=0."
            )

    def _checked(self, points: Floats, values: Floats) -> Floats:
        """The values at these points, unless one is negative or not finite."""
        # A NaN among the values makes both of these NaN.
        least = values.min()
        largest = values.max()
        if not np.isfinite([least, largest]).all():
            at = np.isfinite(values).argmin()
            raise InputError(
                f"{self.subject} is not finite at {place(points[at])}, where it is {values[at]}. "
                "It must be finite throughout the domain."
            )
        self._largest = min(max(self._largest, largest), self.usual_size)
        if least < -ROUNDING * self._largest:
            raise InputError(
                f"{self.subject} is negative at {place(points[values.argmin()])}, where it is "
                f"{least:.3g}. It must be at least 0 throughout the domain."
            )
        return np.maximum(values, 0) if least < 0 else values

    def unchecked(self, points: Floats) -> Floats:
        """One real number for each point, of any sign, and finite or not."""
        count, d = points.shape
        rows = np.empty((3, count))
        rows[:d] = points.T
        rows[d:] = 0
        try:
            with np.errstate(all="ignore"):
                given = np.asanyarray(self._function(rows))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.subject} fails on an array of points ({error!r}). It is passed one array, "
                "whose rows are the coordinates x[0], x[1] and x[2]. Write it with NumPy."
            ) from error
        if given.dtype.kind not in "biuf":
            raise InputError(f"{self.subject} must give real numbers, not the type {given.dtype}.")
        if given.shape not in ((), (count,), (1, count)):
            raise InputError(
                f"{self.subject} gives the shape {given.shape} for {count} points, the first at "
                f"{place(points[0])}. It must give one number for each column of x."
            )
        return np.broadcast_to(np.ma.filled(given.astype(float, copy=False), np.nan).ravel(), count)


def radial_weight(given: WeightLike) -> Operator:
    """A function of radii, or a formula in r, with the same checks. Its places are radii."""
    if isinstance(given, str) and Formula(given).variables - {"r"}:
        raise InputError(f"A radial weight is a function of r alone, and {given!r} is not.")
    if is_of_ufl(given):
        raise InputError("A radial weight is a formula or a function of r, and not a UFL one.")
    function = WeightFunction((lambda x: given(x[0])) if callable(given) else given)
    return lambda radii: function.pointwise(radii[:, None])
