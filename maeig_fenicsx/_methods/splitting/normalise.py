"""Step 4 of the scheme, the projection of z onto the constraint (f G(u), 1)ₕ = level.

The nearest point has u = z + μ r(u), with r = f G′ = −f g. The paper's SQP iterates that
equation, and takes μ from the constraint, linearised at the last iterate.
"""

from contextlib import suppress
from copy import copy

import dolfinx
import numpy as np

from ..._numerics.arrays import Floats
from ..._problems import choice as problems
from ..._problems.problem import Problem, scale_to_level
from ..._runtime.errors import Breakdown, InputError
from ..._runtime.parallel import largest
from ..._runtime.threads import one_at_a_time
from ..._runtime.together import on_root
from ..._weights.function import WeightFunction, WeightLike
from ..scheme import Scheme, checked_scheme
from .space import Space, assign, owned, require_function, require_in_space, space_of

SQP_STEPS = 500
# Where μ |g′(u)| nears 1, the nearest point of the constraint is a spike at one node.
SPIKE = 0.9


@one_at_a_time
def normalise(
    u: dolfinx.fem.Function,
    problem: str | Problem,
    scheme: Scheme | None = None,
    *,
    start: dolfinx.fem.Function | None = None,
    weight: WeightLike | None = None,
) -> None:
    """Move u to the nearest point of the problem's constraint, by the paper's SQP, in place.

    The constraint is ∫ f G(u) dx = level, by the trapezoidal rule. Every rank must call this.

    Parameters
    ----------
    u
        A piecewise linear function that is negative inside the domain.
    problem
        ``"eigen"``, ``"linear"``, or a `Problem` such as ``Power(1.5)`` or ``Bratu(3)``.
    scheme
        Its ``sqp``, ``sqp_tol`` and ``damping`` are used.
    start
        The first iterate of the SQP, which in the paper is the last time step's u. Without it the
        SQP starts from u itself. It converges only from near the constraint, so a u that is too
        far for that is multiplied by a number instead.
    weight
        The weight f, as in `solve`. By default it is 1, but the ``u`` of a `State` has its run's.

    Examples
    --------
    >>> import dolfinx, maeig_fenicsx as maeig
    >>> from maeig_fenicsx.splitting import forms, normalise
    >>> u = maeig.solve("disk", "linear", method="steady", h=0.2).u
    >>> normalise(u, "eigen")
    >>> round(dolfinx.fem.assemble_scalar(dolfinx.fem.form(forms.mass(-u, u**2))), 9)
    1.0
    """
    require_function(u, "u")
    scheme = checked_scheme(scheme)
    space = space_of(u)
    if weight is not None:
        space = copy(space)
        space.set_weight(WeightFunction(weight))
    problem = problems.prepared(space.comm, problem, space.dimension)
    if start is not None:
        require_function(start, "start")
        require_in_space(start, "start", space)
    try:
        with np.errstate(all="ignore"):
            if start is None:
                normalised = _from_anywhere(space, problem, scheme, owned(u))
            else:
                normalised = _nearest(space, problem, scheme, owned(u), owned(start))
    except Breakdown:
        problems.raise_own_error(space.comm, problem)
        raise
    assign(u, normalised)


def direction(space: Space, problem: Problem, u: Floats) -> Floats:
    """r(u) = f G′(u), the constraint's normal among the functions that vanish on the boundary."""
    # g may be infinite at u = 0, so it is not asked for on the boundary.
    inside = space.interior > 0
    r = np.zeros(space.size)
    r[inside] = -problem.g(np.minimum(u[inside], 0))
    return space.weight * r


def rescale(space: Space, problem: Problem, u: Floats) -> Floats:
    """The multiple of u that meets the constraint."""
    return scale_to_level(space.comm, problem, problem.level, u, space.weighted_mass) * u


def clip(problem: Problem, u: Floats) -> Floats:
    """The paper's last step, which makes u ≤ 0: it is −|u| for a power, and else min(u, 0)."""
    return np.minimum(u, 0) if problem._exponent() is None else -np.abs(u)


def slope_at_minimum(space: Space, problem: Problem, u: Floats) -> float:
    """f |g′| where u is lowest, which is where a spike would form."""
    lowest = -largest(space.comm, [-u.min(initial=0)])
    weight = largest(space.comm, space.weight[u == lowest].max(initial=0))
    slope = on_root(space.comm, lambda: problem.dg(lowest)[0])
    return float(weight * abs(slope))


def _nearest(space: Space, problem: Problem, scheme: Scheme, z: Floats, u: Floats) -> Floats:
    """The point of the constraint nearest to z, by SQP from u."""
    if problem._exponent() == 1 and not space.has_weight:
        # The constraint is a sphere.
        return clip(problem, rescale(space, problem, z))
    damping = scheme.damping if scheme.sqp == "damped" else 1.0
    for _ in range(int(SQP_STEPS / damping)):
        r = direction(space, problem, u)
        gap = z - u
        constraint = space.weight * problem.G(np.minimum(u, 0))
        densities = [constraint, r * r, r * gap, gap * gap, z * z]
        reached, r_r, r_gap, gap_gap, z_z = space.integrals(*densities)
        multiplier = (problem.level - reached - r_gap) / r_r
        u = u + damping * (gap + multiplier * r)
        # The step's norm follows from the same reduction, down to the rounding of its terms.
        step_squared = gap_gap + 2 * multiplier * r_gap + multiplier**2 * r_r
        if not np.isfinite(step_squared):
            break
        if scheme.sqp == "single" or step_squared <= scheme.sqp_tol**2 * z_z + 1e-14 * gap_gap:
            return clip(problem, u)
    raise Breakdown("the SQP normalisation did not converge; a smaller tau may help")


def _from_anywhere(space: Space, problem: Problem, scheme: Scheme, z: Floats) -> Floats:
    """The nearest point if SQP finds one that is no spike, and otherwise a multiple of z."""
    z = clip(problem, z)
    (inside,) = space.integrals(z * space.interior)
    if not -np.inf < inside < 0:
        raise InputError("u must be finite, and negative somewhere inside the domain.")
    multiple = rescale(space, problem, z)
    r = direction(space, problem, multiple)
    r_r, r_gap = space.integrals(r * r, r * (multiple - z))
    if abs(r_gap / r_r) * slope_at_minimum(space, problem, multiple) < SPIKE:
        with suppress(Breakdown):
            return _nearest(space, problem, scheme, z, z)
    return multiple
