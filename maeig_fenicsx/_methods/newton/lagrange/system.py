"""The sparse matrix of a space, and its PETSc solver."""

import numpy as np
from petsc4py import PETSc

from ...._numerics.arrays import Floats, Ints
from ...._numerics.ksp import Solver, factorisation
from .space import Space

# A table of all the matrix's places beats a sort while it has at most so many for each entry.
TABLE_SHARE = 12


class System:
    """One pattern and one symbolic factorisation, for all the matrices of a space."""

    def __init__(self, space: Space) -> None:
        grid = space.grid
        numbers = space.index_map.local_range[0] + np.arange(space.size)
        # A negative number gets the key 0 and is dropped. The boundary's rows are the identity's.
        free = space.by_cell(np.where(space.on_boundary, -1.0, numbers)).astype(np.int64)
        rows = np.concatenate([free[: grid.owned], free[grid.side_cell[0]]])
        columns = np.concatenate([free[: grid.owned], free[grid.side_cell[1]]])
        fixed = numbers[space.on_boundary]
        size = space.index_map.size_global
        keys = (rows[:, :, None] * size + columns[:, None] + 1) * (
            (rows >= 0)[:, :, None] & (columns >= 0)[:, None]
        )
        # PETSc's own sort would outlast the factorisation, unless each entry comes once, in order.
        entries, self._places = _distinct(np.append(0, keys), size**2 + 1)
        self._count, self._identity = len(entries), np.ones(len(fixed))

        self._matrix = PETSc.Mat().create(space.comm)
        self._matrix.setSizes([(space.size, size)] * 2)
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(
            *(
                np.append(each, fixed).astype(PETSc.IntType)
                for each in np.divmod(entries[1:] - 1, size)
            )
        )
        self._solution, self._rhs = self._matrix.createVecs()
        options = {
            "ksp_type": "preonly",
            **factorisation(
                "lu", self._matrix, mumps_from=500, shared_from=3000, is_plane=space.dimension == 2
            ),
        }
        self._solver = Solver("newton", self._matrix, options)

    def assemble(self, blocks: Floats) -> None:
        sums = np.bincount(self._places[1:], blocks.ravel(), self._count)
        self._matrix.setValuesCOO(np.append(sums[1:], self._identity))

    def solve(self, rhs: Floats) -> Floats:
        self._rhs.array[:] = rhs
        self._solver.solve(self._rhs, self._solution)
        return self._solution.array_r.copy()


def _distinct(keys: Ints, bound: int) -> tuple[Ints, Ints]:
    """The distinct keys, which are below a bound, and the place of each key among them."""
    if bound > TABLE_SHARE * len(keys):
        return np.unique(keys, return_inverse=True)
    is_used, places = np.zeros(bound, dtype=bool), np.empty(bound, dtype=np.int32)
    is_used[keys] = True
    distinct = np.flatnonzero(is_used)
    places[distinct] = np.arange(len(distinct))
    return distinct, places[keys].astype(np.int64)
