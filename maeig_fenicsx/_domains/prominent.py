"""Which corners of a polygon are more than the rounding of its points, and the limit on those."""

import numpy as np

from .._numerics.arrays import Floats
from .._runtime.limits import limit, require_within
from .affine_image import AffineImage
from .domain import Domain
from .polytope import Polygon


def require_few_corners(domain: Domain, label: str) -> None:
    """Raise `InputError`, which calls it `label`, for a polygon of too many prominent corners."""
    polygon = (domain.original if isinstance(domain, AffineImage) else domain).as_polygon()
    if polygon and len(polygon.corners) > limit("CORNERS"):
        count = len(prominent_corners(polygon))
        require_within("CORNERS", count, f"{label} has {count:,} corners", "Simplify it")


def prominent_corners(polygon: Polygon) -> Floats:
    """Those that stand out by more than their last digit, by Douglas and Peucker's method."""
    mean = polygon.points.mean(axis=0)
    _, spread, axes = np.linalg.svd(polygon.points - mean, full_matrices=False)
    whiten = axes.T / spread * np.sqrt(len(polygon.points))
    white = (polygon.corners - mean) @ whiten
    width = np.ptp(white, axis=0).min()
    count = len(white)
    start = np.linalg.norm(white, axis=1).argmax()
    white = np.tile(np.roll(white, -start, axis=0), (2, 1))

    def peak(a: int, b: int) -> int | None:
        """The corner between these two that stands out most from their chord, if any does."""
        chord = white[b] - white[a]
        normal = chord[::-1] * [1, -1] / np.linalg.norm(chord)
        heights = np.abs((white[a:b] - white[a]) @ normal)
        rounding = 0.99 * polygon.unit * np.abs(whiten @ normal).sum()
        stands_out = heights.max() > np.clip(rounding, 1e-11 * width, 1e-4 * width)
        return a + int(heights.argmax()) if stands_out else None

    far = int(np.linalg.norm(white[:count] - white[0], axis=1).argmax())
    peaks = [far]
    spans = [(0, far), (far, count)]
    for a, b in spans:
        if (middle := peak(a, b)) is not None:
            peaks.append(middle)
            spans += [(a, middle), (middle, b)]
    peaks.sort()
    kept = [0]
    for corner, following in zip(peaks, [*peaks[1:], count], strict=True):
        if peak(kept[-1], following) is not None:
            kept.append(corner)
    corners = np.roll(polygon.corners, -start, axis=0)[kept]
    return np.roll(corners, -np.lexsort(corners.T)[0], axis=0)
