"""`newton` on flags, for a power on a polyhedron. Each stage is one degree."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...._domains import Polyhedron
from ...._numerics.arrays import Floats
from ...._problems.problem import Power
from ...._runtime.errors import Breakdown, limit, require_within
from ...method import Seed, Solution
from ...refinement import ROUNDING, Refining, trend
from ...settings import Settings
from .complex import Flags
from .descent import LEAST_VISCOSITY, descend
from .energy import Penalties, Quotient, Trial
from .space import FlagSpace

DEFAULT_AIM, TREND_SHARE = 1e-4, 1.5
FIRST_DEGREE, FIRST_ESTIMATE, LAST_DEGREE = 2, 4, 10
MOST_CORNERS = 500
# The limit on the unknowns is one on the matrix, which would have so many entries for each. With
# no tolerance asked for, only the usual number is spent.
ENTRIES_PER_UNKNOWN, USUAL_UNKNOWNS = 150, 60_000
# λ moves by up to this times the relative distance that the boundary does.
SENSITIVITY = 9
# The Gauss points on an axis beyond the degree: for the descent, and for a check of its value.
EXTRA_POINTS, CHECK_POINTS = 4, 7
# A degree need only be solved to this share of its fall from the one below.
SHARE_OF_FALL, FIRST_STEP_TOL = 1e-2, 1e-3
# The first start is a cone, whose kinks are let down gently.
GENTLE, USUAL = Penalties(curvature=10, kinks=0.1), Penalties(curvature=1, kinks=1)
# A descent that runs off, as for q near 1 at a high degree, starts again with these.
FIRM = Penalties(curvature=10, kinks=10)


def _flags(domain: Polyhedron, settings: Settings) -> Flags | None:
    asymmetry = np.clip((settings.rtol or DEFAULT_AIM) / SENSITIVITY / 10, 1e-12, 1e-5)
    return Flags.of(domain, float(asymmetry)) if len(domain.corners) <= MOST_CORNERS else None


def _unknowns(flags: Flags, degree: int) -> float:
    return len(flags.distinct) * (degree + 1.0) ** 6 / ENTRIES_PER_UNKNOWN


def _last_degree(flags: Flags, settings: Settings) -> int:
    budget = min(limit("NEWTON_UNKNOWNS"), np.inf if settings.rtol else USUAL_UNKNOWNS)
    fitting = [k for k in range(LAST_DEGREE + 1) if _unknowns(flags, k) <= budget]
    return max(fitting, default=0)


def _firmly_if_need_be(
    energy: Quotient, w: Floats, tolerance: Callable[[float], float]
) -> Iterator[tuple[Trial, float | None]]:
    try:
        yield from descend(energy, w, USUAL, 0.0, tolerance)
    except Breakdown:
        yield from descend(energy, w, FIRM, LEAST_VISCOSITY, tolerance)


class FlagElements(Refining):
    """A state's w has unit norm on the round domain, and is whole on every rank."""

    @staticmethod
    def fitting(domain: Polyhedron, settings: Settings) -> Flags | None:
        """The flags, unless they would not come near the aim."""
        flags = _flags(domain, settings)
        if flags is None or _last_degree(flags, settings) < FIRST_ESTIMATE:
            return None
        return flags if SENSITIVITY * flags.distortion < DEFAULT_AIM else None

    def prepare(self) -> None:
        assert isinstance(self.domain, Polyhedron) and isinstance(self.problem, Power)
        settings, self._q = self.settings, self.problem.q
        flags = _flags(self.domain, settings)
        assert flags
        self._flags, self._last = flags, settings.degree or _last_degree(flags, settings)
        unknowns = _unknowns(flags, self._last)
        request = f"newton's matrix would be as large as that of {unknowns:.2g} unknowns"
        require_within("NEWTON_UNKNOWNS", unknowns, request, "Choose a lower degree")
        self.aim, self.outline_error = settings.rtol or DEFAULT_AIM, SENSITIVITY * flags.distortion
        self.has_fixed_stages = settings.degree is not None

    def _energy(self, degree: int, extra_points: int) -> Quotient:
        space = FlagSpace(self.comm, self._flags, degree, self._q, degree + extra_points)
        return Quotient(space, self._q)

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Solution]:
        values: list[float] = []

        def tolerance(value: float) -> float:
            if not values:
                return step_tol or FIRST_STEP_TOL
            fall = max(abs(values[-1] / value - 1), self.aim / 100)
            return step_tol or max(SHARE_OF_FALL * fall, ROUNDING / 10)

        energy = self._energy(FIRST_DEGREE, EXTRA_POINTS)
        for state, _ in descend(energy, energy.space.cone(), GENTLE, 1.0, lambda _: 0.1):
            yield self._solution(level, energy.space, state)
        for degree in range(FIRST_DEGREE, self._last + 1):
            below = energy.space
            if degree > FIRST_DEGREE:
                energy = self._energy(degree, EXTRA_POINTS)
            start = energy.space.taken_from(below, state.w)
            for state, noise in _firmly_if_need_be(energy, start, tolerance):
                solution = self._solution(level, energy.space, state)
                if noise is not None:
                    values.append(state.value)
                    error = trend(values, ROUNDING + 3 * noise, TREND_SHARE) + 3 * noise
                    if error < np.inf:
                        error = max(error, 2 * self._bias(degree, state))
                    solution = replace(solution, is_settled=True, error=error)
                yield solution

    def _bias(self, degree: int, state: Trial) -> float:
        """The penalties' share of λ, and the quadrature's error, which all degrees can share."""
        finer = self._energy(degree, CHECK_POINTS).at(state.w, USUAL)
        return abs(state.bias) + abs(finer.quotient / state.quotient - 1)

    def _solution(self, level: float, space: FlagSpace, state: Trial) -> Solution:
        frame, degree = self.domain.frame, space.basis.degree
        norm = frame.jacobian ** (-1 / (self._q + 1))
        return Solution(
            level=level,
            eigenvalue=float(state.value * norm ** (3 - self._q) / frame.jacobian**2),
            u=cache(partial(space.field, norm * state.w, frame)),
            dofs=space.size,
            parameters={"degree": degree, "cells": len(self._flags.orbit)},
            stage=f"degree {degree}",
        )
