"""The method `monotone`. Rank 0 computes, and all ranks share its progress and its answer."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cache, partial
from typing import Any

import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.element import SIMPLEX, lagrange
from ..._numerics.field import Field
from ..._runtime.limits import require_within
from ..._runtime.monitor import Progress
from ..._runtime.parallel import each_on_root, on_root, share
from ..method import Proof, Solution, sample
from ..refinement import Iterate, Refining
from . import policy
from .iteration import Iteration
from .ladder import Ladder
from .proof import certify, prove

DEFAULT_AIM = {2: 1e-3, 3: 1e-2}


class Monotone(Refining):
    """Each stage is one lattice. A seed is v on the coarsest, whole on every rank."""

    def prepare(self) -> None:
        n, h = self.domain.dimension, self.settings.h
        self.default_aim, self._counts = DEFAULT_AIM[n], policy.regular_counts(n)
        count = float(self.domain.volume / np.float64(h) ** n) if h else self._counts[0]
        request = f"monotone would need {count:.2g} nodes"
        require_within("MONOTONE_NODES", count, request, "Choose a larger h")
        if h:
            self._counts, self.loosest = policy.counts_up_to(count, n), np.inf
        self._ladder = Ladder(self.domain, self.problem)

    @property
    def has_fixed_stages(self) -> bool:
        return self.settings.h is not None

    def iterates(
        self, level: float, seed: Floats | None, step_tol: float | None
    ) -> Iterator[Iterate]:
        """A lattice's own tolerance is already small enough to be differenced."""
        ladder, n = self._ladder, self.domain.dimension
        ladder.restart(level, seed)
        found: list[policy.Values] = []
        first = np.empty(0)

        def climb(count: float) -> Iterator[tuple[int, float]]:
            for now in ladder.climb(count, self.settings.step_tol):
                yield len(now.weights), ladder.eigenvalue(now)

        def settled() -> tuple[policy.Values, Floats]:
            assert ladder.now
            return ladder.values(ladder.now), first if found else ladder.now.envelope.v

        for count, following in zip(self._counts, [*self._counts[1:], np.inf], strict=True):
            for nodes, value in each_on_root(self.comm, climb(count)):
                u = self._lazy_field(level)
                solution = Solution(level=level, eigenvalue=value, u=u, dofs=nodes, parameters={})
                yield Iterate(f"{nodes:,} nodes", solution, is_settled=False)
            values, first = on_root(self.comm, settled)
            found.append(values)
            value, error = policy.extrapolate(found)
            needed = values.nodes * (error / value / self.aim) ** (n / 4)
            goes_on = policy.is_worthwhile(following, 0 if self.has_fixed_stages else needed)
            u_error = abs(values.gap) / values.high / 2
            solution = Solution(
                level=level,
                eigenvalue=float(value),
                # Two values can agree by accident, so a run that can waits for three lattices.
                error_estimate=None if goes_on and len(found) < 3 else float(error),
                u=self._lazy_field(level),
                seed=first,
                dofs=values.nodes,
                parameters={"h": values.h, "lattices": len(found), "u_error": u_error},
            )
            yield Iterate(f"{values.nodes:,} nodes", solution, is_settled=True)
            if not goes_on:
                return

    def proofs(self, gap: float) -> Iterator[Proof]:
        """Ever closer bounds, going on from the last solve."""
        ladder, most_steps = self._ladder, self.settings.max_steps or np.inf

        def events() -> Iterator[Proof | Progress]:
            steps = prove(ladder, self._counts, gap)
            while ladder.steps < most_steps and (event := next(steps, None)):
                if isinstance(event, Iteration):
                    stage = f"bounds on {len(event.weights):,} nodes"
                    yield Progress(stage, ladder.steps, ladder.eigenvalue(event))
                else:
                    yield event
            if ladder.now and ladder.steps >= most_steps:
                yield certify(ladder, ladder.now)

        for event in each_on_root(self.comm, events()):
            if isinstance(event, Proof):
                yield event
            else:
                self.monitor.report(event)
                self.monitor.pause(None)

    def _lazy_field(self, level: float) -> Callable[[], Field]:
        return cache(partial(self._field, copy(self._ladder.now), level))

    def _field(self, now: Any, level: float) -> Field:
        """Only rank 0 has an iteration."""
        simplices, points, u = on_root(self.comm, lambda: self._ladder.cells(now, level))
        # In the order of their first nodes, each rank's simplices lie together.
        order = np.argsort(simplices.min(axis=1), kind="stable")
        mine = simplices[order[share(self.comm, len(simplices))]]
        element = lagrange(SIMPLEX[self.domain.dimension], 1)
        return Field(self.comm, element, self.domain.frame, mine, points[mine], u[mine])

    def seed_from(self, u: Field) -> Floats:
        def nodes() -> Floats:
            lattice = self._ladder.lattice(self._counts[0])[0]
            return lattice.nodes @ lattice.outline.axes

        return -sample(u, self.domain.frame.from_round(on_root(self.comm, nodes)))
