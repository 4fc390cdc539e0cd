"""A rough weight's integrals over the cells of a fine grid on the round domain.

λ feels f through ∫ f G(u), and G(u) vanishes at the boundary. So all integrals have the factor

    w = (1 − γ²)^(q+1),      with the domain's gauge γ,

which stands for G(u). f is sampled at each cell's centre. The cells where f w has large second
differences, as at a jump, are then sampled again at many points.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from .._domains import Domain
from .._numerics.arrays import Floats, Ints, Operator
from .inside import Inside

# By dimension, the most that a cell's side may be. It limits how narrow a blur can be.
SPACING = {2: 0.004, 3: 0.021}
# The grid is turned by these angles, so that no jump along an axis or a diagonal follows its rows.
TURN = np.array([0.31, 0.47, 0.59])
# It is moved by these shares of a cell, or a symmetric weight's errors would all add up.
OFFSET = np.array([0.37, 0.655, 0.86])
# Cells are sampled again until the others leave this relative error, at about so many points.
NEGLIGIBLE = 1e-6
MOST_POINTS = 1_500_000
# A cell that is sampled again has from so many to so many points along a side.
FEWEST_PARTS = 4
MOST_PARTS = 16
# f takes about so many of those points at a time.
POINTS_AT_A_TIME = 2**15
# At a jump each cell errs at random. The sum of those errors has a standard deviation of about the
# norm of the second differences over this, and about the norm of the checkerboard's sums.
DIFFERENCES_PER_ERROR = 7
# The error is taken to be so many standard deviations.
DEVIATIONS = 3.5
# A cell whose centre is on one side of a plane has at most half of itself on the other. One whose
# mean differs from its centre's value by this share of the jump holds a feature thinner than it.
THIN = 0.75


@dataclass(frozen=True)
class Grid:
    """Cubic cells. The rows of `axes` are their sides' directions, and `low` is a corner."""

    axes: Floats
    low: Floats
    spacing: float
    shape: tuple[int, ...]

    @classmethod
    def over(cls, domain: Domain, radius: float) -> "Grid":
        """A grid that covers the round domain, with a centre in every ball of this radius."""
        d = domain.dimension
        spacing = min(SPACING[d], 2 * radius / math.sqrt(d))
        turn = TURN if d == 3 else TURN * [0, 0, 1]
        axes = Rotation.from_rotvec(turn).as_matrix()[:d, :d]
        low = -domain.support(-axes) - OFFSET[:d] * spacing
        counts = np.ceil((domain.support(axes) - low) / spacing).astype(int)
        return cls(axes, low, spacing, tuple(counts.tolist()))

    def points(self, places: Floats) -> Floats:
        """The points y [..., axis] at places along the axes, where a cell's index is its centre."""
        return (self.low + (places + 0.5) * self.spacing) @ self.axes

    def places(self, y: Floats) -> Floats:
        """The inverse of `points`."""
        return (y @ self.axes.T - self.low) / self.spacing - 0.5

    def centres(self, cells: Ints) -> Floats:
        """Those of the cells with these numbers, as [cell, axis]."""
        return self.points(np.column_stack(np.unravel_index(cells, self.shape)).astype(float))


class Rule(NamedTuple):
    """The cells' centres along Morton's space-filling curve, with w and f w for each."""

    centres: Floats
    volumes: Floats
    masses: Floats


class CellMeans:
    """The means of w and of f w over each cell. `f` takes points [point, axis] of the domain."""

    def __init__(self, grid: Grid, f: Operator, inside: Inside, power: float) -> None:
        self.grid = grid
        self._f = f
        self._inside = inside
        self._power = power

        depths, values = self._at(grid.centres(np.arange(math.prod(grid.shape))))
        #: f at the centres, with 0 outside the domain.
        self.values = values.reshape(grid.shape)
        #: Roughly the mean of f.
        self.mean = float(values @ depths / depths.sum())
        #: The mean of w over each cell.
        self.volumes = depths.reshape(grid.shape) ** power
        #: That of f w.
        self.masses = self.values * self.volumes
        self._is_refined = np.zeros(grid.shape, dtype=bool)
        #: The relative error that the samples leave in ∫ f w.
        self.error = self._refine() if self.masses.any() else math.inf

    @property
    def felt_mean(self) -> float:
        """The mean of f by the measure w dx."""
        return float(self.masses.sum() / self.volumes.sum())

    @cached_property
    def rule(self) -> Rule:
        """The grid's rule for w dx and for f w dx."""
        d = len(self.grid.shape)
        cells = np.flatnonzero((self.volumes > 0) | self._is_refined)
        indices = np.arange(max(self.grid.shape))
        # Each index, with d − 1 zeros put between its bits.
        spread = sum((indices >> bit & 1) << d * bit for bit in range(len(indices).bit_length()))
        by_axis = np.unravel_index(cells, self.grid.shape)
        keys = sum(np.take(spread, index) << axis for axis, index in enumerate(by_axis))
        cells = cells[np.argsort(keys)]
        volumes, masses = (
            self._at_centres(each).take(cells) for each in (self.volumes, self.masses)
        )
        return Rule(self.grid.centres(cells), volumes, masses)

    def _at_centres(self, means: Floats) -> Floats:
        """The means, less what averaging over a cell has added to those that were sampled again.

        The errors of the midpoint rule cancel from cell to cell, but only if all cells have them.
        """
        return means - self._is_refined * ndimage.laplace(means) / 24

    def factor(self, y: Floats) -> Floats:
        """w at points [point, axis]."""
        return self._depths(y) ** self._power

    def drawn_in(self, y: Floats) -> Floats:
        """The points, of which those within half a cell of the boundary are moved to that depth."""
        excess = self._inside.gauge(y) / (1 - self.grid.spacing / 2)
        return y / np.fmax(excess, 1)[:, None]

    def _depths(self, y: Floats) -> Floats:
        return np.maximum(1 - self._inside.gauge(y) ** 2, 0)

    def _at(self, y: Floats) -> tuple[Floats, Floats]:
        """1 − γ² and f, which are both 0 outside the domain."""
        depths = self._depths(y)
        values = np.zeros(len(y))
        is_inside = depths > 0
        values[is_inside] = self._f(y[is_inside])
        return depths, values

    def _refine(self) -> float:
        """Sample the roughest cells again, and give the relative error that is left."""
        unit = self.masses.sum()
        coarse = self.masses / unit
        roughness = np.abs(ndimage.laplace(coarse)) / DIFFERENCES_PER_ERROR
        cells = _roughest(roughness)

        volumes, masses, checkerboard = self._means_over(cells)
        self._is_refined.flat[cells] = True
        self.volumes.flat[cells] = volumes
        self.masses.flat[cells] = masses
        roughness.flat[cells] = checkerboard / unit

        # The centres meet a thin feature only here and there. Their sum is right on average, so
        # what a second sampling takes from those cells is missing from the others.
        changes = np.abs(masses / unit - coarse.flat[cells])
        jumps = ndimage.morphological_gradient(coarse, size=3).flat[cells]
        of_thin_features = changes[changes > THIN * jumps].sum()
        error = DEVIATIONS * (np.linalg.norm(roughness) + of_thin_features)
        return float(error * unit / self.masses.sum())

    def _means_over(self, cells: Ints) -> Floats:
        """Three rows: the means of w, of f w, and of f w with the signs of a checkerboard."""
        d = len(self.grid.shape)
        parts = min(2 * int((MOST_POINTS / len(cells)) ** (1 / d) / 2), MOST_PARTS)
        indices = np.indices((parts,) * d).reshape(d, -1).T
        offsets = ((indices + 0.5) / parts - 0.5) * self.grid.spacing @ self.grid.axes
        signs = (-1.0) ** indices.sum(axis=1)

        means = []
        batches = 1 + len(cells) * parts**d // POINTS_AT_A_TIME
        for centres in np.array_split(self.grid.centres(cells), batches):
            depths, values = self._at((centres[:, None] + offsets).reshape(-1, d))
            # As [cell, point].
            w = (depths**self._power).reshape(len(centres), -1)
            masses = values.reshape(w.shape) * w
            means.append([w.mean(axis=1), masses.mean(axis=1), (masses * signs).mean(axis=1)])
        return np.concatenate(means, axis=1)


def _roughest(roughness: Floats) -> Ints:
    """The cells that leave most of the norm of this error, with their neighbours."""
    nearby = ndimage.maximum_filter(roughness, size=3).ravel()
    most = MOST_POINTS // (FEWEST_PARTS**roughness.ndim + 1)
    cells = np.argsort(-nearby, kind="stable")[:most]
    left = np.vdot(roughness, roughness) - np.cumsum(roughness.flat[cells] ** 2)
    return cells[: 1 + np.count_nonzero(left > NEGLIGIBLE**2)]
