"""A user's support function, with the checks on its values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._numerics.arrays import Floats
from ..._numerics.pointwise import find_dependence
from ..._runtime.errors import InputError


def describe_direction(direction: Floats) -> str:
    """A vector of any length as a unit one, for a message."""
    # Adding 0 makes −0 the same as 0.
    unit = (direction / np.linalg.norm(direction)).round(6) + 0.0
    return f"n = ({', '.join(f'{entry:g}' for entry in unit)})"


def not_convex(direction: Floats) -> InputError:
    """The error for a function that is no support function near this direction."""
    return InputError(
        f"The function is not convex near the direction {describe_direction(direction)}, so it is "
        "the support function of no body. In the plane, H + H″ must be nowhere negative, and H′ "
        "may jump only upwards."
    )


@dataclass(frozen=True)
class SupportFunction:
    """`given` takes unit vectors as rows n[0], n[1] and so on, and gives one value for each."""

    given: Callable[[Floats], ArrayLike]
    dimension: int

    def __call__(self, normals: Floats) -> Floats:
        """The values at vectors [direction, axis] of any length, by h(r n) = r h(n)."""
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals))
        values = np.zeros(len(normals))
        if (is_direction := lengths > 0).any():
            values[is_direction] = self._checked(
                normals[is_direction] / lengths[is_direction, None]
            )
        return lengths * values

    def require_pointwise(self, units: Floats) -> None:
        """Refuse a function whose value in one of these directions depends on the others."""
        values = self._checked(units) + np.zeros(len(units))
        if found := find_dependence(self._checked, units, values):
            raise InputError(
                f"The support function's value in the direction {describe_direction(found.point)} "
                "depends on the other directions that it is passed. It must give one number for "
                "each column of n from that column alone, so a maximum or a norm needs axis=0."
            )

    def _checked(self, units: Floats) -> Floats:
        values = self._numbers(units)
        if values.shape != (len(units),) and not self._is_constant(values, units):
            raise InputError(
                f"The support function gave an array of the wrong shape, {values.shape}, for an n "
                f"of the shape {units.T.shape} that begins with the direction "
                f"{describe_direction(units[0])}. It must give one number for each column of n, "
                "so a maximum or a norm needs axis=0."
            )
        if not np.isfinite(values).all():
            at_fault = np.isfinite(values).argmin()
            raise InputError(
                f"The support function is not finite in the direction "
                f"{describe_direction(units[at_fault])}, where it is {values.flat[at_fault]}. "
                "A body must be bounded."
            )
        return values

    def _is_constant(self, values: Floats, units: Floats) -> bool:
        """One number is a ball's radius, unless it is a maximum or a sum over all directions."""
        if values.ndim:
            return False
        alone = (
            self._numbers(unit[None]) for unit in (units[0], units[len(units) // 3], units[-1])
        )
        return all(np.array_equal(values, each, equal_nan=True) for each in alone)

    def _numbers(self, units: Floats) -> Floats:
        try:
            # It gets a copy, which it may change. What is not finite is found by value.
            with np.errstate(all="ignore"):
                answer = self.given(units.T.copy())
            values = np.asanyarray(answer)
        except Exception as error:
            raise InputError(
                f"The support function raised {type(error).__name__}: {error}. It is passed many "
                f"unit vectors at once, as an array n of the shape ({self.dimension}, count), here "
                f"from the direction {describe_direction(units[0])} on."
            ) from error
        if values.dtype.kind not in "iuf":
            raise InputError(
                f"The support function must give real numbers, but gave a {type(answer).__name__} "
                f"of the type {values.dtype} from the direction {describe_direction(units[0])} on."
            )
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
