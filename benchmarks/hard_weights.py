"""Hold the estimate to exact values for seeded blobs, rims, peaks, steep powers and poles.

usage: hard_weights.py [--first 0] [--count 300] [--method default|M ...] [--rtol 1e-2]
       hard_weights.py --steep

Each weight is solved with no method named, and then by monotone and steady in turn, unless
--method says otherwise. Every estimate must cover its error, unless the weight is refused or the
run has not converged. With no method named, nine in ten of the bounded weights must converge.
The estimate was calibrated on the seeds below 1000.

--steep asks newton for six digits on smooth weights that vanish or are very steep.
"""

import argparse
import os
import sys
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import maeig_fenicsx as maeig

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import hard_weights

IN_TURN = ("monotone", "steady")
# These keep a run that cannot converge to seconds.
LIMITS = {"MAEIG_MAX_MONOTONE_NODES": "12000", "MAEIG_MAX_REFINED_UNKNOWNS": "45000"}


def check(label, case, method, rtol):
    """What became of the case, and its error over the estimate if it has converged."""
    label = f"{label} {case.name:28} {method:8}"
    named = None if method == "default" else method
    start = time.process_time()
    try:
        found = maeig.solve(case.domain, **case.arguments, method=named, rtol=rtol)
    except maeig.InputError as refusal:
        print(f"{label} refused: {refusal!s:.60}", flush=True)
        return "refused", 0.0
    seconds = time.process_time() - start
    outcome = "converged" if found.converged else "not converged"
    estimate = (found.error_estimate or np.inf) / case.exact
    ratio = abs(found.eigenvalue / case.exact - 1) / (estimate + case.slack)
    cause = next(iter(found.error_terms), found.message)
    print(
        f"{label} {outcome:13} {seconds:5.1f} s  estimate {estimate:.1e}, of which the error is "
        f"{ratio:.2f}: {cause:.40}",
        flush=True,
    )
    return outcome, ratio if found.converged else 0.0


def sweep(seeds, methods, rtol):
    """Whether the sweep has passed."""
    bounded = defaultdict(Counter)
    worst = 0.0
    for seed in seeds:
        case = hard_weights.seeded(seed)
        # The kinds come round in ten seeds, so the turn must change with the tens too.
        for method in methods or ("default", IN_TURN[(seed + seed // 10) % 2]):
            outcome, ratio = check(f"seed {seed:4}", case, method, rtol)
            worst = max(worst, ratio)
            if not case.name.startswith("pole"):
                bounded[method][outcome] += 1
    print(f"errors up to {worst:.2f} of estimates")
    for method, outcomes in bounded.items():
        print(f"{method}: {outcomes['converged']} of {outcomes.total()} bounded weights converged")
    return worst < 1 and bounded["default"]["converged"] >= 0.9 * bounded["default"].total()


def steep():
    """Whether all have converged, with estimates that cover their errors."""
    checks = [check("steep", case, "levels", 1e-6) for case in hard_weights.steep_cases()]
    return all(outcome == "converged" and ratio < 1 for outcome, ratio in checks)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--method", nargs="+")
    parser.add_argument("--rtol", type=float, default=1e-2)
    parser.add_argument("--steep", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name, value in LIMITS.items():
        os.environ.setdefault(name, value)
    seeds = range(options.first, options.first + options.count)
    has_passed = steep() if options.steep else sweep(seeds, options.method, options.rtol)
    raise SystemExit(int(not has_passed))


if __name__ == "__main__":
    main()
