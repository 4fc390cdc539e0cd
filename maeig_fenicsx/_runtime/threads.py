"""One call at a time, since Gmsh, PETSc and FLINT keep state that belongs to the whole process."""

import threading
from collections.abc import Callable
from functools import wraps

# A user's `progress` or g may itself call the package.
LOCK = threading.RLock()


def one_at_a_time[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """A second thread that calls any such function waits until the first has returned."""

    @wraps(function)
    def locked(*arguments: P.args, **options: P.kwargs) -> T:
        with LOCK:
            return function(*arguments, **options)

    return locked
