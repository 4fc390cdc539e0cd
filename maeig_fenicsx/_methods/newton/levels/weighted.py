"""The volume V = ∫ f dx of the level sets, for a weight f: what is alike in either dimension.

A level set's boundary point with the normal θ is x = ∇h. So a change δh gives

    δV = ∫ f(x) det W δh dθ.

With δh = ∂h/∂s that is V′(s), and V is its integral from the top. The second derivative is

    ∫ (f tr W + det W ∂f/∂n) φ ψ − f cof W ∇φ · ∇ψ dθ      in space,

and the same with 1 for both tr W and cof W in the plane. weighted_circle.py and weighted_sphere.py
evaluate these. This file also chooses the form in which each stage takes the weight.
"""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...._numerics.arrays import Floats, Operator
from ...._runtime.errors import Breakdown
from ...._runtime.parallel import Comm
from ...._runtime.together import fail_together
from ...._weights.weight import Weight
from .energy import Candidate, SecondVariation
from .measure import Measure
from .profiles import Profiles

# The step of the difference quotient for ∂f/∂n, on the round domain.
DIFFERENCE = 1e-6
# A stage takes a smooth weight as it is if it misses no more than this share of it.
RESOLVED = 3e-3
# Otherwise the weight is blurred to this width, over the degree that the stage's rule integrates.
BLUR_WIDTH = 3.0
# The correction for that blur is taken to be wrong by at least this share of itself.
DOUBTED_CORRECTION = 0.15
# A rule on the levels integrates about this degree across the domain for each level,
DEGREE_PER_LEVEL = 2.0
# and one in θ integrates about this degree for each point round a great circle.
DEGREE_PER_DIRECTION = 0.7


class WeightedMeasure(Measure):
    """A quadrature rule for the weight `f`, a function of points [..., axis]."""

    has_exact_gradient = False
    f: Operator

    def with_weight(self, f: Operator) -> Self:
        """The same rule for another weight."""
        other = copy(self)
        other.f = f
        return other


class StageWeight(NamedTuple):
    """The weight as one stage takes it."""

    #: The f that the steps are taken with.
    f: Operator
    #: If that is blurred, a closer one that may be negative, to which λ is then corrected.
    sharper: Operator | None
    #: The share of the weight that the stage gets wrong, where the stages' trend need not show it.
    wrong_share: float


def stage_weight(comm: Comm, weight: Weight, levels: int, directions: float) -> StageWeight:
    """The weight for a rule with so many levels, and so many directions round a great circle."""
    degree = min(DEGREE_PER_LEVEL * levels, DEGREE_PER_DIRECTION * directions)
    unresolved = weight.unresolved(degree)
    if weight.is_smooth and unresolved <= RESOLVED:
        return StageWeight(partial(_values_or_breakdown, comm, weight), None, unresolved)
    width = BLUR_WIDTH / degree
    with fail_together(comm):
        blur = weight.blur
    return StageWeight(blur.blurred(width), blur.sharpened(width), blur.sampling_error)


def _values_or_breakdown(comm: Comm, weight: Weight, y: Floats) -> Floats:
    """f at the points y. Every rank must call this, and all break down if f has failed on any.

    A NaN would not do that, since in the plane no sum over the ranks carries it to the others.
    """
    values = weight.at(y)
    with fail_together(comm):
        if weight.fault:
            raise Breakdown("the weight has a fault")
    return values


def correction_for_blur(blurred: Candidate, sharper: Operator) -> float:
    """The factor by which λ changes from a blurred weight to a sharper one, after one Newton step.

    The sharper one is negative in places, so more steps could run away.
    """
    measure = blurred.energy.measure
    assert isinstance(measure, WeightedMeasure)
    energy = replace(blurred.energy, measure=measure.with_weight(sharper))
    sharp = Candidate(energy, blurred.c, blurred.top)
    variation = SecondVariation(sharp, curved_like=blurred)
    step = variation.solve(-sharp.gradient, negligible=1e-12, forcing=1e-4)
    return sharp.eigenvalue_after(step) / blurred.eigenvalue


def volumes_from_slopes(profiles: Profiles, areas: Floats, c: Floats) -> Floats:
    """V on each level, from its derivative by h, which is the load `areas` [..., level]."""
    by_shape = areas.reshape(-1, len(profiles.s)).T @ c.reshape(-1, profiles.size)
    slopes = np.einsum("lk,kl->l", by_shape, profiles.slopes)
    return profiles.antiderivative @ slopes


def outward_slope(f: Operator, x: Floats, values: Floats, normals: Floats) -> Floats:
    """The derivative of f along the normals, at points where it has these values.

    The difference is taken inwards, where f is defined.
    """
    return (values - f(x - DIFFERENCE * normals)) / DIFFERENCE
