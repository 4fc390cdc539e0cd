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
