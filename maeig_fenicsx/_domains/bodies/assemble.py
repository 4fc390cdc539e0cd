"""The most exact `Domain` that the terms of a Minkowski sum allow."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._numerics import sampled_support
from ..._numerics.arrays import Floats
from ..._numerics.frame import Frame
from ..._runtime.errors import InputError
from ..convex.precision import LARGEST_SIZE, SMALLEST_SIZE
from ..domain import Domain
from ..polytope import computed_hull
from .function import SupportFunction, describe_direction
from .images import TESTED_DIRECTIONS, require_convex
from .polyhedral import found_polyhedron
from .sums import PlaneSum, SolidSum
from .terms import Term, as_rounded, centred_support, has_function


class NoInterior(InputError):
    """The sum is a point, or is flat."""


def domain_of(terms: Sequence[Term], d: int) -> Domain:
    """The sum of these terms. Raises `InputError` unless it is convex and has an interior."""
    _require_sane(terms, d)
    exact = _multiple(terms) or _polytope(terms, d)
    if exact is not None:
        return exact
    frame = _frame(terms, d)
    if d == 2:
        return PlaneSum(terms, frame)
    solid = SolidSum(terms, frame)
    polyhedron = found_polyhedron(solid) if has_function(terms) else None
    return polyhedron or solid


def _require_sane(terms: Sequence[Term], d: int) -> None:
    """Each function is convex, as far as even directions show, and the sum's size is in range."""
    # Formulas are likeliest to fail on the axes.
    axes = np.vstack([np.eye(d), -np.eye(d)])
    directions = np.vstack([axes, sampled_support.spread_directions(d, TESTED_DIRECTIONS[d])])
    for _, part in terms:
        if isinstance(part, SupportFunction):
            part(directions)
            require_convex(part, directions, sampled_support.noise_of(part, d), np.eye(d))

    heights = centred_support(terms, axes)
    size = (heights[:d] + heights[d:]).max()
    is_point = size <= sampled_support.FLAT * sampled_support.EPSILON * np.abs(heights).max()
    if is_point and np.isfinite(size):
        raise _no_interior(axes[0])
    if not SMALLEST_SIZE <= size <= LARGEST_SIZE and not _is_as_given(terms):
        raise InputError(f"The body is {size:.1e} across. Rescale it to between 1e-30 and 1e30.")


def _is_as_given(terms: Sequence[Term]) -> bool:
    """Whether the sum is one domain, which has passed the checks on domains."""
    return len(terms) == 1 and terms[0].factor == 1 and isinstance(terms[0].part, Domain)


def _multiple(terms: Sequence[Term]) -> Domain | None:
    """The sum, if it is one domain, or a multiple that is of the domain's own family."""
    factor, part = terms[0]
    if len(terms) > 1 or not isinstance(part, Domain):
        return None
    return part if factor == 1 else part.scaled(factor)


def _polytope(terms: Sequence[Term], d: int) -> Domain | None:
    """The sum, if all its terms are polytopes."""
    rounded = as_rounded(terms, d)
    if rounded is None or rounded.radius > 0:
        return None
    dent = sum(part.dent for _, part in terms if isinstance(part, Domain))
    return computed_hull(rounded.centres, dent)


def _frame(terms: Sequence[Term], d: int) -> Frame:
    try:
        return sampled_support.frame_of(partial(centred_support, terms), d)
    except sampled_support.Flat as fault:
        raise _no_interior(fault.direction) from None


def _no_interior(direction: Floats) -> NoInterior:
    return NoInterior(
        f"The body has no interior: its width h(n) + h(−n) in the direction "
        f"{describe_direction(direction)} is zero, or is lost in the errors of h. A point or a "
        "flat body can be added to another, but not solved on."
    )
