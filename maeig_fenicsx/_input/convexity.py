"""The check that a boundary is convex, up to the rounding of its coordinates."""

import numpy as np

from .._arrays import Floats, Ints
from .._errors import InputError
from .._limits import require_within

# However coarse the rounding, a dent of this share of the domain's width is a dent.
DEEPEST_ROUNDING = 5e-3
# A corner that stands out by more than this share of the width is never dropped as collinear.
FLATTEST_CORNER = 1e-4
SIZES = 1e-30, 1e30


def rounding_unit(points: Floats) -> float:
    """The size of the last digit with which these coordinates were written."""
    values = np.abs(points.ravel()[:: 1 + points.size // 30_000])
    largest = np.abs(points).max()
    values = np.unique(values[values > 1e-12 * largest])
    if not len(values):
        return 0.0
    exponents = np.floor(np.log10(values))
    digits = np.full(len(values), 15)
    for count in range(14, 0, -1):
        scaled = values / 10.0 ** (exponents - count + 1)
        digits[np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled] = count
    unit = 10.0 ** (exponents.max() - digits.max() + 1)
    if digits.max() < 5:
        unit = 10.0 ** (exponents - digits + 1).min()
    elif digits.max() > 8 and (values == values.astype(np.float32)).all():
        unit = 2.5e-7 * largest
    return float(max(unit, 1e-15 * largest))


def describe(point: Floats) -> str:
    return "(" + ", ".join(f"{x + 0.0:.9g}" for x in point) + ")"


def require_sane(points: Floats) -> None:
    if not np.isfinite(points).all():
        raise InputError("Some coordinates are not finite numbers. Correct or remove them.")
    extent = np.ptp(points, axis=0).max()
    if extent and not SIZES[0] <= extent <= SIZES[1]:
        raise InputError(
            f"The domain is {extent:.1e} across. Rescale it to between 1e-30 and 1e30."
        )


class Hull:
    """The convex hull of points, found where their spread is the same in all directions."""

    def __init__(self, points: Floats, unit: float) -> None:
        from scipy.spatial import ConvexHull

        require_sane(points)
        self.points, self._unit, self._mean = points, unit, points.mean(axis=0)
        d = points.shape[1]
        _, spread, axes = np.linalg.svd(points - self._mean, full_matrices=False)
        spread = spread / np.sqrt(len(points))
        noise = max(
            3e-15 * np.abs(points).max(), min(unit / 2, 1e-5 * spread[0]) * np.abs(axes[-1]).prod()
        )
        if len(points) <= d or spread[-1] <= noise:
            raise InputError(
                f"The domain is flat: its points lie in one {'line' if d == 2 else 'plane'}. "
                f"Give at least {d + 1} that do not."
            )
        self._whiten = axes.T / spread
        self._white = self.whitened(points)
        hull = ConvexHull(self._white)
        self.vertices: Ints = hull.vertices
        self.volume = float(hull.volume * spread.prod())
        self._normals, self._offsets = hull.equations[:, :-1], -hull.equations[:, -1]
        self._width = float(np.ptp(self._white, axis=0).min())

    def whitened(self, points: Floats) -> Floats:
        return (points - self._mean) @ self._whiten

    def _rounding(self, normals: Floats, cap: float) -> Floats:
        """How far rounding can move a point off a facet with these normals."""
        reach = 0.99 * self._unit * np.abs(normals @ self._whiten.T).sum(axis=-1)
        return np.clip(reach, 1e-11 * self._width, cap * self._width)

    def deepest(self, probes: Floats, slack: Floats | float = 0.0) -> int | None:
        """The probe furthest inside the hull, if one is deeper than rounding and `slack` allow."""
        from scipy.spatial import KDTree

        white, poles = self.whitened(probes), self._normals / self._offsets[:, None]
        # A probe's ray leaves through the facet of the largest probe · pole: a nearest neighbour.
        squares = (poles**2).sum(axis=1)
        tree = KDTree(np.column_stack([poles, np.sqrt(squares.max() - squares)]))
        facet = tree.query(np.pad(white, ((0, 0), (0, 1))))[1]
        depth = self._offsets[facet] - (self._normals[facet] * white).sum(axis=1)
        excess = depth - self._rounding(self._normals[facet], DEEPEST_ROUNDING) - slack
        return int(excess.argmax()) if excess.max() > 0 else None

    def corners(self) -> Floats:
        """The hull's vertices. In 2D they run anticlockwise, without those on a straight edge."""
        kept = self.vertices
        if self.points.shape[1] == 2:
            kept = self._simplified(kept[:: 1 if np.linalg.det(self._whiten) > 0 else -1])
            kept = np.roll(kept, -np.lexsort(self.points[kept].T)[0])
            request = f"The polygon has {len(kept):,} corners"
            require_within("CORNERS", len(kept), request, "Simplify it")
        return self.points[kept]

    def _simplified(self, ring: Ints) -> Ints:
        """Douglas and Peucker's method, then one more look at each corner that it kept."""
        ring = np.roll(ring, -np.linalg.norm(self._white[ring], axis=1).argmax())
        white = self._white[np.tile(ring, 3)]

        def peak(a: int, b: int) -> int | None:
            normal = (white[b] - white[a])[::-1] * [1, -1]
            normal /= np.linalg.norm(normal)
            heights = np.abs((white[a:b] - white[a]) @ normal)
            stands_out = heights.max() > self._rounding(normal, FLATTEST_CORNER)
            return a + int(heights.argmax()) if stands_out else None

        count = len(ring)
        far = int(np.linalg.norm(white[:count] - white[0], axis=1).argmax())
        kept, spans = [0, far], [(0, far), (far, count)]
        while spans:
            a, b = spans.pop()
            if (middle := peak(a, b)) is not None:
                kept.append(middle)
                spans += [(a, middle), (middle, b)]
        kept.sort()
        final = [0]
        for corner, following in zip(kept[1:], [*kept[2:], count], strict=True):
            if peak(final[-1], following) is not None:
                final.append(corner)
        return ring[final]


def convex_corners(points: Floats, names: list[str]) -> Floats:
    """The corners of the polygon through these points, which `names` name in messages."""
    if len(points) < 3:
        raise InputError(f"A polygon needs at least 3 corners, and this one has {len(points)}.")
    request = (
        f"The polygon has {len(points):,} points, which counts as {len(points) // 10:,} corners"
    )
    require_within("CORNERS", len(points) / 10, request, "Simplify it")
    require_sane(points)
    hull = Hull(points, rounding_unit(points))
    if (i := hull.deepest(points)) is not None:
        raise InputError(
            f"The polygon is not convex at {names[i]}, {describe(points[i])}. "
            "Remove that corner, or correct it."
        )
    i = hull.deepest((points + np.roll(points, -1, axis=0)) / 2)
    x, y = hull.whitened(points).T
    turns = np.angle(np.roll(x + 1j * y, -1) / (x + 1j * y))
    if i is None and np.abs(turns).sum() > 2 * np.pi + 0.05:
        back = turns * np.sign(turns.sum())
        i = int(
            back.argmin() if back.min() < -1e-3 else (back.cumsum() > 2 * np.pi + 1e-3).argmax()
        )
    if i is not None:
        raise InputError(
            f"The polygon is not convex: it crosses or retraces itself after {names[i]}, "
            f"{describe(points[i])}. List each corner once, in order round the boundary."
        )
    return hull.corners()
