"""The domains that have names."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from .._runtime.limits import LARGEST_SIZE, SMALLEST_SIZE, require_within
from .circular import HalfDisk, Lens, Reuleaux, Stadium
from .domain import Domain
from .polytope import Polygon, Polyhedron
from .readers.corner_list import number
from .round import Oval, Ruled

PLATONIC = ("tetrahedron", "octahedron", "dodecahedron", "icosahedron")


def _box(*sides: float) -> Domain:
    if len(sides) == 2:
        return Polygon(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * np.array(sides))
    return Polyhedron(np.array(list(itertools.product((0, 1), repeat=3))) * np.array(sides))


def _superellipse(exponent: float, radius: float = 1.0) -> Domain:
    if exponent < 1:
        raise InputError(f"A superellipse with P = {exponent:g} is not convex. Use P ≥ 1.")
    if exponent == 1:
        return Polygon(radius * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]]))
    return Oval([radius, radius], exponent)


def _superellipsoid(exponent: float, radius: float = 1.0) -> Domain:
    if exponent < 1:
        raise InputError(f"A superellipsoid with P = {exponent:g} is not convex. Use P ≥ 1.")
    if exponent == 1:
        return Polyhedron(radius * np.vstack([np.eye(3), -np.eye(3)]))
    return Oval([radius, radius, radius], exponent)


def _reuleaux(count: float = 3) -> Domain:
    if count < 3 or count % 2 != 1:
        raise InputError(
            f"reuleaux:N needs an odd whole number N of at least 3, not {count:g}, since each arc "
            "is centred on the opposite corner."
        )
    require_within("CORNERS", count, f"The polygon has {count:,.0f} corners", "Use disk:0.5")
    return Reuleaux(int(count), 1.0)


def _lens(offset: float = 0.5) -> Domain:
    if offset >= 1:
        raise InputError(
            f"lens:{offset:g} has no interior, since the unit disks about (±A, 0) overlap only if "
            "A < 1."
        )
    return Lens(offset, 1.0)


def _ring(name: str, count: float, instead: str) -> Floats:
    if count < 3 or count % 1:
        raise InputError(f"{name}:N needs a whole number N of at least 3, not {count:g}.")
    require_within("CORNERS", count, f"The polygon has {count:,.0f} corners", f"Use {instead}")
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _prism(count: float, radius: float = 1.0, height: float = 1.0) -> Domain:
    base = radius * _ring("prism", count, "cylinder")
    return Polyhedron(np.vstack([np.insert(base, 2, z, axis=1) for z in (0, height)]))


def _pyramid(count: float, radius: float = 1.0, height: float = 1.0) -> Domain:
    base = np.insert(radius * _ring("pyramid", count, "cone"), 2, 0, axis=1)
    return Polyhedron(np.vstack([base, [0, 0, height]]))


def _platonic(name: str, edge: float = 1.0) -> Domain:
    """Centred at the origin."""
    cube = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
    golden = (1 + 5**0.5) / 2

    def cyclic(a: float, b: float) -> Floats:
        """The points (0, ±a, ±b), and their cyclic shifts."""
        # Adding 0 makes −0 the same as 0.
        signed = cube * [0, a, b] + 0.0
        shifted = [np.roll(signed, shift, axis=1) for shift in range(3)]
        return np.unique(np.vstack(shifted), axis=0)

    corners = {
        "tetrahedron": cube[cube.prod(axis=1) > 0] / 8**0.5,
        "octahedron": cyclic(0, 0.5**0.5),
        "dodecahedron": np.vstack([cube, cyclic(1 / golden, golden)]) * golden / 2,
        "icosahedron": cyclic(0.5, golden / 2),
    }
    return Polyhedron(edge * corners[name])


# For each name: what builds it, and the lists of numbers that it may take.
SHAPES: dict[str, tuple[Callable[..., Domain], *tuple[str, ...]]] = {
    "disk": (lambda r=1.0: Oval([r, r]), "", "R"),
    "ball": (lambda r=1.0: Oval([r, r, r]), "", "R"),
    "ellipse": (lambda *axes: Oval(list(axes)), "A,B"),
    "ellipsoid": (lambda *axes: Oval(list(axes)), "A,B,C"),
    "superellipse": (_superellipse, "P", "P,R"),
    "superellipsoid": (_superellipsoid, "P", "P,R"),
    "reuleaux": (_reuleaux, "", "N"),
    "stadium": (lambda a=1.0: Stadium(a, 1.0), "", "A"),
    "lens": (_lens, "", "A"),
    "halfdisk": (lambda r=1.0: HalfDisk(r), "", "R"),
    "square": (lambda a=1.0: _box(a, a), "", "A"),
    "rectangle": (lambda a=1.0, b=1.0: _box(a, b), "", "A,B"),
    "cube": (lambda a=1.0: _box(a, a, a), "", "A"),
    "box": (lambda a=1.0, b=1.0, c=1.0: _box(a, b, c), "", "A,B,C"),
    "ngon": (lambda count: Polygon(_ring("ngon", count, "disk")), "N"),
    "prism": (_prism, "N", "N,R,H"),
    "pyramid": (_pyramid, "N", "N,R,H"),
    "cylinder": (lambda r=1.0, h=1.0: Ruled(r, h, is_cone=False), "", "R,H"),
    "cone": (lambda r=1.0, h=1.0: Ruled(r, h, is_cone=True), "", "R,H"),
    **{name: (partial(_platonic, name), "", "A") for name in PLATONIC},
}


def build(name: str, arguments: str) -> Domain:
    """The shape of this name, from the text of its numbers."""
    make, *forms = SHAPES[name]
    usage = " or ".join(f"{name}:{form}".rstrip(":") for form in forms)
    words = arguments.split(",") if arguments.strip() else []
    if len(words) not in [len(form.replace(",", "")) for form in forms]:
        given = "1 number" if len(words) == 1 else f"{len(words)} numbers"
        raise InputError(f"{name} was given {given}. Write it as {usage}.")
    values = [number(word) for word in words]
    for word, value in zip(words, values, strict=True):
        if value is None or not SMALLEST_SIZE <= value <= LARGEST_SIZE:
            raise InputError(
                f"In {name}:{arguments}, {word.strip()!r} is not a positive, finite number "
                f"(from 1e-30 to 1e30). Write it as {usage}."
            )
    return make(*values)
