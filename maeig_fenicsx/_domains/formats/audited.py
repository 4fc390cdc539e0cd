"""The formats that meshio reads, each with a check of what meshio would pass over."""

import contextlib
import io
import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .gmsh_files import from_gmsh
from .pieces import Piece, Unreadable, damaged, refused, require_count, unknown_cells
from .source import Source, numbered_lines, parse_xml
from .tables import MEDIT_SHAPES

Reader = Callable[[Source], list[Piece]]
# meshio leaves the nodes of these cells in the format's own order, which is not VTK's.
UNORDERED = {"permas": r"(?!line)\D+\d+", "exodus": r"(hexahedron|wedge|pyramid)\d+"}


def _read(name: str, path: Path, declared: int | None = None) -> list[Piece]:
    """`declared` is the file's own count of its cells, of all dimensions."""
    import meshio

    with contextlib.redirect_stderr(io.StringIO()) as warnings:
        try:
            # meshio.read would hide the cause, and exit.
            mesh = getattr(meshio, name).read(str(path))
        except KeyError as error:
            raise refused(f"{error.args[0]!s} as a cell type or node, or lacks it") from None
    said = " ".join(warnings.getvalue().split())
    for skipped in re.findall(r"know Gmf(\w+)", said):
        if re.fullmatch(MEDIT_SHAPES, skipped.lower()):
            raise unknown_cells(skipped)
    if "End-of-file" in said:
        raise damaged("it is cut off")
    if declared is not None:
        require_count("cells", declared, sum(len(block.data) for block in mesh.cells))
    piece = Piece(mesh.points)
    for block in mesh.cells:
        if re.fullmatch(UNORDERED.get(name, ""), block.type):
            raise refused(f"the curved cell type {block.type}")
        piece.add(block.type, block.data)
    return [piece]


def whole(name: str, suffix: str) -> Reader:
    """For a format of which meshio reads every cell, or fails."""
    return lambda source: _read(name, source.copy(source.data(), suffix))


def read_ugrid(source: Source) -> list[Piece]:
    """The variant is in the name's last part but one."""
    from meshio.ugrid._ugrid import file_types

    # meshio would read text in single precision.
    file_types["ascii"]["float_type"] = "d"
    return whole("ugrid", "".join(source.path.suffixes[-2:]).lower())(source)


def read_netgen(source: Source) -> list[Piece]:
    """meshio gets only the sections of the mesh, since it stops at any that it does not know."""
    lines = [line for _, line in numbered_lines(source.text(), "#")]
    if lines.count("mesh3d") != 1:
        raise Unreadable(f"it has {lines.count('mesh3d')} lines `mesh3d`. It needs exactly one")
    # What follows the mesh is the geometry that it was made from.
    lines = lines[: lines.index("endmesh")] if "endmesh" in lines else lines
    starts = [i for i, line in enumerate(lines) if re.fullmatch(r"[a-z]\w*", line)]
    kept, declared = ["mesh3d"], 0
    for start, end in itertools.pairwise([*starts, len(lines)]):
        name = lines[start]
        is_cells = re.fullmatch("surfaceelements(gi|uv)?|volumeelements", name)
        if is_cells or name == "points":
            require_count(name, int(lines[start + 1]), end - start - 2)
            declared += end - start - 2 if is_cells else 0
        elif "elements" in name and name != "pointelements":
            raise refused(f"the section {name}")
        if is_cells or name in ("points", "dimension"):
            if name in kept:
                raise refused(f"a second section {name}")
            kept += lines[start:end]
    return _read("netgen", source.copy("\n".join([*kept, "endmesh\n"]), ".vol"), declared)


def read_fluent(source: Source) -> list[Piece]:
    data = source.data()
    zones = re.findall(rb"\((?:[23]0)?1([23])\s*\(\s*(\w+)\s+(\w+)\s+(\w+)([\w ]*)\)\s*(\(?)", data)
    declared = 0
    for section, zone, first, last, rest, body in zones:
        if int(zone, 16) and section == b"2" and (not body or rest.split()[1:] == [b"0"]):
            raise refused(f"the cell zone {int(zone, 16)}, which only its faces describe")
        declared += int(last, 16) - int(first, 16) + 1 if body else 0
    return _read("ansys", source.copy(data, ".msh"), declared)


def read_avs(source: Source) -> list[Piece]:
    text = source.text()
    declared = len(re.findall(r"(?m)^\s*\d+\s+-?\d+\s+[a-z]\w*(\s+\d+)+ *$", text))
    return _read("avsucd", source.copy(text, ".avs"), declared)


def read_flac3d(source: Source) -> list[Piece]:
    data = source.data()
    declared = None if b"\0" in data[:8] else len(re.findall(rb"(?mi)^\s*(Z|ZONE|F|FACE)\s", data))
    return _read("flac3d", source.copy(data, ".f3grid"), declared)


def read_dolfin(source: Source) -> list[Piece]:
    meshes = list(parse_xml(source.data()).iter("mesh"))
    if len(meshes) != 1:
        raise Unreadable(f"it has {len(meshes)} <mesh> elements. It needs exactly one")
    for tag in ("vertices", "cells"):
        rows = [row for group in meshes[0].iter(tag) for row in group]
        for group in meshes[0].iter(tag):
            require_count(tag, int(group.get("size", 0)), len(rows))
        require_count(f"numbered {tag}", len(rows), len({row.get("index") for row in rows}))
    return _read("dolfin", source.copy(source.data(), ".xml"), len(rows))


def read_permas(source: Source) -> list[Piece]:
    lines = [" ".join(line.upper().split()) for line in source.text().split("\n")]
    text = "\n".join(line for line in lines if line and not line.startswith("!")) + "\n$FIN\n"
    allowed = {r"\$COOR": 1, r"\$ENTER COMPONENT": 1, r"\$COOR +\S": 0, r"\$INCL": 0}
    for pattern, most in allowed.items():
        if len(found := re.findall(f"(?m)^{pattern}.*", text)) > most:
            raise refused(f"a second {found[1]}" if most else found[0])
    return _read("permas", source.copy(re.sub(" ?= ?", "=", text), ".dato"))


def _groups(source: Source) -> dict[str, Any]:
    import h5py

    found: dict[str, Any] = {}
    h5py.File(source.path, "r").visititems(lambda name, item: found.update({name: item}))
    return found


def read_cgns(source: Source) -> list[Piece]:
    """Gmsh reads what keeps to the standard. What meshio writes does not."""
    groups = _groups(source) if source.data().startswith(b"\x89HDF") else {}
    if not groups or "CGNSLibraryVersion" in groups:
        return from_gmsh(source.copy(source.data(), ".cgns"))
    for name in groups:
        if name.count("/") == 1 and not name.startswith(("Base/Zone1", "Base/ ")):
            raise refused(f"the zone or section {name}")
    return _read("cgns", source.path)


def read_med(source: Source) -> list[Piece]:
    """meshio gets only the mesh, since it fails on families that have no group."""
    import h5py

    path = source.copy(source.data(), ".med")
    with h5py.File(path, "a") as file:
        for families in file.get("FAS", {}).values():
            families.clear()
    return _read("med", path)


def read_moab(source: Source) -> list[Piece]:
    if _groups(source)["tstt/nodes/coordinates"].attrs.get("start_id", 1) != 1:
        raise refused("nodes whose numbers do not start at 1")
    return _read("h5m", source.path)


def read_hmf(source: Source) -> list[Piece]:
    groups = _groups(source).items()
    return _read("hmf", source.path, sum(len(item) for name, item in groups if "/Topology" in name))
