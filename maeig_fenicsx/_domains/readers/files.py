"""Telling what a file is, and reading it as a domain. These functions run on one rank."""

import pickle
import re
import tempfile
from pathlib import Path

import numpy as np

from ..._runtime.errors import InputError, limit, require_within
from ..._runtime.script import run_script
from ..convex.corners import from_array, from_points
from ..convex.covered import from_pieces
from ..domain import Domain
from ..formats.pieces import Piece, Unreadable
from ..formats.registry import identify
from . import corner_list
from .geometries import from_json, from_wkt

CORNER_LISTS = (".csv", ".tsv", ".txt", ".dat", ".xyz")
# A Gmsh script has to mesh, and so gets this many times a reader's time.
SCRIPT_FACTOR = 75
EMPTY_CELL = rb"(?m)^[,;\t]|[,;\t] *([,;\t]|\r?$)"
NO_POLYGON = "One of its columns is empty, and the other two make no convex polygon"
GEOMETRIES = {".wkt": from_wkt, ".json": from_json, ".geojson": from_json}


def read(path: Path, *, hull: bool) -> Domain:
    try:
        return _read(path, hull)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (InputError, Unreadable) as error:
        raise InputError(f"{path}: {str(error).rstrip('.')}.") from None


def _read(path: Path, hull: bool) -> Domain:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a file. Name a mesh file or a list of corners.")
    require_within("FILE_MB", size / 1e6, f"it has {size / 1e6:,.1f} MB", "Pass a coarser mesh")
    with path.open("rb") as file:
        head = file.read(4096).removeprefix(b"\xef\xbb\xbf")
    if not head.strip() and size <= 4096:
        raise InputError("the file is empty. Export it again.")
    suffix = path.suffix.lower()
    if suffix in GEOMETRIES:
        return GEOMETRIES[suffix](corner_list.decode(path.read_bytes()), hull=hull)
    if suffix == ".npy" or head.startswith(b"\x93NUMPY"):
        return from_array(_array(path), hull=hull)
    if name := identify(path, head):
        return from_pieces(_pieces(path, name), hull=hull)
    if suffix not in CORNER_LISTS:
        raise InputError(
            "its content and its extension are those of no known mesh format. Export it as Gmsh "
            ".msh, XDMF, VTU, STL or a .csv of corners."
        )
    data, notes = path.read_bytes(), list[str]()
    lines = max(data.count(b"\n"), data.count(b"\r"))
    request = f"its {lines:,} lines count as {lines // 10:,} corners"
    require_within("CORNERS", lines / 10, request, "Simplify it, save it as .npy")
    points, names = corner_list.parse(data, notes)
    try:
        domain = from_points(points, names, hull=hull)
    except InputError as error:
        cause = str(error)
        if len(re.findall(EMPTY_CELL, data)) >= len(points):
            cause = cause.replace("The polygon is not convex", NO_POLYGON)
        raise InputError(" Note that ".join([cause, *notes])) from None
    domain.note = "; ".join(filter(None, [*notes, domain.note])) or None
    return domain


def _array(path: Path) -> np.ndarray:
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


def _pieces(path: Path, name: str) -> list[Piece]:
    worker, most = Path(__file__).parents[1] / "formats/worker.py", min(limit("FILE_MB"), 1e6)
    with tempfile.TemporaryDirectory(prefix="maeig-") as temporary:
        folder, seconds = Path(temporary), min(limit("READ_SECONDS"), 1e6)
        if path.suffix.lower() == ".geo":
            seconds *= SCRIPT_FACTOR
        words = name, path.absolute(), str(1e6 * most), str(seconds)
        # The reader times its own work. This only ends one that waits for ever.
        ending = run_script(worker, folder, *words, seconds=min(100 * seconds + most + 600, 1e6))
        if ending or not (folder / "answer").exists():
            raise InputError(
                f"the reader of {name} {ending or 'quit'}, so the file may be damaged. Export the "
                "mesh again."
            )
        answer = pickle.loads((folder / "answer").read_bytes())
    if isinstance(answer, str):
        raise InputError(f"cannot read it as {name}: {answer.replace(f'{folder}/', '')}")
    return list(answer)
