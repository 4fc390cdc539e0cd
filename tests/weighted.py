"""Weighted problems whose λ is known: by shooting, and by the projective law.

Let y = x / (1 + a·x). If u solves det D²u = λ f |u|^q on a domain, then u / (1 + a·x) does on its
image, with the weight f(x) (1 − a·y)^−(d+2+q). Neither λ nor the norm changes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

import maeig_fenicsx as maeig
from maeig_fenicsx import radial


@dataclass
class Case:
    """The arguments of a solve, and its exact λ to the relative error `slack`."""

    name: str
    domain: object
    arguments: dict
    exact: float
    slack: float = 1e-10


def projective_polytope(corners, a, q):
    """The image of a polytope, and the weight with which it has the polytope's plain λ."""
    d = len(a)
    return corners / (1 + corners @ a)[:, None], lambda y: (1 - a @ y[:d]) ** -(d + 2 + q)


def projective_ball(d, alpha, q, f=np.ones_like):
    """The image of the unit ball for a = (α, 0, 0), moved to the origin, and its weight.

    It has the λ of the ball with the radial weight f.
    """
    squeeze = 1 - alpha**2
    axes = [1 / squeeze] + [squeeze**-0.5] * (d - 1)

    def weight(centred):
        y = centred - np.array([[alpha / squeeze], [0], [0]])
        scale = 1 - alpha * y[0]
        return f(np.linalg.norm(y, axis=0) / scale) * scale ** -(d + 2 + q)

    return ("ellipse:" if d == 2 else "ellipsoid:") + ",".join(map(repr, axes)), weight


def random_polytope(random, d, count):
    points = random.normal(size=(count, d))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points[ConvexHull(points).vertices]


def gaussian(random):
    rate = 10 ** random.uniform(0, 1.7)
    return lambda r: np.exp(-rate * r**2)


def vanishing_at_the_centre(random):
    power = random.choice([0.5, 1, 2, 3, 4])
    return lambda r: r**power


def vanishing_on_the_boundary(random):
    power = random.choice([0.25, 0.5, 1, 2.5])
    return lambda r: np.maximum(1 - r**2, 0) ** power


def peak(random):
    width, height = 10 ** random.uniform(-1.6, -0.8), 10 ** random.uniform(0, 2.5)
    return lambda r: 1 + height * np.exp(-((r / width) ** 2))


def ring(random):
    radius, width = random.uniform(0.2, 0.8), 10 ** random.uniform(-1.6, -0.7)
    return lambda r: 0.1 + np.exp(-(((r - radius) / width) ** 2))


def kink(random):
    radius, floor = random.uniform(0.1, 0.9), random.choice([0, 0.3])
    return lambda r: floor + np.abs(r - radius)


def jump(random):
    radius, inner = random.uniform(0.1, 0.95), 10 ** random.uniform(-1, 1)
    return lambda r: np.where(r < radius, inner, 1.0)


def indicator(random):
    low, high = random.choice([0, 0, 0.3]), random.uniform(0.45, 0.9)
    return lambda r: 1.0 * (low <= r) * (r < high)


def polygon(random):
    """It stands for the plain problem on a polygon, and its projective image."""


KINDS = (
    gaussian,
    polygon,
    vanishing_at_the_centre,
    vanishing_on_the_boundary,
    peak,
    ring,
    kink,
    jump,
    indicator,
    polygon,
)


def seeded_polyhedron(seed):
    """A projective image of a random one, or of a prism or an octahedron with a mirror kept."""
    random = np.random.default_rng(seed)
    a = random.uniform(-0.3, 0.3, 3)
    if seed % 2:
        corners = random_polytope(random, 3, random.integers(4, 8))
    else:
        a[random.choice(3, random.integers(1, 3), replace=False)] = 0
        sides = random.integers(3, 7)
        angles = 2 * np.pi * np.arange(sides) / sides
        ring = np.column_stack([np.cos(angles), np.sin(angles)])
        prism = np.array([[*point, z] for point in ring for z in (-1, 1)])
        corners = prism if seed % 8 else np.vstack([np.eye(3), -np.eye(3)])
    q = float(random.choice([1.5, 2, 3, 3]))
    power = {"problem": "power", "power": q}
    plain = maeig.solve(corners, **power, rtol=3e-5)
    image, weight = projective_polytope(corners, a, q)
    slack = plain.error_estimate / plain.eigenvalue
    name = f"{len(corners)} corners, q = {q:g}"
    return Case(name, image, {**power, "weight": weight}, plain.eigenvalue, slack)


def seeded(seed):
    """Three cases in ten are in space, and half of the radial weights are moved off centre."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    d = 3 if seed // len(KINDS) % 10 in (1, 4, 7) and kind is not polygon else 2
    q = float(random.choice([0, 1, 1.5, d]))
    power = {"problem": "power", "power": q}
    name = f"{kind.__name__} in {d}D, q = {q:g}"
    if kind is polygon:
        corners = random_polytope(random, 2, random.integers(3, 12))
        plain = maeig.solve(corners, **power, rtol=1e-9)
        image, weight = projective_polytope(corners, random.uniform(-0.5, 0.5, 2), q)
        return Case(name, image, {**power, "weight": weight}, plain.eigenvalue, 1e-9)

    f = kind(random)
    if seed // len(KINDS) % 4 == 2:
        bratu = {"problem": "bratu", "level": random.uniform(0.3, 3)}
        exact = radial.solve(**bratu, dimension=d, weight=f).eigenvalue
        arguments = {**bratu, "weight": lambda x: f(np.linalg.norm(x, axis=0))}
        return Case(f"{kind.__name__} in {d}D, bratu", ("disk", "ball")[d - 2], arguments, exact)
    domain, weight = projective_ball(d, float(random.choice([0, random.uniform(0.1, 0.5)])), q, f)
    exact = radial.solve(**power, dimension=d, weight=f).eigenvalue
    return Case(name, domain, {**power, "weight": weight}, exact)
