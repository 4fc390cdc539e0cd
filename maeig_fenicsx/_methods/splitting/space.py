"""Piecewise linear functions as arrays of this rank's owned nodes."""

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl

from ..._numerics.arrays import Floats, Ints
from ..._numerics.cells import boundary_facets
from ..._numerics.element import lagrange
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..._runtime.monitor import Monitor
from ..._runtime.parallel import Comm, total
from . import forms
from .compile import compile_form


class Space:
    def __init__(self, comm: Comm, mesh: dolfinx.mesh.Mesh, monitor: Monitor) -> None:
        self.mesh, self.comm, self._monitor = mesh, comm, monitor
        self.dimension: int = mesh.topology.dim
        self.scalars = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        self.trial, self.test = ufl.TrialFunction(self.scalars), ufl.TestFunction(self.scalars)
        self.index_map = self.scalars.dofmap.index_map
        self.size: int = self.index_map.size_local
        owned_cells = mesh.topology.index_map(self.dimension).size_local
        self.cell_dofs: Ints = self.scalars.dofmap.list[:owned_cells]

        facets = boundary_facets(mesh)
        fixed = dolfinx.fem.locate_dofs_topological(self.scalars, self.dimension - 1, facets)
        self.zero_boundary = dolfinx.fem.dirichletbc(0.0, fixed, self.scalars)
        self.interior = np.ones(self.size)
        self.interior[fixed[fixed < self.size]] = 0

        mass = dolfinx.fem.assemble_vector(self.compile(forms.mass(self.test)))
        mass.scatter_reverse(dolfinx.la.InsertMode.add)
        self.mass: Floats = mass.array[: self.size].copy()

        node = np.empty(self.size + self.index_map.num_ghosts, dtype=np.int64)
        node[self.scalars.dofmap.list] = mesh.geometry.dofmaps[0]
        self._points: Floats = mesh.geometry.x[node, : self.dimension]
        self._numbers: Ints = np.asarray(mesh.geometry.input_global_indices)[node]
        self.points, self.numbers = self._points[: self.size], self._numbers[: self.size]

    def compile(self, form: ufl.Form) -> dolfinx.fem.Form:
        return compile_form(self.comm, form, self._monitor)

    def integrals(self, *densities: Floats) -> Floats:
        """(f, 1)ₕ for each f, in one reduction."""
        return total(self.comm, [self.mass @ density for density in densities])

    def function(self, u: Floats) -> dolfinx.fem.Function:
        function = dolfinx.fem.Function(self.scalars, name="u")
        function.x.array[: self.size] = u
        function.x.scatter_forward()
        return function

    def field(self, u: Floats, frame: Frame) -> Field:
        dofs = self.cell_dofs
        element = lagrange(self.mesh.topology.cell_type.name, 1)
        nodes, values = frame.to_round(self._points)[dofs], self.function(u).x.array[dofs]
        return Field(self.comm, element, frame, self._numbers[dofs], nodes, values)
