"""Results in their stored form: result.json, tables of fields, and files for ParaView."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .._numerics.element import lagrange
from .._numerics.field import Field
from .._numerics.frame import Frame
from .._runtime.errors import InputError
from .._runtime.parallel import Comm, on_root, share
from .._runtime.versions import versions
from . import paraview
from .function import Function
from .result import Branch, Point, Result, as_json
from .storage import Document, Table, read_document, write_document, write_table

RESULT, CERTIFICATE = "result.json", "certificate.npz"
ARRAYS = ("corners", "gradient")


def save(
    comm: Comm, folder: Path, outcome: Result | Branch, inputs: Document, fields_in: str
) -> None:
    """result.json goes last, so a folder that has it is whole."""
    if isinstance(outcome, Result):
        content = {"kind": "solve", **_store(outcome, folder, fields_in, "u")}
    else:
        content = {"kind": "branch", **outcome.to_dict(), "last": None}
        if outcome.last:
            content["last"] = _store(outcome.last, folder, fields_in, "u")
        if outcome.solutions:
            content["solutions"] = [
                _store(result, folder, fields_in, f"solution{number}")
                for number, result in enumerate(outcome.solutions, 1)
            ]
    content |= {"inputs": inputs, "versions": versions()}
    on_root(comm, lambda: write_document(folder / RESULT, content))


def _store(result: Result, folder: Path, fields_in: str, name: str) -> Document:
    field, comm = result._field, result._field.comm
    element, count = field.element, len(field.values)
    nodes = field.nodes.reshape(count, element.points.size)
    keys = (comm.exscan(count) or 0) + np.arange(count)
    rows = np.column_stack([field.vertices, nodes, field.values])
    description = {
        "folder": f"{fields_in}/{name}",
        "parts": write_table(comm, folder / fields_in / name, keys, rows),
        "cell": element.cell,
        "degree": element.degree,
        "reference_points": element.points.tolist(),
        "centre": field.frame.centre.tolist(),
        "stretch": field.frame.stretch.tolist(),
    }
    paraview.write(field, folder, name)
    return {**result.to_dict(), "history": as_json(result.history), "field": description}


def load(folder: str | os.PathLike[str], *, comm: Comm = MPI.COMM_WORLD) -> Result | Branch:
    """Read back the folder of a `solve` or a `branch`, on any number of ranks."""
    path = Path(folder)
    if path.name == RESULT:
        path = path.parent

    def read() -> Document:
        if not os.path.exists(path / RESULT):
            advice = "Name the --out folder of a run"
            if os.path.exists(path / "checkpoint"):
                advice = "Finish its run with --resume"
            raise InputError(f"{path} holds no {RESULT}. {advice}.")
        return read_document(path / RESULT)

    content = on_root(comm, read)
    if content["kind"] == "solve":
        return _restore(comm, path, content)
    solutions = content["solutions"]
    return _record(
        Branch,
        content,
        points=tuple(Point(**item) for item in content["points"]),
        fold=content["fold"] and Point(**content["fold"]),
        solutions=None if solutions is None else tuple(_restore(comm, path, s) for s in solutions),
        last=content["last"] and _restore(comm, path, content["last"]),
    )


def _record[T](kind: type[T], content: Document, **rest: Any) -> T:
    names = [item.name for item in fields(kind) if item.name not in rest]  # type: ignore[arg-type]
    # The first release stored no bounds.
    return kind(**{name: content[name] for name in names if name in content}, **rest)


def _restore(comm: Comm, folder: Path, content: Document) -> Result:
    stored = content["field"]
    element = lagrange(stored["cell"], stored["degree"])
    table = Table(comm, folder / stored["folder"], stored["parts"])
    rows = table.rows(share(comm, table.size))
    ends = [-element.size - element.points.size, -element.size]
    vertices, nodes, values = np.split(rows, ends, axis=1)
    # The stored nodes define the polynomial, whichever nodes this release's Basix has.
    change = np.linalg.inv(element.basis(np.array(stored["reference_points"])))
    frame = Frame(np.array(stored["centre"]), np.array(stored["stretch"]))
    nodes = change @ nodes.reshape(len(rows), *element.points.shape)
    field = Field(comm, element, frame, vertices.astype(np.int64), nodes, values @ change.T)
    arrays = {key: np.array(content[key], float) for key in ARRAYS if content.get(key)}
    return _record(
        Result,
        content,
        eigenvalue=float(np.float64(content["eigenvalue"])),
        u_min=float(np.float64(content["u_min"])),
        u_min_at=tuple(content["u_min_at"]),
        history=tuple(np.array(content["history"], dtype=float).tolist()),
        _function=Function.shared(comm, field, None),
        **arrays,
    )
