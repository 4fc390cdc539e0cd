"""Telling what a file is, and reading it as a domain. These functions run on one rank.

After a check of its size, a file is tried as a geometry (JSON or WKT), as a NumPy array, as a mesh
and as a list of corners, in that order. A mesh is read in a process of its own.
"""

import codecs
import pickle
import re
import tempfile
from pathlib import Path

import numpy as np

from ..._runtime.errors import InputError
from ..._runtime.limits import limit, require_within
from ..._runtime.script import run_script
from ..convex.corners import from_array, from_points
from ..convex.joined import from_pieces
from ..domain import Domain
from ..formats.pieces import Piece, Unreadable
from ..formats.registry import identify
from . import corner_list
from .geometries import from_json
from .text import decode
from .wkt import from_wkt

CORNER_LISTS = (".csv", ".tsv", ".txt", ".dat", ".xyz")
# A Gmsh script has to mesh, and so gets this many times a reader's time.
SCRIPT_FACTOR = 75
# A file's format is told from this many of its first bytes.
HEAD_BYTES = 4096
# A separator at either end of a line, or two with nothing between them.
EMPTY_CELL = rb"(?m)^[,;\t]|[,;\t] *([,;\t]|\r?$)"
NO_POLYGON = "One of its columns is empty, and the other two make no convex polygon"
GEOMETRIES = {".wkt": from_wkt, ".json": from_json, ".geojson": from_json}


def read(path: Path, *, hull: bool) -> Domain:
    """The domain in a file. Every error begins with the file's path."""
    try:
        return _read(path, hull)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (InputError, Unreadable) as error:
        raise InputError(f"{path}: {str(error).rstrip('.')}.") from None


def _read(path: Path, hull: bool) -> Domain:
    head = _checked_head(path)
    suffix = path.suffix.lower()
    if suffix in GEOMETRIES:
        return GEOMETRIES[suffix](decode(path.read_bytes()), hull=hull)
    if suffix == ".npy" or head.startswith(b"\x93NUMPY"):
        return from_array(_read_array(path), hull=hull)
    mesh_format = identify(path, head)
    if mesh_format is not None:
        return from_pieces(_read_pieces(path, mesh_format), hull=hull)
    if suffix in CORNER_LISTS:
        return _from_corner_list(path.read_bytes(), hull)
    raise InputError(
        "its content and its extension are those of no known mesh format. Export it as Gmsh "
        ".msh, XDMF, VTU, STL or a .csv of corners."
    )


def _checked_head(path: Path) -> bytes:
    """The first bytes of a file, which must be a plain one, and neither empty nor too large."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a file. Name a mesh file or a list of corners.")
    require_within("FILE_MB", size / 1e6, f"it has {size / 1e6:,.1f} MB", "Pass a coarser mesh")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES).removeprefix(codecs.BOM_UTF8)
    if not head.strip() and size <= HEAD_BYTES:
        raise InputError("the file is empty. Export it again.")
    return head


def _from_corner_list(data: bytes, hull: bool) -> Domain:
    """The domain of a list of corners. How its columns were read goes in its note, or its error."""
    lines = max(data.count(b"\n"), data.count(b"\r"))
    request = f"its {lines:,} lines count as {lines // 10:,} corners"
    require_within("CORNERS", lines / 10, request, "Simplify it, save it as .npy")
    notes: list[str] = []
    points, names = corner_list.parse(data, notes)
    try:
        domain = from_points(points, names, hull=hull)
    except InputError as error:
        cause = str(error)
        if len(re.findall(EMPTY_CELL, data)) >= len(points):
            cause = cause.replace("The polygon is not convex", NO_POLYGON)
        raise InputError(" Note that ".join([cause, *notes])) from None
    if domain.note:
        notes.append(domain.note)
    domain.note = "; ".join(notes) if notes else None
    return domain


def _read_array(path: Path) -> np.ndarray:
    """The one array in a .npy file."""
    try:
        # Mapped, a header cannot claim more than the file holds.
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception:
        raise InputError(
            "it is not a whole NumPy array of numbers, and nothing is ever unpickled. Save the "
            "corners with numpy.save, as floats."
        ) from None
    if array.offset + array.nbytes < path.stat().st_size:
        raise InputError("it holds more than one array. Save the corners alone.")
    return np.array(array)


def _read_pieces(path: Path, name: str) -> list[Piece]:
    """The pieces of a mesh file in the format `name`, which `formats/worker.py` reads."""
    worker = Path(__file__).parents[1] / "formats/worker.py"
    # The system's timers and limits take only finite numbers.
    megabytes = min(limit("FILE_MB"), 1e6)
    seconds = min(limit("READ_SECONDS"), 1e6)
    if path.suffix.lower() == ".geo":
        seconds *= SCRIPT_FACTOR
    # The reader times its own work. This only ends one that waits for ever.
    wall_seconds = min(100 * seconds + megabytes + 600, 1e6)
    arguments = (name, path.absolute(), str(1e6 * megabytes), str(seconds))
    with tempfile.TemporaryDirectory(prefix="maeig-") as temporary:
        folder = Path(temporary)
        failure = run_script(worker, folder, *arguments, seconds=wall_seconds)
        if failure or not (folder / "answer").exists():
            ending = failure if failure else "quit"
            raise InputError(
                f"the reader of {name} {ending}, so the file may be damaged. Export the mesh again."
            )
        answer = pickle.loads((folder / "answer").read_bytes())
    if isinstance(answer, str):
        raise InputError(f"cannot read it as {name}: {answer.replace(f'{folder}/', '')}")
    return list(answer)
