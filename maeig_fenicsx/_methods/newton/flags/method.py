"""`newton` on flags, for det D²u = λ f |u|^q on a polyhedron, with u = 0 on the boundary.

    λ = min ∫ v dMA(u),    over the convex u = −v with ∫ f v^(q+1) dx = 1.

Each stage finds this minimum at one degree, on the round polyhedron. Degree 2 starts from the cone
on the boundary, and each later degree from the one below. A stage's own error is twice what the
penalties and the quadrature change in λ, which the differences between degrees need not show.
The λ that is reported includes the penalties, which vanish on the solution.
Last, λ and u are scaled back to the given polyhedron. `Refining` decides when to stop.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...._numerics.arrays import Floats
from ...._numerics.field import Field
from ...._numerics.frame import Frame
from ...._runtime.errors import Breakdown
from ...._runtime.limits import limit, require_within
from ...._runtime.together import on_root
from ...._weights.weight import StageWeight
from ...case import Case
from ...estimates import SAFETY, Spectral, StageValue
from ...forecast import Need
from ...method import power_of, size_exponent
from ...refinement import FEWEST_STAGES, LEAST_STEP_TOL, Refining, Solved, Task
from ...settings import Settings
from ...states import Approximation, Iterate
from ...weight_check import quadrature_terms
from .. import SOLID_TOLERANCE
from .basis import Basis
from .complex import Flags
from .descent import LEAST_VISCOSITY, Step, descend
from .interpolant import interpolate
from .penalties import Penalties
from .quotient import Quotient, Trial
from .space import FlagSpace

# A degree leaves up to this times its difference from the one below (benchmarks/polyhedra.py).
TREND_SHARE = 1.5
# A descent leaves up to this times the fall of its last steps (benchmarks/constants.py).
DESCENT_EFFECT = 3
# A further degree divides the estimate by about this (benchmarks/forecasts.py).
GAIN = 5

# The lowest degree that has an axis's three functions END, WALL and WALL_SLOPE.
FIRST_DEGREE = 2
# The first degree that has an estimate.
FIRST_ESTIMATE = FIRST_DEGREE + FEWEST_STAGES - 1
# No degree beyond this is tried unless it is asked for.
LAST_DEGREE = 10

# A polyhedron with more corners is not searched for flags.
MOST_CORNERS = 500
# The limit on the unknowns is one on the matrix, which would have so many entries for each.
ENTRIES_PER_UNKNOWN = 150
# With no tolerance asked for, only so many unknowns are spent, which trades accuracy for time.
USUAL_UNKNOWNS = 60_000

# The Gauss points on an axis beyond the degree. More would cost time at every step
# (benchmarks/constants.py).
EXTRA_POINTS = 4
# The same for the one finer quadrature that checks each degree's value.
CHECK_POINTS = 7
# With two flags across the polyhedron, a rule integrates about this degree for each of its points
# (benchmarks/weights.py).
DEGREE_PER_POINT = 2.5

# The descent from the cone only has to give a start, so it is solved to this relative error.
CONE_STEP_TOL = 0.1
# The first degree has none below it to compare with, and is solved to this relative error.
FIRST_STEP_TOL = 1e-3
# A later degree need only be solved to this share of its fall, or of the tolerance
# (benchmarks/constants.py).
SHARE_OF_FALL = 0.03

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


type _Minimiser = tuple[FlagSpace, Floats]


class FlagElements(Refining[int, _Minimiser]):
    """A stage is a degree. Each w has unit norm on the round polyhedron."""

    convergence = Spectral(TREND_SHARE)

    @staticmethod
    def fitting(case: Case) -> Flags | None:
        """The flags, unless they would not come near the default tolerance."""
        flags = _flags(case)
        if flags is None or _affordable_degree(flags, case.settings) < FIRST_ESTIMATE:
            return None
        return flags if _sensitivity(case) * flags.distortion < SOLID_TOLERANCE else None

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

        self.tolerance = _tolerance(settings)
        self.outline_error = _sensitivity(self.case) * flags.distortion
        self.has_fixed_stages = settings.degree is not None

    def stages(self) -> range:
        return range(FIRST_DEGREE, self._last_degree + 1)

    def solve_stage(
        self, degree: int, task: Task[_Minimiser]
    ) -> Generator[Iterate, None, Solved[_Minimiser]]:
        """There is an iterate for each factorisation."""
        energy = self._energy(degree, EXTRA_POINTS)
        space = energy.space
        below = task.coarser.state if task.coarser else (yield from self._smoothed_cone(energy))
        is_solved = partial(self._is_solved, degree, task)
        for state, descent_error in _descend_with_retry(
            energy, space.taken_from(*below), is_solved
        ):
            if descent_error is None:
                yield self._iterate(space, state)
        assert descent_error is not None

        value = self._value(degree, state.value, descent_error)
        if degree >= FIRST_ESTIMATE:
            bias = SAFETY * self._bias(degree, state)
            value = replace(value, terms={"penalties and quadrature": bias})
        return Solved(
            iterate=self._iterate(space, state),
            value=value,
            # A power is smooth at any depth.
            depth=1.0,
            weight=self._weight_for(degree),
            state=(space, state.w),
        )

    def need(self, task: Task[_Minimiser]) -> Need:
        """The unknowns grow as the cube of the degree, and a flag's matrix as their square."""
        assert task.coarser
        space, _ = task.coarser.state
        degree = space.basis.degree
        needed = degree + np.ceil(np.log(task.limit.error / self.tolerance) / np.log(GAIN))
        return Need(
            unknowns=space.size * (needed / degree) ** 3,
            most=space.size * (self._last_degree / degree) ** 3,
            time_exponent=2,
        )

    def _smoothed_cone(self, energy: Quotient) -> Generator[Iterate, None, _Minimiser]:
        """The first start. It is found with no weight, which leaves it all the symmetries."""
        plain = self._plain_energy(energy.space.basis) if self.weight else energy
        for state, _ in _descend_from_cone(plain):
            if not self.weight:
                yield self._iterate(plain.space, state)
        return plain.space, state.w

    def _weight_for(self, degree: int) -> StageWeight | None:
        if not self.weight:
            return None
        return self.weight.for_rule(DEGREE_PER_POINT * (degree + EXTRA_POINTS))

    def _energy(self, degree: int, extra_points: int) -> Quotient:
        space = FlagSpace(self.comm, self._flags, Basis(degree, self._q, degree + extra_points))
        return Quotient(space, self._q, self.weight.at_inner if self.weight else None)

    def _plain_energy(self, basis: Basis) -> Quotient:
        """That with no weight."""
        flags = _flags(replace(self.case, weight=None))
        assert flags
        return Quotient(FlagSpace(self.comm, flags, basis), self._q)

    def _is_solved(
        self, degree: int, task: Task[_Minimiser], quotient: float, error: float
    ) -> bool:
        """Whether a descent may stop at this quotient, which has this relative error."""
        if task.step_tol:
            return error <= task.step_tol
        if not task.values:
            return error <= FIRST_STEP_TOL
        value = self._value(degree, quotient, error)
        # With a weight few flags are alike, and steps are dear. So the last degree takes only as
        # many as the tolerance needs, and its estimate counts what they leave.
        weight = self._weight_for(degree)
        if weight and not self.has_fixed_stages:
            without_noise, with_noise = (
                self.convergence.limit([*task.values, each]).error
                for each in (replace(value, noise=0.0), value)
            )
            room = self.tolerance - self.floor - sum(quadrature_terms(self.case, weight).values())
            if without_noise < np.inf and with_noise <= room:
                return True
        fall = max(abs(task.values[-1].eigenvalue / value.eigenvalue - 1), self.tolerance)
        return error <= max(SHARE_OF_FALL * fall, LEAST_STEP_TOL)

    def _value(self, degree: int, quotient: float, descent_error: float) -> StageValue:
        eigenvalue = self._eigenvalue(quotient)
        noise = DESCENT_EFFECT * descent_error
        return StageValue(eigenvalue=eigenvalue, size=1 / degree, noise=noise)

    def _bias(self, degree: int, state: Trial) -> float:
        """The penalties' share of λ plus the quadrature's error."""
        finer = self._energy(degree, CHECK_POINTS).unpenalised(state.w)
        return abs(state.penalty_share) + abs(finer / state.quotient - 1)

    @property
    def _scale(self) -> float:
        """This multiple of w has unit norm on the given polyhedron."""
        return float(self.domain.frame.jacobian ** (-1 / (self._q + 1)))

    def _eigenvalue(self, quotient: float) -> float:
        """λ on the given polyhedron, from the quotient on the round one."""
        return float(quotient * self._scale ** (3 - self._q) / self.domain.frame.jacobian**2)

    def _iterate(self, space: FlagSpace, state: Trial) -> Iterate:
        """A state on the round polyhedron, as λ and u on the given one."""
        degree = space.basis.degree
        return Iterate(
            eigenvalue=self._eigenvalue(state.value),
            u=_OnFlags(space, self._scale * state.w, self.domain.frame),
            dofs=space.size,
            parameters={"degree": degree, "cells": len(self._flags.orbit)},
            stage=f"degree {degree}",
        )


def _tolerance(settings: Settings) -> float:
    return settings.rtol or SOLID_TOLERANCE


def _sensitivity(case: Case) -> float:
    """λ moves by up to this times the relative distance that the boundary does."""
    return size_exponent(case.problem, 3)


def _flags(case: Case) -> Flags | None:
    """The flags, or None if there are too many corners or the faces do not fit together."""
    polyhedron = case.domain.as_polyhedron()
    assert polyhedron is not None
    if len(polyhedron.corners) > MOST_CORNERS:
        return None
    # An inexact symmetry may move λ by a tenth of the tolerance.
    asymmetry = float(np.clip(_tolerance(case.settings) / _sensitivity(case) / 10, 1e-12, 1e-5))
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
