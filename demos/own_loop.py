"""Step through the scheme in a loop of your own, and watch λₕ and det p converge.

python demos/own_loop.py, or the same under mpirun
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx import radial, splitting

comm = MPI.COMM_WORLD
exact = radial.solve("eigen").eigenvalue


def residual(state):
    """How far det p is from λₕ u² at the nodes, as a share of that, in the mean square."""
    owned = state.u.function_space.dofmap.index_map.size_local
    u = state.u.x.array[:owned]
    p = state.p.x.array.reshape(-1, 2, 2)[:owned]
    source = state.eigenvalue * u**2
    gap = np.linalg.det(p) - source
    return np.sqrt(comm.allreduce(gap @ gap) / comm.allreduce(source @ source))


figure = Figure(figsize=(9, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
for order in (1, 2):
    errors = []
    residuals = []
    scheme = maeig.Scheme(order=order)
    for state in splitting.iterate("disk", "eigen", method="steady", h=1 / 40, scheme=scheme):
        # The next step starts from state.u and state.p, so you could change them here.
        errors.append(abs(state.eigenvalue / exact - 1))
        residuals.append(residual(state))
    steps = range(1, state.step + 1)
    left.semilogy(steps, errors, "o-", ms=3, label=f"order {order}")
    right.semilogy(steps, residuals, "o-", ms=3, label=f"order {order}")
    if comm.rank == 0:
        print(
            f"order {order}: {state.step} steps, λₕ = {state.eigenvalue:.5f}, "
            f"error {errors[-1]:.1e}, residual {residuals[-1]:.1e}"
        )

left.set(xlabel="step", title=r"relative error of $\lambda_h$")
right.set(xlabel="step", title=r"relative residual of $\det p = \lambda_h u^2$")
for axes in (left, right):
    axes.grid(alpha=0.25)
    axes.legend()
if comm.rank == 0:
    folder = Path("output/own_loop")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "convergence.png", dpi=130)
    print(f"Wrote {folder / 'convergence.png'}")
