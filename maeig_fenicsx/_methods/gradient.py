"""The derivative of λ by the corners. docs/shape.md has the formula.

A change δh of the support function gives δλ = −c Σ δh(p), over weighted outward normals p, each
as long as its share of ∫ |∇u|^(d+1) dθ. Moving a corner by δx gives δh(p) = δx · p on its own cone.

Since ∫ δh |∇u|^(d+1) dθ = (d + 1) λ ∫ δh(∇u) |u|^q dx, the vectors ∇u |u|^q dx in the domain serve
for the p too. A method that has none of its own gets those, from its u.
"""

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
MOST_POINTS = 2e6


def shape_gradient(
    comm: Comm, body: Polytope, problem: Problem, solution: Solution
) -> tuple[Floats, Floats]:
    """The corners as the user listed them, and λ's derivative by each."""
    normals = solution.iterate.u.weighted_normals()
    if normals is None:
        normals = _weighted_gradients(solution.iterate, power_of(problem))
    corner = body.farthest_corner(np.nan_to_num(normals))
    own_sums = [np.bincount(corner, component, len(body.corners)) for component in normals.T]
    # As [corner, axis].
    sums = total(comm, own_sums).T
    # The affine law says what a dilation does to λ, and so gives c.
    dilation = -size_exponent(problem, body.dimension) * solution.eigenvalue
    factor = dilation / np.vdot(sums, body.round_corners)
    gradient = sums @ body.frame.inverse * factor
    if body.listed is None:
        return body.corners.copy(), gradient
    points, axes = body.listed
    rows = np.zeros(points.shape)
    rows[body.rows] = gradient @ axes
    return points.copy(), rows


def _weighted_gradients(iterate: Iterate, q: float) -> Floats:
    """∇u |u|^q dx at the quadrature points of this rank's cells, which serves any method."""
    u = iterate.u.field()
    per_cell = min(POINTS_PER_UNKNOWN * iterate.dofs, MOST_POINTS) / total(u.comm, len(u.nodes))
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
