"""`Scheme`, the parameters and the parts of the paper's scheme as a user gives them."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import InitVar, dataclass, fields, replace
from typing import Any

from .._runtime.checks import require_count, require_positive
from .._runtime.errors import InputError

SQP_VARIANTS = ("converged", "single", "damped")
# The parts that can be replaced, with the arguments that each is passed by place and by name.
PARTS = {
    "diffusion": (("p", "epsilon"), ()),
    "hessian": (("V", "scheme"), ()),
    "project": (("p",), ()),
    "normalise": (("u", "problem", "scheme"), ("start", "weight")),
}
# By order, the c of linear elements. Higher degrees need no smoothing.
SMOOTHING = {1: 3.0, 2: 1.0}


class _Order(int):
    """An order that is told from an equal one by its identity."""


class _Smoothing(float):
    """The same for c."""


NO_ORDER = _Order(1)
NO_C = _Smoothing(SMOOTHING[1])


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The parameters of the paper's scheme, for the methods ``steady`` and ``splitting``.

    Parameters
    ----------
    order
        1 is the paper's scheme. 2 keeps two terms that the paper drops, and its error is of order
        h² on a smooth domain. If you give none it is 1, or 2 with ``rtol`` or a degree above 1.
    epsilon
        Regularises the coefficient εI + cof p. The default is h² on the unit disk, and 0 at a
        degree above 1.
    tau
        The time step. The default is at most h² on the unit disk, and is 0 for ``steady`` at
        order 2.
    gamma
        The rate at which p follows D²u. The default is 5.78 on the unit disk, and more at order 2.
    c
        Smooths the discrete Hessian. If you give none it is 3 at order 1, 1 at order 2, and 0 at a
        degree above 1.
    sqp
        How the constraint is met. ``"converged"`` iterates to `sqp_tol`, ``"single"`` takes one
        iteration, and ``"damped"`` shortens each iteration by the factor `damping`.
    sqp_tol, damping
        See `sqp`.
    diffusion
        Replaces `splitting.forms.diffusion`. ``diffusion(p, epsilon)`` gives a UFL matrix, whose
        symmetric part is interpolated at the nodes. ``epsilon`` is a DOLFINx constant.
    hessian
        Replaces `splitting.Hessian`. ``hessian(V, scheme)`` is called once for each mesh, and
        gives a callable that takes a function of V to a continuous tensor function.
    project
        Replaces `splitting.project`. ``project(p)`` changes a tensor function in place.
    normalise
        Replaces `splitting.normalise`. ``normalise(u, problem, scheme, start=..., weight=...)``
        changes u in place.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> maeig.Scheme().c, maeig.Scheme(order=2).c, maeig.Scheme(order=2, c=3).c
    (3.0, 1.0, 3.0)

    With the Laplacian for its operator, ``linear`` has half of Laplace's first eigenvalue:

    >>> import ufl
    >>> laplace = maeig.Scheme(diffusion=lambda p, epsilon: ufl.Identity(2))
    >>> result = maeig.solve("disk", "linear", method="steady", rtol=1e-4, scheme=laplace)
    >>> round(2 * result.eigenvalue, 3)
    5.783
    """

    order: int = NO_ORDER
    epsilon: float | None = None
    tau: float | None = None
    gamma: float | None = None
    c: float = NO_C
    sqp: str = "converged"
    sqp_tol: float = 1e-10
    damping: float = 0.5
    diffusion: Callable[..., Any] | None = None
    hessian: Callable[..., Any] | None = None
    project: Callable[..., Any] | None = None
    normalise: Callable[..., Any] | None = None
    #: The very objects that this scheme filled in. `dataclasses.replace` hands them back beside
    #: the fields, so they stay defaults there, while a value from any other scheme is given.
    _defaults: InitVar[tuple[object, ...]] = ()

    def __post_init__(self, _defaults: tuple[object, ...]) -> None:
        for name in ("order", "c", "sqp_tol", "damping"):
            if getattr(self, name) is None:
                raise InputError(f"{name} must be a number, not None.")
        require_count("order", self.order, 1, 2)
        require_positive("c", self.c, or_zero=True)
        not_given = (NO_ORDER, NO_C, *_defaults)
        order = _Order(1) if _is_among(self.order, not_given) else int(self.order)
        c = _Smoothing(SMOOTHING[order]) if _is_among(self.c, not_given) else float(self.c)
        self._set("order", order)
        self._set("c", c)
        filled_in = [each for each in (order, c) if isinstance(each, _Order | _Smoothing)]
        self._set("_defaults", tuple(filled_in))

        for name in ("epsilon", "tau", "gamma", "sqp_tol", "damping"):
            value = getattr(self, name)
            require_positive(name, value, or_zero=name in ("epsilon", "tau"))
            self._set(name, None if value is None else float(value))
        if not isinstance(self.sqp, str) or self.sqp not in SQP_VARIANTS:
            raise InputError(f"sqp must be one of {', '.join(SQP_VARIANTS)}, not {self.sqp!r}.")
        if self.damping > 1:
            raise InputError(f"damping must be at most 1, not {self.damping:g}.")
        for name in PARTS:
            _require_part(name, getattr(self, name))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def _is_among(value: object, objects: tuple[object, ...]) -> bool:
    return any(value is each for each in objects)


def _require_part(name: str, part: object) -> None:
    """Accept None, or what can be called as the scheme will call this part."""
    if part is None:
        return
    by_place, by_name = PARTS[name]
    call = f"{name}({', '.join([*by_place, *(f'{each}=...' for each in by_name)])})"
    if not callable(part):
        raise InputError(f"{name} must be a function that is called as {call}, not {part!r:.60}.")
    try:
        inspect.signature(part).bind(*by_place, **dict.fromkeys(by_name))
    except TypeError as error:
        raise InputError(f"Your {name} cannot be called as {call}: {error}.") from None
    except ValueError:
        # A compiled function need not show its signature.
        return


def checked_scheme(scheme: object) -> Scheme:
    """A user's argument `scheme`, where None stands for the paper's."""
    if scheme is None:
        return Scheme()
    if not isinstance(scheme, Scheme):
        raise InputError(f"scheme must be a Scheme, not {scheme!r}.")
    return scheme


def has_given_order(scheme: Scheme) -> bool:
    """Whether the user chose the order, which nothing may then change."""
    return not isinstance(scheme.order, _Order)


def at_degree(scheme: Scheme, degree: int) -> Scheme:
    """The scheme with the defaults of this degree in place of those that were not given."""
    if degree == 1:
        return scheme
    if scheme.order == 1 and has_given_order(scheme):
        raise InputError(
            f"Order 1 is the paper's scheme on linear elements, and degree {degree} needs order 2. "
            "Drop one of the two."
        )
    c = 0.0 if isinstance(scheme.c, _Smoothing) else scheme.c
    return replace(scheme, order=2, c=c, epsilon=scheme.epsilon or 0.0)


def replaced_parts(scheme: Scheme | None) -> dict[str, str]:
    """The name of each part that is not the package's own, and that of the user's function."""
    names = {}
    for name in PARTS:
        part = getattr(scheme, name, None)
        if part is not None and not _is_the_packages(name, part):
            # A partial function has the name of what it wraps, and an object that of its class.
            function = getattr(part, "func", part)
            names[name] = str(getattr(function, "__name__", type(function).__name__))
    return names


def _is_the_packages(name: str, part: object) -> bool:
    """Whether it is the very default. A user's wrapper may have copied that one's name."""
    # Whoever passes a default has imported it.
    pieces = sys.modules.get("maeig_fenicsx.splitting")
    if pieces is None:
        return False
    defaults = {
        "diffusion": pieces.forms.diffusion,
        "hessian": pieces.Hessian,
        "project": pieces.project,
        "normalise": pieces.normalise,
    }
    return part is defaults[name]


def as_document(scheme: Scheme) -> dict[str, object]:
    """The scheme as a folder records it, with the names of the user's parts in their place."""
    numbers = {item.name: getattr(scheme, item.name) for item in fields(scheme)}
    return numbers | dict.fromkeys(PARTS) | replaced_parts(scheme)
