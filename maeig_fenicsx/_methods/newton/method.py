"""Raise the degree, then refine the mesh, until the tolerance is met."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Floats, Ints
from .._errors import Breakdown
from .._field import Field
from .._geometry.domain import Domain
from .._method import Method, Monitor, Packed, Progress, Solution, sample
from .._parallel import Comm
from .._problems import Problem
from .._settings import Settings
from .estimate import FLOOR, estimate, polyhedron_estimate
from .plan import Plan
from .rung import Iterate, Rung
from .space import Grid

STEPS = 40
# A degree whose steps stay above this has not found a solution.
SETTLED = 1e-3
# With no tolerance asked for, an estimate up to this relative size is still an answer.
LOOSEST = 0.1


class Newton(Method):
    """Solves on the round domain, where the level is level / J and the eigenvalue is λ J²."""

    def __init__(
        self, comm: Comm, domain: Domain, problem: Problem, settings: Settings, monitor: Monitor
    ) -> None:
        self.comm, self._problem, self._settings, self._monitor = comm, problem, settings, monitor
        self._frame, self._jacobian = domain.frame, domain.frame.jacobian
        self._plan = Plan(comm, domain, problem, problem.level / self._jacobian, settings)
        self._built = -1
        self._history: list[float] = []
        self._top = 0
        self._build()

    def _build(self) -> bool:
        """Mesh for the present generation, unless that is too large for an estimate."""
        if self._built != self.generation:
            with self._monitor.timing("mesh"):
                cells = self._plan.cells(self.generation)
                degrees = self._plan.degrees(cells)
                if self._built >= 0 and len(degrees) < 3:
                    self.generation = self._built
                    return False
                self._grid, self._degrees = Grid(self.comm, cells), degrees
            self._rungs: dict[int, Rung] = {}
            self._built = self.generation
        return True

    def _rung(self, degree: int) -> Rung:
        if degree not in self._rungs:
            self._rungs[degree] = Rung(self._grid, degree, self._problem, self._plan.viscosity)
        return self._rungs[degree]

    @property
    def _lowest(self) -> Rung:
        self._build()
        return self._rung(self._degrees[0])

    def solve(self, level: float, seed: Floats | None = None, *, pinned: bool = False) -> Solution:
        self._history = []
        best = latest = self._climb(level, seed, pinned)
        while not (pinned or self._suffices(latest) or self._is_final(best)):
            self.generation += 1
            if not self._build():
                break
            seed = (
                None
                if latest.error_estimate is None
                else self.seed_from(latest.field, latest.eigenvalue)
            )
            latest = self._climb(level, seed, pinned)
            best = min(latest, best, key=_rank)
        return replace(best, seed=latest.seed, history=self._history, failure=self._verdict(best))

    @property
    def _is_spent(self) -> bool:
        return len(self._history) == self._settings.max_steps

    def _suffices(self, solution: Solution) -> bool:
        error = solution.error_estimate
        return error is not None and error <= self._plan.aim * solution.eigenvalue

    def _is_final(self, best: Solution) -> bool:
        """Whether no finer mesh is left, or none would help."""
        is_last = self.generation + 1 >= self._plan.generations
        if is_last or self._is_spent or len(self._degrees) < 3:
            return True
        if best.error_estimate is None:
            return False
        near_enough = 0 if self._settings.rtol else 10 * self._plan.aim
        return best.error_estimate < max(10 * FLOOR, near_enough) * best.eigenvalue

    def _verdict(self, solution: Solution) -> str | None:
        error, settings = solution.error_estimate, self._settings
        if self._is_spent and not self._suffices(solution):
            return f"the tolerance is not met after {settings.max_steps} steps"
        if error is None and self._plan.is_polyhedron:
            cause = solution.failure or "the degrees disagree"
            return f"{cause}; no method is known for polyhedra with sharp edges"
        if solution.failure:
            return solution.failure
        if error is None:
            # The degrees below a low fixed one are too crude to compare with.
            if settings.degree and settings.degree <= 4 and settings.rtol is None:
                return None
            return "the eigenvalues of successive degrees do not settle, so there is no estimate"
        relative = error / solution.eigenvalue
        if relative <= (settings.rtol or LOOSEST):
            return None
        return f"the estimated relative error is {relative:.1e}, above {self._plan.rtol:g}"

    def _climb(self, level: float, seed: Floats | None, pinned: bool) -> Solution:
        """Go up the degrees of one mesh, each starting from the last."""
        target, lowest = level / self._jacobian, self._lowest
        last = (lowest, Iterate(np.zeros(lowest.space.size), np.nan))
        if seed is not None:
            last = (lowest, Iterate(seed[:-1], seed[-1]))
        settled: list[Iterate] = []
        found: list[Solution] = []
        failures, first = 0, None
        for degree in self._degrees:
            rung = self._rung(degree)
            start = None if np.isnan(last[1].eigenvalue) else rung.raise_from(*last)
            iterate, failure = self._settle(rung, target, start, bool(settled), pinned)
            if failure and start and not settled and not self._is_spent:
                iterate, failure = self._settle(rung, target, None, False, pinned)
            if failure:
                failures += 1
                settled = []
            else:
                settled.append(iterate)
                last = (rung, iterate)
            if first is None and not failure:
                first = np.append(lowest.raise_from(rung, iterate).u, iterate.eigenvalue)
            found.append(self._solution(level, rung, iterate, settled, failure))
            if self._is_spent:
                break
            if pinned or self._settings.degree:
                if degree == (self._settings.degree or self._top):
                    found = found[-1:]
                    break
            elif self._suffices(found[-1]) or failures == self._plan.patience:
                break
        best = min(reversed(found), key=_rank)
        self._top = best.field.element.degree
        return replace(
            best, seed=np.full(lowest.space.size + 1, np.nan) if first is None else first
        )

    def _settle(
        self, rung: Rung, level: float, start: Iterate | None, raised: bool, pinned: bool
    ) -> tuple[Iterate, str | None]:
        degree, wanted = rung.space.element.degree, self._settings.step_tol
        least = wanted or max(self._plan.aim / (3000 if pinned else 100), self._plan.least_noise)

        def tolerance(eigenvalue: float) -> float:
            # A degree that is not the last need only be solved to well below its own error.
            if wanted or pinned:
                return least
            return max(
                least, 1e-3 * abs(eigenvalue / start.eigenvalue - 1) if start and raised else 1e-5
            )

        def record(eigenvalue: float) -> None:
            self._history.append(float(eigenvalue / self._jacobian**2))
            self._monitor.report(
                Progress(f"degree {degree}", len(self._history), self._history[-1])
            )
            self._monitor.pause(None)

        last_step = min(len(self._history) + STEPS, self._settings.max_steps or np.inf)
        steps = int(last_step - len(self._history))
        try:
            guess = start if raised else rung.normalised(start, level) if start else None
            iterate = rung.solve(level, guess or rung.cold_start(level), tolerance, steps, record)
            bias, failure = rung.inspect(iterate, level)
            if start and raised and bias > max(start.bias, least):
                # The bias should fall with the degree, so a concave pocket has yet to close.
                more = int(last_step - len(self._history))
                polished = rung.solve(level, iterate, lambda _: least / 30, more, record)
                iterate = min(polished, iterate, key=lambda each: each.noise)
                bias, failure = rung.inspect(iterate, level)
        except Breakdown as error:
            return _rough(rung, level), str(error)
        if iterate.noise > (tolerance(iterate.eigenvalue) if self._is_spent else SETTLED):
            best = iterate if iterate.noise < 0.05 else _rough(rung, level)
            return best, f"Newton's method did not converge at degree {degree}"
        return replace(iterate, bias=bias), failure

    def _solution(
        self,
        level: float,
        rung: Rung,
        iterate: Iterate,
        settled: list[Iterate],
        failure: str | None,
    ) -> Solution:
        space, grid = rung.space, self._grid
        values = [float(each.eigenvalue / self._jacobian**2) for each in settled]
        field = Field(
            self.comm,
            space.element,
            self._frame,
            grid.cells.vertices[grid.index[: grid.owned]],
            space.nodes[: grid.owned],
            space.by_cell(iterate.u)[: grid.owned],
        )
        noise = max((each.noise for each in settled[-2:]), default=0)
        if self._plan.is_polyhedron:
            error = polyhedron_estimate(values, [each.bias for each in settled])
        else:
            error = estimate(values, noise, iterate.bias, self._plan.safety)
        if error is not None:
            error += self._plan.outline_error * values[-1]
        return Solution(
            level=level,
            eigenvalue=float(iterate.eigenvalue / self._jacobian**2),
            field=field,
            seed=np.empty(0),
            dofs=space.index_map.size_global,
            history=[],
            parameters={
                "rtol": self._plan.rtol,
                "degree": space.element.degree,
                "cells": len(grid.cells),
            },
            error_estimate=error,
            failure=failure,
            coarser=tuple(values[-4:-1]),
        )

    def seed_from(self, u: Field, eigenvalue: float) -> Floats:
        space = self._lowest.space
        values = sample(u, self._frame.from_round(space.nodes[: self._grid.owned]))
        return np.append(space.from_cells(values), eigenvalue * self._jacobian**2)

    def pack(self, seed: Floats) -> Packed:
        owned = self._grid.owned
        local = self._lowest.space.by_cell(seed[:-1])[:owned]
        return self._grid.index[:owned], np.column_stack([local, np.full(owned, seed[-1])])

    def unpack(self, rows: Callable[[Ints], Floats]) -> Floats:
        space = self._lowest.space
        local = rows(self._grid.index[: self._grid.owned])[:, :-1]
        return np.append(space.from_cells(local), rows(np.zeros(1, dtype=np.int64))[0, -1])


def _rough(rung: Rung, level: float) -> Iterate:
    """What a failed degree reports: a start is nearer the truth than a diverged iterate."""
    try:
        return rung.poisson(level)
    except Breakdown:
        return Iterate(np.zeros(rung.space.size), np.nan)


def _rank(solution: Solution) -> tuple[bool, bool, float]:
    """Order solutions from the most trustworthy."""
    error = np.inf if solution.error_estimate is None else solution.error_estimate
    return not np.isfinite(solution.eigenvalue), solution.failure is not None, error
