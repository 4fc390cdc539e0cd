"""Hold the estimate to exact values for seeded weights, and time smooth weights against none.

usage: weights.py [--count 100] [--first 0] [--method M] [--rtol R] [--polyhedra]
       weights.py --times

The weights run from smooth to discontinuous. Every estimate must cover the error.
--polyhedra takes smooth weights on polyhedra instead, whose exact values are good to about 3e-5.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import maeig_fenicsx as maeig

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import weighted

# The first two keep some symmetries of a solid, and the last keeps none of any domain.
SMOOTH = ("1 + x^2 + y^2", "exp(2*x + y)", "exp(x - y/2 + z/3)")
# The domains that are timed, each with its tolerance. None stands for the default.
TIMED = (
    ("disk", None),
    ("disk", 1e-9),
    ("square", None),
    ("square", 1e-9),
    ("ngon:3", 1e-9),
    ("ngon:7", 1e-9),
    ("superellipse:3", 1e-9),
    ("ball", 1e-7),
    ("tetrahedron", 1e-3),
    ("cube", 1e-3),
    ("cube", None),
    ("octahedron", 1e-3),
    ("prism:5", 1e-3),
    ("dodecahedron", 1e-3),
    ("icosahedron", 1e-3),
)


def check(seeded, seed, **options):
    """The error over the estimate."""
    case = seeded(seed)
    start = time.process_time()
    found = maeig.solve(case.domain, **case.arguments, **options)
    seconds = time.process_time() - start
    error = abs(found.eigenvalue / case.exact - 1)
    estimate = (found.error_estimate or np.inf) / case.exact
    ratio = error / (estimate + case.slack) if found.error_estimate else 0.0
    print(
        f"seed {seed:3} {case.name:42} {found.method:8} {seconds:5.1f} s  estimate "
        f"{estimate:.1e}, of which the error is {ratio:.2f}  {found.message or ''}",
        flush=True,
    )
    return ratio


def seconds(domain, **options):
    start = time.process_time()
    assert maeig.solve(domain, **options).converged
    return time.process_time() - start


def compare_times():
    for domain, rtol in TIMED:
        # The least of five turns. They alternate, since the machine's speed drifts.
        turns = [[seconds(domain, rtol=rtol, weight=w) for w in (None, *SMOOTH)] for _ in range(5)]
        plain, *with_weights = np.min(turns, axis=0)
        ratios = np.array(with_weights) / plain
        listed = " and ".join(f"{ratio:.1f}" for ratio in ratios)
        print(f"{domain:15} rtol {rtol!s:6} plain {plain:.3f} s, weighted {listed} times that")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--method")
    parser.add_argument("--rtol", type=float)
    parser.add_argument("--polyhedra", action="store_true")
    parser.add_argument("--times", action="store_true")
    options = parser.parse_args()
    if options.times:
        compare_times()
        return
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)
    seeds = range(options.first, options.first + options.count)
    seeded = weighted.seeded_polyhedron if options.polyhedra else weighted.seeded
    worst = max(check(seeded, seed, method=options.method, rtol=options.rtol) for seed in seeds)
    print(f"errors up to {worst:.2f} of estimates")
    raise SystemExit(int(worst >= 1))


if __name__ == "__main__":
    main()
