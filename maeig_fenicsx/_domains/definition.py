"""The numbers by which a stored run knows its domain. They are part of the stored format."""

from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Floats


@dataclass(frozen=True)
class Definition:
    """The name of a family of shapes, and the arrays that single out one of them."""

    family: str
    arrays: list[np.ndarray]


@dataclass(frozen=True)
class EarlierDefinition:
    """What versions 1 and 2 of the format knew of a domain."""

    numbers: Floats
    #: The size of a user's mesh whose cells are not among the numbers.
    cell_count: int = 0
    #: Whether the numbers are coordinates, which say less of a domain far from the origin.
    is_by_coordinates: bool = False
    #: Whether those releases moved its vertices by their last digits.
    was_recomputed: bool = False
