"""Ovals, cylinders and cones."""

import math

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.frame import Frame
from .domain import Domain


class Oval(Domain):
    """Σ |xᵢ / axisᵢ|^exponent < 1: ellipses, ellipsoids and superellipses."""

    def __init__(self, axes: list[float], exponent: float = 2.0) -> None:
        d = len(axes)
        self.axes, self.exponent = np.array(axes), exponent
        self.frame = Frame(np.zeros(d), np.diag(self.axes))
        unit = (2 * math.gamma(1 + 1 / exponent)) ** d / math.gamma(1 + d / exponent)
        self.volume = unit * math.prod(axes)

    def gauge(self, y: Floats) -> Floats:
        """The norm whose unit ball is the round domain."""
        largest = np.abs(y).max(axis=-1, keepdims=True)
        powers = (np.abs(y) / largest) ** self.exponent
        return largest * powers.sum(axis=-1, keepdims=True) ** (1 / self.exponent)

    def onto_boundary(self, x: Floats) -> Floats:
        return x / self.gauge(x / self.axes)

    def farthest(self, directions: Floats) -> Floats:
        # Hölder's inequality is an equality there.
        scaled = np.abs(directions) / np.abs(directions).max(axis=1, keepdims=True)
        points = np.sign(directions) * scaled ** (1 / (self.exponent - 1))
        return points / self.gauge(points)

    def sides(self) -> tuple[Floats, Floats]:
        """Above the exponent 2 it tends to a square, and below it to a diamond."""
        p = self.exponent
        if p == 2:
            return super().sides()
        lengths = [2, 0] if p > 2 else [p - 1, (2 - p) ** 2 * np.sqrt(2)]
        return np.linspace(0, 2 * np.pi, 8, endpoint=False), np.tile(lengths, 4).astype(float)


class Ruled(Domain):
    """A cylinder, or a cone, that stands on a disk about the origin."""

    def __init__(self, radius: float, height: float, *, is_cone: bool) -> None:
        self.sizes, self.is_cone = np.array([radius, radius, height]), is_cone
        variances = [3 / 20, 3 / 20, 3 / 80] if is_cone else [1 / 4, 1 / 4, 1 / 12]
        centre = np.array([0, 0, height / (4 if is_cone else 2)])
        self.frame = Frame(centre, np.diag(self.sizes * np.sqrt(np.multiply(5, variances))))
        self.volume = math.pi * radius**2 * height / (3 if is_cone else 1)

    def farthest(self, directions: Floats) -> Floats:
        angles = np.arctan2(directions[:, 1], directions[:, 0])
        base, top = self.at(angles, 1.0, 0.0), self.at(angles, float(not self.is_cone), 1.0)
        return np.where((((top - base) * directions).sum(axis=1) > 0)[:, None], top, base)

    def at(self, angles: Floats, radii: Floats | float, heights: Floats | float) -> Floats:
        unit = np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), heights)
        return self.frame.to_round(np.stack(unit, axis=-1) * self.sizes)
