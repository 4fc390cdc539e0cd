"""The most exact `Domain` that the terms of a Minkowski sum, and the map outside it, allow."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._numerics import sampled_support
from ..._numerics.affine import AffineMap, Exact, exact, rounded
from ..._numerics.arrays import Floats
from ..._numerics.frame import Frame
from ..._runtime.errors import InputError
from ..._runtime.limits import LARGEST_SIZE, SMALLEST_SIZE
from ..affine_image import AffineImage
from ..domain import Domain
from ..polytope import computed_hull
from .combination import Combination
from .function import SupportFunction, describe_direction
from .images import TESTED_DIRECTIONS, require_convex
from .polyhedral import found_polyhedron
from .sums import PlaneSum, SolidSum
from .terms import Term, as_rounded, centred_support, has_function, rank_of

# A term is far beyond so many times its own size from the origin. A nearer one loses about a digit.
FAR = 16


class NoInterior(InputError):
    """The sum is a point, or is flat."""


def domain_of(body: Combination) -> Domain:
    """The body's domain. Raises `InputError` unless it is convex and has an interior."""
    d = body.dimension
    terms, shift = _drawn_in(body.terms, d)
    affine = body.outer.after(AffineMap.identity(d).moved(shift))
    domain = sum_of(terms, d)
    if not affine.is_identity:
        _require_in_range(domain, affine)
        domain = BodyImage(domain, affine, body)
    if body.embedding:
        domain = copy.copy(domain)
        domain.embedding = body.embedding
    return domain


class BodyImage(AffineImage):
    """The domain of a `body` that has an outer map, or far terms."""

    def __init__(self, original: Domain, affine: AffineMap, body: Combination) -> None:
        super().__init__(original, affine)
        self.body = body


def sum_of(terms: Sequence[Term], d: int) -> Domain:
    """The sum of these terms, where they lie."""
    _require_sane(terms, d)
    if shape := _multiple(terms) or _polytope(terms, d):
        return shape
    frame = _frame(terms, d)
    if d == 2:
        return PlaneSum(terms, frame)
    solid = SolidSum(terms, frame)
    polyhedron = found_polyhedron(solid) if has_function(terms) else None
    return polyhedron or solid


def _drawn_in(terms: Sequence[Term], d: int) -> tuple[list[Term], Exact]:
    """The terms with each far polytope moved to the origin, and the shift that undoes that.

    Their corners will be multiplied and added, which rounds them in proportion to their distance.
    """
    total = exact(np.zeros(d))
    if _is_as_given(terms):
        return list(terms), total
    near = []
    for term in terms:
        polytope = term.part.as_polytope() if isinstance(term.part, Domain) else None
        if polytope is None:
            near.append(term)
            continue
        corner = term.affine.matrix @ exact(polytope.corners[0])
        extents = np.abs(term.own_matrix).sum(axis=1)
        shift = np.where(np.abs(rounded(corner)) > FAR * extents, corner, 0)
        near.append(replace(term, affine=term.affine.moved(-shift)))
        total = total + exact(term.factor) * shift
    return near, total


def _require_in_range(domain: Domain, affine: AffineMap) -> None:
    """The domain's image can be held in floating point."""
    stretch = affine.times(domain.frame.stretch)
    _require_size(2 * np.abs(stretch).sum(axis=1).max())
    if not np.isfinite(affine(domain.frame.centre)).all():
        raise InputError("The body lies beyond the range of floating point. Move it nearer.")
    # With rows of one size, a needle along an axis is not singular, since it loses no digits.
    rows = stretch / np.abs(stretch).max(axis=1, keepdims=True).clip(SMALLEST_SIZE**2)
    directions, lengths, _ = np.linalg.svd(rows)
    if lengths[-1] < sampled_support.FLAT * sampled_support.EPSILON:
        raise _no_interior(directions[:, -1] / np.abs(stretch).max(axis=1).clip(SMALLEST_SIZE**2))


def _require_size(size: float) -> None:
    if not SMALLEST_SIZE <= size <= LARGEST_SIZE:
        raise InputError(f"The body is {size:.1e} across. Rescale it to between 1e-30 and 1e30.")


def _require_sane(terms: Sequence[Term], d: int) -> None:
    """Each function is convex, as far as even directions show, and the sum's size is in range."""
    for term in terms:
        if isinstance(term.part, SupportFunction):
            _require_support_function(term.part)

    axes = np.vstack([np.eye(d), -np.eye(d)])
    heights = centred_support(terms, axes)
    size = (heights[:d] + heights[d:]).max()
    is_point = size <= sampled_support.FLAT * sampled_support.EPSILON * np.abs(heights).max()
    if is_point and np.isfinite(size):
        raise _no_interior(axes[0])
    if not _is_as_given(terms):
        _require_size(size)


def _require_support_function(h: SupportFunction) -> None:
    d = h.dimension
    # Formulas are likeliest to fail on the axes.
    axes = np.vstack([np.eye(d), -np.eye(d)])
    directions = np.vstack([axes, sampled_support.spread_directions(d, TESTED_DIRECTIONS[d])])
    h.require_pointwise(directions)
    require_convex(h, directions, sampled_support.noise_of(h, d), np.eye(d))


def _is_as_given(terms: Sequence[Term]) -> bool:
    """Whether the sum is one domain, which has passed the checks on domains."""
    return _only_domain(terms) is not None and terms[0].factor == 1


def _only_domain(terms: Sequence[Term]) -> Domain | None:
    """The domain of which the sum is a multiple, if there is one."""
    if len(terms) != 1:
        return None
    (term,) = terms
    return term.part if isinstance(term.part, Domain) and term.affine.is_identity else None


def _multiple(terms: Sequence[Term]) -> Domain | None:
    """The sum, if it is one domain, or a multiple that is of the domain's own family."""
    part = _only_domain(terms)
    if part is None:
        return None
    return part if terms[0].factor == 1 else part.scaled(terms[0].factor)


def _polytope(terms: Sequence[Term], d: int) -> Domain | None:
    """The sum, if all its terms are polytopes and it is not flat."""
    whole = as_rounded(terms, d)
    if whole is None or whole.radius > 0 or rank_of(whole.centres) < d:
        return None
    dent = sum(term.part.dent for term in terms if isinstance(term.part, Domain))
    return computed_hull(whole.centres, dent)


def _frame(terms: Sequence[Term], d: int) -> Frame:
    try:
        return sampled_support.frame_of(partial(centred_support, terms), d)
    except sampled_support.Flat as fault:
        raise _no_interior(fault.direction) from None


def _no_interior(direction: Floats) -> NoInterior:
    return NoInterior(
        f"The body has no interior: its width H(n) + H(−n) in the direction "
        f"{describe_direction(direction)} is zero, or is lost in the errors of H. A point or a "
        "flat body can be added to another, but not solved on."
    )
