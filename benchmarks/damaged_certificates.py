"""Damage certificates at random. Each must be refused, or give bounds that are true.

usage: damaged_certificates.py [COPIES]    of each of ten certificates; 1000 by default
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from damage import certificate, verdict
from support import gmsh_file

total = Counter()
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    curved = gmsh_file(
        folder / "curved.msh", lambda occ: occ.addDisk(0, 0, 0, 1, 1), ElementOrder=2
    )
    cases = {"ngon:5": 2, "superellipse:3": 0.7, curved: 1, "cube": 3, "cone": 1.5, "cylinder": 2}
    cases |= {"reuleaux:5": 2, "stadium": 1, "lens": 0.5, "halfdisk": 2}
    for seed, (domain, q) in enumerate(cases.items()):
        original, result = certificate(folder / "out", domain, problem="power", power=q)
        random = np.random.default_rng(seed)
        copies = int([*sys.argv, 1000][1])
        counts = Counter(verdict(original, result, folder / "a.npz", random) for _ in range(copies))
        print(Path(domain).name, dict(counts), flush=True)
        total += counts
print("in all", dict(total))
raise SystemExit(total["false"] > 0)
