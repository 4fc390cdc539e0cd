"""Functions of the direction θ in the plane, by their values at the Lobatto points of arcs.

The circle of directions is cut into arcs. A support function is homogeneous, h(r θ) = r h(θ), so
on the cone over an arc it is known from its values on the chord. There it is taken to be a
polynomial. It may kink where arcs meet, so a polygon is exact. In the plane W is a number,

    W = h″ + h,      and the area      V = (1/2) ∫ h W dθ      is a quadratic form in h.

`Arcs` places the nodes, and evaluates h between them. `Circle` gives W at the nodes, integrates by
Lobatto's rule, and builds the preconditioner, for which ring.py factorises a banded matrix.
Coefficients are the values of h, as [node, shape].
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.linalg import LinAlgError, eigh

from ...._numerics.arrays import Floats, Ints, Operator
from ...._runtime.errors import Breakdown
from .directions import Directions
from .profiles import INNER, TOP, Profiles
from .ring import ring_solver

# Where a weight vanishes, the preconditioner keeps this share of the mean tension.
LEAST_TENSION = 1e-4
# Every shape is given this share of all the mass, which bounds the condition of the axes.
LEAST_MASS = 1e-12


class _Lobatto(NamedTuple):
    """The polynomials of one degree on [0, 1], by their values at the Lobatto points."""

    points: Floats
    weights: Floats
    #: The matrix from the values to a Legendre series on [−1, 1].
    to_series: Floats
    #: The matrix of the form ∫ h′², in the rises of h from each point to the next.
    slope_form: Floats
    #: The matrices [point, rise] to h′ and to h″.
    derivatives: tuple[Floats, Floats]


@cache
def lobatto(degree: int) -> _Lobatto:
    """The tables of one degree, which all arcs share."""
    highest = np.eye(degree + 1)[-1]
    extrema = legendre.legroots(legendre.legder(highest)).real
    x = np.concatenate([[-1], extrema, [1]])
    weights = 1 / (degree * (degree + 1) * legendre.legval(x, highest) ** 2)
    to_series = np.linalg.inv(legendre.legvander(x, degree))
    values_to_slopes = legendre.legvander(x, degree - 1) @ legendre.legder(to_series, scl=2)
    rises_to_slopes = values_to_slopes @ np.tri(degree + 1, degree, -1)
    slope_form = (rises_to_slopes.T * weights) @ rises_to_slopes
    derivatives = (rises_to_slopes, values_to_slopes @ rises_to_slopes)
    return _Lobatto((x + 1) / 2, weights, to_series, slope_form, derivatives)


class Arcs:
    """Arcs that start at the angles `cuts`, each with a degree. Neighbours share an end node."""

    def __init__(self, cuts: Floats, degrees: Ints) -> None:
        self.cuts = cuts
        self.degrees = degrees
        self.widths = np.diff(cuts, append=cuts[0] + 2 * np.pi)
        #: The number of each arc's first node.
        self.first = degrees.cumsum() - degrees
        #: The number of nodes.
        self.size = int(degrees.sum())

        starts = np.column_stack([np.cos(cuts), np.sin(cuts)])
        chords = np.roll(starts, -1, axis=0) - starts
        along = np.concatenate([lobatto(degree).points[:-1] for degree in degrees])
        #: [node, axis], in order round the circle. They lie on the chords, and are not of length 1.
        self.nodes = starts.repeat(degrees, 0) + along[:, None] * chords.repeat(degrees, 0)

    def of_degree(self, degree: int) -> tuple[Ints, Ints]:
        """The arcs that have this degree, and their nodes [arc, point] with both ends."""
        arcs = np.flatnonzero(self.degrees == degree)
        return arcs, self._nodes_of(arcs, degree)

    def at(self, c: Floats, directions: Floats) -> Floats:
        """The functions with the values c [node, shape] at any vectors, as [vector, shape]."""
        arcs, along, scales = self._locate(directions)
        values = np.empty((len(arcs), c.shape[1]))
        for degree in np.unique(self.degrees):
            here = np.flatnonzero(self.degrees[arcs] == degree)
            basis = legendre.legvander(along[here], degree) @ lobatto(degree).to_series
            nodes = self._nodes_of(arcs[here], degree)
            values[here] = (basis[:, None] @ c[nodes])[:, 0]
        return scales[:, None] * values

    def _nodes_of(self, arcs: Ints, degree: int) -> Ints:
        """The nodes [arc, point], with both ends, of arcs that all have this degree."""
        return (self.first[arcs, None] + np.arange(degree + 1)) % self.size

    def _locate(self, directions: Floats) -> tuple[Ints, Floats, Floats]:
        """Where the ray of each vector meets a chord.

        This gives the arc, the place on its chord from −1 to 1, and the ratio of the vector to that
        point of the chord.
        """
        starts = self.cuts - self.cuts[0]
        angles = (np.arctan2(directions[:, 1], directions[:, 0]) - self.cuts[0]) % (2 * np.pi)
        arcs = np.searchsorted(starts, angles, side="right") - 1
        half = self.widths[arcs] / 2
        from_middle = (angles - starts[arcs] - half).clip(-half, half)
        along = np.tan(from_middle) / np.tan(half)
        scales = np.hypot(*directions.T) * np.cos(from_middle) / np.cos(half)
        return arcs, along, scales


class Circle(Directions):
    """Lobatto's rule on the arcs, whose points are the nodes. Every rank holds all of it.

    Twice the area of the body with the values h is, with r the rises of h from node to node,

        Σ end_terms · h² − r · slope_form r.

    Other `weights` of the nodes change the energy, and not the area.
    """

    dimension = 2
    step_type = np.float64

    def __init__(self, arcs: Arcs, weights: Floats | None = None) -> None:
        self._arcs = arcs
        own_weights, self.gaps = _weights_and_gaps(arcs)
        self._weights = own_weights if weights is None else weights
        self._slope_form = _slope_form(arcs)
        #: Only a node where two arcs meet has an end term, which is one tangent from each.
        self.end_terms = np.zeros(arcs.size)
        self.end_terms[arcs.first] = np.tan(arcs.widths / 2) + np.tan(np.roll(arcs.widths, 1) / 2)

    def fields(self, c: Floats) -> list[Floats]:
        """h, and the W whose load is the gradient of the area."""
        # Taking the rises first keeps the digits of a tiny arc.
        slopes = self._slope_form @ rises(c)
        area_gradient = self.end_terms[:, None] * c + kinks(slopes)
        return [c, area_gradient / self._weights[:, None]]

    def determinant(self, entries: list[Floats]) -> Floats:
        return entries[0]

    def cofactors(self, entries: list[Floats]) -> list[Floats]:
        return [np.ones(1)]

    def integral(self, field: Floats) -> Floats:
        return self._weights @ field

    def load(self, field: Floats) -> Floats:
        return self._weights[:, None] * field

    def weighted_normals(self, load: Floats) -> Floats:
        """∫ f θ dθ over each arc, as [arc, axis], for the f that has this load.

        gradient.py can take these, since no arc spans the normals of two corners.
        """
        arcs = self._arcs
        integrand = (load / self._weights)[:, None] * arcs.nodes
        means = np.empty((len(arcs.cuts), 2))
        for degree in np.unique(arcs.degrees):
            which, nodes = arcs.of_degree(degree)
            means[which] = lobatto(degree).weights @ integrand[nodes]
        return means * np.sin(arcs.widths)[:, None]

    def preconditioner(self, profiles: Profiles, stiffness: Floats, tension: Floats) -> Operator:
        """The inverse of the form for linear elements between the nodes.

        The inner shapes are solved for round the ring. The top is a point, so it adds only two
        unknowns, and these are solved for by their Schur complement.
        """
        # The form's two terms: of the speeds as [node, level], and of h′ as [gap, level].
        weights = self.load(stiffness)
        links = tension / self.gaps[:, None]

        try:
            axes, masses = _diagonalised(profiles, tension)
            speeds = axes.T @ profiles.speeds[INNER]
            solve_in_axes = ring_solver(weights, speeds, masses / self.gaps[:, None])
        except LinAlgError:
            raise Breakdown("the matrix is not positive") from None

        def solve_inner(load: Floats) -> Floats:
            return solve_in_axes(load @ axes) @ axes.T

        def times(x: Floats) -> Floats:
            of_speeds = ((x @ profiles.speeds) * weights) @ profiles.speeds.T
            slopes = ((rises(x) @ profiles.values) * links) @ profiles.values.T
            return of_speeds - kinks(slopes)

        # [axis, node, shape]: the top moves along one axis, and the inner shapes follow freely.
        shifts = np.zeros((2, len(weights), profiles.size))
        shifts[..., TOP] = self._arcs.nodes.T
        for shift in shifts:
            shift[:, INNER] = -solve_inner(times(shift)[:, INNER])
        schur = [np.tensordot(shifts, times(shift)) for shift in shifts]
        inverse_schur = np.linalg.inv(schur)

        def solve(load: Floats) -> Floats:
            top_move = inverse_schur @ np.tensordot(shifts, load)
            x = np.tensordot(top_move, shifts, 1)
            x[:, INNER] += solve_inner(load[:, INNER])
            return x

        return solve


def _diagonalised(profiles: Profiles, tension: Floats) -> tuple[Floats, Floats]:
    """Axes [shape, axis] in which each gap's mass matrix is nearly diagonal, and those diagonals.

    A gap's matrix sums tension · shape · shape over the levels. Its diagonal alone keeps the ring's
    matrix narrow. With no weight the tension is the same in all gaps, and the diagonal is exact.
    """
    shapes = profiles.values[INNER]
    if tension.ndim == 1:
        masses, axes = np.linalg.eigh((shapes * tension) @ shapes.T)
        return axes, np.abs(masses)

    # The eigenfunctions of multiplication by s each live near one level. So they nearly
    # diagonalise any tension that is the mean one times a smooth function of s.
    mean = tension.mean(axis=0)
    mass = (shapes * mean) @ shapes.T
    times_s = (shapes * mean * profiles.s) @ shapes.T
    least = LEAST_MASS * np.trace(mass) * np.eye(len(mass))
    _, axes = eigh(times_s + least, mass + least, check_finite=False)
    kept_tension = np.maximum(tension, LEAST_TENSION * mean)
    return axes, kept_tension @ (shapes.T @ axes) ** 2


def _weights_and_gaps(arcs: Arcs) -> tuple[Floats, Floats]:
    """Each node's quadrature weight, and its gap to the next. An arc measures sin(its width)."""
    sines = np.sin(arcs.widths)
    weights = np.zeros(arcs.size)
    gaps = np.zeros(arcs.size)
    for degree in np.unique(arcs.degrees):
        which, nodes = arcs.of_degree(degree)
        rule = lobatto(degree)
        np.add.at(weights, nodes, np.outer(sines[which], rule.weights))
        gaps[nodes[:, :-1]] = np.outer(sines[which], np.diff(rule.points))
    return weights, gaps


def _slope_form(arcs: Arcs) -> sparse.csr_array:
    """The matrix [rise, rise] of ∫ h′² along all the chords, which has one block for each arc."""
    sines = np.sin(arcs.widths)
    entries = []
    rows = []
    columns = []
    for degree in np.unique(arcs.degrees):
        which, nodes = arcs.of_degree(degree)
        # A rise has the number of the node that it starts from. The blocks are [arc, rise, rise].
        numbers = nodes[:, :-1]
        blocks = lobatto(degree).slope_form / sines[which, None, None]
        entries.append(blocks.ravel())
        rows.append(np.broadcast_to(numbers[:, :, None], blocks.shape).ravel())
        columns.append(np.broadcast_to(numbers[:, None, :], blocks.shape).ravel())
    places = (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array((np.concatenate(entries), places), (arcs.size, arcs.size))


def rises(values: Floats) -> Floats:
    """The value at the next node round the ring, minus that at each node."""
    return np.concatenate([values[1:], values[:1]]) - values


def kinks(slopes: Floats) -> Floats:
    """The slope after each node, minus that before it."""
    return slopes - np.concatenate([slopes[-1:], slopes[:-1]])
