"""`Scheme`, the parameters of the paper's scheme as a user gives them."""

from dataclasses import dataclass

from .._runtime.checks import require_count, require_positive
from .._runtime.errors import InputError

SQP_VARIANTS = ("converged", "single", "damped")


class _UsualOrder(int):
    """An order that the user has not given, which `rtol` may therefore raise."""


class _UsualSmoothing(float):
    """A c that the user has not given, which therefore follows the order."""


USUAL_ORDER = _UsualOrder(1)
USUAL_SMOOTHING = {1: _UsualSmoothing(3), 2: _UsualSmoothing(1)}


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The parameters of the paper's scheme, for the methods ``steady`` and ``splitting``.

    Parameters
    ----------
    order
        1 is the paper's scheme. 2 keeps two terms that the paper drops, and its error is of order
        h² on a smooth domain. If you give none it is 1, or 2 in a run with ``rtol``.
    epsilon
        Regularises the coefficient εI + cof p. The default is h² on the unit disk.
    tau
        The time step. The default is at most h² on the unit disk, and is 0 for ``steady`` at
        order 2.
    gamma
        The rate at which p follows D²u. The default is 5.78 on the unit disk, and more at order 2.
    c
        Smooths the discrete Hessian. If you give none it is 3 at order 1, and 1 at order 2.
    sqp
        How the constraint is met. ``"converged"`` iterates to `sqp_tol`, ``"single"`` takes one
        iteration, and ``"damped"`` shortens each iteration by the factor `damping`.
    sqp_tol, damping
        See `sqp`.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> maeig.Scheme().c, maeig.Scheme(order=2).c, maeig.Scheme(order=2, c=3).c
    (3.0, 1.0, 3.0)
    """

    order: int = USUAL_ORDER
    epsilon: float | None = None
    tau: float | None = None
    gamma: float | None = None
    c: float = USUAL_SMOOTHING[1]
    sqp: str = "converged"
    sqp_tol: float = 1e-10
    damping: float = 0.5

    def __post_init__(self) -> None:
        for name in ("order", "c", "sqp_tol", "damping"):
            if getattr(self, name) is None:
                raise InputError(f"{name} must be a number, not None.")
        require_count("order", self.order, 1, 2)
        if not isinstance(self.order, _UsualOrder):
            object.__setattr__(self, "order", int(self.order))
        for name in ("epsilon", "tau", "gamma", "sqp_tol", "damping"):
            self._settle(name, or_zero=name == "tau" and self.order == 2)
        if isinstance(self.c, _UsualSmoothing):
            object.__setattr__(self, "c", USUAL_SMOOTHING[self.order])
        else:
            self._settle("c", or_zero=True)
        if not isinstance(self.sqp, str) or self.sqp not in SQP_VARIANTS:
            raise InputError(f"sqp must be one of {', '.join(SQP_VARIANTS)}, not {self.sqp!r}.")
        if self.damping > 1:
            raise InputError(f"damping must be at most 1, not {self.damping:g}.")

    def _settle(self, name: str, *, or_zero: bool) -> None:
        """Check a number, and make it a plain float."""
        value = getattr(self, name)
        require_positive(name, value, or_zero=or_zero)
        if value is not None:
            object.__setattr__(self, name, float(value))


def checked_scheme(scheme: object) -> Scheme:
    """A user's argument `scheme`, where None stands for the paper's."""
    if scheme is None:
        return Scheme()
    if not isinstance(scheme, Scheme):
        raise InputError(f"scheme must be a Scheme, not {scheme!r}.")
    return scheme


def has_given_order(scheme: Scheme) -> bool:
    """Whether the user chose the order, which nothing may then change."""
    return not isinstance(scheme.order, _UsualOrder)
