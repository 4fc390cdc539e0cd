"""The cache of compiled forms, which has one folder for each.

A form is compiled in a draft, which is then renamed. So a folder is never written in, needs no
lock, and may be read-only. It counts only if its files match their digest, and is replaced if not.
"""

import hashlib
import os
import shutil
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dolfinx

PREFIX = f"maeig-{dolfinx.__version__}-{sysconfig.get_config_var('SOABI')}-"
DIGEST = "sha256"

# By their signatures, the files of forms that the cache could not take. Each is compiled only once.
_UNCACHED: dict[str, dict[str, bytes]] = {}
# The digests of the folders that this process has loaded. Every mesh asks for its forms again.
_LOADED: set[str] = set()


def has_forms() -> bool:
    """Whether the cache holds any form of this package."""
    with suppress(OSError):
        return any(location().glob(f"{PREFIX}*/{DIGEST}"))
    return False


def location() -> Path:
    """DOLFINx's own cache. The path is absolute, since the compiler runs in another folder."""
    return Path(dolfinx.jit.get_options()["cache_dir"]).absolute()


def cached_folder(signature: str, load_from: Callable[[Path], None]) -> Path | None:
    """The form's folder, if it has one that is whole and loads. Any other is removed."""
    folder = location() / f"{PREFIX}{signature}"
    if not os.path.exists(folder):
        return None
    # A library that another machine has built may be whole, and still not load.
    with suppress(ImportError, OSError):
        digest = _digest(folder)
        if (folder / DIGEST).read_text(errors="replace") == digest:
            if digest not in _LOADED:
                load_from(folder)
                _LOADED.add(digest)
            return folder
    shutil.rmtree(folder, ignore_errors=True)
    return None


@contextmanager
def new_folder(signature: str, compile_in: Callable[[Path], None]) -> Iterator[Path]:
    """A folder with the form compiled in it. One outside the cache lasts only for the block."""
    folder = location() / f"{PREFIX}{signature}"
    with _scratch() as scratch:
        draft = Path(scratch, "form")
        draft.mkdir()
        if signature in _UNCACHED:
            for name, content in _UNCACHED[signature].items():
                (draft / name).write_bytes(content)
        else:
            compile_in(draft)
            (draft / DIGEST).write_text(_digest(draft))
        try:
            draft.rename(folder)
        except OSError:
            # The cache cannot be written, or another run was quicker.
            _UNCACHED[signature] = {file.name: file.read_bytes() for file in _files(draft)}
            folder = draft
        yield folder


def _scratch() -> tempfile.TemporaryDirectory[str]:
    """It is in the cache if it can be. Batch nodes and containers often cannot write there."""
    with suppress(OSError):
        location().mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(
            prefix="maeig-draft-", dir=location(), ignore_cleanup_errors=True
        )
    return tempfile.TemporaryDirectory(prefix="maeig-", ignore_cleanup_errors=True)


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.is_file())


def _digest(folder: Path) -> str:
    """That of the files that FFCx needs together: the source, its mark, and the library."""
    digest = hashlib.sha256()
    for file in _files(folder):
        if file.suffix in (".c", ".cached", ".so"):
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()
