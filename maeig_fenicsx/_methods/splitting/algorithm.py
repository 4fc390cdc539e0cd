"""The scheme of Glowinski, Leung, Liu and Qian (arXiv:2008.08103): its start, and its time steps.

    the paper                                            here
    §3.3, the remark on (u₀, p₀)                         `dirichlet_start`
    §5.4, Bratu's start and its levels C_q               `flat_start`, `levels_below`
    §3.3 to §3.5, the operator splitting                 `march`
    §3.3 and §3.5, the Rayleigh quotient                 `rayleigh_quotient`
    not in the paper: the march's fixed point, directly  `steady`
    nor this: det D²u = f with boundary data             `steady` too, with `operators.data`

In d dimensions the problem is det D²u = λ f g(u), with the constraint ∫ f G(u) = level, where
G′ = −g and G(0) = 0. The weight f is 1 in the paper. Its three algorithms differ only in g, which
is |u| in §3.3, |u|ᵈ in §3.4, and exp(−u) in §3.5. The constraint's gradient is r(u) = −f g(u).

M and K are the matrices of §4.2: those of `mass` and `elliptic` in `forms.py`, with the coefficient
A = εI + cof p. By default the scheme is the paper's, whose error is of first order in h, and then
B = 0. `Scheme(order=2)` is a variant of second order, in which B is the matrix of `divergence`.
The Hessian's constant is c = 3 by default, since that gives the paper's tables, and its printed
c ≈ 1 does not.

u is an array over this rank's nodes, and p has a row of those for each entry of its upper triangle.
`total` sums over the MPI ranks. `operators.py` has the solves, P₊ and the SQP. `method.py` picks
the start, and runs a loop until its steps are small.

To change a step, edit its line here, or its form in `forms.py`. A form serves both loops, but a
line only its own, so `steady` does not follow an edit of `march`. To change both from outside the
package, give `Scheme` a part of your own.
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
from .nodal_data import NodalData
from .operators import Operators, Pair, clip
from .parameters import Parameters
from .space import EXACT

# An edit gives the pair that the next step starts from. Users who step through a loop themselves,
# by `splitting.iterate`, may change u and p between the steps.
type Edit = Callable[[Pair], Pair]

# The paper's ΔC on the unit disk.
LEVEL_STEP = 0.5
# The start solves det D²ψ = const with so many iterations, or to this change.
START_STEPS = 15
START_CHANGE = 1e-4
# With boundary data, the first p is raised by this share of the usual curvature.
START_SHIFT = 0.5
# By order, the iterations of `steady` that are mixed. Each costs two copies of u and p.
MIXED_ITERATES = {1: 16, 2: 8}
# Where f vanishes, A is as small as ε, and a small residual hides a large correction.
CORRECTION_RTOL_WITH_DATA = 1e-4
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
    # These only guess each linear solve's answer from the earlier ones, and change no result.
    hessian = operators.hessian_near(pair.p, trend_order=1)
    predictor = Predictor(operators.space.comm, pair.u, order=2)
    change = 0.0
    while True:
        u, p = pair
        # The linear solves are far more accurate than the last step was long. p takes up only the
        # share 1 − memory of the Hessian, and so of its error.
        rtol = float(np.clip(1e-3 * change, 1e-14, 1e-9))
        hessian_rtol = rtol / (1 - memory)

        # First Step (§4.2), the linear elliptic problem (M + τK) z = M uⁿ − τ B uⁿ.
        # z is the paper's u^(n+1/3), or its u^(n+1/2) in §3.3.
        elliptic = operators.elliptic.at(pair, parameters.epsilon)
        z = elliptic.step(tau, predictor.guess(u), rtol)
        predictor.remember(u, z)

        # Second Step, for p (§4.3): D²ₕz by the two regularising solves, and then
        # pⁿ⁺¹ = P₊[e^(−γτ) pⁿ + (1 − e^(−γτ)) D²ₕz].
        new_p = operators.project(memory * p + (1 - memory) * hessian(z, hessian_rtol))

        # Second Step, for u (§4.4): u^(n+2/3), the point of the constraint nearest to z, by SQP.
        # That starts from uⁿ, which is the paper's u^((n−1)+2/3) unless the Third Step changed it.
        # In §3.3 the constraint is a sphere, so z is only scaled.
        normalised = operators.normalise(problem, z, start=u)

        # Third Step: uⁿ⁺¹ = −|u^(n+2/3)| in §3.4, and min(u^(n+2/3), 0) in §3.5. §3.3 needs none.
        new_u = clip(problem, normalised)

        pair = Pair(new_u, new_p)
        change = operators.space.norm(new_u - u) / parameters.norm_of_u
        yield Step(pair, rayleigh_quotient(operators, problem, parameters, pair), change)
        pair = edit(pair)


def rayleigh_quotient(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair
) -> float:
    """The paper's λ_τ, which is u·(K + B) u / (d u·M r). In §3.3, u·M r is 1."""
    if operators.data:
        return 1.0
    flux = operators.elliptic.at(pair, parameters.epsilon).flux()
    return _quotient(operators, problem, pair.u, flux)


def variational_quotient(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair
) -> float:
    """The same with D²ₕu in place of p, and with no B. It is not in the paper.

    It is far less sensitive to P₊, so the error estimate takes it as a second opinion on λₕ.
    """
    hessian = operators.hessian_near(pair.p)(pair.u, EXACT)
    elliptic = operators.elliptic.at(Pair(pair.u, hessian), parameters.epsilon)
    return _quotient(operators, problem, pair.u, elliptic.stiffness_times(pair.u))


def _quotient(operators: Operators, problem: Problem, u: Floats, flux: Floats) -> float:
    space = operators.space
    source = space.mass_times(operators.constraint.gradient(problem, u))
    energy, load = total(space.comm, [u @ flux, u @ source])
    return float(energy / (space.dimension * load))


def steady(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair, edit: Edit
) -> Iterator[Step]:
    """The march's fixed point, by iterating its own equations without end.

    There the SQP gives u = z + τ α r(u), for the number α that makes u meet the constraint. With
    that u on the right of the First Step, τ cancels, and the equations are

        K z + B u = α M r(u),    u = z + τ α r(u),    p = P₊[D²ₕz].

    They make sense for τ = 0 too, which is the default at order 2. α is then d λₕ. With boundary
    data there is no constraint, and they are (K + B) u = −d ∫ f v dx and p = P₊[D²ₕu].
    """
    space = operators.space
    relaxation, accuracy = _damping(operators, parameters)
    correction_rtol = CORRECTION_RTOL_WITH_DATA if operators.data else 1e-2 * accuracy
    weights = _weights_of_a_step(operators, parameters)
    mixer = Anderson(space.comm, weights.size, MIXED_ITERATES[operators.scheme.order])
    hessian = operators.hessian_near(pair.p)
    # The mixer's own iterate. `pair` is the same, once made to have u ≤ 0 and p ≥ 0.
    mixed = pair
    # This stays as it is, unless a user's normalisation has a constraint of its own.
    level = problem.level
    # The last step's size, which is unknown at first, and after a large edit.
    change = None
    while True:
        u, p = pair

        # First Step, as a correction to u. It is rough, since the next one takes up the rest.
        residual, u_less_z = _residual(operators, problem, parameters, pair)
        elliptic = operators.elliptic.at(pair, parameters.epsilon)
        correction = elliptic.correction(residual, rtol=correction_rtol)
        corrected = operators.admissible(problem, u + correction)

        # Second Step, for u. The corrected u has the SQP's move τ α r in it already, so a scaling
        # brings it onto the constraint. Only a user's normalisation then moves it any further.
        scale = 1.0
        new_u = corrected
        if not operators.data:
            scale = operators.constraint.factor(problem, corrected, level)
            new_u = operators.normalise(problem, scale * corrected, start=scale * corrected)
            level = operators.constraint.level(problem, new_u)

        # Second Step, for p, which moves part of the way to P₊[D²ₕz].
        if change is None:
            change = space.norm(new_u - mixed.u) / parameters.norm_of_u
        hessian_rtol = max(0.05 * accuracy * min(change, 0.1), 1e-12)
        z = scale * (corrected - u_less_z)
        new_p = p + relaxation * (operators.project(hessian(z, hessian_rtol)) - p)

        # Anderson mixing gives the combination of the last few new pairs whose step is least.
        new_rows = Pair(new_u, new_p).rows()
        step = weights * (new_rows - mixed.rows())
        mixed = Pair.of_rows(mixer.mix(new_rows.ravel(), step.ravel()).reshape(new_rows.shape))

        # Third Step, and P₊ once more, since a combination may have negative weights.
        unedited_pair = Pair(operators.admissible(problem, mixed.u), operators.project(mixed.p))
        change = _size_of_a_step(operators, step)
        eigenvalue = rayleigh_quotient(operators, problem, parameters, unedited_pair)
        yield Step(unedited_pair, eigenvalue, change)

        # Mixing would undo a large edit. A small one does no more harm than an inexact solve.
        pair = edit(unedited_pair)
        if _distance(operators, parameters, pair, unedited_pair) > change:
            mixer.forget()
            change = None


def _residual(
    operators: Operators, problem: Problem, parameters: Parameters, pair: Pair
) -> tuple[Floats, Floats]:
    """The residual α M r − K z − B u, and u − z = τ α r. α makes the residual orthogonal to u."""
    space = operators.space
    elliptic = operators.elliptic.at(pair, parameters.epsilon)
    if operators.data:
        return -space.dimension * operators.data.load - elliptic.flux(), np.zeros(space.size)
    r = operators.constraint.gradient(problem, pair.u)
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
        # A is of degree d − 1 in p, so scaling p by s scales the next Hessian by s^(1−d), and the
        # map from one to the other has eigenvalues from 1 − d to 0. This share centres them.
        return 2 / (operators.space.dimension + 1), 1.0
    # Without B, uneven cells give that map eigenvalues that grow like 1/h. The damping and the
    # tighter solves beyond 200 cells to a radius were found by trial, on the disk.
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
    if one is other:
        return 0.0
    difference = Pair(one.u - other.u, parameters.length**2 * (one.p - other.p))
    return operators.space.norm(difference.rows()) / parameters.norm_of_u


def dirichlet_start(operators: Operators, problem: Problem, parameters: Parameters) -> Pair:
    """The paper's start: u₀ is a multiple of the ψ₀ with det D²ψ₀ = 1, and p₀ = D²u₀."""
    pair = poisson_start(operators, problem, parameters)
    # The paper leaves the solver for ψ₀ open. Here it is `steady`, for g = |u|⁰ = 1 at this level.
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
    round_p = parameters.curvature * cone.identity(space.dimension) + space.zero_tensor()
    elliptic = operators.elliptic.at(Pair(np.zeros(space.size), round_p), parameters.epsilon)
    load = space.mass_times(operators.constraint.gradient(Power(0), np.zeros(space.size)))
    u = operators.constraint.rescale(problem, elliptic.correction(load, 1e-4))
    return with_hessian(operators, u, rtol=1e-3)


def poisson_start_with_data(operators: Operators, data: NodalData, parameters: Parameters) -> Pair:
    """The u with the boundary data and Δu = d f^(1/d), which is right if D²u is a multiple of I."""
    space = operators.space
    d = space.dimension
    round_p = parameters.curvature * cone.identity(d) + space.zero_tensor()
    elliptic = operators.elliptic.at(Pair(data.on_boundary, round_p), parameters.epsilon)
    load = -d * parameters.curvature ** (d - 1) * data.load_of_root()
    u = data.on_boundary + elliptic.correction(load - elliptic.flux(), 1e-8)
    # That u need not be convex, and where p is singular, so is A.
    return Pair(u, with_hessian(operators, u, rtol=1e-3).p + START_SHIFT * round_p)


def with_hessian(operators: Operators, u: Floats, rtol: float) -> Pair:
    """u, and p = P₊[D²ₕu]."""
    hessian = operators.hessian_near(operators.space.zero_tensor())
    return Pair(u, operators.project(hessian(u, rtol)))


def flat_start(operators: Operators, level: float, volume: float) -> Pair:
    """The paper's start for Bratu's first level: (u⁰, p⁰) = (−ΔC / |Ω|, 0).

    Only the paper's own march, of order 1, starts so. The others go straight to their level.
    """
    first_level = min(level, LEVEL_STEP * volume / np.pi)
    return Pair(-first_level / volume * operators.space.interior, operators.space.zero_tensor())


def levels_below(level: float, first: float | None, volume: float) -> Iterator[float]:
    """The paper's C_q = q ΔC, each solved from the last. A resumed run has its own first one."""
    step = LEVEL_STEP * volume / np.pi
    stage = step if first is None else first
    # A stage just short of the level would be of no use.
    while stage < level - step / 4:
        yield stage
        # Unlike the paper's, the steps grow after the 30th, so that a high level is within reach.
        stage += max(step, (stage - 20 * step) / 10)
