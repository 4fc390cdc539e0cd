"""Anderson mixing, which speeds up and steadies a fixed-point iteration."""

import numpy as np

from .._runtime.errors import Breakdown
from .._runtime.parallel import Comm, total
from .arrays import Floats


class Anderson:
    """Combine the last few iterates so that their steps cancel, with one reduction each."""

    def __init__(self, comm: Comm, size: int, depth: int) -> None:
        self._comm = comm
        self._steps = np.zeros((depth, size))
        self._images = np.zeros((depth, size))
        self._gram = np.zeros((depth, depth))
        self._count = 0

    def mix(self, image: Floats, step: Floats) -> Floats:
        """The next iterate, from the map's value and its step, weighted as the norm should be."""
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        self._steps[slot], self._images[slot] = step, image
        products = total(self._comm, self._steps[:used] @ step)
        if not np.isfinite(products).all():
            raise Breakdown("the iterates are not finite")
        if products[slot] == 0:
            self._count = 0
            return image
        self._gram[slot, :used] = self._gram[:used, slot] = products
        scale = np.diag(self._gram)[:used] ** -0.5
        gram = self._gram[:used, :used] * scale * scale[:, None] + 1e-10 * np.eye(used)
        weights = scale * np.linalg.solve(gram, scale)
        return weights / weights.sum() @ self._images[:used]
