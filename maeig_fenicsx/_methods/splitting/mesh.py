"""The mesh of the paper's scheme: straight simplices of about uniform size h."""

import math

import dolfinx
import numpy as np

from ..._domains import Curved, Domain, Oval, Polyhedron, Polytope
from ..._numerics.arrays import Floats
from ..._numerics.cells import Cells, gather_boundary, gather_cells
from ..._numerics.mesher import Simplices, mesh_ellipsoid, mesh_polygon, mesh_polyhedron
from ..._numerics.subdivide import refine, subdivide
from ..._numerics.tiling import tile
from ..._runtime.errors import InputError, require_within
from ..._runtime.parallel import Comm, on_root

DEFAULT_CUTS = {2: 40, 3: 10}
# Gmsh makes at most about this many cells, and the ranks refine them.
COARSE_CELLS = {2: 15_000, 3: 40_000}
# Corners this near to a face's plane lie in it, as far as Gmsh can tell.
FLAT = 1e-11
REGULAR_VOLUME = {2: math.sqrt(3) / 4, 3: math.sqrt(2) / 12}


def build(comm: Comm, domain: Domain, h: float | None) -> tuple[dolfinx.mesh.Mesh, float]:
    """The mesh and its size. A user's is refined only if h is finer or it has no inside."""
    d = domain.dimension
    given = domain.cells if isinstance(domain, Curved) else getattr(domain, "given", None)
    if isinstance(given, dolfinx.mesh.Mesh):
        size = _size(domain, given.topology.index_map(d).size_global)
        if (h is None or h >= size) and _has_inside(given):
            return given, size
        given = Cells.simplices(*gather_cells(given))
    if given is None:
        h = h or domain.radius / DEFAULT_CUTS[d]
        if h > domain.radius:
            raise InputError(
                f"h = {h:g} leaves no inside to this domain; keep it below {domain.radius:.3g}."
            )
        cuts = math.ceil((_checked_cells(domain, h) / COARSE_CELLS[d]) ** (1 / d))
        if cuts > 1 and isinstance(domain, Oval) and d == 2:
            return tile(comm, outline(domain, h), h), h
        snap = domain.onto_boundary if isinstance(domain, Oval) else None
        return refine(comm, coarse_cells(comm, domain, h * cuts), cuts, snap), h

    size = _size(domain, len(given))
    cuts = 1
    if h is not None:
        _checked_cells(domain, h)
        cuts = math.ceil(size / h - 1e-9)
    # A handful of coarse cells would leave ranks idle.
    first = min(cuts, math.ceil((1000 / len(given)) ** (1 / d)))
    second = math.ceil(cuts / first)
    mesh = refine(comm, subdivide(given, first), second)
    if not _has_inside(mesh):
        return build(comm, domain, min(size / (d + 1), domain.radius / 10))
    return mesh, size / (first * second)


def _size(domain: Domain, cells: int) -> float:
    d = domain.dimension
    return float((domain.volume / cells / REGULAR_VOLUME[d]) ** (1 / d))


def _checked_cells(domain: Domain, h: float) -> float:
    d = domain.dimension
    cells = float(domain.volume / REGULAR_VOLUME[d] / np.float64(h) ** d)
    unknowns = cells / math.factorial(d)
    request = f"h = {h:g} needs about {unknowns:.1g} unknowns"
    require_within("UNKNOWNS", unknowns, request, "Choose a larger h")
    return cells


def coarse_cells(comm: Comm, domain: Domain, size: float) -> Cells:
    # Gmsh's tolerances presume a model of about unit size.
    centre, scale = domain.frame.centre, domain.radius

    def generate() -> Simplices:
        if isinstance(domain, Oval):
            oval = Oval(list(domain.axes / scale), domain.exponent)
            if oval.dimension == 2:
                return mesh_polygon(outline(oval, size / scale), size / scale, whole=True)
            return mesh_ellipsoid(oval.axes, size / scale)
        assert isinstance(domain, Polytope)
        corners = (domain.corners - centre) / scale
        if isinstance(domain, Polyhedron):
            return mesh_polyhedron(corners, list(domain.faces(FLAT)), size / scale)
        return mesh_polygon(corners, size / scale)

    points, vertices = on_root(comm, generate)
    return Cells.simplices(centre + scale * points, vertices)


def _has_inside(mesh: dolfinx.mesh.Mesh) -> bool:
    return bool(len(gather_boundary(mesh)[0]) < mesh.topology.index_map(0).size_global)


def outline(oval: Oval, size: float) -> Floats:
    """Boundary points at equal steps of arc length, with one on each half-axis."""
    angles = np.linspace(0, np.pi / 2, 4001)

    def at(angle: Floats) -> Floats:
        return oval.onto_boundary(np.column_stack([np.cos(angle), np.sin(angle)]) * oval.axes)

    arc = np.append(0, np.linalg.norm(np.diff(at(angles), axis=0), axis=1).cumsum())
    steps = np.linspace(0, arc[-1], max(2, round(arc[-1] / size)) + 1)
    quarter = at(np.interp(steps, arc, angles))
    half = np.concatenate([quarter[:-1], quarter[:0:-1] * [-1, 1]])
    return np.concatenate([half, -half])
