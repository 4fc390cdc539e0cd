"""The terms tᵢ Kᵢ of a Minkowski sum, whose support function is Σ tᵢ hᵢ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Floats
from ..domain import Domain, Rounded
from ..polytope import convex_hull
from .function import SupportFunction

# Corners are added pair by pair up to so many pairs, which bounds the memory.
MOST_PAIRS = 10**6


class Term(NamedTuple):
    """A positive multiple of a domain, or of the body of a user's function."""

    factor: float
    part: Domain | SupportFunction


def centre_of(terms: Sequence[Term], d: int) -> Floats:
    """The sum of the domains' centres. It is kept apart, so a distant domain keeps its digits."""
    centres = (factor * part.frame.centre for factor, part in terms if isinstance(part, Domain))
    return sum(centres, np.zeros(d))


def centred_support(terms: Sequence[Term], normals: Floats) -> Floats:
    """The sum's support function about `centre_of`, at vectors [direction, axis] other than 0."""
    total = np.zeros(len(normals))
    for factor, part in terms:
        if isinstance(part, Domain):
            total += factor * part.support(normals @ part.frame.stretch)
        else:
            total += factor * part(normals)
    return total


def has_function(terms: Sequence[Term]) -> bool:
    """Whether a term is known only by the values of a user's function."""
    return any(isinstance(part, SupportFunction) for _, part in terms)


def as_rounded(terms: Sequence[Term], d: int) -> Rounded | None:
    """The sum as a polytope plus a ball, if every term is one."""
    centres = np.zeros((1, d))
    radius = 0.0
    for factor, part in terms:
        rounded = part.as_rounded() if isinstance(part, Domain) else None
        if rounded is None or len(centres) * len(rounded.centres) > MOST_PAIRS:
            return None
        pairs = (centres[:, None] + factor * rounded.centres).reshape(-1, d)
        is_solid = np.linalg.matrix_rank(pairs - pairs[0]) == d
        centres = convex_hull(pairs).corners if is_solid else np.unique(pairs, axis=0)
        radius += factor * rounded.radius
    return Rounded(centres, radius)
