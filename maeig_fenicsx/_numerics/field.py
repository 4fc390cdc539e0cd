"""A piecewise polynomial as plain arrays: what every method returns, and what folders store.

A `Field` can become a DOLFINx function, find its minimum, and be evaluated at any points. For the
last, a point is pulled back to the reference cell of the cells whose middles are nearest. If it is
in none, `locate.py` lists all cells that may hold it, and the one that it misses least serves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import combinations
from typing import Any

import dolfinx
import numpy as np
import scipy
from mpi4py import MPI

from .._runtime.parallel import Comm, exchange, from_each, largest, share
from .arrays import Bools, Floats, Ints, inverse
from .cells import place_mesh
from .cone import PLACES
from .element import SIMPLEX, Lagrange, lagrange
from .frame import Frame
from .locate import barycentric_slopes, candidates

type Minimum = tuple[float, tuple[float, ...]]

# A point is tried in the cell with the nearest middle, then in the few nearest, and then in all.
LIKELY_CELLS = (1, 6)
# A point that misses a cell by no more than this is in it, but for rounding.
INSIDE = 1e-14
# A point this far outside the cells is on the boundary.
OUTSIDE = 1e-6
# The same for curved tetrahedra, which follow the boundary less closely.
OUTSIDE_CURVED_SOLID = 1e-3
# A curved cell reaches beyond its nodes by at most this share of their extent.
BULGE = 0.125
# Nodes within this distance of a straight cell's make a straight cell.
STRAIGHT = 1e-10
# Points are evaluated in groups whose tables have about so many entries, which bounds the memory.
ENTRIES_AT_ONCE = 4_000_000

# The minimum is sought in at least so many cells, since it need not lie beside the lowest node.
FEWEST_SEARCHED = 24
# Many cells may share the lowest node. To bound the time, only so many are searched.
MOST_SEARCHED = 300
# Newton's method takes so many steps towards the minimum in each cell.
MINIMUM_STEPS = 8
# It takes up to so many to pull a point back from a curved cell.
PULL_BACK_STEPS = 20
# A point whose step is no longer than this has arrived.
PULL_BACK_TOLERANCE = 1e-9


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
    #: The upper triangle of D²u as [cell, node, entry], if a method has a Hessian of its own.
    hessians: Floats | None = None

    @cached_property
    @np.errstate(all="ignore")
    def values(self) -> Floats:
        """The values [cell, node]."""
        return self.given_values() if callable(self.given_values) else self.given_values

    @classmethod
    def unknown(cls, comm: Comm, frame: Frame) -> "Field":
        """One cell of NaN, for a solve that came nowhere near a solution."""
        element = lagrange(SIMPLEX[len(frame.centre)], 1)
        mine = share(comm, 1)
        vertices = np.arange(element.size)[None]
        values = np.full((1, element.size), np.nan)
        return cls(comm, element, frame, vertices[mine], element.points[None][mine], values[mine])

    def __reduce__(self) -> tuple[Any, ...]:
        if self.comm.size > 1:
            raise TypeError(
                "A result of several ranks cannot be pickled, since each holds only a part of u. "
                "Pickle its to_dict(), or save it with out= and load it with comm=MPI.COMM_SELF."
            )
        parts = self.element, self.frame, self.vertices, self.nodes, self.values, self.hessians
        return Field, (MPI.COMM_SELF, *parts)

    def __deepcopy__(self, _: object) -> "Field":
        """A field never changes."""
        return self

    def deferred_function(self) -> Callable[[], dolfinx.fem.Function]:
        """A callable that gives u. All ranks make the mesh here, so any one may call it alone."""
        nodes = self.frame.from_round(self.nodes)
        mesh = place_mesh(self.comm, self.element, self.vertices, nodes)
        space = dolfinx.fem.functionspace(mesh, self.element.ufl)
        u = dolfinx.fem.Function(space, name="u")

        @cache
        def filled() -> dolfinx.fem.Function:
            u.x.array[space.dofmap.list] = self.values
            return u

        return filled

    @np.errstate(all="ignore")
    def minimum(self) -> Minimum:
        """The least value of the polynomials, and its place. Collective."""
        own_value, own_place = self._own_minimum()
        own = (own_value, tuple(self.frame.from_round(own_place)))
        value, place = min(from_each(self.comm, own))
        return float(value), tuple(map(float, place))

    def _own_minimum(self) -> tuple[float, Floats]:
        """The least value on this rank and its round place, by Newton's method in the low cells."""
        element = self.element
        d = element.dimension
        value = np.inf
        place = np.zeros(d)
        if not len(self.values):
            return value, place

        cells = self._lowest_cells()
        points = element.points[self.values[cells].argmin(axis=1)]
        along = np.broadcast_to(np.eye(d), (len(cells), d, d))
        if element.is_simplex and element.degree > 1:
            # With boundary data the least value may lie on a cell's side, so each is searched too.
            middles, projectors = _sides_of_simplex(d)
            points = np.vstack([points, np.tile(middles, (len(cells), 1))])
            along = np.vstack([along, np.tile(projectors, (len(cells), 1, 1))])
            cells = np.append(cells, cells.repeat(len(middles)))
        # The components are the d coordinates, and then u.
        modes = element.modes(np.dstack([self.nodes[cells], self.values[cells]]))
        steps = 1 if element.degree == 1 else MINIMUM_STEPS
        for _ in range(steps):
            jets = element.jets(modes, points, 2)
            values = jets[:, 0, d]
            best = np.nan_to_num(values, nan=np.inf).argmin()
            if values[best] < value:
                value = values[best]
                place = jets[best, 0, :d]
            gradients, upper_entries = np.split(jets[:, 1:, d], [d], axis=1)
            hessians = along @ upper_entries[:, PLACES[d]] @ along + (np.eye(d) - along)
            points = self._newton_step(points, hessians, np.einsum("nij,nj->ni", along, gradients))
        return value, place

    def _lowest_cells(self) -> Ints:
        """The cells with the lowest nodal values, in which the minimum is sought."""
        lows = self.values.min(axis=1)
        ties = (lows <= lows.min() + 1e-9 * abs(lows.min())).sum()
        return np.argsort(lows)[: np.clip(ties, FEWEST_SEARCHED, MOST_SEARCHED)]

    def evaluate(self, points: Floats) -> Floats:
        """The values at this rank's points, and NaN at those outside the mesh. Collective."""
        return self.at_round_points(self.frame.to_round(points))

    def at_round_points(self, y: Floats) -> Floats:
        """The same at points of the round frame."""
        return self.within_mesh(self.values[..., None], y)[:, 0]

    def within_mesh(self, values: Floats, y: Floats, order: int = 0) -> Floats:
        """What `sample` finds at these round points, and NaN outside the mesh. Collective."""
        is_curved_solid = self.element.cell == "tetrahedron" and self._simplices is None
        reach = float(largest(self.comm, OUTSIDE_CURVED_SOLID if is_curved_solid else OUTSIDE))
        found, misses = self.sample(values, y, INSIDE, reach, order)
        return np.where(misses[:, None] <= reach, found, np.nan)

    @np.errstate(all="ignore")
    def sample(
        self,
        values: Floats,
        points: Floats,
        slack: float,
        reach: float,
        order: int = 0,
    ) -> tuple[Floats, Floats]:
        """Any values [cell, node, component] on these cells, at each rank's round points.

        A point takes the values at the nearest place in the cells, and the distances to those
        places come second. That place is sure to be found only within `reach`, and is not looked
        for beyond the likely cells if one of those is within `slack`. Collective.

        With an `order`, the values are followed by their derivatives in the reference cell, up to
        that order. A point's row then holds [derivative, component].
        """
        modes = self.element.modes(values)
        found = np.full((len(points), self._jet_size(order) * values.shape[-1]), np.nan)
        misses = np.full(len(points), np.inf)
        # Each search, with the miss beyond which a point needs it.
        searches = [(partial(self._likely_pairs, count=count), INSIDE) for count in LIKELY_CELLS]
        searches.append((partial(self._possible_pairs, reach=reach), slack))
        boxes = from_each(self.comm, self._box(reach))
        for search, allowed in searches:
            # A point goes to each rank whose box holds it, and the nearest answer serves.
            left = np.flatnonzero(misses > allowed)
            sent = [left[_is_within(points[left], box)] for box in boxes]
            questions = exchange(self.comm, [points[indices] for indices in sent])
            asked = np.concatenate(questions)
            own_found, own_misses = self._best_of(search(asked), modes, asked, order)
            ends = np.cumsum([len(question) for question in questions])[:-1]
            answers = list(zip(np.split(own_found, ends), np.split(own_misses, ends), strict=True))
            for indices, answer in zip(sent, exchange(self.comm, answers), strict=True):
                new_found, new_misses = answer
                is_better = new_misses < misses[indices]
                found[indices[is_better]] = new_found[is_better]
                misses[indices[is_better]] = new_misses[is_better]
        return found, misses

    def _jet_size(self, order: int) -> int:
        return math.comb(self.element.dimension + order, order)

    def _box(self, reach: float) -> Floats:
        """The lowest and highest corner of a box with all points within reach of these cells."""
        tree, radius = self._middles
        lowest = tree.data.min(axis=0, initial=np.inf)
        highest = tree.data.max(axis=0, initial=-np.inf)
        return np.array([lowest - radius - reach, highest + radius + reach])

    def _likely_pairs(self, points: Floats, count: int) -> Ints:
        """Each point below up to so many of this rank's cells, whose middles are nearest to it."""
        tree, radius = self._middles
        _, cells = tree.query(points, k=count, distance_upper_bound=radius)
        pairs = np.array([cells.ravel(), np.arange(len(points)).repeat(count)])
        # The tree fills in this index where too few cells are near.
        return pairs[:, pairs[0] < len(self.nodes)]

    def _possible_pairs(self, points: Floats, reach: float) -> Ints:
        """Each point below each of this rank's cells that may have it within reach."""
        if not len(points):
            return np.empty((2, 0), dtype=int)
        tree, radius = self._middles
        # Few points are left as a rule, and it is dear to enclose all the cells for their sake.
        distances, _ = scipy.spatial.KDTree(points).query(
            tree.data, p=np.inf, distance_upper_bound=radius + reach
        )
        near = np.flatnonzero(np.isfinite(distances))
        if self._simplices is None:
            cells, asked = candidates(self.nodes[near], points, reach, BULGE)
        else:
            cells, asked = candidates(self._simplices[near], points, reach, 0.0)
        return np.array([near[cells], asked])

    @cached_property
    def _middles(self) -> "tuple[scipy.spatial.KDTree, float]":
        """The cells' middles, and the distance from them that their nodes do not exceed."""
        middles = np.einsum("cna->ca", self.nodes) / self.element.size
        arms = self.nodes - middles[:, None]
        radius = np.sqrt(np.einsum("cna,cna->cn", arms, arms).max(initial=0))
        return scipy.spatial.KDTree(middles, balanced_tree=False), (1 + BULGE) * radius

    @cached_property
    def _simplices(self) -> Floats | None:
        """The cells' corners, if they are straight simplices or hexahedra collapsed onto those."""
        if self.element.is_simplex:
            count = self.element.dimension + 1
            corners, others = np.split(self.nodes, [count], axis=1)
            straight = lagrange(self.element.cell, 1).basis(self.element.points)[count:] @ corners
            return corners if np.allclose(others, straight, rtol=0, atol=STRAIGHT) else None
        # A collapsed hexahedron has its side r = 0 at vertex 0, and its edge (1, 0, t) at vertex 1.
        is_collapsed = self.element.cell == "hexahedron" and np.allclose(
            self.nodes[:, [2, 4, 6, 5]], self.nodes[:, [0, 0, 0, 1]], rtol=0, atol=STRAIGHT
        )
        return self.nodes[:, [0, 1, 3, 7]] if is_collapsed else None

    def _best_of(
        self, pairs: Ints, modes: Floats, points: Floats, order: int
    ) -> tuple[Floats, Floats]:
        """For each point, the values at the nearest place in its cells, and the distance to that.

        `pairs` has a row of cells over a row of points. Both are infinite for a point with none.
        """
        element = self.element
        simplices = self._simplices
        width = self._jet_size(order) * modes.shape[-1]
        values = np.full((len(points), width), np.inf)
        least_misses = np.full(len(points), np.inf)
        groups = 1 + pairs.size * element.size * width // ENTRIES_AT_ONCE
        for cells, asked in np.array_split(pairs, groups, axis=1):
            if simplices is None:
                places, misses = self._pull_back_curved(cells, points[asked])
            else:
                places, misses = self._pull_back_straight(simplices[cells], points[asked])
            np.fmin.at(least_misses, asked, misses)
            is_best = misses == least_misses[asked]
            jets = element.jets(modes[cells[is_best]], places[is_best], order)
            values[asked[is_best]] = jets.reshape(len(jets), width)
        return values, least_misses

    def _pull_back_straight(self, corners: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Each point's place in the reference cell, and how far it is beyond a side's plane.

        Point i belongs to the simplex `corners[i]`.
        """
        slopes = barycentric_slopes(corners)
        weights = np.einsum("pci,pci->pc", slopes, points[:, None] - corners) + 1
        beyond_sides = -weights / np.linalg.norm(slopes, axis=-1)
        misses = beyond_sides.max(axis=1).clip(0)
        if self.element.is_simplex:
            places = weights[:, 1:]
        else:
            # The sums of the last weights are 1, r, rs and rst in a collapsed hexahedron.
            sums = weights.clip(1e-300)[:, ::-1].cumsum(axis=1)[:, ::-1]
            places = sums[:, 1:] / sums[:, :-1]
        return self.element.clamp(places), misses

    def _pull_back_curved(self, cells: Ints, points: Floats) -> tuple[Floats, Floats]:
        """Each point's place in the reference cell by Newton's method, and the distance left.

        Point i belongs to the cell `cells[i]`.
        """
        element = self.element
        distinct, among_distinct = np.unique(cells, return_inverse=True)
        modes = element.modes(self.nodes[distinct])[among_distinct]
        # Start at the nearest node, drawn a little towards the cell's middle.
        nearest = ((self.nodes[cells] - points[:, None]) ** 2).sum(axis=-1).argmin(axis=1)
        places = 0.9 * element.points[nearest] + 0.1 * element.points.mean(axis=0)

        moving = np.arange(len(cells))
        for _ in range(PULL_BACK_STEPS):
            jets = element.jets(modes[moving], places[moving], 1)
            jacobians = jets[:, 1:].swapaxes(1, 2)
            residuals = jets[:, 0] - points[moving]
            moved = self._newton_step(places[moving], jacobians, residuals)
            if not element.is_simplex:
                # A collapsed side has no inverse, so come to it gradually.
                moved = np.maximum(moved, places[moving] / 100)
            is_far = np.abs(moved - places[moving]).max(axis=1) > PULL_BACK_TOLERANCE
            places[moving] = moved
            moving = moving[is_far]
        reached = element.jets(modes, places, 0)[:, 0]
        return places, np.linalg.norm(reached - points, axis=1)

    def _newton_step(self, points: Floats, jacobians: Floats, residuals: Floats) -> Floats:
        """The points after one step of Newton's method, kept within the reference cell."""
        step = np.einsum("nij,nj->ni", inverse(jacobians), residuals)
        return self.element.clamp(points - np.nan_to_num(step))


@cache
def _sides_of_simplex(d: int) -> tuple[Floats, Floats]:
    """The middles of the reference simplex's edges and faces, and the projectors along them."""
    corners = np.eye(d + 1)[:, 1:]
    sides = [np.array(each) for size in range(2, d + 1) for each in combinations(corners, size)]
    tangents = [side[1:] - side[0] for side in sides]
    middles = np.array([side.mean(axis=0) for side in sides])
    return middles, np.array([np.linalg.pinv(each) @ each for each in tangents])


def _is_within(points: Floats, box: Floats) -> Bools:
    return np.logical_and.reduce((box[0] <= points) & (points <= box[1]), axis=1)
