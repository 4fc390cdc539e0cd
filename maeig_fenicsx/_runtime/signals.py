"""Keeping the host program's signal handlers from libraries that take them over."""

import ctypes
import signal
from collections.abc import Iterator
from contextlib import contextmanager

# More than any system's struct sigaction, whose layout does not matter here.
ACTION_BYTES = 512


@contextmanager
def signals_kept() -> Iterator[None]:
    """Unlike Python's `signal`, this also keeps a C library's handlers, and works in any thread."""
    sigaction = ctypes.CDLL(None).sigaction
    saved = {int(n): ctypes.create_string_buffer(ACTION_BYTES) for n in signal.valid_signals()}
    saved = {n: action for n, action in saved.items() if sigaction(n, None, action) == 0}
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)
