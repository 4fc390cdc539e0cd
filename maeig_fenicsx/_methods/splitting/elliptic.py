"""The elliptic operator K(εI + cof p), and its solves with and without the mass."""

from functools import cached_property

import dolfinx
import numpy as np
from petsc4py import PETSc

from ..._numerics import cone
from ..._numerics.arrays import Floats
from ..._numerics.ksp import KspOptions, LinearSolver, factorisation
from .space import Space
from .stiffness import Stiffness

CG: KspOptions = {"ksp_type": "cg", "ksp_initial_guess_nonzero": 1}
JACOBI: KspOptions = {"pc_type": "jacobi", "ksp_norm_type": "natural"}
MULTIGRID: KspOptions = {
    "pc_type": "gamg",
    "pc_use_amat": 0,
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_reuse_interpolation": 0,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
FACTORISE_BELOW = {2: 300_000, 3: 10_000}
# About this many extra iterations cost as much as a new preconditioner.
RENEWAL_COST = 40


class Elliptic:
    """One matrix, K + M/τ, which is K alone for an infinite τ."""

    def __init__(self, space: Space) -> None:
        self._space, self._stiffness = space, Stiffness(space)
        self._diffusion = dolfinx.la.vector(space.index_map, len(cone.identity(space.dimension)))

        # PETSc drops negative indices, which leaves only the diagonal of the boundary's rows.
        owned = space.index_map.local_range[0] + np.arange(space.size)
        numbers = space.function(owned * 1.0).x.array.astype(PETSc.IntType)
        free = np.where(space.function(space.interior).x.array > 0, numbers, -1)
        rows, columns = self._stiffness.rows, self._stiffness.columns
        self._matrix = PETSc.Mat().create(space.comm)
        self._matrix.setSizes([(space.size, space.index_map.size_global)] * 2)
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(
            *(np.where(rows == columns, numbers[side], free[side]) for side in (rows, columns))
        )
        self._x, self._b = self._matrix.createVecs()
        self._shift = np.zeros(space.size)
        self._step = LinearSolver("elliptic", self._matrix, CG | JACOBI)
        self._wasted, self._usual = RENEWAL_COST, 0

    def assemble(self, p: Floats, epsilon: float, tau: float = np.inf) -> None:
        space = self._space
        nodal = self._diffusion.array.reshape(-1, len(p))
        nodal[: space.size] = (cone.cofactor(p) + epsilon * cone.identity(space.dimension)).T
        self._diffusion.scatter_forward()
        edges, diagonal = self._stiffness.entries(nodal)
        self._shift = space.mass / tau
        diagonal[: space.size] += self._shift
        self._matrix.setValuesCOO(np.concatenate([edges, edges, diagonal]))

    def stiffness_times(self, u: Floats) -> Floats:
        self._x.array[:] = u
        self._matrix.mult(self._x, self._b)
        return self._b.array_r - self._shift * u

    def step(self, u: Floats, guess: Floats, rtol: float) -> Floats:
        """Solve (M + τK) z = M u."""
        interior = self._space.interior
        return self._step.solve(self._shift * u * interior, guess, rtol) * interior

    def invert(self, source: Floats, guess: Floats, rtol: float) -> Floats:
        """Solve K z = M source, preconditioned with an earlier K for as long as that pays."""
        ksp, interior = self._steady.ksp, self._space.interior
        # A user's direct solver has no iteration to make up for an earlier K.
        renew = self._wasted >= RENEWAL_COST or ksp.getType() == "preonly"
        if renew:
            self._matrix.copy(ksp.getOperators()[1], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        z = self._steady.solve(self._space.mass * source * interior, guess, rtol) * interior
        if renew:
            self._wasted, self._usual = 0, ksp.getIterationNumber() + 2
        self._wasted += max(0, ksp.getIterationNumber() - self._usual)
        return z

    @cached_property
    def _steady(self) -> LinearSolver:
        earlier = self._matrix.duplicate()
        earlier.setOption(PETSc.Mat.Option.SPD, True)
        options = {**CG, "ksp_max_it": 1000, **MULTIGRID}
        if earlier.size[0] < FACTORISE_BELOW[self._space.dimension]:
            options |= factorisation("cholesky", earlier, mumps_from=np.inf, shared_from=8000)
        solver = LinearSolver("steady", self._matrix, options)
        solver.ksp.setOperators(self._matrix, earlier)
        return solver
