"""A compiled form that is assembled again and again, as its piecewise linear coefficients change.

DOLFINx gathers a form's coefficients by cell into a new array for each assembly. On a large mesh,
faulting in that memory takes longer than the assembly, so here one array is kept and refilled.
"""

import dolfinx
import numpy as np
import ufl

from ..._numerics.arrays import Floats
from ..._numerics.chunks import slices
from .space import Space


class RepeatedForm:
    """It must be one integral over all cells."""

    def __init__(self, space: Space, form: ufl.Form) -> None:
        self.compiled = space.compile(form)
        self._functions = form.coefficients()
        self._cell_dofs = space.cell_dofs
        self._packed = dolfinx.fem.pack_coefficients(self.compiled)

    def coefficients(self) -> dict[tuple[dolfinx.fem.IntegralType, int], Floats]:
        """The assembler's `coeffs`. A cell's row has each function in turn, as [node, entry]."""
        (rows,) = self._packed.values()
        for cells in slices(len(self._cell_dofs), width=rows.shape[1]):
            dofs = self._cell_dofs[cells]
            column = 0
            for function in self._functions:
                nodal = function.x.array.reshape(-1, function.x.block_size)
                gathered = np.take(nodal, dofs, axis=0).reshape(len(dofs), -1)
                rows[cells, column : column + gathered.shape[1]] = gathered
                column += gathered.shape[1]
        return self._packed
