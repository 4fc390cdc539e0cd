"""The symmetric matrix of a space, shared among the ranks, and its PETSc solver."""

from collections.abc import Iterable

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...._numerics.arrays import Floats, Ints
from ...._numerics.ksp import LinearSolver, factorisation
from ...._runtime.parallel import Comm, share
from .space import FlagSpace


class System:
    """It has a block for each flag, and a constant one for each wall.

    `walls` are this rank's: their unknowns, and the rows whose squares the energy sums.
    """

    def __init__(self, space: FlagSpace, walls: list[tuple[Ints, Floats]]) -> None:
        self._comm, self._rows = space.comm, share(space.comm, space.size)
        self._dofs = space.dofs.reshape(len(space.dofs), -1)
        everywhere = np.concatenate(self._comm.allgather(np.concatenate([d for d, _ in walls])))
        blocks = sparse.vstack([_incidence(each, space.size) for each in (self._dofs, everywhere)])
        self._matrix = _allocate(self._comm, blocks[:, self._rows], blocks)
        for dofs, rows in walls:
            _add(self._matrix, dofs, (2 * each.T @ each for each in rows))
        self._matrix.assemble()
        self._walls = self._matrix.copy()
        direct = factorisation("cholesky", self._matrix, mumps_from=0, shared_from=3000)
        self._solver = LinearSolver("newton", self._matrix, {"ksp_type": "preonly", **direct})

        # Where an entry of a flag's matrix stands among the sums [i, i, j, j, k, k].
        n = space.dofs.shape[1]
        self._used = np.flatnonzero(self._dofs[0] >= 0)
        offsets = n ** np.array([4, 2, 0]) @ np.unravel_index(self._used, (n, n, n))
        self._entries = n * offsets[:, None] + offsets

    def assemble(self, halves: Iterable[tuple[Ints, Floats]], kinks: float) -> None:
        """Sum a multiple of the walls' blocks, and the flags' with their transposes."""
        self._walls.copy(self._matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._matrix.scale(kinks)
        for flags, sums in halves:
            dofs, blocks = self._dofs[flags][:, self._used], (s.take(self._entries) for s in sums)
            _add(self._matrix, dofs, (block + block.T for block in blocks))
        self._matrix.assemble()

    def solve(self, rhs: Floats) -> Floats:
        return np.concatenate(self._comm.allgather(self._solver.solve(rhs[self._rows])))


def _incidence(dofs: Ints, size: int) -> sparse.csr_array:
    """Which unknowns each block has. A negative number is none."""
    block, place = np.nonzero(dofs >= 0)
    entries = np.ones(len(block), dtype=bool), (block, dofs[block, place])
    return sparse.csr_array(entries, (len(dofs), size))


def _allocate(comm: Comm, rows: sparse.csr_array, columns: sparse.csr_array) -> PETSc.Mat:
    """A matrix of zeros. The incidences have this rank's rows, and all columns, of all blocks."""
    # Converting sorts each row in linear time; PETSc's own sort would outlast the factorisation.
    pattern = (columns.T.tocsr() @ rows).T.tocsr()
    indices = tuple(each.astype(PETSc.IntType) for each in (pattern.indptr, pattern.indices))
    return PETSc.Mat().createAIJ([pattern.shape] * 2, csr=indices, comm=comm)


def _add(matrix: PETSc.Mat, dofs: Ints, blocks: Iterable[Floats]) -> None:
    """Add blocks, without the rows and columns whose numbers are negative."""
    # PETSc searches for each column that does not follow the last.
    for numbers, block in zip(dofs.astype(PETSc.IntType), blocks, strict=True):
        order = np.argsort(numbers)[(numbers < 0).sum() :]
        matrix.setValues(numbers, numbers[order], block.take(order, axis=1), PETSc.InsertMode.ADD)
