"""What a user asks of a method, checked once."""

from dataclasses import dataclass, fields, replace

from .._runtime.checks import require_count, require_flag, require_positive
from .._runtime.errors import InputError
from .scheme import Scheme, as_document, at_degree, checked_scheme, has_given_order

# The options that add to a result, and do not change the run that finds it.
EXTRAS = ("bounds", "gap", "gradient")
# The options that each method takes beside rtol, h, max_steps and step_tol.
METHODS = {
    "newton": ("degree",),
    "monotone": (),
    "steady": ("degree", "scheme"),
    "splitting": ("degree", "scheme"),
}
# These name one of `newton`'s two discretisations.
ELEMENTS = ("levels", "flags")
# These are chosen by default, and always have an estimate. The others have one only with rtol.
ESTIMATING = ("newton", "monotone")
# The lowest and the highest degree.
NEWTON_DEGREES = (2, 12)
PAPERS_DEGREES = (1, 6)
# The options that only some methods take, and what is said of a method that does not.
MEANINGS = {
    "degree": "has degree 1, and takes no other",
    "scheme": "takes no order, epsilon, tau, gamma, c, sqp or part of the paper's scheme",
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `solve` that have these names. `method` is None until one is chosen."""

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
    #: If `method` was one of ELEMENTS, that name. `method` is then "newton".
    elements: str | None = None
    #: If `method` was a subclass of `Refining`, as it is while one is being written, that class.
    own_method: type | None = None

    def __post_init__(self) -> None:
        self._settle_method()
        self._settle_numbers()
        require_flag("bounds", self.bounds)
        require_flag("gradient", self.gradient)
        self._set("bounds", bool(self.bounds or self.gap))
        self._set("gradient", bool(self.gradient))

        checked_scheme(self.scheme)
        method = self.method or ESTIMATING[0]
        for name in self.refused_by(method):
            takers = " or ".join(key for key in METHODS if name in METHODS[key])
            raise InputError(
                f"The method {method} {MEANINGS[name]}. Drop that, or choose the method {takers}."
            )
        if method not in ESTIMATING:
            self._settle_scheme()

    def _settle_method(self) -> None:
        given: object = self.method
        if isinstance(given, type) and hasattr(given, "solve_stage"):
            self._set("own_method", given)
            self._set("method", None)
        elif not isinstance(given, str | None) or given not in (*METHODS, *ELEMENTS, None):
            names = ", ".join([*METHODS, *ELEMENTS])
            raise InputError(f"method must be one of {names}, not {given!r}.")
        elif given in ELEMENTS:
            self._set("elements", given)
            self._set("method", "newton")

    def _settle_scheme(self) -> None:
        """Give the paper's scheme the order that the degree and the tolerance call for."""
        degree = self.degree or 1
        scheme = at_degree(checked_scheme(self.scheme), degree)
        if self.rtol:
            if scheme.order == 1 and has_given_order(scheme):
                raise InputError(
                    "Order 1 has no error estimate, and so takes no rtol. Drop one of the two."
                )
            if degree > 1 and self.method == "splitting":
                raise InputError(
                    f"The march's error of order τ would hide what degree {degree} gains, so it "
                    "takes that degree only on one mesh. For rtol, choose the method steady."
                )
            scheme = replace(scheme, order=2)
        if scheme.tau == 0 and (self.method == "splitting" or scheme.order == 1):
            raise InputError("tau must be greater than 0. Only steady at order 2 takes 0.")
        if scheme.epsilon == 0 and degree == 1:
            raise InputError("epsilon must be greater than 0. Only a degree above 1 takes 0.")
        if self.rtol or degree > 1:
            self._set("scheme", scheme)
        # A run is the same whether or not it names the default degree.
        self._set("degree", None if degree == 1 else degree)

    def as_document(self) -> dict[str, object]:
        """The settings as a folder records them."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        del values["own_method"]
        return values | {"scheme": self.scheme and as_document(self.scheme)}

    def refused_by(self, method: str) -> list[str]:
        """The options that were given, and that this method does not take."""
        given = [name for name in MEANINGS if getattr(self, name) is not None]
        return [name for name in given if name not in METHODS[method]]

    def _settle_numbers(self) -> None:
        """Check the numbers, and make them plain ints and floats."""
        is_papers = self.method not in (*ESTIMATING, None)
        require_count("degree", self.degree, *(PAPERS_DEGREES if is_papers else NEWTON_DEGREES))
        require_count("max_steps", self.max_steps, 1)
        for name in ("rtol", "h", "step_tol", "gap", "degree", "max_steps"):
            value = getattr(self, name)
            require_positive(name, value)
            if value is not None:
                self._set(name, int(value) if name in ("degree", "max_steps") else float(value))
        for name in ("rtol", "step_tol"):
            if (getattr(self, name) or 0) >= 1:
                raise InputError(f"{name} is a relative size, so it must be below 1; try 1e-6.")

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)
