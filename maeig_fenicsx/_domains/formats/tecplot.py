"""Tecplot text files, of which each finite element zone is a piece.

The file's header names the variables, among which are the coordinates. A zone has a header of
options, then the values of all the variables, and then the nodes of its cells.
"""

import re

import numpy as np

from .pieces import Piece, Unreadable, refused, require_count
from .source import Source
from .text import real, table

# A zone's header, as its values by their keys.
type Options = dict[str, str]

# KEY=value, where the value may be in brackets or in quotes.
OPTION = r"[\s,]*(\w+)\s*=\s*(\([^)]*\)|\"[^\"]*\"|[^\s,]+)"
NODES_PER_CELL = {"LINESEG": 2, "TRIANGLE": 3, "QUADRILATERAL": 4, "TETRAHEDRON": 4, "BRICK": 8}
# With these options a zone leaves out data, or takes them from another zone.
SHARING = {"VARSHARELIST", "CONNECTIVITYSHAREZONE", "PASSIVEVARLIST", "D"}
# The oldest files count the nodes by I, and the elements by J.
OLD_KEYS = {"I": "N", "J": "E"}


def read(source: Source) -> list[Piece]:
    """A piece for each zone."""
    text = re.sub(r"(?m)^\s*(#|(DATASET|VAR)?AUXDATA\b).*", "", source.text()).upper()
    # A title may hold any words, even keywords.
    text = re.sub(r'(?m)(\bT(ITLE)?\s*=\s*)"[^"]*"', r"\1TITLE", text)
    head, *zones = re.split(r"(?m)^\s*ZONE\b", text)
    variables = _variables(head)
    if "X" not in variables or "Y" not in variables:
        raise Unreadable("its VARIABLES have no X and Y. Name the coordinates so")
    pieces = []
    inherited: Options = {}
    for number, zone in enumerate(zones, 1):
        options, body = _options_and_body(zone)
        # An old-style zone of elements keeps the last one's format and type, unless it has its own.
        is_old_style = "ZONETYPE" not in options and "DATAPACKING" not in options
        if _has_elements(options) and is_old_style:
            options = inherited | options
            inherited = {key: options[key] for key in ("F", "ET") if key in options}
        pieces.append(_zone(options, body, number, variables))
    return pieces


def _variables(head: str) -> list[str]:
    """The variables' names, in which "COORDINATEX" and "X [M]" become "X"."""
    after_keyword = re.split(r"VARIABLES\s*=", head)[-1]
    listed = re.split(r"\w+\s*=", after_keyword)[0]
    # Each name is in quotes or bare, and the other group is empty.
    names = [quoted + bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,]+)', listed)]
    return [re.sub(r"^COORDINATE| *[\[(].*", "", name) for name in names]


def _options_and_body(zone: str) -> tuple[Options, str]:
    """The options at the start of a zone's text, and the rest of it."""
    header = re.match(f"({OPTION})*", zone)
    assert header
    options = dict(re.findall(OPTION, header[0]))
    if options.get("F", "").startswith("FE"):
        options = {OLD_KEYS.get(key, key): value for key, value in options.items()}
    return options, zone[header.end() :]


def _has_elements(options: Options) -> bool:
    return "E" in options or "ELEMENTS" in options


def _zone(options: Options, body: str, number: int, variables: list[str]) -> Piece:
    """The piece of one zone, which is empty if the zone is only a line of points."""
    for name in SHARING & options.keys():
        raise refused(f"{name} in zone {number}")
    kind = options.get("ET", options.get("ZONETYPE", "ORDERED").removeprefix("FE"))
    if kind == "ORDERED" and _has_elements(options):
        if not _holds_quadrilaterals(options, body, variables):
            raise refused(f"elements with no ET or ZONETYPE in zone {number}")
        kind = "QUADRILATERAL"
    if kind == "ORDERED" and options.get("J", "1") == options.get("K", "1") == "1":
        return Piece(np.empty(0))
    if kind not in NODES_PER_CELL:
        raise refused(f"zone {number}, of the type {kind}")

    node_count = _count(options, "NODES", "N")
    cell_count = _count(options, "ELEMENTS", "E")
    sizes = _variable_sizes(options, len(variables), node_count, cell_count)
    cells_start = int(sizes.sum())
    width = NODES_PER_CELL[kind]
    values = _numbers(body, number, cells_start + cell_count * width)

    columns = [variables.index(axis) for axis in "XYZ" if axis in variables]
    packing = options.get("F", options.get("DATAPACKING", "BLOCK"))
    if "POINT" in packing:
        points = values[:cells_start].reshape(node_count, -1)[:, columns]
    else:
        by_variable = np.split(values, sizes.cumsum())
        points = np.column_stack([by_variable[i] for i in columns])
    step = f"time {real(options['SOLUTIONTIME']):g}" if "SOLUTIONTIME" in options else ""
    cells = values[cells_start:].reshape(cell_count, width) - 1
    return Piece(points, step).add(kind, cells)


def _holds_quadrilaterals(options: Options, body: str, variables: list[str]) -> bool:
    """Whether the zone is plane, and has just the numbers for cells of four nodes.

    With a Z, such cells could as well be tetrahedra.
    """
    if "Z" in variables or not options.keys() & {"NODES", "N"}:
        return False
    node_count = _count(options, "NODES", "N")
    cell_count = _count(options, "ELEMENTS", "E")
    sizes = _variable_sizes(options, len(variables), node_count, cell_count)
    return len(_words(body)) == int(sizes.sum()) + 4 * cell_count


def _count(options: Options, key: str, short_key: str) -> int:
    return int(options[key] if key in options else options[short_key])


def _variable_sizes(options: Options, variables: int, nodes: int, cells: int) -> np.ndarray:
    """How many values each variable has: one for each node, or else one for each cell."""
    sizes = np.full(variables, nodes)
    nodal_variables = int(options.get("NV", variables))
    sizes[nodal_variables:] = cells
    # For example, VARLOCATION=([3-5,7]=CELLCENTERED), which counts the variables from 1.
    for spans in re.findall(r"\[([^\]]*)\]\s*=\s*CELL", options.get("VARLOCATION", "")):
        for first, last in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", spans):
            end = int(last) if last else int(first)
            sizes[int(first) - 1 : end] = cells
    return sizes


def _words(body: str) -> list[str]:
    """All the words of a zone, up to any text or drawing that follows it."""
    data = re.split(r"(?m)^\s*(?:TEXT|GEOMETRY)\b", body)[0]
    return data.replace(",", " ").split()


def _numbers(body: str, zone_number: int, declared: int) -> np.ndarray:
    """The numbers of a zone, which must be as many as it declares."""
    words = _words(body)
    require_count(f"numbers in zone {zone_number}", declared, len(words))
    return table(words, 0, len(words), 1, "numbers").ravel()
