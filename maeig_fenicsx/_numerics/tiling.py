"""Fine meshes of a convex outline: equilateral tiles, joined by a thin band to even rings.

Cutting up a coarse mesh would enlarge its irregular spots past the width over which the paper's
scheme smooths the Hessian, and the scheme does not settle there. Only the band, of O(1/h) cells,
is ever on one rank.
"""

import dolfinx
import numpy as np
import scipy

from .._runtime.parallel import Comm, on_root
from .arrays import Floats, Ints
from .cells import place_mesh
from .element import lagrange

ROW_HEIGHT = np.sqrt(3) / 2
# Depths, in units of h, at which the lattice begins, becomes rigid, and leaves the band.
KEPT, RIGID, BEYOND = 0.5, 3.0, 6.0
# The discrete Hessian has a layer of height 1/h at the boundary, which magnifies any unevenness.
RINGS = 3


class _Lattice:
    """The points (column + row / 2, row · ROW_HEIGHT) inside an anticlockwise outline."""

    def __init__(self, outline: Floats) -> None:
        along = np.roll(outline, -1, axis=0) - outline
        self._normals = along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
        self._offsets = (self._normals * outline).sum(axis=1)
        heights = outline[:, 1] / ROW_HEIGHT
        self.rows = np.arange(int(heights.min()) - 1, int(heights.max()) + 2)
        self.start, self.stop = self.span(KEPT)
        self.before = np.append(0, (self.stop - self.start).cumsum())

    def span(self, depth: float) -> tuple[Ints, Ints]:
        """The range of columns in each row that lie at least this deep."""
        across, up = self._normals.T
        across = np.where(across == 0, 1e-300, across)
        start, stop = np.zeros((2, len(self.rows)), dtype=np.int64)
        for i, row in enumerate(self.rows):
            bounds = (self._offsets - depth - up * row * ROW_HEIGHT) / across - row / 2
            left, right = bounds[across < 0].max(), bounds[across > 0].min()
            if left < right:
                start[i], stop[i] = np.ceil(left), np.floor(right) + 1
        return start, stop

    def number(self, row: Ints, column: Ints) -> Ints:
        return self.before[row] + column - self.start[row]

    def place(self, row: Ints, column: Ints) -> Floats:
        return np.stack([column + self.rows[row] / 2, self.rows[row] * ROW_HEIGHT], axis=-1)


def _ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Each range's index, beside each of its members."""
    counts = np.maximum(stop - start, 0)
    index = np.arange(len(start)).repeat(counts)
    return index, np.arange(counts.sum()) - (counts.cumsum() - counts - start)[index]


def tile(comm: Comm, outline: Floats, h: float) -> dolfinx.mesh.Mesh:
    """Mesh the inside of boundary points that are about h apart. Each rank takes some rows."""
    rings = _rings(outline / h)
    lattice = _Lattice(rings[-1])
    start, stop = lattice.span(RIGID)
    is_mine = lattice.before[:-1] * comm.size // (lattice.before[-1] + 1) == comm.rank
    vertices, nodes = on_root(comm, lambda: _band(lattice, rings))
    heights = nodes[:, :, 1].mean(axis=1) / ROW_HEIGHT - lattice.rows[0]
    mine = is_mine[np.clip(heights.astype(int), 0, len(is_mine) - 1)]
    parts = [(vertices[mine], nodes[mine])]
    for rows, columns in (([0, 0, 1], [0, 1, 0]), ([0, 1, 1], [1, 1, 0])):
        spanned = np.arange(len(start) - 1)[:, None] + rows
        first, last = (start[spanned] - columns).max(axis=1), (stop[spanned] - columns).min(axis=1)
        row, column = _ranges(first, np.where(is_mine[:-1], last, first))
        corners = row[:, None] + rows, column[:, None] + columns
        parts.append((lattice.number(*corners), lattice.place(*corners)))
    vertices, nodes = map(np.concatenate, zip(*parts, strict=True))
    return place_mesh(comm, lagrange("triangle", 1), vertices, h * nodes)[0]


def _rings(outline: Floats) -> Floats:
    """The outline and staggered copies of it, a row apart, for as long as they keep its spacing."""
    rings = [outline]
    while len(rings) <= RINGS:
        along = np.roll(rings[-1], -1, axis=0) - rings[-1]
        inward = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
        ring = rings[-1] + along / 2 + ROW_HEIGHT * inward
        if ((np.roll(ring, -1, axis=0) - ring) * inward[:, ::-1] * [1, -1]).sum(axis=1).min() < 0.8:
            break
        rings.append(ring)
    return np.array(rings)


def _band(lattice: _Lattice, rings: Floats) -> tuple[Ints, Floats]:
    """The triangles between the rings, and those that join the last one to the rigid lattice."""
    outline = rings[-1]
    deep_start, deep_stop = lattice.span(BEYOND)
    shallow = deep_stop <= deep_start
    left = _ranges(lattice.start, np.where(shallow, lattice.stop, deep_start))
    right = _ranges(np.where(shallow, lattice.stop, deep_stop), lattice.stop)
    row, column = map(np.concatenate, zip(left, right, strict=True))
    start, stop = lattice.span(RIGID)
    rigid = np.append((start[row] <= column) & (column < stop[row]), np.zeros(len(outline), bool))
    points = np.concatenate([lattice.place(row, column), outline])
    numbers = np.append(lattice.number(row, column), lattice.before[-1] + np.arange(len(outline)))

    triangles = scipy.spatial.Delaunay(points).simplices
    # Points on a flat stretch of the outline can form slivers with no area.
    areas = np.abs(np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]))
    triangles = triangles[~rigid[triangles].all(axis=1) & (areas > 1e-9)]
    free = np.flatnonzero(~rigid[: len(row)])
    valence = np.bincount(triangles.ravel(), minlength=len(points))
    for _ in range(5):
        centres = points[triangles].mean(axis=1).repeat(3, axis=0)
        for axis in range(2):
            sums = np.bincount(triangles.ravel(), centres[:, axis], len(points))
            points[free, axis] = sums[free] / valence[free]

    # The last ring has the first numbers.
    places = rings[::-1].reshape(-1, 2)
    index = np.arange(len(places)).reshape(rings.shape[:2])
    inner, outer, ahead = index[:-1], index[1:], np.roll(index, -1, axis=1)
    regular = np.stack([outer, ahead[1:], inner, inner, ahead[1:], ahead[:-1]], -1).reshape(-1, 3)
    vertices = np.concatenate([numbers[triangles], lattice.before[-1] + regular])
    return vertices, np.concatenate([points[triangles], places[regular]])
