"""Measure the errors of u and of the shape gradient, which have no estimate of their own.

usage: fields.py [u] [gradient]
"""

import itertools
import sys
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


def u():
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
    for name, domain, finer in cases:
        usual = maeig.solve(domain)
        reference = maeig.solve(domain, **finer)
        points = np.random.default_rng(0).uniform(-1, 1, (20_000, usual.dimension))
        errors = np.abs(usual.evaluate(points) - reference.evaluate(points)) / -reference.u_min
        print(f"u, {name}: up to {np.nanmax(errors):.0e} of its depth", flush=True)


def newton_error(corners, rtol):
    """That of the largest row along itself, against central differences of λ."""
    result = maeig.solve(corners, gradient=True, rtol=rtol)
    lengths = np.linalg.norm(result.gradient, axis=1)
    row = lengths.argmax()
    step, degree = DIFFERENCES[result.dimension]
    move = np.zeros_like(corners)
    move[row] = step * result.gradient[row] / lengths[row]
    ahead = maeig.solve(corners + move, hull=True, degree=degree).eigenvalue
    behind = maeig.solve(corners - move, hull=True, degree=degree).eigenvalue
    return abs(lengths[row] * 2 * step / (ahead - behind) - 1)


def monotone_error(corners):
    """The largest difference of a row from `newton`'s, over the largest row."""
    exact = maeig.solve(corners, gradient=True).gradient
    found = maeig.solve(corners, gradient=True, method="monotone").gradient
    return np.linalg.norm(found - exact, axis=1).max() / np.linalg.norm(exact, axis=1).max()


def gradient():
    """The largest error on three seeded bodies of each kind."""
    for count, d, rtol in [(9, 2, None), (9, 2, 1e-10), (25, 3, None)]:
        error = max(newton_error(on_sphere(seed, count, d), rtol) for seed in range(3))
        print(f"gradient by newton, {count} corners in {d}D, rtol {rtol}: {error:.0e}", flush=True)
    for d, count in itertools.product((2, 3), (12, 50, 150)):
        error = max(monotone_error(on_sphere(seed, count, d)) for seed in range(3))
        print(f"gradient by monotone, {count} corners in {d}D: {error:.0%}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)
    for part in (u, gradient):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
