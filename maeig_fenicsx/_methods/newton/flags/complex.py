"""The flags of a round polyhedron, and its symmetries.

A flag is a corner, an edge through it and a face through that. Its cell is the simplex of their
centres and the body's. Across wall i of the cell lies the flag that differs in its i-th member.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, KDTree

from ...._numerics.arrays import Floats, Ints, number_rows

# An edge this short is a corner, and one about this shallow is none. As edges they would cost more
# accuracy than they do when they are left out.
FLAT = 1e-5


@dataclass(frozen=True)
class Flags:
    """`centres` are [flag, member, axis], and `across` is [wall, flag].

    Flags that a symmetry exchanges share an `orbit`. Faces are flat, and symmetries exact, up to
    the relative distance `blur`.
    """

    centres: Floats
    across: Ints
    orbit: Ints
    blur: float

    @classmethod
    def of(cls, corners: Floats, allowed: float) -> "Flags | None":
        """Symmetries may be off by `allowed`. None if the faces do not fit together."""
        close = KDTree(corners).query_pairs(FLAT, output_type="ndarray")
        corners = np.delete(corners, close[:, 1], axis=0)
        hull = ConvexHull(corners)
        sides, normals, offsets = hull.simplices, hull.equations[:, :3], -hull.equations[:, 3]
        side, apex = np.indices(sides.shape).reshape(2, -1)
        other = hull.neighbors.ravel()
        heights = np.einsum("si,ski->sk", normals[side], corners[sides[other]])
        is_flat = heights.min(axis=1) >= (1 - 2 * FLAT) * offsets[side]
        face = components(len(sides), side[is_flat], other[is_flat])

        triangles = corners[sides]
        areas = np.linalg.norm(np.cross(*np.diff(triangles, axis=1).swapaxes(0, 1)), axis=1)
        means = sparse.csr_array((areas / np.bincount(face, areas)[face], (face, range(len(face)))))
        middles, poles = means @ triangles.mean(axis=1), means @ normals
        poles /= (poles * middles).sum(axis=1, keepdims=True)
        warp = np.abs(np.einsum("si,ski->sk", poles[face], triangles) - 1).max()

        side, apex = (each[face[side] != face[other]] for each in (side, apex))
        ends = np.sort(sides[side[:, None], (apex[:, None] + [1, 2]) % 3], axis=1).repeat(2, axis=0)
        corner = ends[np.arange(len(ends)), np.arange(len(ends)) % 2]
        members = np.column_stack([corner, number_rows(ends)[1], face[side].repeat(2)])
        across = np.empty((3, len(members)), dtype=np.int64)
        for wall in range(3):
            shared = number_rows(np.delete(members, wall, axis=1))[1]
            if (np.bincount(shared) != 2).any():
                return None
            pairs = np.argsort(shared, kind="stable").reshape(-1, 2)
            across[wall, pairs] = pairs[:, ::-1]
        centres = np.stack([corners[corner], corners[ends].mean(axis=1), middles[members[:, 2]]], 1)
        orbit, mismatch = _orbits(centres, allowed)
        return cls(np.pad(centres, ((0, 0), (0, 1), (0, 0))), across, orbit, warp + mismatch)

    @property
    def distinct(self) -> Ints:
        """One flag of each orbit."""
        return np.unique(self.orbit, return_index=True)[1]

    @property
    def distinct_across(self) -> Ints:
        return self.orbit[self.across[:, self.distinct]]


def components(count: int, one: Ints, other: Ints) -> Ints:
    links = sparse.coo_array((np.ones(one.size), (one.ravel(), other.ravel())), (count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def groups(across: Ints, walls: list[int]) -> Ints:
    """Number the sets of flags that differ only in these members."""
    count = across.shape[1]
    return components(count, np.tile(np.arange(count), len(walls)), across[walls])


def _orbits(centres: Floats, allowed: float) -> tuple[Ints, float]:
    """A symmetry of a round body is orthogonal, and is known by where it takes one flag."""
    first = np.abs(np.linalg.det(centres)).argmax()
    grams = centres @ centres.swapaxes(1, 2)
    alike = np.abs(grams - grams[first]).max(axis=(1, 2)) <= 10 * allowed
    tree, count = KDTree(centres.reshape(-1, 9)), len(centres)
    orbit, mismatch = np.arange(count), 0.0
    for image in np.flatnonzero(alike):
        if orbit[image] != orbit[first]:
            moved = centres @ np.linalg.solve(centres[first], centres[image])
            distances, images = tree.query(moved.reshape(-1, 9), p=np.inf)
            if distances.max() <= allowed and len(set(images)) == count:
                orbit = components(count, orbit, orbit[images])[orbit]
                mismatch += distances.max()
    return np.unique(orbit, return_inverse=True)[1], mismatch
