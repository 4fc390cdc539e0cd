"""The methods with their solvers, and what a user asks of one, checked once."""

import importlib
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from .._runtime.errors import InputError, require_count, require_positive

SQP_VARIANTS = ("converged", "single", "damped")
COUNTS = ("degree", "max_steps")
# The options that each method takes beside h, max_steps and step_tol.
METHODS = {
    "newton": ("rtol", "degree"),
    "monotone": ("rtol",),
    "steady": ("scheme",),
    "splitting": ("scheme",),
}
# These give the domain's λ, with an estimate. The others give a mesh's, with checkpoints.
ESTIMATING = ("newton", "monotone")
# The options that only some methods take, and what is said of a method that does not.
MEANINGS = {
    "rtol": "has no error estimate, and so takes no rtol",
    "degree": "has degree 1, and takes no other",
    "scheme": "takes no epsilon, tau, gamma, c or sqp, which belong to the paper's scheme",
}


class Solver(NamedTuple):
    """A `Method` by its module and class, and the name that users know it by."""

    method: str
    module: str
    name: str

    @property
    def build(self) -> Any:
        """A run imports only the solvers that it uses."""
        return getattr(importlib.import_module(f".{self.module}", __package__), self.name)


ARCS = Solver("newton", "newton.levels.plane", "ArcElements")
HARMONICS = Solver("newton", "newton.levels.space", "HarmonicElements")
FLAGS = Solver("newton", "newton.flags.method", "FlagElements")
MONOTONE = Solver("monotone", "monotone.method", "Monotone")


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """The parameters of the paper's scheme. None stands for a default that fits the domain.

    `epsilon` regularises cof p, `tau` is the time step, `gamma` is the rate at which p follows
    D²u, and `c` smooths the discrete Hessian. `sqp` is how the constraint is met: "converged"
    iterates to `sqp_tol`, "single" takes one iteration, and "damped" shortens each by `damping`.
    """

    epsilon: float | None = None
    tau: float | None = None
    gamma: float | None = None
    c: float = 3.0
    sqp: str = "converged"
    sqp_tol: float = 1e-10
    damping: float = 0.5

    def __post_init__(self) -> None:
        for name in (item.name for item in fields(self) if item.name != "sqp"):
            value = getattr(self, name)
            if value is None and name not in ("epsilon", "tau", "gamma"):
                raise InputError(f"{name} must be a number, not None.")
            require_positive(name, value, or_zero=name == "c")
            object.__setattr__(self, name, value if value is None else float(value))
        if self.sqp not in SQP_VARIANTS:
            raise InputError(f"sqp must be one of {', '.join(SQP_VARIANTS)}, not {self.sqp!r}.")
        if self.damping > 1:
            raise InputError(f"damping must be at most 1, not {self.damping:g}.")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`method` is None until one has been chosen."""

    method: str | None = None
    rtol: float | None = None
    h: float | None = None
    degree: int | None = None
    max_steps: int | None = None
    step_tol: float | None = None
    scheme: Scheme | None = None
    bounds: bool = False
    gap: float | None = None
    gradient: bool = False

    def __post_init__(self) -> None:
        if self.method not in (*METHODS, None):
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}.")
        require_count("degree", self.degree, 2, 12)
        require_count("max_steps", self.max_steps, 1)
        for name in ("rtol", "h", "step_tol", "gap", "degree", "max_steps"):
            if (value := getattr(self, name)) is not None:
                require_positive(name, value)
                object.__setattr__(self, name, (int if name in COUNTS else float)(value))
        for name in ("rtol", "step_tol"):
            if (getattr(self, name) or 0) >= 1:
                raise InputError(f"{name} is a relative size, so it must be below 1; try 1e-6.")
        if not isinstance(self.scheme, Scheme | None):
            raise InputError(f"scheme must be a Scheme, not {self.scheme!r}.")
        object.__setattr__(self, "bounds", bool(self.bounds or self.gap))
        method = self.method or next(iter(METHODS))
        for name in self.refused_by(method):
            takers = " or ".join(key for key in METHODS if name in METHODS[key])
            raise InputError(
                f"The method {method} {MEANINGS[name]}. Drop that, or choose the method {takers}."
            )

    def refused_by(self, method: str) -> list[str]:
        given = [name for name in MEANINGS if getattr(self, name) is not None]
        return [name for name in given if name not in METHODS[method]]
