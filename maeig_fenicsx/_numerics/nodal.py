"""Values at the nodes of a mesh, from which a later run on that same mesh can go on."""

from dataclasses import dataclass

import numpy as np

from .._runtime.parallel import Comm, total
from .arrays import Floats, Ints

# The cells that share a node agree on its place only to this share of the coordinates.
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Nodal:
    """This rank's share of the nodes, with `points` and `values` as [node, ...]."""

    numbers: Ints
    points: Floats
    values: Floats

    def at(self, comm: Comm, numbers: Ints, points: Floats) -> Floats | None:
        """The values at each rank's nodes, or None unless all of those are this very mesh."""
        surplus = total(comm, len(numbers) - len(self.numbers))
        if surplus != 0:
            return None
        values = np.empty((len(numbers), self.values.shape[1]))
        is_found = np.zeros(len(numbers), dtype=bool)
        for rank in range(comm.size):
            share: Nodal = comm.bcast(self, root=rank)
            _, mine, theirs = np.intersect1d(
                numbers, share.numbers, assume_unique=True, return_indices=True
            )
            values[mine] = share.values[theirs]
            distances = np.abs(points[mine] - share.points[theirs]).max(axis=1)
            is_found[mine] = distances <= ROUNDING * np.abs(points).max(initial=0)
        missing = total(comm, (~is_found).sum())
        return values if missing == 0 else None
