"""The harmonics of a solid's own support function."""

import numpy as np
from numpy.polynomial import chebyshev

from ...._domains import Curved, Domain, Polyhedron
from ...._numerics.arrays import Floats, gauss
from ...._runtime.parallel import Comm, share, total
from .sphere import legendre_table, waves

# So many degrees are found at once, and serve the usual stages with their tails.
LEAST_DEGREE = 96
# Dilating the hull of samples to the right volume leaves this share of that change in λ.
SAMPLING_SHARE = 0.2
# Points are summed in groups of this size, whose tables fit the cache.
GROUP = 2000
# A meridian's panels, each with this many points. A kink within one costs about 1e-9.
PANELS, PANEL_POINTS = 4000, 4


class Spectrum:
    """The coefficients [m, l, cos or sin] of the round body, to whatever degree is asked for."""

    def __init__(self, comm: Comm, body: Domain) -> None:
        self._comm, self._body, self._share, self._known = comm, body, 1.0, np.empty((0, 0, 2))
        #: The relative error in λ that the coefficients leave.
        self.error = 0.0
        if isinstance(body, Curved):
            # The hull of its samples stands for it, dilated to the same volume.
            self._body, self._share = body.inscribed, body.inscribed.volume / body.volume
            self.error = SAMPLING_SHARE * abs(1 / self._share - 1)

    def orders(self, degree: int) -> int:
        return degree + 1 if isinstance(self._body, Polyhedron) else 1

    def up_to(self, degree: int) -> Floats:
        body, top = self._body, max(degree, LEAST_DEGREE)
        if self._known.shape[1] <= degree:
            if isinstance(body, Polyhedron):
                self._known = of_polyhedron(self._comm, body, top) / self._share ** (1 / 3)
            else:
                self._known = of_revolution(body, top)
        return self._known[: degree + 1, : degree + 1]

    def tail(self, degree: int, growth: float) -> float:
        """Σ l^growth · Pₗ over the degrees above this, where Pₗ is the sum of their squares."""
        top = max(LEAST_DEGREE, 3 * degree // 2)
        ls, powers = np.arange(top + 1) + 0.5, (self.up_to(top) ** 2).sum(axis=(0, 2))
        # Edges make Pₗ fall as l⁻⁴.
        beyond = (powers * ls**4)[top // 2 :].mean() * (top + 1) ** (growth - 3) / (3 - growth)
        return float((powers * ls**growth)[degree + 1 :].sum() + beyond)


def of_polyhedron(comm: Comm, body: Polyhedron, degree: int) -> Floats:
    """Δh + 2h is each edge's length, spread along the arc between its faces' normals."""
    corners, normals = body.edges()
    mine = share(comm, corners.shape[1])
    lengths = np.linalg.norm(np.subtract(*body.round_corners[corners[:, mine]]), axis=1)
    starts, ends = normals[:, mine]
    arcs = 2 * np.arctan2(*(np.linalg.norm(starts + s * ends, axis=1) for s in (-1, 1)))
    counts = np.ceil(0.4 * arcs * degree + 1.8).astype(int) * (arcs > 1e-14)
    points, masses = [np.empty((0, 3))], [np.empty(0)]
    for count in np.unique(counts[counts > 0]):
        (along, weights), which = gauss(count), counts == count
        arc = arcs[which, None, None]
        mixed = np.sin((1 - along[:, None]) * arc) * starts[which, None]
        mixed += np.sin(along[:, None] * arc) * ends[which, None]
        points.append((mixed / np.sin(arc)).reshape(-1, 3))
        masses.append(np.outer(lengths[which] * arcs[which], weights).ravel())
    sums = _harmonic_sums(np.concatenate(points), np.concatenate(masses), degree, degree + 1)
    # Degree 1 is a shift of the body, which the edges do not see.
    degrees = np.arange(degree + 1.0)[:, None]
    return total(comm, sums) / np.where(degrees == 1, np.inf, 2 - degrees * (degrees + 1))


def of_revolution(body: Domain, degree: int) -> Floats:
    """For a body that is round about the third axis, by quadrature along one meridian."""
    along, weights = gauss(PANEL_POINTS)
    polar = np.pi / PANELS * (np.arange(PANELS)[:, None] + along).ravel()
    points = np.column_stack([np.sin(polar), np.zeros_like(polar), np.cos(polar)])
    areas = 2 * np.pi**2 / PANELS * np.tile(weights, PANELS) * np.sin(polar)
    sums = _harmonic_sums(points, areas * body.support(points), degree, 1)
    sums[:, 1] = 0
    return sums


def _harmonic_sums(points: Floats, masses: Floats, degree: int, orders: int) -> Floats:
    """Σ mass · Y(point), for each harmonic Y.

    Its polar factor is a polynomial in the height z, times √(1 − z²) if m is odd. So the masses can
    first be moved to a few rings, by dense products with Chebyshev's polynomials.
    """
    moments = np.zeros((degree + 1, orders, 2))
    for start in range(0, len(points), GROUP):
        x, y, z = points[start : start + GROUP].T
        around = waves(np.arctan2(y, x), orders)
        around[:, 1::2] *= np.hypot(x, y)[:, None, None]
        polynomials = chebyshev.chebvander(z, degree).T * masses[start : start + GROUP]
        moments += (polynomials @ around.reshape(len(z), -1)).reshape(moments.shape)
    polar = np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1)
    to_rings = np.linalg.inv(chebyshev.chebvander(np.cos(polar), degree)).T
    on_rings = np.tensordot(to_rings, moments, 1)
    on_rings[:, 1::2] /= np.sin(polar)[:, None, None]
    return legendre_table(polar, degree, orders)[0].swapaxes(1, 2) @ on_rings.swapaxes(0, 1)
