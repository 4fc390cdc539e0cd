"""What `solve` and `branch` return."""

import html
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from .._methods.settings import ESTIMATING
from .._numerics.arrays import Floats
from .._numerics.embedding import Embedding
from .._numerics.field import Field
from .._numerics.nodal import Nodal
from .._runtime.printing import printable
from .digits import down_to_error, enclosure, right_digits
from .evaluation import evaluate, interpolate
from .function import Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A method that was tried and set aside: its name as "method", and why as "reason".
type Attempt = dict[str, str]
# The `problem` of a result of `dirichlet`.
DIRICHLET = "dirichlet"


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


def data_captions(weight: str | None, boundary: str | None = None) -> list[str]:
    """What summaries and pictures say of a weight, or of the f and φ of a Dirichlet problem."""
    if weight is None:
        return []
    if boundary is not None:
        return [
            f"with det D²u = {_written(weight)}",
            f"and on the boundary u = {_written(boundary)}",
        ]
    if weight == "function":
        return ["with a weight f given as a function"]
    return [f"with the weight f = {_written(weight)}"]


def _written(formula: str) -> str:
    return "a given function" if formula == "function" else " ".join(formula.split())


def _remarks(parts: dict[str, str], attempts: Iterable[Attempt]) -> list[str]:
    """A summary's lines on a user's parts, and on the methods that were set aside."""
    lines = []
    if parts:
        replaced = ", ".join(f"{name} by {own_name}" for name, own_name in parts.items())
        lines.append(f"with parts of the scheme replaced: {replaced}")
    return lines + [f"Also tried {each['method']}: {each['reason']}." for each in attempts]


def _listed(numbers: Iterable[float], form: str) -> str:
    return ", ".join(format(x, form) for x in numbers)


@dataclass(frozen=True, eq=False)
class _Record:
    def to_dict(self) -> dict[str, Any]:
        """Give the fields as the plain object that ``--json`` prints."""
        return {item.name: as_json(getattr(self, item.name)) for item in fields(self) if item.repr}


class _Summary(_Record):
    """A notebook shows the summary, with the digits that can be trusted, in place of the fields."""

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(_Summary):
    """One solution, from `solve` or `dirichlet`. Printing it shows the digits that can be trusted.

    Every rank holds the same numbers, and its own part of `u`.

    Attributes
    ----------
    eigenvalue
        λ. For the paper's scheme with no ``rtol`` it is the mesh's own λₕ. It is NaN if no iterate
        came near a solution. It is 1 for `dirichlet`.
    error_estimate
        An estimate of the absolute error in λ, or None. It is not a proof.
    error_terms
        The parts of that estimate by their causes, from the largest. They add up to it. There are
        none with no estimate, or from a folder that did not store them.
    u_error
        For `dirichlet`, an estimate of the largest absolute error in u, or None if its meshes give
        none. It is not a proof. For any other result it is None.
    converged
        Whether the result can be trusted as far as it says.
    message
        Why it has not converged, or None.
    lower_bound, upper_bound
        Proved bounds on λ, if they were asked for.
    corners, gradient
        If the gradient was asked for: arrays with a row for each corner, which hold its place and
        the derivative of λ by that.
    u_min, u_min_at
        The least value of u, and its place.
    problem, level
        The name of the problem, and the C in its constraint ∫G(u) = C. A power has no level.
    weight
        The formula of the weight, ``"function"`` if it was given as one, or None. For
        `dirichlet` it is that of f.
    dimension, volume
        Those of the domain.
    method
        The method that gave this answer.
    replaced_parts
        For each part of the paper's scheme that you have replaced, the name of your function. λ is
        then that of the changed scheme.
    attempts
        The other methods that were tried. Each is a dictionary with the ``"method"``, and the
        ``"reason"`` why it was set aside.
    parameters
        What the method chose, such as ``"degree"`` or ``"h"``. With a gradient, its
        ``"gradient_error"`` estimates the largest error of a row, relative to the longest row.
    history
        λ after each iteration.
    iterations, dofs, ranks
        The numbers of iterations, of unknowns and of MPI ranks.
    seconds
        The time that was spent on the ``"mesh"``, to ``"compile"`` forms, and to ``"solve"``.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> result = maeig.solve("square")
    >>> result.converged, result.method, round(result.eigenvalue, 3)
    (True, 'newton', 52.243)
    >>> round(result.u_min, 3), [round(x, 3) for x in result.u_min_at]
    (-1.618, [0.5, 0.5])
    """

    problem: str
    weight: str | None = None
    method: str
    replaced_parts: dict[str, str] = field(default_factory=dict)
    dimension: int
    eigenvalue: float
    error_estimate: float | None
    error_terms: dict[str, float] = field(default_factory=dict)
    u_error: float | None = None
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
    attempts: tuple[Attempt, ...] = ()
    iterations: int
    dofs: int
    ranks: int
    seconds: dict[str, float]
    parameters: dict[str, float]
    history: tuple[float, ...] = field(repr=False)
    _function: Function = field(repr=False)
    _nodal: Nodal | None = field(default=None, repr=False)
    _embedding: Embedding | None = field(default=None, repr=False)
    #: For a Dirichlet problem, the formula of its boundary data, or "function".
    _boundary: str | None = field(default=None, repr=False)
    #: The gap that was asked for, which the printed bounds must show.
    _gap: float | None = field(default=None, repr=False)
    #: False for bounds that were stored with no certificate, which nothing can check.
    _is_proved: bool = field(default=True, repr=False)

    @property
    def _field(self) -> Field:
        return self._function.field

    @property
    def u(self) -> dolfinx.fem.Function:
        """The solution as a DOLFINx function, on a mesh of the method's choice.

        The cells of ``newton`` can be too thin for DOLFINx to find points in. Use `evaluate` for
        values, and `interpolate` to put u on a space of yours.

        Examples
        --------
        >>> import maeig_fenicsx as maeig
        >>> u = maeig.solve("disk", method="steady", h=0.2).u
        >>> u.name, u.function_space.ufl_element().degree
        ('u', 1)
        """
        return self._function.get()

    def evaluate(self, points: ArrayLike, derivative: int = 0) -> Floats:
        """Give u, ∇u or D²u at some points. Every rank must call this, with points of its own.

        Parameters
        ----------
        points
            An array whose last axis has the coordinates. In the plane, a third may be 0 throughout.
            A flat domain that was given in space also takes points of space that lie in its plane.
        derivative
            0 for the values, 1 for the gradients, and 2 for the Hessians. The Hessian of the
            paper's scheme is its p, and ``monotone`` has none.

        Returns
        -------
        numpy.ndarray
            The values [point], the gradients [point, axis] or the Hessians [point, axis, axis].
            They are NaN at points outside the domain.

        Examples
        --------
        >>> import maeig_fenicsx as maeig
        >>> maeig.solve("disk").evaluate([[0, 0], [2, 0]]).round(3).tolist()
        [-1.159, nan]
        >>> maeig.solve("disk").evaluate([0, 0], derivative=2).diagonal().round(2).tolist()
        [3.17, 3.17]
        """
        return evaluate(self._field, self._embedding, points, derivative, self.method)

    def interpolate(self, V: dolfinx.fem.FunctionSpace) -> dolfinx.fem.Function:
        """Give u as a function of your own space. Every rank must call this.

        Parameters
        ----------
        V
            A scalar DOLFINx space on any mesh of the domain. A node that is just outside the
            result's own mesh gets 0, or with boundary data the nearest value. One that is far
            outside is an error.

        Returns
        -------
        dolfinx.fem.Function
            The interpolant.

        Examples
        --------
        >>> from mpi4py import MPI
        >>> import dolfinx, maeig_fenicsx as maeig
        >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
        >>> V = dolfinx.fem.functionspace(mesh, ("Lagrange", 2))
        >>> round(float(maeig.solve(mesh).interpolate(V).x.array.min()), 3)
        -1.618
        """
        return interpolate(self._field, self._embedding, V, has_data=self._boundary is not None)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the contours of u, with their values. Every rank must call this, and each draws.

        Of a solid it draws the plane x₃ = const through the minimum, or through the middle if the
        problem has boundary data.

        Parameters
        ----------
        ax
            Matplotlib's axes to draw on. By default they are its current ones.

        Returns
        -------
        matplotlib.axes.Axes
            Those axes.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> import maeig_fenicsx as maeig
        >>> ax = maeig.solve("ngon:5").plot(Figure().add_subplot())
        >>> ax.figure.savefig("pentagon.png")
        """
        from . import on_axes

        return on_axes.contours(self, ax)

    def __str__(self) -> str:
        lines = [] if self.converged else [f"NOT CONVERGED: {self.message}"]
        lines.append(self._value_line() if self._boundary is None else self._error_line())
        if self.lower_bound is not None and self.upper_bound is not None:
            remark = "proved" if self._is_proved else "stored with no certificate, so not checked"
            lines.append(enclosure(self.lower_bound, self.upper_bound, remark, self._gap))
        if math.isfinite(self.eigenvalue) and math.isfinite(self.u_min):
            lines.append(self._depth_line())
        if self.corners is not None and self.gradient is not None:
            for x, g in zip(self.corners + 0.0, self.gradient + 0.0, strict=True):
                lines.append(f"∂λ/∂x at ({_listed(x, '.9g')}) ≈ ({_listed(g, '.4g')})")
            lines.append(self._gradient_line())
        lines += data_captions(self.weight, self._boundary)
        lines += _remarks(self.replaced_parts, self.attempts)
        lines.append(
            f"{self.problem} by {self.method}: {self.dofs:,} unknowns, {self.iterations:,} "
            f"iterations, {sum(self.seconds.values()):.2f} s on {self.ranks} "
            f"rank{'s' if self.ranks > 1 else ''}"
        )
        return printable("\n".join(lines))

    def _value_line(self) -> str:
        value = right_digits(self.eigenvalue, self.error_estimate)
        if not math.isfinite(self.eigenvalue):
            return "λ is unknown: no iterate came near a solution"
        if self.error_estimate is not None:
            return f"λ = {value}  (estimated error {self.error_estimate:.1e})"
        if self.method not in ESTIMATING and self.converged:
            error = "is of order h, and not estimated"
            if self.parameters.get("order") == 2:
                error = "is not estimated without rtol"
            if self.parameters.get("degree", 1) > 1:
                # Meshes of such a degree differ only beyond the usual six digits.
                value = f"{self.eigenvalue:.10g}"
            return f"λₕ = {value}  (this mesh's value; its error {error})"
        return f"λ ≈ {self.eigenvalue:.3g}  (no error estimate: no digit is assured)"

    def _error_line(self) -> str:
        if not math.isfinite(self.u_min):
            return "u is unknown: no iterate came near a solution"
        if self.u_error is None:
            return "u has no error estimate: no digit is assured"
        return f"u has the estimated error {self.u_error:.1e}"

    def _gradient_line(self) -> str:
        error = self.parameters.get("gradient_error")
        if error is None:
            line = "The gradient has no error estimate."
        else:
            share = f"{100 * error:.0f}%" if error >= 0.01 else f"{error:.0e}"
            line = f"The gradient may be off by {share} of its longest row."
        if self.method != "newton":
            line += f" That of {self.method} is rough, and the method newton gives a better one."
        return line

    def _depth_line(self) -> str:
        # u converges more slowly than λ, and is not extrapolated.
        relative = self.parameters.get("u_error")
        if relative is None and self.error_estimate:
            relative = (self.error_estimate / abs(self.eigenvalue)) ** 0.8
        # With no estimate beside it, it has only the digits that are right.
        error = 10 * abs(self.u_min) * relative if relative else None
        depth = right_digits(self.u_min, error)
        if self._boundary is not None:
            depth = down_to_error(self.u_min, self.u_error)
        decimals = 3 - round(math.log10(self.volume) / self.dimension)
        place = [round(x, decimals) + 0.0 for x in self.u_min_at]
        return f"min u = {depth} near ({_listed(place, '.4g')})"


@dataclass(frozen=True, kw_only=True)
class Point(_Record):
    """A point of a `Branch`, or its fold.

    Attributes
    ----------
    level
        The C in the constraint ∫G(u) = C.
    eigenvalue, error_estimate
        λ, and an estimate of its absolute error or None.
    u_min
        The least value of u.
    level_error_estimate
        For a fold, an estimate of the absolute error in its level. Otherwise it is None.
    converged
        Whether the point has met its tolerance.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> fold = maeig.branch("disk", stop_at_fold=True).fold
    >>> round(fold.level, 2), round(fold.eigenvalue, 4), round(fold.u_min, 2)
    (10.22, 3.7618, -2.59)
    """

    level: float
    eigenvalue: float
    u_min: float
    error_estimate: float | None
    level_error_estimate: float | None = None
    converged: bool = True


def points_and_fold(stored: dict[str, Any]) -> tuple[list[Point], Point | None]:
    """Those of a branch's result.json, or of the state in its checkpoint."""
    points = [Point(**item) for item in stored["points"]]
    fold = Point(**stored["fold"]) if stored["fold"] else None
    return points, fold


@dataclass(frozen=True, kw_only=True, eq=False)
class Branch(_Summary):
    """A curve of solutions, as `branch` returns it. Printing it shows a table.

    Attributes
    ----------
    points
        Each `Point`, by rising level.
    fold
        The `Point` at which λ first turns back, or None if the branch has not passed one.
    solutions
        None, unless an eigenvalue was asked for. It then has a `Result` for each solution with
        that λ: two, or none beyond the fold, or one if λ is the fold's within its error.
    last
        The `Result` at the end of the branch, with its u.
    converged, message
        Whether the branch has reached its goal within the tolerance, and why not.
    problem, weight, method, replaced_parts, attempts, dimension, volume, ranks, seconds
        As in `Result`.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> branch = maeig.branch("disk", eigenvalue=3)
    >>> [round(solution.u_min, 2) for solution in branch.solutions]
    [-1.56, -3.99]
    """

    problem: str
    weight: str | None = None
    method: str
    replaced_parts: dict[str, str] = field(default_factory=dict)
    dimension: int
    points: tuple[Point, ...]
    fold: Point | None
    solutions: tuple[Result, ...] | None
    volume: float
    converged: bool
    message: str | None
    attempts: tuple[Attempt, ...] = ()
    ranks: int
    seconds: dict[str, float]
    last: Result | None = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw −min u against λ, with the fold, and with error bars where they can be seen.

        Parameters
        ----------
        ax
            Matplotlib's axes to draw on. By default they are its current ones. Each branch on
            the same axes gets the next colour.

        Returns
        -------
        matplotlib.axes.Axes
            Those axes.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> import maeig_fenicsx as maeig
        >>> ax = Figure().add_subplot()
        >>> for domain in ("disk", "ngon:6"):
        ...     ax = maeig.branch(domain, to=12).plot(ax)
        >>> ax.figure.savefig("branches.png")
        """
        from . import on_axes

        return on_axes.bifurcation(self, ax)

    def __str__(self) -> str:
        has_estimates = any(point.error_estimate is not None for point in self.points)
        symbol = printable("λ" if has_estimates or self.method in ESTIMATING else "λₕ")
        lines = [f"{'C':>12}  {symbol:<18} min u"]
        for point in self.points:
            value = right_digits(point.eigenvalue, point.error_estimate)
            lines.append(f"{point.level:12.6g}  {value:<18} {point.u_min:.4g}")
        if fold := self.fold:
            error = f"  (estimated error {fold.error_estimate:.1e})" if fold.error_estimate else ""
            lines.append(
                f"Fold at C = {right_digits(fold.level, fold.level_error_estimate)}: "
                f"{symbol} = {right_digits(fold.eigenvalue, fold.error_estimate)}{error}"
            )
        else:
            lines.append("No fold was found on this part of the branch.")
        if self.solutions == () and self.fold and self.converged:
            lines.append("There is no solution for that λ, which lies beyond the fold.")
        lines += [
            f"Solution at C ≈ {s.level:.6g}, min u ≈ {s.u_min:.4g}" for s in self.solutions or ()
        ]
        lines += data_captions(self.weight)
        lines += _remarks(self.replaced_parts, self.attempts)
        if self.message:
            lines.append(self.message if self.converged else f"NOT CONVERGED: {self.message}")
        return printable("\n".join(lines))
