"""Work that may fail on one rank, and must then fail on all, or the others would wait for ever."""

import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

from .parallel import Comm


@contextmanager
def fail_together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what the block raised on any. The block must not communicate."""
    try:
        yield
    except Exception as error:
        raise_together(comm, error)
    raise_together(comm, None)


def raise_together(comm: Comm, error: Exception | None) -> None:
    """Raise this rank's own error, or else the first that another rank has."""
    if errors := [other for other in comm.allgather(_sendable(error)) if other is not None]:
        raise errors[0] if error is None else error


def _sendable(error: Exception | None) -> Exception | None:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error


def on_root[T](comm: Comm, task: Callable[[], T]) -> T:
    """Do a task on rank 0, and give every rank its value or its error."""
    if comm.size == 1:
        return task()
    with fail_together(comm):
        try:
            value = task() if comm.rank == 0 else None
        finally:
            _rest(comm.Ibarrier())
    return comm.bcast(value)


def each_on_root[T](comm: Comm, items: Iterator[T]) -> Iterator[T]:
    """Run a generator on rank 0, and give every rank its items."""
    while (item := on_root(comm, lambda: next(items, None))) is not None:
        yield item


def _rest(request: MPI.Request) -> None:
    """MPI's own wait spins, and would take rank 0's core where ranks outnumber cores."""
    began = time.perf_counter()
    while not request.Test():
        time.sleep(min((time.perf_counter() - began) / 50, 0.01))
