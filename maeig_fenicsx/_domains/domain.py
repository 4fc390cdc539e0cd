"""Convex domains, each with the affine map that makes it round."""

import hashlib
import math
from abc import ABC, abstractmethod
from functools import cached_property

import dolfinx
import numpy as np

from .._numerics.arrays import Floats, Ints, number_rows
from .._numerics.cells import Cells
from .._numerics.element import lagrange, quadrature
from .._numerics.frame import Frame, simplex_volumes
from .._numerics.subdivide import simplex_lattice

# A curved boundary is sampled at about this many points.
BOUNDARY_POINTS = 20_000


class Domain(ABC):
    """A bounded convex set in 2D or 3D, of which every rank holds the same description."""

    frame: Frame
    volume: float
    #: What the table of methods calls it.
    kind: str
    #: What the user should know about how the input was read.
    note: str | None = None

    @property
    def dimension(self) -> int:
        return len(self.frame.centre)

    @property
    def radius(self) -> float:
        """The shortest semi-axis of the ellipsoid that stands for the domain."""
        return float(np.linalg.svd(self.frame.stretch, compute_uv=False)[-1])

    @property
    def fingerprint(self) -> str:
        """What tells a checkpoint of this domain from one of another."""
        numbers = self._defining_numbers().ravel()
        # The last digits differ from one machine's arithmetic to another's.
        exponent = math.frexp(1.2345 * np.abs(numbers).max())[1]
        whole = np.append(np.rint(np.ldexp(numbers, 36 - exponent)), [exponent, self._cell_count()])
        return hashlib.sha256(whole.astype("<i8").tobytes()).hexdigest()

    def _cell_count(self) -> int:
        """The size of a user's mesh whose cells are not among the defining numbers."""
        return 0

    @abstractmethod
    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        """How far the round domain reaches along directions, at most, and its points there."""

    @abstractmethod
    def _defining_numbers(self) -> Floats: ...


class Oval(Domain):
    """Σ |xᵢ / axisᵢ|^exponent < 1: ellipses, ellipsoids and superellipses."""

    kind = "oval"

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

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        # Hölder's inequality is an equality there.
        scaled = np.abs(directions) / np.abs(directions).max(axis=1, keepdims=True)
        points = np.sign(directions) * scaled ** (1 / (self.exponent - 1))
        points /= self.gauge(points)
        return (points * directions).sum(axis=1), points

    def _defining_numbers(self) -> Floats:
        return np.log(np.append(self.axes, self.exponent))


class Ruled(Domain):
    """A cylinder, or a cone, that stands on a disk about the origin."""

    kind = "cylinder or cone"

    def __init__(self, radius: float, height: float, *, is_cone: bool) -> None:
        self._sizes, self._top = np.array([radius, radius, height]), float(not is_cone)
        variances = [3 / 20, 3 / 20, 3 / 80] if is_cone else [1 / 4, 1 / 4, 1 / 12]
        centre = np.array([0, 0, height / (4 if is_cone else 2)])
        self.frame = Frame(centre, np.diag(self._sizes * np.sqrt(np.multiply(5, variances))))
        self.volume = math.pi * radius**2 * height / (3 if is_cone else 1)

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        angles = np.arctan2(directions[:, 1], directions[:, 0])
        rim = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
        base, top = (
            self.frame.to_round(x * self._sizes) for x in (rim, self._top * rim + [0, 0, 1])
        )
        points = np.where((((top - base) * directions).sum(axis=1) > 0)[:, None], top, base)
        return (points * directions).sum(axis=1), points

    def _defining_numbers(self) -> Floats:
        return np.append(np.log(self._sizes), self._top)


def _farthest(points: Floats, directions: Floats) -> tuple[Floats, Floats]:
    parts = np.array_split(directions, 1 + len(points) * len(directions) // 10**6)
    found = points[np.concatenate([(part @ points.T).argmax(axis=1) for part in parts])]
    return (found * directions).sum(axis=1), found


class Polytope(Domain):
    """The hull of its corners, which run anticlockwise in 2D.

    `given` is the user's mesh of it, if there is one, for the paper's methods to use. `extremes`
    has the corners together with those that were dropped as rounding.
    """

    def __init__(
        self,
        corners: Floats,
        given: Cells | dolfinx.mesh.Mesh | None = None,
        extremes: Floats | None = None,
    ) -> None:
        self.corners, self.given = corners, given
        self.kind = "polygon" if corners.shape[1] == 2 else "polyhedron"
        self.extremes = corners if extremes is None else extremes
        sides = corners[self.facets]
        apex = np.broadcast_to(corners.mean(axis=0), sides[:, :1].shape)
        cones = np.concatenate([apex, sides], axis=1)
        self.frame = Frame.of_simplices(cones)
        self.volume = float(simplex_volumes(cones).sum())

    @cached_property
    def facets(self) -> Ints:
        count, d = self.corners.shape
        if d == 2:
            return (np.arange(count)[:, None] + [0, 1]) % count
        from scipy.spatial import ConvexHull

        whitened = np.linalg.svd(self.corners - self.corners.mean(axis=0), full_matrices=False)[0]
        return np.asarray(ConvexHull(whitened).simplices, dtype=np.int64)

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        reach = _farthest(self.frame.to_round(self.extremes), directions)[0]
        return reach, _farthest(self.frame.to_round(self.corners), directions)[1]

    def _cell_count(self) -> int:
        if not isinstance(self.given, dolfinx.mesh.Mesh):
            return 0
        return int(self.given.topology.index_map(self.dimension).size_global)

    def _defining_numbers(self) -> Floats:
        if isinstance(self.given, Cells):
            return self.given.nodes()
        return self.corners if self.dimension == 2 else self.extremes


class Curved(Domain):
    """The union of simplices whose maps have a degree above 1."""

    kind = "curved mesh"

    def __init__(self, cells: Cells, degree: int) -> None:
        self.cells, self.degree = cells, degree
        self.frame = Frame.of_simplices(cells.nodes())
        points, weights = quadrature(cells.kind, self.dimension * degree)
        slopes = lagrange(cells.kind, degree).table(points, 1)[1:]
        nodes = cells.nodes(degree)
        self.jacobians = np.linalg.det(np.einsum("aqn,cni->cqia", slopes, nodes - nodes[:, :1]))
        self.volume = float((np.abs(self.jacobians) @ weights).sum())

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        on_boundary, control = self._nets
        return _farthest(control, directions)[0], _farthest(on_boundary, directions)[1]

    @cached_property
    def _nets(self) -> tuple[Floats, Floats]:
        """Points of the round boundary, and Bézier control points, whose hull holds all of it."""
        d, k, linear = self.dimension, self.degree, lagrange(self.cells.kind, 1)
        cell, facet = np.nonzero(self.cells.across < 0)
        cuts = math.ceil((BOUNDARY_POINTS / len(cell)) ** (1 / (d - 1)) / k)
        grid, patches = simplex_lattice(d - 1, cuts)
        powers = simplex_lattice(d - 1, k)[0]
        weights = (powers / k @ grid[patches] / cuts).reshape(-1, d)
        points = self.cells.place(cell, weights @ linear.points[linear.facet_nodes[facet]])
        points = self.frame.to_round(points).reshape(-1, len(powers), d)
        counts = [math.factorial(k) / math.prod(map(math.factorial, row)) for row in powers]
        bernstein = counts * ((powers[:, None] / k) ** powers).prod(axis=-1)
        nets = (net.reshape(-1, d) for net in (points, np.linalg.inv(bernstein) @ points))
        on_boundary, control = (net[number_rows(net.round(13))[0]] for net in nets)
        return on_boundary, control

    def _defining_numbers(self) -> Floats:
        return self.cells.nodes(self.degree)
