"""Measure the errors of u, which has no estimate, and hold the shape gradient to its estimate.

usage: fields.py [u] [gradient] [--count N]    only the first N rows of each
"""

import argparse
import warnings

import numpy as np

import maeig_fenicsx as maeig

# By dimension, the step of the central differences and the degree of their solves.
DIFFERENCES = {2: (1e-5, 9), 3: (1e-3, 7)}


def on_sphere(seed, count, d):
    """Random points of the unit circle or sphere. Those of a circle are in order."""
    points = np.random.default_rng(seed).normal(size=(count, d))
    if d == 2:
        points = points[np.argsort(np.arctan2(points[:, 1], points[:, 0]))]
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def u(rows):
    """At the default tolerance against a far finer solve, at random points, over the depth."""
    cases = [
        ("disk", "disk", {"rtol": 1e-11}),
        ("square", "square", {"rtol": 1e-10}),
        ("9 corners in the plane", on_sphere(0, 9, 2), {"rtol": 1e-10}),
        ("ball", "ball", {"rtol": 1e-10}),
        ("cube", "cube", {"rtol": 1e-7}),
        ("cone", "cone", {"degree": 12}),
        ("10 corners in space", on_sphere(0, 10, 3), {"rtol": 4e-6}),
        ("25 corners in space", on_sphere(0, 25, 3), {"degree": 10}),
    ]
    for name, domain, finer in cases[:rows]:
        usual = maeig.solve(domain)
        reference = maeig.solve(domain, **finer)
        points = np.random.default_rng(0).uniform(-1, 1, (20_000, usual.dimension))
        errors = np.abs(usual.evaluate(points) - reference.evaluate(points)) / -reference.u_min
        print(f"u, {name}: up to {np.nanmax(errors):.0e} of its depth", flush=True)


def by_differences(result, problem):
    """The error of the longest row along itself, against central differences of λ."""
    lengths = np.linalg.norm(result.gradient, axis=1)
    row = lengths.argmax()
    step, degree = DIFFERENCES[result.dimension]
    move = np.zeros_like(result.corners)
    move[row] = step * result.gradient[row] / lengths[row]
    ahead, behind = (
        maeig.solve(result.corners + sign * move, problem, hull=True, degree=degree).eigenvalue
        for sign in (1, -1)
    )
    return abs(lengths[row] * 2 * step / (ahead - behind) - 1)


def against(finer, result):
    """The largest difference of a row from a finer result's, over the longest row."""
    differences = np.linalg.norm(result.gradient - finer.gradient, axis=1)
    return differences.max() / np.linalg.norm(finer.gradient, axis=1).max()


def gradient_error(corners, problem, options):
    """The error and its estimate."""
    result = maeig.solve(corners, problem, gradient=True, **options)
    # For `linear` in space, the finer stages break down.
    if result.method == "newton" and (result.dimension == 2 or problem == "linear"):
        error = by_differences(result, problem)
    else:
        finer = maeig.solve(corners, problem, gradient=True, method="levels", degree=10)
        error = against(finer, result)
    return error, result.parameters["gradient_error"]


def gradient(rows):
    """The largest error on three seeded bodies of each kind, and that over the estimate."""
    monotone = {"method": "monotone"}
    cases = [
        (2, 9, "eigen", {}),
        (2, 9, "eigen", {"rtol": 1e-10}),
        (2, 12, "eigen", monotone),
        (2, 150, "eigen", monotone),
        (3, 6, "eigen", {}),
        (3, 25, "eigen", {}),
        (3, 8, "linear", {}),
        (3, 12, "eigen", monotone),
        (3, 50, "eigen", monotone),
    ]
    for d, count, problem, options in cases[:rows]:
        found = [gradient_error(on_sphere(seed, count, d), problem, options) for seed in range(3)]
        errors, estimates = np.transpose(found)
        print(
            f"gradient, {count} corners in {d}D, {problem}, {options}: errors up to "
            f"{errors.max():.1e}, and {(errors / estimates).max():.2f} of the estimates",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {"u": u, "gradient": gradient}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=list(parts))
    parser.add_argument("--count", type=int)
    given = parser.parse_args()
    for name in given.parts or parts:
        parts[name](given.count)
