"""Functions of the normal in the plane, by their values at the Lobatto points of arcs.

On the cone over an arc, h is homogeneous and is a polynomial along the chord. It may kink where
arcs meet, so a polygon is exact. W = h″ + h is linear, and the area is a quadratic form.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from ...._numerics.arrays import Floats, Ints, Operator
from ...._runtime.errors import Breakdown
from .radial import INNER, TOP, Profiles


@cache
def _lobatto(degree: int) -> tuple[Floats, Floats, Floats, Floats]:
    """On [0, 1]: the points, their weights, the matrix from values to a Legendre series, and the
    matrix of ∫ h′² in the rises from each point to the next."""
    last = np.eye(degree + 1)[-1]
    x = np.concatenate([[-1], legendre.legroots(legendre.legder(last)).real, [1]])
    weights = 1 / (degree * (degree + 1) * legendre.legval(x, last) ** 2)
    to_series = np.linalg.inv(legendre.legvander(x, degree))
    slopes = legendre.legvander(x, degree - 1) @ legendre.legder(to_series, scl=2)
    by_rises = slopes @ np.tri(degree + 1, degree, -1)
    return (x + 1) / 2, weights, to_series, by_rises.T * weights @ by_rises


class Arcs:
    """The `nodes` lie on the chords, in order round the circle, and so are not unit vectors."""

    def __init__(self, cuts: Floats, degrees: Ints) -> None:
        self.cuts, self.degrees = cuts, degrees
        self.widths = np.diff(cuts, append=cuts[0] + 2 * np.pi)
        self.first, self.size = degrees.cumsum() - degrees, int(degrees.sum())
        ends = np.column_stack([np.cos(cuts), np.sin(cuts)])
        chords = np.roll(ends, -1, axis=0) - ends
        along = np.concatenate([_lobatto(degree)[0][:-1] for degree in degrees])
        self.nodes = ends.repeat(degrees, 0) + along[:, None] * chords.repeat(degrees, 0)

    def of_degree(self, degree: int) -> tuple[Ints, Ints]:
        """Those arcs, and their nodes [arc, point] with both ends."""
        arcs = np.flatnonzero(self.degrees == degree)
        return arcs, (self.first[arcs, None] + np.arange(degree + 1)) % self.size

    def at(self, c: Floats, directions: Floats) -> Floats:
        """The function with the values c, at any vectors."""
        turns = (np.arctan2(directions[:, 1], directions[:, 0]) - self.cuts[0]) % (2 * np.pi)
        arc = np.searchsorted(self.cuts - self.cuts[0], turns, side="right") - 1
        # Angles are measured from the middle of the arc.
        half = self.widths[arc] / 2
        angle = (turns - (self.cuts[arc] - self.cuts[0]) - half).clip(-half, half)
        scales = np.hypot(*directions.T) * np.cos(angle) / np.cos(half)
        along, values = np.tan(angle) / np.tan(half), np.empty((len(arc), c.shape[1]))
        for degree in np.unique(self.degrees):
            here = np.flatnonzero(self.degrees[arc] == degree)
            basis = legendre.legvander(along[here], degree) @ _lobatto(degree)[2]
            nodes = (self.first[arc[here], None] + np.arange(degree + 1)) % self.size
            values[here] = (basis[:, None] @ c[nodes])[:, 0]
        return scales[:, None] * values


class Circle:
    """Lobatto's rule on the arcs. Every rank holds all of it."""

    dimension, step_type = 2, np.float64

    def __init__(self, arcs: Arcs) -> None:
        self._arcs, size, sines = arcs, arcs.size, np.sin(arcs.widths)
        self.weights, self._gaps, self._ends = np.zeros((3, size))
        self._ends[arcs.first] = np.tan(arcs.widths / 2) + np.tan(np.roll(arcs.widths, 1) / 2)
        triples = []
        for degree in np.unique(arcs.degrees):
            (which, nodes), (points, weights, _, block) = arcs.of_degree(degree), _lobatto(degree)
            np.add.at(self.weights, nodes, np.outer(sines[which], weights))
            self._gaps[nodes[:, :-1]] = np.outer(sines[which], np.diff(points))
            entries = block / sines[which, None, None]
            triple = np.broadcast_arrays(entries, nodes[:, :-1, None], nodes[:, None, :-1])
            triples.append(np.reshape(triple, (3, -1)))
        entries, *places = np.hstack(triples)
        self._stiffness = sparse.csr_array((entries, np.array(places, int)), (size, size))

    def fields(self, c: Floats) -> list[Floats]:
        """h, and then W."""
        # Taking the rises first keeps the digits of a tiny arc.
        slopes = self._stiffness @ _rises(c)
        return [c, (self._ends[:, None] * c + _kinks(slopes)) / self.weights[:, None]]

    def determinant(self, entries: list[Floats]) -> Floats:
        return entries[0]

    def cofactors(self, entries: list[Floats]) -> list[Floats]:
        return [np.ones(1)]

    def integral(self, field: Floats) -> Floats:
        return self.weights @ field

    def load(self, field: Floats) -> Floats:
        return self.weights[:, None] * field

    def pulls(self, load: Floats) -> Floats:
        """∫ f θ dθ over each arc, for the f that has this load. No arc spans two corners."""
        arcs, pulls = self._arcs, np.empty((len(self._arcs.cuts), 2))
        integrand = (load / self.weights)[:, None] * arcs.nodes
        for degree in np.unique(arcs.degrees):
            which, nodes = arcs.of_degree(degree)
            pulls[which] = _lobatto(degree)[1] @ integrand[nodes]
        return pulls * np.sin(arcs.widths)[:, None]

    def preconditioner(self, profiles: Profiles, bend: Floats, tension: Floats) -> Operator:
        """The form for linear elements between the nodes. The top, a point, borders it."""
        pairs = (profiles.speeds[:, None] * profiles.speeds).reshape(-1, len(profiles.s))
        blocks = (self.load(bend) @ pairs.T).reshape(-1, profiles.size, profiles.size)
        mass = profiles.values * tension @ profiles.values.T
        solve_inner = _ring_solver(blocks[:, INNER, INNER], mass[INNER, INNER], 1 / self._gaps)

        def times(x: Floats) -> Floats:
            return (blocks @ x[..., None])[..., 0] - _kinks(_rises(x) / self._gaps[:, None]) @ mass

        shifts = np.zeros((2, len(blocks), profiles.size))
        shifts[..., TOP] = self._arcs.nodes.T
        for shift in shifts:
            shift[:, INNER] = -solve_inner(times(shift)[:, INNER])
        compliance = np.linalg.inv([[np.vdot(a, times(b)) for a in shifts] for b in shifts])

        def solve(load: Floats) -> Floats:
            x = np.tensordot(compliance @ np.tensordot(shifts, load), shifts, 1)
            x[:, INNER] += solve_inner(load[:, INNER])
            return x

        return solve


def _rises(values: Floats) -> Floats:
    return np.concatenate([values[1:], values[:1]]) - values


def _kinks(slopes: Floats) -> Floats:
    return slopes - np.concatenate([slopes[-1:], slopes[:-1]])


def _ring_solver(blocks: Floats, mass: Floats, links: Floats) -> Operator:
    """For the form Σ xᵢ · blockᵢ xᵢ + linkᵢ (xᵢ₊₁ − xᵢ) · mass (xᵢ₊₁ − xᵢ), on a ring of nodes."""
    count, m = blocks.shape[:2]
    # In the mass's own axes a link is a diagonal matrix.
    masses, axes = np.linalg.eigh(mass)
    springs = np.outer(links, np.abs(masses))
    # Going along both sides of the ring at once puts neighbours at most two places apart.
    order = np.column_stack([np.arange(count), np.arange(count)[::-1]]).ravel()[:count]
    place = np.argsort(order)
    following = np.roll(place, -1)
    # LAPACK's lower band: [place, shape, distance below the diagonal].
    band, (row, column) = np.zeros((count, m, 2 * m + 1)), np.tril_indices(m)
    band[:, column, row - column] = (axes.T @ blocks[order] @ axes)[:, row, column]
    band[place, :, 0] += springs + np.roll(springs, 1, axis=0)
    band[np.minimum(place, following), :, m * np.abs(place - following)] = -springs
    try:
        factor = cholesky_banded(band.reshape(count * m, -1).T, True, True, check_finite=False)
    except LinAlgError:
        raise Breakdown("the matrix is not positive") from None

    def solve(load: Floats) -> Floats:
        x = cho_solve_banded((factor, True), (load[order] @ axes).ravel(), check_finite=False)
        return x.reshape(count, m)[place] @ axes.T

    return solve
