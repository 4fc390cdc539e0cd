"""What the three methods have in common: how they are asked, and what they answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

import dolfinx
import numpy as np

from ._arrays import Floats, Ints
from ._field import Field
from ._parallel import Comm

Packed = tuple[Ints, Floats]


@dataclass(frozen=True)
class Progress:
    """A report on a running solve. `fraction` is a guess, or None where there is none."""

    stage: str
    step: int = 0
    eigenvalue: float | None = None
    fraction: float | None = None


@dataclass(frozen=True)
class Solution:
    """A method's answer at one level. `failure` says why it is not to be trusted.

    `seed` is this rank's part of a start for nearby levels; seeds may be extrapolated. `coarser`
    holds the eigenvalues of the discretisations that the estimate compared with.
    """

    level: float
    eigenvalue: float
    field: Field
    seed: Floats
    dofs: int
    history: list[float]
    parameters: dict[str, float]
    error_estimate: float | None = None
    failure: str | None = None
    coarser: tuple[float, ...] = ()


@dataclass(frozen=True)
class Snapshot:
    """An unfinished iteration, from which a later run can go on."""

    seed: Floats
    history: list[float]


@dataclass
class Monitor:
    """The clock of a run, and the receiver of its progress.

    Methods call `pause` on all ranks where a run may stop, with a way to get their state.
    """

    report: Callable[[Progress], None] = lambda _: None
    pause: Callable[[Callable[[], Snapshot] | None], None] = lambda _: None
    seconds: dict[str, float] = field(default_factory=lambda: {"mesh": 0.0, "compile": 0.0})
    began: float = field(default_factory=perf_counter)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.seconds[stage] += perf_counter() - start

    def totals(self) -> dict[str, float]:
        return {**self.seconds, "solve": perf_counter() - self.began - sum(self.seconds.values())}


class Method(ABC):
    """One problem on one domain, with the meshes and solvers that serve every level."""

    comm: Comm
    #: Seeds fit each other only while this stays the same.
    generation: int = 0

    @abstractmethod
    def solve(self, level: float, seed: Floats | None = None, *, pinned: bool = False) -> Solution:
        """Solve with ∫G(u) = level. `pinned` keeps the last solve's discretisation."""

    @abstractmethod
    def seed_from(self, u: Field, eigenvalue: float) -> Floats:
        """A start from any earlier result."""

    @abstractmethod
    def pack(self, seed: Floats) -> Packed:
        """A seed as rows, under keys that do not depend on the number of ranks."""

    @abstractmethod
    def unpack(self, rows: Callable[[Ints], Floats]) -> Floats:
        """The seed back, from a look-up of its rows."""

    def function(self, solution: Solution) -> dolfinx.fem.Function | None:
        """u on the method's own DOLFINx mesh, if it has one that is fit for users."""
        return None


def sample(u: Field, points: Floats) -> Floats:
    """A field's values as a start, which takes it to be zero outside its own mesh."""
    values = np.nan_to_num(u.evaluate(points.reshape(-1, points.shape[-1])))
    return values.reshape(points.shape[:-1])
