"""`newton` on flags, for det D²u = λ f |u|^q on a polyhedron, with u = 0 on the boundary.

    λ = min ∫ v dMA(u),    over the convex u = −v with ∫ f v^(q+1) dx = 1.

Each stage finds this minimum at one degree, on the round polyhedron. Degree 2 starts from the cone
on the boundary, and each later degree from the one below. A stage's error is estimated from how λ
changes with the degree, and is at least twice what the penalties and the quadrature change in it.
The λ that is reported includes the penalties, which vanish on the solution.
Last, λ and u are scaled back to the given polyhedron. `Refining` decides when to stop.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...._numerics.arrays import Floats
from ...._numerics.field import Field
from ...._numerics.frame import Frame
from ...._runtime.errors import Breakdown
from ...._runtime.limits import limit, require_within
from ...._runtime.together import on_root
from ...case import Case
from ...estimates import trend
from ...method import power_of
from ...refinement import ROUNDING, Refining
from ...settings import Settings
from ...states import Approximation, Iterate, Seed
from .complex import Flags
from .descent import LEAST_VISCOSITY, Step, descend
from .interpolant import interpolate
from .penalties import Penalties
from .quotient import Quotient, Trial
from .space import FlagSpace

# The relative error of λ to aim for, if no tolerance is asked for.
DEFAULT_AIM = 1e-4
# A degree's error is taken to be at least this times its difference from the degree below.
TREND_SHARE = 1.5
# λ moves by up to this times the relative distance that the boundary does.
SENSITIVITY = 9

# The lowest degree that has an axis's three functions END, WALL and WALL_SLOPE.
FIRST_DEGREE = 2
# An estimate needs three degrees, so this is the first that has one.
FIRST_ESTIMATE = 4
# No degree beyond this is tried unless it is asked for.
LAST_DEGREE = 10

# A polyhedron with more corners is not searched for flags.
MOST_CORNERS = 500
# The limit on the unknowns is one on the matrix, which would have so many entries for each.
ENTRIES_PER_UNKNOWN = 150
# With no tolerance asked for, only so many unknowns are spent, which trades accuracy for time.
USUAL_UNKNOWNS = 60_000

# The Gauss points on an axis beyond the degree. More would cost time at every step.
EXTRA_POINTS = 4
# The same for the one finer quadrature that checks each degree's value.
CHECK_POINTS = 7
# With two flags across the polyhedron, a rule integrates about this degree for each of its points.
DEGREE_PER_POINT = 2.5

# The descent from the cone only has to give a start, so it is solved to this relative error.
CONE_STEP_TOL = 0.1
# The first degree has none below it to compare with, and is solved to this relative error.
FIRST_STEP_TOL = 1e-3
# A later degree need only be solved to this share of its fall from the one below.
SHARE_OF_FALL = 1e-2

# The penalties for the cone, whose kinks are let down gently.
GENTLE = Penalties(curvature=10, kinks=0.1)
# Those for each degree.
USUAL = Penalties(curvature=1, kinks=1)
# A descent that runs off, as for q near 1 at a high degree, starts again with these.
FIRM = Penalties(curvature=10, kinks=10)


@dataclass(frozen=True)
class _OnFlags(Approximation):
    """u by its coefficients in a space of flag elements."""

    space: FlagSpace
    w: Floats
    frame: Frame

    def make_field(self) -> Field:
        return interpolate(self.space, self.w, self.frame)


class FlagElements(Refining):
    """The stages of rising degree. Each w has unit norm on the round polyhedron."""

    @staticmethod
    def fitting(case: Case) -> Flags | None:
        """The flags, unless they would not come near the aim."""
        flags = _flags(case)
        if flags is None or _affordable_degree(flags, case.settings) < FIRST_ESTIMATE:
            return None
        return flags if SENSITIVITY * flags.distortion < DEFAULT_AIM else None

    def prepare(self) -> None:
        """Find the flags and the last degree, and refuse a degree that is beyond the limit."""
        settings = self.settings
        flags = _flags(self.case)
        assert flags
        self._flags = flags
        self._q = power_of(self.problem)

        self._last_degree = _last_degree(flags, settings)
        unknowns = _equivalent_unknowns(flags, self._last_degree)
        request = f"newton's matrix would be as large as that of {unknowns:.2g} unknowns"
        require_within("NEWTON_UNKNOWNS", unknowns, request, "Choose a lower degree")

        self.aim = _aim(settings)
        self.outline_error = SENSITIVITY * flags.distortion
        self.has_fixed_stages = settings.degree is not None

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        """An iterate for each factorisation. The last of each degree has its error estimate."""
        energy = self._energy(FIRST_DEGREE, EXTRA_POINTS)
        # The cone is smoothed with no weight, which leaves it all the polyhedron's symmetries.
        plain = self._plain_energy() if self.weight else energy
        for state, _ in _descend_from_cone(plain):
            if not self.weight:
                yield self._iterate(plain.space, state)
        space_below = plain.space

        # The values at which the degrees so far have settled.
        values: list[float] = []
        is_solved = partial(self._is_solved, step_tol, values)
        for degree in range(FIRST_DEGREE, self._last_degree + 1):
            if degree > FIRST_DEGREE:
                energy = self._energy(degree, EXTRA_POINTS)
            start = energy.space.taken_from(space_below, state.w)
            space_below = energy.space
            for state, descent_error in _descend_with_retry(energy, start, is_solved):
                iterate = self._iterate(energy.space, state)
                if descent_error is not None:
                    values.append(state.value)
                    error = self._estimate(values, descent_error)
                    if error < np.inf:
                        error = max(error, 2 * self._bias(degree, state))
                    iterate = replace(iterate, is_settled=True, error=error)
                yield iterate

    def _energy(self, degree: int, extra_points: int) -> Quotient:
        space = FlagSpace(self.comm, self._flags, degree, self._q, degree + extra_points)
        return Quotient(space, self._q, self.weight.at_inner if self.weight else None)

    def _plain_energy(self) -> Quotient:
        """That of the first degree, with no weight."""
        flags = _flags(replace(self.case, weight=None))
        assert flags
        space = FlagSpace(self.comm, flags, FIRST_DEGREE, self._q, FIRST_DEGREE + EXTRA_POINTS)
        return Quotient(space, self._q)

    def _is_solved(
        self, step_tol: float | None, values_below: list[float], value: float, error: float
    ) -> bool:
        """Whether a descent may stop at this value, which has this relative error."""
        if step_tol:
            return error <= step_tol
        if not values_below:
            return error <= FIRST_STEP_TOL
        # With a weight few flags are alike, and steps are dear. So the last degree takes only as
        # many as the aim needs, and its estimate counts what they leave.
        if self.weight and not self.has_fixed_stages:
            values = [*values_below, value]
            is_settling = self._estimate(values, descent_error=0.0) < np.inf
            if is_settling and self._estimate(values, error) <= self.aim - self.floor:
                return True
        fall = max(abs(values_below[-1] / value - 1), self.aim / 100)
        return error <= max(SHARE_OF_FALL * fall, ROUNDING / 10)

    def _estimate(self, values: list[float], descent_error: float) -> float:
        """The relative error of the last of the degrees' values, or infinity if it has none."""
        noise = 3 * descent_error
        error = trend(values, ROUNDING + noise, TREND_SHARE) + noise
        if self.weight:
            degree = FIRST_DEGREE + len(values) - 1
            error += self.weight.unresolved(DEGREE_PER_POINT * (degree + EXTRA_POINTS))
        return error

    def _bias(self, degree: int, state: Trial) -> float:
        """The penalties' share of λ plus the quadrature's error.

        All degrees can have these in common, so the differences between degrees may not show them.
        """
        finer = self._energy(degree, CHECK_POINTS).unpenalised(state.w)
        return abs(state.penalty_share) + abs(finer / state.quotient - 1)

    def _iterate(self, space: FlagSpace, state: Trial) -> Iterate:
        """A state on the round polyhedron, as λ and u on the given one."""
        frame = self.domain.frame
        degree = space.basis.degree
        # This multiple of w has unit norm on the given polyhedron.
        scale = frame.jacobian ** (-1 / (self._q + 1))
        return Iterate(
            eigenvalue=float(state.value * scale ** (3 - self._q) / frame.jacobian**2),
            u=_OnFlags(space, scale * state.w, frame),
            dofs=space.size,
            parameters={"degree": degree, "cells": len(self._flags.orbit)},
            stage=f"degree {degree}",
        )


def _aim(settings: Settings) -> float:
    return settings.rtol if settings.rtol else DEFAULT_AIM


def _flags(case: Case) -> Flags | None:
    """The flags, or None if there are too many corners or the faces do not fit together."""
    polyhedron = case.domain.as_polyhedron()
    assert polyhedron is not None
    if len(polyhedron.corners) > MOST_CORNERS:
        return None
    # An inexact symmetry may move λ by a tenth of the aim.
    asymmetry = float(np.clip(_aim(case.settings) / SENSITIVITY / 10, 1e-12, 1e-5))
    f = case.weight.at_inner if case.weight else None
    # One rank finds them, so that all agree even if a user's f fails on some.
    return on_root(case.comm, lambda: Flags.of(polyhedron, asymmetry, f))


def _equivalent_unknowns(flags: Flags, degree: int) -> float:
    """The size of the matrix at this degree, in the unknowns that the limit is stated in."""
    entries = len(flags.distinct) * (degree + 1.0) ** 6
    return entries / ENTRIES_PER_UNKNOWN


def _affordable_degree(flags: Flags, settings: Settings) -> int:
    """The highest degree whose matrix is within the limits."""
    budget = limit("NEWTON_UNKNOWNS")
    if not settings.rtol:
        budget = min(budget, USUAL_UNKNOWNS)
    degrees = [k for k in range(LAST_DEGREE + 1) if _equivalent_unknowns(flags, k) <= budget]
    return max(degrees, default=0)


def _last_degree(flags: Flags, settings: Settings) -> int:
    """The degree that was asked for, or else the highest affordable one."""
    if settings.degree:
        return settings.degree
    return _affordable_degree(flags, settings)


def _descend_from_cone(energy: Quotient) -> Iterator[Step]:
    """A rough and damped descent, which smooths the cone into a start for the first degree."""
    cone = energy.space.cone()
    return descend(
        energy, cone, GENTLE, viscosity=1.0, is_solved=lambda _, error: error <= CONE_STEP_TOL
    )


def _descend_with_retry(
    energy: Quotient, w: Floats, is_solved: Callable[[float, float], bool]
) -> Iterator[Step]:
    """A descent from w, and if that fails, another from w with firmer penalties."""
    try:
        yield from descend(energy, w, USUAL, viscosity=0.0, is_solved=is_solved)
    except Breakdown:
        yield from descend(energy, w, FIRM, viscosity=LEAST_VISCOSITY, is_solved=is_solved)
