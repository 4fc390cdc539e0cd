"""Prove that λ|Ω|² rises strictly along the regular polygons, and save the certificates.

python demos/polygon_proof.py [MOST_SIDES [DIR]]
"""

import shutil
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from flint import arb, ctx
from mpi4py import MPI

import maeig_fenicsx as maeig

most_sides = int(sys.argv[1]) if len(sys.argv) > 1 else 64
folder = Path(sys.argv[2] if len(sys.argv) > 2 else "output/polygon_proof")
is_root = MPI.COMM_WORLD.rank == 0
ctx.prec = 128


def enclosure(n):
    """Two balls on either side of λ|Ω|², for the exact polygon of n corners and radius 1."""
    angles = [2 * arb.pi() * k / n for k in range(n)]
    exact = np.array([[angle.cos(), angle.sin()] for angle in angles])
    rounded = exact.astype(float)

    # From one polygon to the next, λ|Ω|² rises by a share of about 13 / n³.
    result = maeig.solve(rounded, gap=min(1e-5, 1 / n**3), out=folder / "last", overwrite=True)
    if is_root:
        shutil.copy(folder / "last/certificate.npz", folder / f"{n}.npz")

    # Each rounded corner is within this distance of the exact one. So the rounded polygon lies
    # between 1 − δ and 1 + δ times the exact one, and λ falls as the fourth power of the size.
    distance = max((abs(x) + abs(y)).upper() for x, y in exact - rounded)
    inradius = (arb.pi() / n).cos()
    delta = distance / inradius
    area = n * (2 * arb.pi() / n).sin() / 2
    lower = result.lower_bound * (1 - delta) ** 4 * area**2
    upper = result.upper_bound * (1 + delta) ** 4 * area**2
    return lower, upper


table = []
for n in range(3, most_sides + 1):
    lower, upper = enclosure(n)
    table.append((lower, upper))
    if is_root:
        low = float((10**6 * lower).lower().floor()) / 10**6
        high = float((10**6 * upper).upper().ceil()) / 10**6
        print(f"{n:3} sides   {low:.6f} ≤ λ|Ω|² ≤ {high:.6f}", flush=True)

# A comparison of balls is true only if it holds for all of their points.
if not all(upper < next_lower for (_, upper), (next_lower, _) in pairwise(table)):
    sys.exit("Two enclosures overlap, so the rise is not proved.")
if is_root:
    print(f"Proved: λ|Ω|² rises strictly from 3 to {most_sides} sides.")
    print(f"The certificates are in {folder}. Check one with: maeig verify {folder / '3.npz'}")
