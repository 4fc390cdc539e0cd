"""Sums and maxima over the ranks, an exchange among them, and each rank's share of some work."""

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

Comm = MPI.Intracomm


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


def exchange[T](comm: Comm, items: list[T]) -> list[T]:
    """Give each rank its item of the list, and get a list with one from each."""
    return items if comm.size == 1 else comm.alltoall(items)


def share(comm: Comm, count: int) -> NDArray[np.int64]:
    """This rank's run of the numbers below `count`."""
    return np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
