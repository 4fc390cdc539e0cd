"""The file being read and those that it names, within limits of size, time and memory.

A reader opens every file through a `Source`, which counts its bytes against the limit on size.
The processor time and the memory that the process may take grow with that count.
"""

import codecs
import gzip
import re
import resource
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .pieces import Unreadable

# The bytes of memory that a reader may take for any file. Less would stop a damaged one sooner.
BASE_MEMORY = 4e9
# The further memory that it may take for each byte that it reads.
MEMORY_PER_BYTE = 200


class Source:
    """The file at `path`, and the way to those that it names. `scratch` is a folder for copies.

    Making one starts a timer, which ends the process after so many `seconds` of processor time.
    """

    def __init__(self, path: Path, scratch: Path, most_bytes: float, seconds: float) -> None:
        self.path = path
        self.scratch = scratch
        self._most_bytes = most_bytes
        self._bytes = 0
        self._counted = {path.resolve()}
        # The chain of files that are being read, each named by the one before.
        self._open = [path.resolve()]
        # A limit that the user has set is left alone.
        self._limits_memory = resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY
        signal.setitimer(signal.ITIMER_PROF, seconds)
        self._charge(path.stat().st_size)

    def _charge(self, size: int) -> None:
        """Count so many more bytes, and allow a second more for each MB, and more memory."""
        self._bytes += size
        if self._bytes > self._most_bytes:
            raise Unreadable(
                "unpacked, and with the files that it names, it has over "
                f"{self._most_bytes / 1e6:,.0f} MB. Pass a coarser mesh, or raise the limit with "
                "the environment variable MAEIG_MAX_FILE_MB"
            )
        seconds_left, _ = signal.getitimer(signal.ITIMER_PROF)
        signal.setitimer(signal.ITIMER_PROF, seconds_left + size / 1e6 + 0.05)
        if self._limits_memory:
            room = int(BASE_MEMORY + MEMORY_PER_BYTE * self._bytes)
            # macOS rejects this limit.
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_DATA, (room, resource.RLIM_INFINITY))

    def named(self, name: str, by: Path) -> Path:
        """The path of the file that the file `by` names. Its size is counted once."""
        if re.match(r"\w\w+://", name):
            raise Unreadable(f"it names {name}, which is not a file on disk. Save a copy beside it")
        path = by.parent / name
        if not path.exists():
            path = by.parent / name.replace("\\", "/")
        if not path.is_file():
            state = "not a plain file" if path.exists() else "missing"
            raise Unreadable(f"it names the file {name}, which is {state}. Keep the files together")
        if path.resolve() not in self._counted:
            self._counted.add(path.resolve())
            self._charge(path.stat().st_size)
        return path

    @contextmanager
    def entering(self, name: str, by: Path) -> Iterator[Path]:
        """Give the path of a named file that may name others. Errors within get its name."""
        path = self.named(name, by)
        if path.resolve() in self._open:
            raise Unreadable(f"it names {name} in a loop. Remove that reference")
        self._open.append(path.resolve())
        try:
            yield path
        except Unreadable as error:
            raise Unreadable(f"in {name}, {error}") from None
        finally:
            self._open.pop()

    def data(self, path: Path | None = None) -> bytes:
        """The bytes of this file or of `path`, unpacked, and with any text in UTF-8."""
        if path is None:
            path = self.path
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as file:
                data = file.read(int(min(self._most_bytes, 2**31)) + 1)
            self._charge(len(data))
        else:
            data = path.read_bytes()
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            text = data.decode("utf-16", "replace")
            # An XML declaration would name the wrong encoding.
            return re.sub(r"^<\?xml.*?\?>", "", text).encode()
        return data.removeprefix(codecs.BOM_UTF8)

    def text(self, path: Path | None = None) -> str:
        """The text of this file or of `path`, with Unix line ends and no DOS end-of-file mark."""
        text = self.data(path).decode("utf-8", "replace").rstrip("\x1a")
        return re.sub(r"\r+\n?", "\n", text)

    def copy(self, content: str | bytes, suffix: str) -> Path:
        """Write the content for a library to read, with no file beside it, and give its path."""
        path = self.scratch / f"copy{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path
