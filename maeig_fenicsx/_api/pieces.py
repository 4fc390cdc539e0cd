"""The scheme's operators as users call them: on DOLFINx functions, with their input checked."""

from contextlib import suppress

import dolfinx
import numpy as np

from .._methods.scheme import Scheme, at_degree, checked_scheme
from .._methods.splitting.operators import SPIKE, Constraint, HessianSolver, clip, positive_part
from .._methods.splitting.parts import Unknown
from .._methods.splitting.space import (
    EXACT,
    NodalWeight,
    Space,
    assign,
    owned,
    require_function,
    require_in_space,
    require_scalar_lagrange,
    storage_places,
)
from .._numerics.arrays import Floats
from .._problems import choice as problems
from .._problems.problem import Problem
from .._runtime.communicators import lasting
from .._runtime.errors import Breakdown, InputError
from .._runtime.meeting import meet
from .._runtime.parallel import total
from .._runtime.threads import one_at_a_time
from .._weights.function import WeightFunction, WeightLike


class Hessian:
    """The discrete Hessian on a Lagrange space. Call it with a function of that space.

    At degree 1 it is accurate only away from the boundary, on any mesh. At order 1, the paper's, it
    falls towards 0 in a layer of a few cells there. At order 2 the layer is milder, but a quadratic
    still loses a fixed share of its second derivative across the boundary. From degree 2 on there
    is no layer: it is the L² projection of the weak Hessian, which on straight cells is exact for
    polynomials of that degree, at every node.

    Parameters
    ----------
    V
        A scalar space of continuous Lagrange elements of any degree, in the plane or in space. If
        its mesh moves, the next call assembles the matrices again.
    scheme
        Its ``order`` and ``c`` are used, and their defaults follow the degree of V.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> import dolfinx, maeig_fenicsx as maeig
    >>> from maeig_fenicsx.splitting import Hessian
    >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 4, 4)
    >>> V = dolfinx.fem.functionspace(mesh, ("Lagrange", 2))
    >>> u = dolfinx.fem.Function(V)
    >>> u.interpolate(lambda x: x[0] ** 2 + x[0] * x[1] + 2 * x[1] ** 2)
    >>> Hessian(V)(u).x.array.reshape(-1, 2, 2)[0].round(9).tolist()
    [[2.0, 1.0], [1.0, 4.0]]
    """

    @one_at_a_time
    def __init__(self, V: dolfinx.fem.FunctionSpace, scheme: Scheme | None = None) -> None:
        self._scheme = checked_scheme(scheme)
        require_scalar_lagrange(V)
        meet(lasting(V.mesh.comm))
        self._assemble(V)

    def _assemble(self, V: dolfinx.fem.FunctionSpace) -> None:
        self._space = Space(V)
        self._solver = HessianSolver(self._space, at_degree(self._scheme, self._space.degree))

    @one_at_a_time
    def __call__(self, u: dolfinx.fem.Function) -> dolfinx.fem.Function:
        """D²ₕu, as a new function whose values are d × d matrices. Every rank must call it."""
        require_in_space(u, "u", self._space.scalars)
        meet(self._space.comm)
        if self._space.has_moved():
            self._assemble(self._space.scalars)
        hessian = self._solver.near(self._space.zero_tensor())
        return self._space.tensor_function(hessian(owned(u), EXACT))


def project(p: dolfinx.fem.Function) -> None:
    """Replace p at each node by the nearest positive semidefinite matrix, in place.

    Parameters
    ----------
    p
        A function of any Lagrange space whose values are 2 × 2 or 3 × 3 matrices, such as `Hessian`
        gives. Of a matrix that is not symmetric, the symmetric part is projected.

    Examples
    --------
    >>> from mpi4py import MPI
    >>> import dolfinx
    >>> from maeig_fenicsx.splitting import project
    >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    >>> p = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2, 2))))
    >>> p.x.array.reshape(-1, 2, 2)[:] = [[0, 2], [2, 0]]
    >>> project(p)
    >>> p.x.array[:4].tolist()
    [1.0, 1.0, 1.0, 1.0]
    """
    require_function(p, "p")
    if p.ufl_shape not in ((2, 2), (3, 3)) or p.x.block_size == 1:
        raise InputError(f"p must have a 2 × 2 or 3 × 3 matrix at each node, not {p.ufl_shape}.")
    stored = p.x.array.reshape(-1, p.x.block_size).T
    above, below = storage_places(p)
    with np.errstate(all="ignore"):
        projected = positive_part((stored[above] + stored[below]) / 2)
    stored[above] = projected
    stored[below] = projected


@one_at_a_time
def normalise(
    u: dolfinx.fem.Function,
    problem: str | Problem,
    scheme: Scheme | None = None,
    *,
    start: dolfinx.fem.Function | None = None,
    weight: WeightLike | None = None,
) -> None:
    """Move u to the nearest point of the problem's constraint, by the paper's SQP, in place.

    The constraint is ∫ f G(u) dx = level, for the interpolant of f G(u). At degree 1 that is the
    trapezoidal rule. Every rank must call this.

    Parameters
    ----------
    u
        A function of a continuous Lagrange space, which is negative inside the domain.
    problem
        ``"eigen"``, ``"linear"``, or a `Problem` such as ``Power(1.5)`` or ``Bratu(3)``.
    scheme
        Its ``sqp``, ``sqp_tol`` and ``damping`` are used.
    start
        The first iterate of the SQP, which in the paper is the last time step's u. Without it the
        SQP starts from u itself. It converges only from near the constraint, so a u that is too
        far for that is multiplied by a number instead.
    weight
        The weight f, as in `solve`. By default it is 1, but the ``u`` of a `State` has its run's.

    Raises
    ------
    Breakdown
        If the SQP does not converge from `start`.

    Examples
    --------
    >>> import dolfinx, maeig_fenicsx as maeig
    >>> from maeig_fenicsx.splitting import forms, normalise
    >>> u = maeig.solve("disk", "linear", method="steady", h=0.2).u
    >>> normalise(u, "eigen")
    >>> round(dolfinx.fem.assemble_scalar(dolfinx.fem.form(forms.mass(-u, u**2))), 9)
    1.0
    """
    require_function(u, "u")
    scheme = checked_scheme(scheme)
    comm = lasting(u.function_space.mesh.comm)
    meet(comm)
    constraint = _constraint_on(u, weight)
    problem = problems.prepared(comm, problem, constraint.space.dimension)
    if start is not None:
        require_in_space(start, "start", u.function_space)
    try:
        with np.errstate(all="ignore"):
            if start is None:
                normalised = _from_anywhere(constraint, problem, scheme, owned(u))
            else:
                normalised = constraint.sqp(problem, scheme, owned(u), owned(start))
    except Breakdown:
        problems.raise_own_error(comm, problem)
        raise
    assign(u, clip(problem, normalised))


def _constraint_on(u: dolfinx.fem.Function, weight: WeightLike | None) -> Constraint:
    """A run's u has its space and its weight at hand, unless its mesh has moved."""
    f = None if weight is None else WeightFunction(weight).pointwise
    if not isinstance(u, Unknown):
        space = Space(u.function_space)
        return Constraint(space, NodalWeight(space, f))
    if u.space.has_moved():
        space = Space(u.function_space)
        return Constraint(space, NodalWeight(space, f or u.weight.function))
    return Constraint(u.space, NodalWeight(u.space, f) if f else u.weight)


def _from_anywhere(constraint: Constraint, problem: Problem, scheme: Scheme, u: Floats) -> Floats:
    """The nearest point if SQP finds one that is no spike, and otherwise a multiple of u."""
    space = constraint.space
    z = clip(problem, u)
    if not -np.inf < total(space.comm, space.shares @ (z * space.interior)) < 0:
        raise InputError("u must be finite, and negative somewhere inside the domain.")
    multiple = constraint.rescale(problem, z)
    r = constraint.gradient(problem, multiple)
    r_r, r_gap = total(space.comm, [space.shares @ (r * r), space.shares @ (r * (multiple - z))])
    if abs(r_gap / r_r) * constraint.slope_at_minimum(problem, multiple) < SPIKE:
        with suppress(Breakdown):
            return constraint.sqp(problem, scheme, z, z)
    return multiple
