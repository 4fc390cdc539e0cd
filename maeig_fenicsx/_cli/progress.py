"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from time import monotonic

from .._runtime.monitor import Progress

QUIET_SECONDS = 1.0
LOG_SECONDS = 5.0


def _text(update: Progress) -> str:
    if update.eigenvalue is None:
        return f"{update.stage}, step {update.step}" if update.step else update.stage
    unit = "point" if update.stage == "branch" else "step"
    return f"{update.stage}, {unit} {update.step}, working value {update.eigenvalue:.5g}"


@contextmanager
def display() -> Iterator[Callable[[Progress], None]]:
    """Short runs show nothing, unless they compile."""
    due = monotonic() + QUIET_SECONDS
    stages: set[str] = set()
    stack = ExitStack()
    bar = cache(lambda: stack.enter_context(_bar()))

    def show(update: Progress) -> None:
        nonlocal due
        if update.stage == "compiling":
            if "compiling" not in stages:
                print("compiling forms (once; they are cached)", file=sys.stderr, flush=True)
        elif monotonic() >= due and not sys.stderr.isatty():
            print(_text(update), file=sys.stderr, flush=True)
            due = monotonic() + LOG_SECONDS
        elif monotonic() >= due and (update.stage == "branch" or "branch" not in stages):
            bar()(update)
        stages.add(update.stage)

    with stack:
        yield show


@contextmanager
def _bar() -> Iterator[Callable[[Progress], None]]:
    from rich import console, progress

    columns = "{task.description}", progress.BarColumn(), progress.TimeElapsedColumn()
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)

        def draw(update: Progress) -> None:
            total = None if update.fraction is None else 1
            bar.update(task, description=_text(update), total=total, completed=update.fraction)

        yield draw
