"""Damped Newton steps on mᵢ = λ wᵢ g(−vᵢ), on one lattice and one rank."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ..._numerics.arrays import Floats
from ..._numerics.ksp import KspOptions, LinearSolver, factorisation
from ..._problems.problem import Problem, scale_to_level
from ..._runtime.errors import Breakdown
from .envelope import Envelope
from .lattice import Lattice

# A step asks no mass to fall below the first share of itself, and is halved while one falls
# below the second share of what it has or wants.
STEEPEST_FALL, LEAST_MASS = 0.1, 0.01
SHORTEST_STEP = 1e-4
# At an eigenfunction the full derivative is singular, so the source's part stays just below it.
SOURCE_SHARE = 1 - 1e-3
MUMPS_FROM = 20_000
KRYLOV: KspOptions = {
    "ksp_type": "minres",
    "pc_type": "jacobi",
    "ksp_rtol": 1e-5,
    "ksp_max_it": 20_000,
}


class Iteration:
    """The state of one solve. Raises `Breakdown` if the start is not strictly concave."""

    def __init__(
        self, lattice: Lattice, problem: Problem, level: float, start: Floats, first_step: float
    ) -> None:
        self.lattice, self._problem, self._level, self._length = lattice, problem, level, first_step
        self._points = np.vstack([lattice.nodes, lattice.outline.vertices])
        self._accept(self._envelope(start))
        if not self.envelope.masses.min() > 0:
            raise Breakdown("no convex start was found")

    def _envelope(self, v: Floats) -> Envelope:
        scale = scale_to_level(MPI.COMM_SELF, self._problem, self._level, -v, self.lattice.weights)
        return Envelope(self._points, scale * v)

    def _accept(self, envelope: Envelope) -> None:
        v, masses = envelope.v, envelope.masses
        source = self.lattice.weights * self._problem.g(-v)
        if not (np.isfinite(source) & (source > 0)).all():
            raise Breakdown("g(u) is not positive and finite")
        self.envelope, self._energy = envelope, v @ masses
        self.eigenvalue = float(self._energy / (v @ source))
        self._wanted = self.eigenvalue * source
        #: The share of the energy that is misplaced, and the largest relative lack of mass.
        self.residual = float(v @ np.abs(masses - self._wanted) / self._energy)
        self.shortfall = float(1 - (masses / self._wanted).min())

    def step(self, surplus: float) -> None:
        """Towards the wanted masses, and up to a `surplus` share of the energy more.

        The masses beside a corner are all but zero, and would take many steps to bring down.
        Too much there costs the lower bound next to nothing, while too little anywhere ruins it.
        """
        v, masses, wanted = self.envelope.v, self.envelope.masses, self._wanted
        n, allowance = self._points.shape[1], surplus * self._energy / len(v) / v
        target = np.minimum(np.maximum(masses, 1.5 * wanted), wanted + allowance)
        # Masses that must fall are mostly those of cones, which are linear in v. Others are not.
        ratio = np.maximum(target / masses, STEEPEST_FALL)
        change = masses * np.where(ratio < 1, ratio - 1, n * (ratio ** (1 / n) - 1))
        # The lesser of the two keeps the matrix definite for a power.
        border = np.minimum(masses, wanted)
        rate = np.nan_to_num(-self._problem.dg(-v) / self._problem.g(-v), posinf=0, neginf=0)
        matrix = self.envelope.laplacian - sparse.diags_array(SOURCE_SHARE * rate * border)
        free, response = _solve(matrix.tocsr(), [change, border], is_direct=n == 2)
        direction = free - response * (wanted @ free) / (wanted @ response)

        while self._length > SHORTEST_STEP:
            trial = v + self._length * direction
            found = self._envelope(trial) if trial.min() > 0 else None
            if found and (found.masses > LEAST_MASS * border).all():
                self._length = min(1.0, 2 * self._length)
                return self._accept(found)
            self._length /= 2
        raise Breakdown("no step keeps u convex")


def _solve(matrix: sparse.csr_array, sides: list[Floats], *, is_direct: bool) -> list[Floats]:
    # PETSc's MINRES stops, as if converged, when the solution's norm passes a fixed size.
    size = np.abs(matrix.diagonal()).mean()
    indices = (each.astype(PETSc.IntType) for each in (matrix.indptr, matrix.indices))
    csr = (*indices, matrix.data / size)
    operator = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=PETSc.COMM_SELF)
    kind = "lu" if len(sides[0]) < MUMPS_FROM else "cholesky"
    direct = {"ksp_type": "preonly", **factorisation(kind, operator, MUMPS_FROM, 0, is_plane=True)}
    solver = LinearSolver("monotone", operator, direct if is_direct else KRYLOV)
    lengths = np.abs(sides).sum(axis=1).clip(1e-300)
    return [solver.solve(b / s) * (s / size) for b, s in zip(sides, lengths, strict=True)]
