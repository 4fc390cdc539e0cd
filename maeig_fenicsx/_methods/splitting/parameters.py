"""The defaults of ε, τ and γ: the paper's on the unit disk, and scaled to any other problem."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ..._domains import Domain
from ..._numerics.arrays import gauss
from ..._problems.problem import Power, Problem, scale_to_level
from ..settings import Scheme

# The first Dirichlet eigenvalues of −Δ on the unit disk and ball.
LAPLACE = {2: 5.783185962946784, 3: np.pi**2}
BALL_VOLUME = {2: np.pi, 3: 4 * np.pi / 3}
# Past about 1, τ d λ |g′(u)| lets u settle on a spike at one node.
STIFFNESS = {2: 0.4, 3: 0.2}


@dataclass(frozen=True)
class Parameters:
    """`depth` and `length` are the sizes of u and of the domain, and `size` is the norm of u."""

    epsilon: float
    tau: float
    gamma: float
    depth: float
    length: float
    size: float
    h: float


def choose(scheme: Scheme, domain: Domain, problem: Problem, level: float, h: float) -> Parameters:
    d, length = domain.dimension, domain.radius
    height, eigenvalue = _paraboloid(domain, problem, level)
    depth = length ** (-d / (problem.q + 1)) if isinstance(problem, Power) else min(1.0, 4 * height)
    cofactor = (depth / length**2) ** (d - 1)
    rate = d * eigenvalue * float(np.abs(problem.dg(np.array([-height]))[0]))
    return Parameters(
        epsilon=scheme.epsilon or (h / length) ** 2 * cofactor,
        tau=scheme.tau or 1 / max(cofactor / h**2, rate / STIFFNESS[d]),
        gamma=scheme.gamma or LAPLACE[d] / length**2 * cofactor,
        depth=depth,
        length=length,
        size=depth * length ** (d / 2),
        h=h,
    )


def _paraboloid(domain: Domain, problem: Problem, level: float) -> tuple[float, float]:
    """The height and Rayleigh quotient of a paraboloid on the ball of the domain's volume."""
    d = domain.dimension
    r, weights = gauss(40)
    shape, dx = r**2 - 1, d * r ** (d - 1) * weights * domain.volume
    height = scale_to_level(MPI.COMM_SELF, problem, level, shape, dx)
    curvature = 2 * height * (BALL_VOLUME[d] / domain.volume) ** (2 / d)
    return height, float(curvature**d * (dx @ shape) / (dx @ (shape * problem.g(height * shape))))
