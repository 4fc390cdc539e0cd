"""The method `monotone`. Rank 0 computes, and all ranks share its progress and its answer.

Each stage solves on one lattice (nested_iteration.py), and gives two eigenvalues, between which
estimates.py extrapolates. `proofs` goes on from the last lattice to a certificate (proof.py).
"""

import math
from collections.abc import Generator, Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.element import SIMPLEX, lagrange
from ..._numerics.field import Field
from ..._runtime.limits import limit, require_within
from ..._runtime.parallel import Comm, share
from ..._runtime.together import each_on_root, on_root
from ..estimates import (
    ITERATION,
    ROUGH_G,
    ROUGH_STAGES,
    SecondOrder,
    StageValue,
    TwoSided,
)
from ..forecast import Need
from ..method import sample
from ..refinement import OUT_OF_REACH, Refining, Solved, Task, is_worthwhile
from ..states import Approximation, Iterate
from .nested_iteration import LatticeEigenvalues, NestedIteration
from .node_counts import counts_up_to, regular_counts
from .proof import Event, prove

# By dimension, the relative error of λ to refine to, if no tolerance is asked for.
DEFAULT_TOLERANCE = {2: 1e-3, 3: 1e-2}
# A residual moves the extrapolated λ by up to this times its own size.
RESIDUAL_EFFECT = 5


@dataclass(frozen=True)
class _Envelope(Approximation):
    """The convex envelope of the nodal values, which only rank 0's `nested` holds."""

    comm: Comm
    nested: NestedIteration

    def make_field(self) -> Field:
        domain = self.nested.domain
        simplices, points, u = on_root(self.comm, self.nested.cells)
        # In the order of their first nodes, each rank's simplices lie together.
        order = np.argsort(simplices.min(axis=1), kind="stable")
        mine = simplices[order[share(self.comm, len(simplices))]]
        element = lagrange(SIMPLEX[domain.dimension], 1)
        return Field(self.comm, element, domain.frame, mine, points[mine], u[mine])


class Monotone(Refining[float, None]):
    """A stage is a lattice's number of nodes. A seed is v on the coarsest, whole on every rank."""

    def prepare(self) -> None:
        d = self.domain.dimension
        h = self.settings.h
        self.tolerance = self.settings.rtol or DEFAULT_TOLERANCE[d]
        # With a weight, the two eigenvalues may err on the same side.
        self.convergence = SecondOrder() if self.weight else TwoSided()
        self.has_fixed_stages = h is not None
        if self.weight and d == 3:
            # Each further lattice takes three times as long, and only halves this estimate.
            self.quick_stages = ROUGH_STAGES
        self._counts = regular_counts(d)
        count = float(self.domain.volume / np.float64(h) ** d) if h else self._counts[0]
        request = f"monotone would need {count:.2g} nodes"
        require_within("MONOTONE_NODES", count, request, "Choose a larger h")
        if h:
            # With a weight or a rough g, no estimate comes from fewer lattices.
            is_plain = not self.weight and self.problem._is_always_smooth()
            self._counts = counts_up_to(count, d, least=1 if is_plain else ROUGH_STAGES)
            self.loosest = np.inf
        self._nested = NestedIteration(self.domain, self.problem, self.weight)

    def stages(self) -> list[float]:
        return self._counts

    def solve_stage(self, count: float, task: Task[None]) -> Generator[Iterate, None, Solved[None]]:
        """A lattice's own tolerance is fine enough for differences. Only a user's replaces it."""
        if not task.coarser:
            self._nested.restart(task.level, task.seed)
        for eigenvalue, nodes in each_on_root(self.comm, self._steps_on(count)):
            yield self._iterate(eigenvalue, nodes)
        found = on_root(self.comm, self._nested.eigenvalues)

        if task.coarser:
            seed = task.coarser.iterate.seed
        else:
            seed = on_root(self.comm, lambda: self._nested.newton.envelope.v)
        parameters = {
            "h": found.h * self.domain.frame.jacobian ** (1 / self.domain.dimension),
            "lattices": len(task.values) + 1,
            "u_error": abs(found.gap) / found.rayleigh / 2,
        }
        iterate = self._iterate(found.by_weights, found.nodes)
        return Solved(
            iterate=replace(iterate, parameters=parameters, seed=seed),
            value=self._value(found),
            depth=found.depth,
            weight=self.weight.for_mesh(found.h) if self.weight else None,
            state=None,
        )

    def _steps_on(self, count: float) -> Iterator[tuple[float, int]]:
        """On rank 0: λ and the number of nodes, after each step but the last."""
        for report in self._nested.solve_on(count, self.settings.step_tol):
            assert report.eigenvalue is not None
            yield report.eigenvalue, len(self._nested.newton.lattice.nodes)

    def _iterate(self, eigenvalue: float, nodes: int) -> Iterate:
        u = _Envelope(self.comm, copy(self._nested))
        return Iterate(eigenvalue=eigenvalue, u=u, dofs=nodes, stage=f"{nodes:,} nodes")

    def _value(self, found: LatticeEigenvalues) -> StageValue:
        terms = {"volume outside the lattice's polytope": found.volume_correction / 2}
        if not self.has_smooth_g(found.depth):
            # The nodes meet its kinks and peaks at random, and the two values feel that apart.
            terms[ROUGH_G] = abs(found.gap) / found.rayleigh
        return StageValue(
            eigenvalue=found.rayleigh,
            second=found.by_weights,
            size=found.h,
            # The lattices' own tolerance is part of their error. A user's looser one is not.
            noise=RESIDUAL_EFFECT * found.excess_residual,
            terms=terms,
        )

    def objection_to(self, count: float, task: Task[None]) -> str | None:
        has_estimate = not self.has_fixed_stages and task.limit.error < math.inf
        needed = self.need(task).unknowns if has_estimate else 0.0
        return None if is_worthwhile(count, needed, limit("MONOTONE_NODES")) else OUT_OF_REACH

    def need(self, task: Task[None]) -> Need:
        assert task.coarser
        error = task.limit.error - task.limit.terms[ITERATION]
        growth = (error / self.tolerance) ** (self.domain.dimension / task.limit.order)
        return Need.within("MONOTONE_NODES", task.coarser.iterate.dofs * growth)

    def proofs(self, gap: float, *, insists: bool) -> Iterator[Event]:
        """Ever closer bounds, going on from the last solve, and a report of each step between."""
        most_steps = self.settings.max_steps or np.inf
        events = prove(self._nested, self._counts, gap, most_steps, insists=insists)
        return each_on_root(self.comm, events)

    def seed_from(self, u: Field) -> Floats:
        def round_nodes() -> Floats:
            lattice = self._nested.lattice(self._counts[0])
            return lattice.nodes @ lattice.polytope.axes

        return -sample(u, self.domain.frame.from_round(on_root(self.comm, round_nodes)))
