"""The methods `splitting` and `steady`: their starts, and when they stop."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from ..._numerics import cone
from ..._numerics.arrays import Floats, Ints
from ..._numerics.field import Field
from ..._problems.problem import Bratu, Problem
from ..._runtime.errors import Breakdown
from ..._runtime.monitor import Progress, Snapshot
from ..._runtime.parallel import largest, on_root
from ..method import Method, Packed, Seed, Solution, sample
from ..settings import Scheme
from .compile import require_forms
from .drivers import Parts, State, march, relax
from .elliptic import Elliptic
from .hessian import Hessian
from .mesh import build
from .normalise import clip, rescale
from .parameters import Parameters, choose
from .space import Space

LEVEL_STEP = 0.5
ADVICE = "The paper's scheme needs a smooth, strictly convex, roundish domain; newton does not"


class _Constant(Problem):
    """The source of the start, det D²ψ = const."""

    def g(self, u: Floats) -> Floats:
        return np.ones_like(u)


class Splitting(Method):
    def prepare(self) -> None:
        comm, domain, problem = self.comm, self.domain, self.problem
        settings, monitor = self.settings, self.monitor
        self._marches = settings.method == "splitting"
        self._climbs = self._marches and isinstance(problem, Bratu)
        self._level_step = LEVEL_STEP * domain.volume / np.pi
        on_root(comm, require_forms)
        with monitor.timing("mesh"):
            mesh, self._h = build(comm, domain, settings.h)
        self._space = space = Space(comm, mesh, monitor)
        scheme = settings.scheme or Scheme()
        self.parts = Parts(space, Elliptic(space), Hessian(space, scheme.c), scheme)
        self._values = self.choose(problem.level)

    def choose(self, level: float) -> Parameters:
        return choose(self.parts.scheme, self.domain, self.problem, level, self._h)

    def solve(self, level: float, seed: Seed = None) -> Solution:
        self._history: list[float] = []
        self._state = self._flat(0.0)
        try:
            self._state = self.start(level) if seed is None else self._unseed(seed)
            for stage in self._levels_below(level, cold=seed is None):
                self._iterate(stage, loosen=1e4)
            self._iterate(level, loosen=1.0)
            self._require_no_spike()
            failure = None
        except Breakdown as error:
            failure = str(error)
        names = "h", "epsilon", "tau", "gamma"
        return Solution(
            level=level,
            eigenvalue=self._state.eigenvalue,
            u=cache(partial(self._space.field, self._state.u, self.domain.frame)),
            function=partial(self._space.function, self._state.u),
            seed=self._seed(self._state),
            dofs=self._space.index_map.size_global,
            history=self._history,
            parameters={name: getattr(self._values, name) for name in names},
            failure=failure,
        )

    def _flat(self, value: float) -> State:
        count = len(cone.identity(self._space.dimension))
        return State(value * self._space.interior, np.zeros((count, self._space.size)))

    def start(self, level: float) -> State:
        space, values = self._space, self.choose(level)
        if self._climbs:
            return self._flat(-min(level, self._level_step) / self.domain.volume)
        curvature = values.depth / values.length**2
        isotropic = self._flat(0.0).p + curvature * cone.identity(space.dimension)
        self.parts.elliptic.assemble(isotropic, values.epsilon)
        u = self.parts.elliptic.invert(-space.interior, np.zeros(space.size), 1e-10)
        u = rescale(space, self.problem, level, u)
        if self._marches:
            mean = -float(space.integrals(u)[0])
            states = relax(self.parts, _Constant(), mean, values, self._with_hessian(u))
            for state in itertools.islice(states, 15):
                if state.change < 1e-4:
                    break
            u = rescale(space, self.problem, level, state.u)
        return self._with_hessian(u)

    def _with_hessian(self, u: Floats) -> State:
        return State(u, cone.project(self.parts.hessian(u, 1e-8)))

    def _levels_below(self, level: float, *, cold: bool) -> Iterator[float]:
        """The levels by which a march climbs to Bratu's C. Far up, they grow by a tenth each."""
        if not self._climbs:
            return
        step = self._level_step
        reached = float(self._space.integrals(self.problem.G(self._state.u))[0])
        stage = step if cold else reached + step
        while stage < level - step / 4:
            yield stage
            stage += max(step, stage / 10 - 2 * step)

    def _iterate(self, level: float, loosen: float) -> None:
        """Advance the state until its steps are small, or raise Breakdown."""
        values = self._values = self.choose(level)
        if self._marches:
            # p forgets its past in 1/(γτ) steps, which sets the pace of the whole march.
            pace = max(1 / min(values.gamma * values.tau, 0.1), 10)
            if pace > 1e8:
                raise Breakdown("γτ is so small that rounding would hide the steps; raise tau")
            driver, default, patience, most = march, max(1e-8 / pace, 2e-14), 12 * pace, 200 * pace
        else:
            driver, default, patience, most = relax, 1e-10, 60, 600
        tolerance = loosen * (self.settings.step_tol or default)
        first, best, best_step = None, np.inf, 0
        states = driver(self.parts, self.problem, level, values, self._state)
        for step, state in enumerate(states, 1):
            if not np.isfinite([state.eigenvalue, state.change]).all():
                raise Breakdown("the iteration reached values that are not finite")
            change = state.change
            if not self.settings.step_tol:
                # Scaling p moves λ and hardly moves u.
                drift = abs(state.eigenvalue / self._state.eigenvalue - 1) if step > 1 else 1
                change = max(change, drift / 10)
            self._state, first = state, first or change
            self._history.append(state.eigenvalue)
            if change <= tolerance:
                return
            if change < 0.5 * best:
                best, best_step = change, step
            if self.settings.max_steps and len(self._history) >= self.settings.max_steps:
                raise Breakdown(f"the step is still {change:.1e} after {len(self._history)} steps")
            if step - best_step > patience or step > most:
                raise Breakdown(f"the steps stalled at {best:.1e} after {step} steps. {ADVICE}")
            done = math.log(max(1, first / best)) / math.log(first / tolerance)
            progress = str(self.settings.method), len(self._history), state.eigenvalue
            self.monitor.report(Progress(*progress, done if loosen == 1 else None))
            if not self._marches or step % 16 == 0:
                self.monitor.pause(lambda: Snapshot(self._seed(self._state), self._history))

    def _require_no_spike(self) -> None:
        state = self._state
        deepest = -largest(self.comm, -state.u.min(initial=0)).reshape(1)
        slope = abs(self.problem.dg(deepest)[0])
        stiffness = self._values.tau * self._space.dimension * state.eigenvalue * slope
        if not stiffness < 0.9:
            raise Breakdown(
                f"u settled on a false spike: τ d λ |g′| is {stiffness:.2g}, so lower tau"
            )

    @staticmethod
    def _seed(state: State) -> Floats:
        return np.vstack([state.u, state.p])

    def _unseed(self, seed: Floats) -> State:
        return State(clip(self.problem, seed[0]), cone.project(seed[1:].copy()))

    def seed_from(self, u: Field) -> Floats:
        return self._seed(self._with_hessian(sample(u, self._space.points) * self._space.interior))

    def pack(self, seed: Floats) -> Packed:
        return self._space.numbers, seed.T

    def unpack(self, rows: Callable[[Ints], Floats], count: int) -> Seed:
        fits = count == self._space.index_map.size_global
        return np.ascontiguousarray(rows(self._space.numbers).T) if fits else None
