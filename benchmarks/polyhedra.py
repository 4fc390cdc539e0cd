"""Solve seeded random polyhedra of 4 to 200 corners, sheared and scaled.

Each must have an estimate within 3e-4, lie within its proved bounds, and agree with `monotone`, and
with flags wherever they settle.

usage: polyhedra.py [--count 50] [--first 0] [--corners 200] [--flag-corners 30] [--rtol R]
"""

import argparse
import warnings
from contextlib import suppress

import numpy as np
from scipy.spatial import ConvexHull

import maeig_fenicsx as maeig


def random_polyhedron(seed, most):
    """Even seeds put the corners on an ellipsoid. Odd ones take the hull of a cloud."""
    random = np.random.default_rng(seed)
    count = round(4 * (most / 4) ** random.uniform())
    points = random.normal(size=(count, 3))
    if seed % 2 == 0:
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return (points @ random.normal(size=(3, 3)) + random.normal(size=3)) * 10 ** random.uniform(
        -3, 3
    )


def by_flags(points):
    """None where flags cannot be used."""
    with suppress(maeig.InputError):
        return maeig.solve(points, hull=True, method="flags")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"count": 50, "first": 0, "corners": 200, "flag-corners": 30}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--rtol", type=float)
    options = parser.parse_args()
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)

    failures = 0
    seconds = []
    estimates = []
    for seed in range(options.first, options.first + options.count):
        points = random_polyhedron(seed, options.corners)
        result = maeig.solve(points, hull=True, rtol=options.rtol)
        seconds.append(sum(result.seconds.values()))
        estimates.append((result.error_estimate or np.inf) / result.eigenvalue)
        check = maeig.solve(points, hull=True, method="monotone", rtol=0.05, bounds=True)
        others = [check]
        if len(ConvexHull(points).vertices) <= options.flag_corners:
            others += [flags for flags in [by_flags(points)] if flags and flags.converged]
        apart = [
            abs(result.eigenvalue - other.eigenvalue)
            / (result.error_estimate + other.error_estimate)
            for other in others
        ]
        is_sound = (
            result.converged and check.converged and estimates[-1] <= 3e-4 and max(apart) <= 1
        )
        is_sound = is_sound and check.lower_bound <= result.eigenvalue <= check.upper_bound
        failures += not is_sound
        value = f"{result.eigenvalue * result.volume**2:.5f} ± {estimates[-1]:.1e}"
        by = (
            f"K = {result.parameters['harmonics']}" if "harmonics" in result.parameters else "flags"
        )
        print(f"{seed:3} {len(points):3} points, {by:6} {seconds[-1]:5.1f} s  {value}", end="  ")
        print(f"apart by {np.round(apart, 2)}", "" if is_sound else "FAILED", flush=True)
    close = sum(each <= 1e-4 for each in estimates)
    print(f"{failures} of {options.count} failed; {close} within 1e-4", end="; ")
    print(f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s")
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
