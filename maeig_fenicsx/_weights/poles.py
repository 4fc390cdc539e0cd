"""The search for a place where a weight grows without bound, which no samples can integrate.

The grid is cut into blocks. In each, the cell that stands out most above its neighbours is looked
at ever more closely, on a stencil that shrinks towards the point that stands out most in it.
"""

import numpy as np
from scipy import ndimage

from .._numerics.arrays import Floats, Ints, Operator
from .grid import Grid

# By dimension, the blocks along a side of the grid.
BLOCKS = {2: 16, 3: 6}
# The stencil has five points along a side, and shrinks by this factor. So it covers the cell round
# the point that it moves to.
SHRINKING = 3
# It ends with this spacing, which is near the rounding of its points.
FINEST_SPACING = 1e-11
# A pole is a value of so many times the largest at the cells' centres.
GROWTH = 10


def find_pole(f: Operator, grid: Grid, at_centres: Floats) -> Floats | None:
    """The place y of a pole, or of a peak far narrower than a cell. `f` takes any points."""
    d = len(grid.shape)
    stencil = (np.indices((5,) * d).reshape(d, -1).T - 2) @ grid.axes
    # The product with this takes away the plane that fits the stencil's values best.
    linear = np.column_stack([np.ones(len(stencil)), stencil])
    without_plane = np.eye(len(stencil)) - linear @ np.linalg.pinv(linear)

    places = grid.centres(_standing_out(at_centres))
    spacing = grid.spacing / SHRINKING
    while spacing > FINEST_SPACING:
        # As [block, point of the stencil].
        values = f(places[:, None] + spacing * stencil)
        places = places + spacing * stencil[(values @ without_plane).argmax(axis=1)]
        spacing /= SHRINKING

    peaks = values.max(axis=1)
    return places[peaks.argmax()] if peaks.max() > GROWTH * at_centres.max() else None


def _standing_out(values: Floats) -> Ints:
    """In each block, the cell whose value exceeds the mean of its neighbours' most."""
    count = BLOCKS[values.ndim]
    # The values are 0 outside the domain, which must not make the cells beside those stand out.
    is_surrounded = ndimage.minimum_filter(values, size=3) > 0
    excess = np.where(is_surrounded, -ndimage.laplace(values), 0)
    numbers = np.arange(values.size).reshape(values.shape)
    cells = []
    for block in np.ndindex((count,) * values.ndim):
        sides = zip(block, values.shape, strict=True)
        part = tuple(slice(i * size // count, (i + 1) * size // count) for i, size in sides)
        # The largest value too, for a pole on the boundary or beside a region where f is 0.
        cells += [numbers[part].flat[each[part].argmax()] for each in (excess, values)]
    return np.unique(cells)
