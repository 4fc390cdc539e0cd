"""How deep points lie inside a convex hull, and whether rounding can explain that.

A boundary is convex if all its points lie on its hull. For each point we find the facet through
which the ray from the centre leaves the hull, and measure the depth below that facet. Depths are
taken after `body.frame.to_round`, the affine map that makes the hull as nearly a ball as it can be.
"""

import numpy as np
import scipy

from ..._numerics.arrays import Floats, Ints
from ..polytope import Polytope

# A point this deep makes the boundary concave, however coarse the rounding.
DEEPEST_ROUNDING = 1e-2
# A point this shallow counts as on the hull, however many digits it has.
HARMLESS_DEPTH = 6e-8


def deepest(body: Polytope, probes: Floats, slack: Floats | float = 0.0) -> int | None:
    """The index of the probe furthest inside, if any is deeper than rounding and `slack` allow."""
    facet, depths = _exit_facets_and_depths(body, probes)
    # For each facet, how far a change of one unit in every coordinate can move a point from it.
    rounding = 0.99 * body.unit * np.abs(body.normals @ body.frame.inverse).sum(axis=1)
    allowed = rounding.clip(HARMLESS_DEPTH, DEEPEST_ROUNDING)
    excess = depths - allowed[facet] - slack
    return int(excess.argmax()) if excess.max() > 0 else None


def dent_of(body: Polytope) -> float:
    """The share by which the body must shrink until none of its own points is inside it.

    The error estimate counts this, since a slightly concave boundary is replaced by its hull.
    """
    facet, depths = _exit_facets_and_depths(body, body.points)
    shares = depths / body.offsets[facet]
    return max(0.0, float(shares.max()))


def describe_depth(body: Polytope, probe: Floats) -> str:
    """A clause that gives the probe's distance from the hull, in the user's coordinates."""
    depths = body.offsets - body.normals @ body.frame.to_round(probe)
    scales = np.linalg.norm(body.normals @ body.frame.inverse, axis=1)
    distance = (depths / scales).min()
    return f"which lies {distance:.2g} inside its hull"


def _exit_facets_and_depths(body: Polytope, probes: Floats) -> tuple[Ints, Floats]:
    """The facet through which the ray to each probe leaves, and the probe's depth below it."""
    mapped = body.frame.to_round(probes)
    # A facet lies in the plane x · pole = 1, so the ray leaves by that of the largest probe · pole.
    poles = body.normals / body.offsets[:, None]
    # A further coordinate gives all poles one length. The largest product is then the nearest pole.
    squares = (poles**2).sum(axis=1)
    lifted_poles = np.column_stack([poles, np.sqrt(squares.max() - squares)])
    lifted_probes = np.pad(mapped, ((0, 0), (0, 1)))
    _, facet = scipy.spatial.KDTree(lifted_poles).query(lifted_probes)
    heights = (body.normals[facet] * mapped).sum(axis=1)
    return facet, body.offsets[facet] - heights
