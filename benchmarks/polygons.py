"""Solve seeded random convex polygons, and check each estimate against a finer solve.

usage: polygons.py [--count 100] [--first 0] [--corners 15] [--rtol 1e-4]
                   [--problem eigen] [--check] [--bounds]
"""

import argparse
import warnings

import numpy as np
from scipy.spatial import ConvexHull

import maeig_fenicsx as maeig


def random_polygon(seed, most):
    """Even seeds put corners on an ellipse, with some tiny edges. Odd ones take a hull."""
    random = np.random.default_rng(seed)
    count = random.integers(3, most + 1)
    angles = np.sort(random.uniform(0, 2 * np.pi, count))
    corners = np.column_stack([np.cos(angles), np.sin(angles)])
    if seed % 2:
        cloud = random.uniform(size=(3, 2))
        while len(ConvexHull(cloud).vertices) < count:
            cloud = np.vstack([cloud, random.uniform(size=(1, 2))])
        corners = cloud[ConvexHull(cloud).vertices]
    return corners @ random.normal(size=(2, 2)) + random.normal(size=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {
        "count": 100,
        "first": 0,
        "corners": 15,
        "rtol": 1e-4,
        "problem": "eigen",
    }.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    parser.add_argument("--check", action="store_true", help="solve again at a tighter tolerance")
    parser.add_argument("--bounds", action="store_true", help="fail if λ is outside its bounds")
    options = parser.parse_args()
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)

    met, seconds, ratios = 0, [], []
    for seed in range(options.first, options.first + options.count):
        corners = random_polygon(seed, options.corners)
        problem = {"problem": options.problem}
        if options.problem == "bratu":
            problem["level"] = 3 * ConvexHull(corners).volume
        result = maeig.solve(corners, **problem, rtol=options.rtol, bounds=options.bounds)
        met += result.converged and result.method == "newton"
        seconds.append(sum(result.seconds.values()))
        line = f"{seed:3} {len(corners):2} corners {seconds[-1]:5.1f} s  {result.eigenvalue:.9e}"
        line += f"  degree {result.parameters.get('degree')}  {result.message or ''}"
        if options.check and result.converged:
            degree = int(result.parameters["degree"]) + 2
            finer = maeig.solve(corners, **problem, degree=degree, h=1e9, rtol=options.rtol / 100)
            if finer.error_estimate and finer.error_estimate < result.error_estimate / 2:
                ratios.append(result.error_estimate / abs(result.eigenvalue - finer.eigenvalue))
                line += f"  estimate / error {ratios[-1]:.1f}"
        print(line, flush=True)
    print(f"{met} of {options.count} met {options.rtol:g}", end="; ")
    print(f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s")
    if ratios:
        low, middle, high = np.percentile(ratios, [0, 50, 100])
        print(f"estimate / error on {len(ratios)}: {low:.1f} to {high:.0f}, median {middle:.0f}")
    raise SystemExit(met < options.count or min(ratios, default=1) < 1)


if __name__ == "__main__":
    main()
