"""The energy of a function that meets the constraint, and Newton's method for its minimum.

With h(θ, t) the support function of the set {v ≥ t}, and W = D²h + hI on the sphere,

    E = (1/d) ∫∫ |∂h/∂t|⁻ᵈ dθ dt,      V(t) = (1/d) ∫ h det W dθ,      ∫ G dx = ∫ g V dt.

The coefficients c give h as a function of θ and t / T, where T = max v. So E = Tᵈ⁺¹ S, where S
depends on c alone. The constraint then fixes T, which makes log E a function of c. At its minimum,
λ = E / M, with the moment M = ∫ v g dx.

`Candidate` evaluates log E and its gradient at one c, and `SecondVariation` multiplies by its
second derivative there. `descend` takes Newton's steps, each by conjugate gradients and a line
search. V comes from measure.py, and with a weight it is ∫ f dx over the level set. Coefficients are
[..., shape], and fields are [direction, level].
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._numerics.arrays import Floats, Operator
from ...._problems.problem import Problem
from ...._runtime.errors import Breakdown
from ...._runtime.parallel import Comm
from ...._runtime.together import fail_together
from .. import SUFFICIENT_FALL
from .directions import Directions
from .measure import Lebesgue, Measure, PlainVolumes
from .profiles import Profiles

# A stage breaks down after so many Newton steps.
MOST_STEPS = 40
# It also breaks down if so many lengths of a step, each half the last, all fail.
MOST_HALVINGS = 20
# The damping grows by this factor after a step that was cut, and falls by it after a whole one.
DAMPING_FACTOR = 4
# A weight's rule may get the change of log E wrong by this times the step's size, which is the root
# of its fall. Both are fixed by benchmarks/hard_weights.py --steep.
RULE_ERROR = 0.05
# Rounding hides a smaller change in log E.
ROUNDING = 1e-13
# On the narrowest arcs it can move log E by up to this.
NOISE = 1e-10
# Conjugate gradients give what they have after so many products with the second variation.
MOST_PRODUCTS = 200
# They end sooner when one more would add only this share to the step's fall in log E
# (benchmarks/constants.py).
FORCING = 3e-3
# That share is also at most this multiple of the tolerance, since only a power's λ is stationary
# (benchmarks/constants.py).
FORCING_PER_TOLERANCE = 1e3
# After a step with a smaller fall in log E, the last preconditioner still serves.
SMALL_FALL = 1e-4
# The shares of the first guess that are tried in a start. More is safer, and further from the end.
GUESS_SHARES = (0, 1e-3, 1e-2, 0.1, 0.5)


@dataclass(frozen=True)
class Energy:
    """One discretisation of one problem, on the round domain, with ∫ G dx = `level`."""

    comm: Comm
    directions: Directions
    profiles: Profiles
    problem: Problem
    level: float
    measure: Measure = field(default_factory=Lebesgue)
    #: The levels inside this one have the energy density that it has. See `LevelElements`.
    least_s: float = 0.0


class NotNested(Breakdown):
    """The level sets cross, or have no volume."""


class PartialGradients(NamedTuple):
    """Gradients by c at a fixed T. Each has the axes of c."""

    #: That of log E, which is that of log S.
    energy: Floats
    #: That of ∫ G dx, divided by M. To keep the constraint, log T must fall at this rate.
    constraint: Floats
    #: That of log M.
    moment: Floats


class Candidate:
    """The function with the coefficients c that meets the constraint, with its log E and λ."""

    def __init__(self, energy: Energy, c: Floats, top_guess: float) -> None:
        self.energy = energy
        self.c = c
        directions = energy.directions
        profiles = energy.profiles
        d = directions.dimension

        h, *entries = directions.fields(c)
        #: ∂h/∂s, without its factor that vanishes at the boundary.
        self.speed = h @ profiles.speeds

        # Where level sets cross, the speed is not positive, and this makes the energy infinite.
        outward_speed = np.where(self.speed > 0, self.speed, 0)
        #: The integrand of d · S, with the levels' quadrature weights.
        self.density = profiles.energy_weights(d, energy.least_s) / outward_speed**d
        #: S, which is E at T = 1.
        self.unit_energy = directions.integral(self.density).sum() / d
        #: The level sets' volumes with no weight.
        self.plain = PlainVolumes(directions, profiles, h, entries)
        if not (np.isfinite(self.unit_energy) and self.plain.values[-1] > 0):
            raise NotNested("the level sets are not nested")
        #: The same in the problem's measure, with their derivatives.
        self.measured = energy.measure.volumes(self.plain, c)
        #: V on each level.
        self.volumes = self.measured.values
        if not self.volumes[-1] > 0:
            raise NotNested("the level sets hold none of the weight")

        with fail_together(energy.comm):
            self.top = profiles.top(energy.problem, energy.level, self.volumes, top_guess)
            self.weights = profiles.volume_weights(energy.problem, self.top)
            if not np.isfinite(self.weights).all():
                raise Breakdown("g(u) is not finite")

        #: M = ∫ v g dx.
        self.moment = self.weights.moment @ self.volumes
        self.log_energy = (d + 1) * np.log(self.top) + np.log(self.unit_energy)
        self.eigenvalue = float(np.exp(self.log_energy) / self.moment)

    @cached_property
    def partials(self) -> PartialGradients:
        """The gradients at a fixed T, of which all the derivatives of log E and λ are made."""
        directions = self.energy.directions
        profiles = self.energy.profiles
        by_speed = (self.density / self.speed) @ profiles.speeds.T
        areas = self.measured.areas / self.moment
        return PartialGradients(
            energy=directions.load(by_speed) / -self.unit_energy,
            constraint=areas @ (profiles.values * self.weights.constraint).T,
            moment=areas @ (profiles.values * self.weights.moment).T,
        )

    @property
    def gradient(self) -> Floats:
        """The gradient of log E by c, where T follows c so as to keep the constraint."""
        d = self.energy.directions.dimension
        return self.partials.energy - (d + 1) * self.partials.constraint

    @property
    def moment_growth(self) -> float:
        """The derivative of log M by log T."""
        return float(self.weights.moment_slope @ self.volumes / self.moment)

    def eigenvalue_after(self, step: Floats) -> float:
        """What λ = E / M would be after a Newton step, without taking it."""
        partials = self.partials
        # Over a Newton step, log E changes by half of what its gradient predicts.
        slope = self.gradient / 2 - partials.moment + self.moment_growth * partials.constraint
        return float(self.eigenvalue * np.exp(np.vdot(slope, step)))


class SecondVariation:
    """The second derivative of log E by c at a candidate, as an operator with no matrix.

    W and the weight are taken from `curved_like` if that is given, for a candidate that is itself
    far from convex. `damping` adds that multiple of
    ∫∫ (δ speed / speed)² dθ ds, which holds back the levels that have little energy.
    """

    def __init__(
        self, candidate: Candidate, curved_like: Candidate | None = None, damping: float = 0.0
    ) -> None:
        self._candidate = candidate
        self._profiles = candidate.energy.profiles
        self._directions = candidate.energy.directions
        d = self._directions.dimension

        # The second derivative of S by the speed, divided by S.
        stiffness = (d + 1) * candidate.density / candidate.speed**2 / candidate.unit_energy
        if damping:
            stiffness = stiffness + damping * self._profiles.ds / candidate.speed**2
        self._stiffness = self._in_step_type(stiffness)

        # That of the levels' volumes, weighted as they count in −log E.
        weights = (d + 1) * candidate.weights.constraint / candidate.moment
        self._of_volumes = (curved_like or candidate).measured.variation(weights)

    def times(self, x: Floats) -> Floats:
        """The change of the gradient of log E, for the change x of the coefficients."""
        d = self._directions.dimension
        partials = self._candidate.partials
        # The logarithm of S, and the dependence of T on the volumes, add terms of rank one.
        through_logarithm = partials.energy * np.vdot(partials.energy, x)
        top_fall = np.vdot(partials.constraint, x)
        moment_rise = np.vdot(partials.moment, x) - self._candidate.moment_growth * top_fall
        through_top = partials.moment * top_fall + partials.constraint * moment_rise
        return self._local_terms(x) - through_logarithm + (d + 1) * through_top

    def preconditioner(self) -> Operator:
        """Nearly the inverse of the local terms, with a tension that is alike in all tangents."""
        tension = self._of_volumes.tension()
        return self._directions.preconditioner(self._profiles, self._stiffness, tension)

    def solve(self, load: Floats, negligible: float, forcing: float) -> Floats:
        """The x with `times(x)` = load, as far as `_conjugate_gradients` goes for these limits."""
        return _conjugate_gradients(self.times, self.preconditioner(), load, negligible, forcing)

    def _local_terms(self, x: Floats) -> Floats:
        """The part of `times` that is a differential operator: from the speeds and the volumes."""
        speeds = self._in_step_type(self._profiles.speeds)
        fields = self._of_volumes.fields(self._in_step_type(x))
        of_speeds = ((fields[0] @ speeds) * self._stiffness) @ speeds.T
        return self._of_volumes.subtracted_from(of_speeds, fields)

    def _in_step_type(self, array: NDArray[np.floating]) -> Floats:
        return np.asarray(array, dtype=self._directions.step_type)


def blended(energy: Energy, c: Floats, guess: Floats, top: float) -> Candidate:
    """The coefficients c, with as little of the guess as keeps the level sets nested."""
    for share in GUESS_SHARES:
        with suppress(Breakdown):
            return Candidate(energy, c + share * (guess - c), top)
    return Candidate(energy, guess, top)


def descend(candidate: Candidate, tolerance: float) -> Iterator[tuple[Candidate, bool]]:
    """Newton's method. It yields each step's candidate, and whether the iteration has settled.

    It has settled, and ends, when a step changes both log E and log λ by at most the tolerance.
    Near the top, a change that costs next to no energy can make the level sets cross. So after a
    step that had to be cut, the next is damped, as in Levenberg and Marquardt's method.
    """
    forcing = min(FORCING, FORCING_PER_TOLERANCE * tolerance)
    precondition = None
    fall = np.inf
    damping = 0.0
    for _ in range(MOST_STEPS):
        variation = SecondVariation(candidate, damping=damping)
        if precondition is None or fall >= SMALL_FALL or damping:
            precondition = variation.preconditioner()
        gradient = candidate.gradient
        step = _conjugate_gradients(variation.times, precondition, -gradient, tolerance**2, forcing)
        fall = -float(np.vdot(gradient, step))

        last_eigenvalue = candidate.eigenvalue
        candidate, length = _line_search(candidate, step, fall)
        change = abs(candidate.eigenvalue / last_eigenvalue - 1)
        is_settled = max(fall, change) <= tolerance
        if length < 1:
            damping = max(DAMPING_FACTOR * damping, length * fall)
        else:
            damping = min(damping / DAMPING_FACTOR, fall)
        yield candidate, is_settled
        if is_settled:
            return
    raise Breakdown("Newton's method did not converge")


def _conjugate_gradients(
    times: Operator, precondition: Operator, load: Floats, negligible: float, forcing: float
) -> Floats:
    """An approximate solution x of times(x) = load.

    Each iteration adds to the gain, x · load. They end when the next is expected to add no more
    than `negligible`, or than the share `forcing` of the gain so far.
    """
    x = np.zeros_like(load)
    gain = 0.0
    residual = load
    search = precondition(residual)
    squared_norm = np.vdot(residual, search)
    for _ in range(MOST_PRODUCTS):
        image = times(search)
        curvature = np.vdot(search, image)
        if not curvature > 0:
            # The form has no minimum along this search. The first search is downhill all the same.
            return search if gain == 0 else x
        length = squared_norm / curvature
        x = x + length * search
        residual = residual - length * image
        gain = gain + length * squared_norm

        preconditioned = precondition(residual)
        last_squared_norm = squared_norm
        squared_norm = np.vdot(residual, preconditioned)
        if length * squared_norm <= max(forcing * gain, negligible):
            break
        search = preconditioned + squared_norm / last_squared_norm * search
    return x


def _line_search(start: Candidate, step: Floats, fall: float) -> tuple[Candidate, float]:
    """The candidate after the step, which is halved until log E falls enough, and its length.

    `fall` is what the gradient promises for the whole step.
    """
    for length in 0.5 ** np.arange(MOST_HALVINGS):
        try:
            trial = Candidate(start.energy, start.c + length * step, start.top)
        except Breakdown:
            continue
        if _change(start, trial, length * step) <= -SUFFICIENT_FALL * length * fall + ROUNDING:
            return trial, length
    raise Breakdown("no step lowers the energy")


def _change(start: Candidate, end: Candidate, step: Floats) -> float:
    """The change of log E over a step."""
    by_values = float(end.log_energy - start.log_energy)
    if start.energy.measure.has_exact_gradient and abs(by_values) > NOISE:
        return by_values
    # Near the root of the gradient, the error of the rule, or else rounding, would outweigh the
    # fall of the values.
    by_slopes = float(np.vdot(start.gradient + end.gradient, step) / 2)
    # Far from it, the two differ if the step is too long for the slopes at its ends to tell.
    is_too_long = (
        abs(by_values - by_slopes) > abs(by_slopes) / 2 + RULE_ERROR * abs(by_slopes) ** 0.5 + NOISE
    )
    return np.inf if is_too_long else by_slopes
