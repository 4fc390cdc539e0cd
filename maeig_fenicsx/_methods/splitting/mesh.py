"""The mesh of the paper's scheme: straight simplices of about uniform size h."""

import math

import dolfinx
import numpy as np

from ..._domains import Domain
from ..._numerics.cells import REGULAR_VOLUME, Cells, gather_boundary, gather_cells, mean_size
from ..._numerics.subdivide import refine, subdivide
from ..._numerics.tiling import tile
from ..._runtime.errors import InputError
from ..._runtime.limits import require_within
from ..._runtime.parallel import Comm
from ..._runtime.together import on_root

DEFAULT_CUTS = {2: 40, 3: 10}
# Gmsh makes at most about this many cells, and the ranks refine them.
COARSE_CELLS = {2: 15_000, 3: 40_000}


def build(comm: Comm, domain: Domain, h: float | None) -> tuple[dolfinx.mesh.Mesh, float]:
    """The mesh and its size. A user's is refined only if h is finer or it has no inside."""
    given = domain.given_mesh()
    if given is None:
        size = h or domain.radius / DEFAULT_CUTS[domain.dimension]
        return _generated(comm, domain, size), size
    if isinstance(given, Cells):
        return _refined(comm, domain, given, h)
    d = domain.dimension
    size = mean_size(d, domain.volume, given.topology.index_map(d).size_global)
    if (h is None or h >= size) and _has_inside(given):
        return given, size
    return _refined(comm, domain, Cells.simplices(*gather_cells(given)), h)


def _generated(comm: Comm, domain: Domain, h: float) -> dolfinx.mesh.Mesh:
    """A mesh of a domain that came with none."""
    d = domain.dimension
    if h > domain.radius:
        raise InputError(
            f"h = {h:g} leaves no inside to this domain; keep it below {domain.radius:.3g}."
        )
    cuts = math.ceil((checked_cells(domain, h) / COARSE_CELLS[d]) ** (1 / d))
    is_curved = domain.as_polytope() is None
    if cuts > 1 and is_curved and d == 2:
        return tile(comm, domain.outline(h), h)
    snap = domain.onto_boundary if is_curved else None
    mesh, _ = refine(comm, coarse_cells(comm, domain, h * cuts), cuts, snap)
    return mesh


def _refined(
    comm: Comm, domain: Domain, given: Cells, h: float | None
) -> tuple[dolfinx.mesh.Mesh, float]:
    """The user's cells, cut down to the size h or until they have an inside, and their size."""
    d = domain.dimension
    size = mean_size(d, domain.volume, len(given))
    cuts = 1
    if h is not None:
        checked_cells(domain, h)
        cuts = math.ceil(size / h - 1e-9)
    # A handful of coarse cells would leave ranks idle.
    first = min(cuts, math.ceil((1000 / len(given)) ** (1 / d)))
    second = math.ceil(cuts / first)
    mesh, _ = refine(comm, subdivide(given, first), second)
    if not _has_inside(mesh):
        return build(comm, domain, min(size / (d + 1), domain.radius / 10))
    return mesh, size / (first * second)


def checked_cells(domain: Domain, h: float) -> float:
    """About how many cells of this size fill the domain, unless that is beyond the limit."""
    d = domain.dimension
    cells = float(domain.volume / REGULAR_VOLUME[d] / np.float64(h) ** d)
    unknowns = cells / math.factorial(d)
    request = f"h = {h:g} needs about {unknowns:.1g} unknowns"
    require_within("UNKNOWNS", unknowns, request, "Choose a larger h")
    return cells


def coarse_cells(comm: Comm, domain: Domain, size: float) -> Cells:
    """The domain's straight simplices of about this size, which one rank makes for all."""
    points, vertices = on_root(comm, lambda: domain.simplices(size))
    return Cells.simplices(points, vertices)


def _has_inside(mesh: dolfinx.mesh.Mesh) -> bool:
    return bool(len(gather_boundary(mesh)[0]) < mesh.topology.index_map(0).size_global)
