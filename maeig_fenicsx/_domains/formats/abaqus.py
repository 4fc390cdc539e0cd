"""Abaqus input: nodes and elements, in parts and their placed instances.

The lines, with those of included files, are grouped under their keywords. Nodes and elements go to
the part or the instance that is open, or else to the model itself. Each of those is a piece, and an
instance is moved to its place last.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import scipy

from .pieces import Numbered, Piece, Unreadable, refused, unknown_cells
from .source import Source
from .text import Line, at_line, real

# An element's name is its family, its number of nodes, and letters for its variant.
# These are the families of dimension 2, of dimension 3, and of lines and points.
PLANE = r"CPEG?|CPS|CG?AX|(?:DCC?|AC|EMC|COH|WARP)(?:2D|AX)|(?:SFM|M|R|F)3D|STRI|D?S"
SOLID = r"(?:DCC?|AC|EMC|COH|FC|EC|Q|C)3D|SC|CSS"
LOWER = (
    r"T[23]D|B[23]\d|PIPE|ELBOW|FRAME|R2D|RB[23]D|RAX|D?SAX\d|MG?AX|SFMG?AX|F2D|FAX|(DCC?|AC)1D|"
    r"MASS|ROTARYI|SPRING|DASHPOT|CONN[23]D|D?GAP|DCOUP|JOINT|HEATCAP|ITS"
)
# By dimension, the shapes that have each number of nodes.
SHAPE_BY_NODES = {
    2: {3: "tri", 6: "tri", 4: "quad", 8: "quad", 9: "quad"},
    3: {4: "tet", 10: "tet", 5: "pyramid", 6: "prism", 15: "prism", 8: "hex", 20: "hex"},
}
# These make or move nodes or elements.
GENERATORS = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION"),
    *("SYMMETRICMODELGENERATION", "PARAMETERSHAPEVARIATION"),
)


@dataclass
class Keyword:
    """A line such as `*ELEMENT, TYPE=CPS3`, with its number and the lines of data below it."""

    name: str
    options: dict[str, str]
    line: int
    data: list[Line] = field(default_factory=list)


class _Model:
    """The parts and instances read so far. New nodes and elements belong to `scope`."""

    def __init__(self) -> None:
        self._top_level = Numbered()
        self._parts: dict[str, Numbered] = {}
        self._instances: list[tuple[Numbered, Keyword]] = []
        self._placed_parts: set[str] = set()
        self.scope = self._top_level

    def begin_part(self, keyword: Keyword) -> None:
        label = keyword.options.get("NAME", "").upper()
        if label in self._parts:
            raise Unreadable(f"two parts are called {label}. Rename one")
        self.scope = Numbered()
        self._parts[label] = self.scope

    def begin_instance(self, keyword: Keyword) -> None:
        """Open a copy of a part, to which the instance may add nodes and elements."""
        label = keyword.options.get("PART", "").upper()
        if label not in self._parts:
            raise Unreadable(f"it places the part {label}, which it does not define")
        self.scope = Numbered()
        self.scope.nodes = dict(self._parts[label].nodes)
        self.scope.cells = list(self._parts[label].cells)
        self._instances.append((self.scope, keyword))
        self._placed_parts.add(label)

    def end_scope(self) -> None:
        self.scope = self._top_level

    def pieces(self) -> list[Piece]:
        """The top level and the placed instances, or the parts if there is no assembly."""
        if not self._instances:
            return [mesh.piece() for mesh in (self._top_level, *self._parts.values())]
        for label, part in self._parts.items():
            if part.cells and label not in self._placed_parts:
                fault = f"the part {label} has cells, but no instance in the assembly"
                raise Unreadable(f"{fault}. Place it, or remove it")
        pieces = [self._top_level.piece()]
        pieces += [_placed(mesh.piece(), keyword) for mesh, keyword in self._instances]
        return pieces


def read(source: Source) -> list[Piece]:
    """The pieces of an Abaqus input file."""
    model = _Model()
    for keyword in _keywords(source):
        with at_line(keyword.line, f"*{keyword.name}"):
            _require_supported(keyword)
            if keyword.name == "PART":
                model.begin_part(keyword)
            elif keyword.name == "INSTANCE":
                model.begin_instance(keyword)
            elif keyword.name in ("ENDPART", "ENDINSTANCE"):
                model.end_scope()
        if keyword.name == "NODE":
            _add_nodes(model.scope, keyword)
        elif keyword.name == "ELEMENT":
            _add_elements(model.scope, keyword)
    return model.pieces()


def _require_supported(keyword: Keyword) -> None:
    """Refuse a keyword that makes nodes or elements, or changes the system of coordinates."""
    if keyword.name in GENERATORS or (keyword.name == "SYSTEM" and keyword.data):
        raise refused(f"the keyword *{keyword.name}")
    if keyword.name == "NODE" and keyword.options.get("SYSTEM", "R").upper() != "R":
        raise refused(f"nodes with SYSTEM={keyword.options['SYSTEM']}")


def _keywords(source: Source) -> list[Keyword]:
    """The file's keywords. A first one with no name takes any data above them."""
    keywords = [Keyword("", {}, 0)]
    for number, line in _lines(source, source.path):
        if line.startswith("*"):
            name, options = _name_and_options(line)
            keywords.append(Keyword(name, options, number))
        else:
            keywords[-1].data.append((number, line))
    return keywords


def _lines(source: Source, path: Path) -> Iterator[Line]:
    """The lines without comments, with those of included files in their place."""
    text = source.text(path).split("\n")
    stripped = enumerate((line.strip() for line in text), 1)
    lines = ((number, line) for number, line in stripped if line and not line.startswith("**"))
    for number, line in lines:
        # Lines are numbered from 1, so `text[number]` is the next one.
        while number < len(text) and _is_continued(line, text[number]):
            number, more = next(lines)
            line += more
        if not line.startswith("*"):
            yield number, line
            continue
        name, options = _name_and_options(line)
        if name != "INCLUDE":
            yield number, line
        if name == "INCLUDE" or (name in ("NODE", "ELEMENT") and "INPUT" in options):
            with source.entering(options.get("INPUT", ""), path) as inner:
                yield from _lines(source, inner)


def _is_continued(line: str, following: str) -> bool:
    """Whether a keyword's options go on in the following line."""
    # Some writers end any keyword with a comma, so the comma alone does not tell.
    is_open_keyword = line.startswith("*") and line.endswith(",")
    return is_open_keyword and bool(re.match(r"\s*[A-Za-z]", following))


def _name_and_options(line: str) -> tuple[str, dict[str, str]]:
    """A keyword's name, in capitals and without spaces, and its options."""
    # A comma within quotes does not separate.
    words = re.findall(r'(?:"[^"]*"|[^,])+', line[1:])
    if not words:
        return "", {}
    options = {}
    for word in words[1:]:
        key, _, value = word.partition("=")
        options[key.strip().upper()] = value.strip().strip('"')
    return "".join(words[0].upper().split()), options


def _numbers(line: str) -> list[float]:
    """The numbers between commas, of which a blank one is zero."""
    return [real(word) if word.strip() else 0.0 for word in line.rstrip(", ").split(",")]


def _add_nodes(scope: Numbered, keyword: Keyword) -> None:
    for number, line in keyword.data:
        with at_line(number, line):
            node, _, place = line.partition(",")
            scope.add_node(int(node), _numbers(place))


def _add_elements(scope: Numbered, keyword: Keyword) -> None:
    """Add the keyword's elements, each a number and its nodes, on one line or several."""
    kind = keyword.options.get("TYPE", "").upper()
    if re.match(LOWER, kind):
        return
    with at_line(keyword.line, kind):
        shape, count = _shape(kind)
    row: list[int] = []
    for number, line in keyword.data:
        with at_line(number, line):
            row += [int(word) for word in line.split(",") if word.strip()]
            node_count = len(row) - 1
            is_last_line = number == keyword.data[-1][0]
            if node_count > count or (node_count < count and is_last_line):
                raise Unreadable(f"an element of the type {kind} does not have {count} nodes")
        if node_count == count:
            scope.cells.append((shape, row[1:]))
            row = []


def _shape(kind: str) -> tuple[str, int]:
    """The shape and the number of nodes of an element type such as C3D10."""
    # A last 5 counts a shell's degrees of freedom, and STRI65 has no letter before it.
    name = "STRI6" if kind == "STRI65" else kind
    for d, family in ((2, PLANE), (3, SOLID)):
        found = re.fullmatch(rf"(?:{family})(\d+)[A-Z]*5?", name)
        if found:
            count = int(found[1])
            if count in SHAPE_BY_NODES[d]:
                return SHAPE_BY_NODES[d][count], count
    raise unknown_cells(kind)


def _placed(piece: Piece, instance: Keyword) -> Piece:
    """The piece, translated by the instance's first line of data and rotated by its second."""
    piece.written = piece.points
    for index, (number, line) in enumerate(instance.data):
        with at_line(number, line):
            values = np.array(_numbers(line))
            if index == 0 and len(values) <= 3:
                piece.points = piece.points + np.pad(values, (0, 3 - len(values)))
            elif index == 1 and len(values) == 7 and (values[:3] != values[3:6]).any():
                piece.points = _rotated(piece.points, values[:3], values[3:6], values[6])
            else:
                raise Unreadable("an instance has neither a translation nor a rotation. Correct it")
    return piece


def _rotated(points: np.ndarray, a: np.ndarray, b: np.ndarray, degrees: float) -> np.ndarray:
    """The points, turned about the axis from a to b."""
    axis = b - a
    vector = np.radians(degrees) * axis / np.linalg.norm(axis)
    rotation = scipy.spatial.transform.Rotation.from_rotvec(vector)
    return a + rotation.apply(points - a)
