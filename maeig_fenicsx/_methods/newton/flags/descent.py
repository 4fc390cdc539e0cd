"""A descent on the penalised quotient, in one space.

The penalty's active points change from step to step, which slows Newton's method to a linear rate.
So each factorisation starts a run of BFGS steps, which cost a tenth as much.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._numerics.arrays import Floats
from ...._runtime.errors import Breakdown
from .energy import Penalties, Quotient, Trial

MOST_FACTORS, STEPS_PER_FACTOR, CUTS = 15, 8, 4
# The fall over so many steps stands for what is left.
LAST_STEPS = 3
# Viscosity damps the steps. Below the least it does not slow them enough to hide their fall.
LEAST_VISCOSITY, HOPELESS_VISCOSITY = 1e-3, 1e3
# No step may raise the penalties' share of λ much above this.
MOST_PENALTY = 0.03


class Move(NamedTuple):
    """A step's end, the share of the full step that it took, and its relative fall."""

    state: Trial
    length: float
    fall: float


def descend(
    energy: Quotient,
    w: Floats,
    penalties: Penalties,
    viscosity: float,
    tolerance: Callable[[float], float],
) -> Iterator[tuple[Trial, float | None]]:
    """The state after each factorisation. The last has the relative error that it is left with."""
    state, falls = energy.at(w, penalties), []
    run_off = 2 * state.bias + MOST_PENALTY / 3
    for _ in range(MOST_FACTORS):
        energy.linearise(state, penalties, viscosity)
        is_damped, first_length = viscosity > LEAST_VISCOSITY * penalties.curvature, 0.0
        for move in _bfgs(energy, state, penalties):
            state, first_length = move.state, first_length or move.length
            falls.append(move.fall)
            noise = sum(falls[-LAST_STEPS:]) if move.fall > 1e-14 else move.fall
            if noise <= tolerance(state.value) and not is_damped and state.bias <= run_off:
                yield state, noise
                return
        viscosity = _adapted(viscosity, first_length)
        if state.bias > run_off or viscosity >= HOPELESS_VISCOSITY:
            break
        yield state, None
    raise Breakdown("the descent did not settle")


def _adapted(viscosity: float, length: float) -> float:
    """More after a Newton step that had to be cut short, and less after a whole one."""
    if length < 0.3:
        return max(LEAST_VISCOSITY, 10 * viscosity)
    if length < 1:
        return viscosity
    return viscosity / 20 if viscosity > 1e-4 else 0.0


def _bfgs(energy: Quotient, state: Trial, penalties: Penalties) -> Iterator[Move]:
    """The moves from one factorisation, which keep the norm to first order."""
    solve, border, pairs = energy.system.solve, state.source, list[tuple[Floats, Floats]]()
    try:
        response = solve(border)
    except Breakdown:
        return

    def inverse(load: Floats) -> Floats:
        """The two-loop recursion."""
        parts = []
        for step, change in reversed(pairs):
            parts.append(step @ load / (step @ change))
            load = load - parts[-1] * change
        found = solve(load)
        found -= response * (border @ found) / (border @ response)
        for (step, change), part in zip(pairs, reversed(parts), strict=True):
            found += (part - change @ found / (step @ change)) * step
        return found

    for _ in range(STEPS_PER_FACTOR):
        move = _search(energy, state, inverse(-state.residual), penalties)
        if move is None:
            return
        yield move
        step, change = move.state.w - state.w, move.state.residual - state.residual
        if step @ change > 0:
            pairs.append((step, change))
        state = move.state


def _search(energy: Quotient, state: Trial, direction: Floats, penalties: Penalties) -> Move | None:
    slope = float(state.residual @ direction) / state.value
    if abs(slope) < 1e-14:
        return Move(state, 1.0, 0.0)
    for length in 0.4 ** np.arange(CUTS if slope < 0 else 0):
        trial = energy.at(state.w + length * direction, penalties)
        fall = 1 - trial.value / state.value
        if slope > -1e-6:
            # The gradient is the value's only up to quadrature, which hides so small a fall.
            fall = -length * (slope + float(trial.residual @ direction) / state.value) / 2
        is_sound = trial.quotient > 0 and trial.bias <= max(1.5 * state.bias, MOST_PENALTY)
        if is_sound and fall > -0.05 * length * slope:
            return Move(trial, length, max(fall, -slope / 2))
    return None
