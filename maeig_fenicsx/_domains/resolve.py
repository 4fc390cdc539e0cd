"""The forms in which a user can give a domain."""

import difflib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import basix
import dolfinx
import numpy as np

from .._numerics.arrays import Floats
from .._numerics.user_mesh import gather_boundary, gather_cells
from .._runtime.errors import InputError
from .._runtime.parallel import Comm, fail_together, on_root
from . import shapes
from .convex.blocks import Block
from .convex.boundary import convex_hull_of
from .convex.corners import from_array, from_points, polyhedron
from .convex.covered import cover, from_pieces
from .convex.precision import rounding_unit
from .domain import Domain
from .formats.pieces import Unreadable
from .formats.vtk_files import pieces_of
from .readers import files
from .readers.corner_list import number
from .readers.geometries import from_geometry

LISTS = {"polygon": "0,0 1,0 0,1", "polyhedron": "0,0,0 1,0,0 0,1,0 0,0,1"}


class HasGeometry(Protocol):
    """Such as the objects of Shapely and GeoPandas."""

    @property
    def __geo_interface__(self) -> object: ...


class HasPoints(Protocol):
    """A SciPy ConvexHull or a PyVista mesh."""

    @property
    def points(self) -> Floats: ...


type Corners = Floats | Sequence[Sequence[float]]
type DomainLike = str | os.PathLike[str] | dolfinx.mesh.Mesh | Corners | HasGeometry | HasPoints


def resolve(comm: Comm, given: DomainLike, *, hull: bool = False) -> tuple[Domain, str]:
    """The domain, and what a result calls it."""
    if isinstance(given, dolfinx.mesh.Mesh):
        return _from_mesh(given, hull), "mesh"
    if not isinstance(given, str | os.PathLike):
        with fail_together(comm):
            domain = _from_object(given, hull)
        return domain, "polygon" if domain.dimension == 2 else "polyhedron"
    text = os.fsdecode(given)
    name, _, arguments = text.partition(":")
    name = name.strip().lower()
    if isinstance(given, str) and name in LISTS:
        return _listed(name, arguments, hull), text
    if isinstance(given, str) and name in shapes.SHAPES:
        return shapes.build(name, arguments), text
    return on_root(comm, lambda: files.read(_path(text, name), hull=hull)), text


def _listed(name: str, arguments: str, hull: bool) -> Domain:
    words = re.sub(r"\s*,\s*", ",", arguments.replace(";", " ")).split()
    rows = [[number(part) for part in word.split(",")] for word in words]
    width = 3 if name == "polyhedron" or (rows and len(rows[0]) == 3) else 2
    for word, row in zip(words, rows, strict=True):
        if len(row) != width or None in row:
            raise InputError(
                f"{word!r} is not a corner of {'two' if width == 2 else 'three'} finite numbers. "
                f'Write "{name}:{LISTS[name]}".'
            )
    points = np.array(rows, dtype=float).reshape(-1, width)
    domain = (polyhedron if name == "polyhedron" else from_points)(points, hull=hull)
    if name == "polygon" and domain.dimension == 3:
        raise InputError('These corners lie in no one plane. For a solid, write "polyhedron:…".')
    return domain


def _from_object(given: object, hull: bool) -> Domain:
    kinds = {kind.__name__ for kind in type(given).__mro__}
    if "ConvexHull" in kinds and hasattr(given, "points"):
        return from_array(given.points, hull=True)
    try:
        if "vtkDataObject" in kinds:
            return from_pieces(pieces_of(given), hull=hull)
        if hasattr(given, "__geo_interface__") or isinstance(given, dict):
            return from_geometry(getattr(given, "__geo_interface__", given), hull=hull)
    except (InputError, Unreadable) as error:
        raise InputError(f"The {type(given).__name__}: {str(error).rstrip('.')}.") from None
    return from_array(given, hull=hull)


def _path(text: str, name: str) -> Path:
    path = Path(os.path.expanduser(text))
    looks_like_path = os.sep in name or "." in name
    if "\0" in text or not (looks_like_path or (text and os.path.lexists(path))):
        names = [*shapes.SHAPES, *LISTS]
        synonyms = {"circle": "disk", "sphere": "ball", "triangle": "ngon:3", "hexagon": "ngon:6"}
        near = difflib.get_close_matches(name, [*names, *synonyms], n=1)
        hint = f" Did you mean {synonyms.get(near[0], near[0])}?" if near else ""
        raise InputError(
            f"Unknown domain {text!r}.{hint} Give a file, or one of {', '.join(names)}."
        )
    return path


def _from_mesh(mesh: dolfinx.mesh.Mesh, hull: bool) -> Domain:
    d, kind, cell_map = mesh.topology.dim, mesh.topology.cell_type.name, mesh.geometry.cmaps[0]
    if d < 2 or not mesh.topology.index_map(d).size_global:
        raise InputError("The mesh has no 2D or 3D cells. Mesh a surface or a volume.")
    try:
        plain = cell_map.dim == d + 1 and mesh.geometry.dim == d and mesh.geometry.x.dtype == float
        if plain and not hull:
            points, facets = gather_boundary(mesh)
            return convex_hull_of(points[facets], rounding_unit(points)).polytope(mesh)
        variant = basix.LagrangeVariant(cell_map.variant)
        element = basix.create_element(
            basix.ElementFamily.P, basix.CellType[kind], cell_map.degree, variant
        )
        points, nodes = gather_cells(mesh)
        reference = np.asarray(element.points)[: nodes.shape[1]]
        return cover(points, [Block(kind, nodes, reference)], hull=hull)
    except InputError as error:
        raise InputError(f"The DOLFINx mesh: {error}") from None
