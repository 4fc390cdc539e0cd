"""PETSc matrices that are sums of dense blocks."""

from collections.abc import Iterable

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from .._runtime.parallel import Comm
from .arrays import Floats, Ints


def incidence(dofs: Ints, size: int) -> sparse.csr_array:
    """Which unknowns each block has. A negative number is none."""
    block, place = np.nonzero(dofs >= 0)
    entries = np.ones(len(block), dtype=bool), (block, dofs[block, place])
    return sparse.csr_array(entries, (len(dofs), size))


def allocate(comm: Comm, rows: sparse.csr_array, columns: sparse.csr_array) -> PETSc.Mat:
    """A matrix of zeros. The incidences have this rank's rows, and all columns, of all blocks."""
    # Converting sorts each row in linear time; PETSc's own sort would outlast the factorisation.
    pattern = (columns.T.tocsr() @ rows).T.tocsr()
    indices = tuple(each.astype(PETSc.IntType) for each in (pattern.indptr, pattern.indices))
    return PETSc.Mat().createAIJ([pattern.shape] * 2, csr=indices, comm=comm)


def add(matrix: PETSc.Mat, rows: Ints, columns: Ints, blocks: Iterable[Floats]) -> None:
    """Add blocks, without the rows and columns whose numbers are negative."""
    # PETSc searches for each column that does not follow the last.
    for these, those, block in zip(rows, columns, blocks, strict=True):
        order = np.argsort(those)[(those < 0).sum() :]
        indices = (each.astype(PETSc.IntType) for each in (these, those[order]))
        matrix.setValues(*indices, block.take(order, axis=1), PETSc.InsertMode.ADD)


class BlockSum:
    """A matrix that is summed again and again from many blocks, with ones at the `fixed` rows."""

    def __init__(self, comm: Comm, owned: int, rows: Ints, columns: Ints, fixed: Ints) -> None:
        size = comm.allreduce(owned)
        pattern = (incidence(columns, size).T.tocsr() @ incidence(rows, size)).T.tocsr()
        self._count, self._ones = pattern.nnz, np.ones(len(fixed))
        self._places = _look_up(pattern, rows, columns).ravel()
        self.matrix = PETSc.Mat().create(comm)
        self.matrix.setSizes([(owned, size)] * 2)
        self.matrix.setType("aij")
        # PETSc sorts what it is given, which takes long unless each entry comes once and in order.
        every = np.arange(size).repeat(np.diff(pattern.indptr)), pattern.indices
        self.matrix.setPreallocationCOO(*(np.append(x, fixed).astype(PETSc.IntType) for x in every))

    def set(self, blocks: Floats) -> None:
        sums = np.bincount(self._places, blocks.ravel(), self._count + 1)
        self.matrix.setValuesCOO(np.append(sums[1:], self._ones))


def _look_up(matrix: sparse.csr_array, rows: Ints, columns: Ints) -> Ints:
    """Each entry's place [block, row, column] in the pattern, from 1, or 0 if it is dropped."""
    size = matrix.shape[1]
    keys = np.arange(size).repeat(np.diff(matrix.indptr)) * size + matrix.indices
    places = np.searchsorted(keys, rows[:, :, None] * size + columns[:, None], side="right")
    return places * ((rows >= 0)[:, :, None] & (columns >= 0)[:, None])
