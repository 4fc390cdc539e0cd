"""Hold the estimate of `steady` with a tolerance to `newton`'s value, on seeded domains.

usage: extrapolation.py [plane] [solids] [--count 60] [--first 0] [--degree 1 ...]

A run may miss its tolerance within the limit on the unknowns. Its estimate must cover all the same.
"""

import argparse
import itertools
import os
import time
import warnings

import numpy as np
from polygons import random_polygon

import maeig_fenicsx as maeig

SOLIDS = ("ellipsoid:1,2,5", "cube", "octahedron", "icosahedron", "prism:8")
MOST_UNKNOWNS = {"plane": 70_000, "solids": 130_000}


def plane_case(seed):
    """A polygon or a superellipse, with any problem, tolerance and first mesh."""
    random = np.random.default_rng(seed)
    exponent = 1 + np.exp(random.uniform(-2.5, 3))
    domain = random_polygon(seed, most=60) if seed % 2 else f"superellipse:{exponent:.3f}"
    volume = maeig.solve(domain, degree=2).volume
    problems = [
        "eigen",
        maeig.Power(round(random.uniform(0.2, 2), 2)),
        maeig.Bratu(volume * 10 ** random.uniform(-1, 1.3)),
    ]
    rtol = 10 ** (random.uniform(-2.5, -1) if seed % 2 else random.uniform(-5.5, -1.5))
    h = np.sqrt(volume) * random.uniform(0.05, 0.2) if random.random() < 0.4 else None
    return domain, problems[random.integers(3)], {"rtol": rtol, "h": h}


def check(name, domain, problem, options, degree):
    """The error over the estimate, which is 0 for a run that gives none."""
    exact = maeig.solve(domain, problem)
    start = time.perf_counter()
    found = maeig.solve(domain, problem, method="steady", degree=degree, **options)
    error = abs(found.eigenvalue - exact.eigenvalue)
    ratio = max(error - exact.error_estimate, 0) / (found.error_estimate or np.inf)
    print(
        f"{name:22} {found.dofs:7,} unknowns {time.perf_counter() - start:6.1f} s  "
        f"error {error / exact.eigenvalue:.1e}, {ratio:.2f} of the estimate  {found.message or ''}",
        flush=True,
    )
    return ratio, found.converged


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(MOST_UNKNOWNS))
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--degree", type=int, nargs="+", default=[1])
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)

    seeds = range(options.first, options.first + options.count)
    cases = {
        "plane": [(f"seed {seed}", *plane_case(seed)) for seed in seeds],
        "solids": [(name, name, "eigen", {"rtol": 0.2}) for name in SOLIDS],
    }
    worst = 0
    for part, degree in itertools.product(options.parts, options.degree):
        os.environ["MAEIG_MAX_REFINED_UNKNOWNS"] = str(MOST_UNKNOWNS[part])
        ratios, met = zip(*(check(*case, degree) for case in cases[part]), strict=True)
        print(
            f"{part}, degree {degree}: {sum(met)} of {len(met)} met; "
            f"errors up to {max(ratios):.2f} of estimates",
            flush=True,
        )
        worst = max(worst, *ratios)
    raise SystemExit(int(worst >= 1))


if __name__ == "__main__":
    main()
