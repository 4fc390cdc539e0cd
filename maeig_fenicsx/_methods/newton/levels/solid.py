"""`newton` in space. Each stage has more harmonics, and adds the tail of those left out.

A stage minimises E = (1/3) ∫∫ |∂h/∂t|⁻³ dθ dt, over harmonics up to a degree K. It

1. blurs the body, since its harmonics alone, cut off at K, are not those of a convex one, unless
   it is so smooth that the others are negligible;
2. starts from the last stage's level sets, or at first from balls that turn into the body;
3. takes Newton's steps on the blurred body, and yields an `Iterate` for each;
4. takes one linear step from there to the body's true harmonics, and predicts λ after a second;
   if the weight was blurred, it corrects λ for that too;
5. adds the tail c Σ l^γ Pₗ over l > K to log λ, where Pₗ is the body's power at the degree l,
   and estimates the error.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...._numerics.arrays import Floats
from ...._runtime.errors import Breakdown
from ...method import power_of
from ...states import Iterate, Seed
from .energy import Candidate, Energy, SecondVariation, blended, descend
from .level_sets import FADING, LevelSets
from .method import STAGES, USUAL_SOLID_STAGE, LevelElements, radius_exponent
from .profiles import BOUNDARY, TOP
from .pulls import pulls_of
from .spectrum import Spectrum
from .sphere import Sphere, centre_of, grid, harmonics_at
from .weighted import DOUBTED_CORRECTION, StageWeight, correction_for_blur, stage_weight
from .weighted_sphere import WeightedSphere

# μ, which crowds the levels towards the boundary.
CROWDING = 2
# K on a round ellipsoid. That is a ball, which has no high harmonics.
BALL_HARMONICS = 4
# With a weight the level sets inside it have them, and K is this share of the degree in s.
HARMONICS_PER_DEGREE = 0.7
# The steps end when they change λ by this share of the tail, plus the next of the stage's error.
SHARE_OF_TAIL = 0.03
# The share of the stage's error, which is what counts on a body with no tail.
SHARE_OF_STAGE_ERROR = 0.1
# The tail's factor c is 1 on a blunt body and up to 6 on a sharp one. A fit is cut off at this.
LARGEST_FACTOR = 10
# The fitted tail is wrong by the share SHARPNESS · c² / K, since c settles later on a sharp body.
SHARPNESS = 1.5
# Up to this K it may be wrong by all of itself.
COARSE = 20
# It is never taken to be wrong by less than this share.
LEAST_SHARE = 0.13
# u is found from the directions on so many rings.
FIELD_RINGS = 64
# On a polyhedron, the normals of so many of the largest faces are added to those.
FIELD_FACES = 500


class _Truncated(NamedTuple):
    """What a stage finds for the body cut off at its K."""

    eigenvalue: float
    #: Σ l^γ Pₗ over the degrees above K.
    tail: float


class _SolidLevelSets(LevelSets):
    """The level sets as sums of harmonics."""

    def at(self, directions: Floats) -> Floats:
        return harmonics_at(self.c, directions)

    def directions(self) -> Floats:
        """Beside a large face, u needs that face's normal."""
        evenly_spread = grid(FIELD_RINGS)
        if polyhedron := self.domain.as_polyhedron():
            largest = np.argsort(-polyhedron.areas)[:FIELD_FACES]
            return np.vstack([polyhedron.normals[largest], evenly_spread])
        return evenly_spread

    def centre(self) -> Floats:
        return centre_of(self.c[..., TOP])

    def pulls(self) -> Floats | None:
        polyhedron = self.domain.as_polyhedron()
        return pulls_of(polyhedron, self.boundary_load[..., None]) if polyhedron else None


class HarmonicElements(LevelElements):
    """The level sets in space. The ranks share the rings of the sphere."""

    trend_share = 0.7

    def prepare(self) -> None:
        self._spectrum = Spectrum(self.comm, self.domain)
        self.outline_error = self._spectrum.error
        super().prepare()

    def unknowns(self, stage: int) -> float:
        degree = self._harmonics(stage)
        return float(degree) * self._orders(degree) * self._degree_in_s(stage)

    def steps(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        q = power_of(self.problem)
        truncated: list[_Truncated] = []
        eigenvalues: list[float] = []
        coarser: Candidate | None = None
        for stage in self.stages:
            degree = self._harmonics(stage)
            boundary = self._boundary(degree)
            tail = self._spectrum.tail(degree, _tail_exponent(q))
            tolerance = _step_tolerance(stage, tail) if step_tol is None else step_tol

            energy, weight = self._energy(level, stage, coarser, eigenvalues)
            convex = boundary if self._spectrum.is_resolved(degree) else _blurred(boundary)
            start = _start(energy, convex, seed, coarser, tolerance)
            for blurred, is_settled in descend(start, self.loosened(tolerance, eigenvalues, start)):
                if not is_settled:
                    yield self._iterate(stage, blurred)
            coarser = blurred

            sharp, round_eigenvalue = _at_true_boundary(blurred, boundary, tolerance)
            factor = 1.0
            if weight and weight.sharper:
                factor = correction_for_blur(blurred, weight.sharper)
            round_eigenvalue *= factor
            truncated.append(_Truncated(round_eigenvalue / self.domain.frame.jacobian**2, tail))
            eigenvalue, tail_error = _with_tail(truncated, degree, q)
            eigenvalues.append(eigenvalue)

            foreseen = max(tail_error, tolerance / 3) + DOUBTED_CORRECTION * abs(factor - 1)
            error = self.estimate(eigenvalues, sharp, foreseen, step_tol, weight)
            iterate = self._iterate(stage, sharp)
            yield replace(iterate, eigenvalue=eigenvalue, is_settled=True, error=error)
            if self._is_hopeless(stage, error):
                return

    def _harmonics(self, stage: int) -> int:
        """The stage's K, raised for a small `resolution`."""
        if not self.domain.is_ellipsoid:
            usual = STAGES[stage].harmonics
        elif self.weight:
            usual = round(HARMONICS_PER_DEGREE * STAGES[stage].degree_in_s) + 1
        else:
            usual = BALL_HARMONICS
        return usual + int(1 / self.resolution)

    def _orders(self, degree: int) -> int:
        """How many orders m the level sets have. A weight need not share a body's axis."""
        return degree + 1 if self.weight else self._spectrum.orders(degree)

    def _boundary(self, degree: int) -> Floats:
        """The body's own coefficients, with zeros for the orders that it lacks."""
        own = self._spectrum.up_to(degree)
        return np.pad(own, ((0, self._orders(degree) - len(own)), (0, 0), (0, 0)))

    def _degree_in_s(self, stage: int) -> int:
        """The stage's degree in s, raised for a small `resolution`. A smooth h earns more."""
        row = STAGES[stage]
        usual = row.degree_in_s if self._spectrum.falls_fast else row.solid_degree_in_s
        return usual + int(1 / np.sqrt(self.resolution))

    def _energy(
        self, level: float, stage: int, coarser: Candidate | None, eigenvalues: list[float]
    ) -> tuple[Energy, StageWeight | None]:
        """The stage's discretisation, and the form in which it takes any weight.

        `coarser` is the answer of the stage before, if any.
        """
        degree = self._harmonics(stage)
        sphere = Sphere(self.comm, degree, self._orders(degree))
        profiles = self.profiles(self._degree_in_s(stage), CROWDING, coarser)
        least_s = self.least_s(profiles, eigenvalues)
        round_level = level / self.domain.frame.jacobian
        energy = Energy(self.comm, sphere, profiles, self.problem, round_level, least_s=least_s)
        if not self.weight:
            return energy, None
        weight = stage_weight(self.comm, self.weight, len(profiles.s), sphere.points_round_a_ring)
        return replace(energy, measure=WeightedSphere(sphere, weight.f)), weight

    def _is_hopeless(self, stage: int, error: float) -> bool:
        """Whether the last stage would miss the aim, even if the error fell as K⁻⁴."""
        if stage < USUAL_SOLID_STAGE or self.has_fixed_stages or self.domain.is_ellipsoid:
            return False
        share = (self._harmonics(stage) / self._harmonics(self.stages[-1])) ** 4
        return self.aim < share * error < np.inf

    def _iterate(self, stage: int, candidate: Candidate) -> Iterate:
        sizes: dict[str, float] = {"cells": 1, "harmonics": self._harmonics(stage)}
        u = _SolidLevelSets(self.domain, candidate)
        return self.iterate(stage, candidate, u, int(self.unknowns(stage)), sizes)


def _step_tolerance(stage: int, tail: float) -> float:
    """The change in log λ at which the steps end: a small share of the error that will remain."""
    return SHARE_OF_TAIL * tail + SHARE_OF_STAGE_ERROR * STAGES[stage].error


def _blurred(boundary: Floats) -> Floats:
    """The coefficients [m, l, cos or sin] of a body, blurred so that it is convex at its K.

    The blur is by Jackson's kernel: the narrowest square of a polynomial of degree K / 2. It
    multiplies each degree l by the kernel's mean of the Legendre polynomial l.
    """
    degree = boundary.shape[1] - 1
    # The kernel vanishes at all the Gauss points but the one nearest to the pole.
    zeros = legendre.leggauss(degree // 2 + 1)[0][:-1]
    heights, weights = legendre.leggauss(degree + 1)
    kernel = weights * np.prod(2 * (heights[:, None] - zeros), axis=1) ** 2
    factors = kernel @ legendre.legvander(heights, degree) / kernel.sum()
    return boundary * factors[:, None]


def _start(
    energy: Energy, boundary: Floats, seed: Seed, coarser: Candidate | None, tolerance: float
) -> Candidate:
    """Where a stage's steps begin: from the coarser stage, as far as its level sets stay nested."""
    guess = _first_guess(energy, boundary, seed)
    if coarser is None:
        return Candidate(energy, guess, top_guess=1.0)
    c = np.zeros(guess.shape)
    orders, degrees, _, shapes = coarser.c.shape
    c[:orders, :degrees, :, :shapes] = coarser.c
    try:
        padded = Candidate(energy, c, coarser.top)
        return _moved_to_boundary(padded, boundary, negligible=0.1 * tolerance)
    except Breakdown:
        # The change of the boundary is spread inwards, with no step.
        c += (boundary - c[..., BOUNDARY])[..., None] * energy.profiles.radius_power(3)
        return blended(energy, c, guess, coarser.top)


def _first_guess(energy: Energy, boundary: Floats, seed: Seed) -> Floats:
    """The coefficients of balls at the top, which turn into the body towards the boundary."""
    exponent = radius_exponent(seed)
    c = boundary[..., None] * energy.profiles.radius_power(3 * exponent)
    # The constant harmonic is a ball. It shrinks more slowly inwards than the others.
    c[0, 0, 0] = boundary[0, 0, 0] * energy.profiles.radius_power(exponent)
    return c


def _moved_to_boundary(candidate: Candidate, boundary: Floats, negligible: float) -> Candidate:
    """The minimum for another boundary, to first order: one Newton step, with no line search."""
    variation = SecondVariation(candidate)
    fading = candidate.energy.profiles.radius_power(FADING)
    change = (boundary - candidate.c[..., BOUNDARY])[..., None] * fading
    load = -candidate.gradient - variation.times(change)
    step = variation.solve(load, negligible, forcing=0)
    return Candidate(candidate.energy, candidate.c + change + step, candidate.top)


def _at_true_boundary(
    blurred: Candidate, boundary: Floats, tolerance: float
) -> tuple[Candidate, float]:
    """The candidate after one step to the unblurred boundary, and λ after a second step.

    That boundary is not convex, so more steps would run away.
    """
    sharp = _moved_to_boundary(blurred, boundary, negligible=2e-2 * tolerance)
    variation = SecondVariation(sharp, curved_like=blurred)
    step = variation.solve(-sharp.gradient, negligible=5e-3 * tolerance, forcing=1e-2)
    return sharp, sharp.eigenvalue_after(step)


def _tail_exponent(q: float) -> float:
    """γ: the harmonics of a degree l raise log λ by their power times about l^γ."""
    return 0.2 + 2 / (2 + q)


def _with_tail(stages: list[_Truncated], degree: int, q: float) -> tuple[float, float]:
    """The last stage's λ with what the tail adds, and the relative error of that addition."""
    last = stages[-1]
    if len(stages) == 1:
        return last.eigenvalue, 1.0

    # The factor c is the rise of log λ between the last two stages, over the fall of the tail.
    before = stages[-2]
    rise = np.log(last.eigenvalue / before.eigenvalue)
    tail_fall = max(before.tail - last.tail, 1e-300)
    factor = float(np.clip(rise / tail_fall, 0, LARGEST_FACTOR))
    addition = last.tail * factor

    share = max(SHARPNESS * factor**2 / degree, (COARSE / degree) ** 3, LEAST_SHARE)
    # The error is up to twice as large for a low power as for `eigen`.
    for_low_power = 2 - q / 3
    return last.eigenvalue * math.exp(addition), addition * share * for_low_power
