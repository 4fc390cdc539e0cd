"""Raise the degree, then refine the mesh, for as long as the policy asks."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ..._domains.domain import Domain, Polytope
from ..._numerics.arrays import Floats, Ints
from ..._numerics.field import Field
from ..._problems.problem import Problem
from ..._runtime.monitor import Monitor, Progress
from ..._runtime.parallel import Comm
from ..method import Method, Packed, Solution
from ..settings import Settings
from .elements import Discretisation, Elements, Iterate, Steps
from .lagrange.meshes import LagrangeElements
from .policy import Attempt, Policy, best_of

if TYPE_CHECKING:
    from .flags.elements import FlagElements

STEPS_PER_DEGREE = 40
# An estimate needs this many degrees.
FEWEST_DEGREES = 3


def _flags(
    comm: Comm, domain: Domain, problem: Problem, settings: Settings
) -> "FlagElements | None":
    if not (isinstance(domain, Polytope) and domain.dimension == 3):
        return None
    # They need SciPy, whose import would double the time of a run in the plane.
    from .flags.elements import FlagElements

    return FlagElements.serving(comm, domain, problem, settings)


class Newton(Method):
    """Solves on the round domain, where the level is level / J and the eigenvalue is λ J²."""

    def __init__(
        self, comm: Comm, domain: Domain, problem: Problem, settings: Settings, monitor: Monitor
    ) -> None:
        self.comm, self._monitor = comm, monitor
        self._frame, self._jacobian = domain.frame, domain.frame.jacobian
        level = problem.level / self._jacobian
        flags = _flags(comm, domain, problem, settings)
        self._elements: Elements = flags or LagrangeElements(comm, domain, problem, level, settings)
        self._policy = self._elements.policy
        self._meshed, self._last_degree = -1, 0
        self._history: list[float] = []
        self._mesh()

    @staticmethod
    def suits(comm: Comm, domain: Domain, problem: Problem, settings: Settings) -> bool:
        """Only flag elements solve a polyhedron well."""
        flags = _flags(comm, domain, problem, settings)
        return flags is not None and flags.are_worthwhile

    def _mesh(self) -> bool:
        """Mesh for the present refinement, unless that is too large for an estimate."""
        if self._meshed != self.refinement:
            with self._monitor.timing("mesh"):
                degrees, build = self._elements.mesh(self.refinement)
            if self._meshed >= 0 and len(degrees) < FEWEST_DEGREES:
                self.refinement = self._meshed
                return False
            self._degrees, self._of_degree, self._meshed = degrees, cache(build), self.refinement
        return True

    @property
    def _lowest(self) -> Discretisation:
        self._mesh()
        return self._of_degree(self._degrees[0])

    def _is_spent(self) -> bool:
        return len(self._history) == self._policy.settings.max_steps

    def solve(self, level: float, seed: Floats | None = None) -> Solution:
        return self._refine(level, seed, self._policy)

    def solve_alike(self, level: float, seed: Floats | None = None) -> Solution:
        return self._refine(level, seed, self._policy.at_degree(self._last_degree))

    def _refine(self, level: float, seed: Floats | None, policy: Policy) -> Solution:
        self._history = []
        best = latest = self._raise_degree(level, seed, policy)
        while policy.refines(best, self.refinement):
            if self._is_spent() or len(self._degrees) < FEWEST_DEGREES:
                break
            self.refinement += 1
            if not self._mesh():
                break
            is_sound = latest.error_estimate is not None
            seed = self.seed_from(latest.field, latest.eigenvalue) if is_sound else None
            latest = self._raise_degree(level, seed, policy)
            best = best_of([best, latest])
        failure = self._policy.verdict(best, len(self._history))
        return replace(best, seed=latest.seed, history=self._history, failure=failure)

    def _raise_degree(self, level: float, seed: Floats | None, policy: Policy) -> Solution:
        """Go up the degrees of one mesh, each starting from the last that settled."""
        target, lowest = level / self._jacobian, self._lowest
        last = (
            None if seed is None or np.isnan(seed[-1]) else (lowest, Iterate(seed[:-1], seed[-1]))
        )
        settled: list[Iterate] = []
        found: list[Attempt] = []
        solutions: dict[int, Callable[[], Solution]] = {}
        new_seed, chosen = np.full(lowest.size + 1, np.nan), None
        for degree in self._degrees:
            space = self._of_degree(degree)
            start = space.raise_from(*last) if last else None
            if start and settled:
                iterate = space.solve_above(start, target, self._steps(degree, policy))
            else:
                iterate = space.solve_from(start, target, self._steps(degree, policy))
                if iterate.failure and start and not self._is_spent():
                    iterate = space.solve_from(None, target, self._steps(degree, policy))
            settled = [] if iterate.failure else [*settled, iterate]
            if settled:
                last = (space, iterate)
                if np.isnan(new_seed[-1]):
                    new_seed = np.append(lowest.raise_from(*last).u, iterate.eigenvalue)
            error = self._elements.error(settled)
            found.append(Attempt(degree, iterate.eigenvalue, error, iterate.failure))
            solutions[degree] = partial(self._solution, level, degree, iterate, settled)
            if self._is_spent() or (chosen := policy.chosen(found)):
                break
        self._last_degree = (chosen or best_of(found)).degree
        return replace(solutions[self._last_degree](), seed=new_seed)

    def _steps(self, degree: int, policy: Policy) -> Steps:
        end = min(len(self._history) + STEPS_PER_DEGREE, policy.settings.max_steps or np.inf)

        def record(eigenvalue: float) -> None:
            self._history.append(float(eigenvalue / self._jacobian**2))
            update = Progress(f"degree {degree}", len(self._history), self._history[-1])
            self._monitor.report(update)
            self._monitor.pause(None)

        return Steps(policy, record, lambda: int(end - len(self._history)), self._is_spent)

    def _solution(
        self, level: float, degree: int, iterate: Iterate, settled: list[Iterate]
    ) -> Solution:
        space, scale, error = (
            self._of_degree(degree),
            self._jacobian**2,
            self._elements.error(settled),
        )
        return Solution(
            level=level,
            eigenvalue=float(iterate.eigenvalue / scale),
            field=space.field(iterate.u, self._frame),
            seed=np.empty(0),
            dofs=space.dofs,
            history=[],
            parameters={"rtol": self._policy.rtol, "degree": degree, "cells": space.cells},
            error_estimate=None if error is None else float(error / scale),
            failure=iterate.failure,
            coarser=tuple(float(each.eigenvalue / scale) for each in settled[-4:-1]),
        )

    def seed_from(self, u: Field, eigenvalue: float) -> Floats:
        return np.append(self._lowest.sampled(u, self._frame), eigenvalue * self._jacobian**2)

    def pack(self, seed: Floats) -> Packed:
        keys, rows = self._lowest.pack(seed[:-1])
        return keys, np.column_stack([rows, np.full(len(keys), seed[-1])])

    def unpack(self, rows: Callable[[Ints], Floats]) -> Floats:
        u = self._lowest.unpack(lambda keys: rows(keys)[:, :-1])
        return np.append(u, rows(np.zeros(1, dtype=np.int64))[0, -1])
