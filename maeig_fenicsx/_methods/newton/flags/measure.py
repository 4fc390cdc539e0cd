"""The Monge–Ampère measure MA(u) of a function u = −v that is smooth on each flag's cell.

The measure has parts in the cells, on their walls, on the lines where walls meet, and at the
centre. Each such piece of a cell is a stratum, and is named by the walls that it lies on. On each,
a flag's share of the measure has the density

    det(Hessian of u along the stratum) · Π (slopes of v across the stratum's walls).

On one wall, the whole measure is that determinant times the jump of the normal slope. The jump is
the sum of the two flags' own slopes across the wall, so each flag can take its own as its share.

On a line, the jump becomes the area of the polygon whose corners are the gradients of the flags
round it. At the centre it is the volume of such a polyhedron. These are sums of simplices from the
origin, one for each flag and each order of its walls. A simplex's edges are the slopes, each taken
at right angles to the normals of the walls before it. So the product above is the mean over all
orders of the walls, and a flag's share still needs nothing from its neighbours.

The cell is x = a₀ + c₀ (a₁ − a₀) + c₁ (a₂ − a₁) + c₂ (a₃ − a₂) in the affine coordinates
c = (r, rs, rst). `Measure` first finds the weights and the directions of the slopes, which do not
depend on u. From the jets of `basis.py` it then gives the density, and the density's derivatives.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ...._numerics import cone
from ...._numerics.arrays import Floats, Ints
from .basis import COLUMNS, COUNTS, HESSIAN, ROWS, SLOPES, Basis

# The outward normals [wall, axis] of the walls c₀ = 1, c₁ = c₀ and c₂ = c₁.
NORMALS = np.eye(3) - np.eye(3, k=-1)
# Row a takes the slope jet a, less the jet a + 1.
JET_DIFFERENCES = np.eye(3) - np.eye(3, k=1)
# The walls of each stratum, from none for the cell's inside to all three for the centre.
STRATA = [walls for count in range(4) for walls in itertools.combinations(range(3), count)]

type Stratum = tuple[slice, ...]


def stratum(walls: tuple[int, ...]) -> Stratum:
    """The part of the grid [r, s, t] that lies on these walls and on no other."""
    # The last point of each axis is its wall.
    return tuple(slice(-1, None) if axis in walls else slice(-1) for axis in range(3))


class Measure:
    """The measure on a basis's grid, for flags with these centres that each stand for `copies`.

    Densities have the quadrature's weights and the factor rst in them, and count every copy. So
    the sum of density · w over the grid is ∫ v dMA(u).
    """

    def __init__(self, basis: Basis, centres: Floats, copies: Ints) -> None:
        edges = np.diff(centres, axis=1)
        self.copies = copies
        #: The determinant of each flag's map from c to x.
        self.jacobians = np.abs(np.linalg.det(edges))
        # The inner products [flag, axis, axis] of the gradients of c.
        self._metric = np.linalg.inv(edges @ edges.swapaxes(1, 2))
        self._normal_lengths = np.sqrt(np.einsum("wa,fab,wb->wf", NORMALS, self._metric, NORMALS))
        #: As [wall, flag].
        self.wall_areas = self.jacobians * self._normal_lengths / 2

        grid = np.array(np.meshgrid(*basis.points, indexing="ij"))
        #: The coordinates c, as [axis, r, s, t].
        self.c = grid.cumprod(axis=0)
        #: Each stratum's element of measure in c, and the weight of its determinant, as [r, s, t].
        self.dc, self.weights = _grid_weights(basis, self.c)

        # A Hessian along a stratum is padded with the identity to 3 × 3, which keeps its
        # determinant. These two masks are [upper entry, 1, r, s, t].
        is_free = grid < 1
        is_diagonal = (ROWS == COLUMNS)[:, None, None, None, None]
        self._is_tangential = (is_free[ROWS] & is_free[COLUMNS])[:, None].astype(float)
        self._padding = (1 - self._is_tangential) * is_diagonal

        self._slope_forms = {walls: self._normal_slope_forms(walls) for walls in STRATA if walls}

    def outward(self, wall: int) -> Floats:
        """The factors [slope jet, flag, r, s, t] that give v's slope along a wall's unit normal."""
        forms = self._slope_forms[(wall,)][0, 0]
        return forms * self._normal_lengths[wall, :, None, None, None]

    def density(self, jets: Floats, flags: Ints) -> Floats:
        """The density [flag, r, s, t], from these flags' jets [jet, flag, r, s, t]."""
        weights = self._weights_of(flags)
        determinant, _ = self._tangential_determinant(jets)
        for where, _, slopes in self._normal_slopes(jets, flags):
            weights[:, *where] *= _mean_product(slopes)
        return weights * determinant

    def derivatives(self, jets: Floats, flags: Ints) -> Floats:
        """The density's derivative by each jet, as [jet, flag, r, s, t]."""
        weights = self._weights_of(flags)
        determinant, cofactors = self._tangential_determinant(jets)
        derivatives = np.zeros_like(jets)
        for where, forms, slopes in self._normal_slopes(jets, flags):
            other_factors = weights[:, *where] * determinant[:, *where]
            derivatives[SLOPES, :, *where] = other_factors * _mean_product_gradient(slopes, forms)
            weights[:, *where] *= _mean_product(slopes)
        counts = COUNTS[:, None, None, None, None]
        derivatives[HESSIAN] = -counts * self._is_tangential * cofactors * weights
        return derivatives

    def _weights_of(self, flags: Ints) -> Floats:
        """The determinant's weights [flag, r, s, t]."""
        return np.multiply.outer((self.copies / self.jacobians)[flags], self.weights)

    def _tangential_determinant(self, jets: Floats) -> tuple[Floats, Floats]:
        """The determinant and the cofactors of u's Hessian along each point's stratum."""
        hessian = self._padding - self._is_tangential * jets[HESSIAN]
        cofactors = cone.cofactor(hessian)
        # The first three upper entries are the first row.
        determinant = (hessian[:3] * cofactors[:3]).sum(axis=0)
        return determinant, cofactors

    def _normal_slopes(self, jets: Floats, flags: Ints) -> Iterator[tuple[Stratum, Floats, Floats]]:
        """Each stratum on a wall, its forms, and its slopes [order, wall, flag, r, s, t]."""
        for walls, all_forms in self._slope_forms.items():
            where = stratum(walls)
            forms = all_forms[:, :, :, flags]
            slopes = (forms * jets[SLOPES, :, *where]).sum(axis=2)
            yield where, forms, slopes

    def _normal_slope_forms(self, walls: tuple[int, ...]) -> Floats:
        """The slopes across these walls as linear forms [order, wall, slope jet, flag, r, s, t]."""
        # Gram–Schmidt on the normals, in each order. The directions are [flag, axis], in c.
        directions = []
        for order in itertools.permutations(walls):
            metric = self._metric
            for wall in order:
                normal = metric @ NORMALS[wall]
                direction = normal / (normal @ NORMALS[wall])[:, None]
                directions.append(direction)
                metric = metric - normal[:, :, None] * direction[:, None]
        # ∂v/∂cₐ is rst / cₐ times the difference of the slope jets a and a + 1.
        c = self.c[:, *stratum(walls)]
        # As [axis of c, slope jet, r, s, t].
        derivatives = JET_DIFFERENCES[:, :, None, None, None] * (c[2] / c)[:, None]
        # The first axis runs over the orders, and within each over its walls.
        forms = np.einsum("ofa,ajrst->ojfrst", directions, derivatives)
        return forms.reshape(-1, len(walls), *forms.shape[1:])


def _grid_weights(basis: Basis, c: Floats) -> tuple[Floats, Floats]:
    """Each stratum's element of measure in c, and the weight of its determinant, as [r, s, t]."""
    dc = basis.weights.copy()
    weights = np.empty_like(basis.weights)
    for walls in STRATA:
        where = stratum(walls)
        free_axes = [axis for axis in range(3) if axis not in walls]
        here = c[:, *where]
        rst = here[2]
        # This is the Jacobian from the free axes among r, s and t to those of c.
        dc[where] *= here[free_axes[:-1]].prod(axis=0)
        # This turns the determinant of the jets into that of the Hessian in c.
        scale = (rst / here[free_axes] ** 2).prod(axis=0)
        weights[where] = dc[where] * rst * scale
    return dc, weights


def _mean_product(slopes: Floats) -> Floats:
    """The product over the walls of slopes [order, wall, ...], as a mean over the orders."""
    return slopes.prod(axis=1).mean(axis=0)


def _mean_product_gradient(slopes: Floats, forms: Floats) -> Floats:
    """The derivatives [slope jet, ...] of `_mean_product`, by the product rule."""
    walls = range(slopes.shape[1])
    others = np.stack([np.delete(slopes, wall, axis=1).prod(axis=1) for wall in walls], axis=1)
    return (others[:, :, None] * forms).sum(axis=1).mean(axis=0)
