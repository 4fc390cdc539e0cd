"""What can be found of a convex body from the values of its support function h alone.

Here `h` takes vectors [direction, axis] of any length, and h(r θ) = r h(θ) for r > 0. It is convex,
and its gradient at θ is the body's farthest point in that direction.
"""

import itertools
import math

import numpy as np
from scipy.spatial import ConvexHull

from .arrays import Floats, Operator
from .frame import Frame
from .piecewise import unit_vectors

EPSILON = float(np.finfo(float).eps)
# By dimension, so many directions give a body's frame.
FRAME_DIRECTIONS = {2: 200, 3: 1000}
# One round of the search for a frame thins it by at most this factor, which a rough fit can tell.
LARGEST_THINNING = 30
# So many rounds reach any thinness that floating point can hold.
FRAME_ROUNDS = 40
# A body is flat if its width is less than this times the noise in h.
FLAT = 1000
# The noise is found from differences of this order, which remove all that is smooth,
NOISE_ORDER = 8
# over steps of this length. They must span a step of single precision, and seldom a kink.
NOISE_STEP = 3e-6
# No error in h is taken to exceed this times the usual one.
NOISE_SAFETY = 8
# Convexity is tested over these angles. Small ones see a narrow fault, and large ones a slight one.
CONVEXITY_STEPS = (1e-6, 1e-4, 3e-3, 3e-2, 0.3, 3.0)
# The step of a difference quotient, over the root of the noise. Longer ones meet more kinks.
GRADIENT_STEP = 2
# A stencil on which h bends by more than this times the noise may have met a kink,
KINK = 100
# and is tried again at these distances in steps, each in another direction.
SIDESTEPS = (10, 20, 30, 40)


class Flat(ArithmeticError):
    """The body has no width along this `direction`, as far as its h can tell."""

    def __init__(self, direction: Floats) -> None:
        super().__init__(direction)
        self.direction = direction


def spread_directions(d: int, count: int) -> Floats:
    """Evenly spread unit vectors, of which none lies in a plane of the axes."""
    shares = (np.arange(count) + 1 / np.e) / count
    if d == 2:
        return unit_vectors(2 * np.pi * shares)
    # A spiral that turns by the golden angle.
    heights = 2 * shares - 1
    across = unit_vectors(1 + np.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.column_stack([across * np.sqrt(1 - heights**2)[:, None], heights])


def tangents(directions: Floats) -> Floats:
    """Orthonormal vectors [tangent, direction, axis] that are normal to each unit vector."""
    if directions.shape[1] == 2:
        return (directions[:, ::-1] * [-1, 1])[None]
    first = np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.array([first, np.cross(directions, first)])


def noise_of(h: Operator, d: int) -> float:
    """About the largest error in a value of h at a unit vector."""
    # Even directions can all meet the kinks of a regular polygon, which would then pass for noise.
    # Two sets whose numbers share no factor cannot both.
    even = spread_directions(d, FRAME_DIRECTIONS[2])
    others = spread_directions(d, FRAME_DIRECTIONS[2] - 1)
    return min(_noise_about(h, even), NOISE_SAFETY * _noise_about(h, others))


def _noise_about(h: Operator, directions: Floats) -> float:
    d = directions.shape[1]
    steps = NOISE_STEP * np.arange(NOISE_ORDER + 1)[:, None, None]
    lines = directions + steps * tangents(directions)[0]
    values = h(lines.reshape(-1, d)).reshape(len(steps), -1)
    # Independent errors grow by this factor in the difference.
    growth = math.sqrt(math.comb(2 * NOISE_ORDER, NOISE_ORDER))
    errors = np.abs(np.diff(values, NOISE_ORDER, axis=0)) / growth
    return float(NOISE_SAFETY * max(np.quantile(errors, 0.8), EPSILON * np.abs(values).max() / 2))


def worst_concavity(h: Operator, directions: Floats) -> tuple[float, Floats]:
    """The most by which h at one of these unit vectors exceeds its mean beside it, and where.

    For a convex h that is at most 0.
    """
    basis = tangents(directions)
    along = basis[0]
    if len(basis) == 2:
        turns = unit_vectors(np.arange(len(directions), dtype=float))
        along = np.einsum("pt,tpa->pa", turns, basis)
    middle = h(directions)
    excess = np.full(len(directions), -np.inf)
    for step in CONVEXITY_STEPS:
        mean = (h(directions + step * along) + h(directions - step * along)) / 2
        excess = np.maximum(excess, (middle - mean) / (1 + step))
    worst = excess.argmax()
    return float(excess[worst]), directions[worst]


def gradient(h: Operator, directions: Floats, noise: float) -> Floats:
    """The farthest points of a body of about unit size, by central differences.

    Across a kink those would mix the coordinates of different corners, and leave the body. There
    they are taken in a nearby direction, whose farthest point is as good.
    """
    step = GRADIENT_STEP * math.sqrt(noise)
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    points, bends = _differences(h, units, step)
    for turn, distance in enumerate(SIDESTEPS, 1):
        again = np.flatnonzero(bends > KINK * noise)
        if not len(again):
            break
        basis = tangents(units[again])
        aside = math.cos(2 * turn) * basis[0] + math.sin(2 * turn) * basis[-1]
        nearby = units[again] + distance * step * aside
        nearby /= np.linalg.norm(nearby, axis=1, keepdims=True)
        other_points, other_bends = _differences(h, nearby, step)
        is_better = other_bends < bends[again] / 2
        points[again[is_better]] = other_points[is_better]
        bends[again[is_better]] = other_bends[is_better]
    return points


def _differences(h: Operator, units: Floats, step: float) -> tuple[Floats, Floats]:
    """The gradients of h at unit vectors, and the largest second difference at each."""
    basis = tangents(units)
    stencil = np.concatenate([units[None], units + step * basis, units - step * basis])
    values = h(stencil.reshape(-1, units.shape[1])).reshape(len(stencil), -1)
    middle = values[0]
    ahead, behind = np.split(values[1:], 2)
    slopes = (ahead - behind) / (2 * step)
    points = middle[:, None] * units + np.einsum("tp,tpa->pa", slopes, basis)
    return points, np.abs(ahead + behind - 2 * middle).max(axis=0)


def in_frame(h: Operator, frame: Frame) -> Operator:
    """The support function of the round image."""

    def of_image(directions: Floats) -> Floats:
        normals = directions @ frame.inverse
        return h(normals) - normals @ frame.centre

    return of_image


def frame_of(h: Operator, d: int) -> Frame:
    """The body's frame, from the moments of an inscribed polytope. Raises `Flat`."""
    rough = _frame_by_widths(h, d)
    of_image = in_frame(h, rough)
    noise = noise_of(of_image, d)
    points = gradient(of_image, spread_directions(d, FRAME_DIRECTIONS[d]), noise)
    # Many of the points may be one corner, but for noise. Joggling keeps Qhull from merging them.
    facets = points[ConvexHull(points, qhull_options="QJ").simplices]
    moments = Frame.of_simplices(np.insert(facets, 0, 0, axis=1))
    return Frame(rough.from_round(moments.centre), rough.stretch @ moments.stretch)


def _frame_by_widths(h: Operator, d: int) -> Frame:
    """A frame in which the body's half-widths are about 1.

    Each round fits an ellipsoid to the widths of the last round's image. So the directions close in
    on the normal of a thin body, which even directions would miss.
    """
    directions = spread_directions(d, FRAME_DIRECTIONS[d])
    products = np.array([a * b for a, b in itertools.product(directions.T, repeat=2)]).T
    frame = Frame(np.zeros(d), np.eye(d))
    for _ in range(FRAME_ROUNDS):
        of_image = in_frame(h, frame)
        ahead = of_image(directions)
        behind = of_image(-directions)
        half_widths = (ahead + behind) / 2
        size = half_widths.max()
        if not size > FLAT * noise_of(of_image, d):
            break
        centre = np.linalg.lstsq(directions, (ahead - behind) / 2)[0]
        form = np.linalg.lstsq(products, (half_widths / size) ** 2)[0].reshape(d, d)
        squares, axes = np.linalg.eigh(form)
        lengths = np.sqrt(squares.clip(LARGEST_THINNING**-2))
        stretch = frame.stretch @ (size * axes * lengths @ axes.T)
        if np.linalg.cond(stretch) * EPSILON > 1 / FLAT:
            break
        frame = Frame(frame.from_round(centre), stretch)
        if lengths.min() > 0.7:
            return frame
    raise Flat(np.linalg.svd(frame.stretch).U[:, -1])
