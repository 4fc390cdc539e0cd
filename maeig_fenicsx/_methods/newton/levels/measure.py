"""The volumes of the level sets, which the constraint is made of, and their derivatives by h.

With no weight, a level set has the volume V = (1/d) ∫ h det W dθ. A change δh of its support
function changes that by ∫ δh det W dθ, since det W dθ is the element of its boundary's area.

energy.py asks for no more than the interface below, and `Lebesgue` answers it with those
formulas. weighted.py answers it for V = ∫ f dx.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ...._numerics.arrays import Floats
from .directions import Directions
from .profiles import Profiles


class VolumeVariation(ABC):
    """The second derivative by c of Σ weight · V over the levels, as an operator."""

    @abstractmethod
    def fields(self, x: Floats) -> list[Floats]:
        """The h of the coefficients x, and then whatever derivatives the operator needs."""

    @abstractmethod
    def subtracted_from(self, field: Floats, of_x: list[Floats]) -> Floats:
        """The load of a field [direction, shape], less this operator times x, from its `fields`.

        One call for both saves a transform.
        """

    @abstractmethod
    def tension(self) -> Floats:
        """The factor of |∇h|² in that form, as `Directions.preconditioner` takes it."""


class Volumes(ABC):
    """The measures of one candidate's level sets."""

    #: V on each level.
    values: Floats

    @property
    @abstractmethod
    def areas(self) -> Floats:
        """The derivative of V by h on each level, as a load [..., level]."""

    @abstractmethod
    def variation(self, weights: Floats) -> VolumeVariation:
        """The second derivative of the sum of V over the levels, with these weights."""


class Measure(ABC):
    """What the volume of a set is."""

    #: Whether `areas` is the derivative of `values` to rounding, and not only to the rule's error.
    has_exact_gradient: bool

    @abstractmethod
    def volumes(self, plain: "PlainVolumes", c: Floats) -> Volumes:
        """Those of the candidate with the coefficients c, whose unweighted ones are given."""


class Lebesgue(Measure):
    """The volume with no weight."""

    has_exact_gradient = True

    def volumes(self, plain: "PlainVolumes", c: Floats) -> Volumes:
        return plain


class PlainVolumes(Volumes):
    """`h` and the `entries` of W come as [direction, shape], and are kept by level."""

    def __init__(
        self, directions: Directions, profiles: Profiles, h: Floats, entries: list[Floats]
    ) -> None:
        self.directions = directions
        self.profiles = profiles
        self.h = h @ profiles.values
        self.entries = [entry @ profiles.values for entry in entries]
        self.determinant = directions.determinant(self.entries)
        self.values = directions.integral(self.h * self.determinant) / directions.dimension

    @cached_property
    def areas(self) -> Floats:
        return self.directions.load(self.determinant)

    def variation(self, weights: Floats) -> VolumeVariation:
        return _PlainVariation(self, weights)


class _PlainVariation(VolumeVariation):
    """It takes x to the change of det W, which is cof W : δW."""

    def __init__(self, volumes: PlainVolumes, weights: Floats) -> None:
        self._directions = volumes.directions
        step_type = self._directions.step_type
        self._values = np.asarray(volumes.profiles.values, step_type)
        cofactors = self._directions.cofactors(volumes.entries)
        self._cofactors = [np.asarray(weights * cofactor, step_type) for cofactor in cofactors]

    def fields(self, x: Floats) -> list[Floats]:
        return self._directions.fields(x)

    def subtracted_from(self, field: Floats, of_x: list[Floats]) -> Floats:
        _, *entries = of_x
        change = sum(
            (entry @ self._values) * cofactor
            for entry, cofactor in zip(entries, self._cofactors, strict=True)
        )
        return self._directions.load(field - change @ self._values.T)

    def tension(self) -> Floats:
        """The mean of cof W over the tangents."""
        diagonal = self._cofactors[: self._directions.dimension - 1]
        return np.abs(sum(diagonal)) / len(diagonal)
