"""Strictly concave starts, as soft minima of planes: v = (Σ ℓ^−p)^(−1/p) is concave for ℓ > 0."""

import numpy as np

from ..._checker import in_parts
from ..._numerics.arrays import Floats
from .envelope import Envelope
from .lattice import Lattice

# p h² on the coarser lattice, by dimension. Less blurs the solution, and more leaves flat spots.
SHARPNESS = {2: 0.1, 3: 0.22}
# Rounds of scaling each plane, so that the soft minimum meets the coarser values.
FITS = 2
# A plane whose term is below e to the minus this, of the sum, is left out; sooner in a fit.
NEGLIGIBLE, ROUGHLY = 16, 6


def cold(lattice: Lattice) -> Floats:
    poles = lattice.outline.poles
    sums = in_parts(lambda x: (1 / (1 - x @ poles.T)).sum(axis=1), lattice.nodes, len(poles))
    return sums**-0.8


def from_coarser(old: Lattice, solution: Envelope, new: Lattice, softening: float = 1.0) -> Floats:
    """The soft minimum of the tangent planes at the old nodes, and of planes through the facets."""
    v, n, turn = solution.v, new.nodes.shape[1], old.outline.axes @ new.outline.axes.T
    nodes, ends = old.nodes @ turn, solution.simplices.ravel()
    shares = solution.volumes.repeat(n + 1)
    sums = [np.bincount(ends, shares * slope.repeat(n + 1)) for slope in solution.slopes.T]
    slopes = -(np.array(sums)[:, : len(v)] / np.bincount(ends, shares)[: len(v)]).T @ turn
    # No plane may be negative on the new polytope, which can be larger than the old.
    corners, poles = new.outline.corners, new.outline.poles
    least = in_parts(lambda part: (part @ corners.T).min(axis=1), slopes, len(corners))
    planes = np.column_stack([slopes, np.maximum(v - (slopes * nodes).sum(axis=1), -least)])
    steepest = in_parts(lambda part: ((1 - part @ nodes.T) / v).argmin(axis=1), poles, len(v))
    rise = v[steepest] / np.maximum(1 - (poles * nodes[steepest]).sum(axis=1), 0.01 * old.h)
    planes = np.vstack([planes, np.insert(-poles, n, 1, axis=1) * rise[:, None]])

    p = max(2.0, softening * SHARPNESS[n] / old.h**2)
    for _ in range(FITS):
        misfit = v / _soft_minimum(planes, nodes, p, ROUGHLY)
        planes *= np.nan_to_num(np.append(misfit, misfit[steepest]), nan=1).clip(0.5, 2)[:, None]
    return _soft_minimum(planes, new.nodes, p, NEGLIGIBLE)


def _soft_minimum(planes: Floats, points: Floats, p: float, negligible: float) -> Floats:
    """Halve the points until the planes that matter to them are few."""
    low, high = points.min(axis=0), points.max(axis=0)
    centre = np.append((low + high) / 2, 1)
    heights = planes @ centre
    gaps = planes - np.exp(negligible / p) * planes[heights.argmin()]
    planes = planes[(gaps @ centre <= np.abs(gaps) @ np.append(high - low, 0) / 2) | (heights <= 0)]
    if len(points) > 64 and len(points) * len(planes) > 100_000:
        values, order = np.empty(len(points)), np.argsort(points[:, (high - low).argmax()])
        for half in np.array_split(order, 2):
            values[half] = _soft_minimum(planes, points[half], p, negligible)
        return values
    heights = np.insert(points, points.shape[1], 1, axis=1) @ planes.T
    least = heights.min(axis=1)
    # Differences keep their digits in single precision, which is several times as fast.
    terms = np.subtract(heights, least[:, None], out=np.empty(heights.shape, np.float32))
    terms *= (1 / least[:, None]).astype(np.float32)
    # This is log1p, which NumPy does not vectorise.
    ratios = 1 + terms
    terms -= ratios - 1
    terms += np.log(ratios, out=ratios)
    terms *= np.float32(-p)
    # Numbers that underflow are slow.
    np.exp(np.maximum(terms, -80, out=terms), out=terms)
    return least * terms.sum(axis=1).astype(float) ** (-1 / p)
