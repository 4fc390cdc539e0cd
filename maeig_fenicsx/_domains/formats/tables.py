"""Formats that are counted tables of numbers: FreeFEM, Medit, TetGen and SU2.

Each has a table of points and tables of cells, and declares their lengths, which are checked.
"""

import itertools
import re

import numpy as np

from .pieces import Numbered, Piece, Unreadable, damaged, refused, require_count, unknown_cells
from .source import Source
from .text import Line, at_line, numbered_lines, real, table, uncommented

# The shape and the number of nodes of the cells in each of Medit's sections.
MEDIT_CELLS = {
    "triangles": ("triangle", 3),
    "trianglesp2": ("triangle", 6),
    "quadrilaterals": ("quadrilateral", 4),
    "quadrilateralsq2": ("quadrilateral", 9),
    "tetrahedra": ("tetrahedron", 4),
    "tetrahedrap2": ("tetrahedron", 10),
    "hexahedra": ("hexahedron", 8),
    "hexaedra": ("hexahedron", 8),
    "prisms": ("prism", 6),
    "pentahedra": ("prism", 6),
    "pyramids": ("pyramid", 5),
}
# The keywords of Medit that hold cells, as against those that only refer to some.
MEDIT_SHAPES = (
    r"(triangles|quadrilaterals|(tetra|hexa|penta|poly)h?edra|prisms|pyramids|polygons)"
    r"([pq]\d(ordering)?)?|include"
)
# The shape and the number of nodes for each of SU2's codes.
SU2_CELLS = {1: ("point", 1), 3: ("line", 2), 5: ("tri", 3), 9: ("quad", 4), 10: ("tet", 4)}
SU2_CELLS |= {12: ("hex", 8), 13: ("prism", 6), 14: ("pyramid", 5)}

# A cell's shape, and its nodes.
type Cell = tuple[str, list[int]]


def read_freefem(source: Source) -> list[Piece]:
    """The piece of a FreeFEM mesh: three counts, then its vertices, simplices and outer sides."""
    lines = [line.split() for line in source.text().splitlines() if line.strip()]
    words = [word for line in lines for word in line]
    # Every row ends with a label.
    d = len(lines[1]) - 1
    vertex_count, cell_count, side_count = map(int, words[:3])
    vertices = table(words, 3, vertex_count, d + 1, "vertices")
    cells = table(words, 3 + vertices.size, cell_count, d + 2, "cells")
    if len(words) > 3 + vertices.size + cells.size + side_count * (d + 1):
        raise damaged("it holds more numbers than its header claims")
    shape = "triangle" if d == 2 else "tetrahedron"
    return [Piece(vertices[:, :d]).add(shape, cells[:, :-1] - 1)]


def read_medit(source: Source) -> list[Piece]:
    """The piece of a Medit text, whose sections are each a keyword, a count and rows."""
    without_strings = re.sub('".*"', "", uncommented(source.text(), "#"))
    words = without_strings.lower().split()
    for name in ("dimension", "vertices"):
        if words.count(name) != 1:
            raise Unreadable(f"it has {words.count(name)} sections of {name}. It needs exactly one")
    d = int(words[words.index("dimension") + 1])
    piece = Piece(_medit_section(words, words.index("vertices"), d))
    starts = [i for i, word in enumerate(words) if word[0].isalpha()]
    for name in {words[start] for start in starts} - MEDIT_CELLS.keys():
        if re.fullmatch(MEDIT_SHAPES, name):
            raise refused(f"the section {name}")
    for name, (shape, width) in MEDIT_CELLS.items():
        for start in starts:
            if words[start] == name:
                piece.add(shape, _medit_section(words, start, width) - 1)
    return [piece]


def _medit_section(words: list[str], start: int, width: int) -> np.ndarray:
    """The rows of the section whose keyword is at `start`, without the label that ends each."""
    name = words[start]
    rows = table(words, start + 2, int(words[start + 1]), width + 1, name)
    end = start + 2 + rows.size
    following = words[end] if end < len(words) else ""
    if following.lstrip("+-.")[:1].isdigit():
        raise damaged(f"it holds more {name} than it claims")
    return rows[:, :-1]


def read_tetgen(source: Source) -> list[Piece]:
    """The piece of TetGen's or Triangle's pair of a .node and an .ele file."""
    nodes = _tetgen_table(source, ".node", "nodes")
    cells = _tetgen_table(source, ".ele", "cells")
    d = nodes.shape[1] - 1
    nodes_per_cell = cells.shape[1] - 1
    shape = "triangle" if d == 2 else "tetrahedron"
    if nodes_per_cell != d + 1:
        raise unknown_cells(f"{shape} with {nodes_per_cell} nodes")
    mesh = Numbered()
    for number, *place in nodes.tolist():
        mesh.add_node(int(number), place)
    mesh.cells = [(shape, row) for row in cells[:, 1:].astype(np.int64).tolist()]
    return [mesh.piece()]


def _tetgen_table(source: Source, suffix: str, what: str) -> np.ndarray:
    """The rows of one file of the pair, each with its own number first and without attributes."""
    name = source.path.stem + (suffix.upper() if source.path.suffix.isupper() else suffix)
    text = source.text(source.named(name, source.path))
    (_, header), *lines = numbered_lines(text, "#")
    count, width = map(int, header.split()[:2])
    require_count(what, count, len(lines))
    words = [word for _, line in lines for word in line.split()[: width + 1]]
    return table(words, 0, count, width + 1, what)


def read_su2(source: Source) -> list[Piece]:
    """A piece for each zone of an SU2 file. Its markers are boundaries, and are left out."""
    lines = numbered_lines(source.text(), "%")
    zones: list[tuple[list[list[float]], list[Cell]]] = []
    d = 0
    declared_zones = 0
    # A section is a line KEY= value, and the rows below it.
    starts = [i for i, (_, line) in enumerate(lines) if "=" in line]
    for start, end in itertools.pairwise([*starts, len(lines)]):
        number, heading = lines[start]
        key, value = [word.strip() for word in heading.split("=", 1)]
        rows = lines[start + 1 : end]
        with at_line(number, heading):
            if key == "NZONE":
                declared_zones = int(value)
            elif key == "NDIME":
                d = int(value)
                zones.append(([], []))
            elif key in ("NPOIN", "NELEM"):
                require_count(f"rows of {key}", int(value.split()[0]), len(rows))
                points, cells = zones[-1]
        if key == "NPOIN":
            points.extend(_su2_point(row, d) for row in rows)
        elif key == "NELEM":
            cells.extend(_su2_cell(row) for row in rows)
    if declared_zones:
        require_count("zones", declared_zones, len(zones))
    return [Piece(np.array(points)).add_each(cells) for points, cells in zones]


def _su2_point(row: Line, d: int) -> list[float]:
    number, line = row
    words = line.split()
    with at_line(number, line):
        return [real(words[axis]) for axis in range(d)]


def _su2_cell(row: Line) -> Cell:
    number, line = row
    words = line.split()
    with at_line(number, line):
        code = int(words[0])
        if code not in SU2_CELLS:
            raise unknown_cells(code)
        shape, count = SU2_CELLS[code]
        return shape, [int(words[1 + i]) for i in range(count)]
