"""What all methods have in common: how they are asked, and what they answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import dolfinx
import numpy as np

from .._numerics.arrays import Floats, Ints
from .._numerics.field import Field
from .._runtime.parallel import Comm

Packed = tuple[Ints, Floats]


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
    bounds: tuple[float, float] | None = None


class Method(ABC):
    """One problem on one domain, with the meshes and solvers that serve every level."""

    comm: Comm
    #: How often the mesh has been refined. Seeds fit each other only while this stays the same.
    refinement: int = 0

    @abstractmethod
    def solve(self, level: float, seed: Floats | None = None) -> Solution:
        """Solve with ∫G(u) = level."""

    def solve_alike(self, level: float, seed: Floats | None = None) -> Solution:
        """Solve with the last solve's discretisation, so that the error is smooth in the level."""
        return self.solve(level, seed)

    def bounds(self, level: float) -> tuple[float, float] | None:
        """Proved bounds on λ alone, from a method that has them."""
        return None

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
