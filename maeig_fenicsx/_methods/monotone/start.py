"""Starts for Newton's method, which needs a strictly concave v so that every mass is positive.

Each start is built on a soft minimum of planes ℓₖ that are positive on P,

    v = (Σ ℓₖ^−p)^(−1/p),

which is concave, and tends to the least of the planes as p grows. (This p is not the docs' q + 1.)
`cold` takes the planes of P's facets. `from_coarser` takes the tangent planes of the last lattice's
solution, adds planes through the facets, and scales them all to fit that solution.

A plane is a row of d + 1 numbers: its slope, and then its value at 0.
"""

import numpy as np

from ..._numerics.arrays import Floats, Ints
from ..._numerics.chunks import in_chunks
from .envelope import Envelope
from .lattice import Lattice

# The cold start is the soft minimum for p = 1 to this power. Below 1, it is strictly concave
# (benchmarks/constants.py).
COLD_POWER = 0.8
# p h² on the coarser lattice, by dimension. Less blurs the solution, and more leaves flat spots.
SHARPNESS = {2: 0.1, 3: 0.22}
# Rounds of scaling each plane, so that the soft minimum meets the coarser values.
FITS = 2
# A plane whose term is below e to the minus this, of the sum, is left out. Less is faster.
NEGLIGIBLE = 16
# The same in the rounds of scaling, which need fewer digits.
NEGLIGIBLE_IN_A_FIT = 6
# So many points are not split further to leave out planes, as that would cost more than it saves.
FEW_POINTS = 64
# Nor are points that have only so many terms in all.
FEW_TERMS = 100_000


def cold(lattice: Lattice) -> Floats:
    """A start at the nodes that knows only the polytope."""
    poles = lattice.polytope.poles

    def sum_over_facets(nodes: Floats) -> Floats:
        return (1 / (1 - nodes @ poles.T)).sum(axis=1)

    return in_chunks(sum_over_facets, lattice.nodes, len(poles)) ** -COLD_POWER


def from_coarser(old: Lattice, solution: Envelope, new: Lattice, softening: float = 1.0) -> Floats:
    """A start at the new nodes, from the solution on the old. A `softening` below 1 lowers p."""
    d = new.nodes.shape[1]
    v = solution.v
    # The two polytopes may be turned differently.
    rotation = old.polytope.axes @ new.polytope.axes.T
    nodes = old.nodes @ rotation
    slopes = _nodal_slopes(solution) @ rotation

    tangent_planes = _tangent_planes(nodes, v, slopes, new.polytope.corners)
    facet_planes, touched_nodes = _facet_planes(nodes, v, new.polytope.poles, old.h)
    planes = np.vstack([tangent_planes, facet_planes])
    node_of_plane = np.append(np.arange(len(v)), touched_nodes)

    p = max(2.0, softening * SHARPNESS[d] / old.h**2)
    for _ in range(FITS):
        misfits = v / _soft_minimum(planes, nodes, p, NEGLIGIBLE_IN_A_FIT)
        factors = np.nan_to_num(misfits, nan=1).clip(0.5, 2)
        planes *= factors[node_of_plane, None]
    return _soft_minimum(planes, new.nodes, p, NEGLIGIBLE)


def _nodal_slopes(envelope: Envelope) -> Floats:
    """The slope [node, axis] of v, as the mean by volume over the simplices round each node."""
    node_count = len(envelope.v)
    corner_count = envelope.simplices.shape[1]

    def sum_round_nodes(per_simplex: Floats) -> Floats:
        sums = np.bincount(envelope.simplices.ravel(), per_simplex.repeat(corner_count))
        return sums[:node_count]

    volumes = envelope.volumes
    integrals = np.array([sum_round_nodes(volumes * slope) for slope in envelope.slopes.T])
    slopes_of_u = (integrals / sum_round_nodes(volumes)).T
    return -slopes_of_u


def _tangent_planes(nodes: Floats, v: Floats, slopes: Floats, corners: Floats) -> Floats:
    """The plane through each nodal value, raised if it would be negative at one of the corners.

    That can happen since the new polytope may be larger than the old.
    """
    at_origin = v - (slopes * nodes).sum(axis=1)
    lowest = in_chunks(lambda chunk: (chunk @ corners.T).min(axis=1), slopes, len(corners))
    return np.column_stack([slopes, np.maximum(at_origin, -lowest)])


def _facet_planes(nodes: Floats, v: Floats, poles: Floats, h: float) -> tuple[Floats, Ints]:
    """For each facet, the least multiple of its ℓ that is above v, and the node that it touches."""
    touched = in_chunks(lambda chunk: ((1 - chunk @ nodes.T) / v).argmin(axis=1), poles, len(v))
    distances = 1 - (poles * nodes[touched]).sum(axis=1)
    # An old node may lie on or beyond a facet of the new polytope.
    multiples = v[touched] / np.maximum(distances, 0.01 * h)
    planes = np.column_stack([-poles, np.ones(len(poles))])
    return planes * multiples[:, None], touched


def _soft_minimum(planes: Floats, points: Floats, p: float, negligible: float) -> Floats:
    """The soft minimum at the points, which are halved until few planes matter to each half."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    relevant = _relevant_planes(planes, low, high, np.exp(negligible / p))
    if len(points) <= FEW_POINTS or len(points) * len(relevant) <= FEW_TERMS:
        return _soft_minimum_of_all(relevant, points, p)

    longest_axis = (high - low).argmax()
    values = np.empty(len(points))
    for half in np.array_split(np.argsort(points[:, longest_axis]), 2):
        values[half] = _soft_minimum(relevant, points[half], p, negligible)
    return values


def _relevant_planes(planes: Floats, low: Floats, high: Floats, factor: float) -> Floats:
    """Leave out the planes that are above `factor` times the lowest, on all the box low…high."""
    centre = np.append((low + high) / 2, 1)
    heights = planes @ centre
    differences = planes - factor * planes[heights.argmin()]
    variations = np.abs(differences) @ np.append(high - low, 0) / 2
    comes_close = differences @ centre <= variations
    return planes[comes_close | (heights <= 0)]


def _soft_minimum_of_all(planes: Floats, points: Floats, p: float) -> Floats:
    """The soft minimum as m (Σ exp(−p log(1 + δ)))^(−1/p), with m = min ℓ and δ = (ℓ − m) / m.

    A start spends its time here, so one array [point, plane] is changed in place.
    """
    heights = np.insert(points, points.shape[1], 1, axis=1) @ planes.T
    least = heights.min(axis=1)

    # First δ. Differences keep their digits in single precision, which is several times as fast.
    terms = np.empty(heights.shape, np.float32)
    np.subtract(heights, least[:, None], out=terms)
    terms *= (1 / least[:, None]).astype(np.float32)

    # Then log(1 + δ), plus what rounding 1 + δ has lost. NumPy does not vectorise its own log1p.
    ratios = 1 + terms
    terms -= ratios - 1
    terms += np.log(ratios, out=ratios)

    # Then the power. Numbers that underflow are slow, so the exponent is kept above that.
    terms *= np.float32(-p)
    np.maximum(terms, -80, out=terms)
    np.exp(terms, out=terms)
    return least * terms.sum(axis=1).astype(float) ** (-1 / p)
