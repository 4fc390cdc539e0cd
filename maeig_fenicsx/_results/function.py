"""A result's u for its user: at points, on a space of theirs, or as a DOLFINx function.

Making that is collective, so on several ranks it is made at once: one alone may then ask for it.
It holds a dozen of MPI's communicators, so unasked ones are let go when many, and made on request.
"""

import weakref
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Floats
from .._numerics.field import Field
from .._runtime.errors import InputError
from .._runtime.parallel import Comm, are_free, fail_together, largest, members

type Maker = Callable[[], dolfinx.fem.Function]

MOST_UNASKED = 100
# The communicators that must be free before a solve, and before a function is made.
FOR_A_SOLVE, FOR_A_FUNCTION = 100, 30
# Two meshes of a curved domain differ by up to this share of its radius: with curved cells, and
# with straight ones.
FRINGE, LINEAR_FRINGE = 0.02, 0.15


class Function:
    """On one rank, even the field is made only when it is asked for."""

    def __init__(self, field: Field | Callable[[], Field]) -> None:
        self._field, self._is_asked = field, False
        self._made: Maker | None = None

    @classmethod
    def shared(cls, comm: Comm, u: Field | Callable[[], Field], own: Maker | None) -> "Function":
        """Every rank must call this. `own` makes it on the method's own mesh."""
        function = cls(u)
        if own:
            # Until it is made, the field holds that mesh.
            made = own()
            function._field, function._made = function.field, lambda: made
        if own or comm.size > 1:
            function._make()
            _UNASKED[members(comm)].append(weakref.ref(function))
            _let_go(comm, MOST_UNASKED)
        return function

    @property
    def field(self) -> Field:
        if not isinstance(self._field, Field):
            with np.errstate(all="ignore"):
                self._field = self._field()
        return self._field

    def _make(self) -> Maker:
        if self._made is None:
            require_communicators(self.field.comm, FOR_A_FUNCTION)
            self._made = self.field.deferred_function()
        return self._made

    def get(self) -> dolfinx.fem.Function:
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
    states = largest(comm, [0 if f is None else 1 + f._is_asked for f in functions])
    unasked = np.flatnonzero(states == 1)
    old, recent = np.split(unasked, [max(0, len(unasked) - most)])
    for function in filter(None, (functions[index] for index in old)):
        function._made = None
    references[:] = [references[index] for index in recent]


def require_communicators(comm: Comm, count: int = FOR_A_SOLVE) -> None:
    if not are_free(comm, count):
        _let_go(comm, 0)
        if not are_free(comm, count):
            raise RuntimeError(
                "MPI has too few communicators left. Each DOLFINx mesh or function holds several, "
                "and so does a result whose `u` has been used. Keep results without using `u`: "
                "`evaluate` needs none. Or keep `u.x.array.copy()`, or `copy.deepcopy(result)`."
            )


def evaluate(field: Field, points: ArrayLike) -> Floats:
    d = field.element.dimension
    with fail_together(field.comm):
        try:
            array = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.shape[-1:] not in ((d,), (3,)):
            widths = "3" if d == 3 else "2 or 3"
            raise InputError(f"Points must be an array whose last axis has {widths} numbers.")
        if (np.abs(array[..., d:]) > 1e-9 * np.abs(field.frame.stretch).max()).any():
            raise InputError(
                "u is given in two coordinates of the domain's plane, so a third must be 0. "
                "Pass those two."
            )
    return field.evaluate(array[..., :d].reshape(-1, d)).reshape(array.shape[:-1])


def interpolate(field: Field, space: dolfinx.fem.FunctionSpace) -> dolfinx.fem.Function:
    d = field.element.dimension
    with fail_together(field.comm):
        if not isinstance(space, dolfinx.fem.FunctionSpace):
            raise InputError(f"V must be a DOLFINx function space, not a {type(space).__name__}.")
        if tuple(space.value_shape) or space.mesh.topology.dim != d:
            raise InputError(f"V must be a space of scalars on a mesh of dimension {d}.")

    def u(x: Floats) -> Floats:
        points, first = np.unique(x.T, axis=0, return_inverse=True)
        values, centre = evaluate(field, points), field.frame.centre
        outside = points[np.isnan(values), :d]
        fringe = FRINGE if field.element.degree > 1 else LINEAR_FRINGE
        is_far = np.isnan(field.evaluate(centre + (outside - centre) / (1 + fringe)))
        with fail_together(field.comm):
            if is_far.any():
                raise InputError(
                    f"V has a node at {tuple(outside[is_far][0].tolist())}, outside u's domain. "
                    "Use a mesh of the domain that was solved."
                )
        return np.nan_to_num(values)[first]

    function = dolfinx.fem.Function(space, name="u")
    function.interpolate(u)
    function.x.scatter_forward()
    return function
