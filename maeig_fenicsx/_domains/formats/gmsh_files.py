"""Gmsh's meshes and scripts, read by Gmsh."""

import re
from pathlib import Path

import numpy as np

from .pieces import DIMENSION, Piece, Unreadable, damaged, require_count, shape_of
from .source import Source


def read_msh(source: Source) -> list[Piece]:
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
    """Gmsh stops after as many elements as the header claims."""
    header, *lines = [line for line in section.split(b"\n") if line.strip()] or [b"0"]
    counts = [int(word) for word in header.split()]
    blocks, declared = (0, counts[0]) if len(counts) == 1 else counts[:2]
    if len(lines) - blocks > declared:
        require_count("elements", declared, len(lines) - blocks)


def read_geo(source: Source) -> list[Piece]:
    # Included from a file of ours, it finds its own includes, and has no .opt file beside it.
    return from_gmsh(source.copy(f'Include "{source.path}";\n', ".geo"))


def from_gmsh(path: Path) -> list[Piece]:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.merge(str(path))
    model, mesh = gmsh.model, gmsh.model.mesh
    if path.suffix == ".geo" and not len(mesh.getElementTypes()):
        mesh.generate(3)
    count, d = model.getNumberOfPartitions(), model.getDimension()
    if count:
        owned = [e for e in model.getEntities(d) if "Ghost" not in model.getType(*e)]
        filled = [e for e in owned if len(mesh.getElementTypes(*e))]
        held = {int(number) for entity in filled for number in model.getPartitions(*entity)}
        if len(held) == 1 < count:
            raise Unreadable(f"it is partition {held.pop()} of {count}. Save them all in one file")
    tags, points, _ = mesh.getNodes()
    order = np.argsort(tags)
    piece = Piece(points.reshape(-1, 3)[order])
    for number, _, nodes in zip(*mesh.getElements(), strict=True):
        name, _, _, count, reference, _ = mesh.getElementProperties(number)
        shape = shape_of(name.split()[0])
        if DIMENSION[shape] >= 2:
            cells = np.where(np.isin(nodes, tags), np.searchsorted(tags[order], nodes), -1)
            piece.add(shape, cells.reshape(-1, count), _unit(shape, reference.reshape(count, -1)))
    return [piece]


def _unit(shape: str, reference: np.ndarray) -> np.ndarray:
    """Gmsh's reference cells span [−1, 1] along their straight axes."""
    if shape == "pyramid":
        reference[:, :2] += 1 - reference[:, 2:]
        return reference / [2, 2, 1]
    return np.where(reference.min(axis=0) < -0.5, (reference + 1) / 2, reference)
