"""The defaults of ε, τ and γ: the paper's on the unit disk, and scaled to any other problem."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from ..._numerics.arrays import gauss
from ..._problems.problem import Problem, scale_to_level
from ..._weights.weight import Weight
from ..scheme import Scheme

# The first Dirichlet eigenvalues of −Δ on the unit disk and ball.
LAPLACE = {2: 5.783185962946784, 3: np.pi**2}
BALL_VOLUME = {2: np.pi, 3: 4 * np.pi / 3}
# Past about 1, τ d λ |g′(u)| lets u settle on a spike at one node.
STIFFNESS = {2: 0.4, 3: 0.2}
# At order 2 the march oscillates, unless p follows D²u about this much faster than a spike grows.
OUTRUN = 1.5


@dataclass(frozen=True)
class Scales:
    """The sizes of a mesh: of its cells, of its shortest semi-axis, and of all that it covers."""

    dimension: int
    h: float
    length: float
    volume: float
    degree: int
    #: How many times finer it is than the first mesh of its run, whose ε and τ fall as h².
    refinement: float = 1.0
    #: About the mean and the largest value of the weight.
    mean_weight: float = 1.0
    largest_weight: float = 1.0
    #: The size of u, if boundary data and a right side fix it.
    depth: float | None = None

    @property
    def spacing(self) -> float:
        """About the distance between nodes."""
        return self.h / self.degree

    @property
    def weighted_volume(self) -> float:
        """About ∫ f dx."""
        return self.volume * self.mean_weight

    def with_weight(self, weight: Weight | None) -> "Scales":
        """The same, with the sizes of this weight if there is one."""
        if not weight:
            return self
        return replace(self, mean_weight=weight.mean, largest_weight=weight.largest)


@dataclass(frozen=True)
class Parameters:
    """`depth` and `length` are the sizes of u and of the domain, and `norm_of_u` is its L² norm."""

    epsilon: float
    tau: float
    gamma: float
    #: The march's error falls at least like exp(−decay · t).
    decay: float
    depth: float
    length: float
    norm_of_u: float
    h: float

    @property
    def curvature(self) -> float:
        """The usual size of D²u."""
        return self.depth / self.length**2


def choose(scheme: Scheme, scales: Scales, problem: Problem) -> Parameters:
    """Those that the scheme gives, and the defaults of the others."""
    d = scales.dimension
    length = scales.length
    height, eigenvalue = _paraboloid(scales, problem)
    q = problem._exponent()
    if scales.depth:
        depth = scales.depth
    elif q is None:
        depth = min(1.0, 4 * height)
    else:
        depth = length ** (-d / (q + 1)) * scales.mean_weight ** (-1 / (q + 1))
    cofactor = (depth / length**2) ** (d - 1)
    # σ, the rate at which a spike in u would grow, if p stood still.
    slope = scales.largest_weight * float(np.abs(problem.dg(np.array([-height]))[0]))
    growth = d * eigenvalue * slope

    first_spacing = scales.spacing * scales.refinement
    epsilon = scheme.epsilon
    if epsilon is None:
        epsilon = (first_spacing / length) ** 2 * cofactor
    tau = scheme.tau
    if tau is None:
        # Above degree 1 nothing smooths the Hessian, and Bratu's march is stable only at half.
        stiffness = STIFFNESS[d] if scales.degree == 1 else STIFFNESS[d] / 2
        tau = 1 / max(cofactor / first_spacing**2, growth / stiffness)

    laplace = LAPLACE[d] / length**2 * cofactor
    if scheme.order == 1:
        gamma = scheme.gamma or laplace
        decay = gamma
    else:
        gamma = scheme.gamma or max(laplace, OUTRUN * growth)
        # Where σ is large, the slowest mode has been seen to fall at about a third of that rate.
        decay = min(gamma, max(laplace, growth / 3))
    return Parameters(
        epsilon=epsilon / scales.refinement**2,
        tau=tau / scales.refinement**2,
        gamma=gamma,
        decay=decay,
        depth=depth,
        length=length,
        norm_of_u=depth * length ** (d / 2),
        h=scales.h,
    )


def _paraboloid(scales: Scales, problem: Problem) -> tuple[float, float]:
    """The height and Rayleigh quotient of a paraboloid on the ball of the domain's volume."""
    d = scales.dimension
    r, weights = gauss(40)
    shape = r**2 - 1
    dx = d * r ** (d - 1) * weights * scales.weighted_volume
    height = scale_to_level(MPI.COMM_SELF, problem, problem.level, shape, dx)
    curvature = 2 * height * (BALL_VOLUME[d] / scales.volume) ** (2 / d)
    source = scales.mean_weight * (dx @ (shape * problem.g(height * shape)))
    return height, float(curvature**d * (dx @ shape) / source)
