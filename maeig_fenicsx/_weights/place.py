"""A point, as the messages about a weight name it."""

import numpy as np

from .._domains import Domain
from .._numerics.arrays import Floats


def place(point: Floats) -> str:
    """Its coordinates in brackets."""
    return f"({', '.join(f'{coordinate + 0.0:.6g}' for coordinate in point)})"


def place_in(domain: Domain, point: Floats) -> str:
    """The same for a computed point, whose rounding would show as a tiny coordinate for 0."""
    return place(np.where(np.abs(point) < 1e-9 * domain.radius, 0, point))
