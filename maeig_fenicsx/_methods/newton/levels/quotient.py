"""The energy of a function that meets the constraint, and Newton's method for its minimum.

With h(θ, v) the support function of a level set, and W = D²h + hI on the sphere,

    E = (1/n) ∫∫ |∂h/∂v|⁻ⁿ dθ dv,      V(v) = (1/n) ∫ h det W dθ,      ∫G dx = ∫ g V dv.

The constraint fixes T = max v, so log E is a function of the coefficients c of h alone. At its
minimum, λ = E / ∫ v g dx. Coefficients are [..., shape], and fields are [direction, level].
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...._numerics.arrays import Floats, Operator
from ...._problems.problem import Problem
from ...._runtime.errors import Breakdown
from ...._runtime.parallel import Comm, fail_together
from .circle import Circle
from .radial import Profiles
from .sphere import Sphere

MOST_STEPS, MOST_HALVINGS, MOST_PRODUCTS = 40, 20, 200
# Conjugate gradients end when one more would add this share to the step's fall in log E. It is
# less for a tight tolerance, since only a power's λ is stationary.
FORCING = 3e-3
# After a step with a smaller fall, the last preconditioner still serves.
NEAR = 1e-4
# Rounding hides a smaller change in log E.
ROUNDING = 1e-13


@dataclass(frozen=True)
class Energy:
    """One discretisation of one problem, on the round domain."""

    comm: Comm
    directions: Circle | Sphere
    profiles: Profiles
    problem: Problem
    level: float


class NotNested(Breakdown):
    """The level sets cross, or have no volume."""


class State:
    """log E at c as `value`, with its derivatives. `top` is a guess at T."""

    def __init__(self, energy: Energy, c: Floats, top: float) -> None:
        directions, profiles, n = energy.directions, energy.profiles, energy.directions.dimension
        self.energy, self.c = energy, c
        h, *entries = directions.fields(c)
        self.speed, self.entries = h @ profiles.speeds, [each @ profiles.values for each in entries]
        self._determinant = directions.determinant(self.entries)
        self.density = profiles.energy_weights(n) / np.where(self.speed > 0, self.speed, 0) ** n
        self.shape_energy = directions.integral(self.density).sum() / n
        self.volumes = directions.integral(h @ profiles.values * self._determinant) / n
        if not (np.isfinite(self.shape_energy) and self.volumes[-1] > 0):
            raise NotNested("the level sets are not nested")
        with fail_together(energy.comm):
            self.top = profiles.top(energy.problem, energy.level, self.volumes, top)
            self.weights = profiles.volume_weights(energy.problem, self.top)
            if not np.isfinite(self.weights).all():
                raise Breakdown("g(u) is not finite")
        #: ∫ v g dx.
        self.moment = self.weights[1] @ self.volumes
        self.value = (n + 1) * np.log(self.top) + np.log(self.shape_energy)
        self.eigenvalue = float(np.exp(self.value) / self.moment)

    @cached_property
    def slopes(self) -> tuple[Floats, Floats, Floats]:
        """The gradients of log E at a fixed T, of −log T, and of log ∫ v g dx at a fixed T."""
        load, profiles = self.energy.directions.load, self.energy.profiles
        push = load((self.density / self.speed) @ profiles.speeds.T) / -self.shape_energy
        areas = load(self._determinant) / self.moment
        source, moment = (areas @ (profiles.values * weights).T for weights in self.weights[:2])
        return push, source, moment

    @property
    def gradient(self) -> Floats:
        push, source, _ = self.slopes
        return push - (self.energy.directions.dimension + 1) * source

    @property
    def growth(self) -> float:
        """The derivative of log ∫ v g dx by log T."""
        return float(self.weights[2] @ self.volumes / self.moment)

    def eigenvalue_after(self, step: Floats) -> float:
        """What λ would be after a Newton step, without taking it."""
        _, source, moment = self.slopes
        change = np.vdot(self.gradient / 2 - moment + self.growth * source, step)
        return float(self.eigenvalue * np.exp(change))


class Hessian:
    """The second derivative of log E at a state, with the curvatures of that or another."""

    def __init__(self, state: State, curved_like: State | None = None) -> None:
        self._state, self._levels = state, state.energy.profiles
        self._directions, n = state.energy.directions, state.energy.directions.dimension
        self._cast = partial(np.asarray, dtype=self._directions.step_type)
        self._bend = self._cast((n + 1) * state.density / state.speed**2 / state.shape_energy)
        weights = (n + 1) * state.weights[0] / state.moment
        cofactors = self._directions.cofactors((curved_like or state).entries)
        self._cofactors = [self._cast(weights * each) for each in cofactors]

    @cached_property
    def precondition(self) -> Operator:
        """Nearly the inverse of ∫ bend · speed² + tension · |∇h|², with a fixed boundary."""
        # The first cofactors are the diagonal ones.
        count = self._directions.dimension - 1
        tension = np.abs(sum(self._cofactors[:count])) / count
        return self._directions.preconditioner(self._levels, self._bend, tension)

    def times(self, x: Floats) -> Floats:
        values, speeds = self._cast(self._levels.values), self._cast(self._levels.speeds)
        h, *entries = self._directions.fields(self._cast(x))
        swell = sum(w @ values * k for w, k in zip(entries, self._cofactors, strict=True))
        local = (h @ speeds * self._bend) @ speeds.T - swell @ values.T
        # T follows the volumes, which adds terms of rank one.
        push, source, moment = self._state.slopes
        sink, tilt = np.vdot(source, x), np.vdot(moment, x)
        through_top = moment * sink + source * (tilt - self._state.growth * sink)
        n = self._directions.dimension
        return self._directions.load(local) - push * np.vdot(push, x) + (n + 1) * through_top

    def solve(self, load: Floats, negligible: float, forcing: float) -> Floats:
        """Conjugate gradients, until a step gains under `forcing` of all, or `negligible`."""
        x, residual, gain = np.zeros_like(load), load, 0.0
        search = self.precondition(residual)
        size = np.vdot(residual, search)
        for _ in range(MOST_PRODUCTS):
            image = self.times(search)
            curvature = np.vdot(search, image)
            if not curvature > 0:
                return x if gain else search
            length = size / curvature
            x, residual, gain = x + length * search, residual - length * image, gain + length * size
            smoothed = self.precondition(residual)
            size, last = np.vdot(residual, smoothed), size
            if length * size <= max(forcing * gain, negligible):
                break
            search = smoothed + size / last * search
        return x


def descend(state: State, tolerance: float) -> Iterator[tuple[State, bool]]:
    """Each Newton step's state, and whether the step changed log E and λ by under the tolerance."""
    hessian, fall = Hessian(state), np.inf
    for _ in range(MOST_STEPS):
        hessian, last = Hessian(state), hessian
        if fall < NEAR:
            hessian.precondition = last.precondition
        step = hessian.solve(-state.gradient, tolerance**2, min(FORCING, 1e3 * tolerance))
        fall, before = -float(np.vdot(state.gradient, step)), state.eigenvalue
        state = _line_search(state, step, fall)
        is_settled = max(fall, abs(state.eigenvalue / before - 1)) <= tolerance
        yield state, is_settled
        if is_settled:
            return
    raise Breakdown("Newton's method did not converge")


def _line_search(state: State, step: Floats, fall: float) -> State:
    for length in 0.5 ** np.arange(MOST_HALVINGS):
        try:
            trial = State(state.energy, state.c + length * step, state.top)
        except NotNested:
            continue
        if trial.value <= state.value - 0.1 * length * fall + ROUNDING:
            return trial
    raise Breakdown("no step lowers the energy")
