"""The meeting with which every collective begins, and at which a failed rank tells the others.

A rank that has failed cannot know which collective the others will reach next. So all of them begin
with the same sum of a few numbers, whose first counts the ranks that have failed. If that is not 0,
the ranks exchange their errors, and unwind to the `fail_together` of together.py that caught one.
"""

import math
import pickle
import sys
import time
import traceback
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .errors import Breakdown, InputError
from .limits import limit

Comm = MPI.Intracomm

# A sum of up to so many numbers travels in the meeting's own message, and needs no second one.
MOST_CARRIED = 11

_ALL_IS_WELL = np.zeros(1 + MOST_CARRIED)
_HAS_FAILED = np.append(1.0, np.zeros(MOST_CARRIED))


class Failure(NamedTuple):
    """One rank's error, and the depth of the `fail_together` that caught it."""

    depth: int
    error: Exception
    #: The rank and its traceback, unless the error is one that the package expects.
    origin: str


class Unwinding(BaseException):
    """Carries a failure out to its `fail_together`. No `except Exception` may stop it."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.error)
        self.failure = failure


@dataclass
class Meetings:
    """Those of one set of ranks, whichever communicator of theirs a collective is on."""

    #: On a communicator of their own, no collective of DOLFINx or of a user can match a meeting.
    comm: Comm
    #: How long a failed rank waits for the others.
    seconds: float
    #: How many blocks of `fail_together` this rank is inside.
    depth: int = 0
    _sums: NDArray[np.float64] = field(default_factory=_ALL_IS_WELL.copy)

    def attend(self) -> None:
        """Wait for all ranks, and unwind if any has failed."""
        self._begin(_ALL_IS_WELL).Wait()
        if self._sums[0]:
            self._unwind(None)

    def attend_asleep(self) -> None:
        """The same for a long wait, which leaves the core to a rank that is at work."""
        _sleep_until(self._begin(_ALL_IS_WELL), math.inf)
        if self._sums[0]:
            self._unwind(None)

    def add_up(self, values: NDArray[np.float64]) -> None:
        """Attend, and replace up to `MOST_CARRIED` values by their sums over the ranks."""
        carried = slice(1, 1 + values.size)
        message = _ALL_IS_WELL.copy()
        message[carried] = values.ravel()
        self._begin(message).Wait()
        if self._sums[0]:
            self._unwind(None)
        values.flat = self._sums[carried]

    def report(self, error: Exception) -> None:
        """Attend as a rank that has failed, and unwind with the others. Abort if they stay away."""
        if not _sleep_until(self._begin(_HAS_FAILED), self.seconds):
            _abort(error, self.seconds)
        self._unwind(Failure(self.depth, error, _origin(error)))

    def _begin(self, message: NDArray[np.float64]) -> MPI.Request:
        # A failed rank must be able to give up, and a blocking sum would not match its own.
        return self.comm.Iallreduce(message, self._sums)

    def _unwind(self, own: Failure | None) -> None:
        """Raise the outermost failure, and of several this rank's own or else the first."""
        sent = own._replace(error=_sendable(own.error)) if own else None
        failures = [each for each in self.comm.allgather(sent) if each]
        outermost = min(failures, key=lambda failure: failure.depth)
        if own and own.depth == outermost.depth:
            raise Unwinding(own)
        if outermost.origin:
            outermost.error.__cause__ = RuntimeError(outermost.origin)
        raise Unwinding(outermost)


_MEETINGS: list[Meetings] = []
_PLACES: dict[tuple[int, ...], int] = {}
# A communicator keeps its place in that list under this key, since to list its ranks is slow.
_PLACE_KEY = MPI.Comm.Create_keyval(nopython=True)


def meetings_of(comm: Comm) -> Meetings:
    """Those of this communicator's ranks. The first call for any set of ranks is collective."""
    place = comm.Get_attr(_PLACE_KEY)
    if place is None:
        ranks = members(comm)
        if ranks not in _PLACES:
            seconds = limit("WAIT_SECONDS")
            _MEETINGS.append(Meetings(comm.Dup(), seconds))
            _PLACES[ranks] = len(_MEETINGS) - 1
        place = _PLACES[ranks]
        comm.Set_attr(_PLACE_KEY, place)
    return _MEETINGS[place]


def meet(comm: Comm) -> None:
    """Call this just before a collective of MPI, PETSc or DOLFINx, which no failed rank joins."""
    if comm.size > 1:
        meetings_of(comm).attend()


def members(comm: Comm) -> tuple[int, ...]:
    """The ranks, as the world numbers them."""
    group = comm.Get_group()
    ranks = tuple(group.Translate_ranks())
    group.Free()
    return ranks


def _sleep_until(request: MPI.Request, seconds: float) -> bool:
    """Whether the request ends in time. MPI's own wait has no limit, and spins."""
    began = time.perf_counter()
    while not request.Test():
        waited = time.perf_counter() - began
        if waited > seconds:
            return False
        time.sleep(min(waited / 50, 0.01))
    return True


def _sendable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error


def _origin(error: Exception) -> str:
    """Pickling drops a traceback, without which another rank's fault could not be found."""
    return "" if isinstance(error, Breakdown | InputError) else _described(error)


def _described(error: Exception) -> str:
    trace = "".join(traceback.format_exception(error))
    return f"Rank {MPI.COMM_WORLD.rank} has failed:\n{trace}"


def _abort(error: Exception, seconds: float) -> None:
    # The command line silences `sys.stderr` on all ranks but the first.
    print(
        f"maeig: {_described(error)}The other ranks could not be told within {seconds:g} s, so the "
        "job is aborted. If they were only slow, raise MAEIG_MAX_WAIT_SECONDS.",
        file=sys.__stderr__,
        flush=True,
    )
    MPI.COMM_WORLD.Abort(1)
