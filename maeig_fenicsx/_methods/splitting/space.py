"""The space Vₕ of continuous piecewise linear functions, with its lumped mass and its boundary."""

import dolfinx
import numpy as np
import ufl

from ..._numerics.arrays import Floats, Ints, Operator
from ..._numerics.cells import boundary_facets
from ..._numerics.element import lagrange
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..._runtime.communicators import lasting
from ..._runtime.errors import InputError
from ..._runtime.monitor import Monitor
from ..._runtime.parallel import total
from ..._runtime.together import fail_together
from . import forms
from .compile import compile_form
from .matrices import Pattern


class Space:
    """Vₕ on one mesh. Its arrays have an entry for each of the `size` nodes that this rank owns."""

    def __init__(self, scalars: dolfinx.fem.FunctionSpace, monitor: Monitor | None = None) -> None:
        require_piecewise_linear(scalars)
        if tuple(scalars.value_shape):
            raise InputError(f"The space must hold scalars, not the shape {scalars.value_shape}.")
        self.scalars = scalars
        self.mesh = scalars.mesh
        self.comm = lasting(self.mesh.comm)
        self._monitor = monitor or Monitor(self.comm)
        self._pattern: Pattern | None = None
        self.dimension: int = self.mesh.topology.dim
        self.trial = ufl.TrialFunction(scalars)
        self.test = ufl.TestFunction(scalars)
        self.index_map = scalars.dofmap.index_map
        self.size: int = self.index_map.size_local
        owned_cells = self.mesh.topology.index_map(self.dimension).size_local
        self.cell_dofs: Ints = scalars.dofmap.list[:owned_cells]

        facets = boundary_facets(self.mesh)
        fixed = dolfinx.fem.locate_dofs_topological(scalars, self.dimension - 1, facets)
        self.zero_boundary = dolfinx.fem.dirichletbc(0.0, fixed, scalars)
        #: 1 at the nodes of V₀ₕ, and 0 on the boundary.
        self.interior = np.ones(self.size)
        self.interior[fixed[fixed < self.size]] = 0

        mass = dolfinx.fem.assemble_vector(self.compile(forms.mass(1, self.test)))
        mass.scatter_reverse(dolfinx.la.InsertMode.add)
        self.mass: Floats = mass.array[: self.size].copy()
        #: The weight f at the nodes. On the boundary, where u is 0, it is never used.
        self.weight = np.ones(self.size)
        self.has_weight = False

        vertex = np.empty(self.size + self.index_map.num_ghosts, dtype=np.int64)
        vertex[scalars.dofmap.list] = self.mesh.geometry.dofmaps[0]
        self._points: Floats = self.mesh.geometry.x[vertex, : self.dimension]
        self._numbers: Ints = np.asarray(self.mesh.geometry.input_global_indices)[vertex]
        self.points = self._points[: self.size]
        #: The nodes' numbers, which do not depend on the ranks.
        self.numbers = self._numbers[: self.size]

    @classmethod
    def on(cls, mesh: dolfinx.mesh.Mesh, monitor: Monitor | None = None) -> "Space":
        return cls(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)), monitor)

    def set_weight(self, f: Operator) -> None:
        """Take the weight from a function of points [point, axis]. It is asked only inside."""
        inside = self.interior > 0
        self.weight = np.zeros(self.size)
        with fail_together(self.comm):
            self.weight[inside] = f(self.points[inside])
        self.has_weight = True

    @property
    def weighted_mass(self) -> Floats:
        """The lumped mass times the weight, by which the load and the constraint integrate."""
        return self.mass * self.weight if self.has_weight else self.mass

    def pattern(self, form: dolfinx.fem.Form) -> Pattern:
        """That of this bilinear form, which serves every other one on this space too."""
        if self._pattern is None:
            self._pattern = Pattern(self.comm, form)
        return self._pattern

    def places_of(self, numbers: Ints) -> Ints:
        """Where the nodes with these numbers stand among this rank's own nodes and its ghosts."""
        order = np.argsort(self._numbers)
        return order[np.searchsorted(self._numbers, numbers, sorter=order)]

    def compile(self, form: ufl.Form) -> dolfinx.fem.Form:
        return compile_form(self.comm, form, self._monitor)

    def integrals(self, *densities: Floats) -> Floats:
        """(f, 1)ₕ for each f, in one reduction."""
        return total(self.comm, [self.mass @ density for density in densities])

    def function(self, values: Floats) -> dolfinx.fem.Function:
        function = dolfinx.fem.Function(self.scalars, name="u")
        assign(function, values)
        return function

    def field(self, u: Floats, frame: Frame, mesh_frame: Frame) -> Field:
        """u on the domain of `frame`. `mesh_frame` maps the round domain onto this mesh."""
        dofs = self.cell_dofs
        element = lagrange(self.mesh.topology.cell_type.name, 1)
        nodes = mesh_frame.to_round(self._points)[dofs]
        values = self.function(u).x.array[dofs]
        return Field(self.comm, element, frame, self._numbers[dofs], nodes, values)


class Unknown(dolfinx.fem.Function):
    """A function that knows its `Space`, so that no step has to assemble the mass again."""

    def __init__(self, space: Space, name: str) -> None:
        super().__init__(space.scalars, name=name)
        self.space = space


def space_of(u: dolfinx.fem.Function) -> Space:
    return u.space if isinstance(u, Unknown) else Space(u.function_space)


def owned(u: dolfinx.fem.Function) -> Floats:
    """A view of a scalar function's values at this rank's own nodes."""
    return u.x.array[: u.x.index_map.size_local]


def assign(u: dolfinx.fem.Function, values: Floats) -> None:
    """Set the values at this rank's own nodes, and tell the ranks that share them."""
    owned(u)[:] = values
    u.x.scatter_forward()


def require_function(u: object, name: str) -> None:
    if not isinstance(u, dolfinx.fem.Function):
        raise InputError(f"{name} must be a DOLFINx function, not a {type(u).__name__}.")
    if u.x.array.dtype != np.float64:
        raise InputError(f"{name} must hold real numbers in double precision.")


def require_in_space(u: dolfinx.fem.Function, name: str, space: Space) -> None:
    V = u.function_space
    if V is space.scalars:
        return
    if V.mesh is not space.mesh or V.ufl_element() != space.scalars.ufl_element():
        raise InputError(f"{name} is a function of another space. Interpolate it into this one.")


def require_piecewise_linear(V: dolfinx.fem.FunctionSpace) -> None:
    if not isinstance(V, dolfinx.fem.FunctionSpace):
        raise InputError(f"V must be a DOLFINx function space, not a {type(V).__name__}.")
    geometry = V.mesh.geometry
    d = V.mesh.topology.dim
    if d < 2 or geometry.dim != d or geometry.cmaps[0].dim != d + 1:
        raise InputError(
            "The scheme needs a mesh of straight triangles in the plane, or of straight tetrahedra."
        )
    if geometry.x.dtype != np.float64:
        raise InputError("The scheme needs a mesh whose coordinates are in double precision.")
    layout = V.dofmap.dof_layout
    if layout.num_dofs != d + 1 or len(layout.entity_dofs(0, 0)) != 1:
        raise InputError('The scheme needs continuous piecewise linear elements: ("Lagrange", 1).')
