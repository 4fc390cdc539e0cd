"""The level sets that a stage has found, and the function v = −u that they describe.

A point x lies in the level set s if θ · x ≤ h(θ, s) for all θ. The sets grow with s, so

    v(x) = T (1 − s²)^μ,      for the least s whose set holds x.

`make_field` makes a mesh, and finds that s at each node when the values are first needed. It
starts from s = 0, looks for the θ in which x lies furthest outside, and raises s until x is on the
supporting plane of that θ. Any θ gives an s that is not too large, so a search can only help.
"""

from abc import abstractmethod
from copy import copy
from functools import cached_property, partial

import numpy as np

from ...._domains import Domain
from ...._numerics.arrays import Bools, Floats, Ints, largest_products, number_rows
from ...._numerics.element import Lagrange, quadrature
from ...._numerics.field import Field, Minimum
from ...._runtime.parallel import largest, total
from ...states import Approximation
from .energy import Candidate
from .layered_mesh import layered_mesh, refinements_for
from .profiles import BOUNDARY, TOP

# The products of a node and a direction in the last search; more would only cost time.
MOST_PRODUCTS = 5e8
# The first searches try one direction in so many, since they only need to come near.
STRIDES = (32, 8)
# A point needs up to about ten more, and never this many.
MOST_SEARCHES = 30
# The shapes are tabulated on so many intervals of s, on which h is as good as linear. It is a
# power of two, for the bisection.
TABLE = 2**15
# What h lacks at the boundary fades inwards as up to this power of a level set's reach.
FADING = 10
# Two stages are compared at the points of the quadrature of this degree, in each cell of the mesh.
PROBE_DEGREE = 4
# By dimension, the field is checked at those of twice its own degree, or at most of this one.
HIGHEST_CHECKED_DEGREE = {2: 16, 3: 7}


class LevelSets(Approximation):
    """The support functions of all the level sets of v, on the round domain.

    It keeps no more of a candidate than its coefficients, since a result may hold it for long.
    """

    #: Those of the layered mesh.
    _refinements = 0

    def __init__(self, domain: Domain, candidate: Candidate) -> None:
        self.domain = domain
        self.comm = candidate.energy.comm
        self.profiles = candidate.energy.profiles
        self.c = candidate.c
        #: T = max v.
        self.top = candidate.top
        #: The load of the derivative of −log E by the domain's own h.
        self.boundary_load = -candidate.gradient[..., BOUNDARY]

    @abstractmethod
    def at(self, directions: Floats) -> Floats:
        """The coefficients [direction, shape] of h at unit vectors."""

    @abstractmethod
    def directions(self) -> Floats:
        """Enough unit vectors to resolve h."""

    @abstractmethod
    def centre(self) -> Floats:
        """The place of the top."""

    def minimum(self) -> Minimum:
        return -self.top, tuple(self.domain.frame.from_round(self.centre()).tolist())

    def values_at(self, y: Floats) -> Floats:
        s = self._s_at(y, int(total(self.comm, len(y))))
        return -self.top * self.profiles.height(s)

    def resolved_to(self, share: float) -> "LevelSets":
        resolved = copy(self)
        resolved._refinements = refinements_for(self.domain, share)
        return resolved

    def probes(self) -> Floats:
        element, _, nodes, _ = self._mesh()
        return self._in_cells(element, nodes, PROBE_DEGREE)

    def field_error(self) -> float:
        """That of its polynomials between their nodes, and that of the search among directions."""
        field = self.field()
        element = field.element
        degree = min(2 * element.degree, HIGHEST_CHECKED_DEGREE[element.dimension])
        y = self._in_cells(element, field.nodes, degree)
        interpolated = field.values @ element.basis(quadrature(element.cell, degree)[0]).T
        s = self._s_among(self.closer_directions(), y)
        distances = np.abs(interpolated.ravel() + self.top * self.profiles.height(s))
        return float(largest(self.comm, distances.max(initial=0)))

    def singular_directions(self) -> Floats:
        """Those that u needs beside flat parts of the boundary, if `directions` lacks them."""
        return np.empty((0, self.domain.dimension))

    def closer_directions(self) -> Floats:
        """Others than `directions`, against which the field is checked."""
        return self.directions()

    def _mesh(self) -> tuple[Lagrange, Ints, Floats, Bools]:
        return layered_mesh(self.comm, self.domain, self.centre(), self._refinements)

    def _in_cells(self, element: Lagrange, nodes: Floats, degree: int) -> Floats:
        """The points [point, axis] of this degree's quadrature, which lie between the nodes."""
        points = element.basis(quadrature(element.cell, degree)[0]) @ nodes
        return points.reshape(-1, element.dimension)

    def make_field(self) -> Field:
        """u on a layered mesh. Every rank must call this, but may ask for the values alone."""
        comm = self.comm
        element, vertices, nodes, is_inside = self._mesh()
        total_inside = comm.allreduce(int(is_inside.sum()))
        values = partial(self._values, nodes, is_inside, total_inside)
        return Field(comm, element, self.domain.frame, vertices, nodes, values)

    @cached_property
    def _shape_table(self) -> Floats:
        """The shapes at s = row / TABLE, as [row, shape]."""
        return self.profiles.values_at(np.linspace(0, 1, TABLE + 1)).T.copy()

    def _values(self, nodes: Floats, is_inside: Bools, total_inside: int) -> Floats:
        """u at the nodes, as [cell, node]. It is zero at those that are not inside."""
        points = nodes[is_inside]
        # Cells share nodes, and each distinct one is searched for once.
        distinct, copy_of = number_rows(points.round(13))
        s = self._s_at(points[distinct], total_inside)
        values = np.zeros(is_inside.shape)
        values[is_inside] = -self.top * self.profiles.height(s)[copy_of]
        return values

    def _s_at(self, points: Floats, total_inside: int) -> Floats:
        """For each point x, the least s with θ · x ≤ h(θ, s) for all θ.

        The directions are thinned by the count of all the ranks' nodes, so every rank has the same.
        """
        resolving = self.directions()
        stride = int(1 + total_inside * len(resolving) / MOST_PRODUCTS)
        return self._s_among(resolving[::stride], points)

    def _s_among(self, spread: Floats, points: Floats) -> Floats:
        """The same for the θ of these directions, and of the singular ones."""
        directions = np.vstack([self.singular_directions(), spread])
        h = self._exact_on_boundary(directions)
        if self.domain.is_smooth:
            # No table of directions has as many digits as the ray itself gives on an ellipse.
            rays = _unit_vectors(points - self.centre())
            s = self._crossing(rays, self.at(rays), points)
        else:
            s = np.zeros(len(points))

        # The product of a query and a plane is θ · x − h(θ, s).
        planes = np.column_stack([directions, -h])
        for stride in STRIDES:
            best = stride * _roughly_largest(self._queries(points, s), planes[::stride])
            s = np.maximum(s, self._crossing(directions[best], h[best], points))

        # Near the boundary the searches gain slowly, so they go on until the best θ stays.
        moving = np.arange(len(points))
        for _ in range(MOST_SEARCHES):
            found = self._best_planes(
                planes, self._queries(points[moving], s[moving]), best[moving]
            )
            has_moved = found != best[moving]
            best[moving] = found
            moving = moving[has_moved]
            crossing = self._crossing(directions[best[moving]], h[best[moving]], points[moving])
            s[moving] = np.maximum(s[moving], crossing)
        return self._polished(points, s, planes, best)

    def _best_planes(self, planes: Floats, queries: Floats, earlier: Ints) -> Ints:
        """For each query, the plane with the largest product. It may be near the `earlier` one."""
        return _roughly_largest(queries, planes)

    def _polished(self, points: Floats, s: Floats, planes: Floats, best: Ints) -> Floats:
        """s after a search between the directions, where that is cheap."""
        return s

    def _queries(self, points: Floats, s: Floats) -> Floats:
        """Each point beside the shapes at its s."""
        rows = np.minimum(s * TABLE, TABLE - 1).astype(int)
        share = (s * TABLE - rows)[:, None]
        table = self._shape_table
        return np.hstack([points, (1 - share) * table[rows] + share * table[rows + 1]])

    def _exact_on_boundary(self, directions: Floats) -> Floats:
        """h [direction, shape], changed so that the last level set has the domain's own."""
        h = self.at(directions)
        lacking = self.domain.support(directions) - h[:, BOUNDARY]
        extents = h[:, BOUNDARY] - h[:, TOP]
        # As [direction, level], how far each level set reaches from the top to the boundary.
        reaches = ((h @ self.profiles.values - h[:, [TOP]]) / extents[:, None]).clip(0, 1)
        # Where h is too large, a steep fading would make the level sets cross.
        powers = np.clip(extents / np.maximum(-2 * lacking, 1e-300), 1, FADING)
        return h + lacking[:, None] * self.profiles.nearest_rise(reaches ** powers[:, None])

    def _crossing(self, directions: Floats, h: Floats, points: Floats) -> Floats:
        """For each point and its own direction, the s with θ · x = h(θ, s), or 0 behind the top."""
        distances = (directions * points).sum(axis=1)
        table = self._shape_table

        def miss(rows: Ints) -> Floats:
            return np.einsum("pk,pk->p", h, table[rows]) - distances

        # Bisect for the last row of the table at which h falls short.
        below = np.zeros(len(h), dtype=int)
        for stride in TABLE >> np.arange(1, TABLE.bit_length()):
            trial = below + stride
            below = np.where(miss(trial) < 0, trial, below)

        # Interpolate between that row and the next.
        low = miss(below)
        high = miss(below + 1)
        fraction = (low / np.minimum(low - high, -1e-300)).clip(0, 1)
        s = (below + fraction) / TABLE
        return np.where(distances > h[:, TOP], s, 0)


def _roughly_largest(queries: Floats, planes: Floats) -> Ints:
    """`largest_products` in single precision, which is enough to pick out a θ."""
    return largest_products(queries.astype(np.float32), planes.astype(np.float32))


def _unit_vectors(vectors: Floats) -> Floats:
    """The vectors over their lengths. The tiny terms keep a zero vector from giving 0 / 0."""
    return (vectors + 1e-300) / np.linalg.norm(vectors + 1e-150, axis=1, keepdims=True)
