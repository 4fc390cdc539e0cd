"""The sparse matrix of a space, and its PETSc solver."""

import numpy as np

from ...._numerics.arrays import Floats
from ...._numerics.blocks import BlockSum
from ...._numerics.ksp import Solver, factorisation
from .space import Space


class System:
    """One pattern and one symbolic factorisation, for all the matrices of a space."""

    def __init__(self, space: Space) -> None:
        grid = space.grid
        numbers = space.index_map.local_range[0] + np.arange(space.size)
        # A negative number is dropped, which leaves the boundary's rows to the identity.
        free = space.by_cell(np.where(space.on_boundary, -1.0, numbers)).astype(np.int64)
        rows = np.concatenate([free[: grid.owned], free[grid.side_cell[0]]])
        columns = np.concatenate([free[: grid.owned], free[grid.side_cell[1]]])
        fixed = numbers[space.on_boundary]
        self._sum = BlockSum(space.comm, space.size, rows, columns, fixed)
        self._matrix = self._sum.matrix
        self._solution, self._rhs = self._matrix.createVecs()
        options = {
            "ksp_type": "preonly",
            **factorisation("lu", self._matrix, mumps_from=500, shared_from=3000),
        }
        self._solver = Solver("newton", self._matrix, options)

    def assemble(self, blocks: Floats) -> None:
        self._sum.set(blocks)

    def solve(self, rhs: Floats) -> Floats:
        self._rhs.array[:] = rhs
        self._solver.solve(self._rhs, self._solution)
        return self._solution.array_r.copy()
