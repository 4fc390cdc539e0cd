"""Step 2 of the scheme, the discrete Hessian D²ₕz, by two regularising solves for each entry.

With S the operator `forms.smoothing`, they are

    S π = the weak ∂ₐ∂ᵦz,    S (D²ₕz)ₐᵦ = M π.

At order 1, π is in V₀ₕ. At order 2 it is in Vₕ, and the weak derivative keeps its boundary term.
"""

import itertools

import dolfinx
import numpy as np
from petsc4py import PETSc

from ..._numerics.arrays import Floats
from ..._numerics.ksp import CG, JACOBI, LinearSolver
from ..._runtime.threads import one_at_a_time
from ..scheme import Scheme, checked_scheme
from . import forms
from .space import Space, owned, require_function, require_in_space
from .tensors import set_entries, tensor_space

# The relative residual of a solve that has no iteration round it to correct it.
EXACT = 1e-13


class Hessian:
    """The discrete Hessian on a piecewise linear space. Call it with a function of that space.

    Parameters
    ----------
    V
        A scalar space of the element ``("Lagrange", 1)``, on triangles or tetrahedra.
    scheme
        Its ``order`` and ``c`` are used. The default is the paper's Hessian, which is small near
        the boundary. That of order 2 has no such layer.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> import dolfinx, maeig_fenicsx as maeig
    >>> from maeig_fenicsx.splitting import Hessian
    >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 32, 32)
    >>> V = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
    >>> u = dolfinx.fem.Function(V)
    >>> u.interpolate(lambda x: x[0] ** 2 + x[0] * x[1] + 2 * x[1] ** 2)
    >>> p = Hessian(V, maeig.Scheme(order=2))(u)
    >>> middle = ((V.tabulate_dof_coordinates()[:, :2] - 0.5) ** 2).sum(axis=1).argmin()
    >>> p.x.array.reshape(-1, 2, 2)[middle].round(4).tolist()
    [[2.0, 1.0], [1.0, 4.0]]
    """

    @one_at_a_time
    def __init__(self, V: dolfinx.fem.FunctionSpace, scheme: Scheme | None = None) -> None:
        scheme = checked_scheme(scheme)
        space = V if isinstance(V, Space) else Space(V)
        self._space = space
        self._tensors = tensor_space(space)

        # All entries are solved for as one system [entry, node], so that they share its reductions.
        self._count = space.dimension * (space.dimension + 1) // 2
        self._mass = np.tile(space.mass, self._count)
        self._derivatives = _weak_derivatives(space, scheme.order)
        self._z, self._weak = self._derivatives.createVecs()
        second = self._smoothing(scheme.c, [])
        first = self._smoothing(scheme.c, [space.zero_boundary]) if scheme.order == 1 else second
        # Both matrices are close to the mass matrix whatever h is, so Jacobi serves.
        self._first = LinearSolver("hessian0", first, CG | JACOBI)
        self._second = LinearSolver("hessian", second, CG | JACOBI)

    @one_at_a_time
    def __call__(self, u: dolfinx.fem.Function) -> dolfinx.fem.Function:
        """D²ₕu, as a new function whose values are d × d matrices. Every rank must call it."""
        require_function(u, "u")
        require_in_space(u, "u", self._space)
        self._z.array[:] = owned(u)
        self._derivatives.mult(self._z, self._weak)
        smoothed = self._solve(self._first, self._weak.array_r)
        smoothed_twice = self._solve(self._second, self._mass * smoothed)

        hessian = self._function()
        set_entries(hessian, smoothed_twice.reshape(self._count, self._space.size))
        hessian.x.scatter_forward()
        return hessian

    def _solve(self, solver: LinearSolver, load: Floats) -> Floats:
        return solver.solve(load, rtol=EXACT)

    def _function(self) -> dolfinx.fem.Function:
        return dolfinx.fem.Function(self._tensors, name="p")

    def _smoothing(self, c: float, conditions: list[dolfinx.fem.DirichletBC]) -> PETSc.Mat:
        space = self._space
        weight = dolfinx.fem.Constant(space.mesh, float(c))
        form = space.compile(forms.smoothing(space.trial, space.test, weight))
        pattern = space.pattern(form)
        values = pattern.values(form, bcs=conditions)
        return pattern.of_blocks([(values, column) for column in range(self._count)])


class RunningHessian(Hessian):
    """The Hessian of one iterate after another. Each call overwrites the function of the last.

    Its solves start from the earlier ones, and go only as far as the iteration asks.
    """

    def __init__(self, space: Space, scheme: Scheme) -> None:
        super().__init__(space, scheme)
        self._result = super()._function()
        self._solutions: dict[LinearSolver, list[Floats]] = {}
        self.restart(extrapolates=False)

    def restart(self, *, extrapolates: bool) -> None:
        """Begin a new sequence. Only the small, even steps of a march can be extrapolated."""
        self.rtol = EXACT
        self._extrapolates = extrapolates
        self._solutions = {solver: known[-1:] for solver, known in self._solutions.items()}

    def _solve(self, solver: LinearSolver, load: Floats) -> Floats:
        known = self._solutions.setdefault(solver, [])
        guess = known[-1] if known else 0.0
        if len(known) == 2:
            guess = 2 * known[1] - known[0]
        solution = solver.solve(load, guess, self.rtol)
        known[:] = [*known[-1:], solution] if self._extrapolates else [solution]
        return solution

    def _function(self) -> dolfinx.fem.Function:
        return self._result


def _weak_derivatives(space: Space, order: int) -> PETSc.Mat:
    """The matrix from z to the loads of the first solve, for each entry of the upper triangle."""
    axes = np.eye(space.dimension)
    a = dolfinx.fem.Constant(space.mesh, axes[0].copy())
    b = dolfinx.fem.Constant(space.mesh, axes[0].copy())
    weak = forms.second_derivative(space.trial, space.test, a, b)
    if order == 2:
        weak += forms.boundary_term(space.trial, space.test, a, b)
    form = space.compile(weak)
    pattern = space.pattern(form)
    # Order 1 tests only with the functions that vanish on the boundary.
    is_tested = space.interior[pattern.rows] if order == 1 else 1.0
    blocks = []
    for a.value, b.value in itertools.combinations_with_replacement(axes, 2):
        blocks.append((pattern.values(form) * is_tested, 0))
    return pattern.of_blocks(blocks)
