"""Gmsh's meshes and scripts, read by Gmsh.

A .msh file is first checked for what Gmsh would pass over, or would run as a script. Gmsh then
opens a copy of it, and the nodes and elements of its model become one piece.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .pieces import DIMENSION, Piece, Unreadable, damaged, require_count, shape_of
from .source import Source


def read_msh(source: Source) -> list[Piece]:
    """The piece of a .msh file, in text or binary."""
    data = source.data().lstrip()
    # Gmsh runs what it does not recognise as a script, and any .opt file beside it too.
    if not data.startswith((b"$MeshFormat", b"$NOD", b"$Comments")):
        raise damaged("it does not begin with $MeshFormat")
    if not re.search(rb"\$(EndElements|ENDELM)", data):
        raise Unreadable("it is cut off, or has no cells ($EndElements is missing). Save it again")
    is_text = not re.search(rb"\$MeshFormat\s+\S+\s+1", data)
    if is_text:
        data = re.sub(rb"\r+\n?", b"\n", data)
    for name in (b"Nodes", b"Elements"):
        sections = set(re.findall(rb"(?s)\$%b\s*?\n(.*?)\$End%b" % (name, name), data))
        if len(sections) > 1:
            raise Unreadable(
                f"it has {len(sections)} different ${name.decode()} sections. Merge the meshes in "
                "Gmsh, and save them as one"
            )
        if is_text and sections and name == b"Elements":
            _require_every_line(sections.pop())
    return from_gmsh(source.copy(data + b"\n", ".msh"))


def _require_every_line(section: bytes) -> None:
    """Refuse more lines of elements than the header claims, since Gmsh would ignore the rest."""
    lines = [line for line in section.split(b"\n") if line.strip()]
    if not lines:
        return
    counts = [int(word) for word in lines[0].split()]
    if len(counts) == 1:
        # Version 2 gives the number of elements alone.
        block_headers = 0
        declared = counts[0]
    else:
        block_headers, declared = counts[:2]
    found = len(lines) - 1 - block_headers
    if found > declared:
        require_count("elements", declared, found)


def read_geo(source: Source) -> list[Piece]:
    """The piece that a Gmsh script meshes. This runs the script."""
    # Included from a file of ours, it finds its own includes, and has no .opt file beside it.
    return from_gmsh(source.copy(f'Include "{source.path}";\n', ".geo"))


def from_gmsh(path: Path) -> list[Piece]:
    """The piece of any file that Gmsh opens. A script that makes no mesh is meshed here."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    # A build with no reader of CGNS, such as conda's, would run the file as a script.
    if path.suffix == ".cgns" and "Cgns" not in gmsh.option.getString("General.BuildOptions"):
        raise Unreadable("this build of Gmsh cannot read CGNS. Export the mesh as .msh or VTU")
    gmsh.merge(str(path))
    if path.suffix == ".geo" and not len(gmsh.model.mesh.getElementTypes()):
        gmsh.model.mesh.generate(3)
    _require_all_partitions(gmsh.model)
    return [_piece_of(gmsh.model.mesh)]


def _require_all_partitions(model: Any) -> None:
    """Refuse a file that holds the cells of just one of several partitions."""
    count = model.getNumberOfPartitions()
    if not count:
        return
    held: set[int] = set()
    for entity in model.getEntities(model.getDimension()):
        is_ghost = "Ghost" in model.getType(*entity)
        if not is_ghost and len(model.mesh.getElementTypes(*entity)):
            held.update(int(number) for number in model.getPartitions(*entity))
    if len(held) == 1 and count > 1:
        raise Unreadable(f"it is partition {held.pop()} of {count}. Save them all in one file")


def _piece_of(mesh: Any) -> Piece:
    """The nodes of Gmsh's mesh, in the order of their tags, and its 2D and 3D elements."""
    tags, points, _ = mesh.getNodes()
    order = np.argsort(tags)
    piece = Piece(points.reshape(-1, 3)[order])
    element_types, _, node_tags = mesh.getElements()
    for element_type, nodes in zip(element_types, node_tags, strict=True):
        name, _, _, count, reference, _ = mesh.getElementProperties(element_type)
        shape = shape_of(name.split()[0])
        if DIMENSION[shape] >= 2:
            # A tag that no node has becomes −1, which the piece refuses.
            rows = np.searchsorted(tags[order], nodes)
            cells = np.where(np.isin(nodes, tags), rows, -1).reshape(-1, count)
            piece.add(shape, cells, _in_unit_cell(shape, reference.reshape(count, -1)))
    return piece


def _in_unit_cell(shape: str, reference: np.ndarray) -> np.ndarray:
    """Places [node, axis] in Gmsh's reference cell, mapped to Basix's, which lies in [0, 1]^d."""
    if shape == "pyramid":
        # Gmsh's apex is above the centre of the base, and Basix's above a corner.
        reference[:, :2] += 1 - reference[:, 2:]
        return reference / [2, 2, 1]
    # Gmsh's cells span [−1, 1] along the axes in which they are products of intervals.
    is_centred = reference.min(axis=0) < -0.5
    return np.where(is_centred, (reference + 1) / 2, reference)
