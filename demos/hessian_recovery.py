"""Replace the scheme's Hessian by polynomial-preserving recovery, and compare the two.

python demos/hessian_recovery.py, or the same under mpirun
"""

import maeig_fenicsx as maeig  # With the PyPI build, this or mpi4py must come before DOLFINx.
from maeig_fenicsx import radial, splitting

# isort: split
import numpy as np
from dolfinx import fem
from mpi4py import MPI
from scipy.spatial import KDTree

comm = MPI.COMM_WORLD


def recovery(V, scheme):
    """At each node, the Hessian of the quadratic that best fits u at the nodes round it."""
    owned = V.dofmap.index_map.size_local
    points = V.tabulate_dof_coordinates()[:, :2]
    all_points = np.concatenate(comm.allgather(points[:owned]))
    distances, patches = KDTree(all_points).query(points, k=16)
    x, y = np.moveaxis(all_points[patches] - points[:, None], -1, 0)
    monomials = np.stack([x**2 / 2, x * y, y**2 / 2, x, y, np.ones_like(x)], axis=-1)
    # The weights fall to 0 at the patch's edge, so a tie between neighbours changes nothing.
    weights = 1 - distances / distances[:, -1:]
    fits = np.linalg.pinv(monomials * weights[..., None]) * weights[:, None]
    p = fem.Function(fem.functionspace(V.mesh, ("Lagrange", 1, (2, 2))))

    def hessian(u):
        all_values = np.concatenate(comm.allgather(u.x.array[:owned]))
        coefficients = fits @ all_values[patches, None]
        p.x.array[:] = coefficients[:, [0, 1, 1, 2]].ravel()
        return p

    return hessian


def say(line):
    if comm.rank == 0:
        print(line, flush=True)


exact = radial.solve("eigen").eigenvalue
schemes = {
    "The package's Hessian": maeig.Scheme(order=2),
    "Polynomial-preserving recovery": maeig.Scheme(order=2, hessian=recovery),
}
for name, scheme in schemes.items():
    say(f"{name}\n      h   steps   error in λₕ   largest error in det p")
    for cuts in (10, 20, 40, 80):
        *_, state = splitting.iterate("disk", method="steady", h=1 / cuts, scheme=scheme)
        determinants = np.linalg.det(state.p.x.array.reshape(-1, 2, 2))
        residuals = np.abs(determinants - exact * state.u.x.array**2)
        residual = comm.allreduce(residuals.max(initial=0), MPI.MAX)
        error = state.eigenvalue / exact - 1
        say(f"   1/{cuts} {state.step:7} {error:13.1e} {residual:24.1e}")

# A part serves wherever the scheme does, such as with a tolerance.
say(maeig.solve("disk", method="steady", rtol=1e-4, scheme=maeig.Scheme(hessian=recovery)))
