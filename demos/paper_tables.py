"""Reproduce the six tables and the figures of Glowinski, Leung, Liu and Qian (arXiv:2008.08103).

python demos/paper_tables.py [--all] [--march] [--out DIR]

The printed values, in brackets, come from paper_tables.csv.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx import radial

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--all", action="store_true", help="run every row, not only h ≥ 1/40")
parser.add_argument("--march", action="store_true", help="march as the paper does (slow)")
parser.add_argument("--out", type=Path, default=Path("output/paper"))
options = parser.parse_args()
comm = MPI.COMM_WORLD
method = "splitting" if options.march else "steady"


def say(*words):
    if comm.rank == 0:
        print(*words, flush=True)


def errors(result, exact):
    """The L² error by the trapezoidal rule, and the largest error at a node."""
    space = result.u.function_space
    points = space.tabulate_dof_coordinates()[:, :2]
    gaps = np.abs(result.u.x.array - exact.u(np.linalg.norm(points, axis=1)))
    cells = space.dofmap.list[: space.mesh.topology.index_map(2).size_local]
    areas = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) / 2
    square = comm.allreduce(areas @ (gaps[cells] ** 2).mean(axis=1))
    return np.array([np.sqrt(square), comm.allreduce(gaps.max(initial=0), MPI.MAX)])


with Path(__file__).with_suffix(".csv").open() as file:
    rows = [row for row in csv.DictReader(file) if options.all or int(row["cuts"]) <= 40]

table, converged = None, True
for row in rows:
    h, level = 1 / int(row["cuts"]), float(row["level"]) if row["level"] else None
    scheme = maeig.Scheme(epsilon=h**2, tau=float(row["tau_over_h2"]) * h**2)
    result = maeig.solve(
        row["domain"], row["problem"], level=level, method=method, h=h, scheme=scheme
    )
    converged &= result.converged
    if row["table"] != table:
        table, coarser = row["table"], np.full(2, np.nan)
        say(f"\nTable {table}: {row['problem']} on {row['domain']}")
    line = (
        f"h = 1/{row['cuts']:<3}  λₕ {result.eigenvalue:7.3f} ({row['eigenvalue']})  "
        f"min u {result.u_min:.4f} ({row['u_min']})  "
        f"steps {result.iterations:5} ({row['steps']:>5})"
    )
    if row["domain"] == "disk":
        found = errors(result, radial.solve(row["problem"], level=level))
        rates, coarser = np.log2(coarser / found), found
        for name, error, key, rate in zip(("L²", "L∞"), found, ("l2", "linf"), rates, strict=True):
            line += f"  {name} {error:.2e} ({row[key]}) rate {rate:4.2f}".replace("nan", "  -")
    say(line)
    if row["cuts"] == "20" and (options.all or table == "1"):
        maeig.plot(result, options.out / f"table{table}")

maeig.plot(maeig.branch("disk", to=14, step=0.5, method=method, h=1 / 20), options.out / "branch")
say(f"\nThe figures are in {options.out}")
raise SystemExit(0 if converged else 3)
