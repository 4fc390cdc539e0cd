"""What a body is made of, and the operations on that. They only keep the terms, and round none."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._numerics.affine import AffineMap, exact, rounded
from ..._numerics.arrays import Floats
from ..._numerics.embedding import XY_PLANE, Embedding
from ..._runtime.errors import InputError, InputNote
from ..._runtime.log import warn
from .terms import Term, centre_of, centred_support

PLANE_TERM_IN_SPACE = (
    "A body of two coordinates was added to a flat one in space, and was laid in that one's plane. "
    "To place it yourself, multiply it by a matrix of three rows first."
)


@dataclass(frozen=True)
class Combination:
    """The image of the sum of the `terms` under the invertible map `outer`.

    A flat body that was given in space has two coordinates, and an `embedding` of those.
    """

    terms: tuple[Term, ...]
    outer: AffineMap
    embedding: Embedding | None = None

    @property
    def dimension(self) -> int:
        """The number of its coordinates."""
        return len(self.outer.shift)

    def support(self, normals: Floats) -> Floats:
        """The support function at vectors [direction, axis]."""
        return normals @ self._centre + centred_support(self._distributed.terms, normals)

    @cached_property
    def _centre(self) -> Floats:
        """The point about which `centred_support` holds for the distributed terms."""
        return centre_of(self._distributed.terms, self.dimension) + rounded(self.outer.shift)

    def in_space(self) -> "Combination":
        """A flat body that has an embedding, in the three coordinates of that."""
        if self.embedding is None:
            return self
        lift = AffineMap.linear(self.embedding.axes.T).moved(exact(self.embedding.origin))
        return replace(self, embedding=None)._under(lift)

    def plus(self, other: "Combination") -> "Combination":
        """The Minkowski sum. It is flat if both are, in parallel planes."""
        one, other = _in_same_coordinates(self, other)
        if not np.array_equal(one.outer.matrix, other.outer.matrix):
            one = one._distributed
            other = other._distributed
        return replace(one, terms=one.terms + other.terms, outer=one.outer.moved(other.outer.shift))

    def times(self, factor: float) -> "Combination":
        """The multiple by a factor t ≥ 0."""
        terms = (replace(term, factor=factor * term.factor) for term in self.terms)
        embedding = self.embedding and replace(
            self.embedding, origin=factor * self.embedding.origin
        )
        return Combination(
            tuple(term for term in terms if term.factor > 0),
            AffineMap(self.outer.matrix, exact(factor) * self.outer.shift),
            embedding,
        )

    def negated(self) -> "Combination":
        """The reflection in the origin."""
        embedding = self.embedding and replace(self.embedding, origin=-self.embedding.origin)
        return replace(self, embedding=embedding)._under(AffineMap.linear(-np.eye(self.dimension)))

    def moved(self, vector: Floats) -> "Combination":
        """The translate. A flat body in space takes a vector of space, or one of its plane."""
        if self.embedding and len(vector) == 3:
            across, along = _parts_of(vector, self.embedding)
            embedding = replace(self.embedding, origin=self.embedding.origin + across)
            return replace(self, embedding=embedding).moved(along)
        return replace(self, outer=self.outer.moved(exact(vector)))

    def image(self, matrix: Floats) -> "Combination":
        """The image under a matrix. A flat one in space gets an embedding, if it has an area."""
        rows, columns = matrix.shape
        if columns == self.dimension:
            if (rows, columns) != (3, 2):
                return self._under(AffineMap.linear(matrix))
            return self._flat_image(matrix, np.zeros(3))
        assert self.embedding
        if rows == 2:
            return self.in_space()._under(AffineMap.linear(matrix))
        return self._flat_image(matrix @ self.embedding.axes.T, matrix @ self.embedding.origin)

    def _flat_image(self, matrix: Floats, origin: Floats) -> "Combination":
        """The image under x ↦ origin + matrix @ x, from the plane into space."""
        axes = _axes_along(matrix)
        warp = self.embedding.warp if self.embedding else 0.0
        embedding = Embedding(np.zeros(3), axes, warp)
        in_plane = self._under(AffineMap.linear(axes).after(AffineMap.linear(matrix)))
        return replace(in_plane, embedding=embedding).moved(origin)

    def _under(self, affine: AffineMap) -> "Combination":
        """The image under any map, with the same embedding if it is still in the plane."""
        image = replace(self, outer=affine.after(self.outer))
        return image if image.outer.determinant else image._distributed

    @cached_property
    def _distributed(self) -> "Combination":
        """The same body, with the outer map's matrix in each term."""
        linear = self.outer.without_shift
        terms = tuple(replace(term, affine=linear.after(term.affine)) for term in self.terms)
        outer = AffineMap.identity(self.dimension).moved(self.outer.shift)
        return replace(self, terms=terms, outer=outer)


def _parts_of(vector: Floats, embedding: Embedding) -> tuple[Floats, Floats]:
    """A vector's part across a plane, and the two coordinates of its part along that."""
    along = embedding.axes @ vector
    return vector - along @ embedding.axes, along


def _axes_along(matrix: Floats) -> Floats:
    """Orthonormal rows that span its two columns. They are axes of space if they can be."""
    used_rows = np.flatnonzero(matrix.any(axis=1))
    return np.eye(3)[used_rows] if len(used_rows) == 2 else np.linalg.qr(matrix).Q.T


def _in_same_coordinates(one: Combination, other: Combination) -> tuple[Combination, Combination]:
    """Two terms in the coordinates of their sum, whose embedding the first one has."""
    if one.dimension == other.dimension == 2:
        if not (one.embedding and other.embedding):
            embedding = one.embedding or other.embedding
            if embedding and not np.array_equal(embedding.axes, XY_PLANE.axes):
                warn(PLANE_TERM_IN_SPACE, InputNote)
            return replace(one, embedding=embedding), other
        if one.embedding.is_parallel_to(other.embedding):
            return one.moved(other.embedding.origin), _in_plane(other, one.embedding)
    lifted = one.in_space(), other.in_space()
    if lifted[0].dimension != lifted[1].dimension:
        raise InputError(
            f"A body in {one.dimension}D cannot be added to one in {other.dimension}D. To lay a "
            "plane body in z = 0, write np.eye(3, 2) @ body."
        )
    return lifted


def _in_plane(flat: Combination, parallel: Embedding) -> Combination:
    """A flat body along the axes of a parallel plane. Its embedding's origin is left out."""
    assert flat.embedding
    if np.array_equal(flat.embedding.axes, parallel.axes):
        return flat
    return flat._under(AffineMap.linear(parallel.axes @ flat.embedding.axes.T))
