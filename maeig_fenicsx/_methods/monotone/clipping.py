"""The parts of boxes that lie in a polytope, as signed simplices."""

import numpy as np

from ..._numerics.arrays import Floats, Ints
from .outline import Outline

SQUARE = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
# The faces of the cube [−1, 1]³, each anticlockwise from outside.
CUBE = np.array(
    [
        np.roll(np.insert(SQUARE[::side], 0, side, axis=1), axis, axis=1)
        for axis in range(3)
        for side in (1, -1)
    ]
)


class Rings:
    """Convex polygons, or segments, as one list of points with the `ring` that each is on."""

    def __init__(self, rings: Floats) -> None:
        self.points = rings.reshape(-1, rings.shape[-1])
        self.ring = np.arange(len(rings)).repeat(rings.shape[1])

    def _following(self) -> tuple[Ints, Ints]:
        """For each point, the first of its ring and the next."""
        index = np.arange(len(self.ring))
        first = np.maximum.accumulate(np.where(np.diff(self.ring, prepend=-1), index, 0))
        return first, np.where(np.diff(self.ring, append=-1), first, index + 1)

    def clip(self, heights: Floats) -> None:
        """Keep where the linear function with these values is not negative."""
        after, kept = self._following()[1], heights >= 0
        crosses = kept != kept[after]
        source = np.arange(len(kept)).repeat(kept.astype(int) + crosses)
        at = np.flatnonzero(crosses)
        share = (heights[at] / (heights[at] - heights[after[at]]))[:, None]
        new = self.points[at] + share * (self.points[after[at]] - self.points[at])
        self.points, self.ring = self.points[source], self.ring[source]
        self.points[np.searchsorted(source, at, side="right") - 1] = new

    def triangles(self) -> tuple[Floats, Ints]:
        first, after = self._following()
        at = np.flatnonzero((np.arange(len(first)) != first) & (after != first))
        return self.points[np.column_stack([first[at], at, after[at]])], self.ring[at]


def cut(outline: Outline, centres: Floats, half: Floats) -> tuple[Floats, Ints]:
    """The simplices [simplex, vertex, axis] in the boxes that the boundary meets, and their boxes.

    They are relative to the boxes' centres. In 3D they are the cones from there over the faces of
    a box's part, and those of negative volume take away what the others have too much.
    """
    n, poles = centres.shape[1], outline.poles
    box, side = _candidates(outline, centres, half)
    corners = outline.corners[outline.sides]
    if n == 3:
        corners = np.where((np.linalg.det(corners) > 0)[:, None, None], corners, corners[:, ::-1])
    pieces = Rings(corners[side] - centres[box, None])
    for axis in range(n):
        for sign in (1, -1):
            pieces.clip(half[axis] + sign * pieces.points[:, axis])

    met = np.unique(pieces.ring)
    boxes, start, count = np.unique(box[met], return_index=True, return_counts=True)
    faces = CUBE if n == 3 else SQUARE[None]
    walls = Rings(np.tile(faces * half, (len(boxes), 1, 1)))
    for turn in range(count.max(initial=0)):
        pole = poles[side[met[start + np.minimum(turn, count - 1)]]] * (turn < count)[:, None]
        room, owner = 1 - (pole * centres[boxes]).sum(axis=1), walls.ring // len(faces)
        walls.clip(room[owner] - np.einsum("pi,pi->p", pole[owner], walls.points))
    triangles, ring = walls.triangles()
    if n == 2:
        return triangles, boxes[ring]
    caps, piece = pieces.triangles()
    cones = np.pad(np.concatenate([triangles, caps]), ((0, 0), (1, 0), (0, 0)))
    return cones, np.append(boxes[ring // len(faces)], box[piece])


def _candidates(outline: Outline, centres: Floats, half: Floats) -> tuple[Ints, Ints]:
    """The pairs of a box and a side that may meet, in the order of the boxes."""
    from scipy.spatial import KDTree

    corners = outline.corners[outline.sides]
    low, high = corners.min(axis=1) - half, corners.max(axis=1) + half
    near = KDTree(centres).query_ball_point(
        (low + high) / 2, (high - low).max(axis=1) / 1.99, p=np.inf
    )
    box = np.concatenate(near).astype(np.int64)
    side = np.arange(len(near)).repeat([len(found) for found in near])
    poles = outline.poles[side]
    meets = np.abs(1 - (poles * centres[box]).sum(axis=1)) <= np.abs(poles) @ half * (1 + 1e-9)
    order = np.argsort(box[meets], kind="stable")
    return box[meets][order], side[meets][order]
