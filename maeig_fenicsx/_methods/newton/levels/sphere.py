"""Functions of the normal in space, as real spherical harmonics.

Coefficients are [order m, degree l, cos or sin, ...]. A body of revolution needs only m = 0.
"""

import numpy as np
from scipy.special import sph_legendre_p_all

from ...._numerics.arrays import Floats, Operator, gauss
from ...._runtime.parallel import Comm, share, total
from .radial import BOUNDARY, INNER, Profiles

# Rings for each degree. Fewer would alias the products in det W.
OVERSAMPLING = 1.25
# Directions are evaluated in groups of this size, whose tables fit the cache.
GROUP = 256


def legendre_table(polar: Floats, degree: int, orders: int, slopes: int = 0) -> Floats:
    """The polar factors of orthonormal harmonics, as [derivative, m, polar angle, l]."""
    table = sph_legendre_p_all(degree, orders - 1, polar, diff_n=slopes)[:, :, :orders]
    norms = np.where(np.arange(orders), np.sqrt(2), 1)[:, None, None]
    return np.ascontiguousarray(table.transpose(0, 2, 3, 1)) * norms


def waves(azimuths: Floats, orders: int) -> Floats:
    """[azimuth, m, cos or sin]."""
    turns = np.exp(1j * azimuths)
    return np.vander(turns, orders, increasing=True).view(float).reshape(len(turns), orders, 2)


def harmonics_at(c: Floats, directions: Floats) -> Floats:
    """The functions [direction, shape] at unit vectors. Those on one ring share their tables."""
    orders, size = c.shape[:2]
    x, y, z = directions.T
    polar, values = np.arctan2(np.hypot(x, y), z).round(12), np.empty((len(z), c.shape[-1]))
    for group in np.array_split(np.argsort(polar), 1 + len(z) // GROUP):
        angles, ring = np.unique(polar[group], return_inverse=True)
        on_rings = legendre_table(angles, size - 1, orders)[0] @ c.reshape(orders, size, -1)
        on_rings = on_rings.swapaxes(0, 1).reshape(len(angles), 2 * orders, c.shape[-1])
        around = waves(np.arctan2(y[group], x[group]), orders).reshape(len(group), 1, 2 * orders)
        values[group] = (around @ on_rings[ring])[:, 0]
    return values


def centre_of(c: Floats) -> Floats:
    """The point x whose support function θ·x has these coefficients."""
    x, y = -c[1, 1] if len(c) > 1 else (0, 0)
    return np.sqrt(3 / (4 * np.pi)) * np.array([x, y, c[0, 1, 0]])


def grid(rings: int) -> Floats:
    """Evenly spread unit vectors, on rings that include the poles."""
    polar = np.linspace(0, np.pi, rings + 1)
    counts = np.ceil(2 * rings * np.sin(polar) + 1e-9).astype(int)
    around = np.concatenate([np.exp(2j * np.pi * np.arange(count) / count) for count in counts])
    across = np.sin(polar).repeat(counts) * around
    return np.column_stack([across.real, across.imag, np.cos(polar).repeat(counts)])


class Sphere:
    """Gauss's rule in the height, and equal steps round each ring. The ranks share the rings."""

    # Single precision halves the time of a Newton step, and the next step corrects its rounding.
    dimension, step_type = 3, np.float32

    def __init__(self, comm: Comm, degree: int, orders: int) -> None:
        self._comm, self._degrees, self._orders = comm, np.arange(degree + 1.0), orders
        rings = int(OVERSAMPLING * degree) + 2
        self._steps = 2 * rings if orders > 1 else 1
        heights, weights = (each[share(comm, rings)] for each in gauss(rings))
        self._rings, polar = len(heights), np.arccos(2 * heights - 1)
        weights = weights * 4 * np.pi / self._steps
        self.weights = np.tile(weights, self._steps)

        # h, and W's entries along the meridian, along the ring and across, as [m, ring, l].
        value, slope = legendre_table(polar, degree, orders, 1)
        m, sine, cosine = np.arange(orders)[:, None, None], np.sin(polar), np.cos(polar)
        sine, cotangent = sine[:, None], (cosine / sine)[:, None]
        along_ring = value + cotangent * slope - (m / sine) ** 2 * value
        trace = (2 - self._degrees * (self._degrees + 1)) * value
        tables = value, trace - along_ring, along_ring, m * (slope - cotangent * value) / sine
        weighted = (value * weights[:, None]).swapaxes(1, 2).copy()

        around = waves(2 * np.pi * np.arange(self._steps) / self._steps, orders)
        turned = around[..., ::-1] * [-1, 1]
        rounds = [each.reshape(self._steps, -1) for each in (around, around, around, turned)]
        kinds = np.dtype(float), np.dtype(self.step_type)
        self._tables = {kind: np.array(tables, kind) for kind in kinds}
        self._waves = {kind: np.array(rounds, kind) for kind in kinds}
        self._weighted = {kind: weighted.astype(kind) for kind in kinds}

    def fields(self, c: Floats) -> list[Floats]:
        """h, and then the distinct entries of W, at this rank's directions."""
        orders, rings, shapes = self._orders, self._rings, c.shape[-1]
        fields = []
        for table, around in zip(self._tables[c.dtype], self._waves[c.dtype], strict=True):
            on_rings = table[:, None] @ c.swapaxes(1, 2)
            field = around @ on_rings.reshape(2 * orders, rings * shapes)
            fields.append(field.reshape(len(self.weights), shapes))
        return fields

    def determinant(self, entries: list[Floats]) -> Floats:
        a, b, across = entries
        return a * b - across * across

    def cofactors(self, entries: list[Floats]) -> list[Floats]:
        """The derivatives of det W by its entries, where W is made positive."""
        a, b, across = entries
        lift = np.maximum(np.sqrt((a - b) ** 2 / 4 + across**2) - (a + b) / 2, 0)
        return [b + lift, a + lift, -2 * across]

    def integral(self, field: Floats) -> Floats:
        return total(self._comm, self.weights @ field)

    def load(self, field: Floats) -> Floats:
        """The integrals against each function."""
        orders, rings, shapes = self._orders, self._rings, field.shape[-1]
        on_rings = self._waves[field.dtype][0].T @ field.reshape(self._steps, rings * shapes)
        loads = self._weighted[field.dtype][:, None] @ on_rings.reshape(orders, 2, rings, shapes)
        return total(self._comm, np.ascontiguousarray(loads.swapaxes(1, 2), float))

    def preconditioner(self, profiles: Profiles, bend: Floats, tension: Floats) -> Operator:
        """The form's mean over the sphere, which is diagonal in l. The top, a point, has l = 1."""
        bend, tension = (self.integral(each) / (4 * np.pi) for each in (bend, tension))
        mass, ls = profiles.values * tension @ profiles.values.T, self._degrees[:, None, None]
        blocks = profiles.speeds * bend @ profiles.speeds.T + ls * (ls + 1) * mass
        inverses = np.zeros_like(blocks)
        inverses[:, INNER, INNER] = np.linalg.inv(blocks[:, INNER, INNER])
        free = np.ix_(*[np.arange(profiles.size) != BOUNDARY] * 2)
        inverses[1][free] = np.linalg.inv(blocks[1][free])
        return lambda load: load @ inverses
