"""The weighted areas of the level sets in the plane. weighted.py has the formulas.

An arc of directions is the chord y(z) = p + z (q − p), from the unit vector p to q, and D = p × q.
With primes for derivatives by z, a boundary point x solves y · x = h and (q − p) · x = h′.
Along the arc, x moves by the length |y| h″ dz / D. Where two arcs meet, h may kink, and x jumps
along a straight piece. So the load of δV at a node is the integral of f over its share of both:

    ∫ f h″ φ dz / D  on the arcs, by Lobatto's rule,    and    ∫ f ds  on a piece, by Gauss's.

`WeightedCircle` lays out those points once. `_Areas` evaluates f there for one candidate, and
`_Variation` applies the second derivative.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ...._numerics.arrays import Floats, Ints, Operator, gauss
from .circle import Arcs, kinks, lobatto, rises
from .measure import PlainVolumes, Volumes, VolumeVariation
from .weighted import WeightedMeasure, outward_slope, volumes_from_slopes


class _ArcRule(NamedTuple):
    """Lobatto's rule on [0, 1], which may have more points than an arc has nodes."""

    places: Floats
    weights: Floats
    #: The matrix [point, node] to h, and the matrices [point, rise] to h′ and h″.
    to_values: Floats
    to_slopes: Floats
    to_bends: Floats
    #: For each gap from a node to the next, the point that is nearest to its middle.
    in_gaps: Ints


@cache
def _arc_rule(degree: int, intervals: int) -> _ArcRule:
    nodes = lobatto(degree)
    points = lobatto(intervals)
    to_values = legendre.legvander(2 * points.points - 1, degree) @ nodes.to_series
    to_slopes, to_bends = (to_values @ derivative for derivative in nodes.derivatives)
    middles = (nodes.points[:-1] + nodes.points[1:]) / 2
    in_gaps = np.abs(points.points - middles[:, None]).argmin(axis=1)
    return _ArcRule(points.points, points.weights, to_values, to_slopes, to_bends, in_gaps)


class WeightedCircle(WeightedMeasure):
    """The rule for f on these arcs. `boundary` is the domain's own h at the nodes.

    Unlike the nodes, the arcs' "points" include both ends of every arc. They are `oversampling`
    times as dense, and a straight piece has its points as densely as the widest arc.
    """

    def __init__(self, arcs: Arcs, boundary: Floats, f: Operator, oversampling: float) -> None:
        self.f = f
        self.arcs = arcs
        self._oversampling = oversampling
        self._lay_out_points()
        self._lay_out_pieces(boundary)

    def volumes(self, plain: PlainVolumes, c: Floats) -> Volumes:
        return _Areas(self, plain, c)

    def _lay_out_points(self) -> None:
        arcs = self.arcs
        rules = [_arc_rule(k, math.ceil(self._oversampling * k)) for k in arcs.degrees.tolist()]
        counts = np.array([len(rule.places) for rule in rules])
        arc = np.arange(len(counts)).repeat(counts)
        #: The first and the last point of each arc.
        self.starts = counts.cumsum() - counts
        self.ends = self.starts + counts - 1
        #: For each gap from a node to the next, the point that is nearest to its middle.
        self.in_gaps = self.starts.repeat(arcs.degrees) + np.hstack([r.in_gaps for r in rules])

        sines = np.sin(arcs.widths)[arc, None]
        unit_vectors = arcs.nodes[arcs.first]
        chords = (np.roll(unit_vectors, -1, axis=0) - unit_vectors)[arc]
        places = np.hstack([rule.places for rule in rules])[:, None]
        #: x = h · by_value + h′ · by_slope. The first is the chord's normal, a little lengthened.
        self.by_value = -_turned(chords) / sines
        self.by_slope = _turned(unit_vectors[arc] + places * chords) / sines
        #: Lobatto's weights over D, as [point, 1].
        self.weights = np.hstack([rule.weights for rule in rules])[:, None] / sines
        #: The matrix [point, node] to h.
        self.to_values = _blocks(arcs, [rule.to_values for rule in rules])
        #: The matrices [point, rise] to h′ and h″. Taking rises first keeps a tiny arc's digits.
        self.to_slopes = _blocks(arcs, [rule.to_slopes for rule in rules])
        self.to_bends = _blocks(arcs, [rule.to_bends for rule in rules])
        self.from_slopes = self.to_slopes.T.tocsr()
        self.to_nodes = self.to_values.T.tocsr()

    def _lay_out_pieces(self, boundary: Floats) -> None:
        """A piece is longest on the boundary, so it gets its points by its length there."""
        arcs = self.arcs
        #: The normal of each piece, as [cut, axis].
        self.normals = arcs.nodes[arcs.first]
        _, jumps = self.pieces(self.boundary_points(boundary[:, None]))
        lengths = np.linalg.norm(jumps[:, 0], axis=1) + arcs.widths / arcs.degrees
        density = self._oversampling * arcs.degrees.max() / arcs.widths.max()
        counts = np.ceil(density * lengths).astype(int)
        #: For each Gauss point, its piece and its place along that.
        self.piece = np.arange(len(counts)).repeat(counts)
        self.along, weights = np.hstack([gauss(count) for count in counts.tolist()])
        self.piece_means = _sums(self.piece, weights, len(counts))

    def boundary_points(self, h: Floats) -> Floats:
        """x [point, level, axis], from h [node, level]."""
        slopes = self.to_slopes @ rises(h)
        from_values = (self.to_values @ h)[..., None] * self.by_value[:, None]
        return from_values + slopes[..., None] * self.by_slope[:, None]

    def pieces(self, x: Floats) -> tuple[Floats, Floats]:
        """Where each straight piece starts, and the vector along it, as [cut, level, axis]."""
        starts = x[np.roll(self.ends, 1)]
        return starts, x[self.starts] - starts


class _Areas(Volumes):
    """f on the boundaries of one candidate's level sets."""

    def __init__(self, rule: WeightedCircle, plain: PlainVolumes, c: Floats) -> None:
        self.rule = rule
        self.plain = plain
        self._on_arcs = rule.boundary_points(plain.h)
        self._arc_lengths = rule.weights * (rule.to_bends @ rises(plain.h))

        starts, jumps = rule.pieces(self._on_arcs)
        self._on_pieces = starts[rule.piece] + rule.along[:, None, None] * jumps[rule.piece]
        # A length is negative where a candidate is not convex.
        self._piece_lengths = np.einsum("cli,ci->cl", jumps, _turned(rule.normals))

        #: f at the arcs' points, as [point, level].
        self.f = rule.f(self._on_arcs)
        self._f_on_pieces = rule.f(self._on_pieces)
        self._areas = self._round_the_level(self.f, self._f_on_pieces)
        self.values = volumes_from_slopes(plain.profiles, self._areas, c)

    @property
    def areas(self) -> Floats:
        return self._areas

    def variation(self, weights: Floats) -> VolumeVariation:
        return _Variation(self, weights)

    @cached_property
    def diagonal(self) -> Floats:
        """The factor [node, level] of φ ψ in the second derivative."""
        rule = self.rule
        on_arcs = outward_slope(rule.f, self._on_arcs, self.f, rule.by_value[:, None])
        normals = rule.normals[rule.piece, None]
        on_pieces = outward_slope(rule.f, self._on_pieces, self._f_on_pieces, normals)
        diagonal = self._round_the_level(on_arcs, on_pieces)
        # These are `Circle`'s end terms, each with f at its own end of the piece.
        tangents = np.tan(rule.arcs.widths / 2)[:, None]
        ending = np.roll(tangents * self.f[rule.ends], 1, axis=0)
        diagonal[rule.arcs.first] += tangents * self.f[rule.starts] + ending
        return diagonal

    def _round_the_level(self, on_arcs: Floats, on_pieces: Floats) -> Floats:
        """The load [node, level] of a function with these values, by the element of length."""
        rule = self.rule
        load = rule.to_nodes @ (on_arcs * self._arc_lengths)
        load[rule.arcs.first] += (rule.piece_means @ on_pieces) * self._piece_lengths
        return load


class _Variation(VolumeVariation):
    """The form Σ diagonal · φ ψ − ∫ f φ′ ψ′ dz / D, which is `Circle`'s own where f = 1."""

    def __init__(self, areas: _Areas, weights: Floats) -> None:
        self._rule = areas.rule
        self._plain = areas.plain
        self._diagonal = weights * areas.diagonal
        self._tension = weights * areas.f

    def fields(self, x: Floats) -> list[Floats]:
        return [x, self._rule.to_slopes @ rises(x)]

    def subtracted_from(self, field: Floats, of_x: list[Floats]) -> Floats:
        rule = self._rule
        values = self._plain.profiles.values
        h, slopes = (each @ values for each in of_x)
        fluxes = rule.from_slopes @ (rule.weights * ((self._tension * slopes) @ values.T))
        change = (self._diagonal * h) @ values.T + kinks(fluxes)
        return self._plain.directions.load(field) - change

    def tension(self) -> Floats:
        """From each node to the next."""
        return np.abs(self._tension[self._rule.in_gaps])


def _turned(vectors: Floats) -> Floats:
    """Vectors [vector, axis], turned anticlockwise by a right angle."""
    return np.column_stack([-vectors[:, 1], vectors[:, 0]])


def _sums(groups: Ints, weights: Floats, count: int) -> sparse.csr_array:
    """The matrix that adds up each group's members, with these weights."""
    return sparse.csr_array((weights, (groups, np.arange(len(groups)))), (count, len(groups)))


def _blocks(arcs: Arcs, blocks: list[Floats]) -> sparse.csr_array:
    """The matrix with these blocks for the arcs, each from the column of its arc's first node."""
    heights, widths = np.array([block.shape for block in blocks]).T
    lengths = widths.repeat(heights)
    row_starts = np.append(0, lengths.cumsum())
    first_columns = arcs.first.repeat(heights)
    columns = np.arange(row_starts[-1]) + (first_columns - row_starts[:-1]).repeat(lengths)
    entries = np.concatenate([block.ravel() for block in blocks])
    return sparse.csr_array((entries, columns % arcs.size, row_starts), (len(lengths), arcs.size))
