"""Seeded g that are kinked, steep or singular, and their radial solutions by shooting.

The shooting shares nothing with the package. It is told where g is rough, and stops there.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf

import maeig_fenicsx as maeig


@dataclass
class Source:
    """g and G as functions of the depth v = −u, with the depths at which g is rough."""

    g: object
    G: object
    breaks: tuple = ()
    is_continuous: bool = True


def capped(random, c):
    return Source(
        lambda v: np.minimum(v, c), lambda v: (v**2 - np.maximum(v - c, 0) ** 2) / 2, (c,)
    )


def ramp(random, c):
    k = 10 ** random.uniform(0, 2)
    return Source(
        lambda v: 1 + k * np.maximum(v - c, 0),
        lambda v: v + k / 2 * np.maximum(v - c, 0) ** 2,
        (c,),
    )


def table(random, c):
    knots = np.append(0, np.sort(random.uniform(0, 3 * c, random.integers(2, 12))))
    values = random.uniform(0.3, 3, len(knots))
    bends = np.diff(np.diff(values) / np.diff(knots), prepend=0, append=0)
    return Source(
        lambda v: np.interp(v, knots, values),
        lambda v: values[0] * v + np.maximum(v[..., None] - knots, 0) ** 2 @ bends / 2,
        tuple(knots[1:]),
    )


def cusp(random, c):
    p = random.uniform(0.3, 0.9)
    return Source(
        lambda v: 0.2 + np.abs(v - c) ** p,
        lambda v: 0.2 * v + (np.sign(v - c) * np.abs(v - c) ** (p + 1) + c ** (p + 1)) / (p + 1),
        (c,),
    )


def front(random, c):
    width = c * 10 ** random.uniform(-3, -0.7)
    rise = random.uniform(1, 8)

    def soft(x):
        return width * np.logaddexp(0, x / width)

    return Source(
        lambda v: 1 + rise * (1 + np.tanh((v - c) / width / 2)) / 2,
        lambda v: v + rise * (soft(v - c) - soft(-c)),
        (c - 4 * width, c, c + 4 * width),
    )


def bump(random, c):
    width = c * 10 ** random.uniform(-2.3, -0.7)
    height = random.uniform(1, 10)
    area = height * width * np.sqrt(np.pi) / 2
    return Source(
        lambda v: 1 + height * np.exp(-(((v - c) / width) ** 2)),
        lambda v: v + area * (erf((v - c) / width) + erf(c / width)),
        (c - 4 * width, c, c + 4 * width),
    )


def steep(random, c):
    k = random.uniform(3, 40)
    return Source(lambda v: np.exp(k * v), lambda v: np.expm1(k * v) / k)


def root(random, c):
    p = random.uniform(0.05, 0.6)
    return Source(lambda v: c + v**p, lambda v: c * v + v ** (p + 1) / (p + 1))


def pole(random, c):
    p = random.uniform(0.05, 0.8)
    return Source(lambda v: v**-p, lambda v: v ** (1 - p) / (1 - p), is_continuous=False)


def jump(random, c):
    rise = random.uniform(-0.8, 4)
    return Source(
        lambda v: 1 + rise * (v > c), lambda v: v + rise * np.maximum(v - c, 0), (c,), False
    )


KINDS = (capped, ramp, table, cusp, front, bump, steep, root, pole, jump)


def seeded(seed):
    """A problem, its source, and the dimension. Forty seeds in a row have every combination."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    source = kind(random, 10 ** random.uniform(-1.5, -0.2))
    members = {"level": 10 ** random.uniform(-0.5, 0.5), "g": lambda _, u: source.g(-u)}
    if seed // 20 % 2:
        members["G"] = lambda _, u: source.G(-u)
    return type(kind.__name__, (maeig.Problem,), members)(), source, 2 + seed // 10 % 2


def shoot(source, d, depth):
    """λ and the level on the unit ball, of the solution with this depth at its centre.

    The variable is s, with v = depth (1 − s²)⁸, which makes both ends regular. The unknowns are
    the radius r, the slope's power (u′)ᵈ, and ∫ g rᵈ dv, for λ = 1.
    """

    def slopes(s, y):
        r, power, _ = np.abs(y)
        g = float(source.g(np.array(depth * (1 - s * s) ** 8)))
        rise = 16 * depth * s * (1 - s * s) ** 7
        dr = rise / power ** (1 / d)
        return [dr, d * r ** (d - 1) * g * dr, g * r**d * rise]

    first = 1e-7
    at_centre = float(source.g(np.array(depth)))
    r = first * np.sqrt(16 * depth / at_centre ** (1 / d))
    y = [r, at_centre * r**d, 0.0]
    stops = sorted(np.sqrt(1 - (v / depth) ** (1 / 8)) for v in source.breaks if 0 < v < depth)
    for span in pairwise([first, *stops, 1 - 1e-10]):
        y = solve_ivp(slopes, span, y, "DOP853", rtol=1e-12, atol=[0, 0, 1e-25]).y[:, -1]
    return y[0] ** (2 * d), 2 * (d - 1) * np.pi / d * y[2] / y[0] ** d


def eigenvalue(source, d, level, near):
    """λ of the radial solution at this level, whose depth is about `near`."""

    def miss(depth):
        return np.log(shoot(source, d, depth)[1] / level)

    spread = 1.002
    while miss(near / spread) * miss(near * spread) > 0:
        spread **= 3
    return shoot(source, d, brentq(miss, near / spread, near * spread, xtol=1e-14))[0]
