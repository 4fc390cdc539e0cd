"""The scheme on one mesh, from its start until it stops."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._numerics import cone
from ..._numerics.arrays import Floats
from ..._problems.choice import at_level
from ..._problems.problem import Problem, scale_to_level
from ..._runtime.errors import Breakdown, Stalled
from ..._runtime.together import on_root
from ..case import Case
from ..scheme import checked_scheme
from ..settings import Settings
from ..states import Seed
from .march import March
from .normalise import SPIKE, clip, rescale, slope_at_minimum
from .parameters import Parameters, Scales, choose
from .pieces import Pieces, State
from .projection import project
from .space import Space, assign, owned
from .steady import Steady
from .stepper import Stepper
from .stiffness import Assembled, Cached
from .stopping import Stopping

# The paper's ΔC on the unit disk, by which a march climbs to Bratu's level.
LEVEL_STEP = 0.5
# The levels on the way are solved this much less accurately than the last.
ON_THE_WAY = 1e4
# A march's start solves det D²ψ = const with so many iterations, or to this change.
START_STEPS = 15
START_CHANGE = 1e-4
# A seed that is this near to the constraint is a step of the same run, and is left as it is.
NEAR_CONSTRAINT = 1e-3


class _Constant(Problem):
    """The source of det D²ψ = const."""

    def g(self, u: Floats) -> Floats:
        return np.ones_like(u)

    def G(self, u: Floats) -> Floats:
        return -u


class Iteration:
    """`pieces` hold the latest u and p, and `steps` and `fraction` say how far a run has come."""

    #: Those of the level that is being solved.
    parameters: Parameters

    def __init__(self, space: Space, scales: Scales, problem: Problem, settings: Settings) -> None:
        self.scales = scales
        self._problem = problem
        self._settings = settings
        self._marches = settings.method == "splitting"
        self._level_step = LEVEL_STEP * scales.weighted_volume / np.pi
        scheme = checked_scheme(settings.scheme)
        self._climbs = self._marches and problem._is_reached_from_below() and scheme.order == 1
        self.space = space
        self.pieces = Pieces(space, scheme, Cached if self._marches else Assembled)
        self.steps = 0
        self.eigenvalue = np.nan
        #: u and p as the last whole step left them, which a step that broke down has not.
        self.values = self.pieces.values()
        self.fraction: float | None = None
        #: How far λₕ may yet be from the fixed point's, relative to it.
        self.remaining = np.inf

    @classmethod
    def of(cls, case: Case, space: Space, h: float) -> "Iteration":
        """The scheme for a case, on a mesh of its domain with the size h."""
        domain = case.domain
        scales = Scales(domain.dimension, h, domain.radius, domain.volume)
        if weight := case.weight:
            space.set_weight(weight.function)
            scales = scales.with_weight(weight)
        return cls(space, scales, case.problem, case.settings)

    def states(self, level: float, seed: Seed, tolerance: float | None = None) -> Iterator[State]:
        """The state after each step, until they converge. Raises `Breakdown` if they do not."""
        self.steps = 0
        self.eigenvalue = np.nan
        (mass,) = self.space.integrals(self.space.weight * self.space.interior)
        if mass == 0 and self.space.has_weight:
            raise Breakdown("the weight is zero at every node inside this mesh; lower h")
        self.values = np.zeros_like(self.values)
        problem = at_level(self._problem, level)
        if seed is None:
            self._start(problem)
        else:
            self._set_seed(problem, seed)
        self.values = self.pieces.values()
        for stage in self._levels_below(level, is_cold=seed is None):
            yield from self._converge(at_level(problem, stage), tolerance, ON_THE_WAY)
        yield from self._converge(problem, tolerance, 1.0)
        self._require_no_spike(problem)

    def reported_parameters(self) -> dict[str, float]:
        """What a result says of how it was found."""
        chosen = {name: getattr(self.parameters, name) for name in ("h", "epsilon", "tau", "gamma")}
        return {**chosen, "order": int(self.pieces.scheme.order)}

    def _choose(self, problem: Problem) -> Parameters:
        """One rank chooses, so that all agree even if a user's g fails on some."""
        task = partial(choose, self.pieces.scheme, self.scales, problem, marches=self._marches)
        return on_root(self.space.comm, task)

    def _converge(self, problem: Problem, tolerance: float | None, slack: float) -> Iterator[State]:
        self.parameters = self._choose(problem)
        kind: type[Stepper] = March if self._marches else Steady
        stepper = kind(self.pieces, problem, self.parameters)
        stopping = Stopping(stepper, self._settings, tolerance, slack)
        while True:
            stepper.step()
            has_converged = stopping.has_converged()
            self.steps += 1
            self.eigenvalue = stepper.eigenvalue
            self.values = stepper.values
            self.fraction = stopping.fraction if slack == 1 else None
            yield State(
                self.steps, stepper.eigenvalue, stepper.change, self.pieces.u, self.pieces.p
            )
            if has_converged:
                self.remaining = stopping.remaining
                return
            try:
                stopping.require_hope(self.steps)
            except Stalled:
                self.remaining = stopping.wandering
                self._require_no_spike(problem)
                raise

    def _start(self, problem: Problem) -> None:
        """Set u and p to the paper's start. `steady` needs only the first step towards that."""
        pieces = self.pieces
        space = self.space
        parameters = self._choose(problem)
        values = np.zeros_like(self.values)
        if self._climbs:
            depth = min(problem.level, self._level_step) / self.scales.weighted_volume
            values[0] = -depth * space.interior
            pieces.set_values(values)
            return

        values[1:] = parameters.depth / parameters.length**2 * cone.identity(space.dimension)
        pieces.set_values(values)
        pieces.elliptic.assemble(pieces.p, parameters.epsilon)
        poisson = pieces.elliptic.invert(-space.weighted_mass, 1e-4)
        self.set_with_hessian(rescale(space, problem, poisson))
        if self._marches:
            (integral,) = space.integrals(space.weight * owned(pieces.u))
            stepper = Steady(pieces, at_level(_Constant(), -integral), parameters)
            for _ in range(START_STEPS):
                stepper.step()
                if stepper.change < START_CHANGE:
                    break
            self.set_with_hessian(rescale(space, problem, owned(pieces.u)))

    def set_with_hessian(self, u: Floats) -> None:
        """Set u, and p = P₊[D²ₕu]."""
        pieces = self.pieces
        assign(pieces.u, u)
        pieces.hessian.restart(extrapolates=False)
        pieces.hessian.rtol = 1e-8 if self._marches else 1e-3
        pieces.p.x.array[:] = pieces.hessian(pieces.u).x.array
        project(pieces.p)

    def _set_seed(self, problem: Problem, seed: Floats) -> None:
        """A seed may come from another level, and if it is extrapolated may have left the cone."""
        values = np.vstack([clip(problem, seed[0]), seed[1:]])
        if not self._climbs:
            space = self.space
            scale = scale_to_level(
                space.comm, problem, problem.level, values[0], space.weighted_mass
            )
            if abs(scale - 1) > NEAR_CONSTRAINT:
                values *= scale
        self.pieces.set_values(values)
        project(self.pieces.p)

    def _levels_below(self, level: float, *, is_cold: bool) -> Iterator[float]:
        """The levels by which a march climbs to Bratu's C. Far up, they grow by a tenth each."""
        if not self._climbs:
            return
        step = self._level_step
        density = self.space.weight * self._problem.G(owned(self.pieces.u))
        (reached,) = self.space.integrals(density)
        # A march that was stopped on the way first finishes the level that it was at.
        stage = step if is_cold else float(reached)
        while stage < level - step / 4:
            yield stage
            stage += max(step, stage / 10 - 2 * step)

    def _require_no_spike(self, problem: Problem) -> None:
        slope = slope_at_minimum(self.space, problem, owned(self.pieces.u))
        stiffness = self.parameters.tau * self.space.dimension * self.eigenvalue * slope
        if not stiffness < SPIKE:
            raise Breakdown(
                f"u settled on a false spike: τ d λ |g′| is {stiffness:.2g}, so lower tau"
            )
