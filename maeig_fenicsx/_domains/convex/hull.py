"""The convex hull of points, after a check that they do not lie in one line or plane."""

import numpy as np

from ..._numerics.arrays import Floats
from ..._runtime.errors import InputError
from ..polytope import Polytope, convex_hull
from .precision import noise


def hull_of(points: Floats, unit: float) -> Polytope:
    """The convex hull of points [point, axis], whose last digit has the size `unit`."""
    d = points.shape[1]
    if _are_flat(points, unit):
        raise InputError(
            f"The domain is flat: its points lie in one {'line' if d == 2 else 'plane'}. "
            f"Give at least {d + 1} that do not."
        )
    body = convex_hull(points)
    body.unit = unit
    return body


def _are_flat(points: Floats, unit: float) -> bool:
    """Whether rounding alone could explain the points' spread in their thinnest direction."""
    d = points.shape[1]
    _, singular_values, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    spread = singular_values / np.sqrt(len(points))
    allowed = noise(points) / 30
    if d == 2:
        # Rounding takes points off a line, unless that lies along an axis.
        tilt = np.abs(axes[-1]).prod()
        allowed = max(allowed, min(unit / 2, 1e-5 * spread[0]) * tilt)
    return bool(len(points) <= d or spread[-1] <= allowed)
