"""The method `monotone`. Rank 0 computes, and all ranks share its progress and its answer."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.element import SIMPLEX, lagrange
from ..._numerics.field import Field
from ..._runtime.errors import require_within
from ..._runtime.parallel import each_on_root, on_root, share
from ..method import Proof, Seed, Solution, sample
from ..refinement import Refining
from . import policy
from .ladder import Ladder
from .proof import prove

DEFAULT_AIM = {2: 1e-3, 3: 1e-2}


class Monotone(Refining):
    """Each stage is one lattice. A seed is v on the coarsest, whole on every rank."""

    def prepare(self) -> None:
        n, h = self.domain.dimension, self.settings.h
        self.aim, self.has_fixed_stages = self.settings.rtol or DEFAULT_AIM[n], h is not None
        self._counts = policy.regular_counts(n)
        count = float(self.domain.volume / np.float64(h) ** n) if h else self._counts[0]
        request = f"monotone would need {count:.2g} nodes"
        require_within("MONOTONE_NODES", count, request, "Choose a larger h")
        if h:
            self._counts, self.loosest = policy.counts_up_to(count, n), np.inf
        self._ladder = Ladder(self.domain, self.problem)

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Solution]:
        """A lattice's own tolerance is already small enough to be differenced."""
        self._ladder.restart(level, seed)
        for found in each_on_root(self.comm, self._steps()):
            u = cache(partial(self._field, copy(self._ladder)))
            yield Solution(level=level, u=u, stage=f"{found['dofs']:,} nodes", **found)

    def _steps(self) -> Iterator[dict[str, Any]]:
        """What rank 0 finds, as the fields of a solution."""
        ladder, n, found = self._ladder, self.domain.dimension, list[policy.Values]()
        for count, following in zip(self._counts, [*self._counts[1:], np.inf], strict=True):
            for step in ladder.climb(count, self.settings.step_tol):
                yield {"eigenvalue": step.eigenvalue, "dofs": len(ladder.now.lattice.nodes)}
            if not found:
                seed = ladder.now.envelope.v
            found.append(values := ladder.values())
            value, error = policy.extrapolate(found)
            needed = values.nodes * (error / value / self.aim) ** (n / 4)
            goes_on = policy.is_worthwhile(following, 0 if self.has_fixed_stages else needed)
            u_error = abs(values.gap) / values.high / 2
            yield {
                "eigenvalue": float(value),
                "is_settled": True,
                # Two values can agree by accident, so a run that can waits for three lattices.
                "error": np.inf if goes_on and len(found) < 3 else error / value,
                "seed": seed,
                "dofs": values.nodes,
                "parameters": {"h": values.h, "lattices": len(found), "u_error": u_error},
            }
            if not goes_on:
                return

    def proofs(self, gap: float) -> Iterator[Proof]:
        """Ever closer bounds, going on from the last solve."""
        events = prove(self._ladder, self._counts, gap, self.settings.max_steps or np.inf)
        for event in each_on_root(self.comm, events):
            if isinstance(event, Proof):
                yield event
            else:
                self.monitor.report(replace(event, stage=f"bounds on {event.stage}"))
                self.monitor.pause()

    def _field(self, ladder: Ladder) -> Field:
        simplices, points, u = on_root(self.comm, ladder.cells)
        # In the order of their first nodes, each rank's simplices lie together.
        order = np.argsort(simplices.min(axis=1), kind="stable")
        mine = simplices[order[share(self.comm, len(simplices))]]
        element = lagrange(SIMPLEX[self.domain.dimension], 1)
        return Field(self.comm, element, self.domain.frame, mine, points[mine], u[mine])

    def seed_from(self, u: Field) -> Floats:
        def nodes() -> Floats:
            lattice = self._ladder.lattice(self._counts[0])
            return lattice.nodes @ lattice.outline.axes

        return -sample(u, self.domain.frame.from_round(on_root(self.comm, nodes)))
