"""`newton` in space. Each stage has more harmonics, and adds the tail of those left out.

A stage minimises E = (1/3) ∫∫ |∂h/∂t|⁻³ dθ dt, over harmonics up to a degree K. It

1. blurs the body, since its harmonics alone, cut off at K, are not those of a convex one, unless
   it is so smooth that the others are negligible;
2. starts from the last stage's level sets, or at first from balls that turn into the body;
3. takes Newton's steps on the blurred body, and yields an `Iterate` for each;
4. takes one linear step from there to the body's true harmonics, and predicts λ after a second;
5. gives the tail Σ l^γ Pₗ over l > K, where Pₗ is the body's power at the degree l. `WithTail`, in
   estimates.py, adds a fitted multiple of that to log λ.
"""

import math
from collections.abc import Generator

import numpy as np
from numpy.polynomial import legendre

from ...._numerics.arrays import Floats
from ...._runtime.errors import Breakdown
from ...estimates import ITERATION, StageValue, WithTail
from ...forecast import Need
from ...method import power_of
from ...refinement import OUT_OF_REACH, Solved, Task
from ...states import Iterate
from .energy import Candidate, Energy, SecondVariation, blended, descend
from .level_sets import FADING, LevelSets
from .method import (
    FIRST_STAGE,
    QUICK_SOLID_STAGE,
    STAGES,
    USUAL_SOLID_STAGE,
    LevelElements,
    radius_exponent,
)
from .normal_cones import weighted_normals
from .profiles import BOUNDARY, TOP
from .spectrum import Spectrum
from .sphere import Sphere, centre_of, grid, harmonics_at, ring_count
from .weighted import DEGREE_PER_DIRECTION, RaisedWeight, degree_to_resolve, rule_degree
from .weighted_sphere import WeightedSphere

# μ, which crowds the levels towards the boundary (benchmarks/constants.py).
CROWDING = 2
# K on a round ellipsoid. That is a ball, which has no high harmonics.
BALL_HARMONICS = 4
# With a weight the level sets inside it have them, and K is this share of the degree in s
# (benchmarks/weights.py).
HARMONICS_PER_DEGREE = 0.7
# The steps end when they change λ by this share of the tail, plus the next of the stage's error
# (benchmarks/constants.py).
SHARE_OF_TAIL = 0.03
# The share of the stage's error, which is what counts on a body with no tail
# (benchmarks/constants.py).
SHARE_OF_STAGE_ERROR = 0.1
# For a rough weight, the degrees across the domain of the first and the last stage's rules. The
# last suits the narrowest blur that the weight's grid allows (benchmarks/hard_weights.py).
ROUGH_RULE_DEGREES = (20, 140)
# A stage leaves up to this share of the last difference in λ (benchmarks/rounded_solids.py).
TREND_SHARE = 0.7
# u is found from the directions on so many rings.
FIELD_RINGS = 64
# Those on so many show what that leaves.
CHECKING_RINGS = 150
# On a polyhedron, the normals of so many of the largest faces are added to those.
FIELD_FACES = 500


class _SolidLevelSets(LevelSets):
    """The level sets as sums of harmonics."""

    def at(self, directions: Floats) -> Floats:
        return harmonics_at(self.c, directions)

    def directions(self) -> Floats:
        return grid(FIELD_RINGS)

    def closer_directions(self) -> Floats:
        return grid(CHECKING_RINGS)

    def singular_directions(self) -> Floats:
        """The normals of the largest faces, and the arcs between those at their edges."""
        polyhedron = self.domain.as_polyhedron()
        if not polyhedron:
            return super().singular_directions()
        largest = np.argsort(-polyhedron.areas)[:FIELD_FACES]
        _, (one, other) = polyhedron.edges()
        widths = np.linalg.norm(one - other, axis=1)
        arcs = [
            np.linspace(
                one[edge], other[edge], int(widths[edge] * FIELD_RINGS / 2) + 1, endpoint=False
            )[1:]
            for edge in np.argsort(-widths)[:FIELD_FACES]
        ]
        directions = np.vstack([polyhedron.normals[largest], *arcs])
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def centre(self) -> Floats:
        return centre_of(self.c[..., TOP])

    def weighted_normals(self) -> Floats | None:
        polyhedron = self.domain.as_polyhedron()
        return weighted_normals(polyhedron, self.boundary_load[..., None]) if polyhedron else None


class HarmonicElements(LevelElements):
    """The level sets in space. The ranks share the rings of the sphere."""

    def prepare(self) -> None:
        self._spectrum = Spectrum(self.comm, self.domain)
        self.outline_error = self._spectrum.error
        super().prepare()
        # Beside the singularities at edges, those of a gentle weight do not count.
        feels_weight = self.has_steep_weight or bool(self.weight and self._spectrum.falls_fast)
        share = self.trend_share(TREND_SHARE, feels_weight=feels_weight)
        self.convergence = WithTail(share, power_of(self.problem))

    def unknowns(self, stage: int) -> float:
        degree = self._harmonics(stage)
        return float(degree) * self._orders(degree) * self._degree_in_s(stage)

    def solve_stage(
        self, stage: int, task: Task[Candidate]
    ) -> Generator[Iterate, None, Solved[Candidate]]:
        degree = self._harmonics(stage)
        boundary = self._boundary(degree)
        tail = self._spectrum.tail(degree, _tail_exponent(power_of(self.problem)))
        tolerance = task.step_tol or _step_tolerance(stage, tail)

        energy, weight = self._energy(stage, task)
        convex = boundary if self._spectrum.is_resolved(degree) else _blurred(boundary)
        start = _start(energy, convex, task, tolerance)
        for last, is_settled in descend(start, self.loosened(tolerance, task, start)):
            if not is_settled:
                yield self._iterate(stage, last)

        sharp = last
        round_eigenvalue = last.eigenvalue
        if convex is not boundary:
            sharp, round_eigenvalue = _at_true_boundary(last, boundary, tolerance)
        value = StageValue(
            eigenvalue=round_eigenvalue / self.domain.frame.jacobian**2,
            size=1 / (weight.degree if weight else self._degree_in_s(stage)),
            terms={ITERATION: tolerance / 3},
            harmonics=degree,
            tail=tail,
        )
        return self.solved(self._iterate(stage, sharp), value, last, weight, task.step_tol)

    def objection_to(self, stage: int, task: Task[Candidate]) -> str | None:
        """The finest stages are dear, and of no use if even an error of order K⁻⁴ would miss."""
        if stage <= USUAL_SOLID_STAGE or self.has_fixed_stages or self.domain.is_ellipsoid:
            return None
        share = (self._harmonics(stage - 1) / self._harmonics(self.last_stage)) ** 4
        return OUT_OF_REACH if self.tolerance < share * task.limit.error < np.inf else None

    def need(self, task: Task[Candidate]) -> Need | None:
        """Edges leave an error of order K⁻⁴ at best, and the unknowns grow at least as K^(5/2)."""
        assert task.coarser
        is_early = task.coarser.iterate.parameters["degree"] < QUICK_SOLID_STAGE
        if is_early or self._spectrum.falls_fast or self._orders(1) == 1:
            return None
        growth = (task.limit.error / self.tolerance) ** (5 / 8)
        return Need(
            unknowns=task.coarser.iterate.dofs * growth, most=self.unknowns(self.last_stage)
        )

    def _harmonics(self, stage: int) -> int:
        """The stage's K, raised for a small `resolution`."""
        if not self.domain.is_ellipsoid:
            usual = STAGES[stage].harmonics
        elif self.weight:
            usual = round(HARMONICS_PER_DEGREE * self._usual_degree_in_s(stage)) + 1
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
        """The stage's degree in s, raised for a small `resolution`."""
        return self._usual_degree_in_s(stage) + int(1 / np.sqrt(self.resolution))

    def _energy(self, stage: int, task: Task[Candidate]) -> tuple[Energy, RaisedWeight | None]:
        """The stage's discretisation, and the form in which it takes any weight."""
        degree = self._harmonics(stage)
        across = self._rule_degree(stage)
        profiles = self.profiles(self._degree_in_s(stage), CROWDING, task, across)
        rings = max(ring_count(degree), math.ceil(across / DEGREE_PER_DIRECTION / 2))
        sphere = Sphere(self.comm, degree, self._orders(degree), rings)
        energy = self.plain_energy(sphere, profiles, task)
        if not self.weight:
            return energy, None
        if self.weight.is_smooth:
            across = rule_degree(len(profiles.s), 2 * rings)
        weight = RaisedWeight(self.comm, self.weight, across, STAGES[stage].error)
        return weight.raise_in(energy, WeightedSphere(sphere, weight.raised)), weight

    def _rule_degree(self, stage: int) -> float:
        """The least degree across the domain that the stage's rule must have for the weight."""
        if not self.weight:
            return 0.0
        if self.weight.is_smooth:
            return degree_to_resolve(self.weight, STAGES[stage].error)
        return float(np.geomspace(*ROUGH_RULE_DEGREES, len(STAGES))[stage - FIRST_STAGE])

    def _usual_degree_in_s(self, stage: int) -> int:
        """A smooth h earns more. With a rough weight, a high degree lets the level sets fold."""
        row = STAGES[stage]
        is_smooth = self._spectrum.falls_fast and (not self.weight or self.weight.is_smooth)
        return row.degree_in_s if is_smooth else row.solid_degree_in_s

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


def _start(energy: Energy, boundary: Floats, task: Task[Candidate], tolerance: float) -> Candidate:
    """Where a stage's steps begin: from the coarser stage, as far as its level sets stay nested."""
    guess = _first_guess(energy, boundary, exponent=1.0)
    if not task.coarser:
        # A low degree may be unable to hold the seed's shape.
        like_seed = _first_guess(energy, boundary, radius_exponent(task.seed))
        return blended(energy, like_seed, guess, top=1.0)
    coarser = task.coarser.state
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


def _first_guess(energy: Energy, boundary: Floats, exponent: float) -> Floats:
    """The coefficients of balls at the top, which turn into the body towards the boundary."""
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
