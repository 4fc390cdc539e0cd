"""Proving bounds in the plane, on ever more directions. Rank 0 computes, and all ranks follow.

Each stage finds the two trials, and has the checker give their bounds. Their gap falls as the
square of the number of directions, so it tells how many the next stage needs.
"""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np
from flint import ctx

from .... import _checker
from ...._domains.certificates import certificate_arrays, certificate_frame
from ...._numerics.arrays import Floats, Ints
from ...._numerics.piecewise import unit_vectors, widths_of
from ...._runtime.errors import Breakdown
from ...._runtime.limits import limit
from ...._runtime.together import each_on_root, on_root
from ...estimates import Enclosed, StageValue, Terms
from ...forecast import Need
from ...method import power_of, size_exponent
from ...refinement import COARSE_STAGES, Refining, Solved, Task
from ...states import Iterate, NoApproximation, Proof, Record
from .angles import adapted_angles, even_angles, normals_of
from .splines import Splines
from .trial import Polygons, Step, Trial, in_units

# The relative gap to prove if none is asked for.
DEFAULT_GAP = 1e-5
# A run has up to so many directions, which take about 6 GB.
MOST_DIRECTIONS = 100_000
# Those reach no gap below this, so nothing is prepared for one.
LEAST_GAP = 3e-9
# The directions of the first stage, beside those that the domain's normals call for.
FIRST_DIRECTIONS = 48
# A stage has between these multiples of the directions of the one before.
LEAST_GROWTH = 1.2
MOST_GROWTH = 4
# The last gets this times those that the gap seems to need, so that it seldom just misses.
SPARE = 1.05
# From so many directions on, if they are adapted, a stage's gap and time serve for a forecast.
FORECAST_DIRECTIONS = 1000
# Normals count as one within this share of the gap, which costs a few times as much.
NARROWEST_SHARE = 0.02
# The lower bound feels an error in the sides, which the energy hardly does. So Newton's steps go on
# to this share of the gap (benchmarks/plane_bounds.py).
STEP_SHARE = 1e-3
# The trials keep this distance from the round domain's boundary, which covers their rounding.
MARGIN = 1e-12


@dataclass(frozen=True)
class _Found:
    """A stage's proof, and what the next stage starts from. Only rank 0 holds it."""

    proof: Proof
    angles: Floats
    errors: Floats
    lower: Trial


class Enclosing(Refining[int, Proof]):
    """A stage is its own number. Its `proofs` are the answer, and it has no u."""

    coarse_stages = COARSE_STAGES
    fewest_stages = 1

    def prepare(self) -> None:
        self.tolerance = self.settings.gap or DEFAULT_GAP
        self.convergence = Enclosed()
        #: Those of all the stages so far.
        self.proofs: list[Proof] = []

        self._gap = float(np.clip(self.tolerance, LEAST_GAP, DEFAULT_GAP))
        self._splines = Splines(int(power_of(self.problem)), self._gap)
        self._normals = normals_of(self.domain, NARROWEST_SHARE * self._gap)
        frame = certificate_frame(self.domain)
        self._subject = {
            "format_version": np.array(_checker.LEVEL_SETS_VERSION),
            "q": np.array(float(self._splines.q)),
            "centre": frame.centre,
            "stretch": frame.stretch,
            **certificate_arrays(self.domain),
        }
        self._latest: _Found | None = None

    def stages(self) -> Iterator[int]:
        return itertools.count()

    def solve_stage(self, stage: int, task: Task[Proof]) -> Generator[Iterate, None, Solved[Proof]]:
        scale = self.domain.frame.jacobian ** (-size_exponent(self.problem, 2) / 2)
        for quotient, count in each_on_root(self.comm, self._steps(stage, task)):
            yield self._iterate(scale * quotient, count)
        proof = on_root(self.comm, lambda: self._latest and self._latest.proof)
        assert proof
        self.proofs.append(proof)
        middle = (proof.lower + proof.upper) / 2
        value = StageValue(eigenvalue=middle, size=1 / count, terms={"gap": proof.gap})
        return Solved(iterate=self._iterate(middle, count), value=value, depth=1.0, state=proof)

    def _iterate(self, eigenvalue: float, count: int) -> Iterate:
        return Iterate(
            eigenvalue=eigenvalue,
            u=NoApproximation(self.comm, self.domain.frame),
            dofs=count * self._splines.size,
            stage=f"bounds on {count:,} directions",
        )

    # The work of one stage, on rank 0.

    def _steps(self, stage: int, task: Task[Proof]) -> Iterator[Step]:
        """Newton's steps for both trials. After them, the stage is the `_latest`."""
        coarser = self._latest if task.coarser else None
        if coarser:
            count = self._next_count(task)
            angles = adapted_angles(self._normals, coarser.angles, coarser.errors, count)
        else:
            angles = even_angles(self._normals, FIRST_DIRECTIONS * MOST_GROWTH**stage)
        # The checker's directions are twice those that it is given.
        directions = in_units(unit_vectors(angles) / 2)
        outer, inner = self._boundary_heights(directions)
        step_tol = STEP_SHARE * self._gap

        polygons = _lower_polygons(angles)
        boundary = polygons.tightened(outer / polygons.normal_lengths + MARGIN)
        if coarser:
            start = coarser.lower.moved_to(polygons, boundary)
        else:
            start = Trial.first_guess(polygons, self._splines, boundary)
        lower = yield from start.minimised(self.problem, step_tol)

        polygons = _upper_polygons(angles)
        boundary = polygons.tightened(inner - MARGIN)
        upper = yield from lower.moved_to(polygons, boundary).minimised(self.problem, step_tol)

        proof = self._checked(directions, lower, upper)
        lost_heights = outer - (inner + np.roll(inner, -1)) / 2
        self._latest = _Found(proof, angles, lower.errors(lost_heights), lower)

    def _boundary_heights(self, directions: Ints) -> tuple[Floats, Floats]:
        """The least that the checker allows the lower trial, and the most for the upper.

        They come from the domain's exact description, so its round image need not be exact.
        """
        p = _checker.directions_of(directions)
        with ctx.workprec(_checker.PLANE_BITS):
            outer = _checker.outer_heights(self._subject, p)
            inner = _checker.inner_heights(self._subject, p)
        return outer.astype(float), inner.astype(float)

    def _checked(self, directions: Ints, lower: Trial, upper: Trial) -> Proof:
        certificate = dict(self._subject)
        for bound, trial in {"lower": lower, "upper": upper}.items():
            arrays = {"directions": directions, **trial.arrays(self._gap)}
            certificate |= {f"{bound}_{name}": array for name, array in arrays.items()}
        try:
            return Proof(*_checker.verify(certificate), certificate)
        except _checker.Refused as refusal:
            raise Breakdown(f"the checker refused the trials: {refusal}") from None

    # How many directions to take, and when to stop.

    def _next_count(self, task: Task[Proof]) -> float:
        """One of equal steps towards the directions that the gap needs."""
        assert task.coarser
        need = self._need(task)
        unknowns = task.coarser.iterate.dofs
        growth = max(min(need.unknowns, need.most) / unknowns, LEAST_GROWTH)
        steps = math.ceil(math.log(growth, MOST_GROWTH))
        return growth ** (1 / steps) * unknowns / self._splines.size

    def need(self, task: Task[Proof]) -> Need | None:
        assert task.coarser
        directions = task.coarser.iterate.dofs / self._splines.size
        is_telling = len(task.values) > 1 and directions >= FORECAST_DIRECTIONS
        return self._need(task) if is_telling else None

    def _need(self, task: Task[Proof]) -> Need:
        assert task.coarser
        growth = SPARE * math.sqrt(task.coarser.state.gap / self.tolerance)
        unknowns = growth * task.coarser.iterate.dofs
        most = MOST_DIRECTIONS * self._splines.size
        return Need(
            unknowns=unknowns,
            most=min(most, limit("UNKNOWNS")),
            limit_name="UNKNOWNS" if limit("UNKNOWNS") < most else None,
            time_exponent=1.0,
        )

    def objection_to(self, stage: int, task: Task[Proof]) -> str | None:
        if not task.coarser:
            return None
        need = self._need(task)
        if LEAST_GROWTH * task.coarser.iterate.dofs > need.most:
            limited_by = f"MAEIG_MAX_{need.limit_name}" if need.limit_name else "the search"
            return f"{limited_by} allows no more directions"
        gaps = [proof.gap for proof in self.proofs]
        if len(gaps) > 2 and LEAST_GROWTH * min(gaps[-2:]) > min(gaps[:-2]):
            return "more directions do not narrow it"
        return None

    @property
    def floor_terms(self) -> Terms:
        """The bounds are about the domain as it is described, and know nothing of its errors."""
        return {}

    @property
    def goal(self) -> str | None:
        return f"The gap {self.tolerance:g}" if self.settings.gap else None

    def failure(self, record: Record, error: float) -> str | None:
        """What stands in the way of the gap, if that is not met."""
        return None if error <= self.tolerance else record.obstacle or record.latest.why_no_finer


def _lower_polygons(angles: Floats) -> Polygons:
    """Their normals are the midpoints mⱼ of the chords, and their energy is Σ cⱼ / aⱼ²."""
    halves = widths_of(angles) / 2
    return Polygons(angles + halves, 2 * np.tan(halves), np.cos(halves))


def _upper_polygons(angles: Floats) -> Polygons:
    """Their normals are the directions. The trapezoidal rule stands for Σ cⱼ / (aⱼ aⱼ₊₁)."""
    sines = np.sin(widths_of(angles))
    return Polygons(angles, (sines + np.roll(sines, 1)) / 2, np.ones(len(angles)))
