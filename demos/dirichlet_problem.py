"""Solve det D²u = f with boundary data, from the scheme's pieces, and observe second order.

python demos/dirichlet_problem.py, or the same under mpirun

Since cof D²u : D²u = 2 det D²u in the plane, each step solves cof p : D²u = 2f for u, and then
moves p towards the Hessian of that u. The exact solution is u = exp(|x|²/2) on the unit square.
"""

import maeig_fenicsx as maeig  # With the PyPI build, this or mpi4py must come before DOLFINx.
from maeig_fenicsx.splitting import Hessian, forms, project

# isort: split
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

comm = MPI.COMM_WORLD


def largest(values):
    return comm.allreduce(np.abs(values).max(initial=0), MPI.MAX)


def error_on(cuts):
    """The largest error at a node, and the steps that were taken, with h = 1/cuts."""
    square = mesh.create_unit_square(comm, cuts, cuts)
    V = fem.functionspace(square, ("Lagrange", 1))
    exact = fem.Function(V)
    exact.interpolate(lambda x: np.exp((x[0] ** 2 + x[1] ** 2) / 2))
    f = fem.Function(V)
    f.interpolate(lambda x: (1 + x[0] ** 2 + x[1] ** 2) * np.exp(x[0] ** 2 + x[1] ** 2))
    square.topology.create_connectivity(1, 2)
    boundary = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(square.topology))

    u = fem.Function(V)
    hessian = Hessian(V, maeig.Scheme(order=2))
    p = hessian(u)
    p.x.array.reshape(-1, 2, 2)[:] = np.sqrt(f.x.array)[:, None, None] * np.eye(2)

    A = forms.diffusion(p, fem.Constant(square, 1 / cuts**2))
    z = ufl.TrialFunction(V)
    v = ufl.TestFunction(V)
    elliptic_step = LinearProblem(
        forms.elliptic(z, v, A),
        -2 * forms.mass(f, v) - forms.divergence(u, v, A),
        bcs=[fem.dirichletbc(exact, boundary)],
        petsc_options_prefix="dirichlet_",
        petsc_options={"ksp_type": "cg", "ksp_rtol": 1e-13, "ksp_error_if_not_converged": True},
    )

    for step in range(1, 101):
        solution = elliptic_step.solve()
        change = largest(solution.x.array - u.x.array)
        u.x.array[:] = solution.x.array
        p.x.array[:] += 2 / 3 * (hessian(u).x.array - p.x.array)
        project(p)
        if change < 1e-9:
            return largest(u.x.array - exact.x.array), step
    raise SystemExit(f"The iteration has not converged with h = 1/{cuts}.")


coarser = None
for cuts in (16, 32, 64, 128):
    error, steps = error_on(cuts)
    order = f", order {np.log2(coarser / error):.2f}" if coarser else ""
    if comm.rank == 0:
        print(f"h = 1/{cuts}: {steps} steps, largest error {error:.2e}{order}")
    coarser = error
