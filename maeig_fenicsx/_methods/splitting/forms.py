"""The forms of the paper's scheme, for continuous piecewise linear functions.

A symmetric tensor is stored as its upper triangle, in the order of `components`.
"""

from typing import Any

import ufl

from ..._numerics.cone import PLACES

Expression = Any

# The vertex rule lumps the mass, and one point is exact for the other integrands.
lumped = ufl.dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
dx = ufl.dx(degree=1)


def components(d: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(d) for j in range(i, d)]


def symmetric(upper: Expression, d: int) -> Expression:
    return ufl.as_matrix([[upper[place] for place in row] for row in PLACES[d]])


def mass(v: Expression) -> ufl.Form:
    """(1, v)ₕ, the diagonal of the lumped mass matrix."""
    return v * lumped


def elliptic(z: Expression, v: Expression, diffusion: Expression) -> ufl.Form:
    """∫ A ∇z · ∇v, where A = εI + cof p. The elliptic step adds it, times τ, to (z, v)ₕ."""
    return ufl.inner(diffusion * ufl.grad(z), ufl.grad(v)) * dx


def smoothing(p: Expression, v: Expression, c: Expression, d: int) -> ufl.Form:
    """c Σ |T|^(2/d) ∫ ∇p · ∇v + (p, v)ₕ, the operator of both Hessian solves."""
    area = ufl.CellVolume(ufl.domain.extract_unique_domain(v)) ** (2 / d)
    return c * area * ufl.inner(ufl.grad(p), ufl.grad(v)) * dx + p * v * lumped


def second_derivative(z: Expression, v: Expression, a: Expression, b: Expression) -> ufl.Form:
    """−½ ∫ (∂ₐz ∂ᵦv + ∂ᵦz ∂ₐv), the weak ∂ₐ∂ᵦz along the directions a and b."""
    along = [[ufl.dot(way, ufl.grad(w)) for way in (a, b)] for w in (z, v)]
    return -0.5 * (along[0][0] * along[1][1] + along[0][1] * along[1][0]) * dx
