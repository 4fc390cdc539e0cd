"""The exact description by which a certificate names its domain. See docs/certificates.md.

A shape has a case here only if `_checker.py` can read its arrays. Bounds are refused on any other.
"""

import numpy as np
import scipy

from .._checker import PLANE_SHAPES
from .._numerics.affine import AffineMap
from .._numerics.arrays import Floats
from .._numerics.frame import Frame
from .._numerics.patches import patch_lattice
from .._runtime.errors import InputError
from .affine_image import AffineImage
from .bodies.polyhedral import SampledPolyhedron
from .bodies.sums import Sum
from .bodies.terms import Term, has_function
from .circular import HalfDisk, Lens, Reuleaux, Stadium
from .curved import Curved
from .domain import Domain, Rounded
from .polytope import Polytope
from .round import Oval, Ruled

ONLY_SAMPLED = (
    "Bounds cannot be proved on a body that is given by a function, since that can only be "
    "sampled, and nothing proves what it does between the samples. Use a named shape or a list of "
    "corners, or drop --bounds and --gap and go by the error estimate."
)
UNKNOWN_SUM = (
    "Bounds cannot be proved on this sum or multiple, since a certificate has no exact description "
    "of it. It has one for sums of polytopes, stadiums, disks and balls, and in the plane, for "
    "q = 0, 1 and 2, also for sums of all named shapes and their affine images. Drop --bounds and "
    "--gap, and go by the error estimate."
)
UNKNOWN_SHAPE = (
    "Bounds cannot be proved on this domain, since a certificate has no exact description "
    "of its shape. Drop --bounds and --gap, and go by the error estimate."
)


def certificate_arrays(domain: Domain) -> dict[str, np.ndarray]:
    """The arrays that name this very domain. Raises `InputError` if there are none."""
    match domain:
        case AffineImage():
            return certificate_arrays(domain.original) | {"image": domain.affine.as_floats()}
        case SampledPolyhedron():
            # A proof would be about these corners, and not about the user's function.
            raise InputError(ONLY_SAMPLED)
        case Polytope():
            return {"corners": np.asarray(domain.points, float)}
        case Curved():
            return {"patches": _patch_nodes(domain), "halvings": np.array(domain.halvings)}
        case Oval():
            return {"oval": np.append(domain.axes, domain.exponent).astype(float)}
        case Ruled():
            radius_and_height = domain.sizes[1:].astype(float)
            return {"cone" if domain.is_cone else "cylinder": radius_and_height}
        case Reuleaux():
            return {"reuleaux": np.array([domain.count, domain.width], dtype=float)}
        case Lens():
            return {"lens": np.array([domain.offset, domain.scale], dtype=float)}
        case HalfDisk():
            return {"halfdisk": np.array([domain.scale], dtype=float)}
        case Stadium():
            return {"balls": _balls(domain.as_rounded())}
        case Sum():
            return _sum_arrays(domain)
        case _:
            raise InputError(UNKNOWN_SHAPE)


def certificate_frame(domain: Domain) -> Frame:
    """That of the shape in those arrays, which has the domain's round image."""
    return domain.original.frame if isinstance(domain, AffineImage) else domain.frame


def _patch_nodes(curved: Curved) -> Floats:
    """The boundary's nodes [side, node, axis]. Those that the user gave keep every bit."""
    places = patch_lattice(curved.dimension, curved.degree)[:, 1:] / curved.degree
    nodes = curved.on_sides(places)
    distances, nearest = scipy.spatial.KDTree(curved.points).query(nodes)
    is_given = distances < 1e-13 * np.abs(curved.points).max()
    return np.where(is_given[..., None], curved.points[nearest], nodes)


def _balls(rounded: Rounded) -> Floats:
    """The balls whose hull it is. Each row is a centre, and then the radius."""
    centres, radius = rounded
    return np.insert(centres, centres.shape[1], radius, axis=1)


def _sum_arrays(body: Sum) -> dict[str, np.ndarray]:
    """A polytope plus a ball is a hull of balls. Any other sum is given term by term."""
    if has_function(body.terms):
        raise InputError(ONLY_SAMPLED)
    if rounded := body.as_rounded():
        return {"balls": _balls(rounded)}
    if body.dimension == 3:
        raise InputError(UNKNOWN_SUM)
    arrays: dict[str, np.ndarray] = {}
    for number, term in enumerate(body.terms, 1):
        arrays |= {f"term{number}_{name}": array for name, array in _term_arrays(term).items()}
    return arrays


def _term_arrays(term: Term) -> dict[str, np.ndarray]:
    """A plane shape, and the map that makes the term of it."""
    assert isinstance(term.part, Domain)
    multiple = AffineMap.linear(term.factor * np.eye(2))
    if term.part.dimension == 2:
        shape = certificate_arrays(term.part)
        if shape.keys() <= PLANE_SHAPES:
            return shape | {"map": multiple.after(term.affine).as_floats()}
    elif shadow := term.as_rounded():
        shape = {"balls": _balls(shadow)} if shadow.radius else {"corners": shadow.centres}
        return shape | {"map": multiple.as_floats()}
    raise InputError(UNKNOWN_SUM)
