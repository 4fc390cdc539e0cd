"""What tells a checkpoint of one domain from one of another."""

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from .._domains import Domain, Polyhedron
from .._domains.definition import EarlierDefinition
from .._domains.prominent import prominent_corners
from .._numerics.arrays import Floats
from .storage import Document

# Versions 1 and 2 of the format knew a domain by so many bits of its coordinates.
EARLIER_BITS = 36
# By version, how far such a folder's volume may be from the domain's. The first read some text in
# single precision, and left out slight corners.
EARLIER_VOLUME = {1: 1e-3, 2: 1e-9}


def fingerprint(domain: Domain) -> str:
    """The digest of every bit of the domain, and of the user's mesh of it. Every rank calls it."""
    definition = domain.definition()
    digest = hashlib.sha256(definition.family.encode())
    for array in definition.arrays:
        # Adding 0 makes −0 the same as 0.
        digest.update(str(array.shape).encode() + (array + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def fits_earlier_format(domain: Domain, document: Document) -> bool:
    """Whether a document of version 1 or 2 is of this domain, as far as it can tell."""
    version = document["format_version"]
    earlier = domain.earlier_definition()
    if earlier is None:
        return False
    digests = [_digest(earlier.numbers, earlier.cell_count)]
    if version == 1:
        digests += _digests_in_format_1(domain, earlier)
    # A result has the volume too, which tells thin domains apart. A checkpoint does not.
    miss = abs(document.get("volume", domain.volume) / domain.volume - 1)
    allowed = EARLIER_VOLUME[version]
    if earlier.was_recomputed:
        allowed += 1e-15 * _distance_over_size(domain)
    return document["inputs"]["domain_fingerprint"] in digests and miss <= allowed


def could_be_confused(domain: Domain) -> bool:
    """Whether an earlier format's fingerprint is shared by domains whose λ differ noticeably."""
    earlier = domain.earlier_definition()
    if earlier is None or not earlier.is_by_coordinates:
        return False
    return 2.0**-EARLIER_BITS * _distance_over_size(domain) > 1e-8


def _distance_over_size(domain: Domain) -> float:
    frame = domain.frame
    return float((np.abs(frame.centre).max() + np.abs(frame.stretch).max()) / domain.radius)


def _digest(numbers: Floats, count: int = 0) -> str:
    exponent = math.frexp(1.2345 * np.abs(numbers).max())[1]
    rounded = np.rint(np.ldexp(numbers.ravel(), EARLIER_BITS - exponent))
    words = np.append(rounded, [exponent, count]).astype("<i8")
    return hashlib.sha256(words.tobytes()).hexdigest()


def _digests_in_format_1(domain: Domain, earlier: EarlierDefinition) -> Iterator[str]:
    """Those releases left out a polygon's slightest corners, and read some text as singles."""
    yield _digest(_through_singles(earlier.numbers), earlier.cell_count)
    if polygon := domain.as_polygon():
        yield _digest(prominent_corners(polygon), earlier.cell_count)
    if polyhedron := domain.as_polyhedron():
        yield _digest(Polyhedron(_through_singles(polyhedron.points)).corners)


def _through_singles(numbers: Floats) -> Floats:
    return numbers.astype(np.float32).astype(float)
