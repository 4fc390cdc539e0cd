"""The minimum of the penalised quotient E + P over the functions of unit norm, at one degree.

Newton's step δ keeps the norm to first order. With the Lagrangian's Hessian H, it solves

    H δ + μ · source = −residual,    source · δ = 0.

The points of wrong curvature change from step to step, which slows Newton's method to a linear
rate. So each factorisation of H starts a run of BFGS steps, which cost a tenth as much. `descend`
is the loop over the factorisations, `_bfgs` the loop over their steps, and `_line_search` cuts a
step short. Where steps had to be cut, the next H gains viscosity, a penalty on all curvature.

A step's fall is the decrease of E + P, relative to E + P.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._numerics.arrays import Floats, Operator
from ...._runtime.errors import Breakdown
from .. import SUFFICIENT_FALL
from .penalties import Penalties
from .quotient import Quotient, Trial

# A descent that has not settled after so many factorisations has failed.
MOST_FACTORS = 15
# More BFGS steps save factorisations, but lean on an ever older Hessian (benchmarks/constants.py).
STEPS_PER_FACTOR = 8
# The fall over so many steps stands for the error that is left (benchmarks/constants.py).
LAST_STEPS = 3
# A fall this small is rounding.
NEGLIGIBLE_FALL = 1e-14

# Viscosity damps the steps. Up to this much, it does not slow them enough to hide their fall.
LEAST_VISCOSITY = 1e-3
# A descent that needs this much has failed.
MOST_VISCOSITY = 1e3
# No step may raise the penalties' share of λ much above this.
MOST_PENALTY = 0.03

# The line search tries so many lengths before it leaves the rest to a new factorisation.
TRIED_LENGTHS = 3
# Each length is this share of the one before.
CUT = 0.25
# The gradient is the value's only up to quadrature, which hides a fall smaller than this.
HIDDEN_FALL = 1e-6


class Step(NamedTuple):
    """The state after one factorisation's steps, and once it has settled, its relative error."""

    state: Trial
    error: float | None


class Move(NamedTuple):
    """A step's end, the share of the full step that it took, and its fall."""

    state: Trial
    length: float
    fall: float


def descend(
    energy: Quotient,
    w: Floats,
    penalties: Penalties,
    viscosity: float,
    is_solved: Callable[[float, float], bool],
) -> Iterator[Step]:
    """The iterates from w on, until `is_solved(value, relative error)`, or a `Breakdown`."""
    state = energy.at(w, penalties)
    falls: list[float] = []
    # Beyond this share of the penalties, the descent is running off among non-convex functions.
    most_share = 2 * state.penalty_share + MOST_PENALTY / 3
    for _ in range(MOST_FACTORS):
        energy.linearise(state, penalties, viscosity)
        is_damped = viscosity > LEAST_VISCOSITY * penalties.curvature
        newton_length = 0.0
        for index, move in enumerate(_bfgs(energy, state, penalties)):
            if index == 0:
                newton_length = move.length
            state = move.state
            falls.append(move.fall)
            error = _error_left(falls)
            is_sound = not is_damped and state.penalty_share <= most_share
            if is_sound and is_solved(state.value, error):
                yield Step(state, error)
                return
        viscosity = _next_viscosity(viscosity, newton_length)
        if state.penalty_share > most_share or viscosity >= MOST_VISCOSITY:
            break
        yield Step(state, None)
    raise Breakdown("the descent did not settle")


def _error_left(falls: list[float]) -> float:
    """The relative error of the value after steps with these falls."""
    if falls[-1] <= NEGLIGIBLE_FALL:
        return falls[-1]
    if len(falls) == LAST_STEPS:
        # The first fall is what the new degree gains, and says nothing of what the steps leave.
        return sum(falls[1:])
    return sum(falls[-LAST_STEPS:])


def _next_viscosity(viscosity: float, newton_length: float) -> float:
    """More viscosity after a Newton step that was cut very short, and less after a whole one."""
    if newton_length < CUT:
        return max(LEAST_VISCOSITY, 10 * viscosity)
    if newton_length < 1:
        return viscosity
    if viscosity > 1e-4:
        return viscosity / 20
    return 0.0


def _bfgs(energy: Quotient, state: Trial, penalties: Penalties) -> Iterator[Move]:
    """The moves from one factorisation, of which the first is Newton's. There may be none."""
    try:
        solve = _constrained_solver(energy.system.solve, state.source)
    except Breakdown:
        return

    history: list[tuple[Floats, Floats]] = []
    newton_slope = None
    for _ in range(STEPS_PER_FACTOR):
        direction = _two_loop_recursion(solve, history, -state.residual)
        slope = state.residual @ direction
        if newton_slope is None:
            newton_slope = slope
        elif slope < newton_slope:
            # It promises more than Newton's step did, so H lacks new points of wrong curvature.
            return
        move = _line_search(energy, state, direction, penalties)
        if move is None:
            return
        yield move
        step = move.state.w - state.w
        change = move.state.residual - state.residual
        if step @ change > 0:
            history.append((step, change))
        state = move.state


def _constrained_solver(solve: Operator, source: Floats) -> Operator:
    """From a solver for H, the one for H δ + μ · source = load with source · δ = 0."""
    response = solve(source)

    def constrained(load: Floats) -> Floats:
        free = solve(load)
        return free - response * (source @ free) / (source @ response)

    return constrained


def _two_loop_recursion(
    solve: Operator, history: list[tuple[Floats, Floats]], load: Floats
) -> Floats:
    """Apply BFGS's inverse Hessian: `solve`, updated by each step and its change of residual."""
    shares = []
    for step, change in reversed(history):
        share = step @ load / (step @ change)
        shares.append(share)
        load = load - share * change
    direction = solve(load)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction += (share - change @ direction / (step @ change)) * step
    return direction


def _line_search(
    energy: Quotient, state: Trial, direction: Floats, penalties: Penalties
) -> Move | None:
    """The longest of the tried steps that falls enough and keeps the penalties small, if any."""
    slope = float(state.residual @ direction) / state.value
    if abs(slope) < NEGLIGIBLE_FALL:
        return Move(state, 1.0, 0.0)
    is_downhill = slope < 0
    if not is_downhill:
        return None

    attempt = partial(_attempt, energy, state, direction, penalties, slope)
    whole, *middle, least = CUT ** np.arange(TRIED_LENGTHS)
    if move := attempt(whole):
        return move
    # E + P is nearly convex along the line, so if the shortest step fails, all do.
    shortest = attempt(least)
    if shortest is None:
        return None
    for length in middle:
        if move := attempt(length):
            return move
    return shortest


def _attempt(
    energy: Quotient,
    state: Trial,
    direction: Floats,
    penalties: Penalties,
    slope: float,
    length: float,
) -> Move | None:
    """The step of this length, unless it falls too little or makes the penalties large."""
    trial = energy.at(state.w + length * direction, penalties)
    if slope > -HIDDEN_FALL:
        # The trapezoidal rule on the slopes sees a fall that the values cannot.
        end_slope = float(trial.residual @ direction) / state.value
        fall = -length * (slope + end_slope) / 2
    else:
        fall = 1 - trial.value / state.value
    most_share = max(1.5 * state.penalty_share, MOST_PENALTY)
    is_sound = trial.quotient > 0 and trial.penalty_share <= most_share
    if is_sound and fall > -SUFFICIENT_FALL * length * slope:
        # A step that was cut falls little, so it counts with what a whole one would promise.
        return Move(trial, length, max(fall, -slope / 2))
    return None
