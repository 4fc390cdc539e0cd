"""A point, as the messages about a weight name it."""

from .._numerics.arrays import Floats


def place(point: Floats) -> str:
    """Its coordinates in brackets."""
    return f"({', '.join(f'{coordinate + 0.0:.6g}' for coordinate in point)})"
