"""The method `monotone`. Rank 0 computes, and all ranks share its progress and its answer."""

from functools import cache, partial

import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.element import SIMPLEX, lagrange
from ..._numerics.field import Field
from ..._runtime.limits import limit, require_within
from ..._runtime.monitor import Progress
from ..._runtime.parallel import on_root, share
from ..method import Method, Solution, sample
from . import policy
from .refinement import Outcome, Refinement

# With no tolerance asked for, an estimate up to this relative size is still an answer.
LOOSEST = 0.1


class Monotone(Method):
    """A seed is v on the coarsest lattice, whole on every rank."""

    def prepare(self) -> None:
        comm, domain, problem, settings, monitor = (
            self.comm,
            self.domain,
            self.problem,
            self.settings,
            self.monitor,
        )
        n = domain.dimension
        self._rtol = settings.rtol or policy.DEFAULT_RTOL[n]
        self._gap = (settings.gap or policy.DEFAULT_GAP[n]) if settings.bounds else None
        self._counts: list[float] = list(policy.regular_counts(n))
        count = (
            float(domain.volume / np.float64(settings.h) ** n) if settings.h else self._counts[0]
        )
        request = f"monotone would need {count:.2g} nodes"
        require_within("MONOTONE_NODES", count, request, "Choose a larger h")
        if settings.h:
            self._counts = policy.counts_up_to(count, n)
        self._refinement, self._used = Refinement(domain, problem, settings), 0
        with monitor.timing("mesh"):
            self._nodes = on_root(comm, self._coarsest_nodes)

    def _coarsest_nodes(self) -> Floats:
        lattice = self._refinement.lattice(self._counts[0])[0]
        return lattice.nodes @ lattice.outline.axes

    def solve(self, level: float, seed: Floats | None = None) -> Solution:
        return self._solve(level, seed, self._counts, 0 if self.settings.h else self._rtol)

    def solve_alike(self, level: float, seed: Floats | None = None) -> Solution:
        return self._solve(
            level, seed, self._counts[: self._used or None], 0 if self._used else self._rtol
        )

    def bounds(self, level: float) -> tuple[float, float] | None:
        return self._run(level, None, self._counts, None)[0].bounds

    def _run(
        self, level: float, seed: Floats | None, counts: list[float], rtol: float | None
    ) -> tuple[Outcome, list[float]]:
        events = self._refinement.run(level, seed, counts, rtol, self._gap, limit("MONOTONE_NODES"))
        history = []
        while isinstance(event := on_root(self.comm, lambda: next(events)), Progress):
            history.append(event.eigenvalue or np.nan)
            self.monitor.report(event)
            self.monitor.pause(None)
        return event, history

    def _solve(
        self, level: float, seed: Floats | None, counts: list[float], rtol: float
    ) -> Solution:
        outcome, history = self._run(level, seed, counts, rtol)
        found, finest, self._used = outcome.found, outcome.finest, len(outcome.found)
        value, error = (
            policy.extrapolate(found) if found else (finest.high if finest else np.nan, None)
        )
        if outcome.bounds and error is not None:
            lower, upper = outcome.bounds
            value = min(max(value, lower), upper)
            error = min(error, max(value - lower, upper - value))
        failure, wanted = (
            outcome.failure,
            self.settings.rtol or (np.inf if self.settings.h else LOOSEST),
        )
        if not failure and error is not None and error > wanted * value:
            failure = (
                f"the estimated relative error is {error / value:.1e}, above {self._rtol:g}, and "
                "--h or MAEIG_MAX_MONOTONE_NODES allows no lattice that would meet that"
            )
        parameters = {"rtol": self._rtol}
        if finest:
            parameters |= {
                "h": finest.h,
                "lattices": len(found),
                "u_error": abs(finest.gap) / finest.high / 2,
            }
        return Solution(
            level=level,
            eigenvalue=float(value),
            u=cache(partial(self._field, outcome)),
            seed=outcome.seed if found else np.full(len(self._nodes), np.nan),
            dofs=finest.nodes if finest else 0,
            history=history,
            parameters=parameters,
            error_estimate=None if error is None else float(error),
            failure=failure,
            coarser=tuple(policy.extrapolate(found[:k])[0] for k in range(1, len(found))),
            bounds=outcome.bounds,
        )

    def _field(self, outcome: Outcome) -> Field:
        n = self.domain.dimension
        nothing = np.arange(n + 1)[None], np.eye(n + 1, n), np.full(n + 1, np.nan)
        simplices, points, u = outcome.cells or nothing
        # In the order of their first nodes, each rank's simplices lie together.
        mine = simplices[
            np.argsort(simplices.min(axis=1), kind="stable")[share(self.comm, len(simplices))]
        ]
        element, frame = lagrange(SIMPLEX[n], 1), self.domain.frame
        return Field(self.comm, element, frame, mine, points[mine], u[mine])

    def seed_from(self, u: Field) -> Floats:
        return -sample(u, self.domain.frame.from_round(self._nodes))
