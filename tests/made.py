"""Dirichlet problems whose solutions are known: the field's standard tests, and seeded ones.

A seeded solution is a sum of convex terms, each with its Hessian, so that f is their determinant.
Those with constant data are the dimer surface tensions, and radial solutions, under affine maps.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy
from support import random_polygon, read

import maeig_fenicsx as maeig


@dataclass(frozen=True)
class Made:
    name: str
    domain: object
    f: object
    boundary: object
    #: The solution at points [point, axis].
    u: Callable
    options: dict = field(default_factory=dict)

    def solve(self, **options):
        return maeig.dirichlet(self.domain, self.f, self.boundary, **self.options | options)

    def error(self, result, count=20_000):
        """The largest, among points that crowd towards the boundary and its corners."""
        points = points_in(self.domain, count)
        errors = np.abs(result.evaluate(points) - self.u(points))
        assert np.isfinite(errors).mean() > 0.3
        return np.nanmax(errors)


def points_in(domain, count):
    body = read(domain, hull=True)
    d = body.dimension
    random = np.random.default_rng(0)
    extremes = body.farthest(random.normal(size=(count * (d + 1), d))).reshape(count, d + 1, d)
    weights = random.random((count, d + 1)) ** random.choice([1, 1, 3, 10], (count, 1))
    weights /= weights.sum(axis=1, keepdims=True)
    return body.frame.from_round(np.einsum("pk,pka->pa", weights, extremes) * (1 - 1e-10))


def length(x):
    return np.linalg.norm(x, axis=-1)


def from_profile(profile, stretch, q, points, derivative):
    """∇u or D²u of a power's solution on the ball's image under a matrix, by the affine law."""
    inverse = np.linalg.inv(stretch)
    y = points @ inverse.T
    r = length(y)[:, None]
    factor = abs(np.linalg.det(stretch)) ** (-1 / (q + 1))
    across = factor * profile.u(r, derivative=1) / r
    if derivative == 1:
        return across * y @ inverse
    along = (factor * profile.u(r, derivative=2) - across)[..., None] * _outer(y / r)
    return inverse.T @ (across[..., None] * np.eye(len(inverse)) + along) @ inverse


def lobachevsky(share):
    """−∫ log |2 sin t| dt from 0 to π times the share."""
    return scipy.special.spence(1 - np.exp(2j * np.pi * share)).imag / 2


def on_the_triangle(points):
    """For f = 1 and zero data on (0, 0), (1, 0), (0, 1): the surface tension of lozenge tilings."""
    x, y = points.T
    return -(lobachevsky(x) + lobachevsky(y) + lobachevsky(1 - x - y)) / np.pi**2


def on_the_square(points):
    """The same on the unit square, for dominoes (Cohn, Kenyon and Propp, math/0008220)."""
    x, y = points.T
    low, high = np.maximum(0, x + y - 1), np.minimum(x, y)
    for _ in range(55):
        b = (low + high) / 2
        shares = np.array([b, 1 - x - y + b, x - b, y - b])
        sines = np.sin(np.pi * shares)
        is_low = sines[0] * sines[1] < sines[2] * sines[3]
        low, high = np.where(is_low, b, low), np.where(is_low, high, b)
    return -lobachevsky(shares).sum(axis=0) / np.pi**2


def _exponential(x):
    return np.exp(length(x) ** 2 / 2)


_CENTRED = "hypot(x - 0.5, y - 0.5)"
STANDARD = {
    case.name: case
    for case in [
        Made("smooth", "square", "(1 + r^2) * exp(r^2)", "exp(r^2/2)", _exponential),
        Made("smooth, in 3D", "cube", "(1 + r^2) * exp(1.5*r^2)", "exp(r^2/2)", _exponential),
        Made(
            "unbounded f",
            "square",
            "1/r",
            "2*sqrt(2)/3 * r^1.5",
            lambda x: 2 * np.sqrt(2) / 3 * length(x) ** 1.5,
        ),
        Made(
            "C1",
            "square",
            f"max(1 - 0.2/{_CENTRED}, 0)",
            f"max({_CENTRED} - 0.2, 0)^2 / 2",
            lambda x: np.maximum(length(x - 0.5) - 0.2, 0) ** 2 / 2,
        ),
        Made(
            "unbounded slope",
            "square",
            "2 / (2 - r^2)^2",
            "-sqrt(2 - r^2)",
            lambda x: -np.sqrt(2 - length(x) ** 2),
        ),
        Made("zero data", "square", 1, 0, on_the_square),
    ]
}


# Each term gives its values [point] and its Hessians [point, axis, axis].


def _outer(a):
    return a[..., :, None] * a[..., None, :]


def radial(centre, profile):
    """`profile(r)` gives the term and its first two derivatives."""

    def term(x):
        r = length(x - centre) + 1e-300
        value, slope, curvature = profile(r)
        along = _outer((x - centre) / r[:, None])
        across = np.eye(len(centre)) - along
        return value, curvature[:, None, None] * along + (slope / r)[:, None, None] * across

    return term


def ridge(normal, offset, profile):
    def term(x):
        value, _, curvature = profile(x @ normal - offset)
        return value, curvature[:, None, None] * _outer(normal)

    return term


def power(exponent, start=0.0):
    def profile(t):
        s = np.maximum(t - start, 1e-300)
        inside = t > start
        return (
            inside * s**exponent / exponent,
            inside * s ** (exponent - 1),
            inside * (exponent - 1) * s ** (exponent - 2),
        )

    return profile


def hyperbola(width):
    def profile(t):
        root = np.hypot(t, width)
        return root, t / root, width**2 / root**3

    return profile


def blob(radius, slope, d):
    """A bowl whose f is 1, but far more within the radius. Beyond that it is nearly a cone."""
    r = np.append(0, np.geomspace(radius / 100, 100 * slope + 1e4 * radius, 400_001))

    def slopes(r):
        return (r**d + (slope * np.minimum(r / radius, 1)) ** d) ** (1 / d)

    values = scipy.integrate.cumulative_trapezoid(slopes(r), r, initial=0)

    def profile(t):
        f = 1 + (t < radius) * (slope / radius) ** d
        return np.interp(t, r, values), slopes(t), f * (t / slopes(t)) ** (d - 1)

    return profile


def cap(radius):
    def profile(r):
        root = np.sqrt(np.maximum(radius**2 - r**2, 1e-16))
        return -root, r / root, radius**2 / root**3

    return profile


KINDS = (
    "analytic",
    "peak",
    "power",
    "flat",
    "ridge",
    "corner",
    "cap",
    "constant",
    "blob",
    "analytic",
    "constant",
)


def _terms(kind, random, body):
    d = body.dimension
    size = float(np.abs(body.frame.stretch).max())
    direction = random.normal(size=d)
    direction /= length(direction)
    extreme = body.frame.from_round(body.farthest(direction[None]))[0]
    inner = body.frame.centre + random.uniform(0, 0.8) * (extreme - body.frame.centre)
    axes = np.linalg.qr(random.normal(size=(d, d))).Q * 10 ** random.uniform(-0.6, 0, (d, 1))
    bowl = [ridge(axis, 0, lambda t: (t**2 / 2, t, 1 + 0 * t)) for axis in axes]
    if kind == "analytic":
        steepness = random.uniform(0.5, 2.5) / size
        growth = ridge(
            steepness * direction, steepness * direction @ inner, lambda t: [np.exp(t)] * 3
        )
        return [*bowl, growth, radial(inner, hyperbola(size))]
    if kind == "peak":
        return [*bowl, radial(inner, hyperbola(size * 10 ** random.uniform(-1.6, -0.5)))]
    if kind == "blob":
        radius = body.radius * 10 ** random.uniform(-1.9 if d == 2 else -1.3, -0.7)
        return [radial(inner, blob(radius, size * random.uniform(0.1, 0.7), d))]
    if kind == "power":
        return [radial(inner, power(random.uniform(2, 4)))]
    if kind == "flat":
        return [radial(inner, power(2, random.uniform(0.1, 0.5) * body.radius))]
    if kind == "ridge":
        return [*bowl, ridge(direction, direction @ inner, power(random.choice([2, 2, 2.5, 3])))]
    if kind == "corner":
        return [*bowl[: random.integers(2) * d], radial(extreme, power(random.uniform(1.2, 1.9)))]
    # A cap that comes near to the boundary, or on a polytope touches it, with an infinite slope.
    around = body.frame.from_round(body.farthest(random.normal(size=(3000, d))))
    gap = 0.0 if body.as_polytope() else 10 ** random.uniform(-2.5, -1)
    return [radial(inner, cap((1 + gap) * length(around - inner).max()))]


def _domain(seed, random):
    if seed % 5 == 4:
        solids = ["cube", "ball", "ellipsoid:1,0.7,1.3", "cylinder", "cone", "prism:5", None]
        chosen = solids[random.integers(len(solids))]
        points = random.normal(size=(9, 3))
        return chosen or points / length(points)[:, None]
    if seed % 5 < 2:
        corners = random_polygon(seed, random.integers(3, 10))
        return corners * [1, random.uniform(0.5, 1)] + random.normal(size=2)
    ovals = ["disk", "ellipse:1.5,0.6", "superellipse:3", "stadium", "halfdisk", "reuleaux"]
    return ovals[random.integers(len(ovals))]


def _with_constant_data(seed, random):
    """u(x) = c + J^(2/d) v(y) for x = A y + b, which has the same f."""
    d = 3 if seed % 5 == 4 else 2
    A = np.eye(d) + 0.3 * random.normal(size=(d, d))
    b = random.normal(size=d)
    c = random.normal()
    shape = "ball" if d == 3 else random.choice(["disk", "square", "triangle"])
    f = 1
    if shape == "square":
        domain, v = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ A.T + b, on_the_square
    elif shape == "triangle":
        domain, v = np.array([[0, 0], [1, 0], [0, 1]]) @ A.T + b, on_the_triangle
    else:
        domain = A @ maeig.Body.of(str(shape)) + b
        terms = [radial(np.zeros(d), power(2))]
        terms.append(radial(np.zeros(d), power(random.choice([2, 3, 4]), random.choice([0, 0.5]))))
        whole, source = summed(terms, d)
        rim = whole(np.eye(d)[:1])

        def v(y):
            return whole(y) - rim

        def f(x):
            return source(np.linalg.solve(A, x[:d] - b[:, None]))

    def u(x):
        return c + abs(np.linalg.det(A)) ** (2 / d) * v(np.linalg.solve(A, (x - b).T).T)

    options = [{}, {"rtol": 10 ** random.uniform(-5, -2) if d == 2 else 3e-2}][random.integers(2)]
    return Made(f"constant, {shape}", domain, f, c, u, options)


def summed(terms, d):
    def u(points):
        return sum(term(points)[0] for term in terms)

    def f(x):
        return np.maximum(np.linalg.det(sum(term(x[:d].T)[1] for term in terms)), 0)

    return u, f


def seeded(seed):
    """The kinds, the domains and the options come round with periods that share no factor."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    if kind == "constant":
        return _with_constant_data(seed, random)
    domain = _domain(seed, random)
    body = read(domain, hull=True)
    d = body.dimension
    u, f = summed(_terms(kind, random, body), d)

    degree = int(random.integers(1, 7 if d == 2 else 4)) if kind == "analytic" else 1
    if kind in ("peak", "corner", "cap", "blob") and d == 2:
        degree = int(random.choice([1, 1, 1, 2, 3]))
    spacings = random.uniform(5, 50) if d == 2 else random.uniform(4, 9)
    tolerance = 10 ** random.uniform(-2.5, -1.3) / 8 ** (degree - 1) if d == 2 else 0.1
    h = min(degree / spacings, 0.5) * body.radius
    # A solid's default takes long with so dear an f.
    choices = [{} if d == 2 else {"h": h}, {"h": h}, {"rtol": tolerance}]
    options = choices[seed % 3] | {"degree": degree}
    name = f"{kind}, {domain if isinstance(domain, str) else f'{len(domain)} corners in {d}D'}"
    return Made(
        name, domain, f, lambda x: u(x[:d].T), u, options | {"hull": not isinstance(domain, str)}
    )
