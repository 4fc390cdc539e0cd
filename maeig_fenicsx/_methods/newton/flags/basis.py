"""The functions on one flag's cell, x = a₀ + r (a₁ − a₀) + rs (a₂ − a₁) + rst (a₃ − a₂).

There v = −u = rst · w, and w is a sum of products Rᵢ(r) Sⱼ(s) Tₖ(t). On each axis y, the functions
span the constants and y^first times the polynomials in y^step:

    axis    first          step           y = 0 is
    r       2              2              the corner
    s       (q + 1) / 2    1              the edge
    t       (q − 1) / 3    (q − 1) / 3    the face

This file tabulates those functions at the Gauss points of each axis. From the tables it evaluates
w's jets, and sums densities against one or two basis functions, axis by axis.

The ten jets are w itself, the three slopes of v over rst, and the six upper entries of v's Hessian
over rst. The derivatives are along the vectors y ∂x/∂y of the three axes, so that rounding cannot
swamp a cone's zero curvature. With θ = y ∂/∂y, slope i is (1 + θᵢ) w, and the Hessian's entry
(i, j) is θᵢ (1 + θⱼ) w for i ≤ j.
"""

import itertools
from collections import defaultdict
from functools import cached_property

import numpy as np
from numpy.polynomial import Legendre
from scipy.special import roots_sh_jacobi

from ...._numerics.arrays import Floats, gauss

# The first three functions of an axis. All others vanish at both ends, and are flat at the wall.
END = 0  # It is 1 at y = 0, where the cell collapses.
WALL = 1  # It is 1 at the wall y = 1.
WALL_SLOPE = 2  # It vanishes at both ends, and has a slope at the wall.

# The rows of an axis's table, which has these four for each function f.
ITSELF = 0  # f
SLOPE = 1  # (1 + θ) f
THETA = 2  # θ f
CURVATURE = 3  # θ (1 + θ) f

# The upper entries (row, column) of a symmetric 3 × 3 matrix.
UPPER = tuple(itertools.combinations_with_replacement(range(3), 2))
ROWS, COLUMNS = np.transpose(UPPER)
# How often each upper entry stands in its matrix.
COUNTS = np.where(ROWS == COLUMNS, 1.0, 2.0)

# For each jet, the rows that it takes from the tables of r, s and t.
JETS = (
    (ITSELF, ITSELF, ITSELF),  # w
    (SLOPE, ITSELF, ITSELF),  # r
    (ITSELF, SLOPE, ITSELF),  # s
    (ITSELF, ITSELF, SLOPE),  # t
    (CURVATURE, ITSELF, ITSELF),  # rr
    (THETA, SLOPE, ITSELF),  # rs
    (THETA, ITSELF, SLOPE),  # rt
    (ITSELF, CURVATURE, ITSELF),  # ss
    (ITSELF, THETA, SLOPE),  # st
    (ITSELF, ITSELF, CURVATURE),  # tt
)
# Where the three kinds stand among the jets.
VALUE = 0
SLOPES = slice(1, 4)
HESSIAN = slice(4, 10)

# The polynomials are Legendre's from this y to 1, so they are well conditioned where y is not tiny.
TINY = 1e-3

# The rows of one axis's table that a test jet and a trial jet take.
type _RowPair = tuple[int, ...]
# Densities [flag, r, s, t], by their rows in t.
type _Terms = dict[_RowPair, Floats]


class Basis:
    """One degree's tables on a grid. Each axis has Gauss points, and then its wall, of weight 1."""

    def __init__(self, degree: int, q: float, points: int) -> None:
        self.degree = degree
        face_power = (q - 1) / 3
        # Each axis's `first` and `step`. The true first power towards a corner is higher than 2,
        # but even ones serve round bodies far better.
        self._powers = [(2.0, 2.0), ((q + 1) / 2, 1.0), (face_power, face_power)]

        rules = [gauss(points), gauss(points), _rule_towards_face(points, face_power)]
        axis_weights = [np.append(weights, 1) for _, weights in rules]
        #: The grid's points on each axis.
        self.points = [np.append(y, 1) for y, _ in rules]
        #: The grid's weights [r, s, t].
        self.weights = np.einsum("i,j,k->ijk", *axis_weights)
        self.tables = self.tabulate(self.points)
        # For each jet, its factor in r, and the product of those in s and t as [s t, j k]. One
        # large product of matrices is far quicker than the many small ones of a third axis.
        self._jet_tables = [(r, np.kron(s, t)) for r, s, t in map(self.factors, range(len(JETS)))]

    def tabulate(self, points: list[Floats]) -> list[Floats]:
        """Each axis's table [row, point, function] at that axis's points."""
        return [
            _axis_table(y, self.degree, first, step)
            for y, (first, step) in zip(points, self._powers, strict=True)
        ]

    def jets(self, local: Floats) -> Floats:
        """The jets [jet, flag, r, s, t] of the function with the coefficients [flag, i, j, k]."""
        flags, width, _, _ = local.shape
        jets = np.empty((len(JETS), flags, *self.weights.shape))
        for jet, (in_r, in_s_and_t) in zip(jets, self._jet_tables, strict=True):
            along_r = in_r @ local.reshape(flags, width, -1)
            rows = flags * len(in_r)
            np.matmul(along_r.reshape(rows, -1), in_s_and_t.T, out=jet.reshape(rows, -1))
        return jets

    def load(self, jet: int, density: Floats) -> Floats:
        """The sums [flag, i, j, k] of a density [flag, r, s, t] against a jet of each product."""
        in_r, in_s_and_t = self._jet_tables[jet]
        over_s_and_t = density.reshape(-1, len(in_s_and_t)) @ in_s_and_t
        sums = in_r.T @ over_s_and_t.reshape(len(density), len(in_r), -1)
        return sums.reshape(len(density), *(self.degree + 1,) * 3)

    def blocks(self, densities: dict[tuple[int, int], Floats]) -> Floats:
        """Each flag's matrix, Σ density · (test jet of a product) · (trial jet of another).

        `densities` has one [flag, r, s, t] for each (test jet, trial jet). The answer is
        [flag, i i′, j j′, k k′], with the primes on the trial product.
        """
        # Terms that take the same rows in r share their sums over r, and likewise in s.
        groups: dict[_RowPair, dict[_RowPair, _Terms]] = defaultdict(lambda: defaultdict(dict))
        for (test, trial), density in densities.items():
            r_rows, s_rows, t_rows = zip(JETS[test], JETS[trial], strict=True)
            groups[r_rows][s_rows][t_rows] = density

        in_r, in_s, _ = self._pair_tables
        flags, r_points, s_points, _ = next(iter(densities.values())).shape
        pairs = (self.degree + 1) ** 2
        # The axes are ordered so that each sum is a large product of matrices, written in place.
        over_s = np.empty((pairs, len(groups), r_points * flags * pairs))
        for index, group in enumerate(groups.values()):
            over_t = np.empty((len(group), s_points * r_points * flags, pairs))
            for terms, out in zip(group.values(), over_t, strict=True):
                self._sum_over_t(terms, out)
            # Sum over s and over the group at once, which leaves [j j′, r flag k k′].
            s_tables = np.concatenate([in_s[rows] for rows in group])
            np.matmul(s_tables.T, over_t.reshape(len(s_tables), -1), out=over_s[:, index])

        # Sum over r and over the groups likewise, which leaves [j j′, i i′, flag k k′].
        r_tables = np.concatenate([in_r[rows] for rows in groups])
        over_r = r_tables.T @ over_s.reshape(pairs, len(r_tables), -1)
        return over_r.reshape(pairs, pairs, flags, pairs).transpose(2, 1, 0, 3)

    def factors(self, jet: int) -> list[Floats]:
        """A jet's three factors, each as [point, function]."""
        return [table[row] for table, row in zip(self.tables, JETS[jet], strict=True)]

    def _sum_over_t(self, terms: _Terms, out: Floats) -> None:
        """Sum over t and over these terms at once, into `out` [s r flag, k k′]."""
        _, _, in_t = self._pair_tables
        t_tables = np.concatenate([in_t[rows] for rows in terms])
        stacked = np.stack([density.transpose(2, 1, 0, 3) for density in terms.values()], axis=-2)
        np.matmul(stacked.reshape(len(out), -1), t_tables, out=out)

    @cached_property
    def _pair_tables(self) -> list[Floats]:
        """For each axis, the products [test row, trial row, point, pair of functions]."""
        products = [np.einsum("api,bpj->abpij", table, table) for table in self.tables]
        return [each.reshape(*each.shape[:3], -1) for each in products]


def _axis_table(y: Floats, degree: int, first: float, step: float) -> Floats:
    """The table [row, point, function] that spans 1, and y^first times polynomials in y^step."""
    # Each function is y^first · p(z), with z = y^step. END gets its constant 1 last.
    span = [TINY**step, 1]
    z = Legendre.identity(span)
    wall = 1 + first / step * (1 - z)
    inner = [(1 - z) ** 2 * Legendre.basis(j, span) for j in range(degree - 2)]
    polynomials = [-wall, wall, 1 - z, *inner]

    def theta(p: Legendre) -> Legendre:
        """The polynomial of θ (y^first · p)."""
        return first * p + step * z * p.deriv()

    z_at_points = y**step
    columns = []
    for p in polynomials:
        once = theta(p)
        rows = [p, p + once, once, once + theta(once)]
        columns.append([row(z_at_points) for row in rows])
    table = np.transpose(columns, (1, 2, 0)) * y[:, None] ** first
    table[[ITSELF, SLOPE], :, END] += 1
    return table


def _rule_towards_face(count: int, face_power: float) -> tuple[Floats, Floats]:
    """Points and weights in t, from a Gauss–Jacobi rule in z = t^face_power.

    In z the integrands are polynomials times a power of z, which grows as q falls.
    """
    power = max(0, 2 / face_power - 3)
    if power > 1:
        # A high power draws the points away from the face, and one more makes up for that.
        count += 1
    z, z_weights = roots_sh_jacobi(count, power + 1, power + 1)
    t = z ** (1 / face_power)
    # Multiply by dt/dz, and divide by the power that the Jacobi weights have in them.
    return t, z_weights / face_power * z ** (1 / face_power - 1 - power)
