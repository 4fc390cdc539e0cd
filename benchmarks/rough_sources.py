"""Hold the estimate to shooting, for seeded g that are kinked, steep or singular.

usage: rough_sources.py [--count 300] [--first 0] [--method M] [--rtol R]

The cases are on the disk and the ball, with and without the user's G. Every estimate must cover the
error. With no method named, none may be above 1e-3 for a g that is continuous.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import maeig_fenicsx as maeig

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import rough

# The relative error of the shooting itself.
SLACK = 1e-10


def check(seed, **options):
    """The error over the estimate, and the relative estimate if g is continuous."""
    problem, source, d = rough.seeded(seed)
    start = time.perf_counter()
    found = maeig.solve({2: "disk", 3: "ball"}[d], problem, **options)
    seconds = time.perf_counter() - start
    near = -found.u_min if found.u_min < 0 else 1.0
    exact = rough.eigenvalue(source, d, problem.level, near)
    error = abs(found.eigenvalue / exact - 1)
    estimate = (found.error_estimate or np.inf) / exact
    ratio = error / (estimate + SLACK) if found.error_estimate else 0.0
    print(
        f"seed {seed:3} {problem.name:7} {d}D {found.method:8} {seconds:5.1f} s  estimate "
        f"{estimate:.1e}, of which the error is {ratio:.2f}  {found.message or ''}",
        flush=True,
    )
    return ratio, estimate if source.is_continuous else 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--method")
    parser.add_argument("--rtol", type=float)
    options = parser.parse_args()
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)

    seeds = range(options.first, options.first + options.count)
    found = [check(seed, method=options.method, rtol=options.rtol) for seed in seeds]
    worst, widest = np.max(found, axis=0)
    print(f"errors up to {worst:.2f} of estimates, which are up to {widest:.1e} for continuous g")
    raise SystemExit(int(worst >= 1 or (widest > 1e-3 and not options.method)))


if __name__ == "__main__":
    main()
