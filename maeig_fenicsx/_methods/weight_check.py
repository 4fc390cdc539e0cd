"""A stage's answer, held against the weight as the user gave it.

A stage solves with a blurred weight f_σ in place of a rough f. Its u is a trial function for the
true problem all the same. So u is scaled to meet the constraint with f itself, under a rule that is
far finer than the stage's and unrelated to it. The Rayleigh quotient λ = ∫ |u| det D²u / ∫ f |u| g
then changes by a known factor. For a power, what is left of the blur is of second order.
"""

from dataclasses import replace

import numpy as np

from .._problems.problem import moments, scale_to_level
from .._runtime.parallel import share, total
from .._weights.blur import Comparison
from .._weights.weight import StageWeight
from .case import Case
from .estimates import CORRECTION_SHARE, StageValue, Terms
from .method import weight_exponent
from .states import Approximation

BLURRING = "blurring of the weight"


def checked(
    case: Case, value: StageValue, u: Approximation, weight: StageWeight
) -> tuple[StageValue, Terms]:
    """The stage's value for the true weight, and the errors that the weight leaves in it."""
    if not weight.blur:
        return value, quadrature_terms(case, weight)
    factor = _factor_for_true_weight(case, u, weight.blur.comparison)
    corrected = replace(
        value,
        eigenvalue=factor * value.eigenvalue,
        second=factor * value.second,
        correction=factor - 1,
    )
    terms = {BLURRING: CORRECTION_SHARE * abs(factor - 1)}
    return corrected, terms | quadrature_terms(case, weight)


def quadrature_terms(case: Case, weight: StageWeight) -> Terms:
    """The error in λ that comes of the share of the weight that a stage's rule gets wrong."""
    exponent = weight_exponent(case.problem, case.domain.dimension)
    return {"quadrature of the weight": exponent * weight.wrong_share}


def _factor_for_true_weight(case: Case, approximation: Approximation, rule: Comparison) -> float:
    """The quotient with f, over that with f_σ. Every rank must call this."""
    comm = case.comm
    problem = case.problem
    mine = share(comm, len(rule.points))
    blurred = rule.blurred[mine]
    exact = rule.exact[mine]
    u = np.fmin(approximation.values_at(rule.points[mine]), 0)

    level = float(total(comm, blurred @ problem.G(u)))
    scale = scale_to_level(comm, problem, level, u, exact)
    sums = [blurred @ moments(problem, u), exact @ moments(problem, scale * u)]
    moment, true_moment = total(comm, sums)
    return float(scale ** (case.domain.dimension + 1) * moment / true_moment)
