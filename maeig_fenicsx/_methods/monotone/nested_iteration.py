"""Nested iteration: mᵢ = λ wᵢ g(−vᵢ) is solved on finer and finer lattices, all on one rank.

Each lattice starts from the solution on the one before, and takes Newton steps until its residual
is small beside its own O(h²) error. It then gives two values of λ: that of the equations, and the
Rayleigh quotient Σ vᵢ mᵢ / ∫ v g(−v) of the envelope.

A lattice lies in the polytope P inside the round domain. By the affine law, a map that multiplies
volumes by J multiplies the level by J, and λ by J⁻². The results are carried to the user's domain
with J = |domain| / |P|, which also corrects them for the volume that P misses.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from mpi4py import MPI

from ..._domains import Domain
from ..._numerics.arrays import Floats, Ints
from ..._numerics.element import SIMPLEX, quadrature
from ..._problems.problem import Problem, scale_to_level
from ..._runtime.errors import Breakdown
from ..._runtime.monitor import Progress
from ..._weights.weight import Weight
from ..method import power_of, size_exponent
from ..states import Seed
from . import start
from .damped_newton import DampedNewton
from .lattice import Lattice
from .outline import inscribe

# A lattice that needs more Newton steps than this has stalled.
STEPS_PER_LATTICE = 150
# A power's λ is stationary, so a residual of this times h leaves a small share of its O(h²) error.
POWER_RESIDUAL = 0.02
# The λ of any other g is differenced round a fold, and needs so small a residual.
RESIDUAL = 1e-6
# A start from the coarser lattice is tried with each of these. Softer is more surely concave.
SOFTENINGS = (1.0, 0.3, 0.05)
# So much of the cold start is added to a seed, which makes a concave function strictly so.
COLD_SHARE = 1e-3
# The degree of the quadrature for the Rayleigh quotient. It is exact for every whole power q ≤ 3.
QUADRATURE_DEGREE = 4
# Every node needs some mass to stay on the envelope, so f is raised to this share of its mean.
LEAST_WEIGHT = 1e-6


@dataclass(frozen=True, kw_only=True)
class LatticeEigenvalues:
    """One lattice's two values of λ, for the whole domain, and what else their error depends on."""

    nodes: int
    #: The lattice's size on the round domain.
    h: float
    by_weights: float
    rayleigh: float
    #: The relative correction in both for the volume that the polytope misses.
    volume_correction: float
    #: The residual that a loose `step_tol` has left beyond the usual.
    excess_residual: float
    #: max v.
    depth: float

    @property
    def gap(self) -> float:
        """How far the Rayleigh quotient lies above the other value."""
        return self.rayleigh - self.by_weights


class NestedIteration:
    """A solve of one problem on one domain, which its caller takes from lattice to lattice.

    `newton` is the iteration on the latest lattice. `count` is the number of nodes that was asked
    of that lattice, or 0 before the first. `steps` counts the Newton steps on all of them, and
    `seconds` is the time that the latest took.
    """

    newton: DampedNewton

    def __init__(self, domain: Domain, problem: Problem, weight: Weight | None) -> None:
        self.domain = domain
        self.problem = problem
        self._weight = weight
        self._q = power_of(problem)
        self._d = domain.dimension
        self._jacobian = domain.frame.jacobian
        # The lattices are kept, since every level of a branch uses the same.
        self._lattices: dict[float, Lattice] = {}
        self.restart(problem.level, None)

    def restart(self, level: float, seed: Seed) -> None:
        """Begin a solve at this level. A seed is v on the first lattice."""
        self._level = level
        self._seed = seed
        self.count = 0.0
        self.steps = 0
        self.seconds = 0.0

    @property
    def has_begun(self) -> bool:
        """Whether this solve has an iterate."""
        return self.count > 0

    def lattice(self, count: float) -> Lattice:
        """The lattice of about so many nodes."""
        if count not in self._lattices:
            round_volume = self.domain.volume / self._jacobian
            h = (round_volume / count) ** (1 / self._d)
            self._lattices[count] = Lattice(inscribe(self.domain, h), count, self._q)
        return self._lattices[count]

    def solve_on(self, count: float, step_tol: float | None) -> Iterator[Progress]:
        """Solve on the lattice of about so many nodes, with a report of each step but the last."""
        began = perf_counter()
        lattice = self.lattice(count)
        self.newton = self._begin_newton(lattice)
        self.count = count
        tolerance = self._usual_residual if step_tol is None else step_tol
        # Surplus mass must stay below both the tolerance and the lattice's own error.
        surplus = min(tolerance / 4, lattice.h**2 / 5)
        for _ in range(STEPS_PER_LATTICE):
            progress = self.step(surplus)
            self.seconds = perf_counter() - began
            if self.newton.residual <= tolerance:
                return
            yield progress
        raise Breakdown(f"the residual stalled at {self.newton.residual:.1e} on {progress.stage}")

    def step(self, surplus: float) -> Progress:
        """Take one more `DampedNewton.step` on the latest lattice."""
        # A shallow copy of this object, from which u may yet be made, must keep its own iterate.
        self.newton = copy(self.newton)
        self.newton.step(surplus)
        self.steps += 1
        stage = f"{len(self.newton.lattice.nodes):,} nodes"
        return Progress(stage, self.steps, self._eigenvalue_by_weights())

    def eigenvalues(self) -> LatticeEigenvalues:
        """The latest lattice's two values of λ, for the user's domain."""
        lattice = self.newton.lattice
        share = self._volume_share(lattice)
        by_weights = self._eigenvalue_by_weights()
        _, rayleigh_on_p = self._scale_and_rayleigh_quotient(self._level * share)
        exponent = size_exponent(self.problem, self._d)
        return LatticeEigenvalues(
            nodes=len(lattice.nodes),
            h=lattice.h,
            by_weights=by_weights,
            # Both values are carried over from P by the same factor.
            rayleigh=rayleigh_on_p * by_weights / self.newton.eigenvalue,
            volume_correction=abs(share ** (-exponent / self._d) - 1),
            excess_residual=max(self.newton.residual - self._usual_residual, 0.0),
            depth=float(self.newton.envelope.v.max()),
        )

    def cells(self) -> tuple[Ints, Floats, Floats]:
        """The simplices [simplex, corner], their points in the round domain, and u at those."""
        lattice = self.newton.lattice
        envelope = self.newton.envelope
        polytope = lattice.polytope
        points = np.vstack([lattice.nodes, polytope.corners]) @ polytope.axes
        scale, _ = self._scale_and_rayleigh_quotient(self._level)
        u = -np.pad(scale * envelope.v, (0, len(polytope.corners)))
        return envelope.simplices.astype(np.int64), points, u

    @property
    def _usual_residual(self) -> float:
        """The residual at which the latest lattice is solved, unless the user gives another."""
        if self.problem._exponent() is not None:
            return POWER_RESIDUAL * self.newton.lattice.h
        return RESIDUAL

    def _begin_newton(self, lattice: Lattice) -> DampedNewton:
        """The iteration from the first warm start that is strictly concave, or from a cold one."""
        level = self._level / self._jacobian * self._volume_share(lattice)
        weights = lattice.weights * self._f_at_nodes(lattice)
        # From a coarser lattice a whole step is seldom convex, and finding that out costs a hull.
        step_length = 0.5 if self.has_begun else 1.0
        for v in self._warm_starts(lattice):
            with suppress(Breakdown):
                return DampedNewton(lattice, weights, self.problem, level, v, step_length)
        return DampedNewton(lattice, weights, self.problem, level, start.cold(lattice), 1.0)

    def _warm_starts(self, lattice: Lattice) -> Iterator[Floats]:
        """Starts from the lattice before, or else from the seed. The best comes first."""
        if self.has_begun:
            coarser = self.newton
            for softening in SOFTENINGS:
                yield start.from_coarser(coarser.lattice, coarser.envelope, lattice, softening)
        elif self._seed is not None and len(self._seed) == len(lattice.nodes):
            cold = start.cold(lattice)
            yield self._seed / np.abs(self._seed).max() + COLD_SHARE * cold / cold.max()

    def _f_at_nodes(self, lattice: Lattice) -> Floats | float:
        if not self._weight:
            return 1.0
        values = self._f_at(lattice, lattice.nodes)
        return np.maximum(values, LEAST_WEIGHT * values.mean())

    def _f_at(self, lattice: Lattice, points: Floats) -> Floats:
        """f at points [..., axis] of P, which is dilated to the domain's volume as its λ is."""
        assert self._weight
        dilation = self._volume_share(lattice) ** (-1 / self._d)
        return self._weight.for_mesh(lattice.h).f(dilation * points @ lattice.polytope.axes)

    def _volume_share(self, lattice: Lattice) -> float:
        """The share of the round domain that the lattice's polytope fills."""
        return lattice.polytope.volume * self._jacobian / self.domain.volume

    def _eigenvalue_by_weights(self) -> float:
        """The iterate's λ, for the user's domain."""
        share = self._volume_share(self.newton.lattice)
        return self.newton.eigenvalue * (share / self._jacobian) ** 2

    def _scale_and_rayleigh_quotient(self, level: float) -> tuple[float, float]:
        """The factor that brings the envelope to this level, and its Rayleigh quotient on P then.

        Both are by integrals over the simplices, and not by the weights.
        """
        envelope = self.newton.envelope
        points, weights = quadrature(SIMPLEX[self._d], QUADRATURE_DEGREE)
        barycentric = np.column_stack([1 - points.sum(axis=1), points])
        v = np.pad(envelope.v, (0, len(envelope.points) - len(envelope.v)))
        # As [simplex, quadrature point].
        u = -v[envelope.simplices] @ barycentric.T
        dx = np.outer(envelope.volumes, weights / weights.sum())
        if self._weight:
            dx *= self._f_at(self.newton.lattice, barycentric @ envelope.points[envelope.simplices])

        scale = scale_to_level(MPI.COMM_SELF, self.problem, level / self._jacobian, u, dx)
        # One factor of the scale cancels between the two.
        energy = scale**self._d * (envelope.v @ envelope.masses)
        source = -np.vdot(dx, u * self.problem.g(scale * u))
        return scale, float(energy / source)
