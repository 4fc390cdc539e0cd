"""The file being read and those that it names, within limits of size, time and memory."""

import codecs
import gzip
import re
import resource
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from .pieces import Unreadable, damaged

# The memory that a reader may take, beside 200 bytes for each byte.
BASE_MEMORY = 4e9
# To follow the one character that starts a comment. C writes 1.#INF, and 1#2 is damaged.
NOT_IN_A_NUMBER = r"(?:(?<![\d.].)|(?!\d|IN[FD]|[QS]NAN|J\b))"


class Source:
    """`scratch` is a folder for copies. Each MB that is opened adds a second of CPU time."""

    def __init__(self, path: Path, scratch: Path, most_bytes: float, seconds: float) -> None:
        self.path, self.scratch, self._most = path, scratch, most_bytes
        self._counted = {path.resolve()}
        self._bytes, self._open = 0, [path.resolve()]
        self._limits_memory = resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY
        signal.setitimer(signal.ITIMER_PROF, seconds)
        self._charge(path.stat().st_size)

    def _charge(self, size: int) -> None:
        self._bytes += size
        if self._bytes > self._most:
            raise Unreadable(
                f"unpacked, and with the files that it names, it has over {self._most / 1e6:,.0f} "
                "MB. Pass a coarser mesh, or raise the limit with the environment variable "
                "MAEIG_MAX_FILE_MB"
            )
        left = signal.getitimer(signal.ITIMER_PROF)[0]
        signal.setitimer(signal.ITIMER_PROF, left + size / 1e6 + 0.05)
        if self._limits_memory:
            room = int(BASE_MEMORY + 200 * self._bytes)
            # macOS rejects this limit.
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_DATA, (room, resource.RLIM_INFINITY))

    def named(self, name: str, by: Path) -> Path:
        """The file that another one names."""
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
        """A named file that may name others in turn."""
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
        """The bytes, unpacked, and with any text in UTF-8."""
        path = path or self.path
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as file:
                data = file.read(int(min(self._most, 2**31)) + 1)
            self._charge(len(data))
        else:
            data = path.read_bytes()
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            text = data.decode("utf-16", "replace")
            return re.sub(r"^<\?xml.*?\?>", "", text).encode()
        return data.removeprefix(codecs.BOM_UTF8)

    def text(self, path: Path | None = None) -> str:
        return re.sub(r"\r+\n?", "\n", self.data(path).decode("utf-8", "replace").rstrip("\x1a"))

    def copy(self, content: str | bytes, suffix: str) -> Path:
        """A file for a library to read, with nothing beside it."""
        path = self.scratch / f"copy{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path


def parse_xml(data: bytes) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(data.lstrip())
    except ElementTree.ParseError as error:
        raise damaged(f"its XML is cut off or damaged ({error})") from None


@contextmanager
def at_line(number: int, line: str) -> Iterator[None]:
    """Give an error the place that it comes from."""
    try:
        yield
    except Unreadable as error:
        raise Unreadable(f"at line {number}, {error}") from None
    except (ValueError, IndexError):
        cause = "lacks a number, or has a word in the place of one. Correct it"
        if re.search(r"(?i)\s[-+]?\d+,\d+(e[-+]?\d+)?(\s|$)", line):
            cause = "has a decimal comma. Export it with decimal points"
        raise Unreadable(f"line {number}, {line.strip()[:60]!r}, {cause}") from None


def uncommented(text: str, mark: str) -> str:
    return re.sub(rf"{mark[0]}{NOT_IN_A_NUMBER if len(mark) == 1 else mark[1:]}.*", "", text)


def numbered_lines(text: str, comment: str) -> list[tuple[int, str]]:
    """The lines that hold more than a comment, with their numbers."""
    lines = (line.strip() for line in uncommented(text, comment).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def real(word: str) -> float:
    return float(word.lower().replace("d", "e"))


def table(words: list[str], start: int, rows: int, width: int, what: str) -> np.ndarray:
    """So many rows of numbers, from a list of words."""
    if rows < 0 or start + rows * width > len(words):
        raise damaged(f"it claims {rows:,} {what}, more than it holds")
    try:
        values = [real(word) for word in words[start : start + rows * width]]
    except ValueError as error:
        word = str(error).rpartition(" ")[2]
        raise damaged(f"it claims {rows:,} {what}, but has {word} among their numbers") from None
    return np.reshape(values, (rows, width))
