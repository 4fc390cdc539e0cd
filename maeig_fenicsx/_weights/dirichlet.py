"""The data of the Dirichlet problem: det D²u = f in the domain, and u = φ on its boundary."""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from .._domains import Domain
from .._runtime.errors import InputError
from .boundary import BoundaryData
from .expression import is_of_ufl
from .function import WeightFunction, WeightLike
from .source import Source

type DataLike = float | WeightLike


@dataclass(frozen=True)
class DirichletData:
    """Every rank holds the same."""

    source: Source
    boundary: BoundaryData

    def fingerprints(self) -> dict[str, object]:
        """What tells a folder with these data from one with others."""
        return self.source.fingerprints() | self.boundary.fingerprints()


def function_of(given: DataLike, domain: Domain, argument: str, subject: str) -> WeightFunction:
    """A user's argument as a function. A number becomes the formula that writes it."""
    if isinstance(given, np.ndarray) and given.shape == ():
        given = given.item()
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        if not math.isfinite(given):
            raise InputError(f"{subject} is not finite anywhere, since it is {given}.")
        return WeightFunction(repr(float(given)).removesuffix(".0"), domain, subject)
    if not (isinstance(given, str) or is_of_ufl(given) or callable(given)):
        raise InputError(
            f'{argument} must be a number, a function of position, a formula such as "1 + x^2", '
            f"or a UFL expression, not {given!r:.60}."
        )
    return WeightFunction(given, domain, subject)
