"""The one way in which a run's files are written: in a draft folder, and then moved into place.

A reader therefore finds the old file or the new one, whole. Renaming needs no space, so a full disk
leaves what the folder had as it was.
"""

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._runtime.errors import InputError
from .._runtime.parallel import Comm
from .._runtime.together import on_root

DRAFT = ".result.part"


@contextmanager
def drafting(comm: Comm, last: Path, outdated: Sequence[str] = ()) -> Iterator[Path]:
    """A folder in which to write the file `last`, and any that must be in place before it.

    If the block succeeds, they all move into the folder of `last`. The files there that match the
    patterns `outdated` and were not written again are then removed. Every rank must call this, and
    the block must fail on all ranks or on none.
    """
    draft = last.parent / DRAFT

    def begin() -> None:
        discard_draft(last.parent)
        with writing(last):
            draft.mkdir(parents=True)

    on_root(comm, begin)
    try:
        yield draft
        on_root(comm, lambda: _commit(draft, last, outdated))
    except BaseException:
        on_root(comm, lambda: discard_draft(last.parent))
        raise


def _commit(draft: Path, last: Path, outdated: Sequence[str]) -> None:
    folder = last.parent
    with writing(last):
        names = sorted(os.listdir(draft), key=lambda name: name == last.name)
    for name in names:
        with writing(folder / name):
            (draft / name).replace(folder / name)
    with writing(last):
        sync(folder)
    discard_draft(folder)
    for pattern in outdated:
        for old in folder.glob(pattern):
            if old.name not in names:
                with suppress(OSError):
                    old.unlink()


def discard_draft(folder: Path) -> None:
    """Remove the folder's draft, which a killed run may have left."""
    shutil.rmtree(folder / DRAFT, ignore_errors=True)


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """A file of a draft, which is on the disk when the block ends."""
    with writing(path), path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def sync(folder: Path) -> None:
    """Make a folder's names outlast a power cut, on the file systems that can."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF):
            raise
    finally:
        os.close(descriptor)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into an `InputError` that names this path's final place."""
    try:
        yield
    except OSError as error:
        final = Path(*(part for part in path.parts if part != DRAFT))
        cause = error.strerror or error
        raise InputError(
            f"Cannot write {final}: {cause}. Free some space, or choose another folder."
        ) from None
