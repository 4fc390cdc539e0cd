"""The flags of a round polyhedron, and its symmetries.

A flag is a corner, an edge through it and a face through that. Its cell is the simplex of their
centres and the body's. Across wall i of the cell lies the flag that differs in its i-th member.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...._domains import Polyhedron
from ...._numerics.arrays import Bools, Floats, Ints, number_rows

# An edge this short is a corner, and one about this shallow is none. As edges they would cost more
# accuracy than they do when they are left out.
FLAT = 1e-5


@dataclass(frozen=True)
class Flags:
    """`centres` are [flag, member, axis], and `across` is [wall, flag].

    Flags that a symmetry exchanges share an `orbit`. Faces are flat, and symmetries exact, up to
    the relative distance `distortion`.
    """

    centres: Floats
    across: Ints
    orbit: Ints
    distortion: float

    @classmethod
    def of(cls, body: Polyhedron, asymmetry: float) -> "Flags | None":
        """Symmetries may be off by `asymmetry`. None if the faces do not fit together."""
        corners, on_face = _skeleton(body)
        members = _members(on_face)
        across = _across(members)
        if across is None:
            return None
        centres = _centres(corners, members)
        orbit, mismatch = _orbits(centres, asymmetry)
        distortion = _warp(body, centres, members[:, 2]) + mismatch
        return cls(np.pad(centres, ((0, 0), (0, 1), (0, 0))), across, orbit, distortion)

    @property
    def slightest_edge(self) -> float:
        """The least of the edges' half lengths and of the angles between their faces."""
        poles = np.linalg.solve(self.centres[:, :3], np.ones(3))
        normals = poles / np.linalg.norm(poles, axis=1, keepdims=True)
        steps = [normals - normals[self.across[2]], self.centres[:, 0] - self.centres[:, 1]]
        return float(np.linalg.norm(steps, axis=-1).min())

    @property
    def distinct(self) -> Ints:
        """One flag of each orbit."""
        return np.unique(self.orbit, return_index=True)[1]

    @property
    def distinct_across(self) -> Ints:
        return self.orbit[self.across[:, self.distinct]]


def _skeleton(body: Polyhedron) -> tuple[Floats, Bools]:
    """The corners, and which lie on each face, without the slightest edges."""
    corners, on_face = body.round_corners, np.array(list(body.faces(2 * FLAT)))
    close = KDTree(corners).query_pairs(2 * FLAT, output_type="ndarray")
    cluster = components(len(corners), *close.T)
    first = np.unique(cluster, return_index=True)[1]
    on_face = on_face @ (cluster[:, None] == cluster[first])
    on_face = on_face[on_face.sum(axis=1) >= 3]
    is_corner = on_face.sum(axis=0) >= 3
    return corners[first[is_corner]], on_face[:, is_corner]


def _members(on_face: Bools) -> Ints:
    """Each flag's corner, edge and face. An edge is where two faces share two corners."""
    pairs = np.argwhere(np.triu(on_face.astype(int) @ on_face.T == 2, 1))
    edge, corner = np.nonzero(on_face[pairs].all(axis=1))
    return np.column_stack([corner.repeat(2), edge.repeat(2), pairs[edge].ravel()])


def _across(members: Ints) -> Ints | None:
    across = np.empty((3, len(members)), dtype=np.int64)
    for wall in range(3):
        shared = number_rows(np.delete(members, wall, axis=1))[1]
        if not len(shared) or (np.bincount(shared) != 2).any():
            return None
        pairs = np.argsort(shared, kind="stable").reshape(-1, 2)
        across[wall, pairs] = pairs[:, ::-1]
    return across


def _centres(corners: Floats, members: Ints) -> Floats:
    """The centroids [flag, member, axis]. A face is made up of its flags' triangles."""

    def mean(groups: Ints, points: Floats, weights: Floats) -> Floats:
        sums = np.column_stack([np.bincount(groups, weights * x) for x in points.T])
        return sums[groups] / np.bincount(groups, weights)[groups, None]

    corner, equal = corners[members[:, 0]], np.ones(len(members))
    edge, inner = (mean(members[:, k], corner, equal) for k in (1, 2))
    areas = np.linalg.norm(np.cross(corner - inner, edge - inner), axis=1)
    return np.stack([corner, edge, mean(members[:, 2], (corner + edge + inner) / 3, areas)], axis=1)


def _warp(body: Polyhedron, centres: Floats, face: Ints) -> float:
    """How far the body, or a face's own corners, lie from the plane of the face's largest flag."""
    order = np.argsort(-np.abs(np.linalg.det(centres)))
    _, first, plane = np.unique(face[order], return_index=True, return_inverse=True)
    poles = np.linalg.solve(centres[order[first]], np.ones(3))
    own = (poles[plane] * centres[order, 0]).sum(axis=1)
    return float(np.abs(np.append(own, body.support(poles)) - 1).max())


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
