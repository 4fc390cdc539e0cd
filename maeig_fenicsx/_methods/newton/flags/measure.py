"""The Monge–Ampère measure of a function that is smooth on each flag's cell.

It lies in the cells, on their walls, on the lines where walls meet and at the centre. On each it is
the tangential determinant times a product of successive normal slopes, and so is local to a flag.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ...._numerics import cone
from ...._numerics.arrays import Floats, Ints
from .basis import COLUMNS, COUNTS, HESSIAN, ROWS, SLOPES, Basis

# The walls' outward normals, in the coordinates c = (r, rs, rst).
NORMALS = np.eye(3) - np.eye(3, k=-1)
STRATA = [fixed for count in range(4) for fixed in itertools.combinations(range(3), count)]

type Stratum = tuple[slice, ...]


def stratum(fixed: tuple[int, ...]) -> Stratum:
    """The points that lie on these walls and on no other."""
    return tuple(slice(-1, None) if axis in fixed else slice(-1) for axis in range(3))


class Measure:
    """The densities are against w, on the grid of a basis, and count each flag's whole orbit."""

    def __init__(self, basis: Basis, centres: Floats, copies: Ints) -> None:
        edges = np.diff(centres, axis=1)
        self.sizes, self.copies = np.abs(np.linalg.det(edges)), copies
        self.metric = np.linalg.inv(edges @ edges.swapaxes(1, 2))
        # Of the walls' normals, as [wall, flag].
        self._lengths = np.sqrt(np.einsum("wa,fab,wb->wf", NORMALS, self.metric, NORMALS))
        self.wall_areas = self.sizes * self._lengths / 2
        grid = np.array(np.meshgrid(*basis.points, indexing="ij"))
        self.c, is_free = grid.cumprod(axis=0), grid < 1
        self._is_tangential = (is_free[ROWS] & is_free[COLUMNS])[:, None].astype(float)
        self._identity = (1 - self._is_tangential) * (ROWS == COLUMNS)[:, None, None, None, None]
        #: Each stratum's element of area in c, and the weight of its determinant.
        self.areas, self.weights = basis.weights.copy(), np.empty_like(basis.weights)
        for fixed in STRATA:
            free, where = [axis for axis in range(3) if axis not in fixed], stratum(fixed)
            c = self.c[:, *where]
            self.areas[where] *= c[free[:-1]].prod(axis=0)
            self.weights[where] = self.areas[where] * c[2] * (c[2] / c[free] ** 2).prod(axis=0)
        self._slopes = {fixed: self._normal_slopes(fixed) for fixed in STRATA[1:]}

    def _normal_slopes(self, fixed: tuple[int, ...]) -> Floats:
        """Gram–Schmidt on the normals in each order, as [order, wall, jet, flag, r, s, t]."""
        frames = []
        for order in itertools.permutations(fixed):
            left = self.metric
            for wall in order:
                out = left @ NORMALS[wall]
                frames.append(out / (out @ NORMALS[wall])[:, None])
                left = left - out[:, :, None] * frames[-1][:, None]
        c = self.c[:, *stratum(fixed)]
        slopes = np.einsum("ofa,arst,ja->ojfrst", frames, c[2] / c, NORMALS)
        return slopes.reshape(-1, len(fixed), *slopes.shape[1:])

    def outward(self, wall: int) -> Floats:
        """What turns the slope jets on a wall into the derivative along its unit normal."""
        return self._slopes[wall,][0, 0] * self._lengths[wall, :, None, None, None]

    def _tangential(self, jets: Floats, flags: Ints) -> tuple[Floats, Floats, Floats]:
        """The weights, and the determinant and cofactors of the Hessian along each stratum."""
        hessian = self._identity - self._is_tangential * jets[HESSIAN]
        cofactors = cone.cofactor(hessian)
        weights = np.multiply.outer((self.copies / self.sizes)[flags], self.weights)
        return weights, (hessian[:3] * cofactors[:3]).sum(axis=0), cofactors

    def _normal(self, jets: Floats, flags: Ints) -> Iterator[tuple[Stratum, Floats, Floats]]:
        """On each stratum but the cell, the normal slopes as forms in the jets and as values."""
        for fixed, table in self._slopes.items():
            where, forms = stratum(fixed), table[:, :, :, flags]
            yield where, forms, (forms * jets[SLOPES, :, *where]).sum(axis=2)

    def density(self, jets: Floats, flags: Ints) -> Floats:
        weights, determinant, _ = self._tangential(jets, flags)
        for where, _, slopes in self._normal(jets, flags):
            weights[:, *where] *= slopes.prod(axis=1).mean(axis=0)
        return weights * determinant

    def derivatives(self, jets: Floats, flags: Ints) -> Floats:
        """Those of the density by the jets."""
        weights, determinant, cofactors = self._tangential(jets, flags)
        derivatives = np.zeros_like(jets)
        for where, forms, slopes in self._normal(jets, flags):
            others = [np.delete(slopes, m, axis=1).prod(axis=1) for m in range(slopes.shape[1])]
            pull = (np.stack(others, axis=1)[:, :, None] * forms).sum(axis=1).mean(axis=0)
            derivatives[SLOPES, :, *where] = weights[:, *where] * determinant[:, *where] * pull
            weights[:, *where] *= slopes.prod(axis=1).mean(axis=0)
        counts = COUNTS[:, None, None, None, None]
        derivatives[HESSIAN] = -counts * self._is_tangential * cofactors * weights
        return derivatives
