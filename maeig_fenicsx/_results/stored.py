"""Results in their stored form: result.json, tables of fields, and files for ParaView."""

import math
import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .._methods.states import Proof
from .._numerics.arrays import Floats
from .._numerics.element import lagrange
from .._numerics.embedding import Embedding
from .._numerics.field import Field
from .._numerics.frame import Frame
from .._numerics.nodal import Nodal
from .._runtime.communicators import checked_comm
from .._runtime.errors import InputError, InputNote
from .._runtime.log import warn
from .._runtime.parallel import Comm, share
from .._runtime.threads import one_at_a_time
from .._runtime.together import on_root
from .._runtime.versions import versions
from . import paraview
from .certificate import CERTIFICATE, checked_for, subject_digest
from .draft import new_file
from .function import Function
from .result import Branch, Result, as_json, points_and_fold
from .storage import Document, Table, read_document, write_document, write_table

RESULT = "result.json"
ARRAYS = ("corners", "gradient")


def save(
    comm: Comm,
    folder: Path,
    outcome: Result | Branch,
    proof: Proof | None,
    inputs: Document,
    fields_in: str,
) -> None:
    """Write all of an outcome's files in a draft. Its tables go in the subfolder `fields_in`."""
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
    if proof:
        content["certified"] = subject_digest(proof.certificate)
        on_root(comm, lambda: _write_certificate(folder / CERTIFICATE, proof))
    content |= {"inputs": inputs, "versions": versions()}
    on_root(comm, lambda: write_document(folder / RESULT, content))


def _write_certificate(path: Path, proof: Proof) -> None:
    with new_file(path) as file:
        np.savez(file, allow_pickle=False, **proof.certificate)


def _store(result: Result, folder: Path, fields_in: str, name: str) -> Document:
    """Write a result's tables and its files for ParaView, and give its part of result.json."""
    field = result._field
    comm = field.comm
    element = field.element
    nodes = field.nodes.reshape(len(field.values), element.points.size)
    rows = np.column_stack([field.vertices, nodes, field.values])
    description = {
        "folder": f"{fields_in}/{name}",
        "parts": _write_rows(comm, folder / fields_in / name, rows),
        "cell": element.cell,
        "degree": element.degree,
        "reference_points": element.points.tolist(),
        "centre": field.frame.centre.tolist(),
        "stretch": field.frame.stretch.tolist(),
    }
    if field.hessians is not None:
        table = f"{fields_in}/{name}-hessian"
        rows = field.hessians.reshape(len(rows), math.prod(field.hessians.shape[1:]))
        description["hessian"] = {"folder": table, "parts": _write_rows(comm, folder / table, rows)}
    paraview.write(field, folder, name)
    content = {**result.to_dict(), "history": as_json(result.history), "field": description}
    if result._boundary is not None:
        content["boundary"] = result._boundary
    if embedding := result._embedding:
        content["embedding"] = as_json(asdict(embedding))
    if nodal := result._nodal:
        table = f"{fields_in}/{name}-nodes"
        rows = np.column_stack([nodal.numbers, nodal.points, nodal.values])
        content["nodes"] = {"folder": table, "parts": _write_rows(comm, folder / table, rows)}
    return content


def _write_rows(comm: Comm, path: Path, rows: Floats) -> list[Document]:
    """A table whose keys count the rows of all ranks."""
    keys = (comm.exscan(len(rows)) or 0) + np.arange(len(rows))
    return write_table(comm, path, keys, rows)


def _read_rows(comm: Comm, folder: Path, stored: Document) -> Floats:
    """This rank's share of such a table."""
    table = Table(comm, folder / stored["folder"], stored["parts"])
    return table.rows(share(comm, table.size))


@one_at_a_time
def load(folder: str | os.PathLike[str], *, comm: Comm = MPI.COMM_WORLD) -> Result | Branch:
    """Read back the folder of `solve`, `dirichlet` or `branch`, from this or any earlier release.

    A result's certificate is checked again. If it does not prove the bounds, they are left out,
    with a warning. Every rank must call this.

    Parameters
    ----------
    folder
        The ``out`` of a run that has ended.
    comm
        The MPI communicator. It need not have as many ranks as the run had.

    Returns
    -------
    Result or Branch
        What the run returned.

    Raises
    ------
    InputError
        If the folder holds no result, is damaged, or is from a later release.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> result = maeig.solve("disk", out="run")
    >>> maeig.load("run").eigenvalue == result.eigenvalue
    True
    """
    comm = checked_comm(comm)
    path, content = read_folder(comm, folder)
    proof = None
    if had_certificate(content):
        try:
            proof = on_root(comm, lambda: checked_for(content, path))
        except InputError as error:
            warn(f"The bounds are left out. {error}", InputNote)
    return outcome_of(comm, path, content, proof)


def folder_path(folder: object) -> Path:
    """The folder that a user's argument names, which may be its result.json."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder must be the path of a result's folder, not {folder!r}.")
    path = Path(folder)
    return path.parent if path.name == RESULT else path


def read_folder(comm: Comm, folder: object) -> tuple[Path, Document]:
    """That path, and its result.json."""
    path = folder_path(folder)

    def read() -> Document:
        if not os.path.exists(path / RESULT):
            advice = "Name the --out folder of a run"
            if os.path.exists(path / "checkpoint"):
                advice = "Finish its run with --resume"
            raise InputError(f"{path} holds no {RESULT}. {advice}.")
        return read_document(path / RESULT)

    return path, on_root(comm, read)


def had_certificate(content: Document) -> bool:
    """Version 1 of the format stored bounds with none."""
    return bool(content.get("lower_bound")) and content.get("format_version", 1) > 1


def outcome_of(comm: Comm, path: Path, content: Document, proof: Proof | None) -> Result | Branch:
    """The outcome that a folder's result.json describes."""
    if content["kind"] == "solve":
        return restore(comm, path, content, proof)
    solutions = content["solutions"]
    points, fold = points_and_fold(content)
    return _record(
        Branch,
        content,
        points=tuple(points),
        fold=fold,
        solutions=None if solutions is None else tuple(restore(comm, path, s) for s in solutions),
        last=content["last"] and restore(comm, path, content["last"]),
    )


def _record[T](kind: type[T], content: Document, **rest: Any) -> T:
    names = [item.name for item in fields(kind) if item.name not in rest]  # type: ignore[arg-type]
    # Earlier versions of the format lack some of the fields.
    known = {name: content[name] for name in names if name in content}
    return kind(**known | {"attempts": tuple(content.get("attempts", ()))}, **rest)


def restore(comm: Comm, folder: Path, content: Document, proof: Proof | None = None) -> Result:
    """Its bounds are those of `proof`, unless it was stored with no certificate."""
    if proof or had_certificate(content):
        content = content | {
            "lower_bound": proof and proof.lower,
            "upper_bound": proof and proof.upper,
        }
    field = _restore_field(comm, folder, content["field"])
    if field.hessians is None and "nodes" in content and field.element.degree == 1:
        field = _with_hessians_of_nodes(field, folder, content["nodes"])
    arrays = {key: np.array(content[key], float) for key in ARRAYS if content.get(key)}
    return _record(
        Result,
        content,
        eigenvalue=float(np.float64(content["eigenvalue"])),
        u_min=float(np.float64(content["u_min"])),
        u_min_at=tuple(content["u_min_at"]),
        history=tuple(np.array(content["history"], dtype=float).tolist()),
        _function=Function.shared(comm, field, None),
        _nodal=_restore_nodal(comm, folder, content),
        _embedding=_restore_embedding(content),
        _boundary=content.get("boundary"),
        _gap=content.get("inputs", {}).get("gap"),
        _is_proved=proof is not None,
        **arrays,
    )


def _restore_field(comm: Comm, folder: Path, stored: Document) -> Field:
    element = lagrange(stored["cell"], stored["degree"])
    rows = _read_rows(comm, folder, stored)
    ends = [-element.size - element.points.size, -element.size]
    vertices, nodes, values = np.split(rows, ends, axis=1)
    # The stored nodes define the polynomial, whichever nodes this release's Basix has.
    change = np.linalg.inv(element.basis(np.array(stored["reference_points"])))
    frame = Frame(np.array(stored["centre"]), np.array(stored["stretch"]))
    nodes = change @ nodes.reshape(len(rows), *element.points.shape)
    hessians = None
    if "hessian" in stored:
        entries = element.dimension * (element.dimension + 1) // 2
        hessians = _read_rows(comm, folder, stored["hessian"])
        hessians = change @ hessians.reshape(len(rows), element.size, entries)
    numbers = vertices.astype(np.int64)
    return Field(comm, element, frame, numbers, nodes, values @ change.T, hessians)


def _with_hessians_of_nodes(field: Field, folder: Path, stored: Document) -> Field:
    """Version 3 of the format has p only in its table of nodes, which are the cells' vertices."""
    table = Table(field.comm, folder / stored["folder"], stored["parts"])
    rows = table.rows(np.arange(table.size))
    order = np.argsort(rows[:, 0])
    of_vertices = order[np.searchsorted(rows[order, 0], field.vertices)]
    # A row has the node's number, its coordinates, u, and then p.
    return replace(field, hessians=rows[of_vertices, field.element.dimension + 2 :])


def _restore_embedding(content: Document) -> Embedding | None:
    """Only a flat domain that was given in space has one, and only from version 4 of the format."""
    if "embedding" not in content:
        return None
    stored = content["embedding"]
    return Embedding(np.array(stored["origin"]), np.array(stored["axes"]), stored["warp"])


def _restore_nodal(comm: Comm, folder: Path, content: Document) -> Nodal | None:
    """Only the paper's methods store their nodes, and only from version 3 of the format."""
    if "nodes" not in content:
        return None
    rows = _read_rows(comm, folder, content["nodes"])
    numbers, points, values = np.split(rows, [1, 1 + content["dimension"]], axis=1)
    return Nodal(numbers[:, 0].astype(np.int64), points, values)
