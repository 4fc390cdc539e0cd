"""Solve seeded boxes and Platonic solids that are turned, moved and rounded.

Each must converge with an estimate within 3e-4.

usage: rounded_solids.py [COUNT [FIRST]]
"""

import itertools
import sys
import warnings

import numpy as np
from scipy.spatial.transform import Rotation

import maeig_fenicsx as maeig

GOLDEN = (1 + 5**0.5) / 2


def signed_turns(*rows):
    """Every cyclic shift of each row, with every choice of signs."""
    shifts = [np.roll(row, shift) for row in rows for shift in range(3)]
    signs = list(itertools.product((1, -1), repeat=3))
    return np.unique([np.multiply(row, sign) + 0.0 for row in shifts for sign in signs], axis=0)


SOLIDS = {
    "box": signed_turns((1, 1, 1)),
    "tetrahedron": np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]),
    "cube": signed_turns((1, 1, 1)),
    "octahedron": signed_turns((1, 0, 0)),
    "dodecahedron": signed_turns((1, 1, 1), (0, 1 / GOLDEN, GOLDEN)),
    "icosahedron": signed_turns((0, 1, GOLDEN)),
}


def rounded_solid(seed):
    random, name = np.random.default_rng(seed), list(SOLIDS)[seed % len(SOLIDS)]
    corners = SOLIDS[name] * random.uniform(0.5, 3, 3 if name == "box" else 1)
    corners = Rotation.random(rng=random).apply(corners) + random.normal(size=3)
    digits = random.integers(3, 9)
    if digits == 8:
        return f"{name}, single precision", corners.astype(np.float32)
    return f"{name}, {digits} digits", np.vectorize(lambda x: float(f"{x:.{digits}g}"))(corners)


def main(count=200, first=0):
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)
    seconds, estimates = [], []
    for seed in range(first, first + count):
        name, corners = rounded_solid(seed)
        result = maeig.solve(corners)
        seconds.append(sum(result.seconds.values()))
        estimates.append(result.error_estimate / result.eigenvalue if result.converged else np.inf)
        print(
            f"{seed:3} {name:31} {seconds[-1]:5.1f} s  "
            f"{result.eigenvalue * result.volume**2:.5f} ± {estimates[-1]:.1e}",
            flush=True,
        )
    missed = sum(estimate > 3e-4 for estimate in estimates)
    print(
        f"{missed} of {count} missed 3e-4; the largest estimate is {max(estimates):.1e}", end="; "
    )
    print(f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s")
    raise SystemExit(int(missed > 0))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
