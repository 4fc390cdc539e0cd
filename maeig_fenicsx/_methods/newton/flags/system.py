"""The symmetric matrix of Newton's method, shared among the ranks, and its PETSc solver.

The matrix is a sum of dense blocks,

    Σ over the flags (H + Hᵀ)  +  factor · Σ over the walls 2 KᵀK.

H is the half of a flag's block that `quotient.py` gives at each step. K holds the rows of a wall's
kinks, which do not change. So `System` allocates the matrix and sums the walls' blocks once. Each
assembly starts from a copy of that sum, and the solves use a Cholesky factorisation.
"""

from collections.abc import Iterable

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...._numerics.arrays import Floats, Ints
from ...._numerics.ksp import LinearSolver, factorisation
from ...._runtime.meeting import meet
from ...._runtime.parallel import Comm, from_each, share
from .penalties import Kinks
from .space import LEFT_OUT, FlagSpace

# Below so many unknowns each rank factorises a copy, since messages would cost more than the work.
SHARED_FROM = 3000


class System:
    """The matrix on a space, given this rank's kinks on each of the three walls."""

    def __init__(self, space: FlagSpace, walls: list[Kinks]) -> None:
        self._comm = space.comm
        self._own_rows = share(space.comm, space.size)
        flag_dofs = space.dofs.reshape(len(space.dofs), -1)
        # Every flag leaves out the same products.
        kept = np.flatnonzero(flag_dofs[0] != LEFT_OUT)
        self._kept_dofs = flag_dofs[:, kept]
        self._entry_places = _entry_places(kept, space.dofs.shape[1])

        own_wall_dofs = np.concatenate([wall.dofs for wall in walls])
        wall_dofs = np.concatenate(from_each(self._comm, own_wall_dofs))
        incidence = sparse.vstack([_incidence(each, space.size) for each in (flag_dofs, wall_dofs)])
        self._matrix = _allocate(self._comm, incidence[:, self._own_rows], incidence)

        for wall in walls:
            _add(self._matrix, wall.dofs, (2 * (rows.T @ rows) for rows in wall.rows))
        meet(self._comm)
        self._matrix.assemble()
        self._kink_matrix = self._matrix.copy()

        direct = factorisation("cholesky", self._matrix, mumps_from=0, shared_from=SHARED_FROM)
        self._solver = LinearSolver("newton", self._matrix, {"ksp_type": "preonly", **direct})

    def assemble(self, halves: Iterable[tuple[Ints, Floats]], kinks: float) -> None:
        """Sum `kinks` times the walls' blocks, and the flags' halves with their transposes.

        `halves` gives some of this rank's flags at a time, with their `Basis.blocks`.
        """
        meet(self._comm)
        self._kink_matrix.copy(self._matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._matrix.scale(kinks)
        for flags, sums in halves:
            blocks = (of_flag.take(self._entry_places) for of_flag in sums)
            _add(self._matrix, self._kept_dofs[flags], (block + block.T for block in blocks))
        meet(self._comm)
        self._matrix.assemble()

    def solve(self, rhs: Floats) -> Floats:
        """The solution for this right side. Every rank holds all of both."""
        own_part = self._solver.solve(rhs[self._own_rows])
        return np.concatenate(from_each(self._comm, own_part))


def _entry_places(products: Ints, width: int) -> Ints:
    """Where each entry [test product, trial product] stands among the sums [i, i′, j, j′, k, k′].

    The products are flat indices into [i, j, k], and each of those axes has this width.
    """
    i, j, k = np.unravel_index(products, (width, width, width))
    trial_offsets = i * width**4 + j * width**2 + k
    test_offsets = width * trial_offsets
    return test_offsets[:, None] + trial_offsets


def _incidence(dofs: Ints, size: int) -> sparse.csr_array:
    """Which unknowns each block has, as [block, unknown], from their numbers [block, place]."""
    block, place = np.nonzero(dofs != LEFT_OUT)
    ones = np.ones(len(block), dtype=bool)
    return sparse.csr_array((ones, (block, dofs[block, place])), (len(dofs), size))


def _allocate(comm: Comm, rows: sparse.csr_array, columns: sparse.csr_array) -> PETSc.Mat:
    """A matrix of zeros, from the blocks' incidence with this rank's rows and with all columns."""
    # Converting sorts each row in linear time; PETSc's own sort would outlast the factorisation.
    pattern = (columns.T.tocsr() @ rows).T.tocsr()
    starts = pattern.indptr.astype(PETSc.IntType)
    indices = pattern.indices.astype(PETSc.IntType, copy=False)
    # PETSc takes the local and the global size, for the rows and then for the columns.
    sizes = [pattern.shape, pattern.shape]
    meet(comm)
    return PETSc.Mat().createAIJ(sizes, csr=(starts, indices), comm=comm)


def _add(matrix: PETSc.Mat, dofs: Ints, blocks: Iterable[Floats]) -> None:
    """Add blocks, without the rows and columns whose numbers are negative."""
    for numbers, block in zip(dofs.astype(PETSc.IntType), blocks, strict=True):
        # The columns are sorted, since PETSc searches for each that does not follow the last.
        negative_count = (numbers < 0).sum()
        order = np.argsort(numbers)[negative_count:]
        matrix.setValues(numbers, numbers[order], block.take(order, axis=1), PETSc.InsertMode.ADD)
