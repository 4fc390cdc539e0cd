"""Work that may fail on one rank, and must then fail on all, or the others would wait for ever."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from .meeting import Comm, Meetings, Unwinding, meet, meetings_of


def fail_together(comm: Comm) -> AbstractContextManager[None]:
    """Raise on every rank what the block raised on any: its own error, or else the first.

    Blocks may be nested, and may communicate by collectives that begin with a meeting. One that
    stands in a `finally` would be out of turn, since the failed rank has already passed it.
    """
    return nullcontext() if comm.size == 1 else _block(meetings_of(comm), Meetings.attend)


@contextmanager
def _block(meetings: Meetings, attend: Callable[[Meetings], None]) -> Iterator[None]:
    """Every rank leaves by one meeting: that at the end, or the one at which a failure is told."""
    meetings.depth += 1
    try:
        try:
            yield
        except Exception as error:
            meetings.report(error)
        attend(meetings)
    except Unwinding as unwinding:
        failure = unwinding.failure
        if failure.depth < meetings.depth:
            raise
    else:
        return
    finally:
        meetings.depth -= 1
    try:
        raise failure.error
    finally:
        # The traceback holds this frame, and a cycle would keep the failed step's arrays alive.
        del failure


def raise_together(comm: Comm, error: Exception | None) -> None:
    """Raise this rank's own error, or else the first that another rank has."""
    with fail_together(comm):
        if error is not None:
            raise error


def on_root[T](comm: Comm, task: Callable[[], T]) -> T:
    """Do a task on rank 0, and give every rank its value or its error."""
    if comm.size == 1:
        return task()
    # A rank that has failed already would not wait as long as the task may take.
    meet(comm)
    with _block(meetings_of(comm), Meetings.attend_asleep):
        value = task() if comm.rank == 0 else None
    return comm.bcast(value)


def each_on_root[T](comm: Comm, items: Iterator[T]) -> Iterator[T]:
    """Run a generator on rank 0, and give every rank its items."""
    while (item := on_root(comm, lambda: next(items, None))) is not None:
        yield item
