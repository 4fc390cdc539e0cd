"""Keeping two runs from writing in one folder."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .._runtime.errors import InputError, InputNote
from .._runtime.log import warn
from .._runtime.parallel import Comm
from .._runtime.together import on_root
from .draft import writing

# The ranks of a killed job may take a moment to let go of the lock, so it is tried for a while.
TRIES = 50
SECONDS_BETWEEN_TRIES = 0.1


@contextmanager
def locked(comm: Comm, path: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it while the block lasts."""
    with ExitStack() as stack:
        if not on_root(comm, lambda: _acquire(path, stack)):
            note = "its file system has no locks, so see that no other run writes there"
            warn(f"{path}: {note}.", InputNote)
        yield


def _acquire(path: Path, stack: ExitStack) -> bool:
    """Hold the lock until the stack is closed. False if the file system has no locks."""
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    for _ in range(TRIES):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(SECONDS_BETWEEN_TRIES)
        except OSError:
            return False
        else:
            return True
    raise InputError(f"Another run is writing in {path}. Wait for it, or choose another folder.")
