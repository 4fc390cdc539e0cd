"""A polytope inside the round domain, and the factor by which it grows to hold the domain."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from ..._domains import Curved, Domain, Polytope
from ..._numerics.arrays import Floats, number_rows

# Up to so many corners are kept on every lattice. More may stand out by this times h².
KEPT_CORNERS, SLACK = 64, {2: 0.05, 3: 0.3}
# Corners move inwards at random by up to this share, so that no four of them lie in a plane.
RETREAT = 1e-7


@dataclass(frozen=True)
class Outline:
    """P = {y : poles · y ≤ 1} has these `corners`, and P ⊂ domain ⊂ `growth` · P.

    Its coordinates are turned so that a lattice fits its largest face: round = y @ `axes`.
    """

    corners: Floats
    poles: Floats
    volume: float
    growth: float
    axes: Floats

    @property
    def vertices(self) -> Floats:
        """The corners in general position."""
        shares = np.random.default_rng(0).uniform(0.1, 1, (len(self.corners), 1))
        return self.corners * (1 - RETREAT * shares)


def inscribe(domain: Domain, h: float) -> Outline:
    """Add the points that stand out most, until none matters to a lattice of this spacing."""
    n, body = domain.dimension, domain.inscribed if isinstance(domain, Curved) else domain
    is_kept = isinstance(body, Polytope) and len(body.corners) <= KEPT_CORNERS
    slack = 1e-8 if is_kept else min(0.03, SLACK[n] * h**2)
    # Directions in general position meet no face in its middle.
    directions = np.random.default_rng(0).normal(size=(8, n))
    directions = np.vstack([directions, np.eye(n) + 0.01 * directions[:n]])
    corners = _apart(body.farthest(np.vstack([directions, -directions])), np.sqrt(slack))
    while True:
        hull = ConvexHull(corners)
        normals, offsets = hull.equations[:, :-1], -hull.equations[:, -1]
        corners, farthest = corners[hull.vertices], body.farthest(normals)
        heights = (farthest * normals).sum(axis=1)
        excess = heights - offsets - slack * np.maximum(offsets, 0)
        if excess.max() <= 0:
            break
        new = farthest[np.argsort(-excess)[: (excess > 0).sum()]]
        corners = np.vstack([corners, _apart(new, 2 * np.sqrt(slack))])
    axes, poles = _axes(hull.points[hull.simplices], hull.equations), normals / offsets[:, None]
    poles, growth = poles[number_rows(poles)[0]], float((heights / offsets).max())
    return Outline(corners @ axes.T, poles @ axes.T, hull.volume, growth, axes)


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
