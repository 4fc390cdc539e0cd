"""Pieces on their way from the reader's process, as a folder of arrays with nothing pickled."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .pieces import CellBlock, Piece, Unreadable
from .registry import FORMATS
from .source import BASE_SECONDS, Source

SCRIPT_SECONDS = 600


def read_into(folder: Path, name: str, path: Path, most_bytes: float) -> None:
    """Write pieces.json and arrays.npz, or else error.txt."""
    seconds = SCRIPT_SECONDS if path.suffix.lower() == ".geo" else BASE_SECONDS
    try:
        _save(folder, FORMATS[name].read(Source(path, folder, most_bytes, seconds)))
        return
    except Unreadable as error:
        cause = str(error)
    except MemoryError:
        cause = "it claims more than it holds. Export the mesh again"
    except ModuleNotFoundError as error:
        cause = f"this format needs the package {error.name}. Run `pip install {error.name}`"
    except Exception as error:
        said = " ".join(str(error).split())[:200].rstrip(".") or "it does not follow the format"
        cause = f"{said}. Export the mesh again, as Gmsh .msh, XDMF or VTU"
    (folder / "error.txt").write_text(cause.replace(f"{folder}/", ""), errors="replace")


def _save(folder: Path, pieces: list[Piece]) -> None:
    arrays: list[np.ndarray] = []

    def keep(array: np.ndarray | None) -> str | None:
        if array is None:
            return None
        arrays.append(array)
        return f"arr_{len(arrays) - 1}"

    index = [
        [keep(p.points), p.step, keep(p.written), [[s, keep(n), keep(r)] for s, n, r in p.blocks]]
        for p in pieces
    ]
    np.savez(folder / "arrays.npz", *arrays, allow_pickle=False)
    (folder / "pieces.json").write_text(json.dumps(index))


def load(folder: Path) -> list[Piece]:
    with np.load(folder / "arrays.npz") as stored:
        arrays: dict[str | None, Any] = {None: None, **stored}
    return [
        Piece(
            arrays[points],
            step,
            arrays[written],
            [CellBlock(shape, arrays[nodes], arrays[places]) for shape, nodes, places in blocks],
        )
        for points, step, written, blocks in json.loads((folder / "pieces.json").read_text())
    ]
