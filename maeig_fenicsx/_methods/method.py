"""What all methods have in common: how they are asked, and what they answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import dolfinx
import numpy as np

from .._checker import Certificate
from .._domains import Domain
from .._numerics.arrays import Floats, Ints
from .._numerics.field import Field, Minimum
from .._problems.problem import Power, Problem
from .._runtime.monitor import Monitor
from .._runtime.parallel import Comm, share
from .settings import Settings

type Seed = Floats | None
type Packed = tuple[Ints, Floats]


@dataclass(frozen=True)
class Proof:
    """The bounds on λ that the checker finds in a certificate."""

    lower: float
    upper: float
    certificate: Certificate

    @property
    def gap(self) -> float:
        return self.upper / self.lower - 1


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A method's answer at one level. `failure` says why it is not to be trusted."""

    level: float
    eigenvalue: float
    #: Makes u, which may cost more than λ did. Every rank must call it.
    u: Callable[[], Field]
    dofs: int
    parameters: dict[str, float] = field(default_factory=dict)
    #: The name of its discretisation, and whether the iteration on that has ended.
    stage: str = ""
    is_settled: bool = False
    #: This rank's part of a start for nearby levels. Seeds may be extrapolated.
    seed: Floats = field(default_factory=lambda: np.empty(0))
    history: list[float] = field(default_factory=list)
    #: The estimate of the error relative to λ, which is infinite if there is none.
    error: float = np.inf
    failure: str | None = None
    #: The eigenvalues of the stages that the estimate compared with.
    coarser: tuple[float, ...] = ()
    proof: Proof | None = None
    #: The least u and its place, if they are known without making u.
    known_minimum: Minimum | None = None
    #: Makes the pulls of gradient.py, if the method has better ones than u gives.
    pulls: Callable[[], Floats] | None = None
    #: Makes u on the method's own DOLFINx mesh, if it has one that is fit for users.
    function: Callable[[], dolfinx.fem.Function] | None = None

    @property
    def error_estimate(self) -> float | None:
        return float(self.error * self.eigenvalue) if self.error < np.inf else None

    def minimum(self) -> Minimum:
        return self.known_minimum or self.u().minimum()


class Method(ABC):
    """One problem on one domain, with the meshes and solvers that serve every level."""

    def __init__(
        self, comm: Comm, domain: Domain, problem: Problem, settings: Settings, monitor: Monitor
    ) -> None:
        self.comm, self.domain, self.problem = comm, domain, problem
        self.settings, self.monitor = settings, monitor
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Set up what every level shares, and refuse a request that is too large."""

    @abstractmethod
    def solve(self, level: float, seed: Seed = None) -> Solution:
        """Solve with ∫G(u) = level."""

    def solve_alike(self, level: float, seed: Seed = None) -> Solution:
        """Solve with the last solve's discretisation, so that the error is smooth in the level."""
        return self.solve(level, seed)

    def seed_from(self, u: Field) -> Seed:
        """A start from any earlier result, if the method has a use for one."""
        return None

    def pack(self, seed: Floats) -> Packed:
        """A seed as rows, under keys that do not depend on the number of ranks."""
        mine = share(self.comm, len(seed))
        return mine, seed[mine, None]

    def unpack(self, rows: Callable[[Ints], Floats], count: int) -> Seed:
        """The seed back from a look-up of its `count` rows, or None if they do not fit."""
        return rows(np.arange(count))[:, 0]


def power_of(problem: Problem) -> float:
    """The q of a power, and 0 for any other g."""
    return problem.q if type(problem) is Power else 0


def size_exponent(problem: Problem, n: int) -> float:
    """λ falls as this power of the domain's size; for any g but a power, as at most about this."""
    q = power_of(problem)
    return n * (2 + (n - q) / (q + 1))


def sample(u: Field, points: Floats) -> Floats:
    """A field's values as a start, which takes it to be zero outside its own mesh."""
    values = np.nan_to_num(u.evaluate(points.reshape(-1, points.shape[-1])))
    return values.reshape(points.shape[:-1])
