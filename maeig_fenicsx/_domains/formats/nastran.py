"""Nastran bulk data, in small, large and free fields.

The lines, with those of included files, are cut into fields and joined into cards. Each GRID card
is a node, which is taken to the basic coordinate system, and each element's card is a cell.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .pieces import Numbered, Piece, Unreadable, damaged, refused, unknown_cells
from .source import Source
from .text import Line, at_line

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
# Cards are padded to the longest that is read: a name, two numbers, and a hexahedron's 20 grids.
CARD_LENGTH = 23

# The fields of each coordinate system's card, by the system's number.
type Systems = dict[str, list[str]]


class Card(NamedTuple):
    """An entry of the bulk data, which starts at this `line`. Its first field is its name."""

    line: int
    fields: list[str]


def read(source: Source) -> list[Piece]:
    """The one piece of a Nastran file."""
    cards = _cards(_bulk_lines(source))
    # meshio keeps a tag where Nastran has a grid's coordinate system.
    is_from_meshio = "written by meshio" in source.text()[:200]
    systems = {fields[1]: fields for _, fields in cards if fields[0].startswith("CORD")}
    default_system = next((fields[2] for _, fields in cards if fields[0] == "GRDSET"), "")
    mesh = Numbered()
    written = []
    for number, fields in cards:
        name = fields[0]
        with at_line(number, " ".join(fields)):
            if name == "GRID":
                coordinates = [_real(word) for word in fields[3:6]]
                written.append(coordinates)
                place = np.array(coordinates)
                if not is_from_meshio:
                    system = fields[2] if fields[2] else default_system
                    place = _in_basic_system(place, system, systems)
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


def _bulk_lines(source: Source) -> list[Line]:
    """The lines after BEGIN BULK, or all of them if there is none."""
    lines = list(_lines(source, source.path))
    begins = [i for i, (_, line) in enumerate(lines) if re.match(r"(?i)\s*BEGIN\b", line)]
    if len(begins) > 1:
        number, line = lines[begins[1]]
        raise refused(f"a second section, {line.strip()!r} at line {number}")
    return lines[begins[0] + 1 :] if begins else lines


def _lines(source: Source, path: Path) -> Iterator[Line]:
    """The lines without comments, with those of included files in their place."""
    for number, raw in enumerate(source.text(path).split("\n"), 1):
        line = raw.partition("$")[0].rstrip()
        include = re.match(r"""(?i)\s*INCLUDE\s*['"]?([^'"]*)""", line)
        if include:
            with source.entering(include[1].strip(), path) as inner:
                yield from _lines(source, inner)
        elif line and not line.startswith(("//", "#")):
            yield number, line


def _cards(lines: list[Line]) -> list[Card]:
    """The cards up to ENDDATA, each joined with its continuations and padded with blanks."""
    cards: list[Card] = []
    # A continuation may stand anywhere, if it has the label that its card's line ends with.
    waiting: dict[str, Card] = {}
    unmatched_labels = set()
    for index, (number, line) in enumerate(lines):
        if line.upper().startswith("ENDDATA"):
            _require_no_cards(lines[index:])
            break
        name, fields, next_label = _fields(line)
        if name[:1] in ("", "+", "*") and cards:
            label = name[1:].strip()
            if label not in waiting:
                unmatched_labels.add(label)
            card = waiting.pop(label, cards[-1])
            card.fields.extend(fields)
        elif " " in name and name.split()[0].upper() in ("GRID", *ELEMENTS):
            raise damaged(f"line {number} has neither commas nor fields of 8 columns")
        else:
            card = Card(number, [name.upper().rstrip("* "), *fields])
            cards.append(card)
        if next_label:
            waiting[next_label] = card
    early = unmatched_labels & waiting.keys()
    if early:
        raise refused(f"the continuation {min(early)} before its card")
    return [Card(number, _padded(fields, CARD_LENGTH)) for number, fields in cards]


def _require_no_cards(after_end: list[Line]) -> None:
    for number, line in after_end:
        if re.match(r"(?i)GRID|C[A-Z]{4}", line):
            raise Unreadable(f"it has cards after ENDDATA, at line {number}. Move them")


def _padded(fields: list[str], length: int) -> list[str]:
    return fields + [""] * (length - len(fields))


def _fields(line: str) -> tuple[str, list[str], str]:
    """A line's name, its data, and the label of its continuation. A * marks large fields."""
    if "," in line:
        return _free_fields(line)
    columns = line.expandtabs(8)
    width = 16 if "*" in columns[:8] else 8
    fields = [columns[start : start + width].strip() for start in range(8, 72, width)]
    return columns[:8].strip(), fields, columns[73:80].strip()


def _free_fields(line: str) -> tuple[str, list[str], str]:
    """The same for a line whose fields are separated by commas."""
    name, *fields = [word.strip() for word in line.split(",")]
    count = 4 if "*" in name else 8
    label = "".join(fields[count:])
    if len(fields) > count + 1 or label.isdigit():
        # The line simply runs on.
        return name, fields, ""
    return name, _padded(fields[:count], count), label[1:].strip()


def _real(word: str) -> float:
    """The value of a field, which is zero if blank. Nastran may leave out the E, as in 7.5-3."""
    if not word:
        return 0.0
    with_exponent = re.sub(r"(?<=[\d.])(?=[+-])", "e", word.lower().replace("d", "e"))
    return float(with_exponent)


def _integer(word: str) -> int:
    return int(word) if word else 0


def _element(fields: list[str]) -> tuple[str, list[int]]:
    """The shape of an element's card, and its grids in VTK's order."""
    shape, corners, order = ELEMENTS[fields[0]]
    # The grids follow the name, the element's number and its property's.
    nodes = [_integer(fields[3 + i]) for i in order]
    while len(nodes) > corners and not nodes[-1]:
        nodes.pop()
    if len(nodes) > corners and (0 in nodes or len(nodes) < min(len(order), 8)):
        raise refused(f"a {fields[0]} with only some of its mid-side grids")
    return shape, nodes


def _in_basic_system(place: np.ndarray, system: str, systems: Systems) -> np.ndarray:
    """The basic coordinates of a place that is given in the coordinate system `system`."""
    if _integer(system) == 0:
        return place
    card = systems.get(system)
    if card is None or card[0] not in ("CORD2R", "CORD2C", "CORD2S"):
        raise refused(f"the coordinate system {system}, of {card[0] if card else 'no definition'}")
    # Three points in another system define this one. Leaving this one out ends any loop.
    others = {key: value for key, value in systems.items() if key != system}
    given = np.reshape([_real(word) for word in card[3:12]], (3, 3))
    origin, on_z_axis, in_xz_plane = [_in_basic_system(point, card[2], others) for point in given]
    z = on_z_axis - origin
    y = np.cross(z, in_xz_plane - origin)
    axes = np.array([np.cross(y, z), y, z])
    unit_axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    return origin + _cartesian(place, card[0]) @ unit_axes


def _cartesian(place: np.ndarray, kind: str) -> np.ndarray:
    """The x, y and z of a place in a rectangular, cylindrical or spherical system."""
    if kind == "CORD2R":
        return place
    radius = place[0]
    theta, phi = np.radians(place[1:])
    if kind == "CORD2C":
        return np.array([radius * np.cos(theta), radius * np.sin(theta), place[2]])
    across = np.sin(theta) * np.array([np.cos(phi), np.sin(phi)])
    return radius * np.append(across, np.cos(theta))
