"""Ovals, cylinders and cones."""

import itertools
import math

import numpy as np

from .._numerics.arrays import Floats, Ints, ring
from .._numerics.cells import Cells
from .._numerics.element import lagrange
from .._numerics.frame import Frame
from .._numerics.mesher import Simplices, mesh_ellipsoid, mesh_polygon
from .._numerics.radial_meshes import arc_lengths
from .._runtime.errors import InputError
from .domain import Domain, Rounded

# The boundary of a cylinder or cone has this many patches round its axis.
SECTORS = 24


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

    def boundary_patches(self) -> Cells:
        """An octagon or octahedron, projected onto the boundary along the rays."""
        if self.dimension == 2:
            angles = np.pi / 4 * np.arange(8)
            points = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
            vertices = ring(8)
        else:
            points = np.vstack([np.eye(3), -np.eye(3)])
            # A face has one end of each axis.
            vertices = np.array(list(itertools.product((0, 3), (1, 4), (2, 5))))
        flat = Cells.simplices(points / self.gauge(points), vertices)

        def place(cells: Ints, reference_points: Floats) -> Floats:
            on_flat = flat.place(cells, reference_points)
            return on_flat / self.gauge(on_flat)

        return Cells(flat.kind, vertices, place)

    def outline(self, size: float) -> Floats:
        """The points keep its symmetries."""
        return outline(self, size)

    def simplices(self, size: float) -> Simplices:
        """Gmsh's mesh of it."""
        unit = Oval(list(self.axes / self.radius), self.exponent)
        unit_size = size / self.radius
        if self.dimension == 2:
            meshed = mesh_polygon(unit.outline(unit_size), unit_size, whole=True)
        elif self.is_ellipsoid:
            meshed = mesh_ellipsoid(unit.axes, unit_size)
        else:
            return super().simplices(size)
        return self._from_unit_size(meshed)

    def sides(self) -> tuple[Floats, Floats]:
        """Above the exponent 2 it tends to a square, and below it to a diamond."""
        p = self.exponent
        if p == 2:
            return np.empty(0), np.empty(0)
        lengths = [2, 0] if p > 2 else [p - 1, (2 - p) ** 2 * np.sqrt(2)]
        return np.linspace(0, 2 * np.pi, 8, endpoint=False), np.tile(lengths, 4).astype(float)


def outline(oval: Oval, size: float) -> Floats:
    """Boundary points at equal steps of arc length, with one on each half-axis."""
    angles = np.linspace(0, np.pi / 2, 4001)

    def at(angle: Floats) -> Floats:
        """The round points with these cylindrical coordinates, in which its sizes are 1."""
        return oval.onto_boundary(np.column_stack([np.cos(angle), np.sin(angle)]) * oval.axes)

    arc = arc_lengths(at(angles))
    steps = np.linspace(0, arc[-1], max(2, round(arc[-1] / size)) + 1)
    quarter = at(np.interp(steps, arc, angles))
    half = np.concatenate([quarter[:-1], quarter[:0:-1] * [-1, 1]])
    return np.concatenate([half, -half])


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

    def boundary_patches(self) -> Cells:
        """Triangles between circles round its axis."""
        # Each circle is a radius and a height, from the middle of the base to the top of the axis.
        base = [(0, 0), (0.6, 0), (1, 0)]
        above = [(0.5, 0.5), (0.1, 0.9)] if self.is_cone else [(1, 0.5), (1, 1), (0.6, 1)]
        circles = np.array([*base, *above, (0, 1)])

        # All as [triangle, vertex]. A place across the axis is a complex number.
        vertices = _triangles_between_circles(len(circles))
        radii = circles[vertices // SECTORS, 0]
        heights = circles[vertices // SECTORS, 1]
        across = radii * np.exp(2j * np.pi * vertices / SECTORS)

        def place(cells: Ints, points: Floats) -> Floats:
            weights = lagrange("triangle", 1).basis(points)

            def interpolated(at_vertices: Floats) -> Floats:
                return (weights * at_vertices[cells, None]).sum(-1)

            return self.at(
                np.angle(interpolated(across)), interpolated(radii), interpolated(heights)
            )

        renumbered = np.unique(vertices, return_inverse=True)[1]
        return Cells("triangle", renumbered, place)

    def scaled(self, factor: float) -> "Ruled":
        """The same solid with the multiples of its sizes."""
        _, radius, height = factor * self.sizes
        return Ruled(radius, height, is_cone=self.is_cone)

    def require_mesh(self, method: str) -> None:
        """No mesh follows its edges."""
        raise InputError(
            f"The method {method} cannot solve on a cylinder or cone. Choose newton or monotone."
        )

    def at(self, angles: Floats, radii: Floats | float, heights: Floats | float) -> Floats:
        """The round points with these cylindrical coordinates, in which its sizes are 1."""
        unit = np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), heights)
        return self.frame.to_round(np.stack(unit, axis=-1) * self.sizes)


def _triangles_between_circles(count: int) -> Ints:
    """The vertices [triangle, vertex], each numbered as circle · SECTORS + sector.

    The first and the last circle are points, for which their sector 0 stands.
    """
    numbers = np.arange(count * SECTORS).reshape(count, SECTORS)
    numbers[0] = numbers[0, 0]
    numbers[-1] = numbers[-1, 0]
    ahead = np.roll(numbers, -1, axis=1)
    # Each edge of a true circle has one triangle to the next circle, and one to the last.
    rising = np.stack([numbers[1:-1], ahead[1:-1], numbers[2:]], axis=-1)
    falling = np.stack([numbers[1:-1], ahead[1:-1], ahead[:-2]], axis=-1)
    return np.concatenate([rising, falling]).reshape(-1, 3)
