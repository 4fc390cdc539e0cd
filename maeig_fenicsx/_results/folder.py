"""The output folder of a run: what it held at the start, and the writing of what is new."""

import itertools
import os
import shutil
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI

from .._domains import Domain
from .._methods.method import Method
from .._methods.states import Proof, Seed
from .._numerics.arrays import Floats, Ints
from .._runtime.errors import InputError
from .._runtime.log import LOGGER
from .._runtime.parallel import Comm
from .._runtime.together import on_root
from . import old_formats
from .certificate import CERTIFICATE
from .draft import discard_draft, drafting, new_file, writing
from .identity import require_same
from .result import Branch, Point, Result
from .storage import Document, Table, read_document, write_document, write_table
from .stored import RESULT, save

MANIFEST = Path("checkpoint", "checkpoint.json")
POINTS = "branch.csv"
COLUMNS = ("level", "eigenvalue", "u_min", "error_estimate")
PARAVIEW = (".pvd", "[0-9]*.pvtu", "_p[0-9]*.vtu")
BESIDE_A_RESULT = [CERTIFICATE, *(stem + end for stem in ("u", "solution[12]") for end in PARAVIEW)]


class Folder:
    """A locked folder. Every rank must make each call.

    With `resume`, `checkpoint` and `finished` are the documents that it held, if any. Both are then
    known to have this `identity`.
    """

    def __init__(
        self,
        comm: Comm,
        path: Path,
        identity: Document,
        domain: Domain,
        *,
        resume: bool,
        overwrite: bool,
    ) -> None:
        self.comm = comm
        self.path = path
        self._identity = identity
        self._manifest = path / MANIFEST
        self._points = path / POINTS
        # Earlier results that are to be replaced stay until there is something to replace them.
        self._is_stale = overwrite

        self.checkpoint: Document | None = None
        self.finished: Document | None = None
        if resume:
            self.checkpoint, self.finished = on_root(comm, lambda: self._read(domain))
            documents = [each for each in (self.checkpoint, self.finished) if each]
            old_formats.warn_if_ambiguous(documents, domain, path)
        elif not overwrite:
            on_root(comm, self._require_no_results)
        on_root(comm, self._require_writable)
        if self.checkpoint:
            stored = self.checkpoint
            self._table = Table(comm, self._manifest.parent / stored["folder"], stored["parts"])

    @property
    def _marks(self) -> list[Path]:
        """The files by which a folder is known to hold results."""
        return [self.path / RESULT, self._points, self._manifest]

    def _require_no_results(self) -> None:
        with writing(self.path):
            if any(mark.exists() for mark in self._marks):
                raise InputError(
                    f"{self.path} already holds results. Choose another folder, go on with "
                    "--resume, or replace them with --overwrite."
                )

    def _require_writable(self) -> None:
        with writing(self.path), tempfile.TemporaryFile(dir=self.path) as probe:
            os.write(probe.fileno(), b"probe")

    def _read(self, domain: Domain) -> list[Document | None]:
        """The checkpoint and the finished result."""
        with writing(self.path):
            if self._points.exists() and not self._manifest.exists():
                raise InputError(f"{self._manifest} is missing. Start again in another folder.")
            files = [self._manifest, self.path / RESULT]
            documents = [read_document(file) if file.exists() else None for file in files]
        for document in filter(None, documents):
            inputs = old_formats.upgraded_inputs(document, self._identity, domain)
            require_same(self._identity, inputs, self.path)
        return documents

    def stored_seeds(self, method: Method) -> list[Seed]:
        """The checkpoint's seeds, each None if it does not fit the method's mesh."""
        stored = self.checkpoint
        assert stored
        if old_formats.has_obsolete_seeds(stored):
            return []
        count = stored["seeds"]

        def rows(index: int, keys: Ints) -> Floats:
            return np.split(self._table.rows(keys), count, axis=1)[index]

        return [method.unpack(partial(rows, index), self._table.size) for index in range(count)]

    def save_checkpoint(self, method: Method, state: Document, seeds: list[Floats]) -> None:
        """Write a new table beside the old one, and only then point the manifest at it."""
        parent = self._manifest.parent
        name = self._fresh_name(parent, "state")
        keys, rows = _side_by_side(method, seeds)

        def write_manifest(draft: Path, parts: list[Document]) -> None:
            manifest = {
                "inputs": self._identity | {"method": method.settings.method},
                "state": state,
                "folder": name,
                "parts": parts,
                "seeds": len(seeds),
            }
            write_document(draft / self._manifest.name, manifest)
            self._clear_stale()

        with drafting(self.comm, self._manifest) as draft:
            parts = write_table(self.comm, draft / name, keys, rows)
            on_root(self.comm, lambda: write_manifest(draft, parts))
        on_root(self.comm, lambda: _prune(parent, "state", keep=name))
        LOGGER.debug("Wrote a checkpoint in %s.", self.path)

    def save_points(self, points: list[Point]) -> None:
        """Write branch.csv."""
        lines = [",".join(COLUMNS)]
        for point in points:
            numbers = [getattr(point, name) for name in COLUMNS]
            lines.append(",".join("" if x is None else repr(float(x)) for x in numbers))

        def write() -> None:
            with (
                drafting(MPI.COMM_SELF, self._points) as draft,
                new_file(draft / self._points.name) as file,
            ):
                file.writelines(f"{line}\n".encode() for line in lines)

        on_root(self.comm, write)

    def save_result(
        self, outcome: Result | Branch, proof: Proof | None, inputs: Document, *, resumable: bool
    ) -> None:
        """Store the outcome. The checkpoint is kept only if the run is `resumable`."""
        name = self._fresh_name(self.path, "fields")
        inputs = inputs | self._identity | {"method": outcome.method}
        # In a folder with no result, files of these names are the user's own.
        has_result = on_root(self.comm, (self.path / RESULT).exists)
        outdated = BESIDE_A_RESULT if has_result else []
        with drafting(self.comm, self.path / RESULT, outdated) as draft:
            save(self.comm, draft, outcome, proof, inputs, name)
        on_root(self.comm, lambda: self._tidy(name, resumable=resumable))
        LOGGER.info("Saved the result in %s.", self.path)

    def _tidy(self, fields: str, *, resumable: bool) -> None:
        """Remove what a new result, with its `fields` in this folder, has made useless."""
        _prune(self.path, "fields", keep=fields)
        with writing(self.path):
            if self._is_stale:
                self._points.unlink(missing_ok=True)
            if not resumable:
                self._manifest.unlink(missing_ok=True)
                _prune(self._manifest.parent, "state")
                discard_draft(self._manifest.parent)
                with suppress(OSError):
                    self._manifest.parent.rmdir()

    def _clear_stale(self) -> None:
        if self._is_stale:
            with writing(self.path):
                for mark in self._marks:
                    mark.unlink(missing_ok=True)
        self._is_stale = False

    def _fresh_name(self, parent: Path, stem: str) -> str:
        names = (f"{stem}-{number}" for number in itertools.count(1))
        return on_root(self.comm, lambda: next(n for n in names if not (parent / n).exists()))


def _side_by_side(method: Method, seeds: list[Floats]) -> tuple[Ints, Floats]:
    """The keys and rows of one table that holds all the seeds."""
    if not seeds:
        return np.empty(0, dtype=np.int64), np.empty((0, 0))
    keys, rows = zip(*map(method.pack, seeds), strict=True)
    return keys[0], np.hstack(rows)


def _prune(parent: Path, stem: str, keep: str = "") -> None:
    """Remove the numbered folders of tables, but for the one to keep."""
    for old in parent.glob(f"{stem}-[0-9]*"):
        # A user's folder may have such a name too, but holds more than parts of tables.
        is_ours = all(path.is_dir() or path.match("part-*.npy") for path in old.rglob("*"))
        if is_ours and old.name != keep and old.name.removeprefix(f"{stem}-").isdigit():
            shutil.rmtree(old, ignore_errors=True)
