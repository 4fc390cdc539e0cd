"""An eighth of a ball, which stands for all of it where the solution is unique and so is even."""

import itertools
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...._numerics.arrays import Ints, number_rows
from ...._numerics.cells import Cells
from ...._numerics.element import lagrange
from ...._numerics.field import Field

SIGNS = np.array(list(itertools.product([1.0, -1.0], repeat=3)))


class Octant(Cells):
    """Cells with positive coordinates. A side in a coordinate plane meets its own mirror image."""

    @classmethod
    def of(cls, cells: Cells) -> "Octant":
        kept = np.flatnonzero((cells.nodes().mean(axis=1) > 0).all(axis=1))
        vertices = np.unique(cells.vertices[kept], return_inverse=True)[1].reshape(len(kept), -1)
        return cls(cells.kind, vertices, lambda index, points: cells.place(kept[index], points))

    @cached_property
    def across(self) -> Ints:
        across = Cells(self.kind, self.vertices, self.place).across
        sides = self.nodes()[:, lagrange(self.kind, 1).facet_nodes]
        is_mirror = (np.abs(sides) < 1e-12).all(axis=2).any(axis=-1)
        return np.where(is_mirror, np.arange(across.size).reshape(across.shape), across)

    def unfolded(self, field: Field, index: Ints) -> Field:
        """The field on the whole ball, from this rank's cells of that index."""
        is_off_plane = np.abs(self.nodes()) > 1e-12
        sides = ((SIGNS < 0)[:, None, None] & is_off_plane) @ [1, 2, 4]
        numbers = number_rows((8 * self.vertices + sides).reshape(-1, 1))[1].reshape(sides.shape)
        return replace(
            field,
            vertices=np.concatenate(numbers[:, index]),
            nodes=np.concatenate(SIGNS[:, None, None] * field.nodes),
            values=np.tile(field.values, (len(SIGNS), 1)),
        )
