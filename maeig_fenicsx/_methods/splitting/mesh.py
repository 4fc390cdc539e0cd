"""The meshes of the paper's scheme: one of about uniform size h, or a `Hierarchy` of finer ones.

At degree 1 the cells are straight. Above it they are curved to the domain, at that same degree.
"""

import itertools
import math
from collections.abc import Iterator

import dolfinx
import numpy as np

from ..._domains import Domain
from ..._domains.meshing import (
    given_mesh,
    holds_cells_small,
    large_simplices,
    outline,
    round_cells,
    simplices,
)
from ..._numerics.arrays import Floats, Ints, Operator
from ..._numerics.cells import (
    REGULAR_VOLUME,
    Cells,
    gather_boundary,
    gather_cells,
    mean_size,
    with_nodes,
)
from ..._numerics.cofactors import adjugates
from ..._numerics.element import Lagrange, lagrange, quadrature
from ..._numerics.frame import Frame
from ..._numerics.subdivide import refine, subdivide
from ..._numerics.tiling import tile
from ..._runtime.errors import Breakdown, InputError
from ..._runtime.limits import require_within
from ..._runtime.meeting import meet
from ..._runtime.parallel import Comm, total
from ..._runtime.together import on_root
from ..scheme import Scheme, replaced_parts
from .parameters import Scales
from .space import boundary_nodes

# By dimension, the nodes along the domain's shortest semi-axis: of one mesh by default, and of a
# hierarchy's coarse cells before they are cut.
DEFAULT_NODES = {2: 40, 3: 10}
COARSE_NODES = {2: 4, 3: 2}
# Gmsh makes at most about this many cells, and the ranks refine them.
COARSE_CELLS = {2: 15_000, 3: 40_000}


def build(
    comm: Comm, domain: Domain, h: float | None, degree: int = 1
) -> tuple[dolfinx.mesh.Mesh, float]:
    """The mesh and its size. A user's is refined only if h is finer or it has no inside."""
    given = given_mesh(domain)
    if given is None:
        size = h or domain.radius / (DEFAULT_NODES[domain.dimension] / degree)
        return _generated(comm, domain, size, degree), size
    if isinstance(given, Cells):
        return _refined(comm, domain, given, h, degree)
    d = domain.dimension
    size = mean_size(d, domain.volume, given.topology.index_map(d).size_global)
    if (h is None or h >= size) and _has_inside(given):
        if degree > 1:
            _require_few_unknowns(domain, size, degree)
        return given, size
    return _refined(comm, domain, Cells.simplices(*gather_cells(given)), h, degree)


def coarser_mesh(comm: Comm, domain: Domain, h: float, degree: int) -> dolfinx.mesh.Mesh:
    """A mesh of this size, whatever the user's own. Raises `Breakdown` if there is none."""
    if holds_cells_small(domain, h):
        cells = Cells.simplices(*on_root(comm, lambda: large_simplices(domain, h)))
        straight = refine(comm, cells, 1)
        return straight if domain.as_polytope() else _curved(straight, degree, domain.onto_boundary)
    try:
        return _generated(comm, domain, h, degree)
    except InputError as refusal:
        raise Breakdown(str(refusal).rstrip(".")) from None


def _generated(comm: Comm, domain: Domain, h: float, degree: int) -> dolfinx.mesh.Mesh:
    """A mesh of a domain that came with none."""
    d = domain.dimension
    if h > domain.radius:
        raise InputError(
            f"h = {h:g} leaves no inside to this domain; keep it below {domain.radius:.3g}."
        )
    _require_few_unknowns(domain, h, degree)
    if np.spacing(np.abs(domain.frame.centre).max()) > h / (4 * degree):
        raise InputError(
            f"The domain lies so far from the origin that rounding would spoil a mesh with h = "
            f"{h:g}. Move it nearer, or give rtol, whose meshes are centred."
        )
    cells = _cell_count(domain, h)
    cuts = math.ceil((cells / COARSE_CELLS[d]) ** (1 / d))
    if domain.as_polytope():
        return refine(comm, coarse_cells(comm, domain, h * cuts), cuts)
    try:
        if d == 2 and degree * cells > COARSE_CELLS[d]:
            return tiled(comm, domain, h, degree)
        straight = refine(comm, coarse_cells(comm, domain, h * cuts), cuts, domain.onto_boundary)
        return _curved(straight, degree, domain.onto_boundary)
    except Breakdown as failure:
        raise InputError(f"With h = {h:g}, {failure}. Choose a smaller h, or degree 1.") from None


def tiled(comm: Comm, domain: Domain, h: float, degree: int) -> dolfinx.mesh.Mesh:
    """A mesh of a plane domain whose inner cells are equilateral, which needs no Gmsh."""
    return _curved(tile(comm, outline(domain, h), h), degree, domain.onto_boundary)


def _curved(straight: dolfinx.mesh.Mesh, degree: int, onto_boundary: Operator) -> dolfinx.mesh.Mesh:
    """The mesh with its cells bent to the boundary, by maps of this degree.

    The maps' degree is raised by one at a time, and the boundary's nodes are moved each time. Then
    the j-th derivatives of a map are of order hʲ, as the elements need to keep their accuracy.
    """
    if degree == 1:
        return straight
    geometry = straight.geometry
    element = lagrange(straight.topology.cell_type.name, 1)
    nodes = geometry.x[geometry.dofmaps[0], : geometry.dim]
    highest = lagrange(element.cell, degree)
    meet(straight.comm)
    V = dolfinx.fem.functionspace(straight, highest.ufl)
    is_outer_entity = np.zeros((len(nodes), 2**element.size), dtype=bool)
    is_outer_entity[:, _entities(highest)] = np.isin(V.dofmap.list, boundary_nodes(V))
    for higher_degree in range(2, degree + 1):
        higher = lagrange(element.cell, higher_degree)
        nodes = element.basis(higher.points) @ nodes
        is_outer = is_outer_entity[:, _entities(higher)]
        nodes[is_outer] = onto_boundary(nodes[is_outer])
        element = higher

    # The maps' derivatives, as [cell, point, reference axis, axis].
    slopes = element.table(quadrature(element.cell, 2 * degree)[0], 1)[1:].swapaxes(0, 1)
    _, jacobians = adjugates(slopes @ nodes[is_outer.any(axis=1), None])
    if total(straight.comm, (jacobians * jacobians[:, :1] <= 0).sum()):
        raise Breakdown("a cell folds over when it is curved to the boundary")
    return with_nodes(straight, element, nodes)


def _entities(element: Lagrange) -> Ints:
    """The vertex, edge, face or cell that each node lies inside, with a bit for each vertex."""
    has_vertex = lagrange(element.cell, 1).basis(element.points) > 1e-9
    return has_vertex @ 2 ** np.arange(has_vertex.shape[1])


def _refined(
    comm: Comm, domain: Domain, given: Cells, h: float | None, degree: int
) -> tuple[dolfinx.mesh.Mesh, float]:
    """The user's cells, cut down to the size h or until they have an inside, and their size."""
    d = domain.dimension
    size = mean_size(d, domain.volume, len(given))
    if h or degree > 1:
        _require_few_unknowns(domain, h or size, degree)
    cuts = 1 if h is None else math.ceil(size / h - 1e-9)
    # A handful of coarse cells would leave ranks idle.
    first = min(cuts, math.ceil((1000 / len(given)) ** (1 / d)))
    second = math.ceil(cuts / first)
    geometric_degree = 1 if domain.as_polytope() else degree
    mesh = refine(comm, subdivide(given, first), second, degree=geometric_degree)
    if not _has_inside(mesh):
        return build(comm, domain, min(size / (d + 1), domain.radius / 10), degree)
    return mesh, size / (first * second)


def _cell_count(domain: Domain, h: float) -> float:
    """About how many cells of this size fill the domain."""
    d = domain.dimension
    return float(domain.volume / REGULAR_VOLUME[d] / np.float64(h) ** d)


def _require_few_unknowns(domain: Domain, h: float, degree: int) -> None:
    unknowns = _cell_count(domain, h / degree) / math.factorial(domain.dimension)
    request = f"h = {h:g} needs about {unknowns:.1g} unknowns"
    if degree > 1:
        request += f", each of which counts as {degree} at this degree"
    require_within("UNKNOWNS", degree * unknowns, request, "Choose a larger h")


def coarse_cells(comm: Comm, domain: Domain, size: float) -> Cells:
    """The domain's straight simplices of about this size, which one rank makes for all."""
    points, vertices = on_root(comm, lambda: simplices(domain, size))
    return Cells.simplices(points, vertices)


def _has_inside(mesh: dolfinx.mesh.Mesh) -> bool:
    """Whether a vertex lies off the boundary."""
    return bool(len(gather_boundary(mesh)[0]) < mesh.topology.index_map(0).size_global)


def frame_of_meshes(domain: Domain, scheme: Scheme | None) -> Frame:
    """A hierarchy covers the roundest image of the domain that has its volume, and so its λ.

    A user's part need not keep the affine law, so it gets the domain itself.
    """
    if replaced_parts(scheme):
        return domain.frame
    d = domain.dimension
    return Frame(np.zeros(d), domain.frame.jacobian ** (1 / d) * np.eye(d))


class Hierarchy:
    """Finer and finer meshes, each cut evenly from the same coarse cells of the round image.

    Their errors therefore vary smoothly with h. `frame` maps the round image onto them, and the
    first has cells of about the size h.
    """

    def __init__(
        self, comm: Comm, domain: Domain, frame: Frame, h: float | None, degree: int
    ) -> None:
        self.frame = frame
        self._comm = comm
        self._domain = domain
        self._degree = degree
        d = domain.dimension
        # Richardson's rule needs a first step that is shorter than from one piece to two.
        self.first_cuts = 2 if degree == 1 else 1
        size = min(degree / COARSE_NODES[d], 1)
        if h:
            _require_few_unknowns(domain, h, degree)
            most = frame.jacobian ** (1 / d) / self.first_cuts
            size = h / most
            if size > 1:
                raise InputError(
                    f"h = {h:g} is too coarse for a first mesh; keep it below {most:.3g}."
                )
        cells = round_cells(comm, domain, size)
        self._coarse = Cells(
            cells.kind, cells.vertices, lambda *at: frame.from_round(cells.place(*at))
        )

    def later_cuts(self) -> Iterator[int]:
        """2, 3, 4, 6, 8, 11, 16 and so on. Small steps let a run stop soon after it meets rtol."""
        all_cuts = (round(2 * math.sqrt(2) ** index) for index in itertools.count())
        return (cuts for cuts in all_cuts if cuts > self.first_cuts)

    def unknowns(self, cuts: int) -> float:
        """About as many as the mesh with these cuts has."""
        d = self._domain.dimension
        return len(self._coarse) * (cuts * self._degree) ** d / math.factorial(d)

    def mesh(self, cuts: int) -> dolfinx.mesh.Mesh:
        """The mesh that cuts each coarse edge into so many."""
        domain = self._domain
        if domain.as_polytope():
            return refine(self._comm, self._coarse, cuts)
        if given_mesh(domain) is not None:
            return refine(self._comm, self._coarse, cuts, degree=self._degree)
        return _curved(refine(self._comm, self._coarse, cuts), self._degree, self._onto_boundary)

    def _onto_boundary(self, x: Floats) -> Floats:
        y = self.frame.to_round(x)
        return self.frame.from_round(y / self._domain.gauge(y))

    def scales(self, cuts: int) -> Scales:
        """Those of that mesh. Where its cells are stretched, h is their width."""
        d = self._domain.dimension
        volume = self._domain.volume
        length = float(np.linalg.svd(self.frame.stretch, compute_uv=False)[-1])
        h = length * mean_size(d, volume / self.frame.jacobian, len(self._coarse)) / cuts
        return Scales(d, h, length, volume, self._degree, refinement=cuts / self.first_cuts)
