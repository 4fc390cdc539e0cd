"""Chart λ|Ω|² with its proved bounds, from the tetrahedron up to the ball, and draw u on each.

python demos/platonic_solids.py [DIR]
"""

import math
import sys
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.image import imread
from mpi4py import MPI

import maeig_fenicsx as maeig

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output/solids")
names = ["tetrahedron", "cube", "octahedron", "dodecahedron", "icosahedron", "ball"]
results = [maeig.solve(name, rtol=1e-6, bounds=True) for name in names]
for name, result in zip(names, results, strict=True):
    maeig.plot(result, folder / name)

if MPI.COMM_WORLD.rank == 0:
    figure = Figure(figsize=(13, 6), layout="constrained")
    panels = figure.subplot_mosaic([["chart"] * len(names), names], height_ratios=[2, 1])
    for name, result in zip(names, results, strict=True):
        numbers = result.lower_bound, result.eigenvalue, result.upper_bound
        lower, value, upper = (number * result.volume**2 for number in numbers)
        proved = f"proved between {math.floor(lower)} and {math.ceil(upper)}"
        print(f"{name:13} λ|Ω|² = {value:.3f}, {proved}")
        panels["chart"].errorbar(
            name, value, [[value - lower], [upper - value]], fmt="C0.", capsize=8
        )
        panels["chart"].annotate(
            f"{value:.3f}", (name, value), (14, -3), textcoords="offset points"
        )
        panels[name].imshow(imread(folder / name / "slices.png"))
        panels[name].set_axis_off()
    panels["chart"].set(ylabel=r"$\lambda\,|\Omega|^2$", xlim=(-0.5, len(names) - 0.5))
    figure.savefig(folder / "solids.png", dpi=200)
    print(f"Wrote {folder / 'solids.png'}")
