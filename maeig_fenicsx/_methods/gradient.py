"""The derivative of λ by the corners. docs/shape.md has the formula.

A change δh of the support function gives δλ = −c Σ δh(p), over `pulls` p: outward normals, each as
long as its share of ∫ |∇u|^(n+1) dθ. Moving a corner by δx gives δh(p) = δx · p on its own cone.
"""

import numpy as np

from .._checker import adjugates
from .._domains import Polytope
from .._numerics.arrays import Floats
from .._numerics.element import quadrature
from .._problems.problem import Power
from .._runtime.parallel import Comm, total
from .method import Solution, size_exponent

# The cones cut through the cells, so quadrature needs many points. These keep it cheap beside λ.
POINTS_PER_UNKNOWN, MOST_POINTS = 45, 2e6


def shape_gradient(
    comm: Comm, body: Polytope, problem: Power, solution: Solution
) -> tuple[Floats, Floats]:
    """The corners as the user listed them, and λ's derivative by each."""
    pulls = solution.pulls() if solution.pulls else _pulls_of(solution, problem.q)
    corner = body.farthest_corner(np.nan_to_num(pulls))
    sums = total(comm, [np.bincount(corner, p, len(body.corners)) for p in pulls.T]).T
    # The affine law says what a dilation does to λ, and so gives c.
    dilation = -size_exponent(problem, body.dimension) * solution.eigenvalue
    gradient = sums @ body.frame.inverse * (dilation / np.vdot(sums, body.round_corners))
    if body.listed is None:
        return body.corners.copy(), gradient
    points, axes = body.listed
    rows = np.zeros(points.shape)
    rows[body.rows] = gradient @ axes
    return points.copy(), rows


def _pulls_of(solution: Solution, q: float) -> Floats:
    """∇u |u|^q dx at the quadrature points of this rank's cells, which serves any method."""
    u = solution.u()
    per_cell = min(POINTS_PER_UNKNOWN * solution.dofs, MOST_POINTS) / total(u.comm, len(u.nodes))
    order = min(2 * per_cell ** (1 / u.element.dimension), 4 * u.element.degree - 2)
    points, weights = quadrature(u.element.cell, max(2, int(order)))
    values, *slopes = u.element.table(points, 1)
    # As [cell, point, reference axis, ...]. The cofactors are the inverse times the determinant.
    jacobians = np.stack([slope @ u.nodes for slope in slopes], axis=2)
    rises = np.stack([u.values @ slope.T for slope in slopes], axis=2)
    cofactors, determinants = adjugates(jacobians)
    density = weights * np.abs(u.values @ values.T) ** q * np.sign(determinants[:, :1])
    pulls = np.einsum("cpa,cpai,cp->cpi", rises, cofactors, density)
    return pulls.reshape(-1, pulls.shape[-1])
