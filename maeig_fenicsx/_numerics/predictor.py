"""A guess at the next value of a nearly linear map, from its last few, to start a solver from.

The new argument is fitted by the earlier ones, by least squares, and the guess is the same
combination of their values. Along a smooth path that is an extrapolation which finds its own rate.
"""

import math

import numpy as np

from .._runtime.parallel import Comm, total
from .anderson import solve_gram
from .arrays import Floats


class Predictor:
    """It fits by the arguments' backward differences up to `order`, so 0 gives the last value.

    The differences are far better conditioned than the arguments, which are nearly equal.
    """

    def __init__(self, comm: Comm, first_guess: Floats, order: int) -> None:
        self._comm = comm
        self._order = order
        #: The last argument, and then its differences.
        self._arguments: list[Floats] = []
        #: The last values, which take turns at these rows, and the row of the newest.
        self._values = np.repeat(first_guess[None], order + 1, axis=0)
        self._newest = 0
        ages = range(order + 1)
        #: Row j has the weights of the j-th difference on the values, from the newest back.
        self._differencing = np.array([[(-1) ** i * math.comb(j, i) for i in ages] for j in ages])

    def guess(self, argument: Floats) -> Floats:
        """The likely value at this argument. Every rank must call this."""
        weights = np.ones(1)
        if differences := self._arguments[1:]:
            vectors = [*differences, argument - self._arguments[0]]
            products = total(self._comm, [[a @ b for b in vectors] for a in differences])
            weights = np.append(weights, solve_gram(products[:, :-1], products[:, -1]))
        by_age = weights @ self._differencing[: len(weights)]
        ages = (self._newest - np.arange(self._order + 1)) % (self._order + 1)
        return np.tensordot(by_age[ages], self._values, axes=1)

    def remember(self, argument: Floats, value: Floats) -> None:
        """Take note of the map's true value."""
        differences = [argument]
        for earlier in self._arguments[: self._order]:
            differences.append(differences[-1] - earlier)
        self._arguments = differences
        self._newest = (self._newest + 1) % (self._order + 1)
        self._values[self._newest] = value
