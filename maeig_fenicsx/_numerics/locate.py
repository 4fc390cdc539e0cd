"""Finding the cells that may hold each point, however long and thin the cells are.

Each cell is enclosed by a box and by a simplex. The points are halved along their widest axis, and
each half keeps only the cells that its own box meets. Once few pairs are left, all are tested.
"""

from collections.abc import Iterator

import numpy as np

from .arrays import Bools, Floats, Ints, inverse

# So many pairs of a point and a cell are tested outright. Fewer would mean more halving.
FEW_PAIRS = 20_000


def barycentric_slopes(nodes: Floats) -> Floats:
    """The gradients [cell, corner, axis] of the coordinates in the simplex of the first nodes."""
    slopes = inverse(nodes[:, 1 : nodes.shape[-1] + 1] - nodes[:, :1]).swapaxes(1, 2)
    return np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)


def candidates(nodes: Floats, points: Floats, reach: float, bulge: float) -> Ints:
    """The pairs in which a point may be within reach of a cell, as a row of cells over points.

    A cell is held by a box and by a simplex round its nodes, with the share `bulge` to spare.
    """
    pairs = [np.empty((2, 0), dtype=int)]
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(finite):
        enclosures = _Enclosures(nodes, reach, bulge)
        pairs.extend(_search(enclosures, np.arange(len(nodes)), points, finite))
    return np.hstack(pairs)


class _Enclosures:
    """A box and a simplex round each cell, from the nodes [cell, node, axis]."""

    def __init__(self, nodes: Floats, reach: float, bulge: float) -> None:
        def least(heights: Floats) -> Floats:
            """A lower bound over each cell, from the heights [cell, node, direction]."""
            return heights.min(axis=1) - bulge * np.ptp(heights, axis=1) - reach

        self._low = least(nodes)
        self._high = -least(-nodes)
        # The normals are [cell, axis, side]. A flat simplex has none, and so rules out no point.
        slopes = barycentric_slopes(nodes).swapaxes(1, 2)
        self._inward = np.nan_to_num(slopes / np.linalg.norm(slopes, axis=1, keepdims=True))
        self._limits = least(nodes @ self._inward)

    def meeting_box(self, cells: Ints, low: Floats, high: Floats) -> Ints:
        """Those of the cells that may meet the box from `low` to `high`."""
        boxes_meet = ((self._low[cells] <= high) & (self._high[cells] >= low)).all(axis=1)
        near = cells[boxes_meet]
        inward = self._inward[near]
        # The box's greatest height along each inward normal.
        deepest = ((low + high) @ inward + (high - low) @ np.abs(inward)) / 2
        return near[(deepest >= self._limits[near]).all(axis=1)]

    def hold(self, cells: Ints, points: Floats) -> Bools:
        """Whether each of these cells' simplices holds each point, as [cell, point]."""
        heights = self._inward[cells].swapaxes(1, 2) @ points.T
        return np.all(heights >= self._limits[cells, :, None], axis=1)


def _search(enclosures: _Enclosures, cells: Ints, points: Floats, asked: Ints) -> Iterator[Ints]:
    """The pairs among these cells and the points with the indices `asked`, in groups."""
    low = points[asked].min(axis=0)
    high = points[asked].max(axis=0)
    near = enclosures.meeting_box(cells, low, high)
    if len(asked) > 1 and len(asked) * len(near) > FEW_PAIRS:
        widest_axis = (high - low).argmax()
        in_order = asked[np.argsort(points[asked, widest_axis])]
        for half in np.array_split(in_order, 2):
            yield from _search(enclosures, near, points, half)
    else:
        cell, point = np.nonzero(enclosures.hold(near, points[asked]))
        yield np.array([near[cell], asked[point]])
