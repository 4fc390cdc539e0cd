"""Strictly concave starts, as soft minima of planes: v = (Σ ℓ^−p)^(−1/p) is concave for ℓ > 0."""

import numpy as np

from ..._numerics.arrays import Floats
from .envelope import Envelope
from .lattice import Lattice, in_chunks

# p h² on the coarser lattice, by dimension. Less blurs the solution, and more leaves flat spots.
SHARPNESS = {2: 0.1, 3: 0.22}
# Rounds of scaling each plane, so that the soft minimum meets the coarser values.
FITS = 3
# A plane whose term is below e to the minus this, of the sum, is left out.
NEGLIGIBLE = 18


def cold(lattice: Lattice) -> Floats:
    facets = lattice.outline.facets
    parts = in_chunks(len(lattice.nodes), len(facets))
    return (
        np.concatenate([(1 / (1 - lattice.nodes[s] @ facets.T)).sum(axis=1) for s in parts]) ** -0.8
    )


def from_coarser(old: Lattice, solution: Envelope, new: Lattice, softening: float = 1.0) -> Floats:
    """The soft minimum of the tangent planes at the old nodes, and of planes through the facets."""
    v, n, turn = solution.v, new.nodes.shape[1], old.outline.axes @ new.outline.axes.T
    nodes, ends = old.nodes @ turn, solution.simplices.ravel()
    shares = solution.volumes.repeat(n + 1)
    sums = [np.bincount(ends, shares * slope.repeat(n + 1)) for slope in solution.slopes.T]
    slopes = -(np.array(sums)[:, : len(v)] / np.bincount(ends, shares)[: len(v)]).T @ turn
    # No plane may be negative on the new polytope, which can be larger than the old.
    corners, facets = new.outline.corners, new.outline.facets
    least = np.concatenate(
        [(slopes[s] @ corners.T).min(axis=1) for s in in_chunks(len(v), len(corners))]
    )
    planes = np.column_stack([slopes, np.maximum(v - (slopes * nodes).sum(axis=1), -least)])
    steepest = np.concatenate(
        [((1 - facets[s] @ nodes.T) / v).argmin(axis=1) for s in in_chunks(len(facets), len(v))]
    )
    rise = v[steepest] / np.maximum(1 - (facets * nodes[steepest]).sum(axis=1), 0.01 * old.h)
    planes = np.vstack([planes, np.insert(-facets, n, 1, axis=1) * rise[:, None]])

    p = max(2.0, softening * SHARPNESS[n] / old.h**2)
    for _ in range(FITS):
        misfit = v / _soft_minimum(planes.astype(np.float32), nodes.astype(np.float32), p)
        planes *= np.nan_to_num(np.append(misfit, misfit[steepest]), nan=1).clip(0.5, 2)[:, None]
    return _soft_minimum(planes, new.nodes, p)


def _soft_minimum(planes: Floats, points: Floats, p: float) -> Floats:
    """Halve the points until the planes that matter to them are few."""
    low, high = points.min(axis=0), points.max(axis=0)
    centre = np.append((low + high) / 2, np.ones(1, points.dtype))
    gaps = planes - float(np.exp(NEGLIGIBLE / p)) * np.asarray(planes[(planes @ centre).argmin()])
    matters = gaps @ centre <= np.abs(gaps[:, :-1]) @ (high - low) / 2
    planes = planes[matters | (planes @ centre <= 0)]
    if len(points) > 32 and len(points) * len(planes) > 100_000:
        values, order = np.empty(len(points)), np.argsort(points[:, (high - low).argmax()])
        for half in np.array_split(order, 2):
            values[half] = _soft_minimum(planes, points[half], p)
        return values
    terms = points @ planes[:, :-1].T + planes[:, -1]
    least = terms.min(axis=1)
    np.log(np.divide(terms, least[:, None], out=terms), out=terms)
    # Numbers that underflow are slow.
    np.exp(np.maximum(np.multiply(terms, -p, out=terms), -80, out=terms), out=terms)
    return least * terms.sum(axis=1) ** (-1 / p)
