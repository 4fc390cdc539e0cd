"""The check that a boundary is convex, up to the rounding of its coordinates."""

from functools import cached_property

import dolfinx
import numpy as np

from ..._numerics.arrays import Floats, Ints
from ..._numerics.cells import Cells
from ..._runtime.errors import InputError
from ..._runtime.limits import require_within
from ..polytope import Polygon, Polyhedron, Polytope

# However coarse the rounding, a dent of this share of the domain's width is a dent.
DEEPEST_ROUNDING = 5e-3
# A corner that stands out by more than this share of the width is never dropped as collinear.
FLATTEST_CORNER = 1e-4
# A dent of this share of the width moves λ by about 1e-7, a tenth of the tightest default aim.
HARMLESS_DENT = 3e-8
# Each of so many corners can be tried against the hull of the others.
FEW_CORNERS = 300
HULL_ADVICE = "or take the convex hull with --hull"
SIZES = 1e-30, 1e30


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


def _exits(normals: Floats, offsets: Floats, probes: Floats) -> tuple[Ints, Floats]:
    """The facet through which the ray to each probe leaves, and the probe's depth below it."""
    from scipy.spatial import KDTree

    # It is the facet of the largest probe · pole: a nearest neighbour.
    poles = normals / offsets[:, None]
    squares = (poles**2).sum(axis=1)
    tree = KDTree(np.column_stack([poles, np.sqrt(squares.max() - squares)]))
    facet = tree.query(np.pad(probes, ((0, 0), (0, 1))))[1]
    return facet, offsets[facet] - (normals[facet] * probes).sum(axis=1)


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
        facet, depth = _exits(self._normals, self._offsets, self.whitened(probes))
        allowed = self._rounding(self._normals[facet], DEEPEST_ROUNDING)
        excess = depth - np.maximum(allowed, HARMLESS_DENT * self._width) - slack
        return int(excess.argmax()) if excess.max() > 0 else None

    def dent(self, probe: Floats) -> str:
        """Where a point inside is, and how far from the boundary."""
        depths = self._offsets - self._normals @ self.whitened(probe)
        depth = (depths / np.linalg.norm(self._normals @ self._whiten.T, axis=1)).min()
        return f"{describe(probe)}, which lies {depth:.2g} inside its hull"

    def polytope(self, given: Cells | dolfinx.mesh.Mesh | None = None) -> Polytope:
        if self.points.shape[1] == 3:
            return Polyhedron(self.points[self.vertices], given)
        ring = self.points[self.vertices[:: 1 if np.linalg.det(self._whiten) > 0 else -1]]
        require_within(
            "CORNERS", len(ring), f"The polygon has {len(ring):,} corners", "Simplify it"
        )
        return Polygon(np.roll(ring, -np.lexsort(ring.T)[0], axis=0), given)

    @cached_property
    def corners(self) -> Floats:
        """The vertices, without those on a flat side. In 2D they run anticlockwise."""
        if self.points.shape[1] == 3:
            return self.points[self._pruned(self._prominent())]
        kept = self._simplified(self.vertices[:: 1 if np.linalg.det(self._whiten) > 0 else -1])
        kept = np.roll(kept, -np.lexsort(self.points[kept].T)[0])
        request = f"The polygon has {len(kept):,} corners"
        require_within("CORNERS", len(kept), request, "Simplify it")
        return self.points[kept]

    def _heights(self, kept: Ints, others: Ints) -> tuple[Ints, Floats]:
        """How far beyond rounding some points stand out of the hull of others, and where."""
        from scipy.spatial import ConvexHull

        centre = self._white[kept].mean(axis=0)
        planes = ConvexHull(self._white[kept] - centre).equations
        facet, depth = _exits(planes[:, :-1], -planes[:, -1], self._white[others] - centre)
        return facet, -depth - self._rounding(planes[facet, :-1], FLATTEST_CORNER)

    def _prominent(self) -> Ints:
        """Grow a hull by the points that stand out most, until the rest are within rounding."""
        white, first = self._white[self.vertices], []
        for _ in range(4):
            first.append(int(np.linalg.norm(white, axis=1).argmax()))
            far = white[first[-1]]
            white = white - (far if len(first) == 1 else np.outer(white @ far, far) / (far @ far))
        kept = self.vertices[first]
        while len(others := np.setdiff1d(self.vertices, kept)):
            facet, height = self._heights(kept, others)
            order = np.argsort(-height)[: (height > 0).sum()]
            if not len(order):
                break
            kept = np.append(kept, others[order[np.unique(facet[order], return_index=True)[1]]])
        return np.sort(kept)

    def _pruned(self, kept: Ints) -> Ints:
        """A point in the middle of an edge can stand out of an early hull, and not of the last."""
        for corner in kept if len(kept) <= FEW_CORNERS else ():
            others = kept[kept != corner]
            thickness = np.linalg.svd(self._white[others] - self._white[others[0]])[1][-1]
            if thickness > 1e-2 and self._heights(others, np.array([corner]))[1][0] <= 0:
                kept = others
        return kept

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
