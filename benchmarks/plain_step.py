"""A step of the paper's scheme for `linear`, written the plain way with DOLFINx.

Every form is assembled at each step, and the elliptic system is factorised by LU. The Hessian's
two matrices are constant, so they are factorised once.
"""

import dolfinx
import numpy as np
import ufl
from dolfinx.fem import petsc
from petsc4py import PETSc

from maeig_fenicsx.splitting import forms, project


def lu(matrix):
    matrix.assemble()
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("lu")
    return solver


def steps(start, scheme):
    """Yield u after each step from this state, on one rank."""
    V = start.u.function_space
    trial = ufl.TrialFunction(V)
    test = ufl.TestFunction(V)
    facets = dolfinx.mesh.exterior_facet_indices(V.mesh.topology)
    wall = [dolfinx.fem.dirichletbc(0.0, dolfinx.fem.locate_dofs_topological(V, 1, facets), V)]
    u = start.u.copy()
    p = start.p.copy()
    z, first, second = (dolfinx.fem.Function(V) for _ in range(3))

    stiffness = forms.elliptic(trial, test, forms.diffusion(p, scheme.epsilon))
    step = dolfinx.fem.form(forms.mass(trial, test) + scheme.tau * stiffness)
    smoothing = dolfinx.fem.form(forms.smoothing(trial, test, scheme.c))
    axes = ufl.unit_vectors(2)
    weak = {
        (i, j): dolfinx.fem.form(forms.second_derivative(z, test, axes[i], axes[j]))
        for i, j in ((0, 0), (0, 1), (1, 1))
    }
    of_u, of_first = dolfinx.fem.form([forms.mass(f, test) for f in (u, first)])
    inner, outer = (lu(petsc.assemble_matrix(smoothing, bcs)) for bcs in (wall, []))
    mass = dolfinx.fem.assemble_vector(dolfinx.fem.form(forms.mass(1, test))).array
    memory = np.exp(-scheme.gamma * scheme.tau)
    matrices = p.x.array.reshape(-1, 2, 2)

    def solve(solver, load, bcs, into):
        vector = petsc.assemble_vector(load)
        petsc.set_bc(vector, bcs)
        solver.solve(vector, into.x.petsc_vec)

    while True:
        solve(lu(petsc.assemble_matrix(step, wall)), of_u, wall, z)
        for (i, j), load in weak.items():
            solve(inner, load, wall, first)
            solve(outer, of_first, [], second)
            entry = memory * matrices[:, i, j] + (1 - memory) * second.x.array
            matrices[:, i, j] = matrices[:, j, i] = entry
        project(p)
        u.x.array[:] = -np.abs(z.x.array) / np.sqrt(mass @ z.x.array**2)
        yield u.x.array
