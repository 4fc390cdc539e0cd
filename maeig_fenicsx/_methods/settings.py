"""The options of a run, checked once."""

from dataclasses import dataclass, fields

from ._errors import InputError, require_count, require_positive

METHODS = ("newton", "steady", "splitting")
SQP_VARIANTS = ("converged", "single", "damped")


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
    method: str
    rtol: float | None
    h: float | None
    degree: int | None
    max_steps: int | None
    step_tol: float | None
    scheme: Scheme | None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}.")
        for name in ("rtol", "h", "step_tol"):
            require_positive(name, getattr(self, name))
        require_count("degree", self.degree, 2, 12)
        require_count("max_steps", self.max_steps, 1)
        for name, kind in {
            "rtol": float,
            "h": float,
            "step_tol": float,
            "degree": int,
            "max_steps": int,
        }.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, kind(getattr(self, name)))
        for name in ("rtol", "step_tol"):
            if (getattr(self, name) or 0) >= 1:
                raise InputError(f"{name} is a relative size, so it must be below 1; try 1e-6.")
        if not isinstance(self.scheme, Scheme | None):
            raise InputError(f"scheme must be a Scheme, not {self.scheme!r}.")
        if self.method == "newton" and self.scheme is not None:
            raise InputError(
                "epsilon, tau, gamma, c and sqp belong to the paper's scheme. "
                "Drop them, or choose the method steady or splitting."
            )
        if self.method != "newton" and (self.rtol, self.degree) != (None, None):
            raise InputError(
                f"The method {self.method} has degree 1 and no error estimate, so it takes neither "
                "rtol nor degree. Set h and step_tol, or use the method newton."
            )
