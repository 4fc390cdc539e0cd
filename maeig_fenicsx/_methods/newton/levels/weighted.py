"""The volume V = ∫ f dx of the level sets, for a weight f: what is alike in either dimension.

A level set's boundary point with the normal θ is x = ∇h. So a change δh gives

    δV = ∫ f(x) det W δh dθ.

With δh = ∂h/∂s that is V′(s), and V is its integral from the top. The second derivative is

    ∫ (f tr W + det W ∂f/∂n) φ ψ − f cof W ∇φ · ∇ψ dθ      in space,

and the same with 1 for both tr W and cof W in the plane. weighted_circle.py and weighted_sphere.py
evaluate these. This file also chooses the form in which each stage takes the weight, and how many
points its rule needs for that.
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from ...._numerics.arrays import Floats, Operator
from ...._runtime.errors import Breakdown
from ...._runtime.parallel import Comm
from ...._runtime.together import fail_together
from ...._weights.survey import SMOOTH_TAIL
from ...._weights.weight import Weight
from .energy import Candidate, Energy, SecondVariation
from .measure import Measure
from .profiles import DIFFERENCE, Profiles

# The rest of these are fixed by benchmarks/hard_weights.py.
# A rule has points enough to integrate all but at most this share of a smooth weight.
RESOLVED = 1e-4
# A smooth weight needs a rule's usual points once for each so many decades of its range,
DECADES = 2
# and at most so many times. A rough one needs them so many times.
STEEP_OVERSAMPLING = 3
ROUGH_OVERSAMPLING = 2
# f is raised to this share of its mean, times the power 2/3 of the stage's error.
FLOOR = 3.0
# The innermost levels' energy is raised so far that this costs this share of what the floor does.
INNER_SHARE = 0.125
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


def rule_degree(levels: float, directions: float) -> float:
    """The degree across the domain, for so many levels and directions round a great circle."""
    return min(DEGREE_PER_LEVEL * levels, DEGREE_PER_DIRECTION * directions)


def oversampling_for(weight: Weight) -> int:
    """How many times its usual points a rule needs.

    The second derivative is that of the exact integrals. So Newton's method converges only if the
    rule integrates f well, even at a stage whose own error is large.
    """
    if not weight.is_smooth:
        return ROUGH_OVERSAMPLING
    decades = np.log10(weight.largest / max(weight.least, 1e-100 * weight.largest))
    return int(np.clip(round(decades / DECADES), 1, STEEP_OVERSAMPLING))


def degree_to_resolve(weight: Weight, error: float) -> float:
    """The degree across the domain that a rule needs for a smooth weight, at this stage's error."""
    return weight.degree(np.clip(error, SMOOTH_TAIL, RESOLVED))


class RaisedWeight:
    """The weight for a rule of this degree, with a floor that suits a stage of this error.

    Where f vanishes, u is flat, and nothing holds its level sets in place. So the steps are taken
    with f + ε, and with more energy in the innermost levels. λ is then corrected for both to first
    order, which leaves about ε^(3/2).
    """

    def __init__(self, comm: Comm, weight: Weight, degree: float, error: float) -> None:
        self._comm = comm
        self._weight = weight
        self.degree = degree
        self.taken = weight.for_rule(degree)
        self._floor = max(FLOOR * error ** (2 / 3) * weight.felt_mean - weight.least, 0.0)

    def raise_in(self, plain: Energy, measure: WeightedMeasure) -> Energy:
        """A stage's energy with the raised weight, which `measure` integrates."""
        # Raising the energy inside s adds about s^(d+2) to log λ.
        error = (self._floor / self._weight.felt_mean) ** (3 / 2)
        least_s = (INNER_SHARE * error) ** (1 / (plain.directions.dimension + 2))
        return replace(plain, measure=measure, least_s=max(plain.least_s, least_s))

    def raised(self, y: Floats) -> Floats:
        """f + ε at the points y. Every rank must call this."""
        return self._values(y) + self._floor

    def correction(self, last: Candidate) -> float:
        """The factor by which one Newton step for f itself would change this candidate's λ."""
        if not self._floor:
            return 1.0
        measure = last.energy.measure
        assert isinstance(measure, WeightedMeasure)
        energy = replace(last.energy, measure=measure.with_weight(self._values), least_s=0.0)
        lowered = Candidate(energy, last.c, last.top)
        variation = SecondVariation(last)
        step = variation.solve(-lowered.gradient, negligible=1e-14, forcing=1e-3)
        return lowered.eigenvalue_after(step) / last.eigenvalue

    def _values(self, y: Floats) -> Floats:
        """All ranks break down if f has failed on any.

        A NaN would not do that, since in the plane no sum over the ranks carries it to the others.
        """
        values = self.taken.f(y)
        with fail_together(self._comm):
            if self._weight.fault:
                raise Breakdown("the weight has a fault")
        return values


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
