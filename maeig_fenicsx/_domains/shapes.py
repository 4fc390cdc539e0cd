"""The domains that have names."""

import itertools
from collections.abc import Callable

import numpy as np

from .._runtime.errors import InputError
from .._runtime.limits import require_within
from .convex.hull import SIZES
from .domain import Domain, Oval, Polytope
from .readers.corner_list import number


def _box(*sides: float) -> Domain:
    if len(sides) == 2:
        return Polytope(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * np.array(sides))
    return Polytope(np.array(list(itertools.product((0, 1), repeat=3))) * np.array(sides))


def _superellipse(exponent: float, radius: float = 1.0) -> Domain:
    if exponent < 1:
        raise InputError(f"A superellipse with P = {exponent:g} is not convex. Use P ≥ 1.")
    if exponent == 1:
        return Polytope(radius * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]]))
    return Oval([radius, radius], exponent)


def _ngon(count: float) -> Domain:
    if count < 3 or count % 1:
        raise InputError(f"ngon:N needs a whole number N of at least 3, not {count:g}.")
    require_within("CORNERS", count, f"The polygon has {count:,.0f} corners", "Use disk")
    angles = 2 * np.pi * np.arange(count) / count
    return Polytope(np.column_stack([np.cos(angles), np.sin(angles)]))


# For each name: how it is written, how many numbers it may take, and what builds it.
SHAPES: dict[str, tuple[str, tuple[int, ...], Callable[..., Domain]]] = {
    "disk": ("disk or disk:R", (0, 1), lambda r=1.0: Oval([r, r])),
    "ball": ("ball or ball:R", (0, 1), lambda r=1.0: Oval([r, r, r])),
    "ellipse": ("ellipse:A,B", (2,), lambda *axes: Oval(list(axes))),
    "ellipsoid": ("ellipsoid:A,B,C", (3,), lambda *axes: Oval(list(axes))),
    "superellipse": ("superellipse:P or superellipse:P,R", (1, 2), _superellipse),
    "square": ("square or square:A", (0, 1), lambda a=1.0: _box(a, a)),
    "rectangle": ("rectangle:A,B", (0, 2), lambda a=1.0, b=1.0: _box(a, b)),
    "cube": ("cube or cube:A", (0, 1), lambda a=1.0: _box(a, a, a)),
    "box": ("box:A,B,C", (0, 3), lambda a=1.0, b=1.0, c=1.0: _box(a, b, c)),
    "ngon": ("ngon:N", (1,), _ngon),
}


def build(name: str, arguments: str) -> Domain:
    usage, counts, make = SHAPES[name]
    words = arguments.split(",") if arguments.strip() else []
    if len(words) not in counts:
        raise InputError(f"{name} does not take {len(words)} numbers. Write it as {usage}.")
    values = [number(word) for word in words]
    for word, value in zip(words, values, strict=True):
        if value is None or not SIZES[0] <= value <= SIZES[1]:
            raise InputError(
                f"In {name}:{arguments}, {word.strip()!r} is not a positive, finite number "
                f"(from 1e-30 to 1e30). Write it as {usage}."
            )
    return make(*values)
