"""Checksummed files: JSON documents, and tables that each rank writes a part of."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from .._numerics.arrays import Floats, Ints
from .._runtime.errors import InputError
from .._runtime.parallel import Comm, share
from .._runtime.together import fail_together, on_root
from .draft import new_file, sync, writing

FORMAT_VERSION = 4
Document = dict[str, Any]


def damaged(path: Path, cause: object) -> InputError:
    """The error for a stored file that cannot be trusted."""
    return InputError(f"{path} is damaged: {cause}. Restore it, or start again in another folder.")


def _digest(document: Document) -> str:
    content = {key: value for key, value in document.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def write_document(path: Path, content: Document) -> None:
    """Write a JSON object in a draft, with the format's version and a checksum."""
    document = {"format_version": FORMAT_VERSION, **content}
    with new_file(path) as file:
        file.write(json.dumps({**document, "sha256": _digest(document)}, indent=1).encode() + b"\n")


def read_document(path: Path) -> Document:
    """Read such an object, unless it is damaged or of a later version."""
    try:
        document = json.loads(path.read_bytes())
        version = document["format_version"]
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the folder's name."
        ) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path, "it is not JSON with a format_version") from None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this release's "
            f"{FORMAT_VERSION}. Upgrade maeig-fenicsx."
        )
    if document.get("sha256") != _digest(document):
        raise damaged(path, "its checksum does not match")
    return dict(document)


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_table(comm: Comm, folder: Path, keys: Ints, rows: Floats) -> list[Document]:
    """Write each rank's rows in a draft, sorted, with the keys first. Gives the parts' list."""
    path = folder / f"part-{comm.rank}.npy"
    with fail_together(comm), writing(path):
        folder.mkdir(parents=True, exist_ok=True)
        with new_file(path) as file:
            # By columns, a reader finds its keys without touching the rest.
            np.save(file, np.asfortranarray(np.column_stack([keys, rows])[np.argsort(keys)]))
        sync(folder)
        sync(folder.parent)
        part = {"rows": len(keys), "sha256": _file_digest(path)}
    return list(comm.allgather(part))


class Table:
    """A stored table, checked on opening, from which any number of ranks take their rows."""

    def __init__(self, comm: Comm, folder: Path, parts: list[Document]) -> None:
        self._comm = comm
        self._paths = [folder / f"part-{index}.npy" for index in range(len(parts))]
        self.size: int = sum(part["rows"] for part in parts)
        with fail_together(comm):
            for index in share(comm, len(parts)):
                path = self._paths[index]
                if not path.is_file() or _file_digest(path) != parts[index]["sha256"]:
                    raise damaged(path, "it is missing, or its checksum does not match")
        self.width: int = on_root(comm, lambda: np.load(self._paths[0], mmap_mode="r").shape[1] - 1)

    def rows(self, keys: Ints) -> Floats:
        """The rows that have these keys, without the keys. Every rank must call this."""
        rows = np.empty((len(keys), self.width))
        found = np.zeros(len(keys), dtype=bool)
        with fail_together(self._comm):
            for path in self._paths:
                part = np.load(path, mmap_mode="r")
                if len(part):
                    at = np.minimum(np.searchsorted(part[:, 0], keys), len(part) - 1)
                    here = part[at, 0] == keys
                    rows[here] = part[at[here], 1:]
                    found[here] = True
            if not found.all():
                raise damaged(self._paths[0].parent, "it does not fit this mesh")
        return rows
