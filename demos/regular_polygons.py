"""Chart λ|Ω|², which no affine map changes, from the triangle up to the disk.

python demos/regular_polygons.py [DIR]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure
from mpi4py import MPI

import maeig_fenicsx as maeig

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output/polygons")
corners = [3, 4, 5, 6, 7, 8, 10, 12, 16]
domains = [*(f"ngon:{n}" for n in corners), "disk"]
results = [maeig.solve(domain, rtol=1e-4) for domain in domains]
invariants = [result.eigenvalue * result.volume**2 for result in results]

if MPI.COMM_WORLD.rank == 0:
    for domain, value in zip(domains, invariants, strict=True):
        print(f"{domain:8} λ|Ω|² = {value:.2f}")
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="corners", ylabel=r"$\lambda\,|\Omega|^2$", xticks=corners)
    axes.plot(corners, invariants[:-1], "o-", label="regular polygons")
    axes.axhline(invariants[-1], color="k", linestyle="--", label="disk")
    axes.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "polygons.png", dpi=150)
    print(f"Wrote {folder / 'polygons.png'}")
