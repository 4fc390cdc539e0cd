"""The discrete Hessian, by two regularising solves: first in V₀ₕ, then in Vₕ."""

import dolfinx
import numpy as np
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from ..._numerics.arrays import Floats
from ..._numerics.ksp import KspOptions, LinearSolver
from ..._runtime.parallel import Comm
from . import forms
from .space import Space

# Both matrices are close to the mass matrix, whatever h is.
OPTIONS: KspOptions = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_initial_guess_nonzero": 1,
    "pc_type": "jacobi",
}


class Hessian:
    """All components are solved for as one system, so that they share its reductions."""

    def __init__(self, space: Space, c: float) -> None:
        self._space, d, mesh = space, space.dimension, space.mesh
        pairs = forms.components(d)
        a, b = (dolfinx.fem.Constant(mesh, np.zeros(d)) for _ in "ab")
        weak = space.compile(forms.second_derivative(space.trial, space.test, a, b))
        self._derivatives = []
        for i, j in pairs:
            a.value, b.value = np.eye(d)[i], np.eye(d)[j]
            self._derivatives.append(_assembled(space.comm, weak, [space.zero_boundary], 0.0, 1))

        weight = dolfinx.fem.Constant(mesh, c)
        operator = space.compile(forms.smoothing(space.trial, space.test, weight, d))
        self._solvers, self._solutions = [], []
        for name, conditions in (("hessian0", [space.zero_boundary]), ("hessian", [])):
            matrix = _assembled(space.comm, operator, conditions, 1.0, len(pairs))
            self._solvers.append(LinearSolver(name, matrix, OPTIONS))
            self._solutions.append(matrix.createVecRight())
        self._rhs = self._solutions[0].duplicate()
        self._rows = self._rhs.array.reshape(len(pairs), space.size)
        self._z = self._derivatives[0].createVecRight()
        self._parts = [PETSc.Vec().createWithArray(row, comm=space.comm) for row in self._rows]
        self._earlier = [np.zeros(self._rows.size) for _ in self._solvers]

    def __call__(self, z: Floats, rtol: float, *, extrapolate: bool = False) -> Floats:
        """D²ₕz as [component, node]. Each solve starts from the last, or from the last two."""
        self._z.array[:] = z
        for derivative, part in zip(self._derivatives, self._parts, strict=True):
            derivative.mult(self._z, part)
        for solver, solution, earlier in zip(
            self._solvers, self._solutions, self._earlier, strict=True
        ):
            with solution as last:
                trend = last - earlier
                earlier[:] = last
                if extrapolate:
                    last += trend
            self._rhs.stateIncrease()
            solver.solve(self._rhs, solution, rtol)
            result = solution.array_r.reshape(self._rows.shape)
            np.multiply(result, self._space.mass, out=self._rows)
        return result.copy()


def _assembled(
    comm: Comm,
    form: dolfinx.fem.Form,
    conditions: list[dolfinx.fem.DirichletBC],
    diag: float,
    copies: int,
) -> PETSc.Mat:
    """The block diagonal of copies, on vectors that each rank stores as [copy, node].

    It is on the run's communicator, since nothing frees what PETSc defers on a mesh's own.
    """
    matrix = assemble_matrix(form, conditions, diag=diag)
    matrix.assemble()
    starts, columns, values = matrix.getValuesCSR()
    ranges = matrix.getOwnershipRanges()
    owner = np.searchsorted(ranges, columns, side="right") - 1
    first, stride = columns + (copies - 1) * ranges[owner], np.diff(ranges)[owner]
    csr = (
        np.append(0, np.tile(np.diff(starts), copies).cumsum()).astype(PETSc.IntType),
        (first + np.arange(copies)[:, None] * stride).ravel().astype(PETSc.IntType),
        np.tile(values, copies),
    )
    size = (copies * (len(starts) - 1), copies * matrix.size[0])
    repeated = PETSc.Mat().createAIJ([size, size], csr=csr, comm=comm)
    matrix.destroy()
    return repeated
