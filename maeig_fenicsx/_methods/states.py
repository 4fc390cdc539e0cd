"""What a method yields, and what its driver makes of that. These hold values, and do no work."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import dolfinx
import numpy as np

from .._checker import Certificate
from .._numerics.arrays import Floats, Ints
from .._numerics.field import Field, Minimum
from .._numerics.frame import Frame
from .._numerics.nodal import Nodal
from .._runtime.parallel import Comm
from .estimates import CHANGE, Terms

# A start for an iteration, in the method's own terms. None stands for the method's usual start.
type Seed = Floats | None
# A seed as the keys and the rows of a table.
type Packed = tuple[Ints, Floats]


class Approximation(ABC):
    """u in a method's own terms. Every rank must make each call.

    Putting it on a mesh may cost more than λ did, so that is done only on request.
    """

    @abstractmethod
    def make_field(self) -> Field:
        """u as a piecewise polynomial on a mesh of the domain."""

    @cached_property
    def _made(self) -> Field:
        return self.make_field()

    def field(self) -> Field:
        """The same, made once."""
        return self._made

    def minimum(self) -> Minimum:
        """The least value of u, and its place."""
        return self.field().minimum()

    def values_at(self, y: Floats) -> Floats:
        """u at this rank's points [point, axis] of the round domain, and NaN outside its mesh."""
        return self.field().at_round_points(y)

    def probes(self) -> Floats:
        """This rank's share of some round points [point, axis] that show all features of u."""
        nodes = self.field().nodes
        return nodes.reshape(-1, nodes.shape[-1])

    def resolved_to(self, share: float) -> "Approximation":
        """The same u, with a field that should follow it to this share of its range, if it can."""
        return self

    def field_error(self) -> float:
        """The largest distance of the field from u in the method's own terms."""
        return 0.0

    def weighted_normals(self) -> Floats | None:
        """Those of gradient.py, if the method has better ones than the field gives."""
        return None

    def own_function(self) -> dolfinx.fem.Function | None:
        """u on the method's own DOLFINx mesh, if it has one that is fit for users."""
        return None

    def nodal(self) -> Nodal | None:
        """The unknowns at the nodes of that mesh, from which a later run can go on."""
        return None


@dataclass(frozen=True)
class NoApproximation(Approximation):
    """The u of a solve that broke down before its first step. It is NaN."""

    comm: Comm
    frame: Frame

    def make_field(self) -> Field:
        return Field.unknown(self.comm, self.frame)


@dataclass(frozen=True, kw_only=True)
class Iterate:
    """A method's state after one step."""

    eigenvalue: float
    u: Approximation
    dofs: int
    #: The name of its discretisation, such as "degree 5".
    stage: str
    parameters: dict[str, float] = field(default_factory=dict)
    #: This rank's part of a start for nearby levels. Seeds may be extrapolated.
    seed: Floats = field(default_factory=lambda: np.empty(0))
    #: Whether it is the last step on its discretisation. Only then has it an estimate.
    is_settled: bool = False
    #: If it is settled, that discretisation's place among the method's stages.
    stage_index: int = 0
    #: The parts of the error relative to λ.
    terms: Terms = field(default_factory=lambda: {CHANGE: np.inf})
    #: For a Dirichlet problem the parts are those of u's largest error, relative to this range.
    range_of_u: float = 1.0
    #: The largest distance of its u from the stage before, relative to that range.
    change_of_u: float = 0.0
    #: If it is settled and no stage follows it, the reason.
    why_no_finer: str | None = None
    #: A guess at the share of the work that is done.
    fraction: float | None = None

    @property
    def error(self) -> float:
        """The estimate of the error relative to λ, which is infinite if there is none."""
        return sum(self.terms.values())


@dataclass(kw_only=True)
class Record:
    """What the driver has seen of one solve so far."""

    level: float
    latest: Iterate
    #: The index of the stage at which the solve must end, if it is to be like another.
    last_stage: int | None = None
    #: Whether it is one of a branch's many solves, and so should be quick.
    is_one_of_many: bool = False
    #: λ after each step.
    history: list[float] = field(default_factory=list)
    #: The last iterate of each stage.
    settled: list[Iterate] = field(default_factory=list)
    #: The numerical failure that ended the steps, if one did.
    obstacle: str | None = None


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The answer at one level. `failure` says why it is not to be trusted."""

    level: float
    eigenvalue: float
    #: The parts of the error relative to λ.
    terms: Terms
    failure: str | None
    #: The iterate that it comes from.
    iterate: Iterate
    #: λ after each step.
    history: list[float]
    #: The last iterate of each stage before the iterate's own.
    coarser: tuple[Iterate, ...] = ()

    @property
    def error(self) -> float:
        """The estimate of the error relative to λ, which is infinite if there is none."""
        return sum(self.terms.values())

    @property
    def error_terms(self) -> Terms:
        """The parts of the absolute error from the largest, or none if there is no estimate.

        For a Dirichlet problem it is the error in u.
        """
        if not self.error < np.inf:
            return {}
        causes = sorted(self.terms, key=lambda cause: -self.terms[cause])
        unit = self.eigenvalue * self.iterate.range_of_u
        parts = {cause: float(self.terms[cause] * unit) for cause in causes}
        return {cause: part for cause, part in parts.items() if part}

    @property
    def error_estimate(self) -> float | None:
        """The estimate of the absolute error, if there is one."""
        return sum(self.error_terms.values()) if self.error < np.inf else None


@dataclass(frozen=True)
class Proof:
    """The bounds on λ that the checker finds in a certificate."""

    lower: float
    upper: float
    certificate: Certificate

    @property
    def gap(self) -> float:
        """How far apart the bounds are, relative to the lower."""
        return self.upper / self.lower - 1
