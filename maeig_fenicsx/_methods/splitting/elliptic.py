"""Step 1 of the scheme, the elliptic solve with the coefficient A = εI + cof p.

K is the matrix of `forms.elliptic`, and B that of `forms.divergence`, which order 1 leaves out.
B only ever acts on the last u, so each system is symmetric and positive definite.
"""

from functools import cached_property

import dolfinx
import numpy as np
from petsc4py import PETSc

from ..._numerics.arrays import Floats
from ..._numerics.ksp import CG, JACOBI, KspOptions, LinearSolver, factorisation
from ..._runtime.errors import Breakdown
from . import forms
from .packing import RepeatedForm
from .space import Unknown, owned
from .stiffness import Coefficient, Stiffness

MULTIGRID: KspOptions = {
    "pc_type": "gamg",
    "pc_use_amat": 0,
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_reuse_interpolation": 1,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
# By order and dimension, the unknowns below which a Cholesky factor is the quicker preconditioner.
FACTORISE_BELOW = {(1, 2): 300_000, (2, 2): 60_000, (1, 3): 10_000, (2, 3): 10_000}
# About so many extra iterations cost as much as a new factor, and as new coarse matrices.
FACTOR_COST = 20
MULTIGRID_COST = 3


class Elliptic:
    """The operators at the pair (u, p) that was last assembled."""

    def __init__(self, u: Unknown, order: int, stiffness: type[Stiffness]) -> None:
        space = u.space
        self._space = space
        self._u = u
        self._coefficient = Coefficient(space)
        self._stiffness = stiffness(space, self._coefficient)
        self._matrix = self._stiffness.matrix
        self._x, self._product = self._matrix.createVecs()
        self._shift = np.zeros(space.size)
        self._step = LinearSolver("elliptic", self._matrix, CG | JACOBI)
        self._factorises = space.index_map.size_global < FACTORISE_BELOW[order, space.dimension]
        self._renewal_cost = FACTOR_COST if self._factorises else MULTIGRID_COST
        self._wasted_iterations = self._renewal_cost
        self._usual_iterations = 0

        #: B u, which is zero at order 1.
        self.divergence = np.zeros(space.size)
        self._divergence_form = None
        if order == 2:
            form = forms.divergence(u, space.test, self._coefficient.matrix)
            self._divergence_form = RepeatedForm(space, form)
            self._load = dolfinx.fem.create_vector(space.scalars)

    def assemble(self, p: dolfinx.fem.Function, epsilon: float, tau: float = np.inf) -> None:
        """Assemble B u and the matrix K + M/τ, which is K alone for an infinite τ."""
        space = self._space
        self._coefficient.set(p, epsilon)
        self._shift = space.mass / tau
        self._stiffness.assemble(self._shift)
        if form := self._divergence_form:
            self._load.array[:] = 0
            dolfinx.fem.assemble_vector(self._load.array, form.compiled, coeffs=form.coefficients())
            self._load.scatter_reverse(dolfinx.la.InsertMode.add)
            self.divergence = self._load.array[: space.size] * space.interior

    def stiffness_times(self, z: Floats) -> Floats:
        """K z."""
        self._x.array[:] = z * self._space.interior
        self._matrix.mult(self._x, self._product)
        return self._product.array_r - self._shift * self._x.array_r

    def step(self, guess: Floats, rtol: float) -> Floats:
        """Solve (M + τK) z = (M − τB) u."""
        interior = self._space.interior
        load = self._shift * owned(self._u) * interior - self.divergence
        return self._step.solve(load, guess, rtol) * interior

    def invert(self, load: Floats, rtol: float) -> Floats:
        """Solve K z = load, preconditioned with an earlier K for as long as that pays."""
        ksp = self._steady.ksp
        interior = self._space.interior
        # A user's direct solver has no iteration to make up for an earlier K.
        renews = self._wasted_iterations >= self._renewal_cost or ksp.getType() == "preonly"
        if renews:
            self._matrix.copy(ksp.getOperators()[1], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        try:
            z = self._steady.solve(load * interior, rtol=rtol) * interior
        except Breakdown:
            if renews:
                raise
            # K has moved too far from the earlier one.
            self._wasted_iterations = self._renewal_cost
            return self.invert(load, rtol)
        if renews:
            self._wasted_iterations = 0
            self._usual_iterations = ksp.getIterationNumber() + 2
        self._wasted_iterations += max(0, ksp.getIterationNumber() - self._usual_iterations)
        return z

    @cached_property
    def _steady(self) -> LinearSolver:
        earlier = self._matrix.duplicate()
        earlier.setOption(PETSc.Mat.Option.SPD, True)
        # D²ₕ magnifies a rough error in z as K does, so it is the residual that must be small.
        options: KspOptions = {
            "ksp_type": "cg",
            "ksp_norm_type": "unpreconditioned",
            "ksp_max_it": 1000,
            **MULTIGRID,
        }
        if self._factorises:
            options |= factorisation("cholesky", earlier, mumps_from=np.inf, shared_from=8000)
        solver = LinearSolver("steady", self._matrix, options)
        solver.ksp.setOperators(self._matrix, earlier)
        return solver
