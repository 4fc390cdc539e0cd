"""The projection onto the constraint (G(u), 1)ₕ = level."""

import numpy as np

from ..._numerics.arrays import Floats
from ..._problems.problem import Power, Problem, scale_to_level
from ..._runtime.errors import Breakdown
from ..settings import Scheme
from .space import Space

SQP_STEPS = 500


def direction(space: Space, problem: Problem, u: Floats) -> Floats:
    """r(u) = G′(u), the constraint's normal among the functions that vanish on the boundary."""
    return -problem.g(np.minimum(u, 0)) * space.interior


def rescale(space: Space, problem: Problem, level: float, u: Floats) -> Floats:
    return scale_to_level(space.comm, problem, level, u, space.mass) * u


def clip(problem: Problem, u: Floats) -> Floats:
    return -np.abs(u) if isinstance(problem, Power) else np.minimum(u, 0)


def normalise(
    space: Space, problem: Problem, level: float, z: Floats, u: Floats, scheme: Scheme, size: float
) -> Floats:
    """The point of the constraint nearest to z, by SQP from u. `size` is the unit of `sqp_tol`."""
    if isinstance(problem, Power) and problem.q == 1:
        return clip(problem, rescale(space, problem, level, z))
    damping = scheme.damping if scheme.sqp == "damped" else 1.0
    for _ in range(int(SQP_STEPS / damping)):
        r, gap = direction(space, problem, u), z - u
        value, rr, rg, gg = space.integrals(problem.G(np.minimum(u, 0)), r * r, r * gap, gap * gap)
        multiplier = (level - value - rg) / rr
        u = u + damping * (gap + multiplier * r)
        # The step's norm follows from the same reduction, down to the rounding of its terms.
        square = gg + 2 * multiplier * rg + multiplier**2 * rr
        if not np.isfinite(square):
            break
        if scheme.sqp == "single" or square <= (scheme.sqp_tol * size) ** 2 + 1e-14 * gg:
            return clip(problem, u)
    raise Breakdown("the SQP normalisation did not converge; a smaller tau may help")
