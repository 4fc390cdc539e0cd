"""Files that take their places in a folder together, and only once all of them are whole."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._runtime.parallel import Comm
from .._runtime.together import on_root
from .storage import sync, writing

DRAFT = ".result.part"


@contextmanager
def drafting(comm: Comm, folder: Path, last: str, outdated: list[str]) -> Iterator[Path]:
    """A folder to write in. If the block succeeds, its content moves up, with `last` last.

    The files that match the patterns `outdated` and were not written again are then removed.
    Renaming needs no space, so a full disk leaves what the folder had as it was.
    """
    draft = folder / DRAFT

    def begin() -> None:
        shutil.rmtree(draft, ignore_errors=True)
        with writing(folder):
            draft.mkdir()

    def commit() -> None:
        with writing(folder):
            names = sorted((path.name for path in draft.iterdir()), key=lambda name: name == last)
        for name in names:
            with writing(folder / name):
                (draft / name).replace(folder / name)
        with writing(folder):
            sync(folder)
        for pattern in outdated:
            for old in folder.glob(pattern):
                if old.name not in names:
                    with suppress(OSError):
                        old.unlink()

    on_root(comm, begin)
    try:
        yield draft
        on_root(comm, commit)
    finally:
        on_root(comm, lambda: shutil.rmtree(draft, ignore_errors=True))
