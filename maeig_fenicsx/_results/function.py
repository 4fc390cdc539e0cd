"""A result's u as a DOLFINx function, which is made only when it has to be.

Making that is collective, so on several ranks it is made at once: one alone may then ask for it.
It holds a dozen of MPI's communicators, so unasked ones are let go when many, and made on request.
"""

import weakref
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np

from .._numerics.field import Field
from .._runtime.communicators import are_free, members
from .._runtime.parallel import Comm, largest
from .._runtime.threads import LOCK, one_at_a_time

type Maker = Callable[[], dolfinx.fem.Function]

MOST_UNASKED = 100
# The communicators that must be free before a solve, and before a function is made.
FOR_A_SOLVE = 100
FOR_A_FUNCTION = 30


class Function:
    """On one rank, even the field is made only when it is asked for."""

    def __init__(self, field: Field | Callable[[], Field]) -> None:
        self._field = field
        self._is_asked = False
        self._made: Maker | None = None

    @classmethod
    def shared(
        cls, comm: Comm, field: Field | Callable[[], Field], own: dolfinx.fem.Function | None
    ) -> "Function":
        """Every rank must call this. `own` is u on the method's own mesh, if it has one."""
        function = cls(field)
        if own is not None:
            # Until the field is made, what makes it holds that mesh.
            function._field = function.field
            function._made = lambda: own
        if own is not None or comm.size > 1:
            function._make()
            _UNASKED[members(comm)].append(weakref.ref(function))
            _let_go(comm, MOST_UNASKED)
        return function

    @property
    def field(self) -> Field:
        """u as plain arrays."""
        if not isinstance(self._field, Field):
            with LOCK, np.errstate(all="ignore"):
                self._field = self._field()
        return self._field

    def _make(self) -> Maker:
        if self._made is None:
            require_communicators(self.field.comm, FOR_A_FUNCTION)
            self._made = self.field.deferred_function()
        return self._made

    @one_at_a_time
    def get(self) -> dolfinx.fem.Function:
        """u for the user, who may keep it, so that it is never let go."""
        self._is_asked = True
        return self._make()()

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self.field,)


# By the ranks that share them, and from the oldest.
_UNASKED: defaultdict[tuple[int, ...], list[weakref.ref[Function]]] = defaultdict(list)


def _let_go(comm: Comm, most: int) -> None:
    """All ranks decide alike, though a result may be gone, or asked for, on only some."""
    references = _UNASKED[members(comm)]
    functions = [reference() for reference in references]
    is_alive = [function is not None for function in functions]
    is_asked = [function is not None and function._is_asked for function in functions]
    alive_on_any, asked_on_any = largest(comm, [is_alive, is_asked])
    unasked = np.flatnonzero(alive_on_any > asked_on_any)
    old, recent = np.split(unasked, [max(0, len(unasked) - most)])
    for function in filter(None, (functions[index] for index in old)):
        function._made = None
    references[:] = [references[index] for index in recent]


def require_communicators(comm: Comm, count: int = FOR_A_SOLVE) -> None:
    """Raise `RuntimeError` unless so many are free, or can be freed from unasked functions."""
    if not are_free(comm, count):
        _let_go(comm, 0)
        if not are_free(comm, count):
            raise RuntimeError(
                "MPI has too few communicators left. Each DOLFINx mesh or function holds several, "
                "and so does a result whose `u` has been used. Keep results without using `u`: "
                "`evaluate` needs none. Or keep `u.x.array.copy()`, or `copy.deepcopy(result)`."
            )
