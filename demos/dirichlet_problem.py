"""Solve the standard tests of det D²u = f with boundary data, beside their published errors.

python demos/dirichlet_problem.py, or the same under mpirun
"""

import numpy as np
from mpi4py import MPI

import maeig_fenicsx as maeig

CATALAN = 0.915965594177219


def r(x, centre=0.0):
    """The distance from a centre. In the plane, x[2] is 0."""
    return np.sqrt((x[0] - centre) ** 2 + (x[1] - centre) ** 2 + x[2] ** 2)


def show(name, result, error, published):
    if MPI.COMM_WORLD.rank == 0:
        errors = f"error {error:.1e}, estimate {result.u_error:.1e}, published {published:.1e}"
        print(f"{name:<16}{result.dofs:>7,} unknowns: {errors}")


def compare(name, domain, f, u, published, **options):
    """Solve with u's own boundary data, and find the largest error at random points."""
    result = maeig.dirichlet(domain, f, u, **options)
    points = np.random.default_rng(0).random((50_000, 3)) * [1, 1, domain == "cube"]
    show(name, result, np.abs(result.evaluate(points) - u(points.T)).max(), published)


def smooth(x):
    return np.exp(r(x) ** 2 / 2)


def power(x):
    return np.sqrt(8) / 3 * r(x) ** 1.5


def flat(x):
    return np.maximum(r(x, 0.5) - 0.2, 0) ** 2 / 2


def sphere(x):
    return -np.sqrt(2 - r(x) ** 2)


compare("smooth", "square", "(1 + r^2) * exp(r^2)", smooth, 1.0e-9, degree=6, h=1 / 10)
compare("smooth, in 3D", "cube", "(1 + r^2) * exp(1.5*r^2)", smooth, 6.2e-6, degree=6, h=1 / 3)
compare("unbounded f", "square", "1/r", power, 1.7e-6, degree=4, h=1 / 32)
compare("C¹", "square", "max(1 - 0.2/hypot(x - 0.5, y - 0.5), 0)", flat, 2.3e-5, h=1 / 200)
compare("unbounded slope", "square", "2/(2 - r^2)^2", sphere, 3.6e-6, h=1 / 200)

# Of the solution with f = 1 and zero data, only the minimum is compared.
zero = maeig.dirichlet("square", rtol=1e-6)
exact = -2 * CATALAN / np.pi**2
show("zero data", zero, abs(zero.u_min - exact), abs(-0.18507 - exact))
