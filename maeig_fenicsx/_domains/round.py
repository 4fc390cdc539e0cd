"""Ovals, cylinders and cones."""

import math

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.frame import Frame
from .domain import Domain, Rounded


class Oval(Domain):
    """Σ |xᵢ / axisᵢ|^exponent < 1: ellipses, ellipsoids, superellipses and superellipsoids."""

    is_smooth = True

    def __init__(self, axes: list[float], exponent: float = 2.0) -> None:
        d = len(axes)
        self.axes = np.array(axes)
        self.exponent = exponent
        self.is_ellipsoid = exponent == 2
        self.is_body_of_revolution = self.is_ellipsoid and d == 3
        unit_volume = (2 * math.gamma(1 + 1 / exponent)) ** d / math.gamma(1 + d / exponent)
        super().__init__(Frame(np.zeros(d), np.diag(self.axes)), unit_volume * math.prod(axes))

    def gauge(self, y: Floats) -> Floats:
        """The norm whose unit ball is the round domain."""
        largest = np.abs(y).max(axis=-1, keepdims=True)
        powers = (np.abs(y) / largest) ** self.exponent
        return largest * powers.sum(axis=-1, keepdims=True) ** (1 / self.exponent)

    def onto_boundary(self, x: Floats) -> Floats:
        """The rays from the origin meet the boundary there."""
        return x / self.gauge(x / self.axes)

    def farthest(self, directions: Floats) -> Floats:
        """The points at which Hölder's inequality is an equality."""
        scaled = np.abs(directions) / np.abs(directions).max(axis=1, keepdims=True)
        points = np.sign(directions) * scaled ** (1 / (self.exponent - 1))
        return points / self.gauge(points)

    def scaled(self, factor: float) -> "Oval":
        """The oval with the multiples of its semi-axes."""
        return Oval(list(factor * self.axes), self.exponent)

    def as_rounded(self) -> Rounded | None:
        """Itself, if it is a disk or a ball."""
        if self.is_ellipsoid and np.ptp(self.axes) == 0:
            return Rounded(np.zeros((1, self.dimension)), float(self.axes[0]))
        return None

    def sides(self) -> tuple[Floats, Floats]:
        """Above the exponent 2 it tends to a square, and below it to a diamond."""
        p = self.exponent
        if p == 2:
            return np.empty(0), np.empty(0)
        lengths = [2, 0] if p > 2 else [p - 1, (2 - p) ** 2 * np.sqrt(2)]
        return np.linspace(0, 2 * np.pi, 8, endpoint=False), np.tile(lengths, 4).astype(float)


class Ruled(Domain):
    """A cylinder, or a cone, that stands on a disk about the origin."""

    is_body_of_revolution = True
    has_edges = True

    def __init__(self, radius: float, height: float, *, is_cone: bool) -> None:
        self.sizes = np.array([radius, radius, height])
        self.is_cone = is_cone
        variances = [3 / 20, 3 / 20, 3 / 80] if is_cone else [1 / 4, 1 / 4, 1 / 12]
        centre = np.array([0, 0, height / (4 if is_cone else 2)])
        semi_axes = self.sizes * np.sqrt(np.multiply(5, variances))
        volume = math.pi * radius**2 * height / (3 if is_cone else 1)
        super().__init__(Frame(centre, np.diag(semi_axes)), volume)

    def farthest(self, directions: Floats) -> Floats:
        """A point on the rim of the base, or on that of the top."""
        angles = np.arctan2(directions[:, 1], directions[:, 0])
        top_radius = 0.0 if self.is_cone else 1.0
        base = self.at(angles, 1.0, 0.0)
        top = self.at(angles, top_radius, 1.0)
        is_top_further = ((top - base) * directions).sum(axis=1) > 0
        return np.where(is_top_further[:, None], top, base)

    def scaled(self, factor: float) -> "Ruled":
        """The same solid with the multiples of its sizes."""
        _, radius, height = factor * self.sizes
        return Ruled(radius, height, is_cone=self.is_cone)

    def at(self, angles: Floats, radii: Floats | float, heights: Floats | float) -> Floats:
        """The round points with these cylindrical coordinates, in which its sizes are 1."""
        unit = np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), heights)
        return self.frame.to_round(np.stack(unit, axis=-1) * self.sizes)
