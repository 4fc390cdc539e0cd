"""A piecewise polynomial as plain arrays: what every method returns, and what folders store."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from .._runtime.parallel import Comm, largest, share
from .arrays import Floats, Ints, inverse
from .cells import place_mesh
from .cone import PLACES
from .element import SIMPLEX, Lagrange, lagrange
from .frame import Frame
from .locate import barycentric_slopes, candidates

type Minimum = tuple[float, tuple[float, ...]]

# A point this far outside the cells is on the boundary. Curved tetrahedra follow that less closely.
OUTSIDE, OUTSIDE_CURVED_SOLID = 1e-6, 1e-3
# A curved cell reaches beyond its nodes by at most this share of their extent.
BULGE = 0.125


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
    @np.errstate(all="ignore")
    def values(self) -> Floats:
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
        parts = self.element, self.frame, self.vertices, self.nodes, self.values
        return Field, (MPI.COMM_SELF, *parts)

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

    @np.errstate(all="ignore")
    def minimum(self) -> Minimum:
        """The least value of the polynomials, and its place."""
        value, place = np.inf, np.zeros(self.element.dimension)
        if len(self.values):
            lows = self.values.min(axis=1)
            # Many cells may share the lowest node.
            ties = (lows <= lows.min() * (1 - 1e-9)).sum()
            cells = np.argsort(lows)[: np.clip(ties, 24, 300)]
            points = self.element.points[self.values[cells].argmin(axis=1)]
            modes = self.element.modes(np.dstack([self.nodes[cells], self.values[cells]]))
            for _ in range(1 if self.element.degree == 1 else 8):
                jets = self.element.jets(modes, points, 2)
                best = np.nan_to_num(jets[:, 0, -1], nan=np.inf).argmin()
                if jets[best, 0, -1] < value:
                    value, place = jets[best, 0, -1], jets[best, 0, :-1]
                slope, upper = np.split(jets[:, 1:, -1], [len(place)], axis=1)
                points = self._step(points, upper[:, PLACES[len(place)]], slope)
        value, where = min(self.comm.allgather((value, tuple(self.frame.from_round(place)))))
        return float(value), tuple(map(float, where))

    @np.errstate(all="ignore")
    def evaluate(self, points: Floats) -> Floats:
        """The values at this rank's points, and NaN at those outside the mesh. Collective."""
        simplices = self._simplices()
        is_curved_solid = simplices is None and self.element.cell == "tetrahedron"
        reach = float(largest(self.comm, OUTSIDE_CURVED_SOLID if is_curved_solid else OUTSIDE))
        for rank in range(self.comm.size):
            asked = self.comm.bcast(self.frame.to_round(points), root=rank)
            values, misses = self._nearest(simplices, asked, reach)
            best = -largest(self.comm, -misses)
            values[(misses > best) | (best > reach)] = np.inf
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

    def _nearest(self, simplices: Floats | None, points: Floats, reach: float) -> Floats:
        """Two rows: the value at the nearest place in this rank's cells, and the distance to it."""
        element, nearest = self.element, np.full((2, len(points)), np.inf)
        nodes, bulge = (self.nodes, BULGE) if simplices is None else (simplices, 0.0)
        pull_back = self._in_curved if simplices is None else partial(self._in_straight, simplices)
        pairs = candidates(nodes, points, reach, bulge)
        modes = element.modes(self.values.T).T
        for cells, asked in np.array_split(pairs, 1 + pairs.size * element.size // 4_000_000, 1):
            places, misses = pull_back(cells, points[asked])
            np.fmin.at(nearest[1], asked, misses)
            best = misses == nearest[1, asked]
            jets = element.jets(modes[cells[best], :, None], places[best], 0)
            nearest[0, asked[best]] = jets[:, 0, 0]
        return nearest

    def _in_straight(self, corners: Floats, cells: Ints, points: Floats) -> tuple[Floats, Floats]:
        """Each point's place in the reference cell, and how far it is beyond a side's plane."""
        slopes = barycentric_slopes(corners[cells])
        weights = np.einsum("pci,pci->pc", slopes, points[:, None] - corners[cells]) + 1
        misses = (-weights / np.linalg.norm(slopes, axis=-1)).max(axis=1).clip(0)
        # The sums of the last weights are 1, r, rs and rst in a collapsed hexahedron.
        sums = weights.clip(1e-300)[:, ::-1].cumsum(axis=1)[:, ::-1]
        places = weights[:, 1:] if self.element.is_simplex else sums[:, 1:] / sums[:, :-1]
        return self.element.clamp(places), misses

    def _in_curved(self, cells: Ints, targets: Floats) -> tuple[Floats, Floats]:
        """The same by Newton's method on each cell's map, with the distance that is left."""
        element, (distinct, cell) = self.element, np.unique(cells, return_inverse=True)
        modes, moving = element.modes(self.nodes[distinct])[cell], np.arange(len(cells))
        nearest = ((self.nodes[cells] - targets[:, None]) ** 2).sum(axis=-1).argmin(axis=1)
        places = 0.9 * element.points[nearest] + 0.1 * element.points.mean(axis=0)
        for _ in range(20):
            jets = element.jets(modes[moving], places[moving], 1)
            slope, gap = jets[:, 1:].swapaxes(1, 2), jets[:, 0] - targets[moving]
            moved = self._step(places[moving], slope, gap)
            if not element.is_simplex:
                # A collapsed side has no inverse, so come to it gradually.
                moved = np.maximum(moved, places[moving] / 100)
            is_far = np.abs(moved - places[moving]).max(axis=1) > 1e-9
            places[moving], moving = moved, moving[is_far]
        return places, np.linalg.norm(element.jets(modes, places, 0)[:, 0] - targets, axis=1)

    def _step(self, points: Floats, slope: Floats, gap: Floats) -> Floats:
        step = np.einsum("nij,nj->ni", inverse(slope), gap)
        return self.element.clamp(points - np.nan_to_num(step))
