"""Abaqus input: nodes and elements, in parts and their placed instances."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import scipy

from .pieces import Numbered, Piece, Unreadable, refused, unknown_cells
from .source import Source, at_line, real

# An element's name is its family, its number of nodes, and letters for its variant.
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
    name: str
    options: dict[str, str]
    line: int
    data: list[tuple[int, str]] = field(default_factory=list)


def read(source: Source) -> list[Piece]:
    model, instances = Numbered(), []
    parts: dict[str, Numbered] = {}
    scope, placed = model, set()
    for keyword in _keywords(source):
        name, options = keyword.name, keyword.options
        with at_line(keyword.line, f"*{name}"):
            if name in GENERATORS or (name == "SYSTEM" and keyword.data):
                raise refused(f"the keyword *{name}")
            if name == "NODE" and options.get("SYSTEM", "R").upper() != "R":
                raise refused(f"nodes with SYSTEM={options['SYSTEM']}")
            if name == "PART":
                if (label := options.get("NAME", "").upper()) in parts:
                    raise Unreadable(f"two parts are called {label}. Rename one")
                scope = parts[label] = Numbered()
            elif name == "INSTANCE":
                if (label := options.get("PART", "").upper()) not in parts:
                    raise Unreadable(f"it places the part {label}, which it does not define")
                scope = Numbered()
                scope.nodes, scope.cells = dict(parts[label].nodes), list(parts[label].cells)
                instances.append((scope, keyword))
                placed.add(label)
            elif name in ("ENDPART", "ENDINSTANCE"):
                scope = model
        if name == "NODE":
            for number, line in keyword.data:
                with at_line(number, line):
                    scope.add_node(int(line.partition(",")[0]), _numbers(line.partition(",")[2]))
        elif name == "ELEMENT":
            _add_elements(scope, keyword)
    if not instances:
        return [each.piece() for each in (model, *parts.values())]
    if unused := [label for label, part in parts.items() if part.cells and label not in placed]:
        fault = f"the part {unused[0]} has cells, but no instance in the assembly"
        raise Unreadable(f"{fault}. Place it, or remove it")
    return [model.piece(), *(_placed(scope.piece(), keyword) for scope, keyword in instances)]


def _lines(source: Source, path: Path) -> Iterator[tuple[int, str]]:
    """The lines, with those of included files in their place."""
    text = source.text(path).split("\n")
    lines = ((number, line.strip()) for number, line in enumerate(text, 1))
    lines = (each for each in lines if each[1] and not each[1].startswith("**"))
    for number, line in lines:
        # Some writers end any keyword with a comma, so look whether options follow.
        while re.match(r"\*.*,\n\s*[A-Za-z]", "\n".join([line, *text[number : number + 1]])):
            number, more = next(lines)
            line += more
        name, options = _split(line) if line.startswith("*") else ("", {})
        if name != "INCLUDE":
            yield number, line
        if name == "INCLUDE" or (name in ("NODE", "ELEMENT") and "INPUT" in options):
            with source.entering(options.get("INPUT", ""), path) as inner:
                yield from _lines(source, inner)


def _split(line: str) -> tuple[str, dict[str, str]]:
    name, *rest = re.findall(r'(?:"[^"]*"|[^,])+', line[1:]) or [""]
    pairs = (word.partition("=") for word in rest)
    options = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
    return "".join(name.upper().split()), options


def _keywords(source: Source) -> list[Keyword]:
    keywords = [Keyword("", {}, 0)]
    for number, line in _lines(source, source.path):
        if line.startswith("*"):
            keywords.append(Keyword(*_split(line), number))
        else:
            keywords[-1].data.append((number, line))
    return keywords


def _numbers(line: str) -> list[float]:
    return [real(word) if word.strip() else 0.0 for word in line.rstrip(", ").split(",")]


def _add_elements(scope: Numbered, keyword: Keyword) -> None:
    kind = keyword.options.get("TYPE", "").upper()
    if re.match(LOWER, kind):
        return
    with at_line(keyword.line, kind):
        shape, count = _shape(kind)
    row: list[int] = []
    for number, line in keyword.data:
        with at_line(number, line):
            row += [int(word) for word in line.split(",") if word.strip()]
            if len(row) > count + 1 or (len(row) <= count and number == keyword.data[-1][0]):
                raise Unreadable(f"an element of the type {kind} does not have {count} nodes")
        if len(row) == count + 1:
            scope.cells.append((shape, row[1:]))
            row = []


def _shape(kind: str) -> tuple[str, int]:
    for family, shapes in ((PLANE, SHAPE_BY_NODES[2]), (SOLID, SHAPE_BY_NODES[3])):
        found = re.fullmatch(rf"(?:{family})(\d+)[A-Z]*5?", "STRI6" if kind == "STRI65" else kind)
        if found and int(found[1]) in shapes:
            return shapes[int(found[1])], int(found[1])
    raise unknown_cells(kind)


def _placed(piece: Piece, instance: Keyword) -> Piece:
    """Abaqus translates an instance first, and then turns it about an axis from a to b."""
    piece.written = piece.points
    for index, (number, line) in enumerate(instance.data):
        with at_line(number, line):
            values = np.array(_numbers(line))
            if index == 0 and len(values) <= 3:
                piece.points = piece.points + np.pad(values, (0, 3 - len(values)))
            elif index == 1 and len(values) == 7 and (values[:3] != values[3:6]).any():
                a, axis, angle = values[:3], values[3:6] - values[:3], np.radians(values[6])
                turn = scipy.spatial.transform.Rotation.from_rotvec(
                    angle * axis / np.linalg.norm(axis)
                )
                piece.points = a + turn.apply(piece.points - a)
            else:
                raise Unreadable("an instance has neither a translation nor a rotation. Correct it")
    return piece
