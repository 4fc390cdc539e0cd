"""Two ways to the scheme's fixed point. Each yields one state after another, for ever."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._numerics import cone
from ..._numerics.anderson import Anderson
from ..._numerics.arrays import Floats
from ..._problems.problem import Problem, scale_to_level
from ..settings import Scheme
from .elliptic import Elliptic
from .hessian import Hessian
from .normalise import clip, direction, normalise
from .parameters import Parameters
from .space import Space

MIXED_ITERATES = 16


@dataclass(frozen=True)
class State:
    """`change` is the norm of the last step, in units of the problem's own size."""

    u: Floats
    p: Floats
    eigenvalue: float = np.nan
    change: float = np.inf


@dataclass(frozen=True)
class Parts:
    """What both drivers work with."""

    space: Space
    elliptic: Elliptic
    hessian: Hessian
    scheme: Scheme

    def measure(self, problem: Problem, u: Floats, p: Floats, step: Floats, size: float) -> State:
        """The generalised Rayleigh quotient with the assembled K, and the step's norm."""
        space = self.space
        energy = u * self.elliptic.stiffness_times(u) / space.mass
        top, bottom, square = space.integrals(energy, direction(space, problem, u) * u, step)
        return State(u, p, float(top / (space.dimension * bottom)), float(np.sqrt(square) / size))


def march(
    parts: Parts, problem: Problem, level: float, values: Parameters, start: State
) -> Iterator[State]:
    """The paper's operator splitting."""
    space, size = parts.space, values.size
    memory = np.exp(-values.gamma * values.tau)
    state, z, earlier = start, start.u, start.u
    parts.elliptic.assemble(state.p, values.epsilon, values.tau)
    while True:
        # Solves need only be exact beside the step, and start from the trend of the last two.
        rtol = float(np.clip(1e-3 * state.change, 1e-14, 1e-7))
        z, earlier = parts.elliptic.step(state.u, 2 * z - earlier, rtol), z
        hessian = parts.hessian(z, 100 * rtol, extrapolate=state is not start)
        p = cone.project(memory * state.p + (1 - memory) * hessian)
        u = normalise(space, problem, level, z, state.u, parts.scheme, size)
        parts.elliptic.assemble(p, values.epsilon, values.tau)
        state = parts.measure(problem, u, p, (u - state.u) ** 2, size)
        yield state


def relax(
    parts: Parts, problem: Problem, level: float, values: Parameters, start: State
) -> Iterator[State]:
    """Iterate the fixed point's own equations, with Anderson mixing."""
    space, size = parts.space, values.size
    u, p, change = start.u, start.p, 1.0
    weights = np.append(1, np.full(len(p), 0.1 * values.length**2))[:, None]
    mixer = Anderson(space.comm, (1 + len(p)) * space.size, depth=MIXED_ITERATES)
    # Uneven cells give the map eigenvalues that grow like 1/h, and D²ₕ magnifies a solve's error.
    # Very fine meshes therefore need more damping, and far tighter solves.
    fineness = min(1.0, 200 * values.h / values.length)
    relaxation, accuracy = fineness / 2, fineness**6
    z, alpha = np.zeros(space.size), 1.0
    while True:
        rtol = max(accuracy * min(1e-2 * change, 1e-4), 1e-13)
        parts.elliptic.assemble(p, values.epsilon)
        r = direction(space, problem, u)
        z = parts.elliptic.invert(r, z, rtol)
        alpha = scale_to_level(space.comm, problem, level, z + values.tau * r, space.mass, alpha)
        target = cone.project(parts.hessian(alpha * z, 100 * rtol))
        image = np.vstack([alpha * (z + values.tau * r), p + relaxation * (target - p)])
        step = weights * (image - np.vstack([u, p]))
        # The last of p's error lies at the boundary, and hardly touches u or λ.
        square = step[0] ** 2 + 1e-4 * (step[1:] ** 2).sum(axis=0)
        state = parts.measure(problem, image[0], image[1:], square, size)
        yield state
        change = state.change
        weighted = step * np.sqrt(space.mass) / size
        mixed = mixer.mix(image.ravel(), weighted.ravel()).reshape(image.shape)
        u, p = clip(problem, mixed[0]), cone.project(mixed[1:])
