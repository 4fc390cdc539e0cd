"""Sweep a family of shapes with a pool of processes: a cube's top shrinks until it is a pyramid.

python demos/parallel_sweep.py [DIR]

Run it without mpirun. Under mpirun, give each rank its own shapes and pass comm=MPI.COMM_SELF.
"""

import csv
import multiprocessing
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import maeig_fenicsx as maeig

SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]


def frustum(top):
    corners = [(x * side, y * side, z) for side, z in ((1, 0), (top, 2)) for x, y in SQUARE]
    return maeig.solve(corners, hull=True, rtol=1e-5)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output/sweep")
    tops = np.linspace(0, 1, 11).round(1).tolist()
    # A new interpreter for each worker is safe with every MPI library, and a fork is not.
    with multiprocessing.get_context("spawn").Pool(min(4, multiprocessing.cpu_count())) as pool:
        results = pool.map(frustum, tops)

    values = [result.eigenvalue * result.volume**2 for result in results]
    errors = [result.error_estimate * result.volume**2 for result in results]
    rows = list(zip(tops, values, errors, strict=True))
    for top, value, error in rows:
        print(f"top {top:.1f}  λ|Ω|² = {value:.3f} ± {error:.0e}")
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "sweep.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("top", "invariant", "error_estimate"), *rows])

    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="top side / bottom side", ylabel=r"$\lambda\,|\Omega|^2$")
    axes.plot(tops, values, "o-")
    figure.savefig(folder / "sweep.png", dpi=150)
    print(f"Wrote {folder / 'sweep.csv'} and {folder / 'sweep.png'}")
