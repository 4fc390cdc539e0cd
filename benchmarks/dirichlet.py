"""Hold `u_error` to the true error, and solve the standard tests on fine meshes.

usage: dirichlet.py [--first 1000] [--count 100]
       dirichlet.py --standard

The sweep has made solutions from analytic to C¹ and worse, on polygons, curved shapes and solids,
with h, with rtol, and with neither. Every estimate must cover its error, whether or not the run
has converged. The estimate was calibrated on the seeds below 1000.

--standard solves each standard test at degree 1 with no option but h, which must converge in at
most 60 iterations.
"""

import argparse
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import made

MOST_ITERATIONS = 60
# This keeps a run that cannot converge to seconds.
LIMITS = {"MAEIG_MAX_REFINED_UNKNOWNS": "60000"}


def check(label, case, **options):
    """The result, and its error over its estimate."""
    start = time.process_time()
    result = case.solve(**options)
    seconds = time.process_time() - start
    error = case.error(result)
    ratio = error / (result.u_error or np.inf)
    given = ", ".join(
        f"{name} {value:.2g}" for name, value in (case.options | options).items() if name != "hull"
    )
    outcome = "" if result.converged else f"  NOT CONVERGED: {result.message:.70}"
    print(
        f"{label}{case.name:28} {given:22} {result.method} {result.dofs:7,} unknowns "
        f"{result.iterations:3} iterations {seconds:4.1f} s  error {error:.1e}, "
        f"{f'{ratio:.2f} of the estimate' if result.u_error else 'no estimate'}{outcome}",
        flush=True,
    )
    return result, ratio


def sweep(seeds):
    """Whether every estimate has covered its error."""
    results = []
    ratios = []
    for seed in seeds:
        result, ratio = check(f"seed {seed:4} ", made.seeded(seed))
        results.append((result.converged, result.u_error is not None))
        ratios += [ratio] if result.u_error else []
    converged, estimated = np.sum(results, axis=0)
    print(
        f"{converged} of {len(seeds)} converged, and {estimated} have an estimate. The errors are "
        f"up to {max(ratios):.2f} of the estimates, and their median is {np.median(ratios):.2f}."
    )
    return max(ratios) < 1


def standard():
    """Whether all have converged in few iterations."""
    has_passed = True
    for case in made.STANDARD.values():
        for cells in (8, 16, 32) if case.domain == "cube" else (8, 16, 32, 64, 128, 256):
            result, ratio = check("", case, h=1 / cells)
            has_passed &= result.converged and result.iterations <= MOST_ITERATIONS and ratio < 1
    return has_passed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--standard", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name, value in LIMITS.items():
        os.environ.setdefault(name, value)
    seeds = range(options.first, options.first + options.count)
    raise SystemExit(int(not (standard() if options.standard else sweep(seeds))))


if __name__ == "__main__":
    main()
