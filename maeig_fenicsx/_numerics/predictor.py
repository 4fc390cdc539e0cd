"""A guess at the next value of a nearly linear map, from its last few, to start a solver from.

The new argument is fitted by the earlier ones, by least squares, and the guess is the same
combination of their values. Along a smooth path that is an extrapolation which finds its own rate.
"""

import numpy as np

from .._runtime.parallel import Comm, total
from .anderson import REGULARISATION
from .arrays import Floats


class Predictor:
    """It holds the last argument and value, and then their backward differences, as rows.

    The differences are far better conditioned than the iterates, which are nearly equal. They go
    up to `order`. With 0, the guess is the last value.
    """

    def __init__(self, comm: Comm, first_guess: Floats, order: int) -> None:
        self._comm = comm
        self._order = order
        self._values = [first_guess]
        self._arguments: list[Floats] = []

    def guess(self, argument: Floats) -> Floats:
        """The likely value at this argument. Every rank must call this."""
        guess = self._values[0]
        if differences := self._arguments[1:]:
            vectors = [*differences, argument - self._arguments[0]]
            products = total(self._comm, [[a @ b for b in vectors] for a in differences])
            for weight, difference in zip(_fit(products), self._values[1:], strict=True):
                guess = guess + weight * difference
        return guess

    def remember(self, argument: Floats, value: Floats) -> None:
        """Take note of the map's true value."""
        known = min(len(self._arguments), self._order)
        self._arguments = _backward_differences(argument, self._arguments[:known])
        self._values = _backward_differences(value, self._values[:known])


def _backward_differences(newest: Floats, earlier: list[Floats]) -> list[Floats]:
    differences = [newest]
    for old in earlier:
        differences.append(differences[-1] - old)
    return differences


def _fit(products: Floats) -> Floats:
    """The weights, from the Gram matrix of the differences with the right side beside it."""
    gram = products[:, :-1]
    scale = (np.diag(gram) + np.finfo(float).tiny) ** -0.5
    scaled = gram * scale * scale[:, None] + REGULARISATION * np.eye(len(gram))
    return scale * np.linalg.solve(scaled, scale * products[:, -1])
