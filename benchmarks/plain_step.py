"""A step of the paper's scheme for `linear`, written the plain way with DOLFINx.

Every form is assembled at each step, and the elliptic system is factorised by LU. The Hessian's
two matrices are constant, so they are factorised once.
"""

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import petsc
from petsc4py import PETSc

from maeig_fenicsx._methods.splitting import forms
from maeig_fenicsx._numerics import cone


def lu(matrix):
    matrix.assemble()
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("lu")
    return solver


def steps(space, values, start):
    """Yield u after each step, on one rank."""
    trial, test, wall = space.trial, space.test, [space.zero_boundary]
    u, z, first, second = (dolfinx.fem.Function(space.scalars) for _ in range(4))
    p = dolfinx.fem.Function(dolfinx.fem.functionspace(space.mesh, ("Lagrange", 1, (3,))))
    u.x.array[:], p.x.array[:] = start.u, start.p.T.ravel()
    diffusion = values.epsilon * ufl.Identity(2) + ufl.cofac(forms.symmetric(p, 2))
    step = trial * test * forms.lumped + values.tau * forms.elliptic(trial, test, diffusion)
    step, smoothing = dolfinx.fem.form([step, forms.smoothing(trial, test, 3.0, 2)])
    axes = [ufl.unit_vector(i, 2) for i in range(2)]
    weak = [forms.second_derivative(z, test, axes[i], axes[j]) for i, j in forms.components(2)]
    weak, loads = (
        dolfinx.fem.form(weak),
        dolfinx.fem.form([f * test * forms.lumped for f in (u, first)]),
    )
    inner, outer = (lu(petsc.assemble_matrix(smoothing, bcs)) for bcs in (wall, []))
    memory = np.exp(-values.gamma * values.tau)

    def solve(solver, load, bcs, into):
        vector = petsc.assemble_vector(load)
        petsc.set_bc(vector, bcs)
        solver.solve(vector, into.x.petsc_vec)
        return into.x.array.copy()

    while True:
        solve(lu(petsc.assemble_matrix(step, wall)), loads[0], wall, z)
        hessian = []
        for load in weak:
            solve(inner, load, wall, first)
            hessian.append(solve(outer, loads[1], [], second))
        mixed = memory * p.x.array.reshape(-1, 3).T + (1 - memory) * np.array(hessian)
        p.x.array[:] = cone.project(mixed).T.ravel()
        u.x.array[:] = -np.abs(z.x.array) / np.sqrt(space.mass @ z.x.array**2)
        yield u.x.array
