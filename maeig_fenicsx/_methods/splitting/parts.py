"""A user's parts of the scheme, which work on DOLFINx functions, as functions of arrays.

What a part gives is checked, and what it raises on one rank is raised on all.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import basix.ufl
import dolfinx
import ufl

from ..._numerics.arrays import Floats
from ..._problems.problem import Problem
from ..._runtime.errors import InputError
from ..._runtime.meeting import meet
from ..._runtime.together import fail_together
from ..scheme import Scheme, replaced_parts
from .space import NodalWeight, Space, assign, assign_entries, entries_of, owned, require_function


class Unknown(dolfinx.fem.Function):
    """A run's u. It knows its space and its weight, so that `normalise` need not make them."""

    def __init__(self, space: Space, weight: NodalWeight) -> None:
        super().__init__(space.scalars, name="u")
        self.space = space
        self.weight = weight


class UsersParts:
    """`name in parts` says whether the user has replaced that one."""

    def __init__(self, space: Space, weight: NodalWeight, scheme: Scheme) -> None:
        self._space = space
        self._weight = weight
        self._scheme = scheme
        self._names = replaced_parts(scheme)

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def diffusion(self, p: dolfinx.fem.Function, epsilon: dolfinx.fem.Constant) -> Any:
        """The user's UFL matrix."""
        with self._calling():
            A = self._part("diffusion")(p, epsilon)
            if not isinstance(A, ufl.core.expr.Expr) or A.ufl_shape != p.ufl_shape:
                found = getattr(A, "ufl_shape", f"a {type(A).__name__}")
                raise InputError(
                    f"Your diffusion must give a UFL matrix of shape {p.ufl_shape}, not {found}."
                )
            if set(ufl.domain.extract_domains(A)) - {self._space.mesh.ufl_domain()}:
                raise InputError("Your diffusion has a term on another mesh than that of its p.")
        return A

    def hessian(self, z: Floats) -> Floats:
        """The symmetric part of the user's Hessian of z, at the nodes."""
        space = self._space
        recover = self._recovery
        assign(self._u, z)
        with self._calling():
            found = recover(self._u)
            require_function(found, "What your hessian gives")
            element = found.function_space.ufl_element()
            is_fit = found.ufl_shape == self._p.ufl_shape and element in ufl.H1
            if not is_fit or found.function_space.mesh is not space.mesh:
                raise InputError(
                    f"Your hessian must give a continuous function of the shape "
                    f"{self._p.ufl_shape}, on the mesh of its V."
                )
        # Either way to store a matrix will do, but the nodes must be those of V.
        symmetry = element.is_symmetric or None
        wanted = basix.ufl.blocked_element(space.scalars.ufl_element(), found.ufl_shape, symmetry)
        if element == wanted:
            return entries_of(found)
        meet(space.comm)
        at_nodes = dolfinx.fem.Function(dolfinx.fem.functionspace(space.mesh, wanted))
        found.x.scatter_forward()
        at_nodes.interpolate(found)
        return entries_of(at_nodes)

    @cached_property
    def _recovery(self) -> Callable[[dolfinx.fem.Function], dolfinx.fem.Function]:
        with self._calling():
            recover = self._part("hessian")(self._space.scalars, self._scheme)
            if not callable(recover):
                raise InputError(
                    f"Your hessian(V, scheme) must give a callable, not {recover!r:.60}."
                )
        return recover

    def project(self, p: Floats) -> Floats:
        """The symmetric part of what the user's projection leaves."""
        self._in_place("project", assign_entries(self._p, p))
        return entries_of(self._p)

    def normalise(self, problem: Problem, z: Floats, start: Floats) -> Floats:
        """What the user's normalisation leaves, among the functions that are 0 on the boundary."""
        f = self._weight.function
        d = self._space.dimension
        weight = None if f is None else lambda x: f(x[:d].T)
        assign(self._u, z)
        assign(self._start, start)
        self._in_place(
            "normalise", self._u, problem, self._scheme, start=self._start, weight=weight
        )
        return owned(self._u) * self._space.interior

    def _in_place(
        self, name: str, function: dolfinx.fem.Function, *rest: Any, **named: Any
    ) -> None:
        with self._calling():
            given_back = self._part(name)(function, *rest, **named)
            if given_back is not None and given_back is not function:
                raise InputError(
                    f"Your {name} must change its function in place, and give nothing. It gave "
                    f"a {type(given_back).__name__}."
                )

    def _calling(self) -> AbstractContextManager[None]:
        """The block round a part, which may begin with a collective of its own."""
        meet(self._space.comm)
        return fail_together(self._space.comm)

    def _part(self, name: str) -> Callable[..., Any]:
        return getattr(self._scheme, name)

    @cached_property
    def _u(self) -> Unknown:
        return Unknown(self._space, self._weight)

    @cached_property
    def _start(self) -> Unknown:
        return Unknown(self._space, self._weight)

    @cached_property
    def _p(self) -> dolfinx.fem.Function:
        return dolfinx.fem.Function(self._space.tensors, name="p")
