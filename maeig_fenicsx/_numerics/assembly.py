"""From UFL to arrays and PETSc matrices: the entries of forms, and values at the nodes.

Nothing here knows what a form means, so all of it holds for any form on one space.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import basix.ufl
import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc
from scipy.sparse import csr_array

from .._runtime.meeting import meet
from .._runtime.monitor import Monitor
from .._runtime.parallel import Comm, from_each, largest
from .arrays import Bools, Floats, Ints
from .chunks import slices
from .compile import compile_at_nodes, compile_form

type CompressedRows = tuple[Ints, Ints, Floats]

# About so many assemblies cost as much as to read a form's entries as sparse products.
ASSEMBLIES_BEFORE_PRODUCTS = 25


class RepeatedForm:
    """A form that is assembled again and again, as its Lagrange coefficients change.

    DOLFINx gathers the coefficients by cell into a new array for each assembly. On a large mesh,
    faulting in that memory takes longer than the assembly, so here one array is kept and refilled.
    """

    def __init__(self, form: ufl.Form, monitor: Monitor) -> None:
        self._comm = monitor.comm
        self.compiled = compile_form(form, monitor)
        self._packed = dolfinx.fem.pack_coefficients(self.compiled)
        self._functions = self.compiled._cpp_object.coefficients
        domains = self.compiled._cpp_object.domains
        self._nodes = {
            integral: [_nodes_on(domains(*integral), function) for function in self._functions]
            for integral in self._packed
        }

    def coefficients(self) -> dict[tuple[dolfinx.fem.IntegralType, int], Floats]:
        """The assembler's `coeffs`. A row has each function in turn, as [cell, node, entry]."""
        for integral, packed in self._packed.items():
            column = 0
            for function, nodes in zip(self._functions, self._nodes[integral], strict=True):
                nodal = function.x.array.reshape(-1, function.x.bs)
                width = nodes.shape[1] * function.x.bs
                rows = packed.reshape(len(nodes), packed.size // max(len(nodes), 1))
                for some in slices(len(rows), width):
                    gathered = nodal.take(nodes[some], axis=0)
                    rows[some, column : column + width] = gathered.reshape(-1, width)
                column += width
        return self._packed

    def vector(self) -> Floats:
        """A linear form's entries in this rank's own rows."""
        vector = self._vector
        vector.array[:] = 0
        dolfinx.fem.assemble_vector(vector.array, self.compiled, coeffs=self.coefficients())
        meet(self._comm)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: vector.index_map.size_local].copy()

    @cached_property
    def _vector(self) -> dolfinx.la.Vector:
        """This is kept too, since a new one would set up its messages anew."""
        V = self.compiled.function_spaces[0]
        meet(self._comm)
        return dolfinx.la.vector(V.dofmap.index_map, V.dofmap.index_map_bs)


def _nodes_on(entities: Ints, function: dolfinx.cpp.fem.Function_float64) -> Ints:
    """The function's nodes [entity, node] on the cells of each cell or facet of an integral."""
    by_cell = function.function_space.dofmap.map()
    count = len(entities)
    if not count or np.array_equal(entities, np.arange(count)):
        # A view takes no memory.
        return by_cell[:count]
    # A cell stands alone, and a facet has one or two, each before its place in that cell.
    cells = entities.reshape(count, -1)[:, ::2]
    return by_cell[cells].reshape(count, -1)


class Interpolant:
    """The values of a UFL vector at the nodes of a space, as the functions in it change.

    An expression may jump between cells, as their diameter does. A node then gets the mean over its
    cells, which does not depend on the ranks. Otherwise any one of its cells serves.
    """

    def __init__(
        self, vector: ufl.core.expr.Expr, V: dolfinx.fem.FunctionSpace, monitor: Monitor
    ) -> None:
        self._expression = compile_at_nodes(vector, V, monitor)
        self._mesh = V.mesh
        self._comm = monitor.comm
        #: It holds the values that `update` found, as [node, entry].
        self.function = dolfinx.fem.Function(blocked_space(V, vector.ufl_shape))
        self._values = self.function.x.array.reshape(-1, len(vector))

        dofs = nodes_of_own_cells(V)
        self._cells: np.ndarray = np.arange(len(dofs), dtype=np.int32)
        if _is_continuous(vector):
            self._cells = _covering_cells(dofs, len(self._values))
        nodes = dofs[self._cells].ravel()
        self._values[:] = np.bincount(nodes, minlength=len(self._values))[:, None]
        self._add_over_ranks()
        shares = 1 / self._values[nodes, 0]
        shape = len(self._values), len(nodes)
        self._means = csr_array((shares, (nodes, np.arange(len(nodes)))), shape=shape)

    def update(self) -> Floats:
        """Evaluate the expression. Gives a view of the values [node, entry], with the ghosts'."""
        at_points = self._expression.eval(self._mesh, self._cells)
        self._values[:] = self._means @ at_points.reshape(-1, self._values.shape[1])
        self._add_over_ranks()
        return self._values

    def _add_over_ranks(self) -> None:
        meet(self._comm)
        self.function.x.scatter_reverse(dolfinx.la.InsertMode.add)
        self.function.x.scatter_forward()


def blocked_space(
    V: dolfinx.fem.FunctionSpace, shape: tuple[int, ...]
) -> dolfinx.fem.FunctionSpace:
    """The space with V's nodes, in V's order, and an array of this shape at each."""
    element = basix.ufl.blocked_element(V.ufl_element(), shape)
    meet(V.mesh.comm)
    return dolfinx.fem.functionspace(V.mesh, element)


def _is_continuous(expression: ufl.core.expr.Expr) -> bool:
    for part in ufl.corealg.traversal.unique_pre_traversal(expression):
        if isinstance(part, ufl.Coefficient) and part.ufl_element() not in ufl.H1:
            return False
        is_of_a_cell = isinstance(part, ufl.classes.GeometricQuantity | ufl.classes.Derivative)
        if is_of_a_cell and not isinstance(part, ufl.SpatialCoordinate):
            return False
    return True


def _covering_cells(dofs: Ints, node_count: int) -> Ints:
    """Some of the cells, which between them have all of the nodes in `dofs` [cell, node]."""
    cells = np.arange(len(dofs), dtype=np.int32)
    # Each node takes its last cell in a shuffled order, so that its neighbours often take the same.
    shuffled = np.random.default_rng(0).permutation(cells)
    taken = np.full(node_count, -1, dtype=np.int32)
    taken[dofs[shuffled]] = shuffled[:, None]
    return np.flatnonzero(np.bincount(taken[taken >= 0])).astype(np.int32)


class Pattern:
    """The entries of any bilinear form on one space, in this rank's own rows.

    They are assembled in DOLFINx's own format, which is quicker than PETSc's even with the copy.
    The matrices live on the run's communicator, since nothing frees what PETSc defers on a mesh's.
    """

    def __init__(self, comm: Comm, form: dolfinx.fem.Form) -> None:
        self._comm = comm
        meet(comm)
        self._local = dolfinx.fem.create_matrix(form)
        self._size: int = self._local.index_map(0).size_local
        starts = self._local.indptr[: self._size + 1]
        self._columns: Ints = self._local.indices[: starts[-1]]
        self._column_map = self._local.index_map(1)
        #: Each entry's row, among this rank's own.
        self.rows: Ints = np.arange(self._size, dtype=np.int32).repeat(np.diff(starts))
        self.is_diagonal: Bools = self.rows == self._columns

    def assemble(self, form: dolfinx.fem.Form, **options: object) -> Floats:
        """The form's entries. The options are those of the assembler."""
        self._local.set_value(0.0)
        dolfinx.fem.assemble_matrix(self._local, form, **options)
        meet(self._comm)
        self._local.scatter_reverse()
        return self._local.data[: len(self._columns)].copy()

    def summed(self, local_entries: Floats) -> Floats:
        """The entries, from what each rank's cells add to its own rows and to its ghosts'."""
        if self._comm.size == 1:
            return local_entries
        self._local.data[:] = local_entries
        meet(self._comm)
        self._local.scatter_reverse()
        return self._local.data[: len(self._columns)].copy()

    def places(self, rows: Ints, columns: Ints) -> Ints:
        """Where those local entries stand that have these rows and columns."""
        width = self._column_map.size_local + self._column_map.num_ghosts
        all_rows = np.arange(len(self._local.indptr) - 1).repeat(np.diff(self._local.indptr))
        keys = all_rows * width + self._local.indices
        order = np.argsort(keys, kind="stable")
        return order[np.searchsorted(keys, rows.astype(np.int64) * width + columns, sorter=order)]

    @property
    def local_count(self) -> int:
        """The number of local entries."""
        return len(self._local.data)

    def by_column(self, values: Floats) -> Floats:
        """For each entry, the value at its column's node, from those at this rank's own nodes."""
        meet(self._comm)
        shared = dolfinx.la.vector(self._column_map)
        shared.array[: self._size] = values
        shared.scatter_forward()
        return shared.array[self._columns]

    def changing_matrix(self) -> PETSc.Mat:
        """A matrix that `fill` gives its entries."""
        rows = (self._column_map.local_range[0] + self.rows).astype(PETSc.IntType)
        columns = self._column_map.local_to_global(self._columns).astype(PETSc.IntType)
        meet(self._comm)
        matrix = PETSc.Mat().create(self._comm)
        matrix.setSizes([(self._size, PETSc.DETERMINE)] * 2)
        matrix.setType("aij")
        matrix.setPreallocationCOO(rows, columns)
        return matrix

    def fill(self, matrix: PETSc.Mat, entries: Floats) -> None:
        """Replace the entries of a `changing_matrix`."""
        meet(self._comm)
        matrix.setValuesCOO(entries)

    def block_matrix(self, blocks: list[tuple[Floats, int]]) -> PETSc.Mat:
        """A matrix with one block in each row of blocks, given by its entries and its column.

        Each rank stores its part of a vector as [block, node]. Entries that are 0 are left out.
        """
        values = [entries for entries, _ in blocks]
        block_columns = np.array([[column] for _, column in blocks])
        width = 1 + block_columns.max()
        sizes = np.array(from_each(self._comm, self._size))
        owners = self._column_map.owners
        ghosts = self._column_map.ghosts + (width - 1) * (sizes.cumsum() - sizes)[owners]
        # PETSc takes the entries in this rank's own columns apart from the rest, with no copy. It
        # wants the numbers of the former on this rank, and those of the latter among all ranks.
        own_numbers = np.arange(self._size) + block_columns * self._size
        ghost_numbers = ghosts + block_columns * sizes[owners]
        numbers = np.hstack([own_numbers, ghost_numbers]).astype(PETSc.IntType)

        is_used = np.logical_or.reduce([entries != 0 for entries in values])
        is_own = self._columns < self._size
        own = self._rows_of(is_used & is_own, values, numbers)
        others = self._rows_of(is_used & ~is_own, values, numbers)
        shape = [(count * self._size, count * sizes.sum()) for count in (len(blocks), width)]
        parts = own if self._comm.size == 1 else (own, others)
        meet(self._comm)
        return PETSc.Mat().createAIJWithArrays(shape, parts, comm=self._comm)

    def _rows_of(self, is_kept: Bools, values: list[Floats], numbers: Ints) -> CompressedRows:
        """The kept entries of one block below another, with the columns `numbers` [block, node]."""
        kept = np.flatnonzero(is_kept)
        lengths = np.diff(np.searchsorted(kept, self._local.indptr[: self._size + 1]))
        starts = np.append(0, np.tile(lengths, len(values)).cumsum()).astype(PETSc.IntType)
        # At a high degree these are the largest arrays of a run, so they are filled in place.
        data = np.empty((len(values), len(kept)))
        for entries, row in zip(values, data, strict=True):
            entries.take(kept, out=row, mode="clip")
        indices = numbers.take(self._columns[kept], axis=1)
        shape = len(starts) - 1, int(numbers.max(initial=0)) + 1
        matrix = csr_array((data.ravel(), indices.ravel(), starts), shape=shape)
        matrix.sort_indices()
        return starts, matrix.indices.astype(PETSc.IntType, copy=False), matrix.data


class SparseProducts(NamedTuple):
    """From a coefficient's nodal values to a symmetric matrix whose rows sum to 0, in turn."""

    to_cell_means: csr_array
    to_edges: csr_array
    to_entries: csr_array


class RepeatedMatrix:
    """The entries of a bilinear form, for one value of its coefficient after another.

    A march needs thousands. On linear elements they are as a rule linear in the coefficient's mean
    on each cell, and three sparse products then give them several times as fast as the assembler.
    Those products are read off the form's own element matrices, and serve only if they are seen to
    give what the assembler gives. `form_on` makes the form on a space, such as V.
    """

    def __init__(
        self,
        form_on: Callable[[dolfinx.fem.FunctionSpace], ufl.Form],
        V: dolfinx.fem.FunctionSpace,
        coefficient: dolfinx.fem.Function,
        pattern: "Pattern",
        monitor: Monitor,
    ) -> None:
        self._form_on = form_on
        self._V = V
        self._form = form_on(V)
        self._repeated = RepeatedForm(self._form, monitor)
        self._nodal = coefficient.x.array.reshape(-1, coefficient.x.block_size)
        self._pattern = pattern
        self._monitor = monitor
        self._calls = 0
        self._products: SparseProducts | None = None

    def entries(self) -> Floats:
        """Those at the coefficient's present values. Every rank must call this."""
        self._calls += 1
        if self._calls == ASSEMBLIES_BEFORE_PRODUCTS:
            self._products = self._checked_products()
        if self._products:
            return self._by_products(self._products)
        return self._by_assembler()

    def _by_assembler(self) -> Floats:
        return self._pattern.assemble(self._repeated.compiled, coeffs=self._repeated.coefficients())

    def _by_products(self, products: SparseProducts) -> Floats:
        means = products.to_cell_means @ self._nodal
        of_edges = products.to_edges @ means.ravel()
        return self._pattern.summed(products.to_entries @ of_edges)

    def _checked_products(self) -> SparseProducts | None:
        """The products, if they hold for a random coefficient, and so for any."""
        V = self._V
        has_other_functions = len(self._form.coefficients()) > 1 or self._form.constants()
        is_by_cells = all(each.integral_type() == "cell" for each in self._form.integrals())
        if V.ufl_element().embedded_superdegree > 1 or has_other_functions or not is_by_cells:
            return None
        present = self._nodal.copy()
        products = self._read_products(V)
        scale = largest(self._monitor.comm, np.abs(present).max(initial=0))
        self._nodal[:] = np.random.default_rng(0).normal(scale=scale, size=present.shape)
        assembled = self._by_assembler()
        misfit = assembled - self._by_products(products)
        self._nodal[:] = present
        sizes = largest(self._monitor.comm, [np.abs(x).max(initial=0) for x in (misfit, assembled)])
        return products if sizes[0] < 1e-12 * sizes[1] else None

    def _read_products(self, V: dolfinx.fem.FunctionSpace) -> SparseProducts:
        nodes = nodes_of_own_cells(V)
        cells, size = nodes.shape
        components = self._nodal.shape[1]
        means = _equal_rows(np.full(nodes.shape, 1 / size), nodes, len(self._nodal))

        meet(self._monitor.comm)
        # A discontinuous space keeps the cells apart, so its matrix is a list of theirs.
        broken = dolfinx.fem.functionspace(V.mesh, ("Discontinuous Lagrange", 1))
        by_cell = compile_form(self._form_on(broken), self._monitor)
        first, second = np.triu_indices(size, 1)
        rows = nodes_of_own_cells(broken)[:, first].ravel()
        columns = nodes_of_own_cells(broken)[:, second].ravel()
        # As [cell, component, edge of the cell].
        values = np.empty((cells, components, len(first)))
        for component, unit in enumerate(np.eye(components)):
            self._nodal[:] = unit
            meet(self._monitor.comm)
            matrix = csr_array(dolfinx.fem.assemble_matrix(by_cell).to_scipy(ghosted=True))
            if cells:
                values[:, component] = matrix[rows, columns].reshape(cells, -1)

        low = np.minimum(nodes[:, first], nodes[:, second]).astype(np.int64)
        high = np.maximum(nodes[:, first], nodes[:, second])
        keys, edges = np.unique(low * len(self._nodal) + high, return_inverse=True)
        edges = edges.reshape(low.shape).repeat(components, axis=0)
        to_edges = _equal_rows(values.reshape(edges.shape), edges, len(keys))

        # An edge's entry stands above and below the diagonal, and is taken off that at both ends.
        ends = np.column_stack(np.divmod(keys, max(len(self._nodal), 1)))
        places = self._pattern.places(ends[:, [0, 1, 0, 1]], ends[:, [1, 0, 0, 1]])
        signs = np.tile([1.0, 1.0, -1.0, -1.0], (len(keys), 1))
        to_entries = _equal_rows(signs, places, self._pattern.local_count)
        return SparseProducts(means, to_edges.T.tocsr(), to_entries.T.tocsr())


def nodes_of_own_cells(V: dolfinx.fem.FunctionSpace) -> Ints:
    """As [cell, node]."""
    topology = V.mesh.topology
    return V.dofmap.list[: topology.index_map(topology.dim).size_local]


def _equal_rows(values: Floats, columns: Ints, width: int) -> csr_array:
    """The sparse matrix that has equally many entries in each row."""
    starts = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    parts = values.ravel(), columns.ravel().astype(np.int32), starts
    return csr_array(parts, shape=(len(values), width))


class Product:
    """A PETSc matrix as a function of this rank's rows of a vector."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix = matrix
        self._comm = matrix.comm.tompi4py()
        self._factor, self._product = matrix.createVecs()

    def __call__(self, vector: Floats) -> Floats:
        self._factor.array[:] = vector
        meet(self._comm)
        self.matrix.mult(self._factor, self._product)
        return self._product.array_r.copy()

    def of_rows(self, vectors: Floats) -> Floats:
        """The same for each row. One meeting serves all, since nothing is allocated after it."""
        products = np.empty((len(vectors), self._product.local_size))
        meet(self._comm)
        for vector, product in zip(vectors, products, strict=True):
            self._factor.array[:] = vector
            self.matrix.mult(self._factor, self._product)
            product[:] = self._product.array_r
        return products
