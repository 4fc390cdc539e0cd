"""Formats that are counted tables of numbers: FreeFEM, Medit, TetGen, SU2, Tecplot and Kratos."""

import itertools
import re

import numpy as np

from .abaqus import SHAPE_BY_NODES
from .nastran import UPRIGHTS_FIRST
from .pieces import Numbered, Piece, Unreadable, damaged, refused, require_count, unknown_cells
from .source import Source, at_line, numbered_lines, real, table, uncommented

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
SU2_CELLS = {1: ("point", 1), 3: ("line", 2), 5: ("tri", 3), 9: ("quad", 4), 10: ("tet", 4)}
SU2_CELLS |= {12: ("hex", 8), 13: ("prism", 6), 14: ("pyramid", 5)}
TECPLOT_OPTION = r"[\s,]*(\w+)\s*=\s*(\([^)]*\)|\"[^\"]*\"|[^\s,]+)"
TECPLOT_NODES = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}


def read_freefem(source: Source) -> list[Piece]:
    lines = [line.split() for line in source.text().splitlines() if line.strip()]
    words, d = [word for line in lines for word in line], len(lines[1]) - 1
    vertices, cells, sides = map(int, words[:3])
    points = table(words, 3, vertices, d + 1, "vertices")
    rows = table(words, 3 + points.size, cells, d + 2, "cells")
    if len(words) > 3 + points.size + rows.size + sides * (d + 1):
        raise damaged("it holds more numbers than its header claims")
    return [Piece(points[:, :d]).add("triangle" if d == 2 else "tetrahedron", rows[:, :-1] - 1)]


def read_medit(source: Source) -> list[Piece]:
    words = re.sub('".*"', "", uncommented(source.text(), "#")).lower().split()

    def section(start: int, width: int) -> np.ndarray:
        rows = table(words, start + 2, int(words[start + 1]), width + 1, words[start])
        if "".join(words[start + 2 + rows.size :][:1]).lstrip("+-.")[:1].isdigit():
            raise damaged(f"it holds more {words[start]} than it claims")
        return rows[:, :-1]

    for name in ("dimension", "vertices"):
        if words.count(name) != 1:
            raise Unreadable(f"it has {words.count(name)} sections of {name}. It needs exactly one")
    piece = Piece(section(words.index("vertices"), int(words[words.index("dimension") + 1])))
    starts = [i for i, word in enumerate(words) if word[0].isalpha()]
    for name in {words[start] for start in starts} - MEDIT_CELLS.keys():
        if re.fullmatch(MEDIT_SHAPES, name):
            raise refused(f"the section {name}")
    for name, (shape, width) in MEDIT_CELLS.items():
        for start in (start for start in starts if words[start] == name):
            piece.add(shape, section(start, width) - 1)
    return [piece]


def read_tetgen(source: Source) -> list[Piece]:
    """TetGen's and Triangle's pair of a .node and an .ele file."""
    tables = []
    for suffix, what in ((".node", "nodes"), (".ele", "cells")):
        name = source.path.stem + (suffix.upper() if source.path.suffix.isupper() else suffix)
        header, *lines = numbered_lines(source.text(source.named(name, source.path)), "#")
        count, width = map(int, header[1].split()[:2])
        require_count(what, count, len(lines))
        words = [word for _, line in lines for word in line.split()[: width + 1]]
        tables.append(table(words, 0, count, width + 1, what))
    nodes, cells = tables
    shape, mesh = "triangle" if nodes.shape[1] == 3 else "tetrahedron", Numbered()
    if cells.shape[1] != nodes.shape[1] + 1:
        raise unknown_cells(f"{shape} with {cells.shape[1] - 1} nodes")
    for number, *place in nodes.tolist():
        mesh.add_node(int(number), place)
    mesh.cells = [(shape, row) for row in cells[:, 1:].astype(np.int64).tolist()]
    return [mesh.piece()]


def read_su2(source: Source) -> list[Piece]:
    """Each zone is a piece. Markers are the zones' boundaries."""
    zones: list[tuple[list[list[float]], list[tuple[str, list[int]]]]] = []
    lines, d, declared = numbered_lines(source.text(), "%"), 0, 0
    starts = [i for i, (_, line) in enumerate(lines) if "=" in line]
    for start, end in itertools.pairwise([*starts, len(lines)]):
        key, _, value = (word.strip() for word in lines[start][1].partition("="))
        rows = lines[start + 1 : end]
        with at_line(*lines[start]):
            if key == "NZONE":
                declared = int(value)
            elif key == "NDIME":
                d = int(value)
                zones.append(([], []))
            elif key in ("NPOIN", "NELEM"):
                require_count(f"rows of {key}", int(value.split()[0]), len(rows))
                points, cells = zones[-1]
        for number, line in rows if key in ("NPOIN", "NELEM") else ():
            with at_line(number, line):
                words = line.split()
                if key == "NPOIN":
                    points.append([real(words[axis]) for axis in range(d)])
                elif (code := int(words[0])) in SU2_CELLS:
                    shape, count = SU2_CELLS[code]
                    cells.append((shape, [int(words[1 + i]) for i in range(count)]))
                else:
                    raise unknown_cells(code)
    require_count("zones", declared or len(zones), len(zones))
    return [Piece(np.array(points)).add_each(cells) for points, cells in zones]


def read_tecplot(source: Source) -> list[Piece]:
    """Each finite element zone is a piece."""
    text = re.sub(r"(?m)^\s*(#|(DATASET|VAR)?AUXDATA\b).*", "", source.text()).upper()
    text = re.sub(r'(?m)(\bT(ITLE)?\s*=\s*)"[^"]*"', r"\1TITLE", text)
    head, *zones = re.split(r"(?m)^\s*ZONE\b", text)
    listed = re.split(r"\w+\s*=", re.split(r"VARIABLES\s*=", head)[-1])[0]
    names = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,]+)', listed)]
    bare = [re.sub(r"^COORDINATE| *[\[(].*", "", name) for name in names]
    if not {"X", "Y"} <= set(bare):
        raise Unreadable("its VARIABLES have no X and Y. Name the coordinates so")
    columns = [bare.index(axis) for axis in "XYZ" if axis in bare]
    pieces, inherited = [], dict[str, str]()
    for number, zone in enumerate(zones, 1):
        header = re.match(f"({TECPLOT_OPTION})*", zone)
        assert header
        options = dict(re.findall(TECPLOT_OPTION, header[0]))
        # An old-style zone of elements keeps the last one's format and type, unless it has its own.
        if options.keys() & {"E", "ELEMENTS"} and not options.keys() & {"ZONETYPE", "DATAPACKING"}:
            options = inherited | options
            inherited = {key: options[key] for key in ("F", "ET") if key in options}
        pieces.append(_tecplot_zone(options, zone[header.end() :], number, len(names), columns))
    return pieces


def _tecplot_zone(
    options: dict[str, str], body: str, number: int, variables: int, columns: list[int]
) -> Piece:
    for name in {"VARSHARELIST", "CONNECTIVITYSHAREZONE", "PASSIVEVARLIST", "D"} & options.keys():
        raise refused(f"{name} in zone {number}")
    kind = options.get("ET") or options.get("ZONETYPE", "ORDERED").removeprefix("FE")
    if kind == "ORDERED" and options.keys() & {"E", "ELEMENTS"}:
        raise refused(f"elements with no ET or ZONETYPE in zone {number}")
    if kind == "ORDERED" and options.get("J", "1") == options.get("K", "1") == "1":
        return Piece(np.empty(0))
    if kind not in TECPLOT_NODES:
        raise refused(f"zone {number}, of the type {kind}")
    nodes, cells = (int(options.get(name) or options[name[0]]) for name in ("NODES", "ELEMENTS"))
    sizes = np.full(variables, nodes)
    sizes[int(options.get("NV", variables)) :] = cells
    for spans in re.findall(r"\[([^\]]*)\]\s*=\s*CELL", options.get("VARLOCATION", "")):
        for first, last in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", spans):
            sizes[int(first) - 1 : int(last or first)] = cells
    width = TECPLOT_NODES[kind]
    words = re.split(r"(?m)^\s*(?:TEXT|GEOMETRY)\b", body)[0].replace(",", " ").split()
    require_count(f"numbers in zone {number}", int(sizes.sum()) + cells * width, len(words))
    values = table(words, 0, len(words), 1, "numbers").ravel()
    if "POINT" in (options.get("F") or options.get("DATAPACKING", "BLOCK")):
        points = values[: sizes.sum()].reshape(nodes, -1)[:, columns]
    else:
        points = np.column_stack([np.split(values, sizes.cumsum())[i] for i in columns])
    step = f"time {real(options['SOLUTIONTIME']):g}" if "SOLUTIONTIME" in options else ""
    return Piece(points, step).add(kind, values[sizes.sum() :].reshape(cells, width) - 1)


def read_kratos(source: Source) -> list[Piece]:
    mesh, block = Numbered(), ["", ""]
    for number, line in numbered_lines(source.text(), "//"):
        words = line.split()
        with at_line(number, line):
            if words[0] in ("Begin", "End"):
                block = [*words[1:], ""] if words[0] == "Begin" else ["", ""]
            elif block[0] == "Nodes":
                mesh.add_node(int(words[0]), [real(word) for word in words[1:]])
            elif block[0] in ("Elements", "Conditions", "Geometries"):
                nodes = [int(word) for word in words[1 if block[0] == "Geometries" else 2 :]]
                nodes = [nodes[i] for i in UPRIGHTS_FIRST] if len(nodes) == 20 else nodes
                mesh.cells.append((_kratos_shape(block[0], block[1], len(nodes)), nodes))
    if block[0]:
        raise damaged(f"it is cut off within its {block[0]}")
    return [mesh.piece()]


def _kratos_shape(block: str, name: str, count: int) -> str:
    """A name gives only the space's dimension, so its words must give the cell's."""
    space = 2 if "2D" in name else 3
    if count <= 2 or re.search("Line|Point|Beam|Truss|Cable", name):
        return "line"
    if re.search("Triangle|Quadrilateral|Shell|Membrane|Surface", name) or count == space == 3:
        d = 2
    elif re.search("Tetrahedra|Hexahedra|Prism|Pyramid", name):
        d = 3
    else:
        d = space - (block == "Conditions")
    if d > 1 and (count not in SHAPE_BY_NODES[d] or count == 15):
        raise unknown_cells(name)
    return SHAPE_BY_NODES[d][count] if d > 1 else "line"
