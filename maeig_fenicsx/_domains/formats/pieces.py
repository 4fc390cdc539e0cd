"""What every reader gives: a list of `Piece`s, each of points and blocks of cells.

The shapes of cells and the errors of readers come first. A `Piece` checks the cells that are added
to it, drops points and lines, and cuts polygons into triangles. `Numbered` builds a piece for the
formats whose nodes carry numbers of their own.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from .polygons import STRAIGHT, triangulate, turns

# Each shape's dimension, its corners or 0 for any number, and its other names.
SHAPES = {
    "point": (0, 0, "vertex polyvertex"),
    "line": (1, 0, "edge polyline interval lineseg"),
    "triangle": (2, 3, "tri"),
    "quadrilateral": (2, 4, "quad"),
    "polygon": (2, 0, ""),
    "tetrahedron": (3, 4, "tet tetra"),
    "hexahedron": (3, 8, "hex brick"),
    "prism": (3, 6, "wedge"),
    "pyramid": (3, 5, ""),
}
DIMENSION = {shape: dimension for shape, (dimension, _, _) in SHAPES.items()}
CORNERS = {shape: corners for shape, (_, corners, _) in SHAPES.items()}
SYNONYMS = {name: shape for shape, (_, _, names) in SHAPES.items() for name in names.split()}
# The shape of a face with so many corners. With more it is a polygon.
FACE_SHAPES = {1: "point", 2: "line", 3: "triangle", 4: "quadrilateral"}
# Beyond this many runs of like cells, the file's order is given up for speed.
MOST_RUNS = 2000


class Unreadable(ValueError):
    """A file cannot be read. The message says what was found and where, and what to do."""


def shape_of(name: str) -> str:
    """The shape that a name such as tetra10 or Quadrilateral_9 stands for."""
    word = re.sub(r"[\s_]*\d*$", "", name.lower())
    shape = SYNONYMS.get(word, word)
    if shape not in DIMENSION:
        raise unknown_cells(name)
    return shape


def damaged(cause: str) -> Unreadable:
    """The error for a file that does not keep to its format."""
    return Unreadable(f"{cause}. Export the mesh again")


def unknown_cells(name: object) -> Unreadable:
    """The error for a type of cell that is not supported."""
    advice = "Export triangles or tetrahedra"
    return Unreadable(f"it has cells of the type {name}, which are not supported. {advice}")


def refused(construct: str) -> Unreadable:
    """The error for a feature of a format that is not supported."""
    advice = "Export the mesh as Gmsh .msh, XDMF or VTU"
    return Unreadable(f"it has {construct}, which is not supported. {advice}")


def require_count(what: str, declared: int, found: int) -> None:
    """Refuse a file that does not keep to a count that it declares."""
    if declared != found:
        raise damaged(f"it claims {declared:,} {what}, but {found:,} were found")


class CellBlock(NamedTuple):
    """Cells of one shape, with the numbers of their `nodes` [cell, node].

    They are in VTK's order, unless `reference` [node, axis] gives their places in the unit cell.
    """

    shape: str
    nodes: np.ndarray
    reference: np.ndarray | None = None


@dataclass
class Piece:
    """Points with the 2D and 3D cells on them.

    The pieces of one `step` make a mesh together, and each step is a mesh of its own. `written`
    is the numbers as the file has them, if the points were computed from those.
    """

    points: np.ndarray
    step: str = ""
    written: np.ndarray | None = None
    blocks: list[CellBlock] = field(default_factory=list)

    def __post_init__(self) -> None:
        points = np.asarray(self.points, dtype=float)
        if not points.size:
            points = np.empty((0, 3))
        if points.ndim != 2 or points.shape[1] > 3:
            raise damaged("its points do not have two or three coordinates")
        self.points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))

    def add(self, name: str, cells: Any, reference: np.ndarray | None = None) -> "Piece":
        """Add cells [cell, node] of the type `name`, and give this piece."""
        shape = shape_of(name)
        if DIMENSION[shape] < 2 or not len(cells):
            return self
        nodes = self._checked(np.asarray(cells))
        if shape == "quadrilateral" and nodes.shape[1] == 4 and reference is None:
            # Only one diagonal of a concave quadrilateral lies inside it, so cut it as a polygon.
            is_concave = (turns(self.points[nodes]) < -STRAIGHT).any(axis=1)
            self.add("polygon", nodes[is_concave])
            nodes = nodes[~is_concave]
        if shape == "polygon":
            shape = "triangle"
            nodes = triangulate(self.points, nodes)
        if len(nodes):
            self.blocks.append(CellBlock(shape, nodes, reference))
        return self

    def add_each(self, cells: Iterable[tuple[str, Sequence[int]]]) -> "Piece":
        """Add cells of any types, given one by one."""
        rows = [(name, len(nodes), nodes) for name, nodes in cells]
        # Consecutive cells with the same name and number of nodes make one block.
        kind = itemgetter(0, 1)
        run_count = sum(1 for _ in itertools.groupby(rows, kind))
        if run_count > MOST_RUNS:
            rows.sort(key=kind)
        for (name, _), run in itertools.groupby(rows, kind):
            self.add(name, [nodes for _, _, nodes in run])
        return self

    def add_faces(self, faces: Iterable[Sequence[int]]) -> "Piece":
        """Add polygons, each of any number of corners."""
        cells = ((FACE_SHAPES.get(len(face), "polygon"), face) for face in faces if len(face))
        return self.add_each(cells)

    def _checked(self, nodes: np.ndarray) -> np.ndarray:
        """The node numbers [cell, node] as integers, each of which names one of the points."""
        if nodes.ndim != 2 or nodes.shape[1] < 3:
            raise damaged("a cell has too few nodes for its type")
        if not (np.abs(nodes) < 2**53).all() or (nodes != np.rint(nodes)).any():
            raise damaged("a cell's node number is not a whole number")
        if nodes.min() < 0 or nodes.max() >= len(self.points):
            raise damaged("a cell names a node that is not in the file")
        return nodes.astype(np.int64)


class Numbered:
    """Nodes that carry numbers of their own, and cells that name them in any order."""

    def __init__(self) -> None:
        self.nodes: dict[int, Sequence[float]] = {}
        self.cells: list[tuple[str, Sequence[int]]] = []

    def add_node(self, number: int, place: Sequence[float]) -> None:
        """Add a node, whose missing coordinates are zero. It may be repeated, but not moved."""
        xyz = [*place, 0.0, 0.0, 0.0][:3]
        if self.nodes.setdefault(number, xyz) != xyz:
            raise Unreadable(f"node {number} is at two places. Number the nodes anew")

    def piece(self) -> Piece:
        """The piece of these nodes and cells, with the nodes numbered from 0."""
        row = {number: index for index, number in enumerate(self.nodes)}
        try:
            cells = [(name, [row[node] for node in nodes]) for name, nodes in self.cells]
        except KeyError as error:
            raise damaged(f"a cell names node {error}, which is not in the file") from None
        return Piece(np.array(list(self.nodes.values()))).add_each(cells)
