"""Solves on finer and finer lattices, each from the one before. All of it is on one rank."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from mpi4py import MPI

from ..._domains.domain import Domain
from ..._numerics.arrays import Floats, Ints
from ..._numerics.element import SIMPLEX, quadrature
from ..._problems.constraint import scale_to_level
from ..._problems.problem import Power, Problem
from ..._runtime.errors import Breakdown
from ..method import size_exponent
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

    def __init__(self, domain: Domain, problem: Problem) -> None:
        self.domain, self.problem = domain, problem
        self._n, self._jacobian = domain.dimension, domain.frame.jacobian
        self._q = problem.q if type(problem) is Power else 0
        # Every level of a branch uses the same.
        self._lattices: dict[float, tuple[Lattice, Floats]] = {}
        self.restart(problem.level, None)

    def restart(self, level: float, seed: Floats | None) -> None:
        self._level, self._seed, self.count, self.steps = level, seed, 0.0, 0
        self.now: Iteration | None = None

    def lattice(self, count: float) -> tuple[Lattice, Floats]:
        """With its weights."""
        if count not in self._lattices:
            h = (self.domain.volume / self._jacobian / count) ** (1 / self._n)
            lattice = Lattice(inscribe(self.domain, h), count, self._q)
            self._lattices[count] = lattice, lattice.weights()
        return self._lattices[count]

    def climb(self, count: float, step_tol: float | None) -> Iterator[Iteration]:
        """Solve on this lattice, and give the iteration after each step."""
        self.now = now = self._begin(*self.lattice(count))
        self.count, h = count, now.lattice.h
        tolerance = step_tol or (POWER_RESIDUAL * min(h, 0.2) if self._q else RESIDUAL)
        for _ in range(STEPS_PER_LATTICE):
            self.step(now, min(tolerance / 4, h**2 / 5))
            if now.residual <= tolerance:
                return
            yield now
        raise Breakdown(f"the residual stalled at {now.residual:.1e} on {len(now.weights):,} nodes")

    def step(self, now: Iteration, surplus: float) -> None:
        now.step(surplus)
        self.steps += 1

    def _begin(self, lattice: Lattice, weights: Floats) -> Iteration:
        level = self._level / self._jacobian * self._share(lattice)
        # From a coarser lattice a whole step is seldom convex, and finding that out costs a hull.
        first_step = 0.5 if self.now else 1.0
        for values in self._warm_starts(lattice):
            with suppress(Breakdown):
                return Iteration(lattice, weights, self.problem, level, values, first_step)
        return Iteration(lattice, weights, self.problem, level, start.cold(lattice))

    def _warm_starts(self, lattice: Lattice) -> Iterator[Floats]:
        if self.now:
            for softening in (1.0, 0.3, 0.05):
                yield start.from_coarser(self.now.lattice, self.now.envelope, lattice, softening)
        elif self._seed is not None and len(self._seed) == len(lattice.nodes):
            cold = start.cold(lattice)
            # A little of the cold start makes a concave function strictly so.
            yield self._seed / np.abs(self._seed).max() + 1e-3 * cold / cold.max()

    def _share(self, lattice: Lattice) -> float:
        """The polytope's share of the domain. By the affine law it stands for its dilation."""
        return lattice.outline.volume * self._jacobian / self.domain.volume

    def eigenvalue(self, now: Iteration) -> float:
        """λ by the weights, in the domain's own units."""
        return now.eigenvalue * (self._share(now.lattice) / self._jacobian) ** 2

    def values(self, now: Iteration) -> Values:
        share, low = self._share(now.lattice), self.eigenvalue(now)
        return Values(
            nodes=len(now.weights),
            h=now.lattice.h * self._jacobian ** (1 / self._n),
            low=low,
            high=self._integrated(now, self._level * share)[1] * low / now.eigenvalue,
            outline=abs(share ** (-size_exponent(self.problem, self._n) / self._n) - 1),
        )

    def cells(self, now: Iteration, level: float) -> tuple[Ints, Floats, Floats]:
        """The simplices, their points in the round domain, and u there."""
        lattice, v = now.lattice, now.envelope.v * self._integrated(now, level)[0]
        points = np.vstack([lattice.nodes, lattice.outline.corners]) @ lattice.outline.axes
        u = -np.pad(v, (0, len(points) - len(v)))
        return now.envelope.simplices.astype(np.int64), points, u

    def _integrated(self, now: Iteration, level: float) -> tuple[float, float]:
        """The multiple of v that has this level by exact integrals, and its Rayleigh quotient."""
        envelope, problem = now.envelope, self.problem
        points, weights = quadrature(SIMPLEX[self._n], 4)
        v = np.pad(envelope.v, (0, len(envelope.points) - len(envelope.v)))
        u = -v[envelope.simplices] @ np.column_stack([1 - points.sum(axis=1), points]).T
        dx = np.outer(envelope.volumes, weights / weights.sum())
        alpha = scale_to_level(MPI.COMM_SELF, problem, level / self._jacobian, u, dx)
        source = -np.vdot(dx, u * problem.g(alpha * u))
        return alpha, float(alpha**self._n * (envelope.v @ envelope.masses) / source)
