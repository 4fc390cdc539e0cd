"""The output folder of a run: who may write in it, its checkpoint, and its branch.csv."""

import fcntl
import itertools
import os
import shutil
import tempfile
import time
import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._domains import Domain
from .._methods.method import Packed, Proof
from .._methods.settings import ESTIMATING
from .._runtime.errors import InputError, InputNote
from .._runtime.parallel import Comm, on_root
from .fingerprint import fingerprints_in_format_1
from .result import Branch, Point, Result
from .storage import Document, Table, read_document, replacing, write_document, write_table, writing
from .stored import CERTIFICATE, RESULT, save

COLUMNS = ("level", "eigenvalue", "u_min", "error_estimate")
PARAVIEW = (".pvd", "[0-9]*.pvtu", "_p[0-9]*.vtu")
BESIDE_A_RESULT = [CERTIFICATE, *(stem + end for stem in ("u", "solution[12]") for end in PARAVIEW)]


def lock(comm: Comm, path: Path, stack: ExitStack) -> None:
    """Make the folder, and keep other runs out of it until the stack is closed."""

    def acquire() -> bool:
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
        # The ranks of a killed job may take a moment to let go of it.
        for _ in range(50):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            except BlockingIOError:
                time.sleep(0.1)
            except OSError:
                return False
        raise InputError(
            f"Another run is writing in {path}. Wait for it, or choose another folder."
        )

    if not on_root(comm, acquire):
        note = "its file system has no locks, so see that no other run writes there"
        warnings.warn(f"{path}: {note}.", InputNote, stacklevel=5)


@dataclass
class Folder:
    """`identity` is what a run must share with a `checkpoint` or `finished` result to resume it."""

    comm: Comm
    path: Path
    identity: Document
    domain: Domain
    resume: bool
    #: Whether earlier results are still there, and are to be replaced.
    is_stale: bool

    def __post_init__(self) -> None:
        self._manifest = self.path / "checkpoint" / "checkpoint.json"
        self.checkpoint, self.finished = on_root(self.comm, self._open)
        self.has_certificate = on_root(self.comm, (self.path / CERTIFICATE).exists)
        if stored := self.checkpoint:
            self.table = Table(self.comm, self._manifest.parent / stored["folder"], stored["parts"])
            # In version 1, the seeds of these methods belong to meshes that are no more.
            if stored["format_version"] == 1 and stored["inputs"]["method"] in ESTIMATING:
                stored["seeds"] = 0

    def _open(self) -> list[Document | None]:
        marks = (self._manifest, self.path / RESULT, self.path / "branch.csv")
        with writing(self.path):
            found = [mark for mark in marks if mark.exists()]
            if found and not (self.resume or self.is_stale):
                raise InputError(
                    f"{self.path} already holds results. Choose another folder, go on with "
                    "--resume, or replace them with --overwrite."
                )
            if self.resume and marks[2] in found and marks[0] not in found:
                raise InputError(f"{self._manifest} is missing. Start again in another folder.")
            stored = [read_document(m) if self.resume and m in found else None for m in marks[:2]]
            for document in filter(None, stored):
                self._require_same(document)
            with tempfile.TemporaryFile(dir=self.path) as probe:
                os.write(probe.fileno(), b"probe")
        return stored

    def _require_same(self, document: Document) -> None:
        inputs, aliases = document["inputs"], fingerprints_in_format_1(self.domain)
        if document["format_version"] == 1 and inputs["domain_fingerprint"] in aliases:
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
        if self.is_stale:
            with writing(self.path):
                for mark in (self.path / RESULT, self.path / "branch.csv", self._manifest):
                    mark.unlink(missing_ok=True)
        self.is_stale = False

    def _fresh_name(self, parent: Path, stem: str) -> str:
        names = (f"{stem}-{number}" for number in itertools.count(1))
        return on_root(self.comm, lambda: next(n for n in names if not (parent / n).exists()))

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
            parts = write_table(self.comm, parent / name, keys, rows)
            on_root(self.comm, lambda: commit(parts))
        except InputError:
            on_root(self.comm, lambda: shutil.rmtree(parent / name, ignore_errors=True))
            raise

    def save_points(self, points: list[Point]) -> None:
        rows = [[getattr(point, name) for name in COLUMNS] for point in points]
        lines = [COLUMNS, *(["" if x is None else repr(float(x)) for x in row] for row in rows)]

        def write() -> None:
            with replacing(self.path / "branch.csv") as file:
                file.writelines(f"{','.join(line)}\n".encode() for line in lines)

        on_root(self.comm, write)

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
                if self.is_stale:
                    (self.path / "branch.csv").unlink(missing_ok=True)
                if not resumable:
                    self._manifest.unlink(missing_ok=True)
                    self._prune(self._manifest.parent, "state")
                    with suppress(OSError):
                        self._manifest.parent.rmdir()

        on_root(self.comm, clear)
        save(self.comm, self.path, outcome, {**inputs, **self.identity}, name)
        on_root(self.comm, tidy)
