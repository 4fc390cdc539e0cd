"""The level sets that a stage has found, and the function v = −u that they describe."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...._domains import Domain, Oval
from ...._numerics.arrays import Bools, Floats, Ints, largest_products, number_rows
from ...._numerics.field import Field
from ...._runtime.parallel import Comm
from .onion import onion
from .radial import BOUNDARY, TOP, Profiles

# The products of a node and a direction in the last search; more would only cost time.
MOST_PRODUCTS = 5e8
# Each search tries every so-manyth direction. The early ones only need to come near.
STRIDES = (32, 8, 1, 1)
# h is as good as linear in s between so many levels.
TABLE = 2**15
# What h lacks at the boundary fades inwards as this power of the level's radius.
FADING = 10


@dataclass(frozen=True)
class LevelSets:
    """`at` gives h [direction, shape] at unit vectors. `directions` gives some that resolve it."""

    domain: Domain
    profiles: Profiles
    top: float
    at: Callable[[Floats], Floats]
    directions: Callable[[], Floats]
    #: The place of the top.
    centre: Floats

    @cached_property
    def _shapes(self) -> Floats:
        return self.profiles.values_at(np.linspace(0, 1, TABLE + 1)).T.copy()

    def field(self, comm: Comm) -> Field:
        element, vertices, nodes, is_inside = onion(comm, self.domain, self.centre)
        values = partial(self._values, nodes, is_inside, comm.allreduce(int(is_inside.sum())))
        return Field(comm, element, self.domain.frame, vertices, nodes, values)

    def _values(self, nodes: Floats, is_inside: Bools, total: int) -> Floats:
        points, values = nodes[is_inside], np.zeros(is_inside.shape)
        first, kind = number_rows(points.round(13))
        s = self._level_of(points[first], total)
        values[is_inside] = -self.top * self.profiles.height(s)[kind]
        return values

    def _level_of(self, points: Floats, total: int) -> Floats:
        """The least s with θ·x ≤ h(θ, s) for all θ, by raising s for the θ that fails it most."""
        directions = self.directions()
        directions = directions[:: int(1 + total * len(directions) / MOST_PRODUCTS)]
        h = self.at(directions)
        lacking = self.domain.support(directions) - h[:, BOUNDARY]
        h += np.outer(lacking, self.profiles.of_radius(FADING))
        arms, s = points - self.centre, np.zeros(len(points))
        if isinstance(self.domain, Oval):
            # No table of directions has as many digits as the ray itself gives on an ellipse.
            rays = (arms + 1e-300) / np.linalg.norm(arms + 1e-150, axis=1, keepdims=True)
            s = self._crossing(rays, self.at(rays), points)
        planes = np.column_stack([directions, -h]).astype(np.float32)
        for stride in STRIDES:
            shapes = self._shapes[(s * TABLE).astype(int)]
            probes = np.hstack([points, shapes], dtype=np.float32)
            worst = stride * largest_products(probes, planes[::stride])
            s = np.maximum(s, self._crossing(directions[worst], h[worst], points))
        return s

    def _crossing(self, directions: Floats, h: Floats, points: Floats) -> Floats:
        """For each point and its own direction, the s with θ·x = h(θ, s)."""
        heights = (directions * points).sum(axis=1)
        shapes, below = self._shapes, np.zeros(len(h), dtype=int)

        def miss(place: Ints) -> Floats:
            return np.einsum("pk,pk->p", h, shapes[place]) - heights

        for stride in TABLE >> np.arange(1, TABLE.bit_length()):
            below += stride * (miss(below + stride) < 0)
        low, high = miss(below), miss(below + 1)
        s = (below + (low / np.minimum(low - high, -1e-300)).clip(0, 1)) / TABLE
        return np.where(heights > h[:, TOP], s, 0)
