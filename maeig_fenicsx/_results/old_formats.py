"""Resuming a folder of an earlier version of the stored format.

Version 3 knew a weight by fewer samples, and a sum of far terms by its rounded corners.
Versions 1 and 2 knew a domain by a digest of rounded numbers.
That cannot be turned into today's fingerprint, so it is computed again here, as those
releases did. Only the shapes that they had appear, and a new shape needs nothing here.
"""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._domains import Curved, Domain, Oval, Polyhedron, Polytope, Ruled
from .._domains.bodies.assemble import BodyImage, sum_of
from .._domains.prominent import prominent_corners
from .._methods.settings import ESTIMATING
from .._numerics.arrays import Floats
from .._numerics.cells import Cells
from .._runtime.errors import InputNote
from .._runtime.log import warn
from .fingerprint import fingerprint
from .storage import Document

# The bits of each number that went into the digest.
BITS = 36
# By version, the relative error that a stored volume may have. The first read some text in single
# precision, and left out slight corners.
VOLUME_TOLERANCE = {1: 1e-3, 2: 1e-9}


def upgraded_inputs(document: Document, identity: Document, domain: Domain) -> Document:
    """A stored run's inputs, in a form that can be compared with this run's `identity`."""
    inputs = _with_weight_samples(document["inputs"], identity)
    if document["format_version"] == 3 and _is_of_far_sum(inputs, domain):
        return inputs | {"domain_fingerprint": identity["domain_fingerprint"]}
    if not _is_before_version_3(document):
        return inputs
    # Those versions lack these members, so they cannot differ.
    upgraded = {key: identity[key] for key in ("g_sums", "power")} | inputs
    if _is_of_domain(document, domain):
        upgraded["domain_fingerprint"] = identity["domain_fingerprint"]
    return upgraded


def _is_of_far_sum(inputs: Document, domain: Domain) -> bool:
    """Version 3 added far terms where they lie, and knew a body by that rounded sum."""
    if not (isinstance(domain, BodyImage) and domain.body.outer.is_identity):
        return False
    rounded_sum = sum_of(domain.body.terms, domain.dimension)
    return bool(inputs["domain_fingerprint"] == fingerprint(rounded_sum))


def _with_weight_samples(inputs: Document, identity: Document) -> Document:
    """Version 3 had only the chords of the survey, with the weight's mean after their sums.

    Its λ knows nothing of a blob between those chords, so a weight that has one is another weight.
    """
    if not inputs.get("weight_sums") or "weight_samples" in inputs:
        return inputs
    return inputs | {
        "weight_sums": inputs["weight_sums"][:-1],
        "weight_samples": identity.get("weight_samples", []),
        "weight_has_blob": False,
    }


def warn_if_ambiguous(documents: list[Document], domain: Domain, folder: Path) -> None:
    """Warn if a stored digest is shared by domains whose λ differ noticeably."""
    if not any(map(_is_before_version_3, documents)):
        return
    definition = _definition(domain)
    if definition is None or not definition.is_by_coordinates:
        return
    if 2.0**-BITS * _distance_over_size(domain) > 1e-8:
        warn(
            f"{folder}: an earlier release wrote it, which knew so thin or distant a domain "
            "only roughly. See that it is this one.",
            InputNote,
        )


def has_obsolete_seeds(checkpoint: Document) -> bool:
    """Whether its seeds belong to meshes that no method makes any more."""
    return checkpoint["format_version"] == 1 and checkpoint["inputs"]["method"] in ESTIMATING


def _is_before_version_3(document: Document) -> bool:
    return bool(document["format_version"] < 3)


@dataclass(frozen=True)
class _Definition:
    """What versions 1 and 2 knew of a domain."""

    numbers: Floats
    #: The size of a user's mesh whose cells are not among the numbers.
    cell_count: int = 0
    #: Whether the numbers are coordinates, which say less of a domain far from the origin.
    is_by_coordinates: bool = False
    #: Whether those releases moved its vertices by their last digits.
    was_recomputed: bool = False


def _definition(domain: Domain) -> _Definition | None:
    """None if those versions had no such shape."""
    match domain:
        case Oval():
            return _Definition(np.log(np.append(domain.axes, domain.exponent)))
        case Ruled():
            return _Definition(np.append(np.log(domain.sizes), float(not domain.is_cone)))
        case Curved():
            nodes = domain.cells.nodes(domain.degree)
            return _Definition(nodes, is_by_coordinates=True, was_recomputed=True)
        case Polytope():
            return _polytope_definition(domain)
        case _:
            return None


def _polytope_definition(polytope: Polytope) -> _Definition:
    """The cells of a mesh file, or else the corners and the size of any DOLFINx mesh."""
    given = polytope.given
    if isinstance(given, Cells):
        return _Definition(given.nodes(), is_by_coordinates=True, was_recomputed=True)
    cell_count = 0 if given is None else given.topology.index_map(polytope.dimension).size_global
    return _Definition(polytope.corners, cell_count, is_by_coordinates=True)


def _is_of_domain(document: Document, domain: Domain) -> bool:
    """Whether the document is of this domain, as far as it can tell."""
    version = document["format_version"]
    definition = _definition(domain)
    if definition is None:
        return False
    digests = [_digest(definition.numbers, definition.cell_count)]
    if version == 1:
        digests += _digests_in_version_1(domain, definition)
    # A result has the volume too, which tells thin domains apart. A checkpoint does not.
    miss = abs(document.get("volume", domain.volume) / domain.volume - 1)
    allowed = VOLUME_TOLERANCE[version]
    if definition.was_recomputed:
        allowed += 1e-15 * _distance_over_size(domain)
    return document["inputs"]["domain_fingerprint"] in digests and miss <= allowed


def _digests_in_version_1(domain: Domain, definition: _Definition) -> Iterator[str]:
    """Those releases left out a polygon's slightest corners, and read some text as singles."""
    yield _digest(_through_singles(definition.numbers), definition.cell_count)
    if polygon := domain.as_polygon():
        yield _digest(prominent_corners(polygon), definition.cell_count)
    if polyhedron := domain.as_polyhedron():
        yield _digest(Polyhedron(_through_singles(polyhedron.points)).corners)


def _digest(numbers: Floats, count: int = 0) -> str:
    exponent = math.frexp(1.2345 * np.abs(numbers).max())[1]
    rounded = np.rint(np.ldexp(numbers.ravel(), BITS - exponent))
    words = np.append(rounded, [exponent, count]).astype("<i8")
    return hashlib.sha256(words.tobytes()).hexdigest()


def _through_singles(numbers: Floats) -> Floats:
    return numbers.astype(np.float32).astype(float)


def _distance_over_size(domain: Domain) -> float:
    frame = domain.frame
    return float((np.abs(frame.centre).max() + np.abs(frame.stretch).max()) / domain.radius)
