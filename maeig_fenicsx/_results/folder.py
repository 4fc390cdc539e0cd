"""The output folder of a run: who may write in it, its checkpoint, and its branch.csv."""

import fcntl
import os
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._methods.method import Packed, Proof
from .._methods.table import METHODS
from .._runtime.errors import InputError, InputNote
from .._runtime.parallel import Comm, on_root
from .result import Branch, Point, Result
from .storage import (
    Document,
    Table,
    read_document,
    replacing,
    write_document,
    write_table,
    write_text,
    writing,
)
from .stored import CERTIFICATE, RESULT, save

COLUMNS = ("level", "eigenvalue", "u_min", "error_estimate")
PARAVIEW = (".pvd", "[0-9]*.pvtu", "_p[0-9]*.vtu")
BESIDE_A_RESULT = [CERTIFICATE, *(stem + end for stem in ("u", "solution[12]") for end in PARAVIEW)]


def _migrated(checkpoint: Document) -> Document:
    """In version 1, the seeds of `newton` and `monotone` belong to meshes that are no more."""
    if checkpoint["format_version"] == 1 and METHODS[checkpoint["inputs"]["method"]].estimates:
        return {**checkpoint, "seeds": 0}
    return checkpoint


class Folder:
    """`identity` is what a run must share with a checkpoint to go on from it.

    `aliases` are the other fingerprints that its domain may have had in format 1.
    """

    def __init__(
        self,
        comm: Comm,
        path: Path,
        identity: Document,
        aliases: Callable[[], Iterable[str]],
        resume: bool,
        overwrite: bool,
    ) -> None:
        self._aliases = aliases
        self._comm, self.path, self.identity = comm, path, identity
        self._manifest = path / "checkpoint" / "checkpoint.json"
        self._stale, self._lock, self._is_unlocked = overwrite, -1, False
        self.checkpoint: Document | None = None
        self.finished: Document | None = None
        try:
            self.checkpoint, self.finished = on_root(comm, lambda: self._open(resume, overwrite))
            if comm.bcast(self._is_unlocked):
                note = "its file system has no locks, so see that no other run writes there"
                warnings.warn(f"{path}: {note}.", InputNote, stacklevel=5)
            self.table = None
            if self.checkpoint:
                stored = self.checkpoint
                self.table = Table(comm, self._manifest.parent / stored["folder"], stored["parts"])
        except BaseException:
            self.close()
            raise

    def _open(self, resume: bool, overwrite: bool) -> tuple[Document | None, Document | None]:
        marks = (self._manifest, self.path / RESULT, self.path / "branch.csv")
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            self._acquire()
            found = [mark.exists() for mark in marks]
            if any(found) and not (resume or overwrite):
                raise InputError(
                    f"{self.path} already holds results. Choose another folder, go on with "
                    "--resume, or replace them with --overwrite."
                )
            if resume and found[2] and not found[0]:
                raise InputError(f"{self._manifest} is missing. Start again in another folder.")
            checkpoint, finished = (
                read_document(mark) if resume and exists else None
                for mark, exists in zip(marks[:2], found, strict=False)
            )
            for document in filter(None, (checkpoint, finished)):
                self._require_same(document)
            with tempfile.TemporaryFile(dir=self.path) as probe:
                os.write(probe.fileno(), b"probe")
        return checkpoint and _migrated(checkpoint), finished

    def _acquire(self) -> None:
        """Lock the folder. The ranks of a killed job may take a moment to let go of it."""
        self._lock = os.open(self.path, os.O_RDONLY)
        for _ in range(50):
            try:
                return fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.1)
            except OSError:
                self._is_unlocked = True
                return None
        raise InputError(
            f"Another run is writing in {self.path}. Wait for it, or choose another folder."
        )

    def close(self) -> None:
        if self._lock >= 0:
            os.close(self._lock)
            self._lock = -1

    def _require_same(self, document: Document) -> None:
        inputs = document["inputs"]
        if document["format_version"] == 1 and inputs["domain_fingerprint"] in self._aliases():
            inputs = {**inputs, "domain_fingerprint": self.identity["domain_fingerprint"]}
        for key, value in self.identity.items():
            if inputs.get(key) != value:
                name = key.removesuffix("_fingerprint")
                detail = f" ({inputs.get(key)}, not {value})" if name == key else ""
                raise InputError(
                    f"{self.path} holds another run: its {name} differs{detail}. "
                    "Resume with the same arguments, or choose another folder."
                )

    def _clear_stale(self) -> None:
        """Earlier results stay until there is something to replace them with."""
        if self._stale:
            with writing(self.path):
                for name in (RESULT, "branch.csv"):
                    (self.path / name).unlink(missing_ok=True)
                self._manifest.unlink(missing_ok=True)
        self._stale = False

    def _fresh_name(self, parent: Path, stem: str) -> str:
        def choose() -> str:
            number = 1
            while (parent / f"{stem}-{number}").exists():
                number += 1
            return f"{stem}-{number}"

        return on_root(self._comm, choose)

    @staticmethod
    def _prune(parent: Path, stem: str, keep: str = "") -> None:
        for old in parent.glob(f"{stem}-[0-9]*"):
            # A user's folder may have such a name too, but holds more than parts of tables.
            is_ours = all(path.is_dir() or path.match("part-*.npy") for path in old.rglob("*"))
            if is_ours and old.name != keep and old.name.removeprefix(f"{stem}-").isdigit():
                shutil.rmtree(old, ignore_errors=True)

    def save_checkpoint(self, state: Document, seeds: list[Packed]) -> None:
        """Write a new table beside the old one, and only then point the manifest at it."""
        parent = self._manifest.parent
        name = self._fresh_name(parent, "state")
        keys = seeds[0][0] if seeds else np.empty(0, dtype=np.int64)
        rows = np.hstack([rows for _, rows in seeds]) if seeds else np.empty((0, 0))

        def commit(parts: list[Document]) -> None:
            self._clear_stale()
            content = {"inputs": self.identity, "state": state, "folder": name, "parts": parts}
            write_document(self._manifest, {**content, "seeds": len(seeds)})
            self._prune(parent, "state", keep=name)

        try:
            parts = write_table(self._comm, parent / name, keys, rows)
            on_root(self._comm, lambda: commit(parts))
        except InputError:
            on_root(self._comm, lambda: shutil.rmtree(parent / name, ignore_errors=True))
            raise

    def save_points(self, points: list[Point]) -> None:
        rows = [[getattr(point, name) for name in COLUMNS] for point in points]
        lines = [COLUMNS, *(["" if x is None else repr(float(x)) for x in row] for row in rows)]
        text = "".join(",".join(line) + "\n" for line in lines)
        on_root(self._comm, lambda: write_text(self.path / "branch.csv", text))

    @property
    def has_certificate(self) -> bool:
        return on_root(self._comm, (self.path / CERTIFICATE).exists)

    def save_result(
        self, outcome: Result | Branch, proof: Proof | None, inputs: Document, *, resumable: bool
    ) -> None:
        name = self._fresh_name(self.path, "fields")

        def clear() -> None:
            for pattern in BESIDE_A_RESULT if (self.path / RESULT).exists() else ():
                for old in self.path.glob(pattern):
                    with suppress(OSError):
                        old.unlink()
            if proof:
                with replacing(self.path / CERTIFICATE) as file:
                    np.savez(file, allow_pickle=False, **proof.certificate)

        def tidy() -> None:
            self._prune(self.path, "fields", keep=name)
            with writing(self.path):
                if self._stale:
                    (self.path / "branch.csv").unlink(missing_ok=True)
                if not resumable:
                    self._manifest.unlink(missing_ok=True)
                    self._prune(self._manifest.parent, "state")
                    with suppress(OSError):
                        self._manifest.parent.rmdir()

        on_root(self._comm, clear)
        save(self._comm, self.path, outcome, {**inputs, **self.identity}, name)
        on_root(self._comm, tidy)
