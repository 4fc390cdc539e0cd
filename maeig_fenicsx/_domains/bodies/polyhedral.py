"""The corners of a solid that is given by a function, if that turns out to be a polyhedron's.

A polyhedron has exact harmonics, flag elements, and meshes that follow its edges. Its corners are
first found by differences. Among the normals of one corner h is linear, so a fit there then gives
the corner to rounding. The hull is accepted if it has the solid's h, also at its facets' normals.
"""

import numpy as np
from scipy.spatial import ConvexHull

from ..._numerics.arrays import Floats
from ..._numerics.sampled_support import spread_directions
from ..._numerics.support_function import facet_planes, grow_hull
from ..domain import Domain
from ..polytope import Polyhedron

# So many directions are tried. On a polyhedron of modest size, most share their farthest points.
DIRECTIONS = 4000
# It is looked at no further if more than this share of those points differ,
DISTINCT_SHARE = 0.1
# in so many decimals.
DECIMALS = 4
# Corners are added until none stands out by this much, which is well above their own errors.
SLACK = 1e-6
# The hull's h may differ from the solid's by this times the uncertainty of that.
MISFIT = 1000


class SampledPolyhedron(Polyhedron):
    """A polyhedron whose corners come from samples of a user's function."""


def found_polyhedron(solid: Domain) -> Polyhedron | None:
    """The solid as a polyhedron, if it is one."""
    directions = spread_directions(3, DIRECTIONS)
    distinct = np.unique(solid.farthest(directions).round(DECIMALS), axis=0)
    if len(distinct) > DISTINCT_SHARE * DIRECTIONS or MISFIT * solid.dent > SLACK:
        return None
    rough, _ = grow_hull(solid.farthest, 3, SLACK)
    corners = np.array([_corner(solid, rough, vertex) for vertex in rough.vertices])

    normals, _ = facet_planes(ConvexHull(corners))
    tested = np.vstack([directions, normals])
    misfit = np.abs((tested @ corners.T).max(axis=1) - solid.support(tested)).max()
    if misfit > MISFIT * solid.dent:
        return None
    polyhedron = SampledPolyhedron(solid.frame.from_round(corners))
    polyhedron.dent = solid.dent + float(misfit)
    return polyhedron


def _corner(solid: Domain, hull: ConvexHull, vertex: int) -> Floats:
    """The point whose θ · y is h, halfway from the middle of a vertex's normals to its facets'."""
    normals, _ = facet_planes(hull)
    around = normals[(hull.simplices == vertex).any(axis=1)]
    directions = around + around.mean(axis=0)
    return np.linalg.lstsq(directions, solid.support(directions))[0]
