"""Fine meshes of a convex outline: equilateral tiles, joined by a thin band to even rings.

Cutting up a coarse mesh would enlarge its irregular spots past the width over which the paper's
scheme smooths the Hessian, and the scheme does not settle there. Only the band, of O(1/h) cells,
is ever on one rank.

From the outside in, the mesh has three parts. The rings are staggered copies of the outline. The
band is a smoothed Delaunay mesh between the last ring and the lattice's rigid points, which are
those that lie deep enough never to be moved. The tiles are the triangles of those rigid points.
All lengths are in units of h until the mesh is placed.
"""

import dolfinx
import numpy as np
import scipy

from .._runtime.parallel import Comm
from .._runtime.together import on_root
from .arrays import Bools, Floats, Ints
from .cells import place_mesh
from .chunks import slices
from .element import lagrange

# The height of an equilateral triangle with sides of length 1.
ROW_HEIGHT = np.sqrt(3) / 2
# The lattice begins this far inside the last ring. Nearer points would make thin cells.
KEPT = 0.5
# From this depth on, the lattice's points are rigid. Those before it are smoothed.
RIGID = 3.0
# The band's Delaunay mesh takes in the points up to this depth, so it overlaps the tiles.
BEYOND = 6.0
# The discrete Hessian has a layer of height 1/h at the boundary, which magnifies any unevenness.
# So up to this many even rings lie between the boundary and the band.
RINGS = 3
# A ring shrinks where the outline bends, and is not used if its points come closer than this.
LEAST_SPACING = 0.8
# The band's points move to the mean of their triangles' centres so many times.
SMOOTHING_SWEEPS = 5
# The rows and the columns of a tile's corners, relative to a lattice point, for a tile that points
# up and for one that points down.
TILES = (([0, 0, 1], [0, 1, 0]), ([0, 1, 1], [1, 1, 0]))

# Triangles, as global numbers [triangle, vertex] and places [triangle, vertex, axis].
type Triangles = tuple[Ints, Floats]


class _Lattice:
    """The points (column + row / 2, row · ROW_HEIGHT) inside an anticlockwise outline.

    The methods take a row as an index into `rows`. The points are numbered row by row.
    """

    def __init__(self, outline: Floats) -> None:
        self._normals = -_inward_normals(_sides(outline))
        self._offsets = (self._normals * outline).sum(axis=1)
        heights = outline[:, 1] / ROW_HEIGHT
        self.rows = np.arange(int(heights.min()) - 1, int(heights.max()) + 2)
        self.start, self.stop = self.span(KEPT)
        counts = self.stop - self.start
        #: The number of points before each row.
        self.before = counts.cumsum() - counts
        self.size = counts.sum()

    def span(self, depth: float) -> tuple[Ints, Ints]:
        """The start and stop of the columns in each row that lie at least this deep."""
        normal_x, normal_y = self._normals.T
        # A level side then bounds a row at an enormous distance.
        divisor = np.where(normal_x == 0, 1e-300, normal_x)
        start = np.zeros(len(self.rows), dtype=np.int64)
        stop = np.zeros(len(self.rows), dtype=np.int64)
        for some in slices(len(self.rows), width=len(divisor)):
            row = self.rows[some, None]
            # The column at which each row crosses each side, once that is moved in by the depth.
            crossings = (self._offsets - depth - normal_y * row * ROW_HEIGHT) / divisor - row / 2
            left = crossings[:, divisor < 0].max(axis=1)
            right = crossings[:, divisor > 0].min(axis=1)
            start[some] = np.where(left < right, np.ceil(left), 0)
            stop[some] = np.where(left < right, np.floor(right) + 1, 0)
        return start, stop

    def number(self, row: Ints, column: Ints) -> Ints:
        """The points' global numbers."""
        return self.before[row] + column - self.start[row]

    def place(self, row: Ints, column: Ints) -> Floats:
        """The points' coordinates [..., axis]."""
        return np.stack([column + self.rows[row] / 2, self.rows[row] * ROW_HEIGHT], axis=-1)


def tile(comm: Comm, outline: Floats, h: float) -> dolfinx.mesh.Mesh:
    """Mesh the inside of boundary points that are about h apart. Each rank takes some rows."""
    rings = _rings(outline / h)
    lattice = _Lattice(rings[-1])
    owners = lattice.before * comm.size // (lattice.size + 1)
    is_my_row = owners == comm.rank

    def band_and_rings() -> Triangles:
        return _join([_band(lattice, rings[-1]), _between_rings(rings, lattice.size)])

    border = on_root(comm, band_and_rings)
    vertices, nodes = _join([_in_rows(border, lattice, is_my_row), _tiles(lattice, is_my_row)])
    # The lattice's numbers run along its rows, so this puts neighbours close together in memory.
    # It is also the same order on any ranks.
    order = np.lexsort([vertices[:, 0], _rows_of(nodes, lattice)])
    return place_mesh(comm, lagrange("triangle", 1), vertices[order], h * nodes[order])


def _rings(outline: Floats) -> Floats:
    """The outline and staggered copies of it a row apart, as [ring, point, axis], outside first."""
    rings = [outline]
    for _ in range(RINGS):
        sides = _sides(rings[-1])
        inward = _inward_normals(sides)
        ring = rings[-1] + sides / 2 + ROW_HEIGHT * inward
        tangents = inward[:, ::-1] * [1, -1]
        spacings = (_sides(ring) * tangents).sum(axis=1)
        if spacings.min() < LEAST_SPACING:
            break
        rings.append(ring)
    return np.array(rings)


def _between_rings(rings: Floats, first_number: int) -> Triangles:
    """The triangles between the rings, whose points are numbered from the innermost ring out."""
    places = rings[::-1].reshape(-1, 2)
    # All of these are [ring, point].
    index = np.arange(len(places)).reshape(rings.shape[:2])
    inner = index[:-1]
    outer = index[1:]
    next_inner = np.roll(inner, -1, axis=1)
    next_outer = np.roll(outer, -1, axis=1)
    two_triangles = [outer, next_outer, inner, inner, next_outer, next_inner]
    triangles = np.stack(two_triangles, axis=-1).reshape(-1, 3)
    return first_number + triangles, places[triangles]


def _band(lattice: _Lattice, ring: Floats) -> Triangles:
    """The triangles that join the innermost ring to the lattice's rigid points."""
    row, column = _shallow_points(lattice)
    points = np.concatenate([lattice.place(row, column), ring])
    numbers = np.append(lattice.number(row, column), lattice.size + np.arange(len(ring)))
    start, stop = lattice.span(RIGID)
    is_deep = (start[row] <= column) & (column < stop[row])
    is_rigid = np.append(is_deep, np.zeros(len(ring), dtype=bool))

    # Symmetric outlines have ties, so other points or another order would give another mesh.
    delaunay = scipy.spatial.Delaunay(points).simplices
    is_among_tiles = is_rigid[delaunay].all(axis=1)
    # Points on a flat stretch of the outline can form slivers with no area.
    areas = np.abs(np.linalg.det(points[delaunay[:, 1:]] - points[delaunay[:, :1]]))
    triangles = delaunay[~is_among_tiles & (areas > 1e-9)]
    _smooth(points, triangles, np.flatnonzero(~is_deep))
    return numbers[triangles], points[triangles]


def _shallow_points(lattice: _Lattice) -> tuple[Ints, Ints]:
    """The rows and the columns of the lattice's points that are less deep than BEYOND."""
    deep_start, deep_stop = lattice.span(BEYOND)
    # A row with no deep points counts wholly as its left end.
    is_shallow = deep_stop <= deep_start
    left_stop = np.where(is_shallow, lattice.stop, deep_start)
    right_start = np.where(is_shallow, lattice.stop, deep_stop)
    left_rows, left_columns = _ranges(lattice.start, left_stop)
    right_rows, right_columns = _ranges(right_start, lattice.stop)
    return np.append(left_rows, right_rows), np.append(left_columns, right_columns)


def _smooth(points: Floats, triangles: Ints, free: Ints) -> None:
    """Move each free point, in place, to the mean of its triangles' centres a few times over."""
    valence = np.bincount(triangles.ravel(), minlength=len(points))
    for _ in range(SMOOTHING_SWEEPS):
        centres = points[triangles].mean(axis=1).repeat(3, axis=0)
        for axis in range(2):
            sums = np.bincount(triangles.ravel(), centres[:, axis], len(points))
            points[free, axis] = sums[free] / valence[free]


def _tiles(lattice: _Lattice, is_my_row: Bools) -> Triangles:
    """The equilateral triangles of rigid points that stand on these rows."""
    start, stop = lattice.span(RIGID)
    parts = []
    for row_steps, column_steps in TILES:
        # The rows of the corners, as [row that the tile stands on, corner].
        spanned = np.arange(len(start) - 1)[:, None] + row_steps
        # Between these columns, all three corners are rigid.
        tile_start = (start[spanned] - column_steps).max(axis=1)
        tile_stop = (stop[spanned] - column_steps).min(axis=1)
        row, column = _ranges(tile_start, np.where(is_my_row[:-1], tile_stop, tile_start))
        rows = row[:, None] + row_steps
        columns = column[:, None] + column_steps
        parts.append((lattice.number(rows, columns), lattice.place(rows, columns)))
    return _join(parts)


def _in_rows(triangles: Triangles, lattice: _Lattice, is_my_row: Bools) -> Triangles:
    """Those of the triangles whose centres lie in these rows of the lattice."""
    vertices, nodes = triangles
    is_mine = is_my_row[_rows_of(nodes, lattice)]
    return vertices[is_mine], nodes[is_mine]


def _rows_of(nodes: Floats, lattice: _Lattice) -> Ints:
    """The row of the lattice above which each triangle has its centre."""
    heights = nodes[:, :, 1].mean(axis=1) / ROW_HEIGHT - lattice.rows[0]
    return np.clip(heights.astype(int), 0, len(lattice.rows) - 1)


def _join(parts: list[Triangles]) -> Triangles:
    vertices, nodes = zip(*parts, strict=True)
    return np.concatenate(vertices), np.concatenate(nodes)


def _sides(outline: Floats) -> Floats:
    """The vector from each point of a closed outline to the next."""
    return np.roll(outline, -1, axis=0) - outline


def _inward_normals(sides: Floats) -> Floats:
    """The unit normals to the left of an anticlockwise outline's sides."""
    return sides[:, ::-1] * [-1, 1] / np.linalg.norm(sides, axis=1, keepdims=True)


def _ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """All pairs (i, m) with start[i] ≤ m < stop[i], as an array of the i and one of the m."""
    counts = np.maximum(stop - start, 0)
    index = np.arange(len(start)).repeat(counts)
    before = counts.cumsum() - counts
    place_in_range = np.arange(counts.sum()) - before[index]
    return index, start[index] + place_in_range
