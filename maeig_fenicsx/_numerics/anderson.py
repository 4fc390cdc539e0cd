"""Anderson mixing, which speeds up and steadies a fixed-point iteration x ← G(x).

From the last few images G(xᵢ) and steps fᵢ = G(xᵢ) − xᵢ, the next iterate is

    Σ αᵢ G(xᵢ),    with the α that minimise ‖Σ αᵢ fᵢ‖ subject to Σ αᵢ = 1.

Those α are proportional to the solution of A α = 1, where A is the Gram matrix of the steps.
"""

import numpy as np

from .._runtime.errors import Breakdown
from .._runtime.parallel import Comm, total
from .arrays import Floats

# This is added to the scaled Gram matrix's diagonal, so that nearly parallel steps do no harm.
REGULARISATION = 1e-10


class Anderson:
    """Mixes the last `depth` iterates, of which this rank has `size` entries each."""

    def __init__(self, comm: Comm, size: int, depth: int) -> None:
        self._comm = comm
        self._steps = np.zeros((depth, size))
        self._images = np.zeros((depth, size))
        self._gram = np.zeros((depth, depth))
        self._count = 0

    def forget(self) -> None:
        """Mix none of the iterates so far."""
        self._count = 0

    def mix(self, image: Floats, step: Floats) -> Floats:
        """The next iterate, from the map's value and its step, weighted as the norm should be."""
        depth = len(self._gram)
        # The newest iterate takes the place of the oldest.
        slot = self._count % depth
        self._count += 1
        used = min(self._count, depth)
        self._steps[slot] = step
        self._images[slot] = image

        products = total(self._comm, self._steps[:used] @ step)
        if not np.isfinite(products).all():
            raise Breakdown("the iterates are not finite")
        if products[slot] == 0:
            # A step of zero has reached the fixed point.
            self.forget()
            return image
        self._gram[slot, :used] = products
        self._gram[:used, slot] = products
        weights = solve_gram(self._gram[:used, :used], np.ones(used))
        return (weights / weights.sum()) @ self._images[:used]


def solve_gram(gram: Floats, right_side: Floats) -> Floats:
    """Solve with a Gram matrix, which is scaled to a unit diagonal and then regularised."""
    scale = (np.diag(gram) + np.finfo(float).tiny) ** -0.5
    scaled = gram * scale * scale[:, None] + REGULARISATION * np.eye(len(gram))
    return scale * np.linalg.solve(scaled, scale * right_side)
