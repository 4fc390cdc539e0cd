"""The operators of the paper's scheme on one mesh, as functions of arrays over the nodes.

In the order of a step they are `Elliptic`, `HessianSolver`, the projection P₊ of `cone.py`, and
`sqp`. `Operators` holds them for `algorithm.py`, with a user's parts in their places.
"""

import itertools
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from ..._numerics import cone
from ..._numerics.arrays import Floats
from ..._numerics.assembly import Interpolant, Product, RepeatedForm, RepeatedMatrix
from ..._numerics.chunks import slices
from ..._numerics.ksp import CG, JACOBI, KspOptions, LinearSolver, factorisation
from ..._numerics.predictor import Predictor
from ..._problems.problem import Problem, scale_to_level
from ..._runtime.errors import Breakdown
from ..._runtime.meeting import meet
from ..._runtime.parallel import largest, total
from ..._runtime.together import on_root
from ..scheme import Scheme
from . import forms
from .nodal_data import NodalData
from .parts import UsersParts
from .space import NodalWeight, Space, assign, assign_entries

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
# The same by dimension for a higher degree, on which multigrid does far less well.
FACTORISE_HIGHER_DEGREE_BELOW = {2: 1_000_000, 3: 60_000}
# The unknowns from which MUMPS finds such a factor sooner than PETSc, and the ranks share one.
MUMPS_FROM = 2000
SHARED_FROM = 8000
# About so many extra iterations cost as much as a new factor, and as new coarse matrices.
FACTOR_COST = 20
MULTIGRID_COST = 3
SQP_STEPS = 500
# Where μ |g′(u)| nears 1, the nearest point of the constraint is a spike at one node.
SPIKE = 0.9


class Pair(NamedTuple):
    """The scheme's unknowns, as u [node] and p [entry, node]. Neither is ever changed in place."""

    u: Floats
    p: Floats

    @classmethod
    def of_rows(cls, rows: Floats) -> "Pair":
        """From one array that has u above p."""
        return cls(rows[0], rows[1:])

    def rows(self) -> Floats:
        """One array that has u above p."""
        return np.vstack(self)


class Elliptic:
    """The matrices K and B of the forms `elliptic` and `divergence`, on V₀ₕ. Order 1 has no B.

    B only ever acts on a known u, so each system is symmetric and positive definite. That u is 0
    on the boundary, unless the problem has data there.
    """

    def __init__(
        self,
        space: Space,
        order: int,
        diffusion: Callable[..., ufl.core.expr.Expr],
        *,
        has_data: bool = False,
    ) -> None:
        self._has_data = has_data
        self._space = space
        self._order = order
        self._diffusion = diffusion
        meet(space.comm)
        self._u = dolfinx.fem.Function(space.scalars)
        self._p = dolfinx.fem.Function(space.tensors)
        self._pair: Pair | None = None
        self._epsilon: float | None = None
        self._stiffness = Product(space.pattern.changing_matrix())
        #: A's values when K was last assembled.
        self._assembled_at: Floats | None = None

    def at(self, pair: Pair, epsilon: float) -> Self:
        """The operators at this u and p. Nothing is assembled twice for the same pair."""
        if epsilon != self._epsilon:
            self._compile(epsilon)
            self._epsilon = epsilon
        elif pair is self._pair:
            return self
        self._pair = pair
        self._flux: Floats | None = None
        self._entries: Floats | None = None
        assign_entries(self._p, pair.p)
        #: A, as [node, entry].
        self.coefficient = self._interpolant.update()
        return self

    def _compile(self, epsilon: float) -> None:
        space = self._space
        A = ufl.sym(self._diffusion(self._p, dolfinx.fem.Constant(space.mesh, float(epsilon))))
        upper = itertools.combinations_with_replacement(range(space.dimension), 2)
        entries = ufl.as_vector([A[i, j] for i, j in upper])
        self._interpolant = Interpolant(entries, space.scalars, space.monitor)
        nodal = self._interpolant.function
        A = ufl.as_matrix([[nodal[place] for place in row] for row in cone.PLACES[space.dimension]])

        def stiffness_on(V: dolfinx.fem.FunctionSpace) -> ufl.Form:
            return forms.elliptic(ufl.TrialFunction(V), ufl.TestFunction(V), A)

        self._matrix = RepeatedMatrix(
            stiffness_on, space.scalars, nodal, space.pattern, space.monitor
        )
        flux = forms.elliptic(self._u, space.test, A)
        if self._order == 2:
            flux += forms.divergence(self._u, space.test, A)
        if self._order == 2 or self._has_data:
            self._flux_form = RepeatedForm(flux, space.monitor)

    @property
    def _known_u(self) -> Floats:
        assert self._pair
        return self._pair.u if self._has_data else self._pair.u * self._space.interior

    def flux(self) -> Floats:
        """(K + B) u."""
        if self._flux is None and self._order == 1 and not self._has_data:
            self._flux = self.stiffness_times(self._known_u)
        if self._flux is None:
            assign(self._u, self._known_u)
            self._flux = self._flux_form.vector() * self._space.interior
        return self._flux

    def stiffness_times(self, z: Floats) -> Floats:
        """K z, for a z of V₀ₕ."""
        self._assemble()
        return self._stiffness(z)

    def _assemble(self) -> Floats:
        """K's entries."""
        if self._entries is None:
            self._entries = self._space.on_interior(self._matrix.entries())
            self._space.pattern.fill(self._stiffness.matrix, self._entries)
            self._assembled_at = self.coefficient.copy()
        return self._entries

    def step(self, tau: float, guess: Floats, rtol: float) -> Floats:
        """The z with (M + τK) z = (M − τB) u."""
        space = self._space
        u = self._known_u
        load = space.mass_times(u) * space.interior
        if self._order == 2:
            load -= tau * (self.flux() - self.stiffness_times(u))
        matrix, _ = self._step_solver.ksp.getOperators()
        entries = tau * self._assemble()
        entries += space.mass_entries
        space.pattern.fill(matrix, space.on_interior(entries))
        return self._step_solver.solve(load, guess, rtol) * space.interior

    @cached_property
    def _step_solver(self) -> LinearSolver:
        # With τ of order h², the matrix is close to M whatever h is, so Jacobi serves.
        return LinearSolver("elliptic", self._space.pattern.changing_matrix(), CG | JACOBI)

    def correction(self, residual: Floats, rtol: float) -> Floats:
        """Roughly the δ with K δ = residual. An earlier K serves while A has hardly changed."""
        if self._entries is None and not self._earlier_stiffness_serves():
            self._assemble()
        return self._correction_solver.solve(residual * self._space.interior, rtol)

    def _earlier_stiffness_serves(self) -> bool:
        """Whether A's relative change since the last K is everywhere below the nodes' spacing.

        Where A degenerates along the boundary, K changes by about the ratio of those two.
        """
        if self._assembled_at is None:
            return False
        space = self._space
        spacing = space.index_map.size_global ** (-1 / space.dimension)
        traces = self.coefficient @ cone.identity(space.dimension)
        is_near = np.abs(self.coefficient - self._assembled_at) <= spacing * traces
        return not total(space.comm, not is_near.all())

    @cached_property
    def _correction_solver(self) -> "_LaggedSolver":
        space = self._space
        unknowns = space.index_map.size_global
        if space.degree == 1:
            factorises = unknowns < FACTORISE_BELOW[self._order, space.dimension]
            mumps_from = np.inf
        else:
            factorises = unknowns < FACTORISE_HIGHER_DEGREE_BELOW[space.dimension]
            mumps_from = MUMPS_FROM
        matrix = self._stiffness.matrix
        if not factorises:
            return _LaggedSolver(matrix, MULTIGRID, MULTIGRID_COST)
        is_plane = space.dimension == 2
        cholesky = factorisation("cholesky", matrix, mumps_from, SHARED_FROM, is_plane=is_plane)
        return _LaggedSolver(matrix, MULTIGRID | cholesky, FACTOR_COST)


class _LaggedSolver:
    """Conjugate gradients on a changing matrix, with an earlier preconditioner while that pays."""

    def __init__(self, matrix: PETSc.Mat, preconditioner: KspOptions, renewal_cost: int) -> None:
        self._matrix = matrix
        self._comm = matrix.comm.tompi4py()
        meet(self._comm)
        self._earlier = matrix.duplicate()
        self._earlier.setOption(PETSc.Mat.Option.SPD, True)
        # D²ₕ magnifies a rough error in z as K does, so it is the residual that must be small.
        cg: KspOptions = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", "ksp_max_it": 1000}
        self._solver = LinearSolver("steady", matrix, cg | preconditioner)
        self._solver.ksp.setOperators(matrix, self._earlier)
        self._renewal_cost = renewal_cost
        self._wasted_iterations = self._renewal_cost
        self._usual_iterations = 0

    def solve(self, load: Floats, rtol: float) -> Floats:
        # A user's direct solver has no iteration to make up for an earlier matrix.
        is_direct = self._solver.ksp.getType() == "preonly"
        if self._wasted_iterations < self._renewal_cost and not is_direct:
            try:
                solution = self._solver.solve(load, rtol=rtol)
            except Breakdown:
                # The matrix has moved too far from the earlier one.
                return self._renew_and_solve(load, rtol)
            self._wasted_iterations += max(0, self._solver.iterations - self._usual_iterations)
            return solution
        return self._renew_and_solve(load, rtol)

    def _renew_and_solve(self, load: Floats, rtol: float) -> Floats:
        meet(self._comm)
        self._matrix.copy(self._earlier, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._wasted_iterations = self._renewal_cost
        solution = self._solver.solve(load, rtol=rtol)
        self._wasted_iterations = 0
        self._usual_iterations = self._solver.iterations + 2
        return solution


class HessianSolver:
    """The discrete Hessian D²ₕz of section 4.3. With S the matrix of `forms.smoothing`,

        S π = the weak ∂ₐ∂ᵦz,    S (D²ₕz)ₐᵦ = M π.

    At order 1, π is in V₀ₕ. At order 2 it is in Vₕ, and the weak derivative keeps its boundary
    term. With c = 0, S is M, so the first solve gives the Hessian.
    """

    def __init__(self, space: Space, scheme: Scheme) -> None:
        self._space = space
        self._weak = Product(_weak_derivatives(space, scheme.order))
        # A constant lets every c share one compiled form. With the number 0, that is M's.
        c = dolfinx.fem.Constant(space.mesh, float(scheme.c)) if scheme.c else 0
        smoothing = space.pattern.assemble(
            space.compile(forms.smoothing(space.trial, space.test, c))
        )
        first = self._for_all_entries(
            space.on_interior(smoothing.copy()) if scheme.order == 1 else smoothing
        )
        # The matrices are close to M whatever h is, so Jacobi serves.
        self.solvers = [LinearSolver("hessian0" if scheme.c else "hessian", first, CG | JACOBI)]
        if scheme.c:
            second = self._for_all_entries(smoothing) if scheme.order == 1 else first
            self.solvers.append(LinearSolver("hessian", second, CG | JACOBI))

    def _for_all_entries(self, entries: Floats) -> PETSc.Mat:
        """All entries are solved for as one system [entry, node], so they share its reductions."""
        count = len(cone.identity(self._space.dimension))
        return self._space.pattern.block_matrix([(entries, column) for column in range(count)])

    def solve(self, z: Floats, guesses: Floats, rtol: float) -> Floats:
        """The solution of each solve from its guess, as [solve, entry, node]. The last is D²ₕz."""
        solutions = np.empty(guesses.shape)
        load = self._weak(z)
        for index, solver in enumerate(self.solvers):
            if index > 0:
                load = self._space.mass_times.of_rows(solutions[index - 1]).ravel()
            found = solver.solve(load, guesses[index].ravel(), rtol)
            solutions[index] = found.reshape(guesses.shape[1:])
        return solutions

    def near(self, p: Floats, trend_order: int = 0) -> Callable[[Floats, float], Floats]:
        """D²ₕ as a function of z and of a tolerance, for one z after another.

        The first solves start from p, and later ones from the last, extrapolated to this order.
        """
        predictor = Predictor(self._space.comm, np.stack([p] * len(self.solvers)), trend_order)

        def hessian(z: Floats, rtol: float) -> Floats:
            solutions = self.solve(z, predictor.guess(z), rtol)
            predictor.remember(z, solutions)
            return solutions[-1]

        return hessian


def _weak_derivatives(space: Space, order: int) -> PETSc.Mat:
    """The matrix from z to the loads of the first solve, for each entry of the upper triangle."""
    axes = np.eye(space.dimension)
    a = dolfinx.fem.Constant(space.mesh, axes[0].copy())
    b = dolfinx.fem.Constant(space.mesh, axes[0].copy())
    weak = forms.second_derivative(space.trial, space.test, a, b)
    if order == 2:
        weak += forms.boundary_term(space.trial, space.test, a, b)
    form = space.compile(weak)
    # Order 1 tests only with the functions that vanish on the boundary.
    is_tested = space.interior[space.pattern.rows] if order == 1 else 1.0
    blocks = []
    for a.value, b.value in itertools.combinations_with_replacement(axes, 2):
        blocks.append((space.pattern.assemble(form) * is_tested, 0))
    return space.pattern.block_matrix(blocks)


def positive_part(p: Floats) -> Floats:
    """P₊ at each node, which sets the negative eigenvalues to 0 (section 3.3)."""
    projected = p.copy()
    for nodes in slices(p.shape[1], width=len(p)):
        cone.project(projected[:, nodes])
    return projected


class Constraint:
    """∫ f G(u) = level, with f and G taken at the nodes."""

    def __init__(self, space: Space, weight: NodalWeight) -> None:
        self.space = space
        self._weight = weight
        self._inside = np.flatnonzero(space.interior)

    def level(self, problem: Problem, u: Floats) -> float:
        """∫ f G(u)."""
        return float(total(self.space.comm, self._weight.rule @ problem.G(np.minimum(u, 0))))

    def gradient(self, problem: Problem, u: Floats) -> Floats:
        """That of the level, in V₀ₕ: r(u) = f G′(u) = −f g(u), projected. M r is its load."""
        # g may be infinite at u = 0, so it is asked for only inside.
        g = np.zeros(self.space.size)
        g[self._inside] = problem.g(np.minimum(u[self._inside], 0))
        r = -self._weight.inside * g
        if self._weight.of_boundary.any():
            # A g that is infinite at 0 has no value to interpolate there.
            (at_zero,) = np.nan_to_num(problem.g(np.zeros(1)), nan=0, posinf=0)
            r -= at_zero * self._weight.of_boundary
        return r

    def rescale(self, problem: Problem, u: Floats) -> Floats:
        """The multiple of u that meets the constraint."""
        return self.factor(problem, u, problem.level) * u

    def factor(self, problem: Problem, u: Floats, level: float) -> float:
        """The number by which u must be multiplied to have this level."""
        return scale_to_level(self.space.comm, problem, level, u, self._weight.rule)

    def sqp(self, problem: Problem, scheme: Scheme, z: Floats, start: Floats) -> Floats:
        """The point of the constraint that is nearest to z, by the SQP of sections 3.4 and 4.4.

        That point has u = z + μ r(u). The SQP iterates this equation from `start`, and takes μ from
        the constraint, linearised at the last iterate.
        """
        if problem._exponent() == 1 and self._weight.function is None:
            # The constraint is a sphere, as in section 3.3.
            return self.rescale(problem, z)
        space = self.space
        damping = scheme.damping if scheme.sqp == "damped" else 1.0
        u = start
        for _ in range(int(SQP_STEPS / damping)):
            r = self.gradient(problem, u)
            gap = z - u
            own_level = self._weight.rule @ problem.G(np.minimum(u, 0))
            own_products = [space.shares @ each for each in (r * r, r * gap, gap * gap, z * z)]
            level, r_r, r_gap, gap_gap, z_z = total(space.comm, [own_level, *own_products])
            multiplier = (problem.level - level - r_gap) / r_r
            u = u + damping * (gap + multiplier * r)
            # The step's norm follows from the same reduction, down to the rounding of its terms.
            step_squared = gap_gap + 2 * multiplier * r_gap + multiplier**2 * r_r
            if not np.isfinite(step_squared):
                break
            if scheme.sqp == "single" or step_squared <= scheme.sqp_tol**2 * z_z + 1e-14 * gap_gap:
                return u
        raise Breakdown("the SQP normalisation did not converge; a smaller tau may help")

    def slope_at_minimum(self, problem: Problem, u: Floats) -> float:
        """f |g′| where u is lowest, which is where a spike would form."""
        comm = self.space.comm
        lowest = -largest(comm, [-u.min(initial=0)])
        weight = largest(comm, self._weight.inside[u == lowest].max(initial=0))
        slope = on_root(comm, lambda: problem.dg(lowest)[0])
        return float(weight * abs(slope))


def clip(problem: Problem, u: Floats) -> Floats:
    """The paper's third step, which makes u ≤ 0: it is −|u| for a power, and else min(u, 0)."""
    return np.minimum(u, 0) if problem._exponent() is None else -np.abs(u)


class Operators:
    """All that `algorithm.py` applies to u and p on one mesh. A user's part takes its own place."""

    def __init__(
        self, space: Space, weight: NodalWeight, scheme: Scheme, data: NodalData | None = None
    ) -> None:
        self.space = space
        #: Those of a Dirichlet problem, which has no constraint.
        self.data = data
        self.weight = weight
        self.scheme = scheme
        self._parts = UsersParts(space, weight, scheme)
        diffusion = self._parts.diffusion if "diffusion" in self._parts else forms.diffusion
        self.elliptic = Elliptic(space, scheme.order, diffusion, has_data=data is not None)
        self.constraint = Constraint(space, weight)

    def hessian_near(self, p: Floats, trend_order: int = 0) -> Callable[[Floats, float], Floats]:
        """D²ₕ as a function of z and of the tolerance of its solves, as in `HessianSolver.near`."""
        if "hessian" in self._parts:
            return lambda z, _: self._parts.hessian(z)
        return self._hessian_solver.near(p, trend_order)

    @cached_property
    def _hessian_solver(self) -> HessianSolver:
        return HessianSolver(self.space, self.scheme)

    def project(self, p: Floats) -> Floats:
        """P₊ at each node."""
        return self._parts.project(p) if "project" in self._parts else positive_part(p)

    def admissible(self, problem: Problem, u: Floats) -> Floats:
        """u with its values on the boundary, and for an eigenproblem after the third step."""
        if self.data:
            return u * self.space.interior + self.data.on_boundary
        return clip(problem, u) * self.space.interior

    def normalise(self, problem: Problem, z: Floats, start: Floats) -> Floats:
        """The point of the constraint that is nearest to z, by SQP from `start`."""
        if "normalise" in self._parts:
            return self._parts.normalise(problem, z, start)
        return self.constraint.sqp(problem, self.scheme, z, start)
