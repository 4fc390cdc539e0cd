"""The harmonics of a solid's own support function, and the power of those above a degree K.

On a polyhedron, Δh + 2h is each edge's length, spread along its arc of normals. A harmonic Y of
degree l has ΔY = −l (l + 1) Y, so its coefficient in h is

    Σ over the edges of length · ∫ Y along the arc / (2 − l (l + 1)).

On a body of revolution, ∫ h Y dθ is an integral along one meridian. Either way, a quadrature rule
gives points with masses, and `_harmonic_sums` adds up each Y over them. On any other solid,
∫ h Y dθ is found by a rule on the whole sphere, whose error is estimated from a coarser one. The
coefficients of a Minkowski sum are the sums of its parts', so a polyhedron among them stays exact.

`Spectrum` keeps the coefficients, and gives the tail Σ l^γ Pₗ over l > K, where Pₗ is the sum of
their squares at l.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ...._domains import Domain, Polyhedron
from ...._numerics.arrays import Floats, Operator, gauss
from ...._runtime.parallel import Comm, share, total
from ...._runtime.together import fail_together
from .sphere import fourier_table, harmonics_of_point, legendre_table

# So many degrees are found at once, and serve the usual stages with their tails.
LEAST_DEGREE = 96
# Dilating the hull of samples to the right volume leaves this share of that change in λ.
SAMPLING_SHARE = 0.2
# An edge whose arc of normals is no longer than this lies within a face, and is left out.
FLAT_ARC = 1e-14
# Points are summed in groups of this size, whose tables fit the cache.
GROUP = 2000
# A meridian is cut into so many panels. A kink of h within one costs about 1e-9.
PANELS = 4000
# The Gauss points on each panel, which is far shorter than a wave of any harmonic.
PANEL_POINTS = 4
# The rule on the whole sphere has so many rings for each degree. A kink of h costs about rings⁻².
RINGS_PER_DEGREE = 4
# Its rings are doubled until it leaves less than this in λ, which is below what edges allow,
RULE_TOLERANCE = 3e-5
# or until there are so many, with 5 million values of h.
MOST_RINGS = 1536
# Its rings are summed in groups of this size, which bounds the memory of their tables.
RING_GROUP = 16
# Its error is measured up to this degree. λ hardly feels small changes in the higher ones.
FELT_DEGREE = 8
# λ moves by up to this times the relative change of h.
SENSITIVITY = 9
# From one octave of degrees to the next, edges make the power fall by 8. Below this share it is
# taken to fall geometrically, which earns a higher degree in s.
FAST_FALL = 1e-3
# The coefficients of all the degrees together are rounded by less than this.
ROUNDING_OF_SUMS = 1e-11
# A body whose radii of curvature change by less than this stays convex enough for Newton's method.
SLIGHT_CHANGE = 0.05


class Spectrum:
    """The coefficients [m, l, cos or sin] of the round body, to whatever degree is asked for."""

    def __init__(self, comm: Comm, body: Domain) -> None:
        self._comm = comm
        self._body = body.inscribed_body()
        # An inscribed polytope is dilated to the body's own volume.
        self._volume_ratio = self._body.volume / body.volume
        self._polyhedra, self._rest = self._body.summands()
        self._known = np.empty((0, 0, 2))
        #: The relative error in λ that the coefficients leave.
        self.error = SAMPLING_SHARE * abs(1 / self._volume_ratio - 1)
        self._least_rings = 0
        if self._rest and not self._body.is_body_of_revolution:
            self._least_rings, rule_error = self._choose_rule(self._rest)
            self.error += rule_error

    @cached_property
    def falls_fast(self) -> bool:
        """Whether Pₗ falls faster than a power of l, as on a body whose h is smooth."""
        if self._polyhedra:
            # Its edges give l⁻⁴ in the end, however short they are.
            return False
        powers = self._powers(LEAST_DEGREE)
        middle = powers[LEAST_DEGREE // 4 : LEAST_DEGREE // 2].sum()
        upper = powers[LEAST_DEGREE // 2 :].sum()
        noise = max(ROUNDING_OF_SUMS, self._body.dent)
        return bool(upper < max(FAST_FALL * middle, noise**2))

    def is_resolved(self, degree: int) -> bool:
        """Whether cutting h off at this degree hardly changes the radii of curvature."""
        if not self.falls_fast:
            return False
        powers = self._powers(max(LEAST_DEGREE, 3 * degree // 2))
        degrees = np.arange(len(powers))
        # A function of the degree l is at most √((2l + 1) Pₗ / 4π), and W has two derivatives.
        changes = degrees**2 * np.sqrt((2 * degrees + 1) * powers / (4 * np.pi))
        return bool(changes[degree + 1 :].sum() < SLIGHT_CHANGE)

    def orders(self, degree: int) -> int:
        """How many orders m the body has up to this degree. A body of revolution has one."""
        return 1 if self._body.is_body_of_revolution else degree + 1

    def up_to(self, degree: int) -> Floats:
        """The coefficients with l up to this degree."""
        if self._known.shape[1] <= degree:
            self._known = self._compute(max(degree, LEAST_DEGREE))
        return self._known[: degree + 1, : degree + 1]

    def tail(self, degree: int, exponent: float) -> float:
        """Σ l^γ Pₗ over the degrees above this one, for γ = `exponent` and with l + ½ for l."""
        highest = max(LEAST_DEGREE, 3 * degree // 2)
        powers = self._powers(highest)
        degrees = np.arange(highest + 1) + 0.5
        known = (powers * degrees**exponent)[degree + 1 :].sum()
        # Edges make Pₗ fall as l⁻⁴, and a smoother body's falls faster. That law is fitted to the
        # upper half, and integrated beyond.
        amplitude = (powers * degrees**4)[highest // 2 :].mean()
        beyond = amplitude * (highest + 1) ** (exponent - 3) / (3 - exponent)
        return float(known + beyond)

    def _powers(self, degree: int) -> Floats:
        """Pₗ for each l up to this degree."""
        return (self.up_to(degree) ** 2).sum(axis=(0, 2))

    def _compute(self, degree: int) -> Floats:
        if self._body.is_body_of_revolution:
            parts = [of_revolution(self._body, degree)]
        else:
            parts = [of_polyhedron(self._comm, each, degree) for each in self._polyhedra]
            if self._rest:
                rings = max(RINGS_PER_DEGREE * degree, self._least_rings)
                parts.append(of_any_solid(self._comm, self._rest, degree, rings))
        return np.sum(parts, axis=0) / self._volume_ratio ** (1 / 3)

    def _choose_rule(self, rest: Operator) -> tuple[int, float]:
        """Enough rings for the rule on the sphere, and how far λ could move with half of them."""
        exact = [of_polyhedron(self._comm, each, FELT_DEGREE) for each in self._polyhedra]

        def felt(rings: int) -> Floats:
            return sum(exact, of_any_solid(self._comm, rest, FELT_DEGREE, rings))

        rings = RINGS_PER_DEGREE * LEAST_DEGREE
        coarse = felt(rings // 2)
        while True:
            fine = felt(rings)
            error = float(SENSITIVITY * np.linalg.norm(fine - coarse) / np.linalg.norm(fine))
            if error < RULE_TOLERANCE or rings >= MOST_RINGS:
                return rings, error
            coarse = fine
            rings *= 2


def of_any_solid(comm: Comm, support: Operator, degree: int, rings: int) -> Floats:
    """The coefficients of h, by Gauss's rule on so many rings, which the ranks share."""
    heights, weights = gauss(rings)
    # An odd count keeps a symmetric body's kinks from all falling alike between the points.
    count = 2 * rings + 1
    azimuths = 2 * np.pi * np.arange(count) / count
    fourier = fourier_table(azimuths, degree + 1)
    sums = np.zeros((degree + 1, degree + 1, 2))
    mine = share(comm, rings)
    # The support function may be a user's.
    with fail_together(comm):
        for start in range(0, len(mine), RING_GROUP):
            group = mine[start : start + RING_GROUP]
            polar = np.arccos(2 * heights[group] - 1)
            h = support(_on_rings(polar, azimuths)).reshape(len(group), count)
            masses = h * weights[group, None] * 4 * np.pi / count
            # As [m, ring, cos or sin].
            on_rings = np.tensordot(masses, fourier, 1).swapaxes(0, 1)
            sums += legendre_table(polar, degree, degree + 1)[0].swapaxes(1, 2) @ on_rings
    return total(comm, sums)


def _on_rings(polar: Floats, azimuths: Floats) -> Floats:
    """The unit vectors with these angles, as [(ring, azimuth), axis]."""
    x = np.outer(np.sin(polar), np.cos(azimuths))
    y = np.outer(np.sin(polar), np.sin(azimuths))
    z = np.cos(polar).repeat(len(azimuths))
    return np.column_stack([x.ravel(), y.ravel(), z])


def of_polyhedron(comm: Comm, body: Polyhedron, degree: int) -> Floats:
    """The coefficients of a polyhedron's h, from its edges, which the ranks share."""
    corners, normals = body.edges()
    mine = share(comm, corners.shape[1])
    one_end, other_end = body.round_corners[corners[:, mine]]
    lengths = np.linalg.norm(one_end - other_end, axis=1)
    starts, ends = normals[:, mine]
    points, masses = _masses_on_arcs(starts, ends, lengths, degree)
    sums = total(comm, _harmonic_sums(points, masses, degree, degree + 1))

    degrees = np.arange(degree + 1.0)[:, None]
    factors = np.where(degrees == 1, np.inf, 2 - degrees * (degrees + 1))
    coefficients = sums / factors
    # Degree 1 is a shift of the body, which the edges do not see.
    coefficients[:2, 1] = harmonics_of_point(_steiner_point(body))
    return coefficients


def _steiner_point(body: Polyhedron) -> Floats:
    """The point whose support function is the part of degree 1 of the body's.

    It is the mean of the corners, each weighted by its angle defect, the area of its normals.
    """
    # As [triangle, vertex, axis].
    triangles = body.round_corners[body.facets]
    to_next = np.roll(triangles, -1, axis=1) - triangles
    to_last = np.roll(triangles, 1, axis=1) - triangles
    sines = np.linalg.norm(np.cross(to_next, to_last), axis=2)
    angles = np.arctan2(sines, (to_next * to_last).sum(axis=2))
    defects = 2 * np.pi - np.bincount(body.facets.ravel(), angles.ravel(), len(body.corners))
    return defects @ body.round_corners / (4 * np.pi)


def _masses_on_arcs(
    starts: Floats, ends: Floats, densities: Floats, degree: int
) -> tuple[Floats, Floats]:
    """Gauss points [point, axis] and their masses, on the great arcs between unit vectors.

    Each arc has its own mass per angle, and enough points for the harmonics up to this degree.
    """
    # Unlike an arc cosine, this keeps the digits of a small angle.
    chords = np.linalg.norm(starts - ends, axis=1)
    angles = 2 * np.arctan2(chords, np.linalg.norm(starts + ends, axis=1))
    needed = np.ceil(0.4 * angles * degree + 1.8).astype(int)
    counts = np.where(angles > FLAT_ARC, needed, 0)

    # A rank may have no arcs.
    points = [np.empty((0, 3))]
    masses = [np.empty(0)]
    for count in np.unique(counts[counts > 0]):
        along, weights = gauss(count)
        which = counts == count
        # Spherical interpolation, as [arc, point, axis].
        angle = angles[which, None, None]
        from_start = np.sin((1 - along[:, None]) * angle) * starts[which, None]
        from_end = np.sin(along[:, None] * angle) * ends[which, None]
        points.append(((from_start + from_end) / np.sin(angle)).reshape(-1, 3))
        masses.append(np.outer(densities[which] * angles[which], weights).ravel())
    return np.concatenate(points), np.concatenate(masses)


def of_revolution(body: Domain, degree: int) -> Floats:
    """The coefficients of h for a body that is round about the third axis, from one meridian."""
    along, weights = gauss(PANEL_POINTS)
    polar = np.pi / PANELS * (np.arange(PANELS)[:, None] + along).ravel()
    points = np.column_stack([np.sin(polar), np.zeros_like(polar), np.cos(polar)])
    areas = 2 * np.pi**2 / PANELS * np.tile(weights, PANELS) * np.sin(polar)
    return _harmonic_sums(points, areas * body.support(points), degree, 1)


def _harmonic_sums(points: Floats, masses: Floats, degree: int, orders: int) -> Floats:
    """Σ mass · Y(point) for each harmonic Y, as [m, l, cos or sin].

    Y's polar factor is a polynomial in the height z, times √(1 − z²) if m is odd. So the masses can
    first be moved to a few rings, on which they have the same moments, and Y is needed only there.
    """
    moments = _chebyshev_moments(points, masses, degree, orders)
    polar = np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1)
    to_rings = np.linalg.inv(chebyshev.chebvander(np.cos(polar), degree)).T
    # As [ring, m, cos or sin].
    on_rings = np.tensordot(to_rings, moments, 1)
    on_rings[:, 1::2] /= np.sin(polar)[:, None, None]
    return legendre_table(polar, degree, orders)[0].swapaxes(1, 2) @ on_rings.swapaxes(0, 1)


def _chebyshev_moments(points: Floats, masses: Floats, degree: int, orders: int) -> Floats:
    """Σ mass · Tₖ(z) · (cos mφ or sin mφ), times √(1 − z²) for odd m, as [k, m, cos or sin]."""
    moments = np.zeros((degree + 1, orders, 2))
    for start in range(0, len(points), GROUP):
        group = slice(start, start + GROUP)
        x, y, z = points[group].T
        fourier = fourier_table(np.arctan2(y, x), orders)
        fourier[:, 1::2] *= np.hypot(x, y)[:, None, None]
        polynomials = chebyshev.chebvander(z, degree).T * masses[group]
        moments += (polynomials @ fourier.reshape(len(z), -1)).reshape(moments.shape)
    return moments
