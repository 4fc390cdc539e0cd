"""The hull of points, and the check that others lie on it, up to the rounding of coordinates."""

import numpy as np
import scipy

from ..._numerics.arrays import Floats, Ints
from ..._runtime.errors import InputError
from ..polytope import Polytope, convex_hull
from .precision import noise

# On the round domain: however coarse the rounding, a dent this deep is a dent. One this shallow
# is none, however fine.
DEEPEST_ROUNDING, HARMLESS_DENT = 1e-2, 6e-8
HULL_ADVICE = "or take the convex hull with --hull"


def describe(point: Floats) -> str:
    return "(" + ", ".join(f"{x + 0.0:.9g}" for x in point) + ")"


def hull_of(points: Floats, unit: float) -> Polytope:
    """`unit` is the size of the coordinates' last digit."""
    d = points.shape[1]
    _, spread, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    spread /= np.sqrt(len(points))
    # Rounding takes points off a line, unless that lies along an axis.
    off_line = min(unit / 2, 1e-5 * spread[0]) * np.abs(axes[-1]).prod() if d == 2 else 0
    if len(points) <= d or spread[-1] <= max(noise(points) / 30, off_line):
        raise InputError(
            f"The domain is flat: its points lie in one {'line' if d == 2 else 'plane'}. "
            f"Give at least {d + 1} that do not."
        )
    body = convex_hull(points)
    body.unit = unit
    return body


def _exits(body: Polytope, probes: Floats) -> tuple[Ints, Floats]:
    """The facet through which the ray to each probe leaves, and the probe's depth below it."""
    # It is the facet of the largest probe · pole: a nearest neighbour.
    poles, probes = body.normals / body.offsets[:, None], body.frame.to_round(probes)
    squares = (poles**2).sum(axis=1)
    tree = scipy.spatial.KDTree(np.column_stack([poles, np.sqrt(squares.max() - squares)]))
    facet = tree.query(np.pad(probes, ((0, 0), (0, 1))))[1]
    return facet, body.offsets[facet] - (body.normals[facet] * probes).sum(axis=1)


def deepest(body: Polytope, probes: Floats, slack: Floats | float = 0.0) -> int | None:
    """The probe furthest inside, if one is deeper than rounding and `slack` allow."""
    facet, depths = _exits(body, probes)
    rounding = 0.99 * body.unit * np.abs(body.normals @ body.frame.inverse).sum(axis=1)
    excess = depths - rounding.clip(HARMLESS_DENT, DEEPEST_ROUNDING)[facet] - slack
    return int(excess.argmax()) if excess.max() > 0 else None


def dent_of(body: Polytope, points: Floats) -> float:
    """The share by which the body must shrink until none of these points is inside it."""
    facet, depths = _exits(body, points)
    return max(0.0, float((depths / body.offsets[facet]).max()))


def describe_depth(body: Polytope, probe: Floats) -> str:
    depths = body.offsets - body.normals @ body.frame.to_round(probe)
    depth = (depths / np.linalg.norm(body.normals @ body.frame.inverse, axis=1)).min()
    return f"which lies {depth:.2g} inside its hull"
