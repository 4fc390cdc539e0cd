"""The flags of a round polyhedron, their neighbours, and their symmetries.

A flag has three members: a corner, an edge through it and a face through that. Its cell is the
simplex of their centres a₀, a₁, a₂ and the body's centre a₃, which is the origin. Wall i of the
cell is the side opposite aᵢ. Across it lies the flag that differs only in its i-th member.

`Flags.of` finds the corners and faces, lists the flags, pairs them across their walls, places the
centres, and sorts the flags into orbits: the sets that the polyhedron's symmetries exchange. With
a weight, only the symmetries that it shares count.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...._domains import Polyhedron
from ...._numerics.arrays import Bools, Floats, Ints, Operator, number_rows

# The members of a flag, and the walls opposite their centres.
CORNER = 0
EDGE = 1
FACE = 2

# An edge this short is a corner, and one about this shallow is none. As edges they would cost more
# accuracy than they do when they are left out.
FLAT = 1e-5
# A smooth weight is compared from flag to flag at about so many points in all.
WEIGHT_SAMPLES = 50_000
# It has a symmetry if that changes none of those values by more than this share of the largest.
WEIGHT_ROUNDING = 1e-11


@dataclass(frozen=True)
class Flags:
    """All the flags of a polyhedron. The distinct flags are one from each orbit."""

    #: The points a₀ to a₃, as [flag, point, axis].
    centres: Floats
    #: The neighbouring flag, as [wall, flag].
    across: Ints
    #: The number of each flag's orbit.
    orbit: Ints
    #: The relative distance up to which the faces are flat and the symmetries exact.
    distortion: float

    @classmethod
    def of(cls, body: Polyhedron, asymmetry: float, f: Operator | None = None) -> "Flags | None":
        """The flags, or None if the faces do not fit together.

        A map counts as a symmetry if it is off by no more than the distance `asymmetry`, and
        keeps the weight f of points [..., axis], if there is one.
        """
        corners, on_face = _corners_and_faces(body)
        members = _members(on_face)
        across = _neighbours(members)
        if across is None:
            return None
        centres = _centres(corners, members)
        orbit, mismatch = _orbits(centres, _weight_samples(centres, f), asymmetry)
        distortion = _warp(body, centres, members[:, FACE]) + mismatch
        with_origin = np.pad(centres, ((0, 0), (0, 1), (0, 0)))
        return cls(with_origin, across, orbit, distortion)

    @property
    def slightest_edge(self) -> float:
        """The least of the edges' half lengths and of the angles between their faces."""
        poles = _poles(self.centres[:, :3])
        normals = poles / np.linalg.norm(poles, axis=1, keepdims=True)
        turns = normals - normals[self.across[FACE]]
        half_edges = self.centres[:, CORNER] - self.centres[:, EDGE]
        return float(np.linalg.norm([turns, half_edges], axis=-1).min())

    @property
    def distinct(self) -> Ints:
        """One flag of each orbit."""
        _, first = np.unique(self.orbit, return_index=True)
        return first

    @property
    def distinct_across(self) -> Ints:
        """The neighbouring orbit, as [wall, orbit]. An orbit may be its own neighbour."""
        return self.orbit[self.across[:, self.distinct]]


def joined_across(across: Ints, walls: list[int]) -> Ints:
    """A number for each flag, which it shares with all that it reaches by crossing these walls."""
    count = across.shape[1]
    return _components(count, np.tile(np.arange(count), len(walls)), across[walls])


def _components(count: int, one: Ints, other: Ints) -> Ints:
    """The connected component of each of so many nodes, where `one` is linked to `other`."""
    links = sparse.coo_array((np.ones(one.size), (one.ravel(), other.ravel())), (count, count))
    _, component = connected_components(links, directed=False)
    return component.astype(np.int64)


def _corners_and_faces(body: Polyhedron) -> tuple[Floats, Bools]:
    """The corners, and which lie on each face as [face, corner], without the slightest edges."""
    points = body.round_corners
    point_on_face = np.array(list(body.faces(2 * FLAT)))

    # Points that a short edge joins form a cluster, and the first of them stands for it.
    close_pairs = KDTree(points).query_pairs(2 * FLAT, output_type="ndarray")
    cluster = _components(len(points), *close_pairs.T)
    _, first = np.unique(cluster, return_index=True)
    cluster_on_face = point_on_face @ (cluster[:, None] == cluster[first])

    # A face needs three corners, and a corner three faces.
    is_face = cluster_on_face.sum(axis=1) >= 3
    on_face = cluster_on_face[is_face]
    is_corner = on_face.sum(axis=0) >= 3
    return points[first[is_corner]], on_face[:, is_corner]


def _members(on_face: Bools) -> Ints:
    """The numbers of each flag's corner, edge and face, as [flag, member]."""
    # An edge is where two faces share two corners.
    shared_corners = on_face.astype(int) @ on_face.T
    faces_of_edge = np.argwhere(np.triu(shared_corners == 2, 1))
    edge, corner = np.nonzero(on_face[faces_of_edge].all(axis=1))
    # Each end of an edge makes a flag with each of the edge's two faces.
    return np.column_stack([corner.repeat(2), edge.repeat(2), faces_of_edge[edge].ravel()])


def _neighbours(members: Ints) -> Ints | None:
    """The flag across each wall, as [wall, flag], or None unless every wall has two flags."""
    across = np.empty((3, len(members)), dtype=np.int64)
    for wall in range(3):
        other_members = np.delete(members, wall, axis=1)
        _, wall_number = number_rows(other_members)
        if not len(wall_number) or (np.bincount(wall_number) != 2).any():
            return None
        pairs = np.argsort(wall_number, kind="stable").reshape(-1, 2)
        across[wall, pairs] = pairs[:, ::-1]
    return across


def _centres(corners: Floats, members: Ints) -> Floats:
    """The centroids a₀, a₁ and a₂ of each flag's members, as [flag, member, axis]."""
    equal = np.ones(len(members))
    corner = corners[members[:, CORNER]]
    midpoint = _group_means(members[:, EDGE], corner, equal)

    # The triangles from the mean of a face's corners to its flags' half edges make up the face.
    inner = _group_means(members[:, FACE], corner, equal)
    areas = np.linalg.norm(np.cross(corner - inner, midpoint - inner), axis=1)
    centroid = _group_means(members[:, FACE], (corner + midpoint + inner) / 3, areas)
    return np.stack([corner, midpoint, centroid], axis=1)


def _group_means(group: Ints, points: Floats, weights: Floats) -> Floats:
    """For each of the points [point, axis], the weighted mean of all those in its group."""
    sums = np.column_stack([np.bincount(group, weights * x) for x in points.T])
    return sums[group] / np.bincount(group, weights)[group, None]


def _poles(triangles: Floats) -> Floats:
    """The p for which p · x = 1 is the plane of each triangle [triangle, vertex, axis]."""
    return np.linalg.solve(triangles, np.ones(3))


def _warp(body: Polyhedron, centres: Floats, face: Ints) -> float:
    """How far the body, or a face's own corners, lie from the plane of the face's largest flag."""
    by_size = np.argsort(-np.abs(np.linalg.det(centres)))
    _, largest, plane = np.unique(face[by_size], return_index=True, return_inverse=True)
    poles = _poles(centres[by_size[largest]])
    corner_heights = (poles[plane] * centres[by_size, CORNER]).sum(axis=1)
    heights = np.append(corner_heights, body.support(poles))
    return float(np.abs(heights - 1).max())


def _weight_samples(centres: Floats, f: Operator | None) -> Floats:
    """f over its largest value, as [flag, point], at points that lie alike in every flag's cell."""
    if f is None:
        return np.ones((len(centres), 1))
    count = 1 + WEIGHT_SAMPLES // len(centres)
    # The fourth barycentric coordinate is that of the origin.
    barycentric = np.random.default_rng(0).dirichlet(np.ones(4), count)[:, :3]
    values = f(barycentric @ centres)
    return values / values.max()


def _orbits(centres: Floats, samples: Floats, allowed: float) -> tuple[Ints, float]:
    """Each flag's orbit, and the sum of the distances by which the symmetries used are off.

    A symmetry of a round body is orthogonal, and is known by where it takes one flag. So this tries
    the maps from the largest flag to each flag that is congruent to it, and has its weight.
    """
    count = len(centres)
    largest = np.abs(np.linalg.det(centres)).argmax()
    grams = centres @ centres.swapaxes(1, 2)
    is_congruent = np.abs(grams - grams[largest]).max(axis=(1, 2)) <= 10 * allowed
    has_same_weight = np.abs(samples - samples[largest]).max(axis=1) <= WEIGHT_ROUNDING

    # A flag's three centres are one point of the tree, with nine coordinates.
    tree = KDTree(centres.reshape(-1, 9))
    orbit = np.arange(count)
    mismatch = 0.0
    for target in np.flatnonzero(is_congruent & has_same_weight):
        if orbit[target] == orbit[largest]:
            continue
        moved = centres @ np.linalg.solve(centres[largest], centres[target])
        distances, images = tree.query(moved.reshape(-1, 9), p=np.inf)
        is_symmetry = distances.max() <= allowed and len(set(images)) == count
        if is_symmetry and np.abs(samples[images] - samples).max() <= WEIGHT_ROUNDING:
            merged = _components(count, orbit, orbit[images])
            orbit = merged[orbit]
            mismatch += distances.max()
    _, consecutive = np.unique(orbit, return_inverse=True)
    return consecutive, mismatch
