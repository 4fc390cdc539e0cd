"""What a method is given."""

from dataclasses import dataclass

from .._domains import Domain
from .._problems.problem import Problem
from .._runtime.parallel import Comm
from .._runtime.together import raise_together
from .._weights.dirichlet import DirichletData
from .._weights.weight import Weight
from .settings import Settings


@dataclass(frozen=True, kw_only=True)
class Case:
    """One problem on one domain, with all its input checked."""

    comm: Comm
    domain: Domain
    problem: Problem
    weight: Weight | None
    settings: Settings
    #: What results call the domain and the problem.
    domain_name: str
    problem_name: str
    #: Those of a Dirichlet problem. Its `problem` has g = 1, it has no weight, and λ is 1.
    data: DirichletData | None = None
    #: Whether it is an eigenproblem that is solved for its u, and not for its λ.
    is_for_u: bool = False

    @property
    def weighted_volume(self) -> float:
        """About ∫ f dx, which is the scale of the level. With no weight it is the volume."""
        return self.domain.volume * (self.weight.mean if self.weight else 1.0)

    def raise_own_error(self) -> None:
        """Raise on every rank what the user's problem or weight has raised on any."""
        f = self.data.source if self.data else self.weight
        raise_together(self.comm, self.problem._own_error() or (f.fault if f else None))
