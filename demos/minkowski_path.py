"""Draw λ^(−1/4) along the Minkowski path from a square to a disk, and compare constant widths.

python demos/minkowski_path.py [DIR]

The curve is concave, which is the Brunn–Minkowski inequality for λ.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import maeig_fenicsx as maeig

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output/minkowski")

# Both have the area 1.
square = maeig.Body.of("square")
disk = np.pi**-0.5 * maeig.Body.of("disk")
steps = np.linspace(0, 1, 11)
path = [maeig.solve((1 - t) * square + t * disk).eigenvalue ** -0.25 for t in steps]

# All have the width h(n) + h(−n) = 1, in every direction.
widths = {
    "reuleaux:3": maeig.Body.of("reuleaux:3"),
    "smooth triangle": maeig.Body(lambda n: 0.5 + 0.05 * np.cos(3 * np.arctan2(n[1], n[0]))),
    "reuleaux:5": maeig.Body.of("reuleaux:5"),
    "reuleaux:7": maeig.Body.of("reuleaux:7"),
    "disk": maeig.Body.of("disk:0.5"),
}
eigenvalues = [maeig.solve(body).eigenvalue for body in widths.values()]

if MPI.COMM_WORLD.rank == 0:
    for t, value in zip(steps, path, strict=True):
        print(f"at t of {t:.1f}, λ^(−1/4) = {value:.6f}")
    for (name, body), value in zip(widths.items(), eigenvalues, strict=True):
        print(f"{name:16} has the area {body.volume:.4f} and λ = {value:.3f}")

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(steps, path, "o-", label="(1 − t) square + t disk")
    left.plot([0, 1], [path[0], path[-1]], "k--", label="chord")
    left.set(xlabel="t", ylabel=r"$\lambda^{-1/4}$")
    left.legend()
    right.plot(eigenvalues, list(widths), "o")
    right.set(xlabel=r"$\lambda$", title="Bodies of width 1")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "minkowski_path.png", dpi=150)
    print(f"Wrote {folder / 'minkowski_path.png'}")
