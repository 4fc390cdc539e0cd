"""The UFL forms of the paper's scheme, for continuous piecewise linear functions.

In each form `v` is the test function. With a trial function as its first argument it gives a
matrix, and with a known function it gives a vector. The forms of order 1 are the paper's. Order 2
adds `divergence` to the elliptic step, and `boundary_term` to the Hessian.

Examples
--------
The Rayleigh quotient of a state, for the problem ``linear`` in the plane:

>>> import dolfinx, maeig_fenicsx as maeig
>>> from maeig_fenicsx.splitting import forms, iterate
>>> scheme = maeig.Scheme(order=2, epsilon=0.01)
>>> state = next(iterate("disk", "linear", method="steady", h=0.1, scheme=scheme))
>>> u, A = state.u, forms.diffusion(state.p, 0.01)
>>> energy = dolfinx.fem.form(forms.elliptic(u, u, A) + forms.divergence(u, u, A))
>>> abs(dolfinx.fem.assemble_scalar(energy) / 2 - state.eigenvalue) < 1e-10
True
"""

from typing import Any as _Expression

import ufl

__all__ = [
    "boundary_term",
    "diffusion",
    "divergence",
    "elliptic",
    "mass",
    "second_derivative",
    "smoothing",
]

# The vertex rule lumps the mass, and one point is exact for every other integrand.
_lumped = ufl.dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
_dx = ufl.dx(degree=1)
_ds = ufl.ds(degree=1)


def mass(z: _Expression, v: _Expression) -> ufl.Form:
    """(z, v)ₕ, the inner product by the trapezoidal rule. Its matrix M is diagonal."""
    return z * v * _lumped


def diffusion(p: _Expression, epsilon: _Expression) -> _Expression:
    """A = εI + cof p, the coefficient of `elliptic` and `divergence`.

    The scheme takes A to be piecewise linear, as it is in the plane. In space, interpolate this
    expression into the space of p before you pass it on.
    """
    return epsilon * ufl.Identity(p.ufl_shape[0]) + ufl.cofac(p)


def elliptic(z: _Expression, v: _Expression, A: _Expression) -> ufl.Form:
    """K(z, v) = ∫ A ∇z · ∇v dx, which is symmetric and positive definite."""
    return ufl.inner(A * ufl.grad(z), ufl.grad(v)) * _dx


def divergence(z: _Expression, v: _Expression, A: _Expression) -> ufl.Form:
    """B(z, v) = ∫ (div A · ∇z) v dx, so that K + B is the weak form of −A : D²z.

    The cofactor of a true Hessian has no divergence, but that of the discrete p has.
    """
    return ufl.dot(ufl.div(A), ufl.grad(z)) * v * _dx


def second_derivative(z: _Expression, v: _Expression, a: _Expression, b: _Expression) -> ufl.Form:
    """−½ ∫ (∂ₐz ∂ᵦv + ∂ᵦz ∂ₐv) dx, the weak second derivative of z along the vectors a and b."""
    return -_symmetric_product(ufl.grad(z), ufl.grad(v), a, b) * _dx


def boundary_term(z: _Expression, v: _Expression, a: _Expression, b: _Expression) -> ufl.Form:
    """½ ∮ (∂ₐz nᵦ + ∂ᵦz nₐ) v ds, which Green's formula adds where v is not 0 on the boundary."""
    normal = ufl.FacetNormal(ufl.domain.extract_unique_domain(v))
    return _symmetric_product(ufl.grad(z), normal, a, b) * v * _ds


def smoothing(w: _Expression, v: _Expression, c: _Expression) -> ufl.Form:
    """``c Σ |T|^(2/d) ∫ ∇w · ∇v dx + (w, v)ₕ`` over the cells T, for both Hessian solves."""
    mesh = ufl.domain.extract_unique_domain(v)
    area = ufl.CellVolume(mesh) ** (2 / ufl.grad(v).ufl_shape[0])
    return c * area * ufl.inner(ufl.grad(w), ufl.grad(v)) * _dx + mass(w, v)


def _symmetric_product(
    x: _Expression, y: _Expression, a: _Expression, b: _Expression
) -> _Expression:
    return (ufl.dot(x, a) * ufl.dot(y, b) + ufl.dot(x, b) * ufl.dot(y, a)) / 2
