"""Move a peaked weight across a triangle, and follow λ and the lowest point of u.

python demos/moving_weight.py [DIR]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import maeig_fenicsx as maeig

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output/moving_weight")
corners = np.array([[-1.0, 0.0], [1.0, 0.0], [0.3, 1.4]])
peaks = np.linspace([-0.7, 0.15], [0.55, 0.7], 9)


def weight_about(peak):
    def weight(x):
        return 1 + 40 * np.exp(-30 * ((x[0] - peak[0]) ** 2 + (x[1] - peak[1]) ** 2))

    return weight


results = [maeig.solve(corners, weight=weight_about(peak), rtol=1e-5) for peak in peaks]
eigenvalues = [result.eigenvalue for result in results]
lowest = np.array([result.u_min_at for result in results])

if MPI.COMM_WORLD.rank == 0:
    for peak, point, eigenvalue in zip(peaks, lowest, eigenvalues, strict=True):
        print(f"peak at {peak.round(2)}: λ = {eigenvalue:.3f}, and u is lowest at {point.round(2)}")

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    plan, chart = figure.subplots(1, 2)
    plan.fill(*corners.T, facecolor="0.95", edgecolor="black")
    for peak, point in zip(peaks, lowest, strict=True):
        plan.plot(*np.column_stack([peak, point]), color="0.7", linewidth=0.8)
    plan.plot(*peaks.T, "C1o", label="the peak of $f$")
    plan.plot(*lowest.T, "C0.-", label="the lowest point of $u$")
    plan.set(aspect="equal", xlabel="$x_1$", ylabel="$x_2$")
    plan.legend(loc="upper left", fontsize=8)
    chart.plot(peaks[:, 0], eigenvalues, "C0.-")
    chart.set(xlabel="$x_1$ of the peak", ylabel=r"$\lambda$")

    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "moving_weight.png", dpi=150)
    print(f"Wrote {folder / 'moving_weight.png'}")
