"""Trace the disk's Bratu branch through its fold, by the paper's scheme and by Newton's method.

mpirun -n 8 python demos/bratu_continuation.py [--march] [--cuts 20 40] [--to 15] [--out DIR]
"""

import argparse
import csv
from pathlib import Path

from matplotlib.figure import Figure
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx import radial

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--march", action="store_true", help="march as the paper does (slow)")
parser.add_argument("--cuts", type=int, nargs="+", default=[20, 40], help="the values of 1/h")
parser.add_argument("--to", type=float, default=15.0, help="the last level C")
parser.add_argument("--out", type=Path, default=Path("output/bratu"))
options = parser.parse_args()
is_root = MPI.COMM_WORLD.rank == 0

method = "splitting" if options.march else "steady"
runs = {f"h = 1/{n}": {"method": method, "h": 1 / n} for n in options.cuts}
runs["newton"] = {"method": "newton"}
branches = {}
for name, settings in runs.items():
    if is_root:
        print(f"Tracing {name}", flush=True)
    branches[name] = maeig.branch("disk", to=options.to, step=0.5, **settings)

if is_root:
    print(f"{'C':>6}", *(f"{name + ': λ, min u':>24}" for name in branches))
    for row in zip(*(branch.points for branch in branches.values()), strict=False):
        print(f"{row[0].level:6.1f}", *(f"{p.eigenvalue:14.5f}{p.u_min:10.4f}" for p in row))
    for name, branch in branches.items():
        if branch.fold:
            print(f"{name}: fold at C = {branch.fold.level:.4f}, λ = {branch.fold.eigenvalue:.6f}")
    print(f"shooting: fold at C = {radial.fold().level:.4f}, λ = {radial.fold().eigenvalue:.6f}")

    options.out.mkdir(parents=True, exist_ok=True)
    with (options.out / "branches.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["level", "eigenvalue", "u_min", "run"])
        for name, branch in branches.items():
            table.writerows([p.level, p.eigenvalue, p.u_min, name] for p in branch.points)

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot(xlabel=r"$\lambda$", ylabel=r"$-\min\, u$")
    axes.set_title(r"$\det D^2u = \lambda e^{-u}$ on the unit disk")
    exact = radial.branch(options.to)
    axes.plot([p.eigenvalue for p in exact], [-p.u_min for p in exact], "k", lw=1, label="shooting")
    for name, branch in branches.items():
        curve = [p.eigenvalue for p in branch.points], [-p.u_min for p in branch.points]
        axes.plot(*curve, "o", ms=3.5, label=name if name == "newton" else f"{method}, {name}")
    if fold := branches["newton"].fold:
        label = rf"fold, $\lambda$ = {fold.eigenvalue:.6f}"
        axes.plot(fold.eigenvalue, -fold.u_min, "*", color="C3", ms=13, label=label)
    axes.grid(alpha=0.25)
    axes.legend()
    figure.savefig(options.out / "bifurcation.png", dpi=130)
    print(f"Wrote {options.out / 'bifurcation.png'} and {options.out / 'branches.csv'}")

if not all(branch.converged for branch in branches.values()):
    raise SystemExit(3)
