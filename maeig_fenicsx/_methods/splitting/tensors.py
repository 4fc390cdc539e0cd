"""Symmetric tensor functions, and their entries as the arrays [entry, node] that `cone` takes."""

import dolfinx
import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.cone import PLACES
from .space import Space

# By dimension, the places of the upper triangle in a matrix that is stored row by row.
UPPER = {2: [0, 1, 3], 3: [0, 1, 2, 4, 5, 8]}


def tensor_space(space: Space) -> dolfinx.fem.FunctionSpace:
    """Whole matrices are stored, so that `p.x.array.reshape(-1, d, d)` is what it seems."""
    d = space.dimension
    return dolfinx.fem.functionspace(space.mesh, ("Lagrange", 1, (d, d)))


def entry_views(p: dolfinx.fem.Function) -> list[Floats]:
    """Views of the upper triangle's entries, at this rank's own nodes and then at its ghosts."""
    d = p.ufl_shape[0]
    nodal = p.x.array.reshape(-1, d * d)
    return [nodal[:, place] for place in UPPER[d]]


def set_entries(p: dolfinx.fem.Function, upper: Floats) -> None:
    """Set p at as many of the first nodes as there are values for."""
    d = p.ufl_shape[0]
    nodal = p.x.array.reshape(-1, d * d)[: upper.shape[1]]
    for place, entry in enumerate(np.ravel(PLACES[d])):
        nodal[:, place] = upper[entry]
