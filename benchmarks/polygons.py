"""Solve on seeded random polygons and on superellipses, and hold each estimate to a finer solve.

usage: polygons.py [eigen] [linear] [bratu] [fold] [bounds] [--count 100] [--first 0]

A count below ten also takes only that many of the superellipses.
"""

import argparse
import time
import warnings

import numpy as np
from scipy.spatial import ConvexHull

import maeig_fenicsx as maeig

TOLERANCES = {"eigen": 1e-9, "linear": 1e-8, "bratu": 1e-8, "fold": 1e-8}
EXPONENTS = (1.01, 1.1, 1.5, 1.9, 2.5, 4, 10, 100, 1e4, 1e8)


def random_polygon(seed, most=2000):
    """Corners on an ellipse; the same in clusters, with edges down to 1e-7; or a cloud's hull."""
    random = np.random.default_rng(seed)
    count = round(3 * (most / 3) ** random.uniform())
    gaps = random.exponential(size=count)
    if seed % 3 == 1:
        gaps[3:] *= 10 ** random.uniform(-5, 0, count - 3)
    angles = 2 * np.pi * gaps.cumsum() / gaps.sum()
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    if seed % 3 == 2:
        points = random.uniform(size=(10 * count, 2))
    points = points @ random.normal(size=(2, 2)) + random.normal(size=2)
    return points[ConvexHull(points).vertices]


def solved(domain, task, **options):
    """A result, or a fold, which has the same names for λ and its estimate."""
    if task == "fold":
        return maeig.branch(domain, stop_at_fold=True, **options).fold
    level = 3 * maeig.solve(domain, degree=2).volume if task == "bratu" else None
    return maeig.solve(domain, task, level=level, **options)


def check(domain, task):
    """Whether all is well, the seconds, and the error over the estimate."""
    start = time.perf_counter()
    if task == "bounds":
        return maeig.solve(domain, bounds=True).converged, time.perf_counter() - start, 0.0
    found = solved(domain, task, rtol=TOLERANCES[task])
    seconds = time.perf_counter() - start
    if not (found and found.converged):
        return False, seconds, np.inf
    problem = {"problem": "bratu", "level": found.level} if found.level else {"problem": task}
    finer = maeig.solve(domain, **problem, degree=11 if task == "eigen" else 10)
    ratio = abs(found.eigenvalue - finer.eigenvalue) / found.error_estimate
    if task != "fold":
        usual = solved(domain, task)
        ratio = max(ratio, abs(usual.eigenvalue - finer.eigenvalue) / usual.error_estimate)
        ratio = ratio if usual.error_estimate <= 1e-6 * usual.eigenvalue else np.inf
    return ratio < 1, seconds, ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(TOLERANCES))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)

    domains = {f"superellipse:{p:g}": f"superellipse:{p:g}" for p in EXPONENTS[: options.count]}
    for seed in range(options.first, options.first + options.count):
        corners = random_polygon(seed)
        domains[f"seed {seed}, {len(corners)} corners"] = corners
    failures = 0
    for task in options.tasks:
        rows = []
        for name, domain in domains.items():
            is_well, seconds, ratio = check(domain, task)
            rows.append((not is_well, seconds, ratio))
            verdict = "" if is_well else "FAILED"
            print(f"{task} {name:24} {seconds:5.1f} s  error {ratio:.2f} {verdict}", flush=True)
        failed, seconds, ratios = np.transpose(rows)
        failures += failed.sum()
        print(
            f"{task}: {failed.sum():.0f} of {len(rows)} failed; median {np.median(seconds):.2f} s, "
            f"longest {seconds.max():.1f} s; errors up to {ratios.max():.2f} of their estimates"
        )
    raise SystemExit(int(failures > 0))


if __name__ == "__main__":
    main()
