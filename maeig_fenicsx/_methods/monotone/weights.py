"""The weights that make the eigenvalue of a power q a lower bound. docs/bounds.md derives them.

With p = q + 1, the weight wᵢ is at least the sum, over the boxes of node i, of

    the largest, over the facets j, of ∫ (ℓⱼ / ℓⱼ(xᵢ))ᵖ on the box's part in P.

On a box ℓ = a + Y, where Y is symmetric, has the variance σ² and is at most r. The mean of ℓᵖ is
bounded by its norm in Lᵖ, for which

    ‖(a + Y)₊‖² ≤ a₊² + max(q, 1) σ² θ²,    with θ = 1 + a / r, kept between 0 and 1.

On a box that is cut, it is also bounded by (a + r)ᵖ times the box's share in P.

This is plain floating point. The checker computes the same weights by itself, and rigorously.
"""

import itertools

import numpy as np

from ..._numerics.arrays import Floats, Ints
from ..._numerics.chunks import in_chunks


def reaches(poles: Floats, size: Floats) -> Floats:
    """For each facet, r: the most by which ℓ on a box of this size exceeds ℓ at its centre."""
    return np.abs(poles) @ size / 2


def mean_powers(poles: Floats, centres: Floats, nodes: Floats, size: Floats, q: float) -> Floats:
    """Each box's term of wᵢ, over its volume. `centres` and their `nodes` are [box, axis]."""
    p = q + 1
    r = reaches(poles, size)
    variances = ((poles * size) ** 2).sum(axis=1) / 12

    def by_worst_facet(boxes: Ints) -> Floats:
        # As [box, facet]. The squares bound ‖ℓ‖² in Lᵖ, with the box's volume taken as 1.
        a = 1 - centres[boxes] @ poles.T
        at_node = 1 - nodes[boxes] @ poles.T
        theta = (1 + a / r).clip(0, 1)
        squares = a.clip(0) ** 2 + max(q, 1) * variances * theta**2

        is_cut = (a < r).any(axis=1)
        shares = _largest_shares(poles, size, a[is_cut], r)
        by_share = shares[:, None] ** (2 / p) * (a[is_cut] + r) ** 2
        squares[is_cut] = np.minimum(squares[is_cut], by_share)
        return (squares / at_node**2).max(axis=1) ** (p / 2)

    return in_chunks(by_worst_facet, np.arange(len(centres)), len(poles))


def _largest_shares(poles: Floats, size: Floats, a: Floats, r: Floats) -> Floats:
    """At least each box's share in P, counted on 4ᵈ smaller boxes. `a` is [box, facet]."""
    # Only the facet that cuts a box deepest is heeded.
    deepest = (a / r).argmin(axis=1)
    at_centre = a[np.arange(len(a)), deepest]
    offsets = np.array(list(itertools.product([-3, -1, 1, 3], repeat=len(size)))) / 8 * size
    # As [box, smaller box]. On each, ℓ is positive on at most the share 1 + a / r of its own.
    smaller_a = at_centre[:, None] - poles[deepest] @ offsets.T
    smaller_r = r[deepest, None] / 4
    return (1 + smaller_a / smaller_r).clip(0, 1).mean(axis=1)
