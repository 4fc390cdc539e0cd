"""The derivative of λ by the corners, and its error. docs/shape.md has the formula.

A change δh of the support function gives δλ = −c Σ δh(p), over weighted outward normals p, each
as long as its share of ∫ |∇u|^(d+1) dθ. Moving a corner by δx gives δh(p) = δx · p on its own cone.

Since ∫ δh |∇u|^(d+1) dθ = (d + 1) λ ∫ δh(∇u) |u|^q dx, the vectors ∇u |u|^q dx in the domain serve
for the p too. A method that has none of its own gets those, from its u.

The affine law says what every affine motion of the corners does to λ. That gives c, and corrects
the rest. The size of the correction, and the change from the stage before, estimate the error.
"""

from typing import NamedTuple

import numpy as np

from .._domains import Polytope
from .._numerics.arrays import Floats
from .._numerics.cofactors import adjugates
from .._numerics.element import quadrature
from .._problems.problem import Problem
from .._runtime.parallel import Comm, total
from .method import power_of, size_exponent
from .states import Iterate, Solution

# The cones cut through the cells, so quadrature needs many points. These keep it cheap beside λ.
POINTS_PER_UNKNOWN = 45
FEWEST_POINTS = 2e5
MOST_POINTS = 2e6
# The error is taken as this times the larger of its two signs (benchmarks/fields.py).
ERROR_FACTOR = 2


class Gradient(NamedTuple):
    """The corners as the user listed them, and λ's derivative by each."""

    corners: Floats
    rows: Floats
    #: An estimate of the largest error of a row, over the longest row. One stage alone gives none.
    error: float | None


def shape_gradient(comm: Comm, body: Polytope, problem: Problem, solution: Solution) -> Gradient:
    """That of a solution. Every rank must call this."""

    def of(iterate: Iterate) -> tuple[Floats, Floats]:
        """The derivatives [corner, axis] as they are found, and as the affine law corrects them."""
        found = _shares_of_dilation(comm, body, iterate, power_of(problem))
        dilation = -size_exponent(problem, body.dimension) * solution.eigenvalue
        to_gradient = dilation * body.frame.inverse
        return found @ to_gradient, _held_to_affine_law(found, body.round_corners) @ to_gradient

    found, gradient = of(solution.iterate)
    error = None
    if solution.coarser:
        _, coarser = of(solution.coarser[-1])
        lengths = np.linalg.norm([gradient, found - gradient, coarser - gradient], axis=2)
        error = float(ERROR_FACTOR * lengths[1:].max() / lengths[0].max())
    if body.listed is None:
        return Gradient(body.corners.copy(), gradient, error)
    points, axes = body.listed
    rows = np.zeros(points.shape)
    rows[body.rows] = gradient @ axes
    return Gradient(points.copy(), rows, error)


def _shares_of_dilation(comm: Comm, body: Polytope, iterate: Iterate, q: float) -> Floats:
    """The derivatives b [corner, axis] by the round corners y, scaled so that Σ b · y = 1."""
    normals = iterate.u.weighted_normals()
    if normals is None:
        normals = _weighted_gradients(iterate, q)
    corner = body.farthest_corner(np.nan_to_num(normals))
    own_sums = [np.bincount(corner, component, len(body.corners)) for component in normals.T]
    sums = total(comm, own_sums).T
    return sums / np.vdot(sums, body.round_corners)


def _held_to_affine_law(b: Floats, y: Floats) -> Floats:
    """The nearest such derivatives with Σ b = 0 and Σ y bᵀ = I / d. Long rows change the most."""
    if not np.isfinite(b).all():
        return b
    d = y.shape[1]
    motions = np.column_stack([y, np.ones(len(y))])
    defects = np.eye(d + 1, d) / d - motions.T @ b
    weighted = np.linalg.norm(b, axis=1, keepdims=True) * motions
    return b + weighted @ np.linalg.lstsq(motions.T @ weighted, defects)[0]


def _weighted_gradients(iterate: Iterate, q: float) -> Floats:
    """∇u |u|^q dx at the quadrature points of this rank's cells, which serves any method."""
    u = iterate.u.field()
    count = np.clip(POINTS_PER_UNKNOWN * iterate.dofs, FEWEST_POINTS, MOST_POINTS)
    per_cell = count / total(u.comm, len(u.nodes))
    order = min(2 * per_cell ** (1 / u.element.dimension), 4 * u.element.degree - 2)
    points, weights = quadrature(u.element.cell, max(2, int(order)))
    values, *slopes = u.element.table(points, 1)
    # As [cell, point, reference axis, ...]. The cofactors are the inverse times the determinant.
    jacobians = np.stack([slope @ u.nodes for slope in slopes], axis=2)
    rises = np.stack([u.values @ slope.T for slope in slopes], axis=2)
    cofactors, determinants = adjugates(jacobians)
    density = weights * np.abs(u.values @ values.T) ** q * np.sign(determinants[:, :1])
    normals = np.einsum("cpa,cpai,cp->cpi", rises, cofactors, density)
    return normals.reshape(-1, normals.shape[-1])
