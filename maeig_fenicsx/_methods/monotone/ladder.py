"""Solves on finer and finer lattices, each from the one before. All of it is on one rank."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy

import numpy as np
from mpi4py import MPI

from ..._domains import Domain
from ..._numerics.arrays import Floats, Ints
from ..._numerics.element import SIMPLEX, quadrature
from ..._problems.problem import Problem, scale_to_level
from ..._runtime.errors import Breakdown
from ..._runtime.monitor import Progress
from ..method import Seed, power_of, size_exponent
from . import start
from .iteration import Iteration
from .lattice import Lattice
from .outline import inscribe
from .policy import Values

STEPS_PER_LATTICE = 150
# A power's λ is stationary, so a residual of this times h leaves a small share of its O(h²) error.
# Others are differenced round a fold, and need a small one.
POWER_RESIDUAL, RESIDUAL = 0.02, 1e-6


class Ladder:
    """`now` is the latest iteration, on about `count` nodes, after `steps` in all."""

    now: Iteration

    def __init__(self, domain: Domain, problem: Problem) -> None:
        self.domain, self.problem, self._q = domain, problem, power_of(problem)
        self._n, self._jacobian = domain.dimension, domain.frame.jacobian
        # Every level of a branch uses the same.
        self._lattices: dict[float, Lattice] = {}
        self.restart(problem.level, None)

    def restart(self, level: float, seed: Seed) -> None:
        self._level, self._seed, self.count, self.steps = level, seed, 0.0, 0

    def lattice(self, count: float) -> Lattice:
        if count not in self._lattices:
            h = (self.domain.volume / self._jacobian / count) ** (1 / self._n)
            self._lattices[count] = Lattice(inscribe(self.domain, h), count, self._q)
        return self._lattices[count]

    def climb(self, count: float, step_tol: float | None) -> Iterator[Progress]:
        """Solve on this lattice, with a report of each step but the last."""
        self.now = self._begin(self.lattice(count))
        self.count, h = count, self.now.lattice.h
        tolerance = step_tol or (POWER_RESIDUAL * min(h, 0.2) if self._q else RESIDUAL)
        for _ in range(STEPS_PER_LATTICE):
            progress = self.step(min(tolerance / 4, h**2 / 5))
            if self.now.residual <= tolerance:
                return
            yield progress
        raise Breakdown(f"the residual stalled at {self.now.residual:.1e} on {progress.stage}")

    def step(self, surplus: float) -> Progress:
        # A copy of the ladder, from which u may yet be made, keeps its own iteration.
        self.now = copy(self.now)
        self.now.step(surplus)
        self.steps += 1
        return Progress(f"{len(self.now.lattice.nodes):,} nodes", self.steps, self._eigenvalue())

    def _begin(self, lattice: Lattice) -> Iteration:
        level = self._level / self._jacobian * self._share(lattice)
        # From a coarser lattice a whole step is seldom convex, and finding that out costs a hull.
        first_step = 0.5 if self.count else 1.0
        for values in self._warm_starts(lattice):
            with suppress(Breakdown):
                return Iteration(lattice, self.problem, level, values, first_step)
        return Iteration(lattice, self.problem, level, start.cold(lattice), 1.0)

    def _warm_starts(self, lattice: Lattice) -> Iterator[Floats]:
        if self.count:
            for softening in (1.0, 0.3, 0.05):
                yield start.from_coarser(self.now.lattice, self.now.envelope, lattice, softening)
        elif self._seed is not None and len(self._seed) == len(lattice.nodes):
            cold = start.cold(lattice)
            # A little of the cold start makes a concave function strictly so.
            yield self._seed / np.abs(self._seed).max() + 1e-3 * cold / cold.max()

    def _share(self, lattice: Lattice) -> float:
        """The polytope's share of the domain. By the affine law it stands for its dilation."""
        return lattice.outline.volume * self._jacobian / self.domain.volume

    def _eigenvalue(self) -> float:
        """λ by the weights, in the domain's own units."""
        return self.now.eigenvalue * (self._share(self.now.lattice) / self._jacobian) ** 2

    def values(self) -> Values:
        now, share, low = self.now, self._share(self.now.lattice), self._eigenvalue()
        return Values(
            nodes=len(now.lattice.nodes),
            h=now.lattice.h * self._jacobian ** (1 / self._n),
            low=low,
            high=self._integrated(self._level * share)[1] * low / now.eigenvalue,
            outline=abs(share ** (-size_exponent(self.problem, self._n) / self._n) - 1),
        )

    def cells(self) -> tuple[Ints, Floats, Floats]:
        """The simplices, their points in the round domain, and u there."""
        lattice, v = self.now.lattice, self.now.envelope.v * self._integrated(self._level)[0]
        points = np.vstack([lattice.nodes, lattice.outline.corners]) @ lattice.outline.axes
        u = -np.pad(v, (0, len(points) - len(v)))
        return self.now.envelope.simplices.astype(np.int64), points, u

    def _integrated(self, level: float) -> tuple[float, float]:
        """The multiple of v that has this level by exact integrals, and its Rayleigh quotient."""
        envelope, problem = self.now.envelope, self.problem
        points, weights = quadrature(SIMPLEX[self._n], 4)
        v = np.pad(envelope.v, (0, len(envelope.points) - len(envelope.v)))
        u = -v[envelope.simplices] @ np.column_stack([1 - points.sum(axis=1), points]).T
        dx = np.outer(envelope.volumes, weights / weights.sum())
        alpha = scale_to_level(MPI.COMM_SELF, problem, level / self._jacobian, u, dx)
        source = -np.vdot(dx, u * problem.g(alpha * u))
        return alpha, float(alpha**self._n * (envelope.v @ envelope.masses) / source)
