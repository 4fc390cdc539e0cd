"""The polytope P that stands for the domain, once the affine law has made that round.

    P = {y : ℓⱼ(y) ≥ 0 for every facet j},    ℓⱼ(y) = 1 − poleⱼ · y,    P ⊂ domain ⊂ t P.

P begins as the hull of a few boundary points. Wherever the domain stands out beyond a facet by more
than O(h²), its farthest point is added. Last, P is turned so that a grid fits its largest face.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from ..._domains import Domain
from ..._numerics.arrays import Floats, number_rows
from ..._numerics.support_function import facet_planes, grow_hull

# A polytope with up to so many corners is kept whole. Every further facet slows every lattice.
KEPT_CORNERS = 64
# The slack is how far the domain may stand out beyond a facet, relative to its distance from 0.
# For a polytope that is kept whole, it only allows for rounding.
ROUNDING_SLACK = 1e-8
# Otherwise it is this times h², by dimension. Less narrows the bounds, and costs more facets.
SLACK = {2: 0.05, 3: 0.3}
# It is never more than this, so that P resembles the domain even on the coarsest lattice.
LARGEST_SLACK = 0.03
# Corners move inwards at random by up to this share, so that no four of them lie in a plane.
RETREAT = 1e-7


@dataclass(frozen=True)
class InscribedPolytope:
    """P, by its `corners` [corner, axis] and its `poles` [facet, axis].

    `dilation` is the t with domain ⊂ t P. The point y of P is y @ `axes` in the round domain.
    """

    corners: Floats
    poles: Floats
    volume: float
    dilation: float
    axes: Floats

    @property
    def vertices(self) -> Floats:
        """The corners, moved slightly inwards into general position. The envelope is 0 at these."""
        shares = np.random.default_rng(0).uniform(0.1, 1, (len(self.corners), 1))
        return self.corners * (1 - RETREAT * shares)


def inscribe(domain: Domain, h: float) -> InscribedPolytope:
    """A polytope in the round domain that is close enough to it for a lattice of spacing h."""
    body, slack = _body_and_slack(domain, h)
    hull, heights = grow_hull(body.farthest, body.dimension, slack)
    normals, offsets = facet_planes(hull)
    poles = normals / offsets[:, None]
    # Qhull cuts a face into triangles, which all have the same pole.
    distinct, _ = number_rows(poles)
    axes = _grid_axes(hull)
    return InscribedPolytope(
        corners=hull.points[hull.vertices] @ axes.T,
        poles=poles[distinct] @ axes.T,
        volume=hull.volume,
        dilation=float((heights / offsets).max()),
        axes=axes,
    )


def _body_and_slack(domain: Domain, h: float) -> tuple[Domain, float]:
    """The convex body from which P takes its corners, and how far that may stand out of P."""
    body = domain.inscribed_body()
    polytope = body.as_polytope()
    if polytope is not None and len(polytope.corners) <= KEPT_CORNERS:
        return body, ROUNDING_SLACK
    return body, min(LARGEST_SLACK, SLACK[domain.dimension] * h**2)


def _grid_axes(hull: ConvexHull) -> Floats:
    """Orthonormal rows: the largest face's normal, and then one near that of a face across it."""
    facets = hull.points[hull.simplices]
    edges = facets[:, 1:] - facets[:, :1]
    gram_matrices = edges @ edges.swapaxes(1, 2)
    facet_sizes = np.sqrt(np.abs(np.linalg.det(gram_matrices)))

    # Facets in the same plane make one face.
    facet_of_face, face_of_facet = number_rows(hull.equations.round(9))
    normals = hull.equations[facet_of_face, :-1]
    face_sizes = np.bincount(face_of_facet, facet_sizes)

    first = normals[face_sizes.argmax()]
    squared_sines = 1 - (normals @ first) ** 2
    second = normals[(face_sizes * squared_sines**2).argmax()]
    columns, _ = np.linalg.qr(np.column_stack([first, second]), "complete")
    return columns.T
