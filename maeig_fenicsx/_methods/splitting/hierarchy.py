"""Finer and finer meshes of one domain, each cut evenly from the same coarse cells.

Their errors therefore vary smoothly with h, as extrapolation needs. They cover the image of the
domain that is as nearly a ball as it can be, and has its volume, and therefore its λ.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._domains import Domain
from ..._numerics.arrays import Floats, Ints
from ..._numerics.cells import Cells, mean_size
from ..._numerics.frame import Frame
from ..._numerics.subdivide import lattice_interpolation, refine
from ..._runtime.errors import InputError
from ..._runtime.monitor import Monitor
from ..._runtime.parallel import Comm
from .mesh import checked_cells
from .parameters import Scales
from .space import Space

# By dimension, the size of the first mesh's cells on the unit ball.
FIRST_SIZE = {2: 1 / 8, 3: 1 / 4}
# The first mesh cuts each coarse edge in two. The step from one piece to two would be too long.
FIRST_CUTS = 2


@dataclass(frozen=True)
class RefinedMesh:
    """One mesh. `nodes` [coarse cell, lattice point] are the places of its values on this rank."""

    cuts: int
    space: Space
    scales: Scales
    nodes: Ints

    def interpolate(self, coarser: "RefinedMesh", values: Floats) -> Floats:
        """From values [row, node] at the other's nodes, with its ghosts, to this one's own."""
        matrix = lattice_interpolation(self.space.dimension, coarser.cuts, self.cuts)
        finer = np.empty((len(values), self.space.size + self.space.index_map.num_ghosts))
        for row, known in zip(finer, values, strict=True):
            row[self.nodes] = (matrix @ known[coarser.nodes].T).T
        return finer[:, : self.space.size]


class Hierarchy:
    """`frame` maps the round image onto the meshes. The first has cells of about the size h."""

    def __init__(self, comm: Comm, domain: Domain, h: float | None, monitor: Monitor) -> None:
        self._comm = comm
        self._domain = domain
        self._monitor = monitor
        d = domain.dimension
        self._length = domain.frame.jacobian ** (1 / d)
        self.frame = Frame(np.zeros(d), self._length * np.eye(d))
        if h:
            checked_cells(domain, h)
        size = h / self._length if h else FIRST_SIZE[d]
        if size > 1 / FIRST_CUTS:
            most = self._length / FIRST_CUTS
            raise InputError(f"h = {h:g} is too coarse for a first mesh; keep it below {most:.3g}.")
        with monitor.timing("mesh"):
            cells = domain.round_cells(comm, FIRST_CUTS * size)
        self._coarse = Cells(
            cells.kind, cells.vertices, lambda *at: self._length * cells.place(*at)
        )

    @staticmethod
    def cuts(index: int) -> int:
        """2, 3, 4, 6, 8, 11, 16 and so on. Small steps let a run stop soon after its aim is met."""
        return round(FIRST_CUTS * math.sqrt(2) ** index)

    def unknowns(self, cuts: int) -> float:
        """About as many as the mesh with these cuts has."""
        d = self._domain.dimension
        return len(self._coarse) * cuts**d / math.factorial(d)

    def mesh(self, cuts: int) -> RefinedMesh:
        d = self._domain.dimension
        volume = self._domain.volume
        with self._monitor.timing("mesh"):
            mesh, numbers = refine(self._comm, self._coarse, cuts)
        space = Space.on(mesh, self._monitor)
        h = mean_size(d, volume, len(self._coarse)) / cuts
        scales = Scales(d, h, self._length, volume, refinement=cuts / FIRST_CUTS)
        return RefinedMesh(cuts, space, scales, space.places_of(numbers))
