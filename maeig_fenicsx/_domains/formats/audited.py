"""The formats that meshio reads, each with a check of what meshio would pass over.

A reader first searches the file for what meshio would skip or misread, and counts its cells where
it can. meshio then reads it, and its warnings and its number of cells are checked.
"""

import contextlib
import io
import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from .gmsh_files import from_gmsh
from .pieces import Piece, Unreadable, damaged, refused, require_count, unknown_cells
from .source import Source
from .tables import MEDIT_SHAPES
from .text import numbered_lines, parse_xml

Reader = Callable[[Source], list[Piece]]
# meshio leaves the nodes of these cells in the format's own order, which is not VTK's.
UNORDERED = {"permas": r"(?!line)\D+\d+", "exodus": r"(hexahedron|wedge|pyramid)\d+"}
# The header of a zone of Fluent's cells (section 12) or faces (13), in text or binary. Its groups
# are the section's last digit, the zone, its first and last index, its types, and the bracket
# that opens its data. The numbers are hexadecimal.
FLUENT_ZONE = rb"\((?:[23]0)?1([23])\s*\(\s*(\w+)\s+(\w+)\s+(\w+)([\w ]*)\)\s*(\(?)"
# A cell of AVS: its number, its material, its type and its nodes.
AVS_CELL = r"(?m)^\s*\d+\s+-?\d+\s+[a-z]\w*(\s+\d+)+ *$"


def _read(name: str, path: Path, declared: int | None = None) -> list[Piece]:
    """The piece that meshio's module `name` reads.

    `declared` is the file's own count of its cells, of all dimensions.
    """
    import meshio

    with contextlib.redirect_stderr(io.StringIO()) as warnings:
        try:
            # meshio.read would hide the cause, and exit.
            mesh = getattr(meshio, name).read(str(path))
        except KeyError as error:
            raise refused(f"{error.args[0]!s} as a cell type or node, or lacks it") from None
    _require_harmless(warnings.getvalue())
    if declared is not None:
        require_count("cells", declared, sum(len(block.data) for block in mesh.cells))
    piece = Piece(mesh.points)
    for block in mesh.cells:
        if re.fullmatch(UNORDERED.get(name, ""), block.type):
            raise refused(f"the curved cell type {block.type}")
        piece.add(block.type, block.data)
    return [piece]


def _require_harmless(warnings: str) -> None:
    """Refuse a file if meshio warned that it skipped cells, or met the end too soon."""
    said = " ".join(warnings.split())
    for skipped in re.findall(r"know Gmf(\w+)", said):
        if re.fullmatch(MEDIT_SHAPES, skipped.lower()):
            raise unknown_cells(skipped)
    if "End-of-file" in said:
        raise damaged("it is cut off")


def whole(name: str, suffix: str) -> Reader:
    """The reader of a format of which meshio reads every cell, or fails."""
    return lambda source: _read(name, source.copy(source.data(), suffix))


def read_ugrid(source: Source) -> list[Piece]:
    """The piece of a UGRID file, whose variant is in its name, as in wing.lb8.ugrid."""
    from meshio.ugrid._ugrid import file_types

    # meshio would read text in single precision.
    file_types["ascii"]["float_type"] = "d"
    suffix = "".join(source.path.suffixes[-2:]).lower()
    return _read("ugrid", source.copy(source.data(), suffix))


def read_netgen(source: Source) -> list[Piece]:
    """The piece of a Netgen file. meshio gets only the sections that it knows."""
    lines = [line for _, line in numbered_lines(source.text(), "#")]
    if lines.count("mesh3d") != 1:
        raise Unreadable(f"it has {lines.count('mesh3d')} lines `mesh3d`. It needs exactly one")
    # What follows the mesh is the geometry that it was made from.
    if "endmesh" in lines:
        lines = lines[: lines.index("endmesh")]
    starts = [i for i, line in enumerate(lines) if re.fullmatch(r"[a-z]\w*", line)]
    kept = ["mesh3d"]
    declared = 0
    for start, end in itertools.pairwise([*starts, len(lines)]):
        name = lines[start]
        is_cells = re.fullmatch("surfaceelements(gi|uv)?|volumeelements", name)
        if is_cells or name == "points":
            # The rows follow the section's name and their count.
            row_count = end - start - 2
            require_count(name, int(lines[start + 1]), row_count)
            if is_cells:
                declared += row_count
        elif "elements" in name and name != "pointelements":
            raise refused(f"the section {name}")
        if is_cells or name in ("points", "dimension"):
            if name in kept:
                raise refused(f"a second section {name}")
            kept += lines[start:end]
    text = "\n".join([*kept, "endmesh\n"])
    return _read("netgen", source.copy(text, ".vol"), declared)


def read_fluent(source: Source) -> list[Piece]:
    """The piece of a Fluent mesh, whose zones must list their cells' nodes."""
    data = source.data()
    declared = 0
    for section, zone, first, last, types, opening in re.findall(FLUENT_ZONE, data):
        # Zone 0 only declares the totals.
        is_cell_zone = int(zone, 16) != 0 and section == b"2"
        is_mixed = types.split()[1:] == [b"0"]
        if is_cell_zone and (not opening or is_mixed):
            raise refused(f"the cell zone {int(zone, 16)}, which only its faces describe")
        if opening:
            declared += int(last, 16) - int(first, 16) + 1
    return _read("ansys", source.copy(data, ".msh"), declared)


def read_avs(source: Source) -> list[Piece]:
    """The piece of an AVS file, with as many cells as it has lines of cells."""
    text = source.text()
    declared = len(re.findall(AVS_CELL, text))
    return _read("avsucd", source.copy(text, ".avs"), declared)


def read_flac3d(source: Source) -> list[Piece]:
    """The piece of a FLAC3D grid. In text, its lines of zones and faces are counted."""
    data = source.data()
    is_binary = b"\0" in data[:8]
    declared = None if is_binary else len(re.findall(rb"(?mi)^\s*(Z|ZONE|F|FACE)\s", data))
    return _read("flac3d", source.copy(data, ".f3grid"), declared)


def read_dolfin(source: Source) -> list[Piece]:
    """The piece of a DOLFIN XML file, which must hold one mesh."""
    meshes = list(parse_xml(source.data()).iter("mesh"))
    if len(meshes) != 1:
        raise Unreadable(f"it has {len(meshes)} <mesh> elements. It needs exactly one")
    _checked_dolfin_count(meshes[0], "vertices")
    declared = _checked_dolfin_count(meshes[0], "cells")
    return _read("dolfin", source.copy(source.data(), ".xml"), declared)


def _checked_dolfin_count(mesh: Element, tag: str) -> int:
    """The number of rows under `tag`, which must be as declared, each with an index of its own."""
    rows = [row for group in mesh.iter(tag) for row in group]
    for group in mesh.iter(tag):
        require_count(tag, int(group.get("size", 0)), len(rows))
    indices = {row.get("index") for row in rows}
    require_count(f"numbered {tag}", len(rows), len(indices))
    return len(rows)


def read_permas(source: Source) -> list[Piece]:
    """The piece of a PERMAS file, which is first put in the one spelling that meshio reads."""
    lines = [" ".join(line.upper().split()) for line in source.text().split("\n")]
    text = "\n".join(line for line in lines if line and not line.startswith("!")) + "\n$FIN\n"
    # How many lines may begin in each way. meshio would misread any more.
    allowed = {r"\$COOR": 1, r"\$ENTER COMPONENT": 1, r"\$COOR +\S": 0, r"\$INCL": 0}
    for pattern, most in allowed.items():
        found = re.findall(f"(?m)^{pattern}.*", text)
        if len(found) > most:
            raise refused(f"a second {found[1]}" if most else found[0])
    return _read("permas", source.copy(re.sub(" ?= ?", "=", text), ".dato"))


def _hdf5_items(source: Source) -> dict[str, Any]:
    """Every group and data set of an HDF5 file, by its path within the file."""
    import h5py

    found: dict[str, Any] = {}
    h5py.File(source.path, "r").visititems(lambda name, item: found.update({name: item}))
    return found


def read_cgns(source: Source) -> list[Piece]:
    """The piece of a CGNS file. Gmsh reads a standard one, and meshio its own dialect."""
    groups = _hdf5_items(source) if source.data().startswith(b"\x89HDF") else {}
    if not groups or "CGNSLibraryVersion" in groups:
        return from_gmsh(source.copy(source.data(), ".cgns"))
    for name in groups:
        if name.count("/") == 1 and not name.startswith(("Base/Zone1", "Base/ ")):
            raise refused(f"the zone or section {name}")
    return _read("cgns", source.path)


def read_med(source: Source) -> list[Piece]:
    """The piece of a MED file, without its families: meshio fails on one that has no group."""
    import h5py

    path = source.copy(source.data(), ".med")
    with h5py.File(path, "a") as file:
        for families in file.get("FAS", {}).values():
            families.clear()
    return _read("med", path)


def read_moab(source: Source) -> list[Piece]:
    """The piece of a MOAB file. meshio takes its nodes to be numbered from 1."""
    coordinates = _hdf5_items(source)["tstt/nodes/coordinates"]
    if coordinates.attrs.get("start_id", 1) != 1:
        raise refused("nodes whose numbers do not start at 1")
    return _read("h5m", source.path)


def read_hmf(source: Source) -> list[Piece]:
    """The piece of an HMF file, with the cells of all its topologies."""
    items = _hdf5_items(source)
    declared = sum(len(item) for name, item in items.items() if "/Topology" in name)
    return _read("hmf", source.path, declared)
