"""Step 3 of the scheme, the projection P₊ onto the positive semidefinite matrices.

P₊[S diag(μ) Sᵀ] = S diag(max(μ, 0)) Sᵀ
"""

import dolfinx
import numpy as np

from ..._numerics import cone
from ..._numerics.arrays import Floats
from ..._numerics.chunks import slices
from ..._runtime.errors import InputError
from .space import require_function


def project(p: dolfinx.fem.Function) -> None:
    """Replace p at each node by the nearest positive semidefinite matrix, in place.

    Parameters
    ----------
    p
        A function whose values are 2 × 2 or 3 × 3 matrices, such as `Hessian` gives. Of a matrix
        that is not symmetric, the symmetric part is projected.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> import dolfinx
    >>> from maeig_fenicsx.splitting import project
    >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    >>> p = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2, 2))))
    >>> p.x.array.reshape(-1, 2, 2)[:] = [[0, 2], [2, 0]]
    >>> project(p)
    >>> p.x.array[:4].tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    require_function(p, "p")
    if p.ufl_shape not in ((2, 2), (3, 3)) or p.x.block_size == 1:
        raise InputError(f"p must have a 2 × 2 or 3 × 3 matrix at each node, not {p.ufl_shape}.")
    d = p.ufl_shape[0]
    nodal = p.x.array.reshape(-1, p.x.block_size)
    above, below = _places(p, d)
    for nodes in slices(len(nodal), width=p.x.block_size):
        stored = nodal[nodes].T
        with np.errstate(all="ignore"):
            upper: Floats = cone.project((stored[above] + stored[below]) / 2)
        stored[above] = upper
        stored[below] = upper


def _places(p: dolfinx.fem.Function, d: int) -> tuple[list[int], list[int]]:
    """Where a node stores the upper triangle, and its mirror image."""
    pairs = [(i, j) for i in range(d) for j in range(i, d)]
    if p.x.block_size == d * d:
        return [i * d + j for i, j in pairs], [j * d + i for i, j in pairs]
    # A symmetric element stores its lower triangle alone, row by row.
    shared = [j * (j + 1) // 2 + i for i, j in pairs]
    return shared, shared
