"""Seeded sums of polygons, ellipses and segments, with formulas that owe nothing to `Body`."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

import maeig_fenicsx as maeig


def hull_of(points):
    return points[ConvexHull(points).vertices]


def bare_polytope(corners):
    """The hull of two or more points, as a function."""
    return maeig.Body(lambda n: (corners @ n).max(axis=0), corners.shape[1])


def bare_ellipse(matrix):
    """The image of the unit disk or ball, as a function."""
    return maeig.Body(lambda n: np.linalg.norm(matrix.T @ n, axis=0), len(matrix))


class RandomSum(NamedTuple):
    """The hulls of `polygons`, which may be segments, plus the disk's images under `ellipses`."""

    polygons: list
    ellipses: list

    @classmethod
    def of_seed(cls, seed):
        random = np.random.default_rng(seed)

        def size():
            return 10 ** random.uniform(-1.5, 0)

        counts = random.choice([2, 2, 3, 4, 8], random.integers(1, 4))
        polygons = [size() * random.normal(size=(n, 2)) + random.normal(size=2) for n in counts]
        ellipses = [size() * random.normal(size=(2, 2)) for _ in range(random.integers(1, 3))]
        return cls(polygons, ellipses)

    def by_terms(self):
        """A sum in which the polygons are exact."""
        polygons = [
            maeig.Body.of(hull_of(each)) if len(each) > 2 else bare_polytope(each)
            for each in self.polygons
        ]
        return sum([*polygons, *map(bare_ellipse, self.ellipses)])

    def as_one_function(self):
        return maeig.Body(lambda n: (self.farthest(n.T) * n.T).sum(axis=1))

    def farthest(self, normals):
        points = sum(each[(normals @ each.T).argmax(axis=1)] for each in self.polygons)
        for matrix in self.ellipses:
            on_disk = normals @ matrix
            points = points + on_disk / np.linalg.norm(on_disk, axis=1, keepdims=True) @ matrix.T
        return points

    def side_angles(self):
        """The rising angles of the flat sides' normals."""
        outlines = [hull_of(each) if len(each) > 2 else each for each in self.polygons]
        x, y = np.vstack([np.roll(each, -1, axis=0) - each for each in outlines]).T
        return np.sort(np.arctan2(-x, y))

    def inscribed(self, count, refinement):
        """A polygon with the flat sides, and about count · refinement chords of the arcs.

        An arc is measured by the ellipses' own angles. Its chords shrink towards its ends, since
        the flat sides there would otherwise add an error of the third order.
        """
        sides = self.side_angles()
        corners = []
        for start, end in zip(sides, np.append(sides[1:], sides[0] + 2 * np.pi), strict=True):
            angles = np.linspace(start + 1e-13, end - 1e-13, 200_000)
            normals = np.column_stack([np.cos(angles), np.sin(angles)])
            turns = [np.unwrap(np.arctan2(*(normals @ each).T)) for each in self.ellipses]
            turned = np.mean([np.abs(turn - turn[0]) for turn in turns], axis=0)
            chords = refinement * int(3 + count * turned[-1] / (2 * np.pi))
            shares = np.sin(np.linspace(0, np.pi / 2, chords + 1)) ** 2
            chosen = np.interp(shares * turned[-1], turned, angles)
            corners.append(self.farthest(np.column_stack([np.cos(chosen), np.sin(chosen)])))
        return np.vstack(corners)

    def reference(self, count, rtol):
        """λ from four inscribed polygons by Richardson's rule."""
        refinements = np.array([2, 3, 4, 6])
        polygons = [self.inscribed(count, refinement) for refinement in refinements]
        values = [maeig.solve(each, hull=True, rtol=rtol).eigenvalue for each in polygons]
        return np.polyfit(refinements**-2.0, values, 3)[-1]
