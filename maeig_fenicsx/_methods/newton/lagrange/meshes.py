"""Which meshes and degrees of Lagrange elements to try on a domain, and what to aim for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...._domains.domain import Curved, Domain, Oval, Polytope
from ...._numerics.arrays import Floats
from ...._numerics.cells import Cells
from ...._numerics.element import lagrange
from ...._numerics.mesher import mesh_polyhedron
from ...._numerics.subdivide import boundary_vertices, grade, subdivide
from ...._problems.problem import Power, Problem
from ...._runtime.limits import limit, require_within
from ...._runtime.parallel import Comm, on_root
from ...settings import Settings
from ..elements import ENTRIES_PER_UNKNOWN, Iterate
from ..estimate import estimate, polyhedron_estimate
from ..policy import Policy
from .corners import corner_blocks, graded_triangles, simplified
from .iteration import LagrangeDegree
from .octant import Octant
from .shells import shells
from .space import Grid

FEW_CORNERS = 8
MOST_BLOCK_CORNERS = 100
MOST_LAYERS = 9
# The share of the bias that may remain in a ball's corrected λ.
BIAS_LEFT = 0.1
HIGHEST_DEGREE = {"quadrilateral": 10, "triangle": 8, "hexahedron": 8, "tetrahedron": 6}


@dataclass(frozen=True)
class LagrangeElements:
    """`level` is that of the round domain, and the highest that the run will ask for."""

    comm: Comm
    domain: Domain
    problem: Problem
    level: float
    settings: Settings

    @property
    def rtol(self) -> float:
        domain = self.domain
        if self.settings.rtol is not None:
            return self.settings.rtol
        if isinstance(domain, Oval) and (
            domain.dimension == 2 or (self._is_octant and self._edge_power >= 1)
        ):
            return 1e-6
        if 0 < self._polygon_corners <= FEW_CORNERS:
            return 1e-4 if self._edge_power < 0.25 else 1e-6
        return 1e-3

    @cached_property
    def _outline(self) -> tuple[Floats, float]:
        """The corners of a round polygon to mesh, and how far it lies from the true one."""
        domain = self.domain
        if not (isinstance(domain, Polytope) and domain.dimension == 2):
            return np.empty((0, 2)), 0.0
        return simplified(domain.frame.to_round(domain.corners), min(self.rtol, 1e-2) / 8)

    @property
    def outline_error(self) -> float:
        """λ's relative change from dropped corners, seen to be 0.3 to 1.3 times the distance."""
        return 2.5 * self._outline[1]

    @property
    def policy(self) -> Policy:
        settings, is_polyhedron = self.settings, self.is_polyhedron
        # No mesh can undo the outline's error.
        aim = max(self.rtol, 1.5 * self.outline_error)
        return Policy(
            settings=settings,
            rtol=self.rtol,
            aim=aim,
            meshes=1 if settings.h or is_polyhedron else 3 if settings.rtol else 2,
            patience=1 if is_polyhedron else 3,
            least_noise=2e-4 if is_polyhedron else 4e-5 if aim >= 1e-3 else 2e-13,
        )

    def mesh(self, refinement: int) -> tuple[list[int], Callable[[int], LagrangeDegree]]:
        cells = self.cells(refinement)
        grid = cache(lambda: Grid(self.comm, cells))
        return self.degrees(cells), lambda k: LagrangeDegree(
            grid(), k, self.problem, self.viscosity
        )

    def error(self, settled: list[Iterate]) -> float | None:
        values, biases = [each.eigenvalue for each in settled], [each.bias for each in settled]
        if self.is_polyhedron or not settled:
            return polyhedron_estimate(values, biases)
        bias = biases[-1] * (BIAS_LEFT if self._is_octant else 1)
        error = estimate(values, max(each.noise for each in settled[-2:]), bias, self.safety)
        return None if error is None else error + self.outline_error * values[-1]

    @property
    def _polygon_corners(self) -> int:
        domain = self.domain
        return len(domain.corners) if isinstance(domain, Polytope) and domain.dimension == 2 else 0

    @property
    def _is_octant(self) -> bool:
        is_ball = isinstance(self.domain, Oval) and self.domain.dimension == 3
        return is_ball and type(self.problem) is Power and not self.settings.h

    @property
    def is_polyhedron(self) -> bool:
        return isinstance(self.domain, Polytope) and self.domain.dimension == 3

    @property
    def viscosity(self) -> float:
        domain = self.domain
        return 0.0 if isinstance(domain, Oval) and domain.exponent >= 2 else 0.1

    @property
    def safety(self) -> float:
        """Larger where corners have no collapsed cells, and the error falls slowly."""
        is_smooth = isinstance(self.domain, Oval) or 0 < len(self._outline[0]) <= MOST_BLOCK_CORNERS
        return 3.0 if is_smooth and not (self._is_octant and self._edge_power % 1) else 6.0

    def degrees(self, cells: Cells) -> list[int]:
        """The degrees whose matrices fit the budget, which is smaller if no tolerance was asked."""
        top = self.settings.degree
        if top:
            self._require_size(len(cells), cells.kind, top)
            return list(range(max(2, min(3, top - 2)), top + 1))
        budget = ENTRIES_PER_UNKNOWN * limit("NEWTON_UNKNOWNS")
        sizes = {
            degree: _entries(len(cells), cells.kind, degree)
            for degree in range(2, HIGHEST_DEGREE[cells.kind] + 1)
        }
        fitting = [degree for degree, size in sizes.items() if size <= budget]
        if not (self.settings.rtol or self.settings.h):
            fitting = [k for k in fitting if k <= 4 or sizes[k] <= budget / 3]
        if self.is_polyhedron:
            return fitting[1:] or fitting
        lowest = 4 if self.viscosity and cells.kind == "quadrilateral" and len(cells) > 30 else 3
        return fitting[max(0, min(lowest - 2, len(fitting) - 3)) :]

    def cells(self, refinement: int) -> Cells:
        cells = self._mesh(refinement)
        if self.settings.h:
            d = self.domain.dimension
            size = self.settings.h / self.domain.frame.jacobian ** (1 / d)
            cuts = float(np.ceil(min(cells.diameters().max() / math.sqrt(d) / size, 1e30)))
            self._require_size(len(cells) * cuts**d, cells.kind, self.settings.degree or 4)
            return subdivide(cells, int(cuts))
        if refinement == 0:
            self._require_size(len(cells), cells.kind, 2)
        return cells

    @staticmethod
    def _require_size(count: float, kind: str, degree: int) -> None:
        unknowns = _entries(count, kind, degree) / ENTRIES_PER_UNKNOWN
        request = f"newton's matrix would be as large as that of {unknowns:.2g} unknowns"
        remedy = "Choose a larger h, a lower degree or a coarser mesh"
        require_within("NEWTON_UNKNOWNS", unknowns, request, remedy)

    @property
    def _edge_power(self) -> float:
        """The q of g ≈ |u|^q near the boundary, which sets how singular u is there."""
        near, nearer = self.problem.g(np.array([-1e-6, -1e-7]))
        return round(float(np.log10(near / nearer)), 3) if near > 0 and nearer > 0 else 2.0

    def _mesh(self, refinement: int) -> Cells:
        domain, to_round = self.domain, self.domain.frame.to_round
        if isinstance(domain, Oval):
            return self._oval(domain, refinement)
        if isinstance(domain, Curved):
            given = domain.cells
            cells = Cells(given.kind, given.vertices, lambda *at: to_round(given.place(*at)))
            return subdivide(cells, refinement + math.ceil((20 / len(cells)) ** (1 / 3)))
        assert isinstance(domain, Polytope)
        if domain.dimension == 3:
            corners = to_round(domain.corners)
            return Cells.simplices(*on_root(self.comm, lambda: mesh_polyhedron(corners, 0.9)))
        corners = self._outline[0]
        if len(corners) > MOST_BLOCK_CORNERS:
            return subdivide(graded_triangles(self.comm, corners), refinement + 1)
        cells = subdivide(corner_blocks(corners, (0.4, 0.5, 0.4)[refinement]), 1 + refinement // 2)
        layers = (self._edge_power < 2) + (self._edge_power < 1)
        for _ in range(min(layers, 1) if self.rtol >= 1e-3 else layers):
            cells = grade(cells, boundary_vertices(cells), 0.3)
        return cells

    def _oval(self, oval: Oval, refinement: int) -> Cells:
        radii = [0.6, 1.0]
        if self._edge_power == 0 and self.level > 100:
            # Bratu's source gathers at the centre.
            radii = [0.1, 0.3, *radii] if self.level > 1e4 else [0.3, *radii]
        if self._edge_power % 1 and self.rtol < 1e-4:
            radii[-1:] = [0.92, 1.0]
        if self._is_octant:
            # What is left of the error is radial, and for a fractional power lies at the boundary.
            layers = refinement + bool(self._edge_power % 1 and self.rtol < 1e-4)
            return Octant.of(shells(oval, [0.6, 0.75, *1 - 0.25 ** np.arange(2, 2 + layers), 1], 2))
        if oval.dimension == 3:
            return shells(oval, radii, 1 + refinement)
        p = oval.exponent
        # A superellipse is not smooth on the axes, and turns sharply on the diagonals.
        at_axes = 0 if p % 2 == 0 else math.ceil(-math.log10(self.rtol) / (p - 0.2) ** 1.5)
        at_diagonals = math.ceil(math.log(p / 2.9, 3))
        # A cell is graded towards one vertex, so no cell may have both.
        cuts = 2 if at_axes > 0 and at_diagonals > 0 else 1
        cells = subdivide(shells(oval, radii, 2), cuts + refinement)
        for layer in range(min(max(at_axes, at_diagonals), MOST_LAYERS)):
            x, y = np.abs(np.moveaxis(cells.nodes(), -1, 0))
            on_axis = (np.minimum(x, y) < 1e-12) & (layer < at_axes)
            on_diagonal = (np.abs(x - y) < 1e-12) & (layer < at_diagonals)
            marked = np.intersect1d(cells.vertices[on_axis | on_diagonal], boundary_vertices(cells))
            cells = grade(cells, marked, 0.25)
        if p > 2 and self._edge_power < 1:
            cells = grade(cells, boundary_vertices(cells), 0.3)
        return cells


def _entries(count: float, kind: str, degree: int) -> float:
    element = lagrange(kind, 1)
    d = element.dimension
    size = math.comb(degree + d, d) if element.is_simplex else (degree + 1) ** d
    return count * (1 + len(element.facet_nodes)) * size**2
