"""PETSc matrices of bilinear forms on Vₕ, which all have the same pattern of entries.

They are assembled in DOLFINx's own format, which is quicker than PETSc's even with the copy. They
live on the run's communicator, since nothing frees what PETSc defers on a mesh's own.
"""

import dolfinx
import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from ..._numerics.arrays import Bools, Floats, Ints
from ..._runtime.parallel import Comm

type CompressedRows = tuple[Ints, Ints, Floats]


class Pattern:
    """The entries in this rank's own rows, row by row."""

    def __init__(self, comm: Comm, form: dolfinx.fem.Form) -> None:
        self._comm = comm
        self._local = dolfinx.fem.create_matrix(form)
        self._size: int = self._local.index_map(0).size_local
        self._starts: Ints = self._local.indptr[: self._size + 1]
        self._columns: Ints = self._local.indices[: self._starts[-1]]
        self._column_map = self._local.index_map(1)
        #: Each entry's row, among this rank's own.
        self.rows: Ints = np.arange(self._size, dtype=np.int32).repeat(np.diff(self._starts))
        self.diagonal: Ints = np.flatnonzero(self.rows == self._columns)

    def values(self, form: dolfinx.fem.Form, **options: object) -> Floats:
        """The form's entries, until the next call. The options are those of the assembler."""
        self._local.set_value(0.0)
        dolfinx.fem.assemble_matrix(self._local, form, **options)
        self._local.scatter_reverse()
        return self._local.data[: len(self._columns)]

    def changing_matrix(self) -> PETSc.Mat:
        """A matrix whose `setValuesCOO` takes what `values` gives."""
        rows = self._column_map.local_range[0] + self.rows
        columns = self._column_map.local_to_global(self._columns)
        return coordinate_matrix(self._comm, self._size, rows, columns)

    def of_blocks(self, blocks: list[tuple[Floats, int]]) -> PETSc.Mat:
        """A matrix with one block in each row of blocks, given by its values and its column.

        Each rank stores its part of a vector as [block, node].
        """
        width = 1 + max(column for _, column in blocks)
        sizes = np.array(self._comm.allgather(self._size))
        owners = self._column_map.owners
        ghosts = self._column_map.ghosts + (width - 1) * (sizes.cumsum() - sizes)[owners]

        # PETSc takes the entries in this rank's own columns apart from the rest, with no copy.
        is_own = self._columns < self._size
        own_columns = self._columns[is_own]
        ghost = self._columns[~is_own] - self._size
        own = self._rows_of(
            is_own,
            [values[is_own] for values, _ in blocks],
            [own_columns + column * self._size for _, column in blocks],
        )
        others = self._rows_of(
            ~is_own,
            [values[~is_own] for values, _ in blocks],
            [(ghosts + column * sizes[owners])[ghost] for _, column in blocks],
        )
        shape = [(count * self._size, count * sizes.sum()) for count in (len(blocks), width)]
        parts = own if self._comm.size == 1 else (own, others)
        return PETSc.Mat().createAIJWithArrays(shape, parts, comm=self._comm)

    def _rows_of(self, kept: Bools, values: list[Floats], columns: list[Ints]) -> CompressedRows:
        """The kept entries of one block below another, with each row's in order."""
        lengths = np.tile(np.bincount(self.rows[kept], minlength=self._size), len(values))
        starts = np.append(0, lengths.cumsum()).astype(PETSc.IntType)
        indices = np.concatenate(columns, dtype=PETSc.IntType)
        shape = len(lengths), int(indices.max(initial=0)) + 1
        matrix = csr_array((np.concatenate(values), indices, starts), shape=shape)
        matrix.sort_indices()
        return starts, matrix.indices.astype(PETSc.IntType, copy=False), matrix.data


def coordinate_matrix(comm: Comm, size: int, rows: Ints, columns: Ints) -> PETSc.Mat:
    """A square matrix with `size` rows on this rank, whose values will be given at these places."""
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes([(size, PETSc.DETERMINE)] * 2)
    matrix.setType("aij")
    matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
    return matrix
