"""Measure the errors of ∇u and D²u, by method, domain and tolerance, inside and at the boundary.

usage: derivatives.py [WORD ...]    Only the rows that have one of the words are run.

Each error is the largest at random points, over the largest size of the true derivative inside.
"Inside" is the domain shrunk by a tenth about its centre, and "at the boundary" is the shell from
0.99 to 0.9999. The disk and the ball are held to shooting, the ellipse to the same by the affine
law, and the square at q = 0 and with boundary data to their exact solutions. The others are held
to a far finer solve.
"""

import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import maeig_fenicsx as maeig

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import made
from support import read

POINTS = 1000
ZONES = {"inside": (0, 0.9), "at the boundary": (0.99, 0.9999)}
STEADY = {"method": "steady"}
ORDER_2 = STEADY | {"scheme": maeig.Scheme(order=2)}
ROWS = [
    *((domain, options) for domain in ("disk", "ellipse:2,1") for options in ({}, {"rtol": 1e-10})),
    ("disk", STEADY | {"h": 1 / 114}),
    ("disk", ORDER_2 | {"h": 1 / 114}),
    ("disk", STEADY | {"degree": 4, "h": 1 / 12}),
    ("disk", STEADY | {"degree": 6, "h": 1 / 8}),
    ("disk", {"method": "monotone"}),
    ("superellipse:3", {}),
    ("superellipse:3", {"rtol": 1e-10}),
    ("superellipse:3", STEADY | {"degree": 6, "h": 1 / 8}),
    ("square", {}),
    ("square", {"rtol": 1e-10}),
    ("square", ORDER_2 | {"h": 1 / 200}),
    ("zero data", {}),
    ("zero data", {"rtol": 1e-6}),
    ("zero data", {"h": 1 / 200}),
    ("smooth", {"h": 1 / 200}),
    ("smooth", {"degree": 6, "h": 1 / 8}),
    ("ball", {}),
    ("ball", {"rtol": 1e-10}),
    ("ball", STEADY | {"degree": 4, "h": 1 / 3}),
    ("cube", {}),
    ("cube", {"method": "levels"}),
]
FINER = {
    "superellipse:3": STEADY | {"degree": 6, "h": 1 / 20},
    "square": {"degree": 12},
    "cube": {"method": "flags", "rtol": 1e-7},
}


def by_differences(u, step):
    """The derivatives of an exact u, by central differences with steps [point, 1]."""

    def derivatives(points, order):
        if not order:
            return u(points)
        steps = step(points)
        return np.stack(
            [
                (
                    derivatives(points + steps * axis, order - 1)
                    - derivatives(points - steps * axis, order - 1)
                ).T
                / (2 * steps.T[0])
                for axis in np.eye(points.shape[1])
            ]
        ).T

    return derivatives


@cache
def reference(name):
    """A function of points and of the order of the derivative."""
    if name in made.STANDARD:
        u = made.STANDARD[name].u
        if name == "smooth":
            return lambda x, order: (
                u(x).reshape(-1, *[1] * order)
                * (x if order == 1 else np.eye(2) + x[:, None] * x[:, :, None])
            )
        return by_differences(
            u, lambda x: 3e-4 * np.minimum(x, 1 - x).min(axis=1, keepdims=True) ** 0.75
        )
    if name in FINER:
        return maeig.solve(name, **FINER[name]).evaluate
    body = read(name)
    profile = maeig.radial.solve(dimension=body.dimension)
    return lambda x, order: made.from_profile(profile, body.frame.stretch, body.dimension, x, order)


def points_in(body, zone):
    random = np.random.default_rng(0)
    y = random.normal(size=(POINTS, body.dimension))
    # Users often take points on the axes and the diagonals, where cells meet.
    y[::4] = np.round(y[::4]) + (np.round(y[::4]) == 0).all(axis=1, keepdims=True)
    return body.frame.from_round(random.uniform(*zone, (POINTS, 1)) * y / body.gauge(y))


def sizes(derivatives):
    return np.linalg.norm(derivatives.reshape(POINTS, -1), axis=1)


def row(name, options):
    case = made.STANDARD.get(name)
    result = case.solve(**options) if case else maeig.solve(name, **options)
    body = read(case.domain if case else name)
    cells = []
    for order in (1,) if result.method == "monotone" else (1, 2):
        scale = sizes(reference(name)(points_in(body, ZONES["inside"]), order)).max()
        for zone in ZONES.values():
            points = points_in(body, zone)
            errors = sizes(result.evaluate(points, order) - reference(name)(points, order))
            cells.append(f"{np.nanmax(errors) / scale:.0e}")
    given = {key: "order 2" if key == "scheme" else value for key, value in options.items()}
    print(
        f"| {name} | {result.method} {given} | {result.dofs:,} | {' | '.join(cells)} |", flush=True
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print("| domain | method | unknowns | ∇u inside | at boundary | D²u inside | at boundary |")
    for name, options in ROWS:
        if not sys.argv[1:] or any(word in f"{name} {options}" for word in sys.argv[1:]):
            row(name, options)
