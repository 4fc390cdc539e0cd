"""Signal handlers, which are the host program's again after a run or a library has had them."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

# More than any system's struct sigaction, whose layout does not matter here.
ACTION_BYTES = 512


@contextmanager
def signals_kept() -> Iterator[None]:
    """Unlike Python's `signal`, this also keeps a C library's handlers, and works in any thread."""
    sigaction = ctypes.CDLL(None).sigaction
    with ExitStack() as restore:
        for number in map(int, signal.valid_signals()):
            saved = ctypes.create_string_buffer(ACTION_BYTES)
            if sigaction(number, None, saved) == 0:
                restore.callback(sigaction, number, saved, None)
        yield


@contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Act on SIGINT and SIGTERM, if this is the one thread that can."""
    is_main = threading.current_thread() is threading.main_thread()
    with signals_kept(), ExitStack() as restore:
        for number in (signal.SIGINT, signal.SIGTERM) if is_main else ():
            before = signal.signal(number, lambda *_: action())
            restore.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
        yield
