"""The terms tᵢ Kᵢ of a Minkowski sum, whose support function is Σ tᵢ hᵢ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._numerics.affine import AffineMap, rounded
from ..._numerics.arrays import Floats
from ..domain import Domain, Rounded
from ..polytope import convex_hull
from .function import SupportFunction

# Corners are added pair by pair up to so many pairs, which bounds the memory.
MOST_PAIRS = 10**6
# A few operations change a number by less than this share.
ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Term:
    """A positive multiple of the image of a domain, or of the body of a user's function.

    The map may be singular, or lead to another dimension. Only a domain's has a shift.
    """

    factor: float
    part: Domain | SupportFunction
    affine: AffineMap

    @classmethod
    def of(cls, part: Domain | SupportFunction) -> "Term":
        """The part as it is."""
        return cls(1.0, part, AffineMap.identity(part.dimension))

    @cached_property
    def own_matrix(self) -> Floats:
        """The map's matrix in floats. For a domain it starts from the round image."""
        if isinstance(self.part, SupportFunction):
            return rounded(self.affine.matrix)
        return self.affine.times(self.part.frame.stretch)

    def own_support(self, normals: Floats) -> Floats:
        """That of the image, with no factor, about a domain's centre. Any vector may be 0."""
        directions = normals @ self.own_matrix
        if isinstance(self.part, SupportFunction):
            return self.part(directions)
        return support_at(self.part, directions)

    def as_rounded(self) -> Rounded | None:
        """The image, with no factor, if it is a polytope plus a ball."""
        own = self.part.as_rounded() if isinstance(self.part, Domain) else None
        if own is None:
            return None
        matrix = rounded(self.affine.matrix)
        gram = matrix @ matrix.T
        keeps_balls = np.allclose(gram, gram[0, 0] * np.eye(len(gram)), 0, ROUNDING * gram[0, 0])
        if own.radius > 0 and not keeps_balls:
            return None
        return Rounded(self.affine(own.centres), own.radius * float(np.sqrt(gram[0, 0])))


def support_at(domain: Domain, directions: Floats) -> Floats:
    """The round image's support function, at vectors that a singular map may have made 0."""
    return np.where(directions.any(axis=1), domain.support(without_zeros(directions)), 0)


def without_zeros(directions: Floats) -> Floats:
    """Any point is the farthest along a vector that is 0, so another may take its place."""
    return np.where(directions.any(axis=1, keepdims=True), directions, 1.0)


def centre_of(terms: Sequence[Term], d: int) -> Floats:
    """The sum of the domains' centres. It is kept apart, so a distant domain keeps its digits."""
    centres = (
        term.factor * term.affine(term.part.frame.centre)
        for term in terms
        if isinstance(term.part, Domain)
    )
    return sum(centres, np.zeros(d))


def centred_support(terms: Sequence[Term], normals: Floats) -> Floats:
    """The sum's support function about `centre_of`, at vectors [direction, axis]."""
    return sum((term.factor * term.own_support(normals) for term in terms), np.zeros(len(normals)))


def has_function(terms: Sequence[Term]) -> bool:
    """Whether a term is known only by the values of a user's function."""
    return any(isinstance(term.part, SupportFunction) for term in terms)


def as_rounded(terms: Sequence[Term], d: int) -> Rounded | None:
    """The sum as a polytope plus a ball, if every term is one."""
    centres = np.zeros((1, d))
    radius = 0.0
    for term in terms:
        own = term.as_rounded()
        if own is None or len(centres) * len(own.centres) > MOST_PAIRS:
            return None
        pairs = (centres[:, None] + term.factor * own.centres).reshape(-1, d)
        centres = convex_hull(pairs).corners if rank_of(pairs) == d else np.unique(pairs, axis=0)
        radius += term.factor * own.radius
    return Rounded(centres, radius)


def rank_of(points: Floats) -> int:
    """The dimension of their hull, as far as the rounding of each coordinate lets it be told."""
    sizes = np.abs(points).max(axis=0)
    scaled = (points - points[0]) / np.where(sizes > 0, sizes, 1)
    return int(np.linalg.matrix_rank(scaled, tol=ROUNDING * np.sqrt(points.size)))
