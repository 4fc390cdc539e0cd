"""From a user's choice of problem to one that the methods can rely on."""

import copy
import difflib
from dataclasses import dataclass

import numpy as np

from .._runtime.checks import require_positive
from .._runtime.errors import InputError
from .._runtime.parallel import Comm
from .._runtime.together import fail_together, raise_together
from .guarded import Guarded
from .problem import Bratu, Power, Problem

POWERS = ("eigen", "linear", "power")
PROBLEMS = (*POWERS, "bratu")
# A checkpoint knows its g by the values at these depths. Version 2 of the format had only the few.
FEW_DEPTHS = np.array([1e-3, 0.1, 0.5, 1.0, 3.0])
MANY_DEPTHS = np.geomspace(1e-9, 1e3, 20_001)


@dataclass(frozen=True)
class ProblemChoice:
    """A user's arguments `problem`, `power` and `level`. What is wrong on any domain is refused."""

    problem: str | Problem
    power: float | None = None
    level: float | None = None

    def __post_init__(self) -> None:
        _require_known(self.problem)
        require_positive("The power q", self.power, or_zero=True)
        require_positive("The level C", self.level)
        if (self.power is None) == (self.problem == "power"):
            raise InputError(
                "The problem power, and no other, takes a power q: --problem power --power 1.5."
            )
        if self.level is not None and _is_power(self.problem):
            raise InputError(
                f"A level C has no meaning for {self.name}. Drop it, or choose the problem bratu."
            )
        if self.level is None and self.problem == "bratu":
            raise InputError("The problem bratu needs a level C, such as --level 3.")

    @classmethod
    def for_branch(cls, problem: str | Problem) -> "ProblemChoice":
        """A branch sets the level of each point itself, so any will do here."""
        _require_known(problem)
        if _is_power(problem):
            raise InputError(
                "A power's solutions are multiples of one another, so it has no branch. Use solve."
            )
        return cls(problem, level=1.0)

    @property
    def name(self) -> str:
        """What results call the problem."""
        return str(self.problem) if isinstance(self.problem, str) else self.problem.name

    def build(self, d: int) -> Problem:
        """The problem in d dimensions. A user's own, even a subclass of ours, is guarded."""
        problem = self._named(d) if isinstance(self.problem, str) else self.problem
        if type(problem) is Power:
            if problem.q > d:
                raise InputError(
                    f"The power q must be at most the dimension, {d}, not {problem.q:g}. For a "
                    f"higher one, pass in Python a Problem of your own whose g is (-u)**"
                    f"{problem.q:g}, and whose level is 1/{problem.q + 1:g}."
                )
            return problem
        level = self.level or problem.level
        if type(problem) is Bratu:
            return Bratu(level)
        if level is None:
            raise InputError("The problem's level must be a number, not None.")
        require_positive("The problem's level", level)
        with np.errstate(all="ignore"):
            return Guarded(problem, float(level))

    def _named(self, d: int) -> Problem:
        if self.problem == "bratu":
            return Bratu()
        if self.power is not None:
            return Power(self.power)
        return Power(d if self.problem == "eigen" else 1)


def _require_known(problem: object) -> None:
    if isinstance(problem, Problem) or (isinstance(problem, str) and problem in PROBLEMS):
        return
    if isinstance(problem, type) and issubclass(problem, Problem):
        raise InputError(f"The problem is a class. Pass an instance: {problem.__name__}(...).")
    near = difflib.get_close_matches(str(problem), PROBLEMS, n=1)
    hint = f" Did you mean {near[0]}?" if near else ""
    raise InputError(
        f"Unknown problem {problem!r}.{hint} "
        f"Choose from {', '.join(PROBLEMS)}, or pass an instance of Problem."
    )


def _is_power(problem: str | Problem) -> bool:
    return isinstance(problem, Power) or problem in POWERS


def prepared(comm: Comm, problem: str | Problem, d: int) -> Problem:
    """The problem of a function that takes no power and no level beside it."""
    if isinstance(problem, Guarded) or type(problem) is Bratu:
        return problem
    if isinstance(problem, str) and problem in ("power", "bratu"):
        raise InputError(f"The problem {problem} needs its number. Pass Power(q) or Bratu(C).")
    choice = ProblemChoice(problem)
    if type(problem) is Power:
        # A march comes here at every step, and no user's code can fail.
        return choice.build(d)
    with fail_together(comm):
        return choice.build(d)


def at_level(problem: Problem, level: float) -> Problem:
    """The same g, with the constraint ∫G(u) = level."""
    other = copy.copy(problem)
    object.__setattr__(other, "level", level)
    return other


def raise_own_error(comm: Comm, problem: Problem) -> None:
    """Raise on every rank what a user's problem has raised on any."""
    raise_together(comm, problem._own_error())


def fingerprints(problem: Problem) -> dict[str, object]:
    """What tells a checkpoint of this g from one of another."""
    few = [f"{value:.10e}" for value in problem._signature(FEW_DEPTHS)]
    # A kink or a bump at any depth changes one of these sums.
    logarithms = np.log(problem._signature(MANY_DEPTHS)[1:].reshape(10, -1))
    sums = np.nan_to_num(logarithms, nan=0, posinf=0, neginf=0).sum(axis=1)
    return {"g_fingerprint": few, "g_sums": [f"{value:.10e}" for value in sums]}
