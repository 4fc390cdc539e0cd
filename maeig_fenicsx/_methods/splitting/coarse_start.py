"""The start of `steady` at order 2 on a fine plane mesh: the solution on a far coarser one.

From a Poisson solve, the first steps overshoot beside the boundary, where cof p degenerates. The
finer the mesh, the more steps it takes to mend that. From here their number does not depend on h.
"""

from dataclasses import replace

import numpy as np
import scipy
from mpi4py import MPI

from ..._numerics.arrays import Floats
from ..._numerics.cells import mean_size
from ..._numerics.chunks import in_chunks
from ..._numerics.tiling import tile
from ..._runtime.errors import Breakdown
from ..._runtime.log import LOGGER
from ..._runtime.together import on_root
from ..case import Case
from ..scheme import checked_scheme
from ..states import Seed
from .iteration import Iteration
from .mesh import COARSE_CELLS
from .space import Space

# The coarse mesh's cells are so many times as long, which makes its solve cost about a hundredth.
COARSENING = 10
# It needs so many cells along the domain's shortest semi-axis to be of use.
FEWEST_CUTS = 10
# Its solve ends at a step of this size, which is below its distance from the fine solution.
STEP_TOL = 1e-3
# A solve that needs more steps than this gives no start.
MOST_STEPS = 30


def coarse_start(case: Case, fine: Iteration, level: float) -> Seed:
    """u and p at this rank's nodes, or None if the run is to take the usual start."""
    h = _coarse_size(case, fine.scales.h)
    if h is None:
        return None
    try:
        points, values = on_root(case.comm, lambda: _solve(case, h, level))
    except Breakdown as failure:
        LOGGER.info("Taking the usual start, since on a mesh with h = %.3g, %s.", h, failure)
        return None
    LOGGER.info("Starting from the solution on a mesh with h = %.3g.", h)
    seed = _interpolate(points, values, fine.space.points)
    seed[0] *= fine.space.interior
    return seed


def _coarse_size(case: Case, fine_h: float) -> float | None:
    """None for the runs that keep the paper's start, and for a mesh that is coarse itself."""
    domain = case.domain
    settings = case.settings
    if settings.method != "steady" or checked_scheme(settings.scheme).order != 2:
        return None
    if domain.dimension != 2 or domain.given_mesh() is not None:
        return None
    # One rank solves on it, so it must stay small however many share the fine mesh.
    h = max(COARSENING * fine_h, mean_size(2, domain.volume, COARSE_CELLS[2]))
    return h if h <= domain.radius / FEWEST_CUTS else None


def _solve(case: Case, h: float, level: float) -> tuple[Floats, Floats]:
    """The nodes of a mesh of this size, and u and p there as [row, node], by this rank alone."""
    mesh = tile(MPI.COMM_SELF, case.domain.outline(h), h)
    settings = replace(case.settings, step_tol=STEP_TOL, max_steps=MOST_STEPS)
    coarse = Iteration.of(replace(case, settings=settings), Space.on(mesh), h)
    for _ in coarse.states(level, seed=None):
        pass
    return coarse.space.points, coarse.values


def _interpolate(points: Floats, values: Floats, targets: Floats) -> Floats:
    """Values [row, point] at the targets, linearly. Beyond a chord, the nearest point's serve."""
    triangles = scipy.spatial.Delaunay(points)
    tree = scipy.spatial.KDTree(points)

    def at(chunk: Floats) -> Floats:
        cells = triangles.find_simplex(chunk)
        # Each is a matrix above an origin, and gives the first two barycentric coordinates.
        maps = triangles.transform[cells]
        first_two = np.einsum("pij,pj->pi", maps[:, :2], chunk - maps[:, 2])
        weights = np.column_stack([first_two, 1 - first_two.sum(axis=1)])
        found = np.einsum("pv,rpv->pr", weights, values.take(triangles.simplices[cells], axis=1))
        is_outside = cells < 0
        _, nearest = tree.query(chunk[is_outside])
        found[is_outside] = values.T[nearest]
        return found

    return np.ascontiguousarray(in_chunks(at, targets, width=len(values)).T)
