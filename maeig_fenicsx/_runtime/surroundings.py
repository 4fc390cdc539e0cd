"""The locale and the environment, which are the host program's again after a library's work."""

import ctypes
import itertools
import locale
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def surroundings_kept() -> Iterator[None]:
    """This undoes what C code changes too, which `os.environ` does not see but children inherit."""
    host_locale = locale.setlocale(locale.LC_ALL)
    before = _environment()
    try:
        yield
    finally:
        locale.setlocale(locale.LC_ALL, host_locale)
        after = _environment()
        for name in after.keys() - before.keys():
            os.unsetenv(name)
        for name, value in before.items() - after.items():
            os.putenv(name, value)


def _environment() -> dict[bytes, bytes]:
    """The C library's `environ`, which is a list of "NAME=value" that ends with a null pointer."""
    environ = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    entries = itertools.takewhile(bool, (environ[index] for index in itertools.count()))
    return {name: value for name, _, value in (entry.partition(b"=") for entry in entries)}
