"""What the march and `steady` have in common: a step from (u, p), as a caller has left them."""

from abc import ABC, abstractmethod

import numpy as np

from ..._numerics.arrays import Floats
from ..._problems.problem import Problem
from ..._runtime.parallel import total
from .parameters import Parameters
from .pieces import Pieces


class Stepper(ABC):
    """A way to the scheme's fixed point, for one problem at its own level."""

    def __init__(self, pieces: Pieces, problem: Problem, parameters: Parameters) -> None:
        self.pieces = pieces
        self.problem = problem
        self.parameters = parameters
        self.change = np.inf
        self.prepare()
        self._measure()

    @property
    @abstractmethod
    def pace(self) -> float:
        """About how many steps divide the error by e."""

    @abstractmethod
    def prepare(self) -> None:
        """Set up what is kept from one step to the next."""

    @abstractmethod
    def assemble(self) -> None:
        """Assemble the elliptic operators at the present u and p."""

    @abstractmethod
    def advance(self, before: Floats) -> float:
        """Move u and p, and give the size of their change from the last step's values."""

    def forget(self) -> None:  # noqa: B027
        """Let go of what would lead back to the earlier iterates."""

    def step(self) -> None:
        """Take one step, and update `values`, `eigenvalue` and `change`."""
        self._take_up_edits()
        self.change = self.advance(self.values)
        self._measure()

    def _measure(self) -> None:
        self.assemble()
        self.eigenvalue = self.pieces.rayleigh_quotient(self.problem)
        self.values = self.pieces.values()

    def _take_up_edits(self) -> None:
        """A caller of `iterate` may have changed u or p, on any rank."""
        pieces = self.pieces
        values = pieces.values()
        if not total(pieces.space.comm, not np.array_equal(values, self.values)):
            return
        edit = values - self.values
        edit[1:] *= self.parameters.length**2
        (square,) = pieces.space.integrals((edit**2).sum(axis=0))
        pieces.set_values(values)
        self.assemble()
        # An edit that is smaller than a step does no more harm than an inexact solve.
        if not np.sqrt(square) / self.parameters.norm_of_u <= self.change:
            self.forget()
