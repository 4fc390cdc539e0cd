"""The forms in which a user can give a domain."""

import difflib
import os
import re
from pathlib import Path
from typing import Any

import basix
import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.cells import gather_boundary, gather_cells
from .._runtime.errors import InputError
from .._runtime.parallel import Comm, fail_together, on_root
from . import shapes
from .convex.blocks import Block
from .convex.corners import from_array, polygon, polyhedron
from .convex.covered import cover, from_pieces
from .convex.hull import bounded_by
from .convex.precision import rounding_unit
from .domain import Domain
from .formats.pieces import Piece, Unreadable
from .formats.vtk_files import pieces_of
from .readers import files
from .readers.corner_list import number
from .readers.geometries import from_geojson

LISTS = {"polygon": "0,0 1,0 0,1", "polyhedron": "0,0,0 1,0,0 0,1,0 0,0,1"}


# A name, a path, corners, a mesh, or one of the objects in docs/domains.md.
type DomainLike = str | os.PathLike[str] | dolfinx.mesh.Mesh | ArrayLike | object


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
    return (polyhedron if name == "polyhedron" else polygon)(points, hull=hull)


def _from_object(given: Any, hull: bool) -> Domain:
    kinds = {kind.__name__ for kind in type(given).__mro__}
    try:
        if "HalfspaceIntersection" in kinds and not (given.dual_equations[:, -1] < 0).all():
            raise InputError("it is not bounded. Add the half-spaces that close it")
        if kinds & {"ConvexHull", "HalfspaceIntersection"}:
            points = given.points if "ConvexHull" in kinds else given.intersections
            return (polyhedron if points.shape[1] == 3 else from_array)(points, hull=True)
        if "vtkDataObject" in kinds:
            return from_pieces(pieces_of(given), hull=hull)
        if hasattr(given, "vertices") and hasattr(given, "faces"):
            return from_pieces([Piece(given.vertices).add_faces(given.faces)], hull=hull)
        if hasattr(given, "__geo_interface__") or isinstance(given, dict):
            return from_geojson(getattr(given, "__geo_interface__", given), hull=hull)
    except (ValueError, TypeError) as error:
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
        advice = f"Give a file, or one of {', '.join(names)}"
        raise InputError(f"Unknown domain {text!r}.{hint} {advice}.")
    return path


def _from_mesh(mesh: dolfinx.mesh.Mesh, hull: bool) -> Domain:
    d, kind, cell_map = mesh.topology.dim, mesh.topology.cell_type.name, mesh.geometry.cmaps[0]
    if d < 2 or not mesh.topology.index_map(d).size_global:
        raise InputError("The mesh has no 2D or 3D cells. Mesh a surface or a volume.")
    try:
        plain = cell_map.dim == d + 1 and mesh.geometry.dim == d and mesh.geometry.x.dtype == float
        if plain and not hull:
            points, facets = gather_boundary(mesh)
            body = bounded_by(points[facets], rounding_unit(points))
            body.given = mesh
            return body
        variant, cell = basix.LagrangeVariant(cell_map.variant), basix.CellType[kind]
        element = basix.create_element(basix.ElementFamily.P, cell, cell_map.degree, variant)
        points, nodes = gather_cells(mesh)
        reference = np.asarray(element.points)[: nodes.shape[1]]
        return cover(points, [Block(kind, nodes, reference)], hull=hull)
    except (InputError, Unreadable) as error:
        raise InputError(f"The DOLFINx mesh: {str(error).rstrip('.')}.") from None
