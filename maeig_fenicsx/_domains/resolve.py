"""From any form in which a user can give a domain, to a `Domain`.

A `Domain` is taken as it is. A DOLFINx mesh is gathered from its ranks, and a `Body` or any other
Python object is converted on every rank.
A string is tried as a list of corners, then as a built-in shape, and last as the path of a file,
which one rank reads for all.
"""

import difflib
import os
import re
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.cells import cell_map_element, gather_boundary, gather_cells
from .._runtime.errors import InputError
from .._runtime.parallel import Comm
from .._runtime.together import fail_together, on_root
from . import shapes
from .convex.blocks import Block
from .convex.boundary import bounded_by
from .convex.corners import from_array, polygon, polyhedron
from .convex.covered import cover
from .convex.joined import from_pieces
from .convex.precision import rounding_unit
from .domain import Description, Domain
from .formats.pieces import Piece, Unreadable
from .formats.vtk_objects import pieces_of
from .readers import files
from .readers.geometries import from_geojson
from .readers.text import number

# The names that are followed by a list of corners, each with an example for messages.
LISTS = {"polygon": "0,0 1,0 0,1", "polyhedron": "0,0,0 1,0,0 0,1,0 0,0,1"}
# Names that a user may try, and the shape to suggest for each.
SYNONYMS = {"circle": "disk", "sphere": "ball", "triangle": "ngon:3", "hexagon": "ngon:6"}


# A name, a path, corners, a mesh, a `Body`, or one of the objects in docs/domains.md.
type DomainLike = str | os.PathLike[str] | dolfinx.mesh.Mesh | ArrayLike | object


def resolve(comm: Comm, given: DomainLike, *, hull: bool = False) -> tuple[Domain, str]:
    """The domain, and what a result calls it."""
    if isinstance(given, Domain):
        return given, type(given).__name__
    if isinstance(given, Description):
        with fail_together(comm):
            domain = given._domain()
        return domain, "body"
    if isinstance(given, dolfinx.mesh.Mesh):
        return _from_mesh(given, hull), "mesh"
    if not isinstance(given, str | bytes | os.PathLike):
        with fail_together(comm):
            domain = _from_object(given, hull)
        return domain, "polygon" if domain.dimension == 2 else "polyhedron"
    text = os.fsdecode(given)
    prefix, _, arguments = text.partition(":")
    name = prefix.strip().lower()
    if isinstance(given, str) and name in LISTS:
        return _listed(name, arguments, hull), text
    if isinstance(given, str) and name in shapes.SHAPES:
        return shapes.build(name, arguments), text
    return on_root(comm, lambda: files.read(_path(text, name), hull=hull)), text


def _listed(name: str, arguments: str, hull: bool) -> Domain:
    """The polygon or polyhedron whose corners are written out, as in "0,0 1,0 0,1"."""
    spaced = arguments.replace(";", " ")
    words = re.sub(r"\s*,\s*", ",", spaced).split()
    rows = [[number(part) for part in word.split(",")] for word in words]
    is_in_space = name == "polyhedron" or (len(rows) > 0 and len(rows[0]) == 3)
    width = 3 if is_in_space else 2
    for word, row in zip(words, rows, strict=True):
        if len(row) != width or None in row:
            raise InputError(
                f"{word!r} is not a corner of {'two' if width == 2 else 'three'} finite numbers. "
                f'Write "{name}:{LISTS[name]}".'
            )
    points = np.array(rows, dtype=float).reshape(-1, width)
    if name == "polyhedron":
        return polyhedron(points, hull=hull)
    return polygon(points, hull=hull)


def _from_object(given: Any, hull: bool) -> Domain:
    """The domain of another library's object, or else of an array of corners."""
    # Classes are told by name, so that their libraries need not be imported.
    kinds = {kind.__name__ for kind in type(given).__mro__}
    try:
        if "HalfspaceIntersection" in kinds and not (given.dual_equations[:, -1] < 0).all():
            raise InputError("it is not bounded. Add the half-spaces that close it")
        if kinds & {"ConvexHull", "HalfspaceIntersection"}:
            points = given.points if "ConvexHull" in kinds else given.intersections
            if points.shape[1] == 3:
                return polyhedron(points, hull=True)
            return from_array(points, hull=True)
        if "vtkDataObject" in kinds:
            return from_pieces(pieces_of(given), hull=hull)
        if hasattr(given, "vertices") and hasattr(given, "faces"):
            return from_pieces([Piece(given.vertices).add_faces(given.faces)], hull=hull)
        is_columns = isinstance(given, dict) and {"x", "y"} <= given.keys()
        if hasattr(given, "__geo_interface__") or (isinstance(given, dict) and not is_columns):
            return from_geojson(getattr(given, "__geo_interface__", given), hull=hull)
    except (ValueError, TypeError) as error:
        raise InputError(f"The {type(given).__name__}: {str(error).rstrip('.')}.") from None
    return from_array(given, hull=hull)


def _path(text: str, name: str) -> Path:
    """The path that the text stands for, unless it is more likely a misspelt shape."""
    path = Path(os.path.expanduser(text))
    if not text or "\0" in text:
        raise _unknown_domain(text, name)
    looks_like_path = os.sep in name or "." in name
    if not (looks_like_path or os.path.lexists(path)):
        raise _unknown_domain(text, name)
    return path


def _unknown_domain(text: str, name: str) -> InputError:
    """An error that lists the shapes, and suggests the one nearest to `name`."""
    names = [*shapes.SHAPES, *LISTS]
    near = difflib.get_close_matches(name, [*names, *SYNONYMS], n=1)
    hint = f" Did you mean {SYNONYMS.get(near[0], near[0])}?" if near else ""
    advice = f"Give a file, or one of {', '.join(names)}"
    return InputError(f"Unknown domain {text!r}.{hint} {advice}.")


def _from_mesh(mesh: dolfinx.mesh.Mesh, hull: bool) -> Domain:
    """The domain that a DOLFINx mesh covers."""
    d = mesh.topology.dim
    if d < 2 or not mesh.topology.index_map(d).size_global:
        raise InputError("The mesh has no 2D or 3D cells. Mesh a surface or a volume.")
    has_straight_simplices = mesh.geometry.cmaps[0].dim == d + 1
    is_usable_as_given = (
        has_straight_simplices and mesh.geometry.dim == d and mesh.geometry.x.dtype == float
    )
    try:
        if is_usable_as_given and not hull:
            return _from_mesh_boundary(mesh)
        return _from_mesh_cells(mesh, hull)
    except (InputError, Unreadable) as error:
        raise InputError(f"The DOLFINx mesh: {str(error).rstrip('.')}.") from None


def _from_mesh_boundary(mesh: dolfinx.mesh.Mesh) -> Domain:
    """The domain of a mesh of straight simplices, of which only the boundary is gathered."""
    points, facets = gather_boundary(mesh)
    body = bounded_by(points[facets], rounding_unit(points))
    body.given = mesh
    return body


def _from_mesh_cells(mesh: dolfinx.mesh.Mesh, hull: bool) -> Domain:
    """The domain of any mesh, from all its cells, as if they had been read from a file."""
    kind = mesh.topology.cell_type.name
    points, nodes = gather_cells(mesh)
    reference = np.asarray(cell_map_element(mesh).points)[: nodes.shape[1]]
    return cover(points, [Block(kind, nodes, reference)], hull=hull)
