"""A polytope inside the round domain, and the factor by which it grows to hold the domain."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from ..._domains.domain import Domain
from ..._numerics.arrays import Floats, Ints, number_rows
from ..._numerics.frame import simplex_volumes


@dataclass(frozen=True)
class Outline:
    """P = {y : poles · y ≤ 1} has these `sides`, and P ⊂ domain ⊂ `growth` · P.

    Its coordinates are turned so that a lattice fits its largest face: round = y @ `axes`.
    """

    corners: Floats
    sides: Ints
    poles: Floats
    growth: float
    axes: Floats

    @property
    def volume(self) -> float:
        return float(
            simplex_volumes(np.pad(self.corners[self.sides], ((0, 0), (1, 0), (0, 0)))).sum()
        )

    @property
    def facets(self) -> Floats:
        """The poles, each once."""
        return self.poles[number_rows(self.poles)[0]]


def inscribe(domain: Domain, slack: float) -> Outline:
    """Add the points that stand out most, until none does by more than `slack`."""
    n = domain.dimension
    # Directions in general position meet no face in its middle.
    directions = np.random.default_rng(0).normal(size=(8, n))
    directions = np.vstack([directions, np.eye(n) + 0.01 * directions[:n]])
    corners = _apart(domain.farthest(np.vstack([directions, -directions])), np.sqrt(slack))
    while True:
        hull = ConvexHull(corners)
        corners, normals, offsets = (
            corners[hull.vertices],
            hull.equations[:, :-1],
            -hull.equations[:, -1],
        )
        farthest = domain.farthest(normals)
        excess = (farthest * normals).sum(axis=1) - offsets - slack * np.maximum(offsets, 0)
        if excess.max() <= 0:
            break
        new = farthest[np.argsort(-excess)[: (excess > 0).sum()]]
        corners = np.vstack([corners, _apart(new, 2 * np.sqrt(slack))])
    heights = domain.reach(normals)
    axes = _axes(hull.points[hull.simplices], hull.equations)
    poles = normals / offsets[:, None] @ axes.T
    sides = np.argsort(hull.vertices)[np.searchsorted(np.sort(hull.vertices), hull.simplices)]
    return Outline(corners @ axes.T, sides, poles, max(1.0, float((heights / offsets).max())), axes)


def _apart(points: Floats, distance: float) -> Floats:
    """The points that have no earlier one close by."""
    return np.delete(points, KDTree(points).query_pairs(distance, output_type="ndarray")[:, 1], 0)


def _axes(sides: Floats, planes: Floats) -> Floats:
    """Along the normal of the largest face, and then as near as can be to that of the next."""
    edges = sides[:, 1:] - sides[:, :1]
    sizes = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
    first, face = number_rows(planes.round(9))
    normals, sizes = planes[first, :-1], np.bincount(face, sizes)
    one = normals[sizes.argmax()]
    other = normals[(sizes * (1 - (normals @ one) ** 2) ** 2).argmax()]
    return np.linalg.qr(np.column_stack([one, other]), "complete")[0].T
