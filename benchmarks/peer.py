"""The peer: inverse iteration (Abedin and Kitagawa, arXiv:2001.01291) round agd's MA-LBR scheme.

Each outer step solves det D²v = u² by damped Newton, and then λ = 1 / |v|² for a unit u.
"""

import numpy as np
from agd import AutomaticDifferentiation, Domain, Selling
from agd.ExportedCode.Notebooks_NonDiv.MongeAmpere import SchemeMALBR_Opt


def damped_newton(u, stencil, source, boundary, last_step):
    """The solution of det D²u = source, from a convex u."""
    unknowns = AutomaticDifferentiation.Sparse.identity(u.shape)

    def residual(u):
        return SchemeMALBR_Opt(u, stencil, source, boundary)

    while True:
        update = residual(u + unknowns).solve()
        # The residual is source − det, so this keeps the determinant positive.
        halvings = next(
            k for k in range(40) if (residual(u + update / 2**k) < source)[boundary.interior].all()
        )
        u = u + update / 2**halvings
        if halvings == 0 and np.abs(update).max() < last_step:
            return u


def smooth_test(cuts, conditioning):
    """The largest error at a node, for u = exp(r²/2) on the unit square with cuts² cells."""
    axis = np.linspace(0, 1, cuts + 1)
    x = np.stack(np.meshgrid(axis, axis, indexing="ij"))

    def exact(x):
        return np.exp((x**2).sum(axis=0) / 2)

    square = Domain.Box([[0, 1], [0, 1]])
    boundary = Domain.Dirichlet(square, exact, x)
    source = (1 + (x**2).sum(axis=0)) * exact(x) ** 2
    # It needs a start that is convex with the data. This one is far nearer than a user would have.
    start = exact(x) - 0.1 * (x * (1 - x)).prod(axis=0)
    stencil = Selling.SuperbasesForConditioning(conditioning)
    u = damped_newton(start, stencil, source, boundary, last_step=1e-5)
    return np.abs(u - exact(x))[boundary.interior].max()


def eigenvalue(shape, cuts, conditioning, rtol):
    """λ of the unit disk, or of the unit square, on a grid of cuts² cells."""
    axis = np.linspace(-1 - 1 / cuts, 1 + 1 / cuts, cuts + 1)
    x = np.stack(np.meshgrid(axis, axis, indexing="ij"))
    region = Domain.Ball() if shape == "disk" else Domain.Box([[-1, 1], [-1, 1]])
    boundary = Domain.Dirichlet(region, 0.0, x)
    stencil = Selling.SuperbasesForConditioning(conditioning)
    u = boundary.interior * ((x**2).sum(axis=0) - (1 if shape == "disk" else 2)) / 2
    source = np.ones_like(u)
    quotients = [0.0, 1.0]
    while abs(quotients[-1] - quotients[-2]) > rtol / 10 * quotients[-1]:
        u = damped_newton(u, stencil, source, boundary, last_step=0.01)
        quotients.append(np.vdot(source, u) / (u**3).sum())
        u /= -u.min()
        source = quotients[-1] * u**2
    return quotients[-1] * (1 if shape == "disk" else 16)
