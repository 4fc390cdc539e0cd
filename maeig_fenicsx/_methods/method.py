"""What every method must supply, and what it may."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from .._numerics.arrays import Floats, Ints
from .._numerics.field import Field
from .._numerics.nodal import Nodal
from .._problems.problem import Problem
from .._runtime.monitor import Monitor
from .._runtime.parallel import largest, share
from .case import Case
from .states import Iterate, Packed, Record, Seed, Solution


class Method(ABC):
    """One case, with the meshes and solvers that serve it at every level.

    As it stands here, a method iterates on one mesh until it ends by itself, and has no estimate.
    It uses the `monitor` only to time its meshing, and to say that it compiles.
    """

    #: Whether a later run can go on from any iterate's seed, so that checkpoints are of use.
    is_resumable = False
    #: The ranks look for a signal after so many steps. That costs a reduction.
    steps_to_a_pause = 1

    def __init__(self, case: Case, monitor: Monitor) -> None:
        self.case = case
        self.comm = case.comm
        self.domain = case.domain
        self.problem = case.problem
        self.weight = case.weight
        self.settings = case.settings
        self.monitor = monitor
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Set up what every level shares, and refuse a request that is too large."""

    @abstractmethod
    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        """The state after each step towards ∫G(u) = level. A failure raises `Breakdown`."""

    def is_finished(self, record: Record) -> bool:
        """Whether the driver should stop, though there may be more iterates."""
        return False

    def conclude(self, record: Record) -> Solution:
        """The answer of a solve that has ended."""
        return Solution(
            level=record.level,
            eigenvalue=record.latest.eigenvalue,
            terms=record.latest.terms,
            failure=record.obstacle,
            iterate=record.latest,
            history=record.history,
        )

    @property
    def step_tol_for_differences(self) -> float | None:
        """The step tolerance for eigenvalues that will be differenced, as they are round a fold."""
        return self.settings.step_tol

    def has_smooth_g(self, depth: float) -> bool:
        """Whether g is smooth down to u = −depth. Every rank must call this.

        They get one answer even if a user's g fails on one of them, and so take the same path.
        """
        is_rough = not self.problem._is_smooth(depth)
        return not largest(self.comm, is_rough)

    def seed_from(self, u: Field) -> Seed:
        """A start from any earlier result, if the method has a use for one."""
        return None

    def seed_at_nodes(self, nodal: Nodal) -> Seed:
        """The start that goes on from an earlier result's own unknowns, if they fit this mesh."""
        return None

    def sums_of_parts(self) -> dict[str, list[float]]:
        """For each part that a user has replaced, a sum of sizes and then others of its values."""
        return {}

    def pack(self, seed: Floats) -> Packed:
        """A seed as rows, under keys that do not depend on the number of ranks."""
        mine = share(self.comm, len(seed))
        return mine, seed[mine, None]

    def unpack(self, rows: Callable[[Ints], Floats], count: int) -> Seed:
        """The seed back from a look-up of its `count` rows, or None if they do not fit."""
        return rows(np.arange(count))[:, 0]


def power_of(problem: Problem) -> float:
    """The power at which g is taken to vanish on the boundary: q, and 0 for any other g."""
    return problem._exponent() or 0


def size_exponent(problem: Problem, d: int) -> float:
    """λ falls as this power of the domain's size; for any g but a power, as at most about this."""
    q = power_of(problem)
    return d * (2 + (d - q) / (q + 1))


def weight_exponent(problem: Problem, d: int) -> float:
    """λ falls as this power of a factor on the weight; for any g but a power, as at most this."""
    return (d + 1) / (power_of(problem) + 1)


def sample(u: Field, points: Floats) -> Floats:
    """A field's values as a start, which takes it to be zero outside its own mesh."""
    values = np.nan_to_num(u.evaluate(points.reshape(-1, points.shape[-1])))
    return values.reshape(points.shape[:-1])
