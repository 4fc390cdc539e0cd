"""A script that turns one mesh file into arrays: worker.py FORMAT FILE FOLDER.

It has a process of its own, since the libraries exit, crash or spin on damaged files. It writes
mesh.npz in FOLDER, with `points`, and for each block of cells `FAMILY:KIND:NUMBER`. A Gmsh block
has its nodes' reference coordinates in `reference:NUMBER`. On failure it writes error.txt.
"""

import re
import resource
import shutil
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

Arrays = dict[str, Any]
# The most memory to take, beside that in proportion to the file.
BASE_MEMORY = 4e9


def read_gmsh(path: Path, folder: Path) -> Arrays:
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    # Gmsh runs what it does not recognise as a script, and any .opt file beside it too.
    if not data.startswith((b"$MeshFormat", b"$NOD", b"$Comments")):
        raise ValueError("it does not begin with $MeshFormat")
    if not re.search(rb"\$(EndElements|ENDELM)", data):
        raise ValueError("it is cut off, or has no cells ($EndElements is missing)")
    if not re.search(rb"\$MeshFormat\s+\S+\s+1", data):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    (folder / "copy.msh").write_bytes(data + b"\n")
    return _from_gmsh(folder / "copy.msh")


def read_geo(path: Path, folder: Path) -> Arrays:
    # Included from a file of ours, it finds its own includes, and has no .opt file beside it.
    (folder / "main.geo").write_text(f'Include "{path}";\n')
    return _from_gmsh(folder / "main.geo")


def _from_gmsh(path: Path) -> Arrays:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.merge(str(path))
    mesh = gmsh.model.mesh
    if path.suffix == ".geo" and not len(mesh.getElementTypes()):
        mesh.generate(3)
    tags, points, _ = mesh.getNodes()
    order = np.argsort(tags)
    arrays = {"points": points.reshape(-1, 3)[order]}
    for number, _, nodes in zip(*mesh.getElements(), strict=True):
        name, dimension, _, count, reference, _ = mesh.getElementProperties(number)
        if dimension >= 2:
            if not np.isin(nodes, tags).all():
                raise ValueError("a cell names a node that is not in the file")
            cells = np.searchsorted(tags[order], nodes).reshape(-1, count)
            arrays[f"gmsh:{name.split()[0].lower()}:{number}"] = cells
            arrays[f"reference:{number}"] = reference.reshape(count, -1)
    return arrays


def _table(words: list[str], start: int, rows: int, width: int, what: str) -> Any:
    if rows < 0 or start + rows * width > len(words):
        raise ValueError(f"its header claims {rows} {what}, more than it holds")
    numbers = [word.lower().replace("d", "e") for word in words[start : start + rows * width]]
    return np.array(numbers, dtype=float).reshape(rows, width)


def read_freefem(path: Path, _: Path) -> Arrays:
    text = path.read_text("utf-8-sig", "replace").strip()
    words, d = text.split(), len(text.splitlines()[1].split()) - 1
    vertices, cells = int(words[0]), int(words[1])
    points = _table(words, 3, vertices, d + 1, "vertices")
    rows = _table(words, 3 + points.size, cells, d + 2, "cells")
    kind = "triangle" if d == 2 else "tetra"
    return {"points": points[:, :d], f"vtk:{kind}:0": rows[:, :-1] - 1}


def read_medit(path: Path, _: Path) -> Arrays:
    words = re.sub("#.*", "", path.read_text("utf-8-sig", "replace")).lower().split()

    def section(name: str, width: int) -> Any:
        start = words.index(name)
        table = _table(words, start + 2, int(words[start + 1]), width + 1, name)
        if "".join(words[start + 2 + table.size :][:1])[:1].isdigit():
            raise ValueError(f"it holds more {name} than its header says")
        return table[:, :-1]

    kinds = {
        "triangles": ("triangle", 3),
        "trianglesp2": ("triangle", 6),
        "quadrilaterals": ("quad", 4),
        "quadrilateralsq2": ("quad", 9),
        "tetrahedra": ("tetra", 4),
        "tetrahedrap2": ("tetra", 10),
        "hexahedra": ("hexahedron", 8),
        "prisms": ("wedge", 6),
        "pyramids": ("pyramid", 5),
    }
    arrays = {"points": section("vertices", int(words[words.index("dimension") + 1]))}
    for name, (kind, width) in kinds.items():
        if name in words:
            arrays[f"vtk:{kind}:{width}"] = section(name, width) - 1
    return arrays


def read_xdmf(path: Path, folder: Path) -> Arrays:
    """The first grid's mesh. meshio refuses the further grids in which DOLFINx keeps tags."""
    root = ElementTree.parse(path).getroot()
    topology, geometry = root.find(".//Topology"), root.find(".//Geometry")
    if topology is None or geometry is None:
        raise ValueError("it has no Topology, or no Geometry")
    kind = (topology.get("TopologyType") or topology.get("Type") or "").lower()
    items = [topology.find("DataItem"), geometry.find("DataItem")]
    if kind == "mixed" or any(i is None or i.get("Format") not in ("XML", "HDF") for i in items):
        return read_meshio(path, folder, ["xdmf"])

    def values(item: Any) -> Any:
        shape = [int(size) for size in item.get("Dimensions").split()]
        if item.get("Format") == "XML":
            return np.array(item.text.split(), dtype=float).reshape(shape)
        import h5py

        name, _, dataset = item.text.strip().rpartition(":")
        if not (path.parent / name).is_file():
            raise ValueError(f"its data file {name} is missing; keep the two together")
        with h5py.File(path.parent / name, "r") as file:
            return file[dataset][()].reshape(shape)

    cells, points = map(values, items)
    count = int(topology.get("NumberOfElements") or len(cells))
    width = 2 if geometry.get("GeometryType") == "XY" else 3
    return {"points": points.reshape(-1, width), f"vtk:{kind}:0": cells.reshape(count, -1)}


def read_meshio(path: Path, folder: Path, formats: list[str]) -> Arrays:
    import meshio

    suffixes = ["".join(path.suffixes[-n:]).lower() for n in (2, 1)]
    known = meshio.extension_to_filetypes
    formats = formats or [name for s in suffixes for name in known.get(s, []) if name != "gmsh"]
    if not formats:
        raise ValueError("its content and its extension are those of no known mesh format")
    if path.suffix != path.suffix.lower():
        path = Path(shutil.copy(path, folder / f"copy{path.suffix.lower()}"))
    for name in formats:
        try:
            mesh = meshio.read(path, name)
        except SystemExit:
            continue
        blocks = {f"vtk:{block.type.lower()}:{i}": block.data for i, block in enumerate(mesh.cells)}
        return {"points": mesh.points, **{name: np.asarray(data) for name, data in blocks.items()}}
    raise ValueError(f"it is not a whole file of the format {' or '.join(dict.fromkeys(formats))}")


def main(name: str, path: Path, folder: Path) -> None:
    room = int(BASE_MEMORY + 200 * path.stat().st_size)
    if resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_DATA, (room, room))
    readers = {
        "gmsh": read_gmsh,
        "geo": read_geo,
        "freefem": read_freefem,
        "medit": read_medit,
        "xdmf": read_xdmf,
    }
    try:
        if name in readers:
            arrays = readers[name](path, folder)
        else:
            arrays = read_meshio(path, folder, [name] if name else [])
        np.savez(folder / "mesh.npz", allow_pickle=False, **arrays)
    except MemoryError:
        (folder / "error.txt").write_text("its header claims more than it holds")
    except Exception as error:
        cause = str(error).replace(str(folder), "") or type(error).__name__
        (folder / "error.txt").write_text(cause, errors="replace")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
