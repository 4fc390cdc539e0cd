"""A weight that is a UFL expression, as a DOLFINx `Function` and a `Constant` are too.

UFL reduces the expression to operations on scalars, which NumPy then does at any points. So nothing
is interpolated: exp(x[0]) is the exponential itself, whatever its mesh.
"""

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
import scipy
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.corealg.traversal import cutoff_unique_post_traversal

from .._domains import Domain
from .._numerics.arrays import Floats
from .._numerics.embedding import XY_PLANE
from .._numerics.sampled_support import spread_directions
from .._runtime.errors import InputError
from .mesh_terms import MeshTerms

type Expr = ufl.core.expr.Expr

# A mesh must hold the domain's farthest points in so many directions, even if no term needs a cell.
COVERED_DIRECTIONS = 1000

OPERATORS: dict[type, Callable[..., Any]] = {
    classes.Sum: np.add,
    classes.Product: np.multiply,
    classes.Division: np.divide,
    classes.Power: np.power,
    classes.Abs: np.abs,
    classes.MinValue: np.minimum,
    classes.MaxValue: np.maximum,
    classes.Conditional: np.where,
    classes.EQ: np.equal,
    classes.NE: np.not_equal,
    classes.LT: np.less,
    classes.LE: np.less_equal,
    classes.GT: np.greater,
    classes.GE: np.greater_equal,
    classes.AndCondition: np.logical_and,
    classes.OrCondition: np.logical_or,
    classes.NotCondition: np.logical_not,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Cos: np.cos,
    classes.Sin: np.sin,
    classes.Tan: np.tan,
    classes.Cosh: np.cosh,
    classes.Sinh: np.sinh,
    classes.Tanh: np.tanh,
    classes.Acos: np.arccos,
    classes.Asin: np.arcsin,
    classes.Atan: np.arctan,
    classes.Atan2: np.arctan2,
    classes.Erf: lambda x: scipy.special.erf(x),
    classes.BesselJ: lambda order, x: scipy.special.jv(order, x),
    classes.BesselY: lambda order, x: scipy.special.yv(order, x),
    classes.BesselI: lambda order, x: scipy.special.iv(order, x),
    classes.BesselK: lambda order, x: scipy.special.kv(order, x),
}


def is_of_ufl(given: object) -> bool:
    """Whether this is one of UFL's or DOLFINx's objects that a user may mean as a weight."""
    return isinstance(given, classes.Expr | classes.BaseForm | dolfinx.fem.Expression)


class UflWeight:
    """A function of the rows x[0], x[1] and x[2], with the values that the expression has now.

    Every rank of the expression's meshes must make it. After that, it does not communicate.
    """

    def __init__(self, given: object, domain: Domain | None, subject: str) -> None:
        expression = _checked_scalar(given, subject)
        is_leaf = [kind not in OPERATORS for kind in classes.Expr._ufl_all_classes_]
        #: Each operation comes after its operands, and the whole expression last.
        self._steps = list(cutoff_unique_post_traversal(_on_scalars(expression), is_leaf))
        self._embedding = (domain and domain.embedding) or XY_PLANE

        #: The terms that are numbers, and for those that are coordinates their axes.
        self._numbers: dict[Expr, float] = {}
        self._axes: dict[Expr, int] = {}
        on_meshes: dict[ufl.Mesh, list[Expr]] = {
            mesh: [] for mesh in _meshes_of(expression, subject)
        }
        for term in (step for step in self._steps if type(step) not in OPERATORS):
            whole, index = _split_off_index(term)
            if isinstance(whole, classes.SpatialCoordinate):
                self._axes[term] = index[0]
            elif isinstance(whole, dolfinx.fem.Constant):
                self._numbers[term] = float(whole.value[index])
            elif isinstance(whole, classes.ConstantValue):
                self._numbers[term] = float(term)
            else:
                on_meshes[ufl.domain.extract_unique_domain(term)].append(term)

        self._is_in_space = any(mesh.geometric_dimension == 3 for mesh in on_meshes)
        self._dimension = min((mesh.topological_dimension for mesh in on_meshes), default=3)
        self._mesh_terms = [
            MeshTerms(dolfinx.mesh.Mesh(mesh.ufl_cargo(), mesh), terms, domain, subject)
            for mesh, terms in on_meshes.items()
        ]
        self.is_on_a_mesh = any(on_meshes.values())
        if domain:
            self._require_cover(domain)

    def __call__(self, x: Floats) -> Floats:
        """The values at points whose coordinates are the three rows of x."""
        points = x[: self._dimension].T
        if self._is_in_space and self._dimension == 2:
            x = self._embedding.in_space(points).T
        values: dict[Expr, Any] = self._numbers | {term: x[i] for term, i in self._axes.items()}
        for on_mesh in self._mesh_terms:
            if on_mesh.terms:
                values |= zip(on_mesh.terms, on_mesh(points).T, strict=True)
        for step in self._steps:
            if step not in values:
                values[step] = OPERATORS[type(step)](*(values[each] for each in step.ufl_operands))
        return np.asarray(values[self._steps[-1]], dtype=float)

    def _require_cover(self, domain: Domain) -> None:
        directions = spread_directions(domain.dimension, COVERED_DIRECTIONS)
        for on_mesh in self._mesh_terms:
            on_mesh(domain.frame.from_round(domain.farthest(directions)))


def _checked_scalar(given: object, subject: str) -> Expr:
    """The expression, unless it is not one real number at each point."""
    expression = given.ufl_expression if isinstance(given, dolfinx.fem.Expression) else given
    if not isinstance(expression, classes.Expr):
        raise InputError(f"{subject} is a UFL form. Pass its integrand, with no measure.")
    if expression.ufl_shape or expression.ufl_free_indices:
        shape = expression.ufl_shape + expression.ufl_index_dimensions
        raise InputError(f"{subject} must be a scalar, and this UFL one has the shape {shape}.")
    for terminal in ufl.algorithms.extract_type(expression, classes.Terminal):
        if isinstance(terminal, dolfinx.fem.Function | dolfinx.fem.Constant):
            is_real = np.dtype(terminal.dtype).kind == "f"
        elif isinstance(terminal, classes.FormArgument | classes.Constant):
            raise InputError(
                f"{subject} has a UFL {type(terminal).__name__}, which has no values. Use a "
                "DOLFINx Function or Constant."
            )
        else:
            is_real = not isinstance(terminal, classes.ComplexValue)
        if not is_real:
            raise InputError(f"{subject} must be real, and this UFL one has a complex term.")
    return expression


def _meshes_of(expression: Expr, subject: str) -> list[ufl.Mesh]:
    """Its meshes, in the same order on every rank."""
    meshes = set(ufl.domain.extract_domains(expression))
    if any(mesh.ufl_cargo() is None for mesh in meshes):
        raise InputError(f"{subject} is on a UFL mesh that has no cells. Use a DOLFINx mesh.")
    return sorted(meshes, key=lambda mesh: mesh.ufl_id())


def _on_scalars(expression: Expr) -> Expr:
    """The same with no sum over an index, and with derivatives and indices only on terminals."""
    lowered = remove_complex_nodes(apply_derivatives(apply_algebra_lowering(expression)))
    return ufl.algorithms.expand_indices(ufl.algorithms.strip_variables(lowered))


def _split_off_index(term: Expr) -> tuple[Expr, tuple[int, ...]]:
    """What a term is a component of, and which. A scalar is its own."""
    if not isinstance(term, classes.Indexed):
        return term, ()
    whole, index = term.ufl_operands
    return whole, tuple(map(int, index))
