"""The method `monotone`. Rank 0 computes, and all ranks share its progress and its answer.

Each stage solves on one lattice (nested_iteration.py), and extrapolates λ from the lattices so far
(extrapolation.py). `proofs` goes on from the last lattice to a certificate (proof.py).
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from ..._numerics.arrays import Floats
from ..._numerics.element import SIMPLEX, lagrange
from ..._numerics.field import Field
from ..._runtime.limits import limit, require_within
from ..._runtime.monitor import Progress
from ..._runtime.parallel import Comm, share
from ..._runtime.together import each_on_root, on_root
from ..method import sample
from ..refinement import Refining, is_worthwhile
from ..states import Approximation, Iterate, Proof, Seed
from .extrapolation import LatticeEigenvalues, extrapolate, extrapolate_rough, extrapolate_with_f
from .nested_iteration import NestedIteration
from .node_counts import counts_up_to, regular_counts
from .proof import prove

# By dimension, the relative error of λ to aim for, if no tolerance is asked for.
DEFAULT_AIM = {2: 1e-3, 3: 1e-2}
# A residual moves the extrapolated λ by up to this times its own size.
RESIDUAL_EFFECT = 5
# Two values can agree by accident, so a run that can waits for so many lattices.
LEAST_LATTICES = 3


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


@dataclass(frozen=True, kw_only=True)
class _Step:
    """What rank 0 tells the others of an iterate."""

    eigenvalue: float
    nodes: int
    is_settled: bool = False
    error: float = np.inf
    seed: Floats = field(default_factory=lambda: np.empty(0))
    parameters: dict[str, float] = field(default_factory=dict)


class Monotone(Refining):
    """Each stage is one lattice. A seed is v on the coarsest, whole on every rank."""

    def prepare(self) -> None:
        d = self.domain.dimension
        h = self.settings.h
        self.aim = self.settings.rtol or DEFAULT_AIM[d]
        self.has_fixed_stages = h is not None
        self._counts = regular_counts(d)
        count = float(self.domain.volume / np.float64(h) ** d) if h else self._counts[0]
        request = f"monotone would need {count:.2g} nodes"
        require_within("MONOTONE_NODES", count, request, "Choose a larger h")
        if h:
            # With a weight or a rough g, no estimate comes from fewer lattices.
            is_plain = not self.weight and self.problem._is_always_smooth()
            self._counts = counts_up_to(count, d, least=1 if is_plain else LEAST_LATTICES)
            self.loosest = np.inf
        self._nested = NestedIteration(self.domain, self.problem, self.weight)

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        """A lattice's own tolerance is fine enough for differences. Only a user's replaces it."""
        self._nested.restart(level, seed)
        for step in each_on_root(self.comm, self._steps_on_root()):
            yield Iterate(
                eigenvalue=step.eigenvalue,
                u=_Envelope(self.comm, copy(self._nested)),
                dofs=step.nodes,
                stage=f"{step.nodes:,} nodes",
                parameters=step.parameters,
                seed=step.seed,
                is_settled=step.is_settled,
                error=step.error,
            )

    def _steps_on_root(self) -> Iterator[_Step]:
        nested = self._nested
        found: list[LatticeEigenvalues] = []
        excess_residuals: list[float] = []
        following_counts = [*self._counts[1:], np.inf]
        for count, following in zip(self._counts, following_counts, strict=True):
            for report in nested.solve_on(count, self.settings.step_tol):
                assert report.eigenvalue is not None
                yield _Step(eigenvalue=report.eigenvalue, nodes=len(nested.newton.lattice.nodes))
            if not found:
                seed = nested.newton.envelope.v
            latest = nested.eigenvalues()
            found.append(latest)
            excess_residuals.append(nested.excess_residual)

            eigenvalue, error = self._extrapolate(found)
            goes_on = self._is_worthwhile(following, latest.nodes, error)
            # The lattices' own tolerance is part of their error. A looser one of the user's is not.
            error += RESIDUAL_EFFECT * max(excess_residuals[-3:])
            if goes_on and len(found) < LEAST_LATTICES:
                error = np.inf

            u_error = abs(latest.gap) / latest.rayleigh / 2
            yield _Step(
                eigenvalue=float(eigenvalue),
                nodes=latest.nodes,
                is_settled=True,
                error=error,
                seed=seed,
                parameters={"h": latest.h, "lattices": len(found), "u_error": u_error},
            )
            if not goes_on:
                return

    def _extrapolate(self, found: list[LatticeEigenvalues]) -> tuple[float, float]:
        """λ and its relative error, from the lattices so far."""
        if not self.problem._is_smooth(self._nested.newton.envelope.v.max()):
            eigenvalue, error = extrapolate_rough(found)
        elif self.weight:
            eigenvalue, error = extrapolate_with_f(found)
        else:
            eigenvalue, error = extrapolate(found)
        h = self._nested.newton.lattice.h
        of_weight = self.effect_of_weight(self.weight.error_on_mesh(h)) if self.weight else 0.0
        return eigenvalue, error / eigenvalue + of_weight

    def _is_worthwhile(self, count: float, nodes: int, error: float) -> bool:
        """Whether to go on to a lattice of this count, after so many nodes left this error."""
        needed = 0.0
        if not self.has_fixed_stages and error < np.inf:
            # The extrapolated λ's error falls as h⁴.
            needed = nodes * (error / self.aim) ** (self.domain.dimension / 4)
        return is_worthwhile(count, needed, limit("MONOTONE_NODES"))

    def proofs(self, gap: float, *, insists: bool) -> Iterator[Progress | Proof]:
        """Ever closer bounds, going on from the last solve, and a report of each step between."""
        most_steps = self.settings.max_steps or np.inf
        events = prove(self._nested, self._counts, gap, most_steps, insists=insists)
        return each_on_root(self.comm, events)

    def seed_from(self, u: Field) -> Floats:
        def round_nodes() -> Floats:
            lattice = self._nested.lattice(self._counts[0])
            return lattice.nodes @ lattice.polytope.axes

        return -sample(u, self.domain.frame.from_round(on_root(self.comm, round_nodes)))
