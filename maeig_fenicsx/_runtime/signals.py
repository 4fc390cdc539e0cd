"""Signal handlers, which are the host program's again after a run or a library has had them."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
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


@contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Act on SIGINT and SIGTERM, if this is the one thread that can."""
    is_main = threading.current_thread() is threading.main_thread()
    with signals_kept():
        numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
        before = {number: signal.signal(number, lambda *_: action()) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
