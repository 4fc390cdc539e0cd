"""A descent on the penalised quotient, in one space.

The penalty's active points change from step to step, which slows Newton's method to a linear rate.
So each factorisation starts a run of BFGS steps, which cost a tenth as much.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from ...._numerics.arrays import Floats, Ints
from ...._numerics.field import Field
from ...._numerics.frame import Frame
from ...._runtime.errors import Breakdown
from ...._runtime.parallel import Comm, share
from ...method import Packed
from ..elements import Iterate, Steps
from .complex import Flags
from .energy import Energy, Firmness, State
from .space import Space

# The Gauss points on an axis beyond the degree: for the descent, and for a check of its value.
EXTRA_POINTS, CHECK_POINTS = 4, 7
MOST_FACTORS, STEPS_PER_FACTOR, CUTS = 15, 8, 4
# The fall over so many steps stands for what is left.
LAST_STEPS = 3
# A degree need only be solved to this share of its fall from the one below.
SHARE_OF_FALL, FIRST_STEP_TOL = 1e-2, 1e-3
# The cone's kinks are let down gently. A descent that runs off is tried again, more firmly.
GENTLE, USUAL, FIRM = Firmness(10, 0.1), Firmness(1, 1), Firmness(10, 10)
FIRST_VISCOSITY, LEAST_VISCOSITY, HOPELESS_VISCOSITY = 1.0, 1e-3, 1e3
# No step may raise the penalties' share of λ much above the first, and no answer has the second.
MOST_PENALTY, MOST_BIAS = 0.03, 0.2
NOT_SETTLED = "the descent did not settle"


class FlagDegree:
    """An iterate's u is w with unit norm, whole on every rank. A power has only that level."""

    def __init__(self, comm: Comm, flags: Flags, degree: int, q: float, norm: float) -> None:
        self._space = Space(comm, flags, degree, q, degree + EXTRA_POINTS)
        self._energy, self._q, self._norm = Energy(self._space, q), q, norm
        self._scale = norm ** (3 - q)
        self.dofs, self.size, self.cells = self._space.size, self._space.size, len(flags.orbit)

    def raise_from(self, other: Self, iterate: Iterate) -> Iterate:
        return Iterate(self._space.taken_from(other._space, iterate.u), iterate.eigenvalue)

    def solve_from(self, guess: Iterate | None, level: float, steps: Steps) -> Iterate:
        start = guess.u if guess else self._space.cone()
        near = self._descend(start, lambda _: 0.1, steps, GENTLE, FIRST_VISCOSITY)
        tolerance = steps.policy.settings.step_tol or FIRST_STEP_TOL
        return near if near.failure else self._settle(near.u, lambda _: tolerance, steps)

    def solve_above(self, below: Iterate, level: float, steps: Steps) -> Iterate:
        policy = steps.policy

        def tolerance(eigenvalue: float) -> float:
            fall = max(abs(below.eigenvalue / eigenvalue - 1), policy.least_step)
            return policy.settings.step_tol or max(SHARE_OF_FALL * fall, policy.least_noise)

        return self._checked(self._settle(below.u, tolerance, steps))

    def _checked(self, iterate: Iterate) -> Iterate:
        """With the quadrature's error in its bias. Successive degrees can share that."""
        space, degree = self._space, self._space.basis.degree
        if iterate.failure:
            return iterate
        finer = Energy(
            Space(space.comm, space.flags, degree, self._q, degree + CHECK_POINTS), self._q
        )
        one, other = (each.at(iterate.u, USUAL).quotient for each in (self._energy, finer))
        return replace(iterate, bias=iterate.bias + abs(other / one - 1))

    def _settle(self, w: Floats, tolerance: Callable[[float], float], steps: Steps) -> Iterate:
        iterate = self._descend(w, tolerance, steps, USUAL, 0.0)
        if iterate.failure and steps.left():
            return self._descend(w, tolerance, steps, FIRM, LEAST_VISCOSITY)
        return iterate

    def _descend(
        self,
        w: Floats,
        tolerance: Callable[[float], float],
        steps: Steps,
        firmness: Firmness,
        viscosity: float,
    ) -> Iterate:
        """A step, as the allowance counts them, is one factorisation."""
        state, scale = self._energy.at(w, firmness), self._scale
        falls: list[float] = []
        noise, is_settled, run_off = np.inf, False, 2 * state.bias + MOST_PENALTY / 3
        for _ in range(min(steps.left(), MOST_FACTORS)):
            if is_settled or state.bias > run_off or viscosity >= HOPELESS_VISCOSITY:
                break
            self._energy.linearise(state, firmness, viscosity)
            lengths = []
            try:
                for state, length, fall in self._bfgs(state, firmness):  # noqa: B020
                    lengths.append(length)
                    falls.append(fall)
                    noise = sum(falls[-LAST_STEPS:]) if fall > 1e-14 else fall
                    is_free = viscosity <= LEAST_VISCOSITY * firmness.curvature
                    if is_settled := is_free and noise <= tolerance(state.value * scale):
                        break
            except Breakdown:
                lengths = []
            steps.record(state.value * scale)
            if not lengths or lengths[0] < 0.3:
                viscosity = max(LEAST_VISCOSITY, 10 * viscosity)
            elif lengths[0] == 1:
                viscosity = viscosity / 20 if viscosity > 1e-4 else 0.0
        is_sound = state.bias <= min(run_off, np.inf if firmness is GENTLE else MOST_BIAS)
        if is_sound and (is_settled or steps.is_spent()):
            failure = None if is_settled else NOT_SETTLED
            return Iterate(state.w, state.value * scale, noise, abs(state.bias), failure)
        return Iterate(np.full(self.size, np.nan), np.nan, failure=NOT_SETTLED)

    def _bfgs(self, state: State, firmness: Firmness) -> Iterator[tuple[State, float, float]]:
        """The states that follow, each with its step's length and relative fall."""
        solve, border = self._energy.system.solve, state.source
        response, pairs = solve(border), list[tuple[Floats, Floats]]()

        def inverse(load: Floats) -> Floats:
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
            found = self._search(state, inverse(-state.residual), firmness)
            if found is None:
                return
            yield found
            pair = found[0].w - state.w, found[0].residual - state.residual
            pairs += [pair] * bool(pair[0] @ pair[1] > 0)
            state = found[0]

    def _search(
        self, state: State, direction: Floats, firmness: Firmness
    ) -> tuple[State, float, float] | None:
        slope, length = float(state.residual @ direction) / state.value, 1.0
        if abs(slope) < 1e-14:
            return state, length, 0.0
        allowed = max(1.5 * state.bias, MOST_PENALTY)
        for _ in range(CUTS if slope < 0 else 0):
            trial = self._energy.at(state.w + length * direction, firmness)
            fall = 1 - trial.value / state.value
            if slope > -1e-6:
                # The gradient is the value's only up to quadrature, which hides so small a fall.
                fall = -length * (slope + float(trial.residual @ direction) / state.value) / 2
            is_sound = trial.quotient > 0 and trial.bias <= allowed
            if is_sound and fall > -0.05 * length * slope:
                return trial, length, max(fall, -slope / 2)
            length *= 0.4
        return None

    def field(self, u: Floats, frame: Frame) -> Field:
        return self._space.field(self._norm * u, frame)

    def sampled(self, u: Field, frame: Frame) -> Floats:
        """The lowest degree is so cheap that no earlier result beats its own start."""
        return self._space.cone()

    def pack(self, u: Floats) -> Packed:
        mine = share(self._space.comm, self.size)
        return mine, u[mine, None]

    def unpack(self, rows: Callable[[Ints], Floats]) -> Floats:
        return rows(np.arange(self.size))[:, 0]
