"""Damage certificates at random. Each must be refused, or give bounds that are true.

usage: damaged_certificates.py [COPIES] [--count 10]

It makes 1000 copies by default, of each of so many certificates of each kind.
"""

import argparse
import itertools
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import maeig_fenicsx as maeig

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from damage import certificate, verdict
from support import gmsh_file

SHEAR = np.array([[1, 0.5], [0, -2]])


def envelopes(folder):
    curved = gmsh_file(
        folder / "curved.msh", lambda occ: occ.addDisk(0, 0, 0, 1, 1), ElementOrder=2
    )
    cases = {"ngon:5": 2, "superellipse:3": 0.7, curved: 1, "cube": 3, "cone": 1.5, "cylinder": 2}
    cases |= {"reuleaux:5": 2, "stadium": 1, "lens": 0.5, "halfdisk": 2}
    for domain, q in cases.items():
        yield f"an envelope on {Path(domain).name}", *certificate(folder / "out", domain, q=q)


def level_sets(folder):
    """Their gap is narrow, so that a slight fault in the checker would show as a false bound."""
    names = ["square", "ngon:7", "superellipse:3", "reuleaux:5", "stadium", "lens", "halfdisk"]
    cases = {name: maeig.Body.of(name) for name in names}
    cases["an image"] = SHEAR @ cases["halfdisk"] + [1, 2]
    cases["a sum"] = cases["lens"] + cases["square"]
    cases["a sum of images"] = SHEAR @ cases["superellipse:3"] + -cases["reuleaux:5"]
    for number, (name, body) in enumerate(cases.items()):
        options = {"gap": 2e-3, "out": folder / "out", "overwrite": True}
        result = maeig.solve(body, "power", power=number % 3, **options)
        yield f"level sets on {name}", dict(np.load(folder / "out/certificate.npz")), result


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("copies", nargs="?", type=int, default=1000)
parser.add_argument("--count", type=int, default=10)
given = parser.parse_args()
total = Counter()
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    for kind in (envelopes, level_sets):
        originals = itertools.islice(kind(folder), given.count)
        for seed, (label, original, result) in enumerate(originals):
            random = np.random.default_rng(seed)
            path = folder / "a.npz"
            counts = Counter(verdict(original, result, path, random) for _ in range(given.copies))
            print(label, dict(counts), flush=True)
            total += counts
print("in all", dict(total))
raise SystemExit(total["false"] > 0)
