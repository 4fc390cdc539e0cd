"""A piecewise polynomial as plain arrays: what every method returns, and what folders store."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from .._runtime.parallel import Comm, largest, share
from .arrays import Floats, Ints, inverse_and_determinant
from .cells import place_mesh
from .element import SIMPLEX, Lagrange, lagrange
from .frame import Frame
from .locate import locate, within_hulls

type Minimum = tuple[float, tuple[float, ...]]

# A point this far outside the cells is on the boundary. Curved tetrahedra follow that less closely.
OUTSIDE, OUTSIDE_CURVED_SOLID = 1e-6, 1e-3


@dataclass(frozen=True)
class Field:
    """This rank's cells: global `vertices`, `nodes` in the round frame, and nodal `values`.

    Values that are costly are given as a function, which needs no other rank.
    """

    comm: Comm
    element: Lagrange
    frame: Frame
    vertices: Ints
    nodes: Floats
    given_values: Floats | Callable[[], Floats]

    @cached_property
    def values(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.given_values() if callable(self.given_values) else self.given_values

    @classmethod
    def unknown(cls, comm: Comm, frame: Frame) -> "Field":
        """One cell of NaN, for a solve that came nowhere near a solution."""
        element, mine = lagrange(SIMPLEX[len(frame.centre)], 1), share(comm, 1)
        vertices, values = np.arange(element.size)[None], np.full((1, element.size), np.nan)
        return cls(comm, element, frame, vertices[mine], element.points[None][mine], values[mine])

    def __reduce__(self) -> tuple[Any, ...]:
        if self.comm.size > 1:
            raise TypeError(
                "A result of several ranks cannot be pickled, since each holds only a part of u. "
                "Pickle its to_dict(), or save it with out= and load it with comm=MPI.COMM_SELF."
            )
        return _on_one_rank, (self.element, self.frame, self.vertices, self.nodes, self.values)

    def __deepcopy__(self, _: object) -> "Field":
        """A field never changes."""
        return self

    def deferred_function(self) -> Callable[[], dolfinx.fem.Function]:
        """Every rank makes the mesh now. Any one may then ask for the function."""
        element, nodes = self.element, self.frame.from_round(self.nodes)
        mesh, rows = place_mesh(self.comm, element, self.vertices, nodes)
        space = dolfinx.fem.functionspace(mesh, element.ufl)
        u = dolfinx.fem.Function(space, name="u")

        @cache
        def filled() -> dolfinx.fem.Function:
            u.x.array[space.dofmap.list] = self.values[rows]
            return u

        return filled

    def in_element(self, element: Lagrange) -> "Field":
        basis = self.element.basis(element.points)
        return replace(
            self, element=element, nodes=basis @ self.nodes, given_values=self.values @ basis.T
        )

    def minimum(self) -> Minimum:
        """The least value of the polynomials, and its place."""
        value, place = np.inf, np.zeros(self.element.dimension)
        if len(self.values):
            lows = self.values.min(axis=1)
            # Many cells may share the lowest node.
            ties = (lows <= lows.min() * (1 - 1e-9)).sum()
            cells = np.argsort(lows)[: np.clip(ties, 24, 300)]
            points = self.element.points[self.values[cells].argmin(axis=1)]
            modes = self._modes(cells)
            for _ in range(1 if self.element.degree == 1 else 8):
                jets = self.element.jets(modes, points, 2)
                best = np.nan_to_num(jets[:, 0, -1], nan=np.inf).argmin()
                if jets[best, 0, -1] < value:
                    value, place = jets[best, 0, -1], jets[best, 0, :-1]
                hessian = jets[:, self.element.second, -1]
                points = self._step(points, hessian, jets[:, 1 : len(place) + 1, -1])
        value, where = min(self.comm.allgather((value, tuple(self.frame.from_round(place)))))
        return float(value), tuple(map(float, where))

    def evaluate(self, points: Floats) -> Floats:
        """The values at this rank's points, and NaN at those outside the mesh. Collective."""
        mine, simplices = np.empty(0), self._simplices()
        evaluate = self._evaluate_here if simplices is None else partial(self._located, simplices)
        is_curved_solid = simplices is None and self.element.cell == "tetrahedron"
        outside = largest(self.comm, OUTSIDE_CURVED_SOLID if is_curved_solid else OUTSIDE)
        for rank in range(self.comm.size):
            asked = self.comm.bcast(self.frame.to_round(points), root=rank)
            values, misses = evaluate(asked)
            best = -largest(self.comm, -misses)
            values[(misses > best) | (best > outside)] = np.inf
            self.comm.Allreduce(MPI.IN_PLACE, values, MPI.MIN)
            if rank == self.comm.rank:
                mine = np.where(values == np.inf, np.nan, values)
        return mine

    def _simplices(self) -> Floats | None:
        """The cells' corners, if they are straight simplices or hexahedra collapsed onto those."""
        if self.element.is_simplex:
            corners = self.nodes[:, : self.element.dimension + 1]
            straight = lagrange(self.element.cell, 1).basis(self.element.points) @ corners
            return corners if np.allclose(self.nodes, straight, rtol=0, atol=1e-10) else None
        is_collapsed = self.element.cell == "hexahedron" and np.allclose(
            self.nodes[:, [2, 4, 6, 5]], self.nodes[:, [0, 0, 0, 1]], rtol=0, atol=1e-10
        )
        return self.nodes[:, [0, 1, 3, 7]] if is_collapsed else None

    def _located(self, simplices: Floats, points: Floats) -> tuple[Floats, Floats]:
        cell, weights, misses = locate(simplices, points, OUTSIDE)
        values, found = np.zeros(len(points)), np.flatnonzero(cell >= 0)
        reference = weights[:, 1:]
        if not self.element.is_simplex:
            # The sums of the last weights are rst, rs, r and 1.
            sums = weights[:, ::-1].cumsum(axis=1)
            reference = (sums[:, :-1] / np.maximum(sums[:, 1:], 1e-300))[:, ::-1]
        modes = self.element.modes(self.values[..., None].swapaxes(0, 2))[0].T
        for part in np.array_split(found, 1 + len(found) * self.element.size // 2_000_000):
            jets = self.element.jets(modes[cell[part], :, None], reference[part], 0)
            values[part] = jets[:, 0, 0]
        return values, misses

    def _evaluate_here(self, points: Floats) -> tuple[Floats, Floats]:
        """The value at the nearest place in this rank's cells, and the distance to it."""
        from scipy.spatial import KDTree

        values, misses = np.zeros(len(points)), np.full(len(points), np.inf)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        tree = KDTree(np.clip(points[finite], -1e6, 1e6))
        centres = self.nodes.mean(axis=1)
        radii = 1.1 * np.linalg.norm(self.nodes - centres[:, None], axis=-1).max(axis=1)
        near = tree.query_ball_point(centres, radii) if len(centres) else []
        all_cells = np.arange(len(centres)).repeat([len(found) for found in near])
        all_asked = finite[np.concatenate([[], *near]).astype(int)]
        if self.element.is_simplex:
            is_near = within_hulls(self.nodes, all_cells, points[all_asked], OUTSIDE_CURVED_SOLID)
            all_cells, all_asked = all_cells[is_near], all_asked[is_near]
        batch = 2_000_000 // self.element.size
        for start in range(0, len(all_cells), batch):
            asked = all_asked[start : start + batch]
            found = self._pull_back(all_cells[start : start + batch], points[asked])
            miss = np.linalg.norm(found[:, :-1] - points[asked], axis=1)
            np.fmin.at(misses, asked, miss)
            values[asked[miss == misses[asked]]] = found[miss == misses[asked], -1]
        return values, misses

    def _pull_back(self, cells: Ints, targets: Floats) -> Floats:
        """Invert each cell's map by Newton's method, and give the place and value reached."""
        d, modes = self.element.dimension, self._modes(cells)
        nearest = ((self.nodes[cells] - targets[:, None]) ** 2).sum(axis=-1).argmin(axis=1)
        points = 0.9 * self.element.points[nearest] + 0.1 * self.element.points.mean(axis=0)
        moving = np.arange(len(cells))
        for _ in range(20):
            jets = self.element.jets(modes[moving], points[moving], 1)[..., :d]
            slope, gap = jets[:, 1:].swapaxes(1, 2), jets[:, 0] - targets[moving]
            moved = self._step(points[moving], slope, gap)
            if not self.element.is_simplex:
                # A collapsed side has no inverse, so come to it gradually.
                moved = np.maximum(moved, points[moving] / 100)
            far = np.abs(moved - points[moving]).max(axis=1) > 1e-9
            points[moving], moving = moved, moving[far]
            if not len(moving):
                break
        return self.element.jets(modes, points, 0)[:, 0]

    def _modes(self, cells: Ints) -> Floats:
        both = np.concatenate([self.nodes[cells], self.values[cells, :, None]], axis=-1)
        return self.element.modes(both)

    def _step(self, points: Floats, slope: Floats, gap: Floats) -> Floats:
        with np.errstate(all="ignore"):
            step = np.einsum("nij,nj->ni", inverse_and_determinant(slope)[0], gap)
            return self.element.clamp(points - np.nan_to_num(step))


def _on_one_rank(*parts: Any) -> Field:
    return Field(MPI.COMM_SELF, *parts)
