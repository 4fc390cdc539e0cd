"""Sums and maxima over the ranks, an exchange among them, and each rank's share of some work.

Each collective begins with the meeting of meeting.py, so none waits for a rank that has failed.
"""

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from .meeting import MOST_CARRIED, meet, meetings_of
from .meeting import Comm as Comm


def total(comm: Comm, values: ArrayLike) -> NDArray[np.float64]:
    """Sum several numbers over the ranks in one reduction."""
    array = np.array(values, dtype=float)
    if comm.size == 1 or array.size > MOST_CARRIED:
        return _reduce(comm, array, MPI.SUM)
    meetings_of(comm).add_up(array)
    return array


def largest(comm: Comm, values: ArrayLike) -> NDArray[np.float64]:
    """The maxima over the ranks. NaN counts as infinite, since MPI leaves its order undefined."""
    array = np.array(values, dtype=float)
    array[np.isnan(array)] = np.inf
    return _reduce(comm, array, MPI.MAX)


def _reduce(comm: Comm, array: NDArray[np.float64], operation: MPI.Op) -> NDArray[np.float64]:
    if comm.size > 1:
        meet(comm)
        comm.Allreduce(MPI.IN_PLACE, array, operation)
    return array


def exchange[T](comm: Comm, items: list[T]) -> list[T]:
    """Give each rank its item of the list, and get a list with one from each."""
    meet(comm)
    return items if comm.size == 1 else comm.alltoall(items)


def from_each[T](comm: Comm, item: T) -> list[T]:
    """Every rank's item, in the order of the ranks."""
    meet(comm)
    return [item] if comm.size == 1 else comm.allgather(item)


def share(comm: Comm, count: int) -> NDArray[np.int64]:
    """This rank's run of the numbers below `count`."""
    return np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
