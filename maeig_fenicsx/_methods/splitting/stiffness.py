"""The matrix K + diag(shift) of `forms.elliptic`, for one coefficient after another.

`Assembled` runs the assembler on the form each time. A march takes thousands of steps, so it uses
`Cached`, which is several times as fast and gives the same entries.
"""

import itertools
from abc import ABC, abstractmethod

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy.sparse import csr_array

from ..._numerics import cone
from ..._numerics.arrays import Floats
from ..._numerics.chunks import slices
from . import forms
from .matrices import coordinate_matrix
from .packing import RepeatedForm
from .space import Space
from .tensors import entry_views


class Coefficient:
    """A = εI + cof p. Its `function` has the upper triangle, and `matrix` is what forms take."""

    def __init__(self, space: Space) -> None:
        d = space.dimension
        self._count = d * (d + 1) // 2
        triangles = dolfinx.fem.functionspace(space.mesh, ("Lagrange", 1, (self._count,)))
        self.function = dolfinx.fem.Function(triangles)
        self.matrix = _symmetric(self.function, d)

    @property
    def nodal(self) -> Floats:
        """A view of the values [node, entry], at this rank's own nodes and then at its ghosts."""
        return self.function.x.array.reshape(-1, self._count)

    def set(self, p: dolfinx.fem.Function, epsilon: float) -> None:
        nodal = self.nodal
        upper = entry_views(p)
        shift = epsilon * cone.identity(p.ufl_shape[0])
        for nodes in slices(len(nodal), width=self._count):
            cofactor = cone.cofactor(np.stack([entry[nodes] for entry in upper]))
            nodal[nodes] = (cofactor + shift).T


class Stiffness(ABC):
    """The rows and columns of the boundary's nodes have only their diagonal."""

    matrix: PETSc.Mat

    @abstractmethod
    def __init__(self, space: Space, coefficient: Coefficient) -> None:
        """Make the matrix, with its pattern."""

    @abstractmethod
    def assemble(self, shift: Floats) -> None:
        """Set the matrix from the coefficient as it is now."""


class Assembled(Stiffness):
    def __init__(self, space: Space, coefficient: Coefficient) -> None:
        self._conditions = [space.zero_boundary]
        form = forms.elliptic(space.trial, space.test, coefficient.matrix)
        self._form = RepeatedForm(space, form)
        self._pattern = space.pattern(self._form.compiled)
        self.matrix = self._pattern.changing_matrix()

    def assemble(self, shift: Floats) -> None:
        form = self._form
        values = self._pattern.values(
            form.compiled, bcs=self._conditions, coeffs=form.coefficients()
        )
        values[self._pattern.diagonal] += shift
        self.matrix.setValuesCOO(values)


class Cached(Stiffness):
    """The entries are linear in the coefficient, so three sparse products give them.

    The first takes the coefficient's mean on each cell, the second gives the entry of each edge,
    and the third gives the diagonal.
    """

    def __init__(self, space: Space, coefficient: Coefficient) -> None:
        self._space = space
        self._coefficient = coefficient
        d = space.dimension
        dofs = space.cell_dofs
        node_count = len(coefficient.nodal)
        self._means = _rows_of(np.full(dofs.shape, 1 / (d + 1)), dofs, node_count)

        pairs = list(itertools.combinations(range(d + 1), 2))
        ends = np.sort(dofs[:, pairs], axis=-1).astype(np.int64)
        keys, edge = np.unique(ends[..., 0] * node_count + ends[..., 1], return_inverse=True)
        by_cell = _element_entries(space, pairs)
        edge = edge.reshape(len(dofs), len(pairs)).astype(np.int32).repeat(by_cell.shape[1], axis=0)
        self._edges = _rows_of(by_cell.reshape(-1, len(pairs)), edge, len(keys)).T.tocsr()

        # Constants are in the form's kernel, so each row sums to zero.
        low, high = np.divmod(keys, max(node_count, 1))
        both = np.column_stack([low, high])
        self._diagonal = _rows_of(-np.ones(both.shape), both, node_count).T.tocsr()

        # PETSc drops negative indices, which leaves only the diagonal of the boundary's rows.
        numbers = space.index_map.local_to_global(np.arange(node_count, dtype=np.int32))
        free = np.where(space.function(space.interior).x.array > 0, numbers, -1)
        rows = np.concatenate([free[low], free[high], numbers])
        columns = np.concatenate([free[high], free[low], numbers])
        self.matrix = coordinate_matrix(space.comm, space.size, rows, columns)

    def assemble(self, shift: Floats) -> None:
        edges = self._edges @ (self._means @ self._coefficient.nodal).ravel()
        diagonal = self._diagonal @ edges
        diagonal[: self._space.size] += shift
        self.matrix.setValuesCOO(np.concatenate([edges, edges, diagonal]))


def _symmetric(upper: ufl.core.expr.Expr, d: int) -> ufl.core.expr.Expr:
    return ufl.as_matrix([[upper[place] for place in row] for row in cone.PLACES[d]])


def _rows_of(values: Floats, columns: np.ndarray, width: int) -> csr_array:
    """The sparse matrix that has equally many entries in each row."""
    starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    parts = values.ravel(), columns.ravel().astype(np.int32), starts
    return csr_array(parts, shape=(len(values), width))


def _element_entries(space: Space, pairs: list[tuple[int, int]]) -> Floats:
    """The form's entries [cell, entry of A, pair of nodes], where that entry is 1 and the rest 0.

    A discontinuous space keeps the cells apart, so one vector has a column of every cell's matrix.
    """
    d = space.dimension
    broken = dolfinx.fem.functionspace(space.mesh, ("Discontinuous Lagrange", 1))
    dofs = broken.dofmap.list[: len(space.cell_dofs)]
    basis = dolfinx.fem.Function(broken)
    units = np.eye(d * (d + 1) // 2)
    unit = dolfinx.fem.Constant(space.mesh, units[0].copy())
    form = space.compile(forms.elliptic(basis, ufl.TestFunction(broken), _symmetric(unit, d)))
    entries = np.empty((len(dofs), len(units), len(pairs)))
    for entry, i in itertools.product(range(len(units)), range(d)):
        unit.value = units[entry]
        basis.x.array[:] = 0
        basis.x.array[dofs[:, i]] = 1
        column = dolfinx.fem.assemble_vector(form).array
        for j in range(i + 1, d + 1):
            entries[:, entry, pairs.index((i, j))] = column[dofs[:, j]]
    return entries
