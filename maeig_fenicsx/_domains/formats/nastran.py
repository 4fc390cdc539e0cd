"""Nastran bulk data, in small, large and free fields."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .pieces import Numbered, Piece, Unreadable, damaged, refused, unknown_cells
from .source import Source, at_line

# The nodes of a hexahedron that lists its upright edges before its top ones, in VTK's order.
UPRIGHTS_FIRST = (*range(12), 16, 17, 18, 19, 12, 13, 14, 15)
# For each card: the shape, its corners, and its grid fields in VTK's order.
_KINDS = {
    "CTRIA3 CTRIAR CTRAX3 CPLSTN3 CPLSTS3": ("triangle", 3, range(3)),
    "CTRIA6 CTRIAX CTRAX6 CPLSTN6 CPLSTS6": ("triangle", 3, range(6)),
    "CTRIAX6": ("triangle", 3, (0, 2, 4, 1, 3, 5)),
    "CQUAD4 CQUADR CSHEAR CQUADX4 CPLSTN4 CPLSTS4": ("quadrilateral", 4, range(4)),
    "CQUAD8 CQUADX8 CPLSTN8 CPLSTS8": ("quadrilateral", 4, range(8)),
    "CQUAD CQUAD9 CQUADX": ("quadrilateral", 4, range(9)),
    "CPYRAM CPYRA": ("pyramid", 5, range(13)),
    "CTETRA": ("tetrahedron", 4, range(10)),
    "CPENTA": ("prism", 6, (*range(9), 12, 13, 14, 9, 10, 11)),
    "CHEXA": ("hexahedron", 8, UPRIGHTS_FIRST),
}
ELEMENTS = {name: element for names, element in _KINDS.items() for name in names.split()}
# Every element's name starts with a C. These are points, lines, or no elements.
NO_CELLS = (
    r"C(BAR|BEAM|BEND|BUSH|DAMP|ELAS|FAST|GAP|MASS|ONM|ONROD|ROD|TUBE|VISC|WELD|SEAM|"
    r"ORD|SET|LOAD|ONV|REEP|AERO|END|MPC|HBDY)"
)
# These make or move grids or elements.
GENERATORS = ("EGRID", "GRIDG", "GRIDU", "SELOC", "SEMPLN", "SEBULK")

Card = tuple[int, list[str]]


def read(source: Source) -> list[Piece]:
    lines = list(_lines(source, source.path))
    marks = [i for i, (_, line) in enumerate(lines) if re.match(r"(?i)\s*BEGIN\b", line)]
    if len(marks) > 1:
        number, line = lines[marks[1]]
        raise refused(f"a second section, {line.strip()!r} at line {number}")
    cards = _cards(lines[marks[0] + 1 if marks else 0 :])
    # meshio keeps a tag where Nastran has a grid's coordinate system.
    is_tagged = "written by meshio" in source.text()[:200]
    systems = {fields[1]: fields for _, fields in cards if fields[0].startswith("CORD")}
    default = next((fields[2] for _, fields in cards if fields[0] == "GRDSET"), "")
    mesh, written = Numbered(), []
    for number, fields in cards:
        name = fields[0]
        with at_line(number, " ".join(fields)):
            if name == "GRID":
                written.append([_real(word) for word in fields[3:6]])
                system = "" if is_tagged else fields[2] or default
                place = _basic(np.array(written[-1]), system, systems)
                mesh.add_node(int(fields[1]), place.tolist())
            elif name in ELEMENTS:
                mesh.cells.append(_element(fields))
            elif name in GENERATORS or name.startswith("="):
                raise refused(f"the card {name}")
            elif name.startswith("C") and not re.match(NO_CELLS, name):
                raise unknown_cells(name)
    piece = mesh.piece()
    piece.written = np.array(written)
    return [piece]


def _lines(source: Source, path: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(source.text(path).split("\n"), 1):
        line = line.partition("$")[0].rstrip()
        if named := re.match(r"""(?i)\s*INCLUDE\s*['"]?([^'"]*)""", line):
            with source.entering(named[1].strip(), path) as inner:
                yield from _lines(source, inner)
        elif line and not line.startswith(("//", "#")):
            yield number, line


def _cards(lines: list[tuple[int, str]]) -> list[Card]:
    """Each card's name and fields, with its continuations, padded with blanks."""
    cards: list[Card] = []
    # A continuation may stand anywhere, if it has the label that its card's line ends with.
    waiting: dict[str, Card] = {}
    strays = set()
    for index, (number, line) in enumerate(lines):
        if line.upper().startswith("ENDDATA"):
            if late := [n for n, text in lines[index:] if re.match(r"(?i)GRID|C[A-Z]{4}", text)]:
                raise Unreadable(f"it has cards after ENDDATA, at line {late[0]}. Move them")
            break
        name, fields, label = _fields(line)
        if name[:1] in "+*" and cards:
            strays |= {name[1:].strip()} - waiting.keys()
            card = waiting.pop(name[1:].strip(), cards[-1])
            card[1].extend(fields)
        elif " " in name and name.split()[0].upper() in ("GRID", *ELEMENTS):
            raise damaged(f"line {number} has neither commas nor fields of 8 columns")
        else:
            cards.append(card := (number, [name.upper().rstrip("* "), *fields]))
        if label:
            waiting[label] = card
    if early := strays & waiting.keys():
        raise refused(f"the continuation {min(early)} before its card")
    return [(number, fields + [""] * (23 - len(fields))) for number, fields in cards]


def _fields(line: str) -> tuple[str, list[str], str]:
    """A line's name, its data, and the label of its continuation."""
    if "," not in line:
        line = line.expandtabs(8)
        width = 16 if "*" in line[:8] else 8
        fields = [line[start : start + width].strip() for start in range(8, 72, width)]
        return line[:8].strip(), fields, line[73:80].strip()
    name, *fields = (word.strip() for word in line.split(","))
    count = 4 if "*" in name else 8
    label = "".join(fields[count:])
    if len(fields) > count + 1 or label.isdigit():
        # The line simply runs on.
        return name, fields, ""
    return name, (fields + [""] * count)[:count], label[1:].strip()


def _real(word: str) -> float:
    """Nastran may leave out the E, as in 7.5-3."""
    return float(re.sub(r"(?<=[\d.])(?=[+-])", "e", word.lower().replace("d", "e")) or 0)


def _element(fields: list[str]) -> tuple[str, list[int]]:
    shape, corners, order = ELEMENTS[fields[0]]
    nodes = [int(fields[3 + i] or 0) for i in order]
    while len(nodes) > corners and not nodes[-1]:
        nodes.pop()
    if len(nodes) > corners and (0 in nodes or len(nodes) < min(len(order), 8)):
        raise refused(f"a {fields[0]} with only some of its mid-side grids")
    return shape, nodes


def _basic(place: np.ndarray, system: str, systems: dict[str, list[str]]) -> np.ndarray:
    """A place in the basic coordinate system."""
    if not int(system or 0):
        return place
    card = systems.get(system)
    if card is None or card[0] not in ("CORD2R", "CORD2C", "CORD2S"):
        raise refused(f"the coordinate system {system}, of {card[0] if card else 'no definition'}")
    others = {key: value for key, value in systems.items() if key != system}
    given = np.reshape([_real(word) for word in card[3:12]], (3, 3))
    a, b, c = (_basic(point, card[2], others) for point in given)
    radius, (theta, phi) = place[0], np.radians(place[1:])
    if card[0] == "CORD2C":
        place = np.array([radius * np.cos(theta), radius * np.sin(theta), place[2]])
    elif card[0] == "CORD2S":
        across = np.sin(theta) * np.array([np.cos(phi), np.sin(phi)])
        place = radius * np.append(across, np.cos(theta))
    y = np.cross(b - a, c - a)
    axes = np.array([np.cross(y, b - a), y, b - a])
    return a + place @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))
