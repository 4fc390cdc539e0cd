"""The pair (u, p) on one mesh, with the operators that the march and `steady` apply to it."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from ..._numerics.arrays import Floats
from ..._problems.problem import Problem
from ..scheme import Scheme
from .elliptic import Elliptic
from .hessian import RunningHessian
from .normalise import direction
from .space import Space, Unknown, assign, owned
from .stiffness import Stiffness
from .tensors import entry_views, set_entries, tensor_space


@dataclass(frozen=True, eq=False)
class State:
    """The scheme after one step.

    Attributes
    ----------
    step
        How many steps have been taken, with this one.
    eigenvalue
        λₕ, the Rayleigh quotient of u and p as the step leaves them. It does not see your edits,
        so for a scheme that you have changed, compute the quotient from `forms`.
    change
        The L² norm of this step, in units of the size of u.
    u
        The piecewise linear iterate.
    p
        The tensor function that stands for D²u, which UFL takes as a d × d matrix.

    Notes
    -----
    Every state of a run holds the same two functions, and the next step starts from them as you
    leave them. To keep one, take ``state.u.copy()``.

    Examples
    --------
    >>> from maeig_fenicsx import splitting
    >>> state = next(splitting.iterate("disk", h=0.2))
    >>> state.step, state.p.ufl_shape
    (1, (2, 2))
    """

    step: int
    eigenvalue: float
    change: float
    u: dolfinx.fem.Function
    p: dolfinx.fem.Function


class Pieces:
    def __init__(self, space: Space, scheme: Scheme, stiffness: type[Stiffness]) -> None:
        self.space = space
        self.scheme = scheme
        self.u = Unknown(space, "u")
        self.z = Unknown(space, "z")
        self.p = dolfinx.fem.Function(tensor_space(space), name="p")
        self.elliptic = Elliptic(self.u, scheme.order, stiffness)
        self.hessian = RunningHessian(space, scheme)

    def values(self) -> Floats:
        """A copy of u and the upper triangle of p, as [row, node] at this rank's own nodes."""
        return np.stack([row[: self.space.size] for row in self._rows()])

    def values_with_ghosts(self) -> Floats:
        return np.stack(self._rows())

    def _rows(self) -> list[Floats]:
        return [self.u.x.array, *entry_views(self.p)]

    def set_values(self, values: Floats) -> None:
        assign(self.u, values[0])
        set_entries(self.p, values[1:])
        self.p.x.scatter_forward()

    def rayleigh_quotient(self, problem: Problem) -> float:
        """λₕ = u·(K + B) u / (d (r(u), u)ₕ), with the operators as they were last assembled."""
        space = self.space
        u = owned(self.u)
        flux = self.elliptic.stiffness_times(u) + self.elliptic.divergence
        energy, source = space.integrals(u * flux / space.mass, u * direction(space, problem, u))
        return float(energy / (space.dimension * source))
