"""The forms in which a user can give a domain."""

import difflib
import itertools
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import basix
import dolfinx
import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._geometry.domain import Domain, Oval, Polytope
from .._geometry.user_mesh import gather_boundary, gather_cells
from .._limits import require_within
from .._parallel import Comm, on_root
from . import files
from .blocks import Block
from .convexity import SIZES, convex_corners, rounding_unit
from .corner_list import number
from .covered import Covered, boundary_corners, cover

type DomainLike = str | os.PathLike[str] | dolfinx.mesh.Mesh | Floats | Sequence[Sequence[float]]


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


def resolve(comm: Comm, given: DomainLike) -> tuple[Domain, str]:
    """The domain, and what a result calls it."""
    if isinstance(given, dolfinx.mesh.Mesh):
        return _from_mesh(given), "mesh"
    if not isinstance(given, str | os.PathLike):
        return _from_array(given), "polygon"
    text = os.fsdecode(given)
    name, _, arguments = text.partition(":")
    name = name.strip().lower()
    if isinstance(given, str) and name == "polygon":
        return _polygon(arguments), text
    if isinstance(given, str) and name in SHAPES:
        return _shape(name, arguments), text
    found = on_root(comm, lambda: _from_file(text, name))
    return found.domain() if isinstance(found, Covered) else found, text


def _shape(name: str, arguments: str) -> Domain:
    usage, counts, build = SHAPES[name]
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
    return build(*values)


def _polygon(arguments: str) -> Domain:
    words = re.sub(r"\s*,\s*", ",", arguments.replace(";", " ")).split()
    rows = [[number(part) for part in word.split(",")] for word in words]
    for word, row in zip(words, rows, strict=True):
        if len(row) != 2 or None in row:
            raise InputError(
                f'{word!r} is not a corner of two finite numbers. Write "polygon:0,0 1,0 0,1".'
            )
    return _from_array(np.array(rows, dtype=float).reshape(-1, 2))


def _from_array(given: object) -> Domain:
    try:
        points = np.array(given, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(
            "A domain is a name such as 'disk', a path, a DOLFINx mesh, or an array of corners "
            f"with two columns, and this {type(given).__name__} is none of them."
        )
    return Polytope(convex_corners(points, [f"corner {i + 1}" for i in range(len(points))]))


def _from_file(text: str, name: str) -> Domain | Covered:
    path = Path(os.path.expanduser(text))
    looks_like_path = os.sep in name or "." in name
    if "\0" in text or not (looks_like_path or (text and os.path.lexists(path))):
        names = [*SHAPES, "polygon"]
        synonyms = {"circle": "disk", "sphere": "ball", "triangle": "ngon:3", "hexagon": "ngon:6"}
        near = difflib.get_close_matches(name, [*names, *synonyms], n=1)
        hint = f" Did you mean {synonyms.get(near[0], near[0])}?" if near else ""
        raise InputError(
            f"Unknown domain {text!r}.{hint} Give a file, or one of {', '.join(names)}."
        )
    return files.read(path)


def _from_mesh(mesh: dolfinx.mesh.Mesh) -> Domain:
    d, kind, cell_map = mesh.topology.dim, mesh.topology.cell_type.name, mesh.geometry.cmaps[0]
    if d < 2 or not mesh.topology.index_map(d).size_global:
        raise InputError("The mesh has no 2D or 3D cells. Mesh a surface or a volume.")
    try:
        plain = cell_map.dim == d + 1 and mesh.geometry.dim == d and mesh.geometry.x.dtype == float
        if plain:
            points, facets = gather_boundary(mesh)
            return Polytope(boundary_corners(points[facets], rounding_unit(points), None), mesh)
        variant = basix.LagrangeVariant(cell_map.variant)
        element = basix.create_element(
            basix.ElementFamily.P, basix.CellType[kind], cell_map.degree, variant
        )
        points, nodes = gather_cells(mesh)
        reference = np.asarray(element.points)[: nodes.shape[1]]
        return cover(points, [Block(kind, nodes, reference)]).domain()
    except InputError as error:
        raise InputError(f"The DOLFINx mesh: {error}") from None
