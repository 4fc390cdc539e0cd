"""The UFL forms of the paper's scheme. The solvers assemble these, and have no other definition.

In each form `v` is the test function. With a trial function as its first argument it gives a
matrix, and with a known function it gives a vector. The forms of order 1 are the paper's. Order 2
adds `divergence` to the elliptic step, and `boundary_term` to the Hessian.

A form takes its quadrature from the degree k of the Lagrange space that it is given. The rule has
the degree 3k − 2, and at least 2k. For linear elements on straight simplices it has one point,
and the mass is lumped, as in the paper.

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


def mass(z: _Expression, v: _Expression) -> ufl.Form:
    """(z, v)ₕ, the inner product of the paper's section 4.2, whose matrix is M.

    At degree 1 it takes the trapezoidal rule, so M is diagonal. At a higher degree the nodes make
    no rule with positive weights, and it is ∫ z v dx.
    """
    if _degree(v, z) == 1:
        return z * v * ufl.dx(metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
    return z * v * _dx(v, z, factors=2)


def diffusion(p: _Expression, epsilon: _Expression) -> _Expression:
    """A = εI + cof p, the coefficient of `elliptic` and `divergence`.

    The scheme interpolates this at the nodes. That changes nothing in the plane. In space,
    interpolate it into the space of p before you pass it on.
    """
    return epsilon * ufl.Identity(p.ufl_shape[0]) + ufl.cofac(p)


def elliptic(z: _Expression, v: _Expression, A: _Expression) -> ufl.Form:
    """K(z, v) = ∫ A ∇z · ∇v dx, which is symmetric and positive definite (section 4.2)."""
    return ufl.inner(A * ufl.grad(z), ufl.grad(v)) * _dx(v, z, factors=3)


def divergence(z: _Expression, v: _Expression, A: _Expression) -> ufl.Form:
    """B(z, v) = ∫ (div A · ∇z) v dx, so that K + B is the weak form of −A : D²z.

    The cofactor of a true Hessian has no divergence, but that of the discrete p has.
    """
    return ufl.dot(ufl.div(A), ufl.grad(z)) * v * _dx(v, z, factors=3)


def second_derivative(z: _Expression, v: _Expression, a: _Expression, b: _Expression) -> ufl.Form:
    """−½ ∫ (∂ₐz ∂ᵦv + ∂ᵦz ∂ₐv) dx, the weak second derivative of z along the vectors a and b.

    It is the right side of the first Hessian solve (section 4.3).
    """
    return -_symmetric_product(ufl.grad(z), ufl.grad(v), a, b) * _dx(v, z, factors=2)


def boundary_term(z: _Expression, v: _Expression, a: _Expression, b: _Expression) -> ufl.Form:
    """½ ∮ (∂ₐz nᵦ + ∂ᵦz nₐ) v ds, which Green's formula adds where v is not 0 on the boundary."""
    normal = ufl.FacetNormal(ufl.domain.extract_unique_domain(v))
    ds = ufl.ds(degree=_quadrature_degree(v, z, factors=2))
    return _symmetric_product(ufl.grad(z), normal, a, b) * v * ds


def smoothing(w: _Expression, v: _Expression, c: _Expression) -> ufl.Form:
    """``c Σ |T|^(2/d) ∫ ∇w · ∇v dx + (w, v)ₕ`` over the cells T, for both Hessian solves.

    This is the left side in section 4.3. On a curved cell, ``|T|`` is taken from its Jacobian.
    """
    if isinstance(ufl.as_ufl(c), ufl.classes.Zero):
        return mass(w, v)
    mesh = ufl.domain.extract_unique_domain(v)
    volume = abs(ufl.JacobianDeterminant(mesh)) * ufl.geometry.ReferenceCellVolume(mesh)
    area = volume ** (2 / ufl.grad(v).ufl_shape[0])
    return c * area * ufl.inner(ufl.grad(w), ufl.grad(v)) * _dx(v, w, factors=2) + mass(w, v)


def _symmetric_product(
    x: _Expression, y: _Expression, a: _Expression, b: _Expression
) -> _Expression:
    return (ufl.dot(x, a) * ufl.dot(y, b) + ufl.dot(x, b) * ufl.dot(y, a)) / 2


def _dx(v: _Expression, z: _Expression, factors: int) -> ufl.Measure:
    return ufl.dx(degree=_quadrature_degree(v, z, factors))


def _quadrature_degree(v: _Expression, z: _Expression, factors: int) -> int:
    """For a product of two or three functions of the space, of which three have two derivatives."""
    k = _degree(v, z)
    mesh, *_ = ufl.domain.extract_domains(ufl.as_ufl(v)) or ufl.domain.extract_domains(z)
    if k == 1 and mesh.is_piecewise_linear_simplex_domain():
        return 1
    degree = max(2 * k, factors * k - 2)
    # Basix's rule of degree 16 has over three times as many points as that of degree 15.
    return 15 if degree == 16 and mesh.ufl_cell() == ufl.tetrahedron else degree


def _degree(*factors: _Expression) -> int:
    """That of the space in the first of these expressions that has one."""
    for factor in map(ufl.as_ufl, factors):
        arguments = ufl.algorithms.extract_arguments(factor)
        if functions := arguments or ufl.algorithms.extract_coefficients(factor):
            return max(1, *(each.ufl_element().embedded_superdegree for each in functions))
    return 1
