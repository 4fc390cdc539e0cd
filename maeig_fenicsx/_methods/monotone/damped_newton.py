"""Damped Newton steps for mᵢ = λ wᵢ g(−vᵢ), on one lattice and one rank.

Each iterate is scaled to the constraint's level, and has λ = Σ vᵢ mᵢ / Σ vᵢ wᵢ g(−vᵢ). The right
sides λ wᵢ g(−vᵢ) are its wanted masses. A step first chooses a change of the masses towards these.
It then solves for the change of v with the envelope's Laplacian, bordered by the constraint. Last,
it is halved until no mass all but vanishes, so that every node stays on the envelope.
"""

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

# A step asks no mass to fall below this share of itself. A bolder one is more often halved.
STEEPEST_FALL = 0.1
# A step is halved while a mass falls below this share of what it has or wants, whichever is less.
LEAST_MASS = 0.01
# The iteration breaks down when halving has cut a step to this length.
SHORTEST_STEP = 1e-4
# As far as the surplus allows, a step aims at this multiple of the wanted mass, to stay above it
# (benchmarks/constants.py).
OVERSHOOT = 1.5
# At an eigenfunction the full derivative is singular, so the source's part stays just below it.
SOURCE_SHARE = 1 - 1e-3
# In the plane the matrix is factorised: by PETSc's own LU, and from so many nodes on by MUMPS.
MUMPS_FROM = 20_000
# In space the factors would fill in, so a Krylov method is used.
KRYLOV: KspOptions = {
    "ksp_type": "minres",
    "pc_type": "jacobi",
    "ksp_rtol": 1e-5,
    "ksp_max_it": 20_000,
}


class DampedNewton:
    """The iteration on one lattice. Raises `Breakdown` if the start is not strictly concave.

    `weights` are the wᵢ: the lattice's own, times f at the nodes if there is a weight.
    The iterate is `envelope`, and its λ is `eigenvalue`. `residual` is the share of the energy
    Σ vᵢ mᵢ that is misplaced, and `shortfall` is the largest relative lack of mass at a node.
    """

    def __init__(
        self,
        lattice: Lattice,
        weights: Floats,
        problem: Problem,
        level: float,
        start: Floats,
        step_length: float,
    ) -> None:
        self.lattice = lattice
        self._weights = weights
        self._problem = problem
        self._level = level
        self._step_length = step_length
        self._points = np.vstack([lattice.nodes, lattice.polytope.vertices])
        self._accept(self._scaled_envelope(start))
        if not self.envelope.masses.min() > 0:
            raise Breakdown("no convex start was found")

    def step(self, surplus: float) -> None:
        """Step towards the wanted masses, and allow up to a `surplus` share of the energy more.

        The masses beside a corner are all but zero, and would take many steps to bring down.
        Too much there costs the lower bound next to nothing, while too little anywhere ruins it.
        """
        lesser_masses = np.minimum(self.envelope.masses, self._wanted)
        direction = self._direction(self._mass_change(surplus), lesser_masses)
        self._accept(self._line_search(direction, LEAST_MASS * lesser_masses))

    def _mass_change(self, surplus: float) -> Floats:
        """The change of the masses that the linearised equations are asked for."""
        v = self.envelope.v
        masses = self.envelope.masses
        d = self._points.shape[1]
        # Each node may hold an equal part of the surplus energy.
        allowance = surplus * self._energy / len(v) / v
        overshot = np.maximum(masses, OVERSHOOT * self._wanted)
        ceiling = self._wanted + allowance
        target = np.minimum(overshot, ceiling)
        ratio = np.maximum(target / masses, STEEPEST_FALL)
        # Masses that must fall are mostly those of cones, which are linear in v. For the others it
        # is the d-th root that is nearly linear.
        falling = ratio - 1
        rising = d * (ratio ** (1 / d) - 1)
        return masses * np.where(ratio < 1, falling, rising)

    def _direction(self, mass_change: Floats, source: Floats) -> Floats:
        """The change of v that gives this change of the masses, and keeps the constraint.

        `source` stands for λ w g in the derivative. If it exceeds neither that nor m, the matrix
        is definite for a power.
        """
        u = -self.envelope.v
        # The derivative of log g by v.
        rate = np.nan_to_num(-self._problem.dg(u) / self._problem.g(u), posinf=0, neginf=0)
        matrix = self.envelope.laplacian - sparse.diags_array(SOURCE_SHARE * rate * source)
        is_plane = self._points.shape[1] == 2
        at_fixed_eigenvalue, by_eigenvalue = _solve(
            matrix.tocsr(), [mass_change, source], is_direct=is_plane
        )
        # λ changes by as much as makes the direction orthogonal to the wanted masses.
        drift = self._wanted @ at_fixed_eigenvalue
        return at_fixed_eigenvalue - by_eigenvalue * drift / (self._wanted @ by_eigenvalue)

    def _line_search(self, direction: Floats, least_masses: Floats) -> Envelope:
        """Halve the step until all masses exceed these. The next step starts twice as long."""
        while self._step_length > SHORTEST_STEP:
            v = self.envelope.v + self._step_length * direction
            if v.min() > 0:
                trial = self._scaled_envelope(v)
                if (trial.masses > least_masses).all():
                    self._step_length = min(1.0, 2 * self._step_length)
                    return trial
            self._step_length /= 2
        raise Breakdown("no step keeps u convex")

    def _scaled_envelope(self, v: Floats) -> Envelope:
        """The envelope of the multiple of v that meets the constraint."""
        scale = scale_to_level(MPI.COMM_SELF, self._problem, self._level, -v, self._weights)
        return Envelope(self._points, scale * v)

    def _accept(self, envelope: Envelope) -> None:
        """Make this the iterate, and measure how well it solves the equations."""
        v = envelope.v
        masses = envelope.masses
        source = self._weights * self._problem.g(-v)
        if not (np.isfinite(source) & (source > 0)).all():
            raise Breakdown("g(u) is not positive and finite")
        self.envelope = envelope
        self._energy = v @ masses
        self.eigenvalue = float(self._energy / (v @ source))
        self._wanted = self.eigenvalue * source
        self.residual = float(v @ np.abs(masses - self._wanted) / self._energy)
        self.shortfall = float(1 - (masses / self._wanted).min())


def _solve(matrix: sparse.csr_array, right_sides: list[Floats], *, is_direct: bool) -> list[Floats]:
    """The solution for each right side."""
    # PETSc's MINRES stops, as if converged, when the solution's norm passes a fixed size. So the
    # matrix and the right sides are scaled to about 1.
    matrix_size = np.abs(matrix.diagonal()).mean()
    csr = (
        matrix.indptr.astype(PETSc.IntType),
        matrix.indices.astype(PETSc.IntType),
        matrix.data / matrix_size,
    )
    operator = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=PETSc.COMM_SELF)
    kind = "lu" if matrix.shape[0] < MUMPS_FROM else "cholesky"
    direct = {"ksp_type": "preonly", **factorisation(kind, operator, MUMPS_FROM, 0, is_plane=True)}
    solver = LinearSolver("monotone", operator, direct if is_direct else KRYLOV)

    solutions = []
    for side in right_sides:
        side_size = max(np.abs(side).sum(), 1e-300)
        solutions.append(solver.solve(side / side_size) * (side_size / matrix_size))
    return solutions
