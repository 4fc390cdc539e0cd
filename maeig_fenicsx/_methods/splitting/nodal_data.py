"""The data of a Dirichlet problem on one mesh: φ at the boundary's nodes, and the load of f.

f may be unbounded at the boundary, so it is integrated, and not taken at the nodes. A cell that is
too large to show all of f is cut for that, so that even the coarsest mesh misses no feature. Two
rules are used, and the cells on which they disagree most are cut again.
"""

import math
from functools import lru_cache

import basix
import numpy as np

from ..._domains import Domain
from ..._numerics.arrays import Floats, Ints, Operator
from ..._numerics.chunks import slices
from ..._numerics.element import Lagrange, lagrange
from ..._numerics.frame import Frame, simplex_volumes
from ..._numerics.subdivide import simplex_lattice
from ..._runtime.errors import Breakdown
from ..._runtime.parallel import largest, total
from ..._runtime.together import fail_together
from ..._weights.dirichlet import DirichletData
from ..._weights.survey import FEATURE
from .space import Space

# A facet is compared with φ at so many points to an interval between its nodes, or more.
POINTS_BETWEEN_NODES = 4
# A cell is cut again if its rules' gap is above this share of the widest, and above the square of
# this share of its integral.
ROUGH_SHARE = 1e-3
# Those cells get about so many points in all, and at most so many times the cuts that they had.
MORE_POINTS = 500_000
MOST_RECUTS = 12


class NodalData:
    """`frame` maps the round domain onto the mesh. φ is without its affine part, and so is u."""

    def __init__(self, space: Space, data: DirichletData, domain: Domain, frame: Frame) -> None:
        self._space = space
        self._data = data
        self._domain = domain
        self._frame = frame
        self._nodes = space.round_nodes(frame)
        # Curved cells may reach a little beyond the boundary.
        is_straight = space.degree == 1 or domain.as_polytope()
        self._f = data.source.at_inner if is_straight else data.source.at

        #: φ at the nodes of the boundary, and 0 at the others.
        self.on_boundary = np.zeros(space.size)
        is_outer = space.interior == 0
        with fail_together(space.comm):
            self.on_boundary[is_outer] = self._phi(frame.to_round(space.points[is_outer]))
        self._volumes = simplex_volumes(self._nodes[:, : space.dimension + 1])
        higher, lower = self._moments_by_two_rules()
        #: ∫ f v dx for each basis function v of V₀ₕ.
        self.load = self._assembled(higher)
        #: What a rule of a lower degree, with other points, changes in that.
        self.load_error = self._assembled(lower - higher)

    def cell_size(self) -> float:
        """The size of the cell that holds a random point, on average, in the round image."""
        d = self._space.dimension
        volumes = self._volumes
        moment, volume = total(self._space.comm, [np.sum(volumes ** (1 + 1 / d)), np.sum(volumes)])
        return float(moment / volume)

    def load_of_root(self) -> Floats:
        """Roughly the load of f^(1/d)."""
        space = self._space
        rule = _cut_rule(space.element.cell, 2 * space.degree, 1)
        d = space.dimension
        return self._assembled(
            _moments(space.element, self._nodes, lambda y: self._f(y) ** (1 / d), *rule)
        )

    def boundary_error(self, u: Floats) -> float:
        """The largest distance of u from φ between the nodes, where a narrow feature may lie."""
        space = self._space
        element = space.element
        values = space.by_cell(u[None])[..., 0]
        cells, facets = space.outer_facets().T
        longest = float(largest(space.comm, _diameters(self._nodes[cells]).max(initial=0)))
        count = max(POINTS_BETWEEN_NODES * space.degree, longest / FEATURE[space.dimension])
        on_facet = simplex_lattice(space.dimension - 1, math.ceil(count))[0] / math.ceil(count)

        linear = lagrange(element.cell, 1)
        error = 0.0
        with fail_together(space.comm):
            for facet, vertices in enumerate(linear.facet_nodes):
                basis = element.basis(on_facet @ linear.points[vertices])
                own = cells[facets == facet]
                y = (basis @ self._nodes[own]).reshape(-1, space.dimension)
                distances = np.abs((values[own] @ basis.T).ravel() - self._phi(y))
                error = max(error, distances.max(initial=0))
        return float(largest(space.comm, error))

    def _phi(self, y: Floats) -> Floats:
        """φ where the rays through these points meet the boundary."""
        if len(y) and not self._domain.as_polytope():
            y = y / self._domain.gauge(y)
        return self._data.boundary.rest(y)

    def _moments_by_two_rules(self) -> Floats:
        """As [rule, cell, node], by the degrees 2k + 2 and 2k."""
        space = self._space
        d = space.dimension
        rule_points = len(_cut_rule(space.element.cell, 2 * space.degree + 2, 1)[1])
        spacings = (self._volumes / rule_points) ** (1 / d)
        cuts = np.ceil(spacings / self._data.source.spacing).astype(int)
        moments = self._on_cut_cells(self._nodes, cuts)

        gaps = np.abs(moments[0] - moments[1]).sum(axis=1)
        widest = float(largest(space.comm, gaps.max(initial=0)))
        sizes = np.abs(moments[0]).sum(axis=1)
        is_rough = gaps > ROUGH_SHARE * np.maximum(widest, sizes * ROUGH_SHARE)
        points = float(total(space.comm, rule_points * (cuts[is_rough] ** d).sum()))
        factor = min(int((MORE_POINTS / max(points, 1)) ** (1 / d)), MOST_RECUTS)
        if factor > 1:
            moments[:, is_rough] = self._on_cut_cells(
                self._nodes[is_rough], factor * cuts[is_rough]
            )
        return moments

    def _on_cut_cells(self, nodes: Floats, cuts: Ints) -> Floats:
        element = self._space.element
        degrees = (2 * element.degree + 2, 2 * element.degree)
        moments = np.zeros((len(degrees), *nodes.shape[:2]))
        for count in np.unique(cuts):
            cells = cuts == count
            for row, degree in enumerate(degrees):
                points, weights = _cut_rule(element.cell, degree, int(count))
                moments[row, cells] = _moments(element, nodes[cells], self._f, points, weights)
        return moments

    def _assembled(self, moments: Floats) -> Floats:
        space = self._space
        load = self._frame.jacobian * space.summed(moments) * space.interior
        if not np.isfinite(total(space.comm, load.sum())):
            raise Breakdown("the integral of f is not finite")
        return load


def _diameters(nodes: Floats) -> Floats:
    """The longest edge of each cell [cell, node, axis]. Its vertices are its first nodes."""
    corners = nodes[:, : nodes.shape[-1] + 1]
    edges = corners[:, None] - corners[:, :, None]
    return np.sqrt((edges**2).sum(axis=-1).max(axis=(1, 2)))


@lru_cache(maxsize=8)
def _cut_rule(cell: str, degree: int, cuts: int) -> tuple[Floats, Floats]:
    """A rule of this degree on each part of the reference cell, with no point on a side."""
    kind = basix.QuadratureType.xiao_gimbutas
    points, weights = map(np.asarray, basix.make_quadrature(basix.CellType[cell], degree, kind))
    d = points.shape[1]
    lattice, parts = simplex_lattice(d, cuts)
    all_points = lagrange(cell, 1).basis(points) @ (lattice[parts, 1:] / cuts)
    return all_points.reshape(-1, d), np.tile(weights, len(parts)) / cuts**d


def _moments(
    element: Lagrange, nodes: Floats, f: Operator, points: Floats, weights: Floats
) -> Floats:
    """The integrals [cell, node] of f times each basis function, over cells with these nodes."""
    # The Jacobians are interpolated from the nodes, which is as accurate as the elements are.
    slopes = element.table(element.points, 1)[1:].swapaxes(0, 1)
    jacobians = np.abs(np.linalg.det(slopes @ nodes[:, None]))
    moments = np.zeros(nodes.shape[:2])
    for part in slices(len(points), width=element.size):
        basis = element.basis(points[part])
        for some in slices(len(nodes), width=len(basis)):
            measure = (jacobians[some] @ basis.T) * weights[part]
            moments[some] += (f(basis @ nodes[some]) * measure) @ basis
    return moments
