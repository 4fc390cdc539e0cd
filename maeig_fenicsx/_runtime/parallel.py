"""Reductions, errors that reach every rank, and communicators."""

import gc
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

Comm = MPI.Intracomm

_LASTING: dict[tuple[int, ...], Comm] = {}


def total(comm: Comm, values: ArrayLike) -> NDArray[np.float64]:
    """Sum several numbers over the ranks in one reduction."""
    return _reduce(comm, np.array(values, dtype=float), MPI.SUM)


def largest(comm: Comm, values: ArrayLike) -> NDArray[np.float64]:
    """The maxima over the ranks. NaN counts as infinite, since MPI leaves its order undefined."""
    array = np.array(values, dtype=float)
    array[np.isnan(array)] = np.inf
    return _reduce(comm, array, MPI.MAX)


def _reduce(comm: Comm, array: NDArray[np.float64], operation: MPI.Op) -> NDArray[np.float64]:
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, array, operation)
    return array


def share(comm: Comm, count: int) -> NDArray[np.int64]:
    """This rank's run of the numbers below `count`."""
    return np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


@contextmanager
def fail_together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what the block raised on any. The block must not communicate."""
    try:
        yield
    except Exception as error:
        raise_together(comm, error)
    raise_together(comm, None)


def raise_together(comm: Comm, error: Exception | None) -> None:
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


def members(comm: Comm) -> tuple[int, ...]:
    """The ranks, as the world numbers them."""
    group = comm.Get_group()
    ranks = tuple(group.Translate_ranks())
    group.Free()
    return ranks


def lasting(comm: Comm) -> Comm:
    """A communicator of the same ranks that is never freed. A mesh's own goes with the mesh."""
    if comm.size == 1:
        return MPI.COMM_SELF
    if (ranks := members(comm)) == tuple(range(MPI.COMM_WORLD.size)):
        return MPI.COMM_WORLD
    if ranks not in _LASTING:
        _LASTING[ranks] = comm.Dup()
    return _LASTING[ranks]


def count_free(most: int) -> int:
    """Up to `most`. MPICH has 2,048 communicators, and DOLFINx aborts when they run out."""
    made: list[Comm] = []
    with suppress(MPI.Exception):
        while len(made) < most:
            made.append(MPI.COMM_SELF.Dup())
    for each in made:
        each.Free()
    return len(made)


def are_free(comm: Comm, count: int) -> bool:
    if not total(comm, count_free(count) < count):
        return True
    gc.collect()
    return not total(comm, count_free(count) < count)
