"""Functions of the direction θ in space, as real spherical harmonics up to a degree K.

With the polar angle ϑ and the azimuth φ of θ, and normalised Legendre functions Nₗᵐ,

    h = Σ Nₗᵐ(ϑ) (c[m, l, 0] cos mφ + c[m, l, 1] sin mφ).

So coefficients are [order m, degree l, cos or sin, ...]. A body of revolution needs only m = 0.
A ring is a circle of constant ϑ. Every sum is taken in two steps: over l on each ring, and then
over m round it.

The functions come first: they tabulate the two factors, and evaluate h in any directions. `Sphere`
then gives h and W = D²h + hI on the rings of a quadrature rule, and integrates there.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import sph_legendre_p_all

from ...._numerics.arrays import Floats, Operator, gauss
from ...._runtime.parallel import Comm, share, total
from .directions import Directions
from .profiles import BOUNDARY, INNER, Profiles

# Rings for each degree. Fewer would alias the products in det W (benchmarks/constants.py).
RINGS_PER_DEGREE = 1.25
# Directions are evaluated in groups of this size, whose tables fit the cache.
GROUP = 256


def legendre_table(polar: Floats, degree: int, orders: int, derivatives: int = 0) -> Floats:
    """The polar factors Nₗᵐ of orthonormal harmonics, as [derivative, m, polar angle, l]."""
    # SciPy's axes are [derivative, l, m, polar angle], with the negative m last.
    table = sph_legendre_p_all(degree, orders - 1, polar, diff_n=derivatives)[:, :, :orders]
    norms = np.where(np.arange(orders) > 0, np.sqrt(2), 1)[:, None, None]
    return np.ascontiguousarray(table.transpose(0, 2, 3, 1)) * norms


def fourier_table(azimuths: Floats, orders: int) -> Floats:
    """cos mφ and sin mφ, as [azimuth, m, cos or sin]."""
    powers = np.vander(np.exp(1j * azimuths), orders, increasing=True)
    return powers.view(float).reshape(len(azimuths), orders, 2)


def harmonics_at(c: Floats, directions: Floats) -> Floats:
    """The functions with the coefficients c at unit vectors, as [direction, shape]."""
    x, y, z = directions.T
    # Rounding lets the directions on one ring share a table.
    polar = np.arctan2(np.hypot(x, y), z).round(12)
    values = np.empty((len(directions), c.shape[-1]))
    for group in np.array_split(np.argsort(polar), 1 + len(directions) // GROUP):
        values[group] = _at_angles(c, polar[group], np.arctan2(y[group], x[group]))
    return values


def _at_angles(c: Floats, polar: Floats, azimuths: Floats) -> Floats:
    """`harmonics_at` for one group of directions, given by their angles."""
    orders, degrees, _, shapes = c.shape
    rings, ring_of = np.unique(polar, return_inverse=True)
    # The sums over l, as [m, ring, (cos or sin, shape)] and then as [ring, (m, cos or sin), shape].
    by_order = legendre_table(rings, degrees - 1, orders)[0] @ c.reshape(orders, degrees, -1)
    by_ring = by_order.swapaxes(0, 1).reshape(len(rings), 2 * orders, shapes)
    fourier = fourier_table(azimuths, orders).reshape(len(azimuths), 1, 2 * orders)
    return (fourier @ by_ring[ring_of])[:, 0]


def centre_of(c: Floats) -> Floats:
    """The point x whose support function θ · x has these coefficients [m, l, cos or sin]."""
    point = np.zeros(3)
    if len(c) > 1:
        # SciPy's harmonics of odd order have the Condon–Shortley sign.
        point[:2] = -c[1, 1]
    point[2] = c[0, 1, 0]
    return np.sqrt(3 / (4 * np.pi)) * point


def harmonics_of_point(point: Floats) -> Floats:
    """The coefficients [m, cos or sin] of degree 1 that `centre_of` takes to this point."""
    x, y, z = point
    return np.array([[z, 0], [-x, -y]]) / np.sqrt(3 / (4 * np.pi))


def grid(rings: int) -> Floats:
    """Evenly spread unit vectors, on rings that include the poles."""
    polar = np.linspace(0, np.pi, rings + 1)
    counts = np.ceil(2 * rings * np.sin(polar) + 1e-9).astype(int)
    around = np.concatenate([np.exp(2j * np.pi * np.arange(count) / count) for count in counts])
    across = np.sin(polar).repeat(counts) * around
    return np.column_stack([across.real, across.imag, np.cos(polar).repeat(counts)])


def ring_count(degree: int) -> int:
    """The rings that a rule needs for the harmonics up to this degree, with no weight."""
    return int(RINGS_PER_DEGREE * degree) + 2


class _JetTables(NamedTuple):
    """The factors of each harmonic's value and slopes."""

    #: Those in ϑ, as [m, ring, l]. The third has the quadrature weights, and is [m, l, ring].
    value: Floats
    slope: Floats
    weighted_slope: Floats
    #: m / sin ϑ, as [m, 1, ring, 1]. The slope along a ring has the value's factor, times this.
    frequency: Floats
    #: Those in φ, of the value and of its derivative by mφ.
    fourier: Floats
    turned: Floats


class Sphere(Directions):
    """Gauss's rule in the height, and equal steps round each ring. The ranks share the rings.

    A field's first axis runs over (azimuth, ring). W has three distinct entries: along the
    meridian, along the ring, and the mixed one.
    """

    dimension = 3
    # Single precision halves the time of a Newton step, and the next step corrects its rounding.
    step_type = np.float32

    def __init__(self, comm: Comm, degree: int, orders: int, all_rings: int) -> None:
        self._comm = comm
        self._degree = degree
        self._orders = orders

        heights, height_weights = gauss(all_rings)
        mine = share(comm, all_rings)
        polar = np.arccos(2 * heights[mine] - 1)
        self._polar_angles = polar
        self._ring_count = len(polar)
        self._azimuth_count = 2 * all_rings if orders > 1 else 1
        ring_weights = height_weights[mine] * 4 * np.pi / self._azimuth_count
        self._ring_weights = ring_weights
        self._weights = np.tile(ring_weights, self._azimuth_count)

        self._legendre = legendre_table(polar, degree, orders, derivatives=1)
        polar_factors = _polar_factors(polar, self._legendre)
        azimuthal_factors = _azimuthal_factors(self._azimuth_count, orders)
        # h's own polar factor with the quadrature weights, as [m, l, ring].
        weighted = (polar_factors[0] * ring_weights[:, None]).swapaxes(1, 2).copy()

        # Each table is kept in both precisions, and an argument's own type selects one.
        kinds = [np.dtype(float), np.dtype(self.step_type)]
        self._polar = {kind: np.array(polar_factors, kind) for kind in kinds}
        self._azimuthal = {kind: np.array(azimuthal_factors, kind) for kind in kinds}
        self._weighted = {kind: weighted.astype(kind) for kind in kinds}

    def fields(self, c: Floats) -> list[Floats]:
        tables = zip(self._polar[c.dtype], self._azimuthal[c.dtype], strict=True)
        return [self._field(c, polar, azimuthal) for polar, azimuthal in tables]

    def _field(self, c: Floats, polar: Floats, azimuthal: Floats) -> Floats:
        """The sum [direction, shape] of the harmonics, each with these two factors."""
        return self._round_the_rings(_on_rings(c, polar), azimuthal)

    def _round_the_rings(self, on_rings: Floats, azimuthal: Floats) -> Floats:
        """The sums [direction, shape] over m, of terms [m, cos or sin, ring, shape]."""
        shapes = on_rings.shape[-1]
        field = azimuthal @ on_rings.reshape(2 * self._orders, self._ring_count * shapes)
        return field.reshape(len(self._weights), shapes)

    def determinant(self, entries: list[Floats]) -> Floats:
        a, b, mixed = entries
        return a * b - mixed * mixed

    def cofactors(self, entries: list[Floats]) -> list[Floats]:
        a, b, mixed = entries
        least_eigenvalue = (a + b) / 2 - np.sqrt((a - b) ** 2 / 4 + mixed**2)
        shift = np.maximum(-least_eigenvalue, 0)
        return [b + shift, a + shift, -2 * mixed]

    def integral(self, field: Floats) -> Floats:
        return total(self._comm, self._weights @ field)

    def load(self, field: Floats) -> Floats:
        azimuthal = self._azimuthal[field.dtype][0]
        return self._total(self._weighted[field.dtype][:, None] @ self._by_order(field, azimuthal))

    def _by_order(self, field: Floats, azimuthal: Floats) -> Floats:
        """The transpose of `_round_the_rings`."""
        columns = field.shape[-1]
        by_azimuth = field.reshape(self._azimuth_count, self._ring_count * columns)
        return (azimuthal.T @ by_azimuth).reshape(self._orders, 2, self._ring_count, columns)

    def _total(self, own_load: Floats) -> Floats:
        return total(self._comm, np.ascontiguousarray(own_load.swapaxes(1, 2), float))

    # Only a weight needs the three below, since it depends on the place x = ∇h.

    @cached_property
    def frames(self) -> Floats:
        """[direction, vector, axis]: θ, and the unit vectors along its meridian and its ring."""
        azimuths = 2 * np.pi * np.arange(self._azimuth_count) / self._azimuth_count
        azimuth, polar = (
            a.ravel() for a in np.meshgrid(azimuths, self._polar_angles, indexing="ij")
        )
        zeros = np.zeros(len(polar))
        outwards = np.column_stack([np.cos(azimuth), np.sin(azimuth), zeros])
        along_ring = np.column_stack([-np.sin(azimuth), np.cos(azimuth), zeros])
        up = np.array([0, 0, 1])
        sine = np.sin(polar)[:, None]
        cosine = np.cos(polar)[:, None]
        theta = sine * outwards + cosine * up
        return np.stack([theta, cosine * outwards - sine * up, along_ring], axis=1)

    def jets(self, c: Floats) -> list[Floats]:
        """h and its slopes along the meridian and along the ring, each as [direction, shape]."""
        tables = self._jet_tables[c.dtype]
        values = _on_rings(c, tables.value)
        return [
            self._round_the_rings(values, tables.fourier),
            self._round_the_rings(_on_rings(c, tables.slope), tables.fourier),
            self._round_the_rings(values * tables.frequency, tables.turned),
        ]

    def jet_load(self, fields: list[Floats]) -> Floats:
        """The sum of the integrals of three fields against the three `jets` of each harmonic."""
        against_value, along_meridian, along_ring = fields
        kind = against_value.dtype
        tables = self._jet_tables[kind]
        of_values = self._by_order(against_value, tables.fourier)
        of_values += self._by_order(along_ring, tables.turned) * tables.frequency
        of_slopes = self._by_order(along_meridian, tables.fourier)
        load = self._weighted[kind][:, None] @ of_values
        return self._total(load + tables.weighted_slope[:, None] @ of_slopes)

    @cached_property
    def _jet_tables(self) -> dict[np.dtype, _JetTables]:
        """In each precision."""
        value, slope = self._legendre
        m = np.arange(self._orders)[:, None, None, None]
        frequency = m / np.sin(self._polar_angles)[:, None]
        weighted_slope = (slope * self._ring_weights[:, None]).swapaxes(1, 2)
        fourier, _, _, turned = _azimuthal_factors(self._azimuth_count, self._orders)
        tables = (value, slope, weighted_slope, frequency, fourier, turned)
        return {
            kind: _JetTables(*(np.ascontiguousarray(table, kind) for table in tables))
            for kind in self._polar
        }

    def preconditioner(self, profiles: Profiles, stiffness: Floats, tension: Floats) -> Operator:
        """The inverse of the form with its weights' means over the sphere: a block for each l."""
        mean_stiffness = self.integral(stiffness) / (4 * np.pi)
        mean_tension = self.integral(tension) / (4 * np.pi)
        of_speeds = (profiles.speeds * mean_stiffness) @ profiles.speeds.T
        mass = (profiles.values * mean_tension) @ profiles.values.T
        # As [l, shape, shape].
        degrees = np.arange(self._degree + 1.0)[:, None, None]
        blocks = of_speeds + degrees * (degrees + 1) * mass

        inverses = np.zeros_like(blocks)
        inverses[:, INNER, INNER] = np.linalg.inv(blocks[:, INNER, INNER])
        # The top is a point, whose support function has the degree 1. Only there may it move.
        is_free = np.arange(profiles.size) != BOUNDARY
        free = np.ix_(is_free, is_free)
        inverses[1][free] = np.linalg.inv(blocks[1][free])

        def solve(load: Floats) -> Floats:
            x = np.empty(load.shape)
            # As [cos or sin, l, m, shape], so that each product of matrices takes all the orders.
            np.matmul(load.swapaxes(0, 2), inverses, out=x.swapaxes(0, 2))
            return x

        return solve


def _on_rings(c: Floats, polar: Floats) -> Floats:
    """The sums over l with these polar factors, as [m, cos or sin, ring, shape]."""
    return polar[:, None] @ c.swapaxes(1, 2)


def _polar_factors(polar: Floats, table: Floats) -> list[Floats]:
    """The factors in ϑ of each harmonic's h and three entries of W, each as [m, ring, l]."""
    value, slope = table
    m = np.arange(len(value))[:, None, None]
    degrees = np.arange(float(value.shape[-1]))
    sine = np.sin(polar)[:, None]
    cotangent = np.cos(polar)[:, None] / sine

    along_ring = value + cotangent * slope - (m / sine) ** 2 * value
    # The trace of W is Δh + 2h, which spares a second derivative.
    trace = (2 - degrees * (degrees + 1)) * value
    mixed = m * (slope - cotangent * value) / sine
    return [value, trace - along_ring, along_ring, mixed]


def _azimuthal_factors(count: int, orders: int) -> list[Floats]:
    """The factors in φ that go with `_polar_factors`, each as [azimuth, (m, cos or sin)]."""
    fourier = fourier_table(2 * np.pi * np.arange(count) / count, orders)
    # The mixed entry has one derivative by φ, which turns (cos, sin) into (−sin, cos).
    turned = fourier[..., ::-1] * [-1, 1]
    return [table.reshape(count, -1) for table in (fourier, fourier, fourier, turned)]
