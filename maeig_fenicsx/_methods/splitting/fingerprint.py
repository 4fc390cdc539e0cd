"""What tells a folder of one user's part from that of another: what the part does.

A name does not show a closure's numbers or an edit, and code does not show which of its variables
only count calls. So a part is known by its values, as a g or a weight is.
"""

import numpy as np

from ..._numerics.arrays import Floats
from ..._problems.problem import Problem
from ..._runtime.errors import Breakdown
from ..._runtime.parallel import total
from .operators import Operators, Pair
from .parameters import Parameters


def sums_of_part(
    name: str, operators: Operators, problem: Problem, parameters: Parameters, y: Floats
) -> list[float]:
    """Two sums of what a part makes of a fixed u and p, which are functions of the round points."""
    space = operators.space
    rows = np.arange(3 + len(space.zero_tensor()))[:, None]
    of_u, of_sum, of_size, *of_p = np.sin((5 + rows) * y[:, 0] + 7 * y[:, 1:].sum(axis=1) + rows)
    u = operators.constraint.rescale(problem, (of_u / 10 - 1) * space.interior)
    # p has eigenvalues of both signs and of many sizes, so that any floor or cap shows.
    curvature = parameters.curvature
    sizes = curvature * 1e5**of_size
    p = sizes * np.array(of_p)
    try:
        if name == "diffusion":
            A = operators.elliptic.at(Pair(u, p), parameters.epsilon).coefficient
            found = A[: space.size].T / sizes ** (space.dimension - 1)
        elif name == "hessian":
            found = operators.hessian_near(p)(u, 0.0) / curvature
        elif name == "project":
            found = operators.project(p) / sizes
        else:
            found = operators.normalise(problem, (1 + of_sum / 100) * u, start=u) / parameters.depth
    except Breakdown:
        return []
    weighted = np.arcsinh(np.nan_to_num(found)) * space.shares
    return total(space.comm, [np.abs(weighted).sum(), (weighted * of_sum).sum()]).tolist()
