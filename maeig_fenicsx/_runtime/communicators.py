"""MPI's communicators, which are few: MPICH has 2,048, and DOLFINx aborts when they run out."""

import gc
from contextlib import suppress

from mpi4py import MPI

from .parallel import Comm, total

_LASTING: dict[tuple[int, ...], Comm] = {}


def members(comm: Comm) -> tuple[int, ...]:
    """The ranks, as the world numbers them."""
    group, world = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    ranks = tuple(group.Translate_ranks(None, world))
    group.Free()
    world.Free()
    return ranks


def lasting(comm: Comm) -> Comm:
    """One with the same ranks that is never freed. A mesh's own goes with the mesh."""
    if comm.size == 1:
        return MPI.COMM_SELF
    if (ranks := members(comm)) == tuple(range(MPI.COMM_WORLD.size)):
        return MPI.COMM_WORLD
    if ranks not in _LASTING:
        _LASTING[ranks] = comm.Dup()
    return _LASTING[ranks]


def count_free(most: int) -> int:
    """How many more this rank can make, up to `most`."""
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
