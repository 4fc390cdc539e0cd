"""Trace the disk's Bratu branch through its fold, by the paper's scheme and at higher orders.

mpirun -n 8 python demos/bratu_continuation.py [--march] [--cuts 20 40] [--to 15] [--out DIR]
"""

import argparse
import csv
import time
import warnings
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
if not is_root:
    # Every rank gets the same warnings.
    warnings.simplefilter("ignore")


def say(*words):
    if is_root:
        print(*words, flush=True)


# The paper's scheme on each mesh, and order 2 on the finest of them.
method = "splitting" if options.march else "steady"
runs = [(1, cuts) for cuts in options.cuts] + [(2, max(options.cuts))]
branches = {}
for order, cuts in runs:
    name = f"order {order}, h = 1/{cuts}"
    say(f"Tracing {name}")
    scheme = maeig.Scheme(order=order)
    branches[name] = maeig.branch(
        "disk", to=options.to, step=0.5, method=method, h=1 / cuts, scheme=scheme
    )

# A high degree needs few unknowns. With a tolerance, the meshes are refined until it is met.
say("Finding the fold to 1e-7, at degree 6")
refined = maeig.branch("disk", stop_at_fold=True, step=4, method="steady", degree=6, rtol=1e-7)
fold = refined.fold

say(f"{'C':>6}", *(f"{name + ': λₕ, min u':>30}" for name in branches))
for row in zip(*(branch.points for branch in branches.values()), strict=False):
    say(f"{row[0].level:6.1f}", *(f"{p.eigenvalue:20.5f}{p.u_min:10.4f}" for p in row))
for name, branch in branches.items():
    if branch.fold:
        say(f"{name}: fold at C = {branch.fold.level:.2f}, λₕ = {branch.fold.eigenvalue:.4f}")
if fold:
    say(
        f"degree 6: fold at C = {fold.level:.3f}, λ = {fold.eigenvalue:.6f} "
        f"(estimated error {fold.error_estimate:.1e})"
    )

if is_root:
    exact_fold = radial.fold()
    say(f"shooting: fold at C = {exact_fold.level:.4f}, λ = {exact_fold.eigenvalue:.6f}")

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
    axes.plot([p.eigenvalue for p in exact], [-p.u_min for p in exact], "k", lw=1, label="exact")
    for name, branch in branches.items():
        eigenvalues = [point.eigenvalue for point in branch.points]
        depths = [-point.u_min for point in branch.points]
        label = name.replace("order 1", "the paper's scheme")
        axes.plot(eigenvalues, depths, "o", ms=3.5, label=label)
    if fold:
        label = rf"the fold at degree 6, $\lambda$ = {fold.eigenvalue:.6f}"
        axes.plot(fold.eigenvalue, -fold.u_min, "*", color="C3", ms=13, label=label)
    axes.grid(alpha=0.25)
    axes.legend()
    figure.savefig(options.out / "bifurcation.png", dpi=130)
    say(f"Wrote {options.out / 'bifurcation.png'} and {options.out / 'branches.csv'}")

# The other ranks sleep until the picture is drawn. In a plain barrier they would take up the cores.
drawn = MPI.COMM_WORLD.Ibarrier()
while not drawn.Test():
    time.sleep(0.01)

if not all(branch.converged for branch in [*branches.values(), refined]):
    raise SystemExit(3)
