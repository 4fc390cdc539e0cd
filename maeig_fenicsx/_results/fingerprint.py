"""The digest by which a stored run knows its domain. All of it is part of the stored format."""

import hashlib

import numpy as np

from .._domains import Curved, Domain, Oval, Polygon, Polyhedron, Polytope, Ruled
from .._domains.affine_image import AffineImage
from .._domains.certificates import certificate_arrays
from .._domains.circular import Circular
from .._numerics.cells import Cells
from .._numerics.mesh_hash import mesh_sums

# A shape that has no case in `_definition` is known by its support in so many directions.
DEFINING_DIRECTIONS = 1000


def fingerprint(domain: Domain) -> str:
    """The digest of every bit of the domain, and of the user's mesh of it. Every rank calls it."""
    family, arrays = _definition(domain)
    digest = hashlib.sha256(family.encode())
    for array in arrays:
        # Adding 0 makes −0 the same as 0.
        digest.update(str(array.shape).encode() + (array + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def _definition(domain: Domain) -> tuple[str, list[np.ndarray]]:
    """The name of a family of shapes, and the arrays that single out this one."""
    match domain:
        case AffineImage():
            family, arrays = _definition(domain.original)
            return f"Image of {family}", [*arrays, domain.affine.as_floats()]
        case Polygon():
            return "Polygon", _corners_and_mesh(domain)
        case Polyhedron():
            return "Polyhedron", _corners_and_mesh(domain)
        case Curved():
            return "Curved", [domain.points, domain.cells.vertices]
        case Oval():
            return "Oval", [*certificate_arrays(domain).values(), np.array(False)]
        case Ruled():
            return "Ruled", [*certificate_arrays(domain).values(), np.array(domain.is_cone)]
        case Circular():
            return type(domain).__name__, list(certificate_arrays(domain).values())
        case _:
            return "Domain", _frame_and_support(domain)


def _corners_and_mesh(polytope: Polytope) -> list[np.ndarray]:
    if polytope.given is None:
        return [polytope.corners]
    if isinstance(polytope.given, Cells):
        return [polytope.corners, polytope.given.nodes()]
    return [polytope.corners, mesh_sums(polytope.given)]


def _frame_and_support(domain: Domain) -> list[np.ndarray]:
    frame = domain.frame
    directions = np.random.default_rng(0).normal(size=(DEFINING_DIRECTIONS, domain.dimension))
    return [frame.centre, frame.stretch, np.array(domain.volume), domain.support(directions)]
