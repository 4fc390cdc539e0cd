"""Telling what a file is, and reading it as a domain. These functions run on one rank."""

import re
import tempfile
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._geometry.domain import Domain, Polytope
from .._limits import require_within
from .._script import run_script
from . import corner_list
from .blocks import Block, file_block
from .convexity import convex_corners
from .covered import Covered, cover

CORNER_LISTS = (".csv", ".tsv", ".txt", ".dat")
SIGNATURES = {
    "gmsh": rb"\A\s*\$(MeshFormat|NOD|Comments)",
    "vtk": rb"\A\s*# vtk DataFile",
    "vtu": rb"<VTKFile",
    "xdmf": rb"<Xdmf",
    "dolfin-xml": rb"<dolfin",
    "medit": rb"(?mi)^\s*MeshVersionFormatted",
    "tecplot": rb"(?is)ZONE.*(FEPOINT|FEBLOCK|ZONETYPE\s*=\s*FE)",
    "permas": rb"\$ENTER COMPONENT",
}
FREEFEM = rb"\A\s*\d+[ \t]+\d+[ \t]+\d+\s*[\r\n]\s*[-+.\d]"


def read(path: Path) -> Domain | Covered:
    try:
        return _read(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path) -> Domain | Covered:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a file. Name a mesh file or a list of corners.")
    require_within("FILE_MB", size / 1e6, f"it has {size / 1e6:,.1f} MB", "Pass a coarser mesh")
    with path.open("rb") as file:
        head = file.read(4096).removeprefix(b"\xef\xbb\xbf")
    if not head.strip() and size <= 4096:
        raise InputError("the file is empty. Export it again.")
    suffix = path.suffix.lower()
    name = next((name for name, mark in SIGNATURES.items() if re.search(mark, head)), "")
    if not name and suffix in CORNER_LISTS:
        data = path.read_bytes()
        lines = max(data.count(b"\n"), data.count(b"\r"))
        request = f"its {lines:,} lines count as {lines // 10:,} corners"
        require_within("CORNERS", lines / 10, request, "Simplify the polygon")
        return Polytope(convex_corners(*corner_list.parse(data)))
    if not name and suffix == ".geo":
        name = "geo"
    elif not name and re.search(FREEFEM, head) and suffix in (".msh", ".mesh"):
        name = "freefem"
    return cover(*_mesh_arrays(path, name, seconds=600 if name == "geo" else 8 + size / 1e6))


def _mesh_arrays(path: Path, name: str, seconds: float) -> tuple[np.ndarray, list[Block]]:
    remedy = "Export the mesh again, as Gmsh .msh, XDMF or VTU."
    with tempfile.TemporaryDirectory(prefix="maeig-") as temporary:
        folder, worker = Path(temporary), Path(__file__).with_name("worker.py")
        ending = run_script(worker, name, path.absolute(), folder, seconds=seconds)
        if (folder / "error.txt").exists():
            cause = " ".join((folder / "error.txt").read_text().split())[:300].rstrip(".")
            raise InputError(f"cannot read it as a mesh: {cause}. {remedy}")
        if ending or not (folder / "mesh.npz").exists():
            raise InputError(f"the file is damaged, and its reader {ending or 'quit'}. {remedy}")
        with np.load(folder / "mesh.npz") as stored:
            arrays = dict(stored)
    blocks = []
    for key, cells in arrays.items():
        if key.startswith(("gmsh:", "vtk:")) and cells.size:
            _, kind, number = key.split(":")
            if block := file_block(kind, cells, arrays.get(f"reference:{number}")):
                blocks.append(block)
    return arrays["points"].astype(float), blocks
