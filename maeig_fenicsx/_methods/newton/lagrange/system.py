"""The sparse matrix of a space, and its PETSc solver."""

import numpy as np
from petsc4py import PETSc

from ...._numerics.arrays import Floats
from ...._numerics.ksp import Solver, factorisation
from .space import Space


class System:
    """One pattern and one symbolic factorisation, for all the matrices of a space."""

    def __init__(self, space: Space) -> None:
        grid, size = space.grid, space.element.size
        numbers = space.index_map.local_range[0] + np.arange(space.size)
        # PETSc drops negative indices, which leaves the boundary's rows to the identity.
        free = space.by_cell(np.where(space.on_boundary, -1.0, numbers)).astype(PETSc.IntType)
        rows = np.concatenate([free[: grid.owned], free[grid.side_cell[0]]])
        columns = np.concatenate([free[: grid.owned], free[grid.side_cell[1]]])
        fixed = numbers[space.on_boundary].astype(PETSc.IntType)
        self._identity = np.ones(len(fixed))

        self._matrix = PETSc.Mat().create(space.comm)
        self._matrix.setSizes([(space.size, space.index_map.size_global)] * 2)
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(
            np.concatenate([rows.repeat(size), fixed]),
            np.concatenate([np.tile(columns, size).ravel(), fixed]),
        )
        self._solution, self._rhs = self._matrix.createVecs()
        options = {
            "ksp_type": "preonly",
            **factorisation("lu", self._matrix, mumps_from=500, shared_from=3000),
        }
        self._solver = Solver("newton", self._matrix, options)

    def assemble(self, blocks: Floats) -> None:
        self._matrix.setValuesCOO(np.concatenate([blocks.ravel(), self._identity]))

    def solve(self, rhs: Floats) -> Floats:
        self._rhs.array[:] = rhs
        self._solver.solve(self._rhs, self._solution)
        return self._solution.array_r.copy()
