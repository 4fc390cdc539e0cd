"""From a user's choice of problem to one that the methods can rely on."""

import difflib
import numbers

import numpy as np

from .._numerics.arrays import Floats
from .._runtime.errors import InputError, require_positive
from .problem import Bratu, Power, Problem

PROBLEMS = ("eigen", "linear", "power", "bratu")
_SAMPLES = -np.array([1e-3, 0.1, 0.5, 1.0])


class Guarded(Problem):
    """A user's problem. An error in it on one rank becomes NaN, which every rank then sees."""

    def __init__(self, problem: Problem, level: float) -> None:
        self._problem, self.level = problem, level
        self.error: Exception | None = None

    def _call(self, name: str, u: Floats) -> Floats:
        try:
            value = getattr(self._problem, name)(u.copy()) if u.size else u
            return np.broadcast_to(np.asarray(value, dtype=float), u.shape)
        except Exception as error:
            self.error = self.error or error
            return np.full(u.shape, np.nan)

    def g(self, u: Floats) -> Floats:
        return self._call("g", u)

    def G(self, u: Floats) -> Floats:
        return self._call("G", u)

    def dg(self, u: Floats) -> Floats:
        return self._call("dg", u)


def check(problem: object, power: float | None, level: float | None) -> str:
    """The problem's name. Raises for what is wrong on any domain."""
    if isinstance(problem, Problem):
        name = problem.name
    elif problem in PROBLEMS:
        name = str(problem)
    else:
        near = difflib.get_close_matches(str(problem), PROBLEMS, n=1)
        raise InputError(
            f"Unknown problem {problem!r}.{f' Did you mean {near[0]}?' if near else ''} "
            f"Choose from {', '.join(PROBLEMS)}, or pass an instance of Problem."
        )
    require_positive("The power q", power)
    require_positive("The level C", level)
    if (power is None) == (problem == "power"):
        raise InputError(
            "The problem power, and no other, takes a power q: --problem power --power 1.5."
        )
    if level is not None and (isinstance(problem, Power) or problem in PROBLEMS[:3]):
        raise InputError(
            f"A level C has no meaning for {name}. Drop it, or choose the problem bratu."
        )
    if level is None and problem == "bratu":
        raise InputError("The problem bratu needs a level C, such as --level 3.")
    return name


def build(problem: str | Problem, power: float | None, level: float | None, d: int) -> Problem:
    if isinstance(problem, str):
        if problem == "bratu":
            return Bratu(level or 0)
        problem = Power({"eigen": d, "linear": 1}.get(problem, power or 0))
    if type(problem) is Power:
        if problem.q > d:
            raise InputError(f"The power q must be at most the dimension, {d}, not {problem.q:g}.")
        return problem
    if type(problem) is Bratu:
        return Bratu(level or problem.level)
    if level is None and not isinstance(problem.level, numbers.Real):
        raise InputError(f"The problem's level must be a number, not {problem.level!r}.")
    require_positive("The problem's level", level or problem.level)
    guarded = Guarded(problem, float(level or problem.level))
    g, given = guarded.g(_SAMPLES), guarded.G(_SAMPLES)
    integral = Problem.G(guarded, _SAMPLES)
    guarded.dg(_SAMPLES)
    if guarded.error:
        raise InputError(
            f"The problem fails on an array of u < 0 ({guarded.error!r}). Write it with NumPy."
        ) from guarded.error
    if not (np.isfinite(g) & (g > 0)).all():
        raise InputError(f"g(u) must be positive and finite for u < 0, but g({_SAMPLES}) is {g}.")
    if not np.allclose(given, integral, rtol=1e-3, atol=0):
        raise InputError("G(u) must be the integral of g from u to 0. Correct G, or leave it out.")
    return guarded


def fingerprint(problem: Problem) -> list[str]:
    """What tells a checkpoint of this g from one of another."""
    return [f"{value:.10e}" for value in problem.g(np.append(_SAMPLES, -3.0))]
