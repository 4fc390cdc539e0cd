"""A user's problem, as the methods see it: its errors are kept, and its G is exact."""

import inspect

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.pointwise import find_dependence
from .._runtime.errors import InputError
from .integral import Integral
from .problem import Problem

# g is checked at these values of u.
SAMPLES = -np.array([1e-3, 0.1, 0.5, 1.0])
# A user's G is refused if it is further than this from the integral of g, relative to that.
WRONG_G = 1e-3


class Guarded(Problem):
    """An error in a user's function on one rank becomes NaN, which every rank then sees.

    G is always integrated from g, so that the two agree at every depth. The user's own G is
    checked, and points the quadrature to narrow features.
    """

    def __init__(self, problem: Problem, level: float) -> None:
        _require_function_of_u(problem)
        self._problem = problem
        self.level = level
        # Its copies at other levels share this list.
        self._errors: list[Exception] = []
        self._probe_error: Exception | None = None
        has_own_G = getattr(problem.G, "__func__", None) is not Problem.G
        given = (lambda v: self._probe("G", v)) if has_own_G else None
        self._integral = Integral(lambda v: self._probe("g", v), given)
        self._require_sense(has_own_G)

    def _own_error(self) -> Exception | None:
        return self._errors[0] if self._errors else None

    def g(self, u: Floats) -> Floats:
        return self._call("g", u)

    def G(self, u: Floats) -> Floats:
        values = self._integral(-u, lambda v: self.g(-v))
        if self._probe_error and np.isnan(values).any():
            # The solution has come as deep as the probe that failed.
            self._errors[:] = [self._own_error() or self._probe_error]
        return values

    def dg(self, u: Floats) -> Floats:
        return self._call("dg", u)

    def _breaks(self, depth: float) -> Floats:
        return self._integral.edges(depth)

    def _is_smooth(self, depth: float) -> bool:
        return super()._is_smooth(depth) and not self._integral.has_cuts(depth)

    def _signature(self, depths: Floats) -> Floats:
        return self._probe("g", depths)

    def _evaluate(self, name: str, u: Floats) -> Floats:
        value = getattr(self._problem, name)(u.copy()) if u.size else u
        return np.broadcast_to(np.asarray(value, dtype=float), u.shape)

    def _call(self, name: str, u: Floats) -> Floats:
        try:
            return self._evaluate(name, u)
        except Exception as error:
            self._errors[:] = [self._own_error() or error]
            return np.full(u.shape, np.nan)

    def _probe(self, name: str, depths: Floats) -> Floats:
        """The values down to the first depth at which the function raises, and NaN below.

        A probe goes deeper than the solution may, so an error there is not the run's.
        """
        order = np.argsort(depths, axis=None)
        u = -depths.ravel()[order]
        values = np.full(len(u), np.nan)
        fewest_failing = len(u) + 1
        most_working = 0
        count = len(u)
        while fewest_failing - most_working > 1:
            try:
                values[order[:count]] = self._evaluate(name, u[:count])
                most_working = count
            except Exception as error:
                self._probe_error = self._probe_error or error
                fewest_failing = count
            count = (most_working + fewest_failing) // 2
        return values.reshape(depths.shape)

    def _require_sense(self, has_own_G: bool) -> None:
        g = self.g(SAMPLES)
        integral = self._integral(-SAMPLES, lambda v: self.g(-v))
        given = self._call("G", SAMPLES) if has_own_G else integral
        self.dg(SAMPLES)
        if error := self._own_error():
            raise InputError(
                f"The problem fails on an array of u < 0 ({error!r}). Write it with NumPy."
            ) from error
        if found := find_dependence(self.g, SAMPLES, g):
            raise InputError(
                f"g({found.point:g}) depends on the other values of u that it is passed. It must "
                "treat each entry of its array by itself, with no norm, sum or maximum over them."
            )
        if not (np.isfinite(g) & (g > 0)).all():
            raise InputError(
                f"g(u) must be positive and finite for u < 0, but g({SAMPLES}) is {g}."
            )
        if np.isinf(integral).any():
            raise InputError(
                "g(u) must be integrable at u = 0, so it must grow more slowly than 1/|u|."
            )
        if has_own_G and not np.allclose(given, integral, rtol=WRONG_G, atol=0):
            raise InputError(
                "G(u) must be the integral of g from u to 0. Correct G, or leave it out."
            )


def _require_function_of_u(problem: Problem) -> None:
    try:
        inspect.signature(problem.g).bind(SAMPLES)
    except TypeError:
        raise InputError(
            "The problem's g must be a function of u alone. For a right-hand side f(x) g(u) that "
            "depends on the position, pass f as weight=."
        ) from None
    except ValueError:
        # A compiled function need not have a signature.
        return
