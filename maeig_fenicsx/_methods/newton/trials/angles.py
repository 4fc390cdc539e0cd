"""The angles of a certificate's directions, which rise once round the circle.

They include the normals of the domain's sides. Between those, each arc gets about the same error.
"""

import numpy as np

from ...._domains import Domain
from ...._numerics.arrays import Floats
from ...._numerics.piecewise import TURN, widths_of

# This share of the directions is spread evenly, whatever the errors are.
EVEN_SHARE = 0.05
# An arc is at most so many times as wide as its neighbour. Beside a much narrower one, the lower
# trial would have a kink in t (benchmarks/plane_bounds.py).
WIDTH_RATIO = 3


def normals_of(domain: Domain, narrowest: float) -> Floats:
    """The angles where the boundary is not smooth. Those within `narrowest` count as one."""
    angles, _ = domain.sides()
    kept: list[float] = []
    for angle in np.sort(angles % TURN):
        if not kept or kept[-1] + narrowest < angle < kept[0] + TURN - narrowest:
            kept.append(angle)
    return np.array(kept or [0.0])


def even_angles(normals: Floats, count: float) -> Floats:
    """About so many angles, which are evenly spread between the normals."""
    return _spread(normals, normals[:1], np.ones(1), count)


def adapted_angles(normals: Floats, coarser: Floats, errors: Floats, count: float) -> Floats:
    """About so many angles, from the errors of the arcs that start at the coarser ones."""
    # An arc's error falls as the cube of its width.
    needs = np.cbrt(errors)
    shares = (1 - EVEN_SHARE) * needs / needs.sum() + EVEN_SHARE * widths_of(coarser) / TURN
    return _spread(normals, coarser, shares, count)


def _spread(normals: Floats, coarser: Floats, shares: Floats, count: float) -> Floats:
    """The normals, and angles of which each coarser arc gets its share."""
    ends = np.append(coarser, coarser[0] + TURN)
    # An angle's place is the number of directions that are due before it.
    places = count * np.append(0, shares.cumsum())
    of_normals = np.interp(np.append(normals, ends[-1]), ends, places)
    arc_counts = np.maximum(1, np.rint(np.diff(of_normals)))

    numbers = np.append(0, arc_counts.cumsum())
    own_places = np.interp(np.arange(numbers[-1]), numbers, of_normals)
    angles = np.interp(own_places, places, ends)
    angles[numbers[:-1].astype(int)] = normals
    return _graded(angles)


def _graded(angles: Floats) -> Floats:
    """The angles, with every arc halved until it is not much wider than its neighbours."""
    while True:
        widths = widths_of(angles)
        is_too_wide = widths > WIDTH_RATIO * np.minimum(np.roll(widths, 1), np.roll(widths, -1))
        if not is_too_wide.any():
            return angles
        angles = np.sort(np.append(angles, (angles + widths / 2)[is_too_wide]))
