"""Named plane shapes that are bounded by circular arcs and straight sides."""

import math
from abc import abstractmethod

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.frame import Frame
from .._numerics.piecewise import LEAST_NOISE, resolving_cuts, unit_vectors
from .domain import Rounded
from .plane_body import PlaneBody


class Circular(PlaneBody):
    """A shape that gives its farthest points and its rough normals in its own coordinates x.

    Its frame has the shape's centroid and area, and the proportions of its `extents`.
    """

    def __init__(self, centre: list[float], extents: list[float], area: float) -> None:
        semi_axes = np.multiply(extents, math.sqrt(area / (math.pi * math.prod(extents))))
        super().__init__(Frame(np.array(centre, dtype=float), np.diag(semi_axes)), area)
        self.cuts = resolving_cuts(
            lambda angles: self.support(unit_vectors(angles)), self.rough_angles(), LEAST_NOISE
        )

    @abstractmethod
    def point_with_normal(self, normals: Floats) -> Floats:
        """The points x [normal, axis] of the boundary that have these unit normals."""

    @abstractmethod
    def rough_normals(self) -> Floats:
        """The normals [normal, axis] of its flat sides, and those at the ends of its arcs."""

    def farthest(self, directions: Floats) -> Floats:
        """The images of the points with the corresponding normals."""
        normals = directions @ self.frame.inverse
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return self.frame.to_round(self.point_with_normal(normals))

    def rough_angles(self) -> Floats:
        """Those of the images of its rough normals."""
        x, y = (self.rough_normals() @ self.frame.stretch).T
        return np.arctan2(y, x)


def _signs(values: Floats) -> Floats:
    """±1, and never 0, so that a tie still gives an end of a flat side."""
    return np.where(values < 0, -1.0, 1.0)


class Reuleaux(Circular):
    """What the disks of radius `width` share, about the corners of a regular polygon of that width.

    The `count` of its corners is odd. They lie round the origin, with one on the positive x-axis.
    """

    def __init__(self, count: int, width: float) -> None:
        self.count = count
        self.width = width
        area = width**2 * (math.pi - count * math.tan(math.pi / (2 * count))) / 2
        super().__init__([0, 0], [1, 1], area)

    def point_with_normal(self, normals: Floats) -> Floats:
        """Corners and arcs take turns, each with the angle π / count of normals."""
        span = np.pi / self.count
        sectors = np.rint(np.arctan2(normals[:, 1], normals[:, 0]) / span)
        corners = self.width / (2 * math.cos(span / 2)) * unit_vectors(sectors * span)
        # An arc is centred on the corner opposite its middle.
        is_arc = sectors % 2 == 1
        return np.where(is_arc[:, None], self.width * normals - corners, corners)

    def rough_normals(self) -> Floats:
        """Those at which a corner's normals end."""
        return unit_vectors(np.pi / self.count * (np.arange(2 * self.count) + 0.5))

    def scaled(self, factor: float) -> "Reuleaux":
        """The one of another width."""
        return Reuleaux(self.count, factor * self.width)


class Stadium(Circular):
    """The hull of the unit disks about (±offset, 0), times `scale`."""

    def __init__(self, offset: float, scale: float) -> None:
        self.offset = offset
        self.scale = scale
        super().__init__([0, 0], [1 + offset, 1], scale**2 * (math.pi + 4 * offset))

    def point_with_normal(self, normals: Floats) -> Floats:
        """A point of the disk on the normal's side."""
        return self.scale * (normals + np.outer(_signs(normals[:, 0]), [self.offset, 0]))

    def rough_normals(self) -> Floats:
        """Those of its two sides."""
        return np.array([[0.0, 1], [0, -1]])

    def scaled(self, factor: float) -> "Stadium":
        """The one of another scale."""
        return Stadium(self.offset, factor * self.scale)

    def as_rounded(self) -> Rounded:
        """A segment plus a disk."""
        return Rounded(self.scale * self.offset * np.array([[-1.0, 0], [1, 0]]), self.scale)


class Lens(Circular):
    """What the unit disks about (±offset, 0) share, times `scale`."""

    def __init__(self, offset: float, scale: float) -> None:
        self.offset = offset
        self.scale = scale
        #: The corners are (0, ±tip), before the scaling.
        self.tip = math.sqrt((1 - offset) * (1 + offset))
        area = scale**2 * _less_its_sine(2 * math.atan2(self.tip, offset))
        super().__init__([0, 0], [1 - offset, self.tip], area)

    def point_with_normal(self, normals: Floats) -> Floats:
        """A point of the disk whose centre is on the other side, or else a corner."""
        y = normals[:, 1].clip(-self.tip, self.tip)
        # This is √(1 − y²) − offset, in a form that keeps the digits of a thin lens.
        x = (self.tip - y) * (self.tip + y) / (np.sqrt(1 - y**2) + self.offset)
        on_arcs = np.column_stack([_signs(normals[:, 0]) * x, y])
        # Near a corner of a lens that is almost a disk, y has lost the digits that give x.
        is_steep = np.abs(normals[:, 0]) < 0.5
        from_normal = np.maximum(np.abs(normals[:, 0]) - self.offset, 0) * _signs(normals[:, 0])
        on_arcs[is_steep, 0] = from_normal[is_steep]
        return self.scale * on_arcs

    def rough_normals(self) -> Floats:
        """Those of the two arcs at the two corners."""
        return np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * [self.offset, self.tip]

    def scaled(self, factor: float) -> "Lens":
        """The one of another scale."""
        return Lens(self.offset, factor * self.scale)


def _less_its_sine(angle: float) -> float:
    """An angle up to π less its sine, by the series, which keeps the digits of a small one."""
    powers = range(3, 33, 2)
    return math.fsum((-1) ** (k // 2 + 1) * angle**k / math.factorial(k) for k in powers)


class HalfDisk(Circular):
    """The part with y ≥ 0 of the disk of radius `scale` about the origin."""

    def __init__(self, scale: float) -> None:
        self.scale = scale
        super().__init__([0, 4 * scale / (3 * math.pi)], [2, 1], math.pi * scale**2 / 2)

    def point_with_normal(self, normals: Floats) -> Floats:
        """A point of the arc, or else a corner."""
        corners = np.outer(_signs(normals[:, 0]), [1, 0])
        return self.scale * np.where(normals[:, 1:] > 0, normals, corners)

    def rough_normals(self) -> Floats:
        """Those at the ends of its arc, and that of its side."""
        return np.array([[1.0, 0], [-1, 0], [0, -1]])

    def scaled(self, factor: float) -> "HalfDisk":
        """The one of another radius."""
        return HalfDisk(factor * self.scale)
