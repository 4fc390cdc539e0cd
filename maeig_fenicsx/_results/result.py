"""What `solve` and `branch` return."""

import html
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from .._methods.settings import ESTIMATING
from .._numerics.arrays import Floats
from .._numerics.field import Field
from .function import Function, evaluate, interpolate


def as_json(value: Any) -> Any:
    """A value as strict JSON has it, with null for a number that is not finite."""
    if isinstance(value, _Record):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_json(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _written(value: Decimal) -> str:
    """With an exponent only if it is very large or small."""
    return f"{value:f}" if -5 < value.adjusted() < 9 else f"{value:e}"


def right_digits(value: float, error: float | None) -> str:
    """The value down to its error's first digit, so that rounding adds at most half of that."""
    if not math.isfinite(value) or value == 0:
        return str(value)
    if error is None:
        return f"{value:.6g}"
    place = Decimal(f"{max(error, 1e-15 * abs(value)):.1e}").adjusted()
    last = min(place, Decimal(value).adjusted())
    return _written(Decimal(value).quantize(Decimal(1).scaleb(last)))


def proved(lower: float, upper: float) -> str:
    """The bounds, rounded away from each other at the second digit of their gap."""
    digits = max(2, Decimal(upper).adjusted() - Decimal(upper - lower).adjusted() + 2)
    low = Context(digits, ROUND_FLOOR).create_decimal(lower)
    high = Context(digits, ROUND_CEILING).create_decimal(upper)
    return f"{_written(low)} ≤ λ ≤ {_written(high)}  (proved)"


def _listed(numbers: Iterable[float], form: str) -> str:
    return ", ".join(format(x, form) for x in numbers)


@dataclass(frozen=True, eq=False)
class _Record:
    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {item.name: as_json(getattr(self, item.name)) for item in fields(self) if item.repr}


class _Summary(_Record):
    """A notebook shows the summary, with the digits that can be trusted, in place of the fields."""

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(_Summary):
    """One solution. Every rank holds the same numbers, and its own part of `u`."""

    problem: str
    method: str
    dimension: int
    eigenvalue: float
    error_estimate: float | None
    lower_bound: float | None = None
    upper_bound: float | None = None
    corners: Floats | None = None
    gradient: Floats | None = None
    u_min: float
    u_min_at: tuple[float, ...]
    level: float | None
    volume: float
    converged: bool
    message: str | None
    iterations: int
    dofs: int
    ranks: int
    seconds: dict[str, float]
    parameters: dict[str, float]
    history: tuple[float, ...] = field(repr=False)
    _function: Function = field(repr=False)

    @property
    def _field(self) -> Field:
        return self._function.field

    @property
    def u(self) -> dolfinx.fem.Function:
        """The solution as a DOLFINx function. To put it on a space of yours, use `interpolate`."""
        return self._function.get()

    def evaluate(self, points: ArrayLike) -> Floats:
        """u at points [..., axis], and NaN outside the mesh. Every rank must call it."""
        return evaluate(self._field, points)

    def interpolate(self, V: dolfinx.fem.FunctionSpace) -> dolfinx.fem.Function:
        """u in a scalar space on any mesh of the domain. Every rank must call it."""
        return interpolate(self._field, V)

    def __str__(self) -> str:
        lines = [] if self.converged else [f"NOT CONVERGED: {self.message}"]
        lines.append(self._value_line())
        if self.lower_bound is not None and self.upper_bound is not None:
            lines.append(proved(self.lower_bound, self.upper_bound))
        if math.isfinite(self.eigenvalue):
            lines.append(self._depth_line())
        if self.corners is not None and self.gradient is not None:
            for x, g in zip(self.corners + 0.0, self.gradient + 0.0, strict=True):
                lines.append(f"∂λ/∂x at ({_listed(x, '.9g')}) ≈ ({_listed(g, '.4g')})")
        lines.append(
            f"{self.problem} by {self.method}: {self.dofs:,} unknowns, {self.iterations:,} "
            f"iterations, {sum(self.seconds.values()):.2f} s on {self.ranks} "
            f"rank{'s' if self.ranks > 1 else ''}"
        )
        return "\n".join(lines)

    def _value_line(self) -> str:
        value = right_digits(self.eigenvalue, self.error_estimate)
        if not math.isfinite(self.eigenvalue):
            return "λ is unknown: no iterate came near a solution"
        if self.error_estimate is not None:
            return f"λ = {value}  (estimated error {self.error_estimate:.1e})"
        if self.method not in ESTIMATING and self.converged:
            return f"λₕ = {value}  (this mesh's value; its error is of order h, and not estimated)"
        return f"λ ≈ {self.eigenvalue:.3g}  (no error estimate: no digit is assured)"

    def _depth_line(self) -> str:
        # u converges more slowly than λ, and is not extrapolated.
        relative = self.error_estimate and (self.error_estimate / abs(self.eigenvalue)) ** 0.8
        relative = self.parameters.get("u_error", relative)
        # With no estimate beside it, it has only the digits that are right.
        depth = right_digits(self.u_min, 10 * abs(self.u_min) * relative if relative else None)
        scale = self.volume ** (1 / self.dimension)
        place = [round(x / scale, 3) * scale + 0.0 for x in self.u_min_at]
        return f"min u = {depth} near ({_listed(place, '.4g')})"


@dataclass(frozen=True, kw_only=True)
class Point(_Record):
    """A point of a branch. Only a fold with an estimate has a `level_error_estimate`."""

    level: float
    eigenvalue: float
    u_min: float
    error_estimate: float | None
    level_error_estimate: float | None = None
    converged: bool = True


@dataclass(frozen=True, kw_only=True, eq=False)
class Branch(_Summary):
    """A curve of solutions. `last` is the one with the highest level, or the fold if it ends there.

    `solutions` is None unless an eigenvalue was asked for, and is empty beyond the fold.
    """

    problem: str
    method: str
    dimension: int
    points: tuple[Point, ...]
    fold: Point | None
    solutions: tuple[Result, ...] | None
    volume: float
    converged: bool
    message: str | None
    ranks: int
    seconds: dict[str, float]
    last: Result | None = field(repr=False)

    def __str__(self) -> str:
        lines = [f"{'C':>12}  {'λ' if self.method in ESTIMATING else 'λₕ':<18} min u"]
        for point in self.points:
            value = right_digits(point.eigenvalue, point.error_estimate)
            lines.append(f"{point.level:12.6g}  {value:<18} {point.u_min:.4g}")
        if fold := self.fold:
            error = f"  (estimated error {fold.error_estimate:.1e})" if fold.error_estimate else ""
            lines.append(
                f"Fold at C = {right_digits(fold.level, fold.level_error_estimate)}: "
                f"λ = {right_digits(fold.eigenvalue, fold.error_estimate)}{error}"
            )
        else:
            lines.append("No fold was found on this part of the branch.")
        if self.solutions == () and self.fold and self.converged:
            lines.append("There is no solution for that λ, which lies beyond the fold.")
        lines += [
            f"Solution at C ≈ {s.level:.6g}, min u ≈ {s.u_min:.4g}" for s in self.solutions or ()
        ]
        if self.message:
            lines.append(self.message if self.converged else f"NOT CONVERGED: {self.message}")
        return "\n".join(lines)
