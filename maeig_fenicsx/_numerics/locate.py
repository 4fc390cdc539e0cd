"""Finding points in cells, however long and thin those are."""

from collections.abc import Iterator

import numpy as np

from .arrays import Floats, Ints, inverse

# So many pairs of a point and a cell are tried outright.
FEW_PAIRS = 20_000


def barycentric_slopes(nodes: Floats) -> Floats:
    """The gradients [cell, corner, axis] of the coordinates in the simplex of the first nodes."""
    slopes = inverse(nodes[:, 1 : nodes.shape[-1] + 1] - nodes[:, :1]).swapaxes(1, 2)
    return np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)


def candidates(nodes: Floats, points: Floats, reach: float, bulge: float) -> Ints:
    """The cells and the points, as two rows, where the point may be within reach of the cell.

    A cell is held by a box and by a simplex round its nodes, with the share `bulge` to spare.
    """

    def least(heights: Floats) -> Floats:
        return heights.min(axis=1) - bulge * np.ptp(heights, axis=1) - reach

    # As [cell, axis, side]. A flat simplex has no normals, and so rules out no point.
    inward = barycentric_slopes(nodes).swapaxes(1, 2)
    inward = np.nan_to_num(inward / np.linalg.norm(inward, axis=1, keepdims=True))
    low, high, limits = least(nodes), -least(-nodes), least(nodes @ inward)

    def search(asked: Ints, cells: Ints) -> Iterator[Ints]:
        start, end = points[asked].min(axis=0), points[asked].max(axis=0)
        cells = cells[((low[cells] <= end) & (high[cells] >= start)).all(axis=1)]
        deepest = ((start + end) @ inward[cells] + (end - start) @ np.abs(inward[cells])) / 2
        cells = cells[(deepest >= limits[cells]).all(axis=1)]
        if len(asked) > 1 and len(asked) * len(cells) > FEW_PAIRS:
            for half in np.array_split(asked[np.argsort(points[asked, (end - start).argmax()])], 2):
                yield from search(half, cells)
        else:
            heights = inward[cells].swapaxes(1, 2) @ points[asked].T
            cell, point = np.nonzero((heights >= limits[cells, :, None]).all(axis=1))
            yield np.array([cells[cell], asked[point]])

    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    found = search(finite, np.arange(len(nodes))) if len(finite) else ()
    return np.hstack([np.empty((2, 0), int), *found])
