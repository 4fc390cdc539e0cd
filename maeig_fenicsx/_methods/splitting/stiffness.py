"""The entries of the elliptic form, as a linear function of its nodal coefficient.

The form is assembled once for each component of the coefficient. After that, a new coefficient
costs three sparse products, several times less than a pass of the assembler over the cells.
"""

import itertools

import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array

from ..._numerics.arrays import Floats
from . import forms
from .space import Space


class Stiffness:
    """`rows` and `columns` are local nodes: each edge both ways, then the diagonal."""

    def __init__(self, space: Space) -> None:
        d, dofs = space.dimension, space.cell_dofs
        cells, nodes = len(dofs), space.size + space.index_map.num_ghosts
        self._means = _rows_of(np.full(dofs.shape, 1 / (d + 1)), dofs, nodes)

        pairs = list(itertools.combinations(range(d + 1), 2))
        ends = np.sort(dofs[:, pairs], axis=-1).astype(np.int64)
        keys, edge = np.unique(ends[..., 0] * nodes + ends[..., 1], return_inverse=True)
        local = _element_entries(space, pairs)
        rows = edge.reshape(cells, len(pairs)).astype(np.int32).repeat(local.shape[1], axis=0)
        by_cell = _rows_of(local.reshape(-1, len(pairs)), rows, len(keys))
        self._edges = by_cell.T.tocsr()

        # Constants are in the form's kernel, so each row sums to zero.
        low, high = np.divmod(keys, max(nodes, 1))
        both = np.column_stack([low, high])
        self._diagonal = _rows_of(-np.ones(both.shape), both, nodes).T.tocsr()
        self.rows = np.concatenate([low, high, np.arange(nodes)])
        self.columns = np.concatenate([high, low, np.arange(nodes)])

    def entries(self, coefficient: Floats) -> tuple[Floats, Floats]:
        """The values on the edges and on the diagonal, for a coefficient [node, component]."""
        edges = self._edges @ (self._means @ coefficient).ravel()
        return edges, self._diagonal @ edges


def _rows_of(values: Floats, columns: np.ndarray, width: int) -> csr_array:
    starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    parts = values.ravel(), columns.ravel().astype(np.int32), starts
    return csr_array(parts, shape=(len(values), width))


def _element_entries(space: Space, pairs: list[tuple[int, int]]) -> Floats:
    """Each cell's off-diagonal entries [cell, component, pair], for each unit coefficient."""
    d = space.dimension
    broken = dolfinx.fem.functionspace(space.mesh, ("Discontinuous Lagrange", 1))
    dofs = broken.dofmap.list[: len(space.cell_dofs)]
    basis = dolfinx.fem.Function(broken)
    units = np.eye(len(forms.components(d)))
    unit = dolfinx.fem.Constant(space.mesh, units[0].copy())
    form = space.compile(forms.elliptic(basis, ufl.TestFunction(broken), forms.symmetric(unit, d)))
    entries = np.empty((len(dofs), len(units), len(pairs)))
    for component, i in itertools.product(range(len(units)), range(d)):
        unit.value = units[component]
        basis.x.array[:] = 0
        basis.x.array[dofs[:, i]] = 1
        column = dolfinx.fem.assemble_vector(form).array
        for j in range(i + 1, d + 1):
            entries[:, component, pairs.index((i, j))] = column[dofs[:, j]]
    return entries
