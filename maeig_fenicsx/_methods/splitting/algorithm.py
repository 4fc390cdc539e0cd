"""The scheme of Glowinski, Leung, Liu and Qian (arXiv:2008.08103): its start, and its time steps.

    the paper                                            here
    §3.3, the remark on (u₀, p₀)                         `dirichlet_start`
    §5.4, the start and the levels C_q of Bratu          `flat_start`, `levels_below`
    §3.3 to §3.5, the operator splitting                 `march`
    §3.3 and §3.5, the Rayleigh quotient                 `rayleigh_quotient`
    not in the paper: the march's fixed point, directly  `steady`

The paper's three algorithms differ only in g, which `problem` supplies: det D²u = λ f g(u), with
the constraint ∫ f G(u) = level. The paper has f = 1. Its g is |u| in §3.3, |u|ᵈ in §3.4, and
exp(−u) in §3.5.

u is an array over this rank's nodes, and p has a row of those for each entry of its upper triangle.
M, K and B are the matrices of `mass`, `elliptic` and `divergence` in `forms.py`, with the
coefficient A = εI + cof p. B belongs to order 2, and the paper has none. `operators.py` applies
them, and `method.py` runs a loop until its steps are small.

To change a step, edit its line here, or its form in `forms.py`. To change one from outside the
package, give it to `Scheme`, as docs/building.md shows.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._numerics import cone
from ..._numerics.anderson import Anderson
from ..._numerics.arrays import Floats
from ..._numerics.predictor import Predictor
from ..._problems.choice import at_level
from ..._problems.problem import Power, Problem
from ..._runtime.parallel import total
from .operators import Operators, Pair, clip
from .parameters import Parameters
from .space import EXACT

# It gives the pair that the next step starts from, which a caller of `iterate` may have changed.
type Edit = Callable[[Pair], Pair]

# The paper's ΔC on the unit disk.
LEVEL_STEP = 0.5
# The start solves det D²ψ = const with so many iterations, or to this change.
START_STEPS = 15
START_CHANGE = 1e-4
# By order, the iterations of `steady` that are mixed. Each costs two copies of u and p.
MIXED_ITERATES = {1: 16, 2: 8}
# In the mixing, p has this weight beside u, in units of the domain's squared length.
HESSIAN_WEIGHT = 0.1
# In the size of a step it has this share of that. The last of p's error lies at the boundary, and
# hardly touches u or λ.
HESSIAN_SHARE = 0.01


class Step(NamedTuple):
    """What one step has reached. `change` is its L² norm, in units of the size of u."""

    pair: Pair
    eigenvalue: float
    change: float


def unedited(pair: Pair) -> Pair:
    """The `Edit` that changes nothing."""
    return pair


def march(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair, edit: Edit
) -> Iterator[Step]:
    """The paper's operator splitting, without end. Each turn takes (uⁿ, pⁿ) to (uⁿ⁺¹, pⁿ⁺¹)."""
    tau = parameters.tau
    memory = np.exp(-parameters.gamma * tau)
    # These start each linear solve from the trend of the earlier ones, which changes no result.
    hessian = operators.hessian_near(pair.p, differences=2)
    predictor = Predictor(operators.space.comm, pair.u, differences=2)
    change = 0.0
    while True:
        u, p = pair
        # The solves are far more accurate than the last step was long.
        rtol = float(np.clip(1e-3 * change, 1e-14, 1e-9))

        # First Step (§4.2), the linear elliptic problem: (M + τK) z = (M − τB) uⁿ.
        # z is the paper's u^(n+1/3), or its u^(n+1/2) in §3.3.
        elliptic = operators.elliptic.at(pair, parameters.epsilon)
        z = elliptic.step(tau, predictor.guess(u), rtol)
        predictor.remember(u, z)

        # Second Step, for p (§4.3): the Hessian by double regularisation, and the projection,
        # pⁿ⁺¹ = P₊[e^(−γτ) pⁿ + (1 − e^(−γτ)) D²ₕz].
        new_p = operators.project(memory * p + (1 - memory) * hessian(z, rtol / (1 - memory)))

        # Second Step, for u (§4.4): the nearest point of the constraint, by SQP from uⁿ.
        # It ends with the Third Step, uⁿ⁺¹ = −|u^(n+2/3)|, or min(u^(n+2/3), 0) in §3.5.
        new_u = operators.normalise(problem, z, start=u)

        pair = Pair(new_u, new_p)
        change = operators.space.norm(new_u - u) / parameters.norm_of_u
        yield Step(pair, rayleigh_quotient(operators, problem, parameters, pair), change)
        pair = edit(pair)


def rayleigh_quotient(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair
) -> float:
    """λₕ = u·(K + B) u / (d u·M r), where r = −f g(u). This is the paper's λ_τ."""
    space = operators.space
    flux = operators.elliptic.at(pair, parameters.epsilon).flux()
    source = space.mass_times(operators.constraint.normal(problem, pair.u))
    energy, load = total(space.comm, [pair.u @ flux, pair.u @ source])
    return float(energy / (space.dimension * load))


def variational_quotient(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair
) -> float:
    """The same with D²ₕu in place of p, and with no B: the quotient that u minimises for a power.

    It is stationary at the solution, so it is a second opinion on λₕ, for the error estimate.
    """
    space = operators.space
    hessian = operators.hessian_near(pair.p)(pair.u, EXACT)
    elliptic = operators.elliptic.at(Pair(pair.u, hessian), parameters.epsilon)
    source = space.mass_times(operators.constraint.normal(problem, pair.u))
    energy, load = total(space.comm, [pair.u @ elliptic.stiffness_times(pair.u), pair.u @ source])
    return float(energy / (space.dimension * load))


def steady(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair, edit: Edit
) -> Iterator[Step]:
    """The march's fixed point, by iterating its own equations without end. They are

        K z + B u = α M r(u),    u = z + τ α r(u),    p = P₊[D²ₕz],

    where r = −f g, and the number α makes u meet the constraint. With τ = 0, α is d λₕ.
    """
    space = operators.space
    relaxation, accuracy = _damping(operators, parameters)
    weights = _weights_of_a_step(operators, parameters)
    mixer = Anderson(space.comm, weights.size, MIXED_ITERATES[operators.scheme.order])
    hessian = operators.hessian_near(pair.p)
    level = problem.level
    change = None
    mixed = pair
    while True:
        u, p = pair

        # The First Step, as a correction to u. It is rough, since the next one takes up the rest.
        residual, shift = _residual(operators, problem, parameters, pair)
        elliptic = operators.elliptic.at(pair, parameters.epsilon)
        corrected = u + elliptic.correction(residual, 1e-2 * accuracy)
        corrected = clip(problem, corrected) * space.interior

        # The Second and Third Steps, for u. Far from the constraint the SQP would fail, so u is
        # first scaled to the level at which the last normalisation left it.
        scale = operators.constraint.factor(problem, corrected, level)
        z = scale * (corrected - shift)
        new_u = operators.normalise(problem, scale * corrected, start=scale * corrected)
        level = operators.constraint.level(problem, new_u)

        # The Second Step, for p, which moves part of the way to P₊[D²ₕz].
        if change is None:
            change = space.norm(new_u - mixed.u) / parameters.norm_of_u
        rtol = max(0.05 * accuracy * min(change, 0.1), 1e-12)
        new_p = p + relaxation * (operators.project(hessian(z, rtol)) - p)

        # Anderson mixing combines the last few iterations, and may leave the cones of u and p.
        image = Pair(new_u, new_p).rows()
        step = weights * (image - mixed.rows())
        mixed = Pair.of_rows(mixer.mix(image.ravel(), step.ravel()).reshape(image.shape))
        reached = Pair(clip(problem, mixed.u), operators.project(mixed.p))

        change = _size_of_a_step(operators, step)
        yield Step(reached, rayleigh_quotient(operators, problem, parameters, reached), change)

        pair = edit(reached)
        # An edit that is smaller than a step does no more harm than an inexact solve.
        if pair is not reached and not _distance(operators, parameters, pair, reached) <= change:
            mixer.forget()
            change = None


def _residual(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair
) -> tuple[Floats, Floats]:
    """That of K z + B u = α M r, and u − z = τ α r. α makes the residual orthogonal to u."""
    space = operators.space
    elliptic = operators.elliptic.at(pair, parameters.epsilon)
    r = operators.constraint.normal(problem, pair.u)
    # With z = u − τ α r, the equation is (K + B) u = α (M + τK) r.
    source = space.mass_times(r) * space.interior
    if parameters.tau:
        source += parameters.tau * elliptic.stiffness_times(r)
    flux = elliptic.flux()
    top, bottom = total(space.comm, [pair.u @ flux, pair.u @ source])
    alpha = top / bottom
    return alpha * source - flux, parameters.tau * alpha * r


def _damping(operators: Operators, parameters: Parameters) -> tuple[float, float]:
    """The share of the way that p moves in `steady`, and a factor on its solves' tolerances."""
    if operators.scheme.order == 2:
        # The map from p to the next Hessian has eigenvalues from 1 − d to 0. This centres them.
        return 2 / (operators.space.dimension + 1), 1.0
    # Without B, uneven cells give the map eigenvalues that grow like 1/h. Very fine meshes
    # therefore need more damping, and far tighter solves.
    fineness = min(1.0, 200 * parameters.h / parameters.length)
    return fineness / 2, fineness**6


def _weights_of_a_step(operators: Operators, parameters: Parameters) -> Floats:
    """With these [row, node], the Euclidean norm of a step is its L² norm in units of u."""
    space = operators.space
    of_u = np.sqrt(space.shares) / parameters.norm_of_u
    of_p = HESSIAN_WEIGHT * parameters.length**2 * of_u
    return Pair(of_u, of_p + space.zero_tensor()).rows()


def _size_of_a_step(operators: Operators, step: Floats) -> float:
    squares = total(operators.space.comm, [row @ row for row in step])
    return float(np.sqrt(squares[0] + HESSIAN_SHARE**2 * squares[1:].sum()))


def _distance(operators: Operators, parameters: Parameters, one: Pair, other: Pair) -> float:
    difference = Pair(one.u - other.u, parameters.length**2 * (one.p - other.p))
    return operators.space.norm(difference.rows()) / parameters.norm_of_u


def dirichlet_start(operators: Operators, problem: Problem, parameters: Parameters) -> Pair:
    """The paper's start: u₀ is a multiple of the ψ₀ with det D²ψ₀ = 1, and p₀ = D²u₀."""
    pair = poisson_start(operators, problem, parameters)
    # With g = 1, `steady` finds ψ₀.
    constant = at_level(Power(0), operators.constraint.level(Power(0), pair.u))
    steps = steady(operators, constant, parameters, pair, unedited)
    for step in itertools.islice(steps, START_STEPS):
        if step.change < START_CHANGE:
            break
    u = operators.constraint.rescale(problem, step.pair.u)
    return with_hessian(operators, u, rtol=1e-8)


def poisson_start(operators: Operators, problem: Problem, parameters: Parameters) -> Pair:
    """The first step towards ψ₀, which is all that `steady` needs: Δu = f, scaled likewise."""
    space = operators.space
    curvature = parameters.depth / parameters.length**2
    round_p = curvature * cone.identity(space.dimension) + space.zero_tensor()
    elliptic = operators.elliptic.at(Pair(np.zeros(space.size), round_p), parameters.epsilon)
    load = space.mass_times(operators.constraint.normal(Power(0), np.zeros(space.size)))
    u = operators.constraint.rescale(problem, elliptic.correction(load, 1e-4))
    return with_hessian(operators, u, rtol=1e-3)


def with_hessian(operators: Operators, u: Floats, rtol: float) -> Pair:
    """u, and p = P₊[D²ₕu]."""
    hessian = operators.hessian_near(operators.space.zero_tensor())
    return Pair(u, operators.project(hessian(u, rtol)))


def flat_start(operators: Operators, level: float, volume: float) -> Pair:
    """The paper's start for Bratu's first level: (u⁰, p⁰) = (−ΔC / |Ω|, 0)."""
    first_level = min(level, LEVEL_STEP * volume / np.pi)
    return Pair(-first_level / volume * operators.space.interior, operators.space.zero_tensor())


def levels_below(level: float, first: float | None, volume: float) -> Iterator[float]:
    """The paper's C_q, each solved from the last. Far up, they grow by a tenth each."""
    step = LEVEL_STEP * volume / np.pi
    stage = step if first is None else first
    while stage < level - step / 4:
        yield stage
        stage += max(step, stage / 10 - 2 * step)
