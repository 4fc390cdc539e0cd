"""The gradient and the Hessian of a `Field`, at any points. Every function here is collective.

A field that was solved for has the derivatives of its polynomials. One that only holds the values
of some other approximation may have very thin cells, across which those derivatives would magnify
its least error. So it is differenced, with steps that do not depend on its cells.
"""

from typing import NamedTuple

import numpy as np
import scipy

from .._runtime.parallel import from_each
from .arrays import Floats, inverse, largest_products
from .cone import PLACES
from .field import Field

# Derivatives jump from cell to cell. A point is moved inwards by this share, and askew, so that one
# on a cell's side has the same cell on any number of ranks.
NUDGE = 1e-11
ASKEW = np.array([0.0613, 0.0877, 0.0419])
# By dimension, the longest and the shortest step in the round image (benchmarks/derivatives.py).
LONGEST_STEP = {2: 0.04, 3: 0.12}
SHORTEST_STEP = {2: 0.001, 3: 0.01}
# u may be singular on the boundary, so a step is at most this share of the distance to that.
SHARE_OF_DEPTH = 0.2
# A difference takes u at these multiples of the step.
MULTIPLES = np.array([-2, -1, 0, 1, 2])
FIRST_DIFFERENCE = np.array([1, -8, 0, 8, -1]) / 12
SECOND_DIFFERENCE = np.array([-1, 16, -30, 16, -1]) / 12


class Derivatives(NamedTuple):
    """As [point, axis] and [point, axis, axis], with NaN at points outside the mesh."""

    gradients: Floats
    hessians: Floats


def own_hessians(field: Field, points: Floats) -> Floats:
    """Those that a method has put beside its u."""
    assert field.hessians is not None
    entries = field.within_mesh(field.hessians, field.frame.to_round(points))
    return entries[:, PLACES[field.element.dimension]]


def of_polynomials(field: Field, points: Floats) -> Derivatives:
    """Those of the polynomial on each point's cell."""
    return _in_domain(field, _round_of_polynomials(field, field.frame.to_round(points)))


def by_differences(field: Field, points: Floats) -> Derivatives:
    """Central differences of fourth order. Right at the boundary they are the polynomials'."""
    y = field.frame.to_round(points)
    d = y.shape[1]
    steps = np.minimum(SHARE_OF_DEPTH * _depths(field, y), LONGEST_STEP[d])
    has_room = steps >= SHORTEST_STEP[d]
    found = Derivatives(np.empty((len(y), d)), np.empty((len(y), d, d)))
    inner = _round_differences(field, y[has_room], steps[has_room])
    outer = _round_of_polynomials(field, y[~has_room])
    for whole, of_inner, of_outer in zip(found, inner, outer, strict=True):
        whole[has_room] = of_inner
        whole[~has_room] = of_outer
    return _in_domain(field, found)


def _depths(field: Field, y: Floats) -> Floats:
    """How far inside the hull of the cells' vertices these round points are."""
    d = y.shape[1]
    vertices = field.nodes[:, : field.vertices.shape[1]].reshape(-1, d)
    # Rounded and sorted, they give the same hull on any number of ranks.
    points = np.unique(np.vstack(from_each(field.comm, vertices)).round(9), axis=0)
    planes = scipy.spatial.ConvexHull(points).equations
    rows = np.column_stack([y, np.ones(len(y))])
    return -np.einsum("pk,pk->p", rows, planes[largest_products(rows, planes)])


def _round_differences(field: Field, y: Floats, steps: Floats) -> Derivatives:
    """From lines along the axes, and along both diagonals of each pair of them."""
    d = y.shape[1]
    axes = np.eye(d)
    first, second = np.triu_indices(d, 1)
    lines = np.vstack([axes, axes[first] + axes[second], axes[first] - axes[second]])
    # As [line, multiple, axis].
    stencil = MULTIPLES[:, None] * (lines / np.linalg.norm(lines, axis=1, keepdims=True))[:, None]
    stencils = y[:, None, None] + np.multiply.outer(steps, stencil)
    values = field.at_round_points(stencils.reshape(-1, d)).reshape(stencils.shape[:-1])

    slopes = values @ FIRST_DIFFERENCE / steps[:, None]
    curvatures = values @ SECOND_DIFFERENCE / steps[:, None] ** 2
    along_axes, rising, falling = np.split(curvatures, [d, d + len(first)], axis=1)
    hessians = along_axes[:, None] * axes
    hessians[:, first, second] = (rising - falling) / 2
    hessians[:, second, first] = (rising - falling) / 2
    return Derivatives(slopes[:, :d], hessians)


@np.errstate(all="ignore")
def _round_of_polynomials(field: Field, y: Floats) -> Derivatives:
    """A cell's map is y(ξ), and u is a polynomial in ξ. With J = ∂y/∂ξ, the chain rule gives

    ∇u = J⁻ᵀ ∂u/∂ξ,      D²u = J⁻ᵀ (∂²u/∂ξ² − Σₐ ∂u/∂yₐ ∂²yₐ/∂ξ²) J⁻¹.
    """
    d = field.element.dimension
    nudged = (1 - NUDGE) * y + NUDGE * ASKEW[:d]
    rows = field.within_mesh(np.dstack([field.nodes, field.values]), nudged, order=2)
    # As [point, derivative, component]. The components are the d coordinates, and then u.
    jets = rows.reshape(len(y), rows.shape[1] // (d + 1), d + 1)
    first = jets[:, 1 : d + 1]
    second = jets[:, d + 1 :][:, PLACES[d]]

    # As [point, axis, reference axis].
    to_axes = inverse(first[..., :d])
    gradients = np.einsum("pai,pi->pa", to_axes, first[..., d])
    curvatures = second[..., d] - np.einsum("pija,pa->pij", second[..., :d], gradients)
    return Derivatives(gradients, to_axes @ curvatures @ to_axes.swapaxes(1, 2))


def _in_domain(field: Field, in_round_image: Derivatives) -> Derivatives:
    to_round = field.frame.inverse
    hessians = to_round.T @ in_round_image.hessians @ to_round
    return Derivatives(
        in_round_image.gradients @ to_round, (hessians + hessians.swapaxes(1, 2)) / 2
    )
