"""What tells a checkpoint of one domain from one of another."""

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from .._domains import Curved, Domain, Oval, Polygon, Polyhedron, Polytope, Ruled
from .._numerics.arrays import Floats
from .._numerics.cells import Cells


def _digest(numbers: Floats, count: int = 0) -> str:
    # The last digits differ from one machine's arithmetic to another's.
    exponent = math.frexp(1.2345 * np.abs(numbers).max())[1]
    whole = np.append(np.rint(np.ldexp(numbers.ravel(), 36 - exponent)), [exponent, count])
    return hashlib.sha256(whole.astype("<i8").tobytes()).hexdigest()


def _numbers(domain: Domain) -> tuple[Floats, int]:
    """With the size of a user's mesh whose cells are not among them."""
    if isinstance(domain, Oval):
        return np.log(np.append(domain.axes, domain.exponent)), 0
    if isinstance(domain, Ruled):
        return np.append(np.log(domain.sizes), float(not domain.is_cone)), 0
    if isinstance(domain, Curved):
        return domain.cells.nodes(domain.degree), 0
    assert isinstance(domain, Polytope)
    if isinstance(domain.given, Cells):
        return domain.given.nodes(), 0
    cells = domain.given and domain.given.topology.index_map(domain.dimension).size_global
    return domain.corners, cells or 0


def fingerprint(domain: Domain) -> str:
    return _digest(*_numbers(domain))


def fingerprints_in_format_1(domain: Domain) -> Iterator[str]:
    """Those releases left out a polygon's slightest corners, and read some text as singles."""
    numbers, count = _numbers(domain)
    yield _digest(numbers.astype(np.float32).astype(float), count)
    if isinstance(domain, Polygon):
        yield _digest(prominent_corners(domain), count)
    if isinstance(domain, Polyhedron):
        yield fingerprint(Polyhedron(domain.points.astype(np.float32).astype(float)))


def prominent_corners(polygon: Polygon) -> Floats:
    """Those that stand out by more than their last digit, by Douglas and Peucker's method."""
    mean = polygon.points.mean(axis=0)
    _, spread, axes = np.linalg.svd(polygon.points - mean, full_matrices=False)
    whiten = axes.T / spread * np.sqrt(len(polygon.points))
    white = (polygon.corners - mean) @ whiten
    width, count = np.ptp(white, axis=0).min(), len(white)
    start = np.linalg.norm(white, axis=1).argmax()
    white = np.tile(np.roll(white, -start, axis=0), (2, 1))

    def peak(a: int, b: int) -> int | None:
        normal = (white[b] - white[a])[::-1] * [1, -1] / np.linalg.norm(white[b] - white[a])
        heights = np.abs((white[a:b] - white[a]) @ normal)
        rounding = 0.99 * polygon.unit * np.abs(whiten @ normal).sum()
        stands_out = heights.max() > np.clip(rounding, 1e-11 * width, 1e-4 * width)
        return a + int(heights.argmax()) if stands_out else None

    far = int(np.linalg.norm(white[:count] - white[0], axis=1).argmax())
    peaks, spans, kept = [far], [(0, far), (far, count)], [0]
    for a, b in spans:
        if (middle := peak(a, b)) is not None:
            peaks.append(middle)
            spans += [(a, middle), (middle, b)]
    for corner, following in zip(sorted(peaks), [*sorted(peaks)[1:], count], strict=True):
        if peak(kept[-1], following) is not None:
            kept.append(corner)
    corners = np.roll(polygon.corners, -start, axis=0)[kept]
    return np.roll(corners, -np.lexsort(corners.T)[0], axis=0)
