"""One rank's solves on finer and finer lattices. They yield λ at each step."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI

from ..._domains.domain import Domain
from ..._domains.polytope import Polytope
from ..._numerics.arrays import Floats
from ..._numerics.element import SIMPLEX, quadrature
from ..._problems.constraint import scale_to_level
from ..._problems.problem import Power, Problem
from ..._runtime.errors import Breakdown
from ..._runtime.monitor import Progress
from ..settings import Settings
from . import policy, start
from .certificate import Rejected, certify
from .iteration import Iteration
from .lattice import Lattice
from .outline import Outline, inscribe
from .policy import Values

STEPS_PER_LATTICE, STEPS_FOR_BOUNDS = 150, 15
# Up to so many corners are kept on every lattice. More may stand out by this times h².
FEW_CORNERS, SLACK = 64, {2: 0.05, 3: 0.3}
# A power's λ is stationary, so a residual of this times h leaves a small share of its O(h²) error.
# Others are differenced round a fold, and need a small one.
POWER_RESIDUAL, RESIDUAL = 0.02, 1e-6
# The share of the gap that the lower bound may lose, and the part of it spent on spare mass.
SHORTFALL, SURPLUS = 0.05, 0.025
# An iterate with a larger residual is nowhere near a solution.
NEAR = 0.2


@dataclass
class Outcome:
    """In the domain's own units. `cells` has the vertices, places and u of the last simplices."""

    found: list[Values] = field(default_factory=list)
    bounds: tuple[float, float] | None = None
    failure: str | None = None
    seed: Floats = field(default_factory=lambda: np.empty(0))
    cells: tuple[np.ndarray, Floats, Floats] | None = None
    finest: Values | None = None

    @property
    def gap(self) -> float | None:
        return self.bounds and (self.bounds[1] - self.bounds[0]) / max(self.bounds[0], 1e-300)


class Refinement:
    """Lattices are kept, since every level of a branch uses the same."""

    def __init__(self, domain: Domain, problem: Problem, settings: Settings) -> None:
        self._domain, self._problem, self._settings = domain, problem, settings
        self._n, self._jacobian = domain.dimension, domain.frame.jacobian
        self._q = problem.q if type(problem) is Power else None
        self._lattices: dict[float, tuple[Lattice, Floats]] = {}
        self._steps = 0

    def lattice(self, count: float) -> tuple[Lattice, Floats]:
        """With its weights."""
        if count not in self._lattices:
            domain, q = self._domain, self._q
            h = (domain.volume / self._jacobian / count) ** (1 / self._n)
            is_kept = isinstance(domain, Polytope) and len(domain.corners) <= FEW_CORNERS
            outline = inscribe(domain, 1e-8 if is_kept else min(0.03, SLACK[self._n] * h**2))
            lattice = Lattice(outline, count, math.ceil(q + 1) if q else 1)
            self._lattices[count] = lattice, lattice.weights(q + 1) if q else lattice.volumes
        return self._lattices[count]

    def run(
        self,
        level: float,
        seed: Floats | None,
        counts: list[float],
        rtol: float | None,
        gap: float | None,
        limit: float,
    ) -> Iterator[Progress | Outcome]:
        """Go through `counts` until `rtol` is met, or all if it is 0. Then seek the `gap`."""
        outcome, last, n = Outcome(), None, self._n
        self._steps, count, is_regular = 0, counts[0], True
        try:
            while True:
                now = self._begin(count, level, last, seed)
                first, last = last is None, now
                yield from self._converge(now)
                outcome.finest = values = self._values(now, level)
                outcome.found += [values] * is_regular
                outcome.seed = now.envelope.v if first else outcome.seed
                later = [each for each in counts if each > 1.2 * count]
                if rtol == 0 and later:
                    count = later[0]
                    continue
                needed = policy.count_for_rtol(outcome.found, rtol, n) if rtol else None
                following = later[0] if later else math.inf
                if gap and not needed:
                    needed = policy.count_for_gap(values, None, gap, n)
                    if not needed:
                        yield from self._tighten(now, values, outcome)
                        needed = policy.count_for_gap(values, outcome.gap or 2 * gap, gap, n)
                    if needed and later and needed < 1.4 * following:
                        following, is_regular = needed, False
                if not needed or not policy.is_worthwhile(following, needed, limit):
                    break
                count = following
            if gap and needed:
                yield from self._tighten(now, values, outcome)
        except Breakdown as error:
            outcome.failure = str(error)
            if last and gap:
                self._certify(last, outcome)
            if last and not outcome.found and last.residual < NEAR:
                outcome.finest = self._values(last, level)
        if last and outcome.finest:
            outcome.cells = self._cells(last, level)
        yield outcome

    def _share(self, outline: Outline) -> float:
        """The polytope's share of the domain. By the affine law it stands for its dilation."""
        return outline.volume * self._jacobian / self._domain.volume

    def _begin(
        self, count: float, level: float, last: Iteration | None, seed: Floats | None
    ) -> Iteration:
        lattice, weights = self.lattice(count)
        target = level / self._jacobian * self._share(lattice.outline)

        def starts() -> Iterator[Floats]:
            if last:
                for softening in (1.0, 0.3, 0.05):
                    yield start.from_coarser(last.lattice, last.envelope, lattice, softening)
            elif seed is not None and len(seed) == len(weights):
                cold = start.cold(lattice)
                # A little of the cold start makes a concave function strictly so.
                yield seed / np.abs(seed).max() + 1e-3 * cold / cold.max()

        # From a coarser lattice a whole step is seldom convex, and finding that out costs a hull.
        first_step = 0.5 if last else 1.0
        for values in starts():
            with suppress(Breakdown):
                return Iteration(lattice, weights, self._problem, target, values, first_step)
        return Iteration(lattice, weights, self._problem, target, start.cold(lattice))

    def _step(self, now: Iteration, spare: float) -> Progress:
        if self._steps == self._settings.max_steps:
            raise Breakdown(f"the tolerance is not met after {self._steps} steps")
        now.step(spare)
        self._steps += 1
        scale = (self._share(now.lattice.outline) / self._jacobian) ** 2
        return Progress(f"{len(now.weights):,} nodes", self._steps, now.eigenvalue * scale)

    def _converge(self, now: Iteration) -> Generator[Progress]:
        usual = POWER_RESIDUAL * min(now.lattice.h, 0.2) if self._q else RESIDUAL
        tolerance = self._settings.step_tol or usual
        for _ in range(STEPS_PER_LATTICE):
            if now.residual <= tolerance:
                return
            yield self._step(now, min(tolerance / 4, now.lattice.h**2 / 5))
        raise Breakdown(f"the residual stalled at {now.residual:.1e} on {len(now.weights):,} nodes")

    def _tighten(self, now: Iteration, values: Values, outcome: Outcome) -> Generator[Progress]:
        """Iterate until no node holds the lower bound back, and certify."""
        gap = min(1.0, abs(values.gap) / values.high)
        for _ in range(STEPS_FOR_BOUNDS):
            if now.shortfall <= SHORTFALL * gap:
                break
            yield self._step(now, SURPLUS * gap)
        self._certify(now, outcome)

    def _certify(self, now: Iteration, outcome: Outcome) -> None:
        assert self._q
        envelope, outline, frame = now.envelope, now.lattice.outline, self._domain.frame
        with suppress(Rejected):
            lower, upper = certify(
                envelope.points,
                envelope.simplices,
                envelope.v,
                now.weights,
                self._q,
                outline.facets,
                outline.volume,
            )
            # The map to the round domain is exact only to rounding, which a needle far away feels.
            spread = np.abs([frame.centre, *frame.stretch]).sum() / self._domain.radius
            blur, scale = 1 + 1e-15 * float(spread), self._jacobian ** -(self._exponent / self._n)
            lower *= scale * (outline.growth * blur) ** -self._exponent
            upper *= scale * blur**self._exponent
            before = outcome.bounds or (lower, upper)
            outcome.bounds = max(lower, before[0]), min(upper, before[1])

    @property
    def _exponent(self) -> float:
        """λ falls as this power of the domain's size."""
        return self._n * (2 + ((self._n - self._q) / (self._q + 1) if self._q else 0))

    def _integrated(self, now: Iteration, level: float) -> tuple[float, float]:
        """The multiple of v that has this level by exact integrals, and its Rayleigh quotient."""
        envelope, problem = now.envelope, self._problem
        points, weights = quadrature(SIMPLEX[self._n], 4)
        u = -envelope.values @ np.column_stack([1 - points.sum(axis=1), points]).T
        dx = np.outer(envelope.volumes, weights / weights.sum())
        alpha = scale_to_level(MPI.COMM_SELF, problem, level / self._jacobian, u, dx)
        source = -np.vdot(dx, u * problem.g(alpha * u))
        return alpha, float(alpha**self._n * (envelope.v @ envelope.masses) / source)

    def _values(self, now: Iteration, level: float) -> Values:
        outline = now.lattice.outline
        share = self._share(outline)
        scale = (share / self._jacobian) ** 2
        return Values(
            nodes=len(now.weights),
            h=now.lattice.h * self._jacobian ** (1 / self._n),
            low=now.eigenvalue * scale,
            high=self._integrated(now, level * share)[1] * scale,
            outline=abs(share ** (-self._exponent / self._n) - 1),
            widening=outline.growth**self._exponent - 1,
        )

    def _cells(self, now: Iteration, level: float) -> tuple[np.ndarray, Floats, Floats]:
        envelope, alpha = now.envelope, self._integrated(now, level)[0]
        points = envelope.points @ now.lattice.outline.axes
        return (
            envelope.simplices.astype(np.int64),
            points,
            -alpha * np.pad(envelope.v, (0, len(points) - len(envelope.v))),
        )
