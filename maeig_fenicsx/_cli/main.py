"""Running a command, and turning its outcome into output and an exit status."""

import atexit
import contextlib
import io
import json
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from .._api.bounds import checked
from .._api.branch import branch
from .._api.solve import solve
from .._methods.settings import Scheme
from .._results.plot import plot
from .._results.result import proved
from .._runtime.errors import LIMITS, ConvergenceWarning, InputError, InputNote, Interrupted, limit
from .._runtime.parallel import on_root
from .._runtime.versions import missing_tools, versions
from .arguments import parser
from .progress import display

BAD_INPUT, NOT_CONVERGED = 2, 3


def main(argv: Sequence[str] | None = None) -> int:
    comm = MPI.COMM_WORLD
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # An interrupt ends every rank at once, and with no traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with contextlib.ExitStack() as stack:
        if comm.rank:
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            try:
                status = _run(vars(parser().parse_args(argv)))
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            # The reader has gone, as `head` does. Python would flush once more at its exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            status = 128 + signal.SIGPIPE
        except InputError as error:
            print(f"maeig: {error}", file=sys.stderr)
            status = BAD_INPUT
        except Exception:
            # A fault of ours may be on this rank alone, and the others would wait for ever.
            if comm.size > 1:
                traceback.print_exc(file=sys.__stderr__)
                comm.Abort(1)
            raise
    # PETSc lists the options that it has not used on standard output, as Python exits.
    atexit.register(os.dup2, 2, 1)
    comm.Barrier()
    return status


def _run(options: dict[str, Any]) -> int:
    command = options.pop("command")
    if command == "info":
        return _info(options["json"])
    if command == "verify":
        (lower, upper), subject = on_root(MPI.COMM_WORLD, lambda: checked(options["path"]))
        bounds = json.dumps({"lower_bound": lower, "upper_bound": upper})
        print(bounds if options["json"] else f"{subject}\n{proved(lower, upper)}")
        return 0
    if command == "plot":
        print(*plot(options["folder"], format=options["format"]), sep="\n")
        return 0

    as_json, quiet = options.pop("json"), options.pop("quiet") or MPI.COMM_WORLD.rank > 0
    scheme = {
        item.name: value for item in fields(Scheme) if (value := options.pop(item.name)) is not None
    }
    options["scheme"] = Scheme(**scheme) if scheme else None
    try:
        with display() as show, _libraries_to_stderr(), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            warnings.simplefilter("always", InputNote)
            warnings.showwarning = lambda text, *_, **__: print(f"maeig: {text}", file=sys.stderr)
            run: Any = solve if command == "solve" else branch
            outcome = run(**options, progress=None if quiet else show)
    except Interrupted as stop:
        print(f"maeig: {stop}", file=sys.stderr)
        if as_json:
            print(json.dumps({"converged": False, "interrupted": True, "message": str(stop)}))
        return NOT_CONVERGED
    print(json.dumps(outcome.to_dict()) if as_json else outcome)
    if not outcome.converged:
        print(f"maeig: did not converge: {outcome.message}.", file=sys.stderr)
    return 0 if outcome.converged else NOT_CONVERGED


@contextlib.contextmanager
def _libraries_to_stderr() -> Iterator[None]:
    """Keep what PETSc's monitors and compilers print out of the result."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        PETSc.Viewer.STDOUT(PETSc.COMM_SELF).flush()
        os.dup2(saved, 1)
        os.close(saved)


def _info(as_json: bool) -> int:
    solvers = filter(PETSc.Sys.hasExternalPackage, ("mumps", "superlu_dist", "hypre"))
    facts = {
        **versions(),
        "ranks": MPI.COMM_WORLD.size,
        "solvers": " ".join(solvers),
        "compiler": " and ".join(f"{tool} not found" for tool in missing_tools()) or "found",
        **{f"MAEIG_MAX_{name}": int(min(limit(name), 1e18)) for name in LIMITS},
    }
    table = "\n".join(f"{key:<26} {value}" for key, value in facts.items())
    print(json.dumps(facts) if as_json else table)
    return 0
