"""The Lagrange space Vₕ of the paper's section 4.1, with its mass, its boundary and its nodes.

The scheme works on arrays over this rank's own nodes: u as [node], and a symmetric tensor such as
p as [entry, node], with the upper triangle row by row. A `Space` turns those into functions.
"""

from dataclasses import replace
from functools import cached_property

import basix
import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from ..._numerics.arrays import Floats, Ints, Operator
from ..._numerics.assembly import Pattern, Product, blocked_space, nodes_of_own_cells
from ..._numerics.cells import boundary_facets
from ..._numerics.compile import compile_form
from ..._numerics.cone import PLACES
from ..._numerics.element import Lagrange, lagrange
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..._numerics.ksp import CG, JACOBI, LinearSolver
from ..._runtime.communicators import lasting
from ..._runtime.errors import InputError
from ..._runtime.meeting import meet
from ..._runtime.monitor import Monitor
from ..._runtime.parallel import exchange, total
from ..._runtime.together import fail_together
from . import forms

# The relative residual of a solve that has no iteration round it to correct it.
EXACT = 1e-13
# A weight is asked for this share of the way from the boundary to the centre, and never outside.
INSET = 1e-9


class Space:
    """Vₕ on one mesh. Its arrays have an entry for each of the `size` nodes that this rank owns."""

    def __init__(self, V: dolfinx.fem.FunctionSpace, monitor: Monitor | None = None) -> None:
        require_scalar_lagrange(V)
        self.scalars = V
        self.mesh = V.mesh
        self.comm = lasting(self.mesh.comm)
        meet(self.comm)
        # In parallel, petsc4py keeps the matrices of dropped spaces until all ranks free them.
        PETSc.garbage_cleanup(self.comm)
        self.monitor = monitor or Monitor(self.comm)
        self.dimension: int = self.mesh.topology.dim
        self.degree: int = V.ufl_element().embedded_superdegree
        self.trial = ufl.TrialFunction(V)
        self.test = ufl.TestFunction(V)
        self.index_map = V.dofmap.index_map
        self.size: int = self.index_map.size_local
        self._cell_nodes = nodes_of_own_cells(V)
        self._geometry = self.mesh.geometry.x.copy()

        #: 1 at the nodes of V₀ₕ, and 0 on the boundary.
        self.interior = np.ones(self.size)
        fixed = boundary_nodes(V)
        self.interior[fixed[fixed < self.size]] = 0

        mass = self.compile(forms.mass(self.trial, self.test))
        self.pattern = Pattern(self.comm, mass)
        self.mass_entries = self.pattern.assemble(mass)
        #: The product with M.
        self.mass_times = Product(self.pattern.block_matrix([(self.mass_entries, 0)]))
        #: The integrals of the basis functions, which above degree 1 may be 0 or negative.
        self.rule = self.mass_times(np.ones(self.size))
        diagonal = self.mass_entries[self.pattern.is_diagonal]
        volume, trace = total(self.comm, [self.rule.sum(), diagonal.sum()])
        #: Each node's positive share of the volume, for norms. At degree 1 it is the rule.
        self.shares: Floats = diagonal * (volume / trace)

    @classmethod
    def on(cls, mesh: dolfinx.mesh.Mesh, degree: int, monitor: Monitor) -> "Space":
        """The space of this degree on a mesh."""
        meet(monitor.comm)
        return cls(dolfinx.fem.functionspace(mesh, ("Lagrange", degree)), monitor)

    def compile(self, form: ufl.Form) -> dolfinx.fem.Form:
        """The compiled form, from the cache if it is there."""
        return compile_form(form, self.monitor)

    def has_moved(self) -> bool:
        """Whether the mesh's points have changed on any rank, which makes the matrices wrong."""
        return bool(total(self.comm, not np.array_equal(self._geometry, self.mesh.geometry.x)))

    def norm(self, values: Floats) -> float:
        """The L² norm of values [..., node], by the nodes' shares."""
        return float(np.sqrt(total(self.comm, (values**2 @ self.shares).sum())))

    def on_interior(self, entries: Floats) -> Floats:
        """A matrix's entries, with the boundary's rows and columns made the identity's."""
        places, of_identity = self._boundary_entries
        entries[places] = of_identity
        return entries

    @cached_property
    def _boundary_entries(self) -> tuple[Ints, Floats]:
        pattern = self.pattern
        places = np.flatnonzero(self.interior[pattern.rows] * pattern.by_column(self.interior) == 0)
        return places, pattern.is_diagonal[places].astype(float)

    # From arrays to functions, and back.

    @cached_property
    def tensors(self) -> dolfinx.fem.FunctionSpace:
        """Whole matrices are stored, so that `p.x.array.reshape(-1, d, d)` is what it seems."""
        return blocked_space(self.scalars, (self.dimension, self.dimension))

    def zero_tensor(self) -> Floats:
        """The entries of the tensor 0."""
        return np.zeros((self.dimension * (self.dimension + 1) // 2, self.size))

    def function(self, u: Floats) -> dolfinx.fem.Function:
        """A new function with these values."""
        return assign(dolfinx.fem.Function(self.scalars, name="u"), u)

    def tensor_function(self, p: Floats) -> dolfinx.fem.Function:
        """A new tensor function with these entries."""
        return assign_entries(dolfinx.fem.Function(self.tensors, name="p"), p)

    # The nodes, for weights, results and checkpoints.

    @property
    def points(self) -> Floats:
        """This rank's own nodes, as [node, axis]."""
        return self._points_with_ghosts[: self.size]

    @cached_property
    def _points_with_ghosts(self) -> Floats:
        V = self.scalars
        geometry = self.mesh.geometry
        if self.degree > 1 or geometry.cmaps[0].degree > 1:
            return V.tabulate_dof_coordinates()[:, : self.dimension]
        # DOLFINx would round them, and a weight may jump exactly at a vertex.
        points = np.empty((self.size + self.index_map.num_ghosts, self.dimension))
        points[V.dofmap.list] = geometry.x[geometry.dofmaps[0], : self.dimension]
        return points

    @property
    def _cell_vertices(self) -> Ints:
        """The numbers that the mesh was given for their vertices, as [cell, vertex]."""
        geometry = self.mesh.geometry
        vertices = geometry.dofmaps[0][: len(self._cell_nodes), : self.dimension + 1]
        return np.asarray(geometry.input_global_indices)[vertices]

    @cached_property
    def numbers(self) -> Ints:
        """The nodes' numbers, which do not depend on the ranks.

        At degree 1 they are the vertices'. Above it, a node has its first place in the list of the
        cells' nodes, with the cells in the order in which the mesh was given them.
        """
        nodes = self._cell_nodes
        if self.degree == 1:
            places = self._cell_vertices
        else:
            cells = np.asarray(self.mesh.topology.original_cell_index)[: len(nodes)]
            places = cells[:, None] * nodes.shape[1] + np.arange(nodes.shape[1])
        first = np.full(len(self._points_with_ghosts), np.iinfo(np.int64).max)
        np.minimum.at(first, nodes, places)
        of_ghosts = np.array([self.index_map.ghosts, first[self.size :]])
        to_owners = [of_ghosts[:, self.index_map.owners == rank] for rank in range(self.comm.size)]
        for shared, their_first in exchange(self.comm, to_owners):
            np.minimum.at(first, shared - self.index_map.local_range[0], their_first)
        return first[: self.size]

    def by_cell(self, values: Floats) -> Floats:
        """Values [row, node] as [cell, node, row], on this rank's own cells."""
        meet(self.comm)
        shared = dolfinx.la.vector(self.index_map, len(values))
        with_ghosts = shared.array.reshape(-1, len(values))
        with_ghosts[: self.size] = values.T
        shared.scatter_forward()
        return with_ghosts[self._cell_nodes]

    def summed(self, by_cell: Floats) -> Floats:
        """At each of this rank's own nodes, the sum of what all cells [cell, node] give to it."""
        meet(self.comm)
        shared = dolfinx.la.vector(self.index_map)
        shared.array[:] = np.bincount(self._cell_nodes.ravel(), by_cell.ravel(), len(shared.array))
        shared.scatter_reverse(dolfinx.la.InsertMode.add)
        return shared.array[: self.size].copy()

    @property
    def element(self) -> Lagrange:
        """That of the cells."""
        return lagrange(self.mesh.topology.cell_type.name, self.degree)

    def round_nodes(self, mesh_frame: Frame) -> Floats:
        """As [cell, node, axis]. `mesh_frame` maps the round domain onto this mesh."""
        return mesh_frame.to_round(self._points_with_ghosts)[self._cell_nodes]

    def outer_facets(self) -> Ints:
        """For each of this rank's facets on the boundary, its cell and its place in that."""
        meet(self.comm)
        facets = boundary_facets(self.mesh)
        self.mesh.topology.create_connectivity(self.dimension, self.dimension - 1)
        kind = dolfinx.fem.IntegralType.exterior_facet
        pairs = dolfinx.fem.compute_integration_domains(kind, self.mesh.topology, facets)
        return np.reshape(pairs, (-1, 2))

    def field(self, u: Floats, frame: Frame, mesh_frame: Frame) -> Field:
        """u on the domain of `frame`. `mesh_frame` maps the round domain onto this mesh."""
        values = self.by_cell(u[None])[..., 0]
        nodes = self.round_nodes(mesh_frame)
        return Field(self.comm, self.element, frame, self._cell_vertices, nodes, values)

    def field_with_hessian(self, u: Floats, p: Floats, frame: Frame, mesh_frame: Frame) -> Field:
        """The same, whose Hessian is p. That is taken from the mesh's axes to the domain's."""
        to_mesh = mesh_frame.stretch @ frame.inverse
        matrices = np.einsum("ia,ijn,jb->abn", to_mesh, p[PLACES[self.dimension]], to_mesh)
        hessians = self.by_cell(matrices[np.triu_indices(self.dimension)])
        return replace(self.field(u, frame, mesh_frame), hessians=hessians)


class NodalWeight:
    """The weight f at the nodes of a space. `function` takes points [point, axis], or is None."""

    def __init__(self, space: Space, function: Operator | None) -> None:
        self.function = function
        self._space = space
        #: f inside, and 0 on the boundary.
        self.inside = self._at(space.points, space.interior > 0)
        #: The rule by which the constraint integrates.
        self.rule = space.rule * self.inside
        #: The function of V₀ₕ that has the same products with V₀ₕ as f's values on the boundary.
        #: A diagonal mass does not see those.
        self.of_boundary = np.zeros(space.size)
        if total(space.comm, np.count_nonzero(space.mass_entries[~space.pattern.is_diagonal])):
            self.of_boundary = self._boundary_projected()

    def _at(self, points: Floats, is_asked: np.ndarray) -> Floats:
        values = is_asked.astype(float)
        if self.function:
            with fail_together(self._space.comm):
                values[is_asked] = self.function(points[is_asked])
        return values

    def _boundary_projected(self) -> Floats:
        space = self._space
        *moments, volume = total(space.comm, [*(space.shares @ space.points), space.shares.sum()])
        points = space.points + INSET * (np.divide(moments, volume) - space.points)
        load = space.mass_times(self._at(points, space.interior == 0)) * space.interior
        inner_mass = space.pattern.block_matrix([(space.on_interior(space.mass_entries.copy()), 0)])
        return LinearSolver("mass", inner_mass, CG | JACOBI).solve(load, rtol=EXACT)


def boundary_nodes(V: dolfinx.fem.FunctionSpace) -> Ints:
    """The indices of the nodes on the boundary, among this rank's own and its ghosts."""
    meet(V.mesh.comm)
    facets = boundary_facets(V.mesh)
    return dolfinx.fem.locate_dofs_topological(V, V.mesh.topology.dim - 1, facets)


def owned(u: dolfinx.fem.Function) -> Floats:
    """A view of a scalar function's values at this rank's own nodes."""
    return u.x.array[: u.x.index_map.size_local]


def assign(u: dolfinx.fem.Function, values: Floats) -> dolfinx.fem.Function:
    """Set u at this rank's own nodes, and tell the ranks that share them."""
    owned(u)[:] = values
    return _with_ghosts(u)


def entries_of(p: dolfinx.fem.Function) -> Floats:
    """The entries [entry, node] of a tensor function's symmetric part, at this rank's own nodes."""
    stored = p.x.array.reshape(-1, p.x.block_size)[: p.x.index_map.size_local].T
    above, below = storage_places(p)
    return (stored[above] + stored[below]) / 2


def assign_entries(p: dolfinx.fem.Function, entries: Floats) -> dolfinx.fem.Function:
    """Set a function of `Space.tensors` at this rank's own nodes, and tell the other ranks."""
    stored = p.x.array.reshape(-1, p.x.block_size)[: entries.shape[1]]
    for place, entry in enumerate(np.ravel(PLACES[p.ufl_shape[0]])):
        stored[:, place] = entries[entry]
    return _with_ghosts(p)


def _with_ghosts(function: dolfinx.fem.Function) -> dolfinx.fem.Function:
    meet(function.function_space.mesh.comm)
    function.x.scatter_forward()
    return function


def storage_places(p: dolfinx.fem.Function) -> tuple[list[int], list[int]]:
    """Where a node of a tensor function stores the upper triangle, and its mirror image."""
    d = p.ufl_shape[0]
    pairs = [(i, j) for i in range(d) for j in range(i, d)]
    if p.x.block_size == d * d:
        return [i * d + j for i, j in pairs], [j * d + i for i, j in pairs]
    # A symmetric element stores its lower triangle alone, row by row.
    shared = [j * (j + 1) // 2 + i for i, j in pairs]
    return shared, shared


def require_function(u: object, name: str) -> None:
    """Accept a whole function of a Lagrange space, whose numbers are its values at the nodes."""
    if not isinstance(u, dolfinx.fem.Function):
        raise InputError(f"{name} must be a DOLFINx function, not a {type(u).__name__}.")
    if u.x.array.dtype != np.float64:
        raise InputError(f"{name} must hold real numbers in double precision.")
    _require_lagrange(u.function_space, name)


def require_in_space(u: dolfinx.fem.Function, name: str, V: dolfinx.fem.FunctionSpace) -> None:
    """Accept a function whose numbers stand in the order of V's."""
    require_function(u, name)
    own = u.function_space
    if own is V:
        return
    if own.mesh is not V.mesh or own.ufl_element() != V.ufl_element():
        raise InputError(f"{name} is a function of another space. Interpolate it into this one.")


def _require_lagrange(V: dolfinx.fem.FunctionSpace, name: str) -> None:
    if len(V.component()):
        raise InputError(
            f"{name} is a component of a vector or of a mixed space, and shares its numbers with "
            "the other components. Pass what its collapse() gives."
        )
    element = V.ufl_element()
    if element.is_mixed:
        raise InputError(f"{name} is mixed. Pass one of its parts, from sub(i).collapse().")
    if element.element_family != basix.ElementFamily.P or not V.element.interpolation_ident:
        raise InputError(f"{name} must have Lagrange elements with nodal values, not {element}.")


def require_scalar_lagrange(V: dolfinx.fem.FunctionSpace) -> None:
    """Accept a space that can be Vₕ."""
    if not isinstance(V, dolfinx.fem.FunctionSpace):
        raise InputError(f"V must be a DOLFINx function space, not a {type(V).__name__}.")
    _require_lagrange(V, "The space")
    if tuple(V.value_shape):
        raise InputError(f"The space must hold scalars, not the shape {tuple(V.value_shape)}.")
    if V.ufl_element().discontinuous:
        raise InputError("The scheme needs continuous Lagrange elements, not discontinuous ones.")
    mesh = V.mesh
    kind = mesh.topology.cell_type.name
    is_known = kind in ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
    if not is_known or mesh.geometry.dim != mesh.topology.dim:
        raise InputError(
            "The scheme needs triangles or quadrilaterals in the plane, or tetrahedra or "
            f"hexahedra, and this mesh has the cell {kind} in {mesh.geometry.dim}D."
        )
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("The scheme needs a mesh whose coordinates are in double precision.")
