"""An isoparametric Lagrange space, with its derivatives at quadrature points.

DOLFINx numbers and distributes the unknowns, and Basix tabulates them. Every operator here is
a matrix product with those tables, so no degree needs a compiled form.
"""

from functools import cache

import dolfinx
import numpy as np

from ...._numerics.arrays import Floats, Ints, inverse_and_determinant, number_rows
from ...._numerics.cells import Cells, distribute
from ...._numerics.element import BOX, SIMPLEX, Lagrange, lagrange, quadrature
from ...._runtime.parallel import Comm, total
from .octant import SIGNS, Octant


class Grid:
    """Distributed cells, and how they meet. The spaces of all degrees share one.

    A side is a facet as one of its two cells sees it. Side arrays are [2, side, ...], with the
    owned cell's view first and its neighbour's second.
    """

    def __init__(self, comm: Comm, cells: Cells) -> None:
        self.comm, self.cells = comm, cells
        #: How many images of the cells make up the domain.
        self.copies = len(SIGNS) if isinstance(cells, Octant) else 1
        self.mesh = distribute(comm, cells)
        self.owned = self.mesh.topology.index_map(self.mesh.topology.dim).size_local
        self.index: Ints = np.array(self.mesh.topology.original_cell_index)
        local = np.full(len(cells), -1)
        local[self.index] = np.arange(len(self.index))

        facet_vertices = lagrange(cells.kind, 1).facet_nodes
        across = cells.across[self.index[: self.owned]]
        self.outer_sides = np.nonzero(across < 0)
        cell, facet = np.nonzero(across >= 0)
        other_cell, other_facet = np.divmod(across[cell, facet], len(facet_vertices))
        self.side_cell = np.stack([cell, local[other_cell]])
        self.side_facet = np.stack([facet, other_facet])

        corners = facet_vertices[self.side_facet]
        numbers = cells.vertices[self.index[self.side_cell][..., None], corners]
        frames = np.take_along_axis(corners, _frame(numbers), axis=-1)
        first, kind = number_rows(frames.reshape(-1, frames.shape[-1]))
        self.frames = tuple(map(tuple, frames.reshape(-1, frames.shape[-1])[first].tolist()))
        self.side_frame = kind.reshape(2, -1)


def _frame(numbers: Ints) -> Ints:
    """Choose an origin and axes among a facet's vertices, alike from both of its cells."""
    if numbers.shape[-1] < 4:
        return np.argsort(numbers, axis=-1)
    origin = numbers.argmin(axis=-1, keepdims=True)
    adjacent = origin ^ np.array([1, 2])
    order = np.argsort(np.take_along_axis(numbers, adjacent, axis=-1), axis=-1)
    return np.concatenate([origin, np.take_along_axis(adjacent, order, axis=-1)], axis=-1)


def _exactness(element: Lagrange) -> int:
    return 2 * element.degree + (1 if element.is_simplex else 3)


@cache
def _cell_table(element: Lagrange) -> tuple[Floats, Floats]:
    points, weights = quadrature(element.cell, _exactness(element))
    return element.table(points, 2).swapaxes(0, 1).copy(), weights


@cache
def _side_table(element: Lagrange, frame: tuple[int, ...]) -> tuple[Floats, Floats, Floats]:
    """The table, the weights, and the reference normal scaled by the facet's size."""
    d = element.dimension
    facet = (SIMPLEX if element.is_simplex else BOX)[d - 1]
    points, weights = quadrature(facet, _exactness(element))
    corners = lagrange(element.cell, 1).points
    origin, axes = corners[frame[0]], corners[list(frame[1:])] - corners[frame[0]]
    normal = np.cross(*axes) if d == 3 else np.array([axes[0, 1], -axes[0, 0]])
    normal *= np.sign(normal @ (origin - corners.mean(axis=0)))
    return element.table(origin + points @ axes, 2).swapaxes(0, 1).copy(), weights, normal


class _Metric:
    """The chain rule at quadrature points, from the jets [..., derivative, axis] of the map."""

    def __init__(self, element: Lagrange, x: Floats) -> None:
        d = element.dimension
        self.inverse, determinant = inverse_and_determinant(x[..., 1 : d + 1, :].swapaxes(-1, -2))
        self.volume = np.abs(determinant)
        # D²u = Kᵀ (D̂²u − ∇u · D̂²x) K, as a linear map of the reference jet of u.
        count = x.shape[-2]
        bent = np.broadcast_to(np.eye(count), (*x.shape[:-2], count, count)).copy()
        bent[..., 1 : d + 1] -= x @ self.inverse.swapaxes(-1, -2)
        pairs = np.einsum("...ai,...bj->...ijab", self.inverse, self.inverse)
        pairs = pairs.reshape(*x.shape[:-2], d * d, d * d)
        self.to_hessian = pairs @ bent[..., element.second.ravel(), :]

    def hessian(self, jets: Floats) -> Floats:
        flat = np.einsum("...ik,...k->...i", self.to_hessian, jets)
        return flat.reshape(self.inverse.shape)


class Space:
    """Continuous functions of one degree, as arrays of this rank's owned unknowns."""

    def __init__(self, grid: Grid, degree: int) -> None:
        self.grid, self.comm = grid, grid.comm
        self.element = lagrange(grid.cells.kind, degree)
        self.dimension = self.element.dimension
        dofmap = dolfinx.fem.functionspace(grid.mesh, self.element.ufl).dofmap
        self.dofs: Ints = np.array(dofmap.list, dtype=np.int64).reshape(-1, self.element.size)
        self.index_map = dofmap.index_map
        self.size: int = self.index_map.size_local
        self._ghosted = dolfinx.la.vector(self.index_map)

        cell, facet = grid.outer_sides
        marks = np.zeros((grid.owned, self.element.size))
        marks[cell[:, None], self.element.facet_nodes[facet]] = 1
        self.on_boundary = self.add_up(marks) > 0

        self.nodes = grid.cells.place(grid.index, self.element.points)
        # Small cells keep more digits about an origin of their own.
        offsets = (self.nodes - self.nodes[:, :1]).swapaxes(1, 2)
        self._measure_cells(offsets)
        self._measure_sides(offsets)

    def _measure_cells(self, offsets: Floats) -> None:
        self.table, weights = _cell_table(self.element)
        self.basis = self.table[:, 0].copy()
        self.metric = _Metric(self.element, np.moveaxis(self.cell_jets(offsets), 1, -1))
        self.dx = self.metric.volume * weights * self.grid.copies
        self.volume = float(total(self.comm, self.dx.sum()))

    def _measure_sides(self, offsets: Floats) -> None:
        grid, d = self.grid, self.dimension
        # A rank with no sides still needs arrays of the right shape.
        frames = grid.frames or (tuple(range(d)),)
        tables, weights, normals = zip(*(_side_table(self.element, f) for f in frames), strict=True)
        self._side_tables = np.stack(tables)
        self.side_metric = _Metric(self.element, np.moveaxis(self.side_jets(offsets), 2, -1))
        inverse = self.side_metric.inverse
        scaled = np.einsum("nsqai,nsa->nsqi", inverse, np.stack(normals)[grid.side_frame])
        stretch = np.linalg.norm(scaled, axis=-1)
        self.normal = scaled / stretch[..., None]
        self.ds = self.side_metric.volume[0] * stretch[0] * weights[0] * grid.copies
        self.reference_normal = np.einsum("nsqai,nsqi->nsqa", inverse, self.normal)
        self.thickness = (1 / np.linalg.norm(self.reference_normal, axis=-1)).mean(axis=0)

        self.side_basis = self._side_tables[:, :, 0][grid.side_frame[0]]
        self.normal_derivative: Floats = sum(  # type: ignore[assignment]
            self.reference_normal[..., a, None] * self._side_tables[:, :, 1 + a][grid.side_frame]
            for a in range(d)
        )

    def cell_jets(self, local: Floats) -> Floats:
        """Reference derivatives [cell, ..., point, derivative] of values [cell, ..., node]."""
        return np.tensordot(local[: self.grid.owned], self.table, axes=(-1, -1))

    def side_jets(self, local: Floats) -> Floats:
        """The same on the sides, as [2, side, ..., point, derivative]."""
        jets = np.moveaxis(np.tensordot(local, self._side_tables, axes=(-1, -1)), -3, 1)
        return jets[self.grid.side_cell, self.grid.side_frame]

    def by_cell(self, u: Floats) -> Floats:
        """The nodal values [cell, node] on the owned and the ghost cells."""
        self._ghosted.array[: self.size] = u
        self._ghosted.scatter_forward()
        return self._ghosted.array[self.dofs]

    def at_points(self, u: Floats) -> Floats:
        """The values [cell, point] at the quadrature points."""
        return self.by_cell(u)[: self.grid.owned] @ self.basis.T

    def add_up(self, local: Floats) -> Floats:
        """Sum the owned cells' contributions [cell, node] into a vector."""
        array = self._ghosted.array
        array[:] = np.bincount(self.dofs[: self.grid.owned].ravel(), local.ravel(), len(array))
        self._ghosted.scatter_reverse(dolfinx.la.InsertMode.add)
        return array[: self.size].copy()

    def from_cells(self, local: Floats) -> Floats:
        """The function, zero on the boundary, with these nodal values on the owned cells."""
        return self.add_up(local) / self.add_up(np.ones_like(local)) * ~self.on_boundary

    def load(self, source: Floats) -> Floats:
        """The vector of ∫ source · v, for the v that vanish on the boundary."""
        return self.add_up((source * self.dx) @ self.basis) * ~self.on_boundary
