"""Solve seeded random polyhedra of 4 to 200 corners, sheared and scaled.

Each must meet the default aim, and agree with `monotone`'s value and bounds within the estimates.

usage: polyhedra.py [--count 50] [--first 0] [--corners 200] [--rtol R] [--check 1e-2]
"""

import argparse
import warnings

import numpy as np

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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"count": 50, "first": 0, "corners": 200, "check": 1e-2}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    parser.add_argument("--rtol", type=float)
    options = parser.parse_args()
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)

    failures, seconds, estimates = 0, [], []
    for seed in range(options.first, options.first + options.count):
        points = random_polyhedron(seed, options.corners)
        result = maeig.solve(points, hull=True, rtol=options.rtol)
        check = maeig.solve(points, hull=True, method="monotone", rtol=options.check, bounds=True)
        seconds.append(sum(result.seconds.values()))
        estimates.append((result.error_estimate or np.inf) / result.eigenvalue)
        apart = abs(result.eigenvalue - check.eigenvalue)
        is_sound = (
            result.converged
            and check.converged
            and estimates[-1] <= 1e-2
            and check.lower_bound
            <= result.eigenvalue
            <= check.upper_bound
            <= 1.05 * check.lower_bound
            and apart <= result.error_estimate + check.error_estimate
        )
        failures += not is_sound
        print(
            f"{seed:3} {len(points):3} points {result.method:8} {seconds[-1]:5.1f} s  "
            f"{result.eigenvalue * result.volume**2:.7f} ± {estimates[-1]:.1e}  "
            f"{apart / result.eigenvalue:.1e} from monotone's ± "
            f"{check.error_estimate / check.eigenvalue:.1e}  {'' if is_sound else 'FAILED'}",
            flush=True,
        )
    print(f"{failures} of {options.count} failed", end="; ")
    print(f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s", end="; ")
    print(f"{sum(each <= 1e-4 for each in estimates)} within 1e-4")
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
