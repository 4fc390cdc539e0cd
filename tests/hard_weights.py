"""Weights that are hard to see or to follow, each with its exact λ.

They are radial on the unit ball, where λ comes from an integral equation. A projective map of the
ball onto itself then moves their centre to any place, by the law of weighted.py.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import weighted
from support import CUBE, SQUARE

# By dimension, the least radius of a feature of the unit ball that the manual promises to see.
LEAST_RADIUS = {2: 0.01, 3: 0.03}


def radial_eigenvalue(f, d, q, breaks=(), points=40_000):
    """λ on the unit ball, by inverse iteration on v′(r)ᵈ = d λ ∫ f v^q r^(d−1) dr.

    The midpoint rule crowds towards 0, 1 and the `breaks`, and Richardson's rule removes its h².
    """
    coarse, fine = (_by_midpoints(f, d, q, breaks, count) for count in (points // 2, points))
    return (4 * fine - coarse) / 3


def _by_midpoints(f, d, q, breaks, count):
    t = np.linspace(0, 1, count + 1)[1:]
    crowded = t**3 / (t**3 + (1 - t) ** 3)
    edges = np.hstack([0, *(a + (b - a) * crowded for a, b in pairwise([0, *breaks, 1]))])
    dr = np.diff(edges)
    r = edges[1:] - dr / 2
    shells = f(r) * r ** (d - 1) * dr
    v = 1 - r**2
    for _ in range(60):
        masses = d * shells * v**q
        drops = (masses.cumsum() - masses / 2) ** (1 / d) * dr
        depth = drops.sum()
        v = (drops[::-1].cumsum()[::-1] - drops / 2) / depth
    norm = 2 * (d - 1) * np.pi * shells @ v ** (q + 1)
    return depth**-d * norm ** (-(d - q) / (q + 1))


def moved(f, centre, q):
    """The radial f with its centre moved to this place, and the factor that λ gains by that."""
    d = len(centre)
    shift = np.linalg.norm(centre)
    axis = np.divide(centre, shift) if shift else np.eye(d)[0]
    squeeze = 1 - shift**2

    def weight(x):
        along = axis @ x[:d]
        across = np.maximum((x[:d] ** 2).sum(axis=0) - along**2, 0)
        scale = 1 - shift * along
        r = np.sqrt((along - shift) ** 2 + squeeze * across) / scale
        return f(np.minimum(r, 1)) * (scale / squeeze) ** -(d + 2 + q)

    # The projective image is an ellipsoid of this volume, which the affine law takes to the ball.
    volume = squeeze ** (-(d + 1) / 2)
    return weight, volume ** (2 + (d - q) / (q + 1))


@dataclass
class Radial:
    """A weight f(r), where it is not smooth, and how far its centre may be moved."""

    f: object
    breaks: tuple = ()
    most_shift: float = 0.6


def _radius(random, d, most):
    """That of a feature which is still above the least one when the shift has squeezed it."""
    return np.exp(random.uniform(np.log(LEAST_RADIUS[d] / (1 - 0.6**2)), np.log(most)))


def _height(random, d, radius):
    """That of a feature which holds from a thousandth to half as much as the rest of the ball."""
    return 10 ** random.uniform(-3, -0.3) / radius**d


def blob(random, d):
    radius = _radius(random, d, 0.5)
    height = _height(random, d, radius)
    return Radial(lambda r: 1 + height * (r < radius), (radius,))


def hole(random, d):
    radius = _radius(random, d, 0.5)
    inner = random.choice([0, 0.1, 0.5])
    return Radial(lambda r: np.where(r < radius, inner, 1.0), (radius,))


def peak(random, d):
    radius = _radius(random, d, 0.3)
    height = _height(random, d, radius)
    return Radial(lambda r: 1 + height * np.exp(-((r / radius) ** 2)))


def rim(random, d):
    """A layer on the boundary, with a jump or with none."""
    width = 2 * _radius(random, d, 0.15)
    height = 10 ** random.uniform(0, 2.5)
    if random.integers(2):
        return Radial(lambda r: 1 + height * (r > 1 - width), (1 - width,), 0.3)
    return Radial(lambda r: 1 + height * np.exp((r**2 - 1) / (2 * width)), (), 0.3)


def ring(random, d):
    radius = random.uniform(0.3, 0.9)
    width = 2 * _radius(random, d, 0.1)
    height = 10 ** random.uniform(0, 2)
    return Radial(lambda r: 1 + height * np.exp(-(((r**2 - radius**2) / width) ** 2)), (), 0.3)


def steep_power(random, d):
    power = random.integers(4, 41)
    floor = random.choice([0, 0, 1e-3])
    return Radial(lambda r: floor + r**power, (), 0.1)


def pole(random, d):
    """At a point or on a sphere. Some have no finite integral, and so no λ above 0."""
    size = 10 ** random.uniform(-3, 0)
    if random.integers(2):
        order = random.uniform(0.1, d + 0.5)
        return Radial(lambda r: 1 + size * r**-order)
    radius = random.uniform(0.2, 0.9)
    order = random.uniform(0.1, 1.2)
    return Radial(lambda r: 1 + size * (np.abs(r - radius) + 1e-300) ** -order, (radius,))


def steep_polytope(random, d):
    """It stands for the square or the cube, under a projective map that is far from affine."""


KINDS = (blob, rim, peak, steep_power, blob, ring, pole, hole, blob, steep_polytope)


def radial_case(name, radial, centre, q):
    weight, factor = moved(radial.f, centre, q)
    d = len(centre)
    exact = factor * radial_eigenvalue(radial.f, d, q, radial.breaks)
    arguments = {"problem": "power", "power": q, "weight": weight}
    return weighted.Case(
        f"{name} in {d}D, q = {q:g}", ("disk", "ball")[d - 2], arguments, exact, 1e-8
    )


def projective_case(name, a):
    """`eigen` on the image of the unit square or cube."""
    d = len(a)
    cube = np.array(list(product([0.0, 1.0], repeat=d)))
    corners = cube[[0, 1, 3, 2]] if d == 2 else cube
    image, weight = weighted.projective_polytope(corners, np.array(a), d)
    exact, slack = (SQUARE, 1e-10) if d == 2 else (CUBE, 1e-7)
    return weighted.Case(f"{name} in {d}D", image, {"weight": weight}, exact, slack)


def seeded(seed):
    """Three cases in ten are in space."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    d = 3 if seed // len(KINDS) % 10 in (1, 4, 7) else 2
    if kind is steep_polytope:
        a = random.uniform(-0.2, 1, d) * (10 if d == 2 else 1.5) ** random.uniform(0, 1)
        return projective_case(kind.__name__, np.maximum(a, -0.25))

    q = float(random.choice([0, 1, d, d]))
    radial = kind(random, d)
    direction = random.normal(size=d)
    centre = random.uniform(0, radial.most_shift) * direction / np.linalg.norm(direction)
    return radial_case(kind.__name__, radial, centre, q)


def power_case(power, centre, q):
    return radial_case(f"r^{power}", Radial(lambda r: r**power), centre, q)


def steep_cases():
    """Smooth weights that range over many decades."""
    for power, q in product([10, 30, 40, 60], [0, 1, 2]):
        yield power_case(power, [0, 0], q)
    for power in (20, 30, 40):
        yield power_case(power, [0, 0, 0], 3)
    yield power_case(8, [0.3, 0], 2)
    for a in [(3, 0), (10, 0), (0, 10), (5, 5), (-0.8, 2), (15, 0)]:
        yield projective_case(f"a = {a}", a)
