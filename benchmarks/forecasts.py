"""Hold the forecasts of long runs to what those runs then do. It takes about a quarter of an hour.

usage: forecasts.py [WORD...]    only the cases whose names have one of the words
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import maeig_fenicsx as maeig

SIXTY = str(Path(__file__).resolve().parents[1] / "tests/inputs/bodies/sixty_corners.csv")
TEN = np.random.default_rng(0).normal(size=(10, 3))
CASES = {
    "cube gap 1e-5": ("cube", {"gap": 1e-5}),
    "cube gap 5e-3": ("cube", {"gap": 5e-3}),
    "square gap 1e-10": ("square", {"gap": 1e-10}),
    "steady, ball": ("ball", {"method": "steady", "rtol": 2e-4}),
    "flags": (TEN / np.linalg.norm(TEN, axis=1)[:, None], {"method": "flags", "rtol": 1e-7}),
    "levels": (SIXTY, {"method": "levels", "rtol": 3e-7}),
}


def run(name, domain, options):
    began = time.perf_counter()

    def show(message, *_):
        print(f"{name}, after {time.perf_counter() - began:.1f} s: {message}", flush=True)

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show
        result = maeig.solve(domain, **options)
    show(f"ended, with converged = {result.converged}")


if __name__ == "__main__":
    for name, (domain, options) in CASES.items():
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            run(name, domain, options)
