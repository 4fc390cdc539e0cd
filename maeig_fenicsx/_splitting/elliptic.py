"""The elliptic operator K(εI + cof p), and its solves with and without the mass."""

import dolfinx
import numpy as np
from petsc4py import PETSc

from .._arrays import Floats
from .._ksp import Options, Solver, factorisation
from . import cone, forms
from .space import Space

CG: Options = {"ksp_type": "cg", "ksp_initial_guess_nonzero": 1, "ksp_cg_single_reduction": 1}
MULTIGRID: Options = {"pc_type": "gamg", "pc_gamg_aggressive_coarsening": 0, "pc_gamg_threshold": 0.02}
FACTORISE_BELOW = {2: 400_000, 3: 20_000}


class Elliptic:
    """One matrix, K + M/τ, which is K alone for an infinite τ."""

    def __init__(self, space: Space) -> None:
        self._space, d = space, space.dimension
        count = len(forms.components(d))
        tensors = dolfinx.fem.functionspace(space.mesh, ("Lagrange", 1, (count,)))
        self._diffusion = dolfinx.fem.Function(tensors)
        diffusion = forms.symmetric(self._diffusion, d)
        self._form = space.compile(forms.elliptic(space.trial, space.test, diffusion))
        self._entries = dolfinx.fem.create_matrix(self._form)

        starts = self._entries.indptr[: space.size + 1]
        rows = np.arange(space.size).repeat(np.diff(starts))
        columns = self._entries.indices[: starts[-1]]
        self._diagonal = np.flatnonzero(rows == columns)
        numbers = self._entries.index_map(1).local_to_global(columns)
        self._matrix = PETSc.Mat().create(space.comm)
        self._matrix.setSizes([(space.size, space.index_map.size_global)] * 2)
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(
            (rows + space.index_map.local_range[0]).astype(PETSc.IntType),
            numbers.astype(PETSc.IntType),
        )
        for option in (PETSc.Mat.Option.SPD, PETSc.Mat.Option.SYMMETRY_ETERNAL):
            self._matrix.setOption(option, True)
        self._x, self._b = self._matrix.createVecs()
        self._shift = np.zeros(space.size)
        self._step = Solver("elliptic", self._matrix, {**CG, "ksp_norm_type": "natural", "pc_type": "jacobi"})
        small = space.index_map.size_global < FACTORISE_BELOW[d]
        strong = factorisation("cholesky", self._matrix, native_below=10**9) if small else MULTIGRID
        self._steady = Solver("steady", self._matrix, {**CG, "ksp_max_it": 500, **strong})
        self._excess = np.inf

    def assemble(self, p: Floats, epsilon: float, tau: float = np.inf) -> None:
        space = self._space
        nodal = self._diffusion.x.array.reshape(-1, len(p))
        nodal[: space.size] = (cone.cofactor(p) + epsilon * cone.identity(space.dimension)).T
        self._diffusion.x.scatter_forward()
        self._entries.set_value(0.0)
        dolfinx.fem.assemble_matrix(self._entries, self._form, bcs=[space.zero_boundary], diag=epsilon)
        self._entries.scatter_reverse()
        self._shift = space.mass / tau
        values = self._entries.data[: self._entries.indptr[space.size]]
        values[self._diagonal] += self._shift
        self._matrix.setValuesCOO(values)

    def stiffness_times(self, u: Floats) -> Floats:
        self._x.array[:] = u
        self._matrix.mult(self._x, self._b)
        return self._b.array_r - self._shift * u

    def step(self, u: Floats, guess: Floats, rtol: float) -> Floats:
        """Solve (M + τK) z = M u."""
        return self._solve(self._step, self._shift * u, guess, rtol)

    def invert(self, source: Floats, guess: Floats, rtol: float) -> Floats:
        """Solve K z = M source. The preconditioner is kept until it has cost a new one's worth."""
        ksp, renew = self._steady.ksp, self._excess > 25
        ksp.getPC().setReusePreconditioner(not renew)
        z = self._solve(self._steady, self._space.mass * source, guess, rtol)
        if renew:
            self._excess, self._usual = 0, ksp.getIterationNumber() + 4
        self._excess += max(0, ksp.getIterationNumber() - self._usual)
        return z

    def _solve(self, solver: Solver, rhs: Floats, guess: Floats, rtol: float) -> Floats:
        self._b.array[:] = rhs * self._space.interior
        self._x.array[:] = guess
        solver.solve(self._b, self._x, rtol)
        return self._x.array_r * self._space.interior
