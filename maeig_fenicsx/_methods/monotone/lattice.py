"""A lattice of boxes cut to a polytope: its nodes, and the weights that make λ a lower bound."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from ..._numerics.arrays import Floats, Ints
from ..._numerics.element import BOX, SIMPLEX, quadrature
from .clipping import cut
from .outline import Outline

# A piece below this share of a box joins the nearest larger one.
SMALLEST_PIECE = 0.3
# Nodes leave their centroids by this share of a box, so that no hull has to break a tie.
JITTER = 1e-4
# Arrays of nodes against facets are made in parts of about this size.
CHUNK = 200_000


def in_chunks(count: int, width: int) -> Iterator[slice]:
    step = max(1, CHUNK // width)
    return (slice(start, start + step) for start in range(0, count, step))


@cache
def _powers(n: int, order: int) -> Ints:
    powers = np.indices((order + 1,) * n).reshape(n, -1).T
    powers = powers[powers.sum(axis=1) <= order]
    return powers[np.argsort(powers.sum(axis=1), kind="stable")]


def _monomials(x: Floats, order: int) -> Iterator[Floats]:
    """Each monomial of x [axis, ...] up to an order, the lowest first."""
    known: dict[tuple[int, ...], Floats] = {}
    for power in _powers(len(x), order):
        axis = int(power.argmax())
        below = tuple(power - np.eye(len(x), dtype=int)[axis])
        known[tuple(power)] = known[below] * x[axis] if power.any() else np.ones_like(x[0])
        yield known[tuple(power)]


class Lattice:
    """About `count` cells that fill the polytope, with their moments up to `order`."""

    def __init__(self, outline: Outline, count: float, order: int) -> None:
        self.outline, self._order = outline, order
        corners, n = outline.corners, outline.corners.shape[1]
        # The margin keeps the boxes' faces out of the polytope's.
        low, extent = corners.min(axis=0) - 1e-9, np.ptp(corners, axis=0) + 2e-9
        cuts = np.maximum(1, np.rint(extent * (count / outline.volume) ** (1 / n))).astype(int)
        size = extent / cuts
        self.h, box_volume = float(size.prod() ** (1 / n)), size.prod()
        centres = low + size * (np.indices(cuts).reshape(n, -1).T + 0.5)

        simplices, box = cut(outline, centres, size / 2)
        signed = np.linalg.det(simplices[:, 1:] - simplices[:, :1])
        volumes = np.bincount(box, signed, len(centres)) / math.factorial(n)
        is_whole = self._are_inside(centres)
        is_whole[box] = False
        volumes[is_whole] = box_volume
        is_kept = volumes >= min(SMALLEST_PIECE * box_volume, volumes.max())
        cell = np.cumsum(is_kept) - 1
        small = np.flatnonzero(~is_kept & np.isin(np.arange(len(centres)), box))
        self._centres = centres[is_kept]
        cell[small] = KDTree(self._centres).query(
            centres[small] + 1e-3 * size * _inward(centres[small])
        )[1]

        self._moments = np.zeros((len(self._centres), len(_powers(n, order))))
        points, weights = quadrature(BOX[n], order)
        offsets = ((points - 0.5) * size).T
        self._moments[is_whole[is_kept]] = [
            m @ weights * box_volume for m in _monomials(offsets, order)
        ]
        simplices += (centres[box] - self._centres[cell[box]])[:, None]
        self._add_moments(simplices, signed, cell[box])

        self.volumes = self._moments[:, 0]
        centroids = self._centres + self._moments[:, n:0:-1] / self.volumes[:, None]
        jitter = JITTER * np.random.default_rng(0).uniform(-1, 1, centroids.shape)
        self.nodes: Floats = centroids + jitter * min(self.h, 0.1)

    def _are_inside(self, points: Floats) -> np.ndarray:
        facets = self.outline.facets.T
        parts = in_chunks(len(points), facets.shape[1])
        return np.concatenate([(points[part] @ facets).max(axis=1) < 1 for part in parts])

    def _add_moments(self, simplices: Floats, signed: Floats, cell: Ints) -> None:
        points, weights = quadrature(SIMPLEX[simplices.shape[-1]], self._order)
        barycentric = np.column_stack([1 - points.sum(axis=1), points]).T
        moments = np.empty((self._moments.shape[1], len(cell)))
        for part in in_chunks(len(cell), 10 * len(weights)):
            x = np.moveaxis(simplices[part], -1, 0) @ barycentric
            moments[:, part] = [monomial @ weights for monomial in _monomials(x, self._order)]
        for column, values in zip(self._moments.T, moments, strict=True):
            column += np.bincount(cell, values * signed, len(column))

    def weights(self, power: float) -> Floats:
        """For each cell, at least the largest ∫(ℓ / ℓ(node))^power over the facets' distances ℓ."""
        facets, low = self.outline.facets, math.floor(power)
        powers = _powers(facets.shape[1], self._order)
        degrees = powers.sum(axis=1)
        terms = np.array(
            [
                m / math.prod(map(math.factorial, p))
                for m, p in zip(_monomials(-facets.T, self._order), powers, strict=True)
            ]
        )
        weights = np.empty(len(self.nodes))
        for part in in_chunks(len(weights), len(facets)):
            at_centre, at_node = (1 - x[part] @ facets.T for x in (self._centres, self.nodes))

            def integral(k: int, part: slice = part, at_centre: Floats = at_centre) -> Floats:
                """∫ℓᵏ, by the binomial theorem about the box's centre."""
                total = np.zeros_like(at_centre)
                for j in range(k + 1):
                    total *= at_centre
                    total += self._moments[part, degrees == j] @ (
                        math.perm(k, j) * terms[degrees == j]
                    )
                return total

            bound = integral(low)
            if power > low:
                # Hölder's inequality, from the whole powers on either side.
                bound *= (integral(low + 1) / bound) ** (power - low)
            weights[part] = (bound / at_node**power).max(axis=1)
        return weights


def _inward(points: Floats) -> Floats:
    return -points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)
