"""Running a command, and turning its outcome into output and an exit status."""

import atexit
import contextlib
import io
import json
import logging
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from .._api.branch import branch
from .._api.dirichlet import dirichlet
from .._api.solve import solve
from .._api.verify import asked_gap, checked
from .._checker import describe, domain_forms
from .._methods.scheme import Scheme
from .._results.digits import proved
from .._results.plot import plot
from .._results.result import Branch, Result
from .._runtime.errors import ConvergenceWarning, InputError, InputNote, Interrupted
from .._runtime.limits import LIMITS, limit
from .._runtime.log import LOGGER
from .._runtime.printing import SPELLED_OUT
from .._runtime.together import on_root
from .._runtime.versions import missing_tools, versions
from .arguments import parser, with_formulas_joined
from .progress import display

# The exit statuses.
BAD_INPUT = 2
NOT_CONVERGED = 3
RUNS: dict[str, Callable[..., Result | Branch]] = {
    "solve": solve,
    "branch": branch,
    "dirichlet": dirichlet,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command `maeig`, and give its exit status. Only rank 0 prints."""
    comm = MPI.COMM_WORLD
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Whole lines, since Open MPI can pass a part of one on to the other stream.
            stream.reconfigure(errors=SPELLED_OUT, line_buffering=True, write_through=False)
    # An interrupt ends every rank at once, and with no traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with contextlib.ExitStack() as stack:
        if comm.rank:
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            try:
                words = with_formulas_joined(sys.argv[1:] if argv is None else argv)
                status = _run(vars(parser().parse_args(words)))
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            # The reader has gone, as `head` does. What is left in the buffer must go nowhere.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            sys.stdout.flush()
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
        return _verify(options["path"], options["json"])
    if command == "plot":
        print(*plot(options["folder"], format=options["format"]), sep="\n")
        return 0
    return _compute(RUNS[command], options)


def _compute(run: Callable[..., Result | Branch], options: dict[str, Any]) -> int:
    """Take out the options that belong to the command line, and pass the others on."""
    as_json = options.pop("json")
    is_quiet = options.pop("quiet") or MPI.COMM_WORLD.rank > 0
    is_verbose = options.pop("verbose")
    of_scheme = {item.name: options.pop(item.name, None) for item in fields(Scheme)}
    given = {name: value for name, value in of_scheme.items() if value is not None}
    scheme = Scheme(**given) if given else None
    try:
        with display() as show, _libraries_to_stderr(), _notes_to_stderr(is_verbose):
            outcome = run(**options, scheme=scheme, progress=None if is_quiet else show)
    except Interrupted as stop:
        print(f"maeig: {stop}", file=sys.stderr)
        if as_json:
            print(json.dumps({"converged": False, "interrupted": True, "message": str(stop)}))
        return NOT_CONVERGED
    print(json.dumps(outcome.to_dict()) if as_json else outcome)
    if not outcome.converged:
        print(f"maeig: did not converge: {outcome.message}.", file=sys.stderr)
    return 0 if outcome.converged else NOT_CONVERGED


class _LogToStderr(logging.Handler):
    """It looks up the stream for each line, since a progress bar replaces that while it lasts."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"maeig: {record.getMessage()}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def _notes_to_stderr(is_verbose: bool) -> Iterator[None]:
    """Print notes on the input as plain lines, and the log too if that is asked for."""
    with warnings.catch_warnings(), contextlib.ExitStack() as restore:
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("always", InputNote)
        warnings.showwarning = lambda text, *_, **__: print(f"maeig: {text}", file=sys.stderr)
        if is_verbose:
            handler = _LogToStderr()
            restore.callback(LOGGER.removeHandler, handler)
            restore.callback(LOGGER.setLevel, LOGGER.level)
            LOGGER.addHandler(handler)
            LOGGER.setLevel(logging.INFO)
        yield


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


def _verify(path: str, as_json: bool) -> int:
    proof = on_root(MPI.COMM_WORLD, lambda: checked(path))
    certificate = proof.certificate
    if as_json:
        subject = {
            "domain": {name: certificate[name].tolist() for name in domain_forms(certificate)},
            "q": float(certificate["q"]),
        }
        print(json.dumps({"lower_bound": proof.lower, "upper_bound": proof.upper, **subject}))
    else:
        gap = on_root(MPI.COMM_WORLD, lambda: asked_gap(path))
        print(describe(certificate), proved(proof.lower, proof.upper, gap), sep="\n")
    return 0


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
