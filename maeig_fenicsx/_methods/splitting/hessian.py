"""The discrete Hessian, by two regularising solves: first in V₀ₕ, then in Vₕ."""

import itertools

import dolfinx
import numpy as np
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from ..._numerics.arrays import Floats
from ..._numerics.ksp import LinearSolver
from ..._runtime.parallel import Comm
from . import forms
from .elliptic import CG, JACOBI
from .space import Space


class Hessian:
    """All components are solved for as one system, so that they share its reductions."""

    def __init__(self, space: Space, c: float) -> None:
        d, mesh = space.dimension, space.mesh
        pairs = forms.components(d)
        a, b = (dolfinx.fem.Constant(mesh, np.zeros(d)) for _ in "ab")
        weak = space.compile(forms.second_derivative(space.trial, space.test, a, b))
        derivatives, fixed = [], [space.zero_boundary]
        for i, j in pairs:
            a.value, b.value = np.eye(d)[i], np.eye(d)[j]
            derivatives.append([assemble_matrix(weak, fixed, diag=0.0)])
        self._derivative = _joined(space.comm, derivatives)
        self._z, self._weak = self._derivative.createVecs()

        weight = dolfinx.fem.Constant(mesh, c)
        operator = space.compile(forms.smoothing(space.trial, space.test, weight, d))
        # Both matrices are close to the mass matrix whatever h is, so Jacobi serves.
        self._solvers = []
        for name, conditions in (("hessian0", fixed), ("hessian", [])):
            matrix = assemble_matrix(operator, conditions)
            copies = [[matrix if row == column else None for column in pairs] for row in pairs]
            self._solvers.append(LinearSolver(name, _joined(space.comm, copies), CG | JACOBI))
        self._shape, self._mass = (len(pairs), space.size), np.tile(space.mass, len(pairs))
        # Each solver's last solution, and the one before.
        self._last, self._earlier = ([np.zeros_like(self._mass)] * 2 for _ in range(2))

    def __call__(self, z: Floats, rtol: float, *, extrapolate: bool = False) -> Floats:
        """D²ₕz as [component, node]. Each solve starts from the last, or from the last two."""
        self._z.array[:] = z
        self._derivative.mult(self._z, self._weak)
        load = self._weak.array_r
        for i, solver in enumerate(self._solvers):
            guess = 2 * self._last[i] - self._earlier[i] if extrapolate else self._last[i]
            self._earlier[i], self._last[i] = self._last[i], solver.solve(load, guess, rtol)
            load = self._mass * self._last[i]
        return self._last[-1].reshape(self._shape).copy()


def _joined(comm: Comm, blocks: list[list[PETSc.Mat]]) -> PETSc.Mat:
    """One matrix in place of the blocks, whose vectors each rank stores as [block, node].

    It is on the run's communicator, since nothing frees what PETSc defers on a mesh's own.
    """
    nest = PETSc.Mat().createNest(blocks, comm=comm)
    nest.assemble()
    joined = nest.convert("aij", PETSc.Mat())
    for matrix in (nest, *filter(None, itertools.chain(*blocks))):
        matrix.destroy()
    return joined
