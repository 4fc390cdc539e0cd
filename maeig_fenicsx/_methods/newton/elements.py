"""What `newton` asks of a kind of element. All work is on the round domain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from ..._numerics.arrays import Floats, Ints
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..method import Packed
from .policy import Policy

# The limit on the unknowns is one on the matrix, which has about so many entries for each.
ENTRIES_PER_UNKNOWN = 150


@dataclass(frozen=True)
class Iterate:
    """`noise` is the relative size of the last step, and stands for the iteration's error."""

    u: Floats
    eigenvalue: float
    noise: float = np.inf
    bias: float = np.inf
    failure: str | None = None


@dataclass(frozen=True)
class Steps:
    """One degree's allowance. `record` takes λ at each step, and `left` counts down."""

    policy: Policy
    record: Callable[[float], None]
    left: Callable[[], int]
    is_spent: Callable[[], bool]


class Discretisation(Protocol):
    """One degree on one mesh. Those of the lowest degree also hold the seeds."""

    dofs: int
    size: int
    cells: int

    def raise_from(self, other: Self, iterate: Iterate) -> Iterate: ...
    def solve_from(self, guess: Iterate | None, level: float, steps: Steps) -> Iterate: ...
    def solve_above(self, below: Iterate, level: float, steps: Steps) -> Iterate: ...
    def field(self, u: Floats, frame: Frame) -> Field: ...
    def sampled(self, u: Field, frame: Frame) -> Floats: ...
    def pack(self, u: Floats) -> Packed: ...
    def unpack(self, rows: Callable[[Ints], Floats]) -> Floats: ...


class Elements(Protocol):
    """A kind of element on one domain."""

    @property
    def policy(self) -> Policy: ...

    def mesh(self, refinement: int) -> tuple[list[int], Callable[[int], Discretisation]]:
        """The degrees to try on a mesh, and what builds each."""

    def error(self, settled: list[Iterate]) -> float | None:
        """The absolute error of the last of successive degrees."""
