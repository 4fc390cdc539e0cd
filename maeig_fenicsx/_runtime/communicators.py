"""Communicators: a user's, those that outlast a mesh, and how many MPI has left."""

import gc
from contextlib import suppress

from mpi4py import MPI

from .errors import InputError
from .meeting import members
from .parallel import Comm, total

_LASTING: dict[tuple[int, ...], Comm] = {}


def checked_comm(given: object) -> Comm:
    """A user's argument `comm`: mpi4py's or PETSc's, with None for the world."""
    if given is None:
        return MPI.COMM_WORLD
    is_petscs = hasattr(given, "tompi4py")
    comm = given.tompi4py() if is_petscs and given else given  # type: ignore[attr-defined]
    if isinstance(comm, MPI.Comm) or is_petscs:
        if not comm:
            raise InputError("comm is a null communicator, or has been freed. Pass a live one.")
        if isinstance(comm, MPI.Intracomm):
            # PETSc frees its own with the object that has it, which a result may outlive.
            return lasting(comm) if is_petscs else comm
    raise InputError(f"comm must be an MPI intracommunicator, such as COMM_WORLD, not {given!r}.")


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
    """Whether every rank can make so many more communicators, once garbage is collected."""
    if not total(comm, count_free(count) < count):
        return True
    gc.collect()
    return not total(comm, count_free(count) < count)
