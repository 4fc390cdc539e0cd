"""One problem on one domain."""

import os
from collections.abc import Callable
from dataclasses import replace
from math import inf
from pathlib import Path

from .._domains.resolve import DomainLike
from .._methods.case import Case
from .._methods.scheme import Scheme
from .._methods.settings import EXTRAS, Settings
from .._methods.states import Proof
from .._problems.choice import ProblemChoice
from .._problems.problem import Problem
from .._results.assemble import result_of
from .._results.result import Result
from .._results.storage import Document
from .._results.stored import had_certificate, restore
from .._runtime.monitor import Monitor, Progress
from .._runtime.parallel import Comm
from .._runtime.threads import one_at_a_time
from .._weights.function import WeightLike
from .bounds import bounded, require_provable, stored_proof
from .choice import choose
from .fallback import best_answer, save_unfinished
from .inputs import checked_case, communicator, computing
from .output import (
    Output,
    opened,
    raise_users_errors,
    resumed_first,
    save_result,
    warn_if_gradient_is_rough,
    warn_unless_converged,
)
from .start import require_start


@one_at_a_time
def solve(
    domain: DomainLike,
    problem: str | Problem = "eigen",
    *,
    power: float | None = None,
    level: float | None = None,
    weight: WeightLike | None = None,
    hull: bool = False,
    method: str | None = None,
    rtol: float | None = None,
    h: float | None = None,
    degree: int | None = None,
    max_steps: int | None = None,
    step_tol: float | None = None,
    scheme: Scheme | None = None,
    bounds: bool = False,
    gap: float | None = None,
    gradient: bool = False,
    start: Result | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_seconds: float = 60.0,
    progress: Callable[[Progress], None] | None = None,
    comm: Comm | None = None,
) -> Result:
    """Find the convex u, zero on the boundary, and λ with det D²u = λ f(x) g(u).

    Every rank must call this, and gets the same numbers and the same errors.

    Parameters
    ----------
    domain
        A convex domain in 2D or 3D. It may be a name such as ``"disk"`` or ``"ellipse:2,1"``, an
        array of corners, the path of a mesh file or of a list of corners, or a DOLFINx mesh.
    problem
        ``"eigen"`` for g = ``|u|^d`` in d dimensions, ``"linear"`` for ``|u|``, ``"power"`` for
        ``|u|^q``, ``"bratu"`` for ``exp(-u)``, or a `Problem` of your own.
    power
        The q of the problem ``"power"``, from 0 to d.
    level
        The value C in the constraint ∫ f G(u) = C, where G is the integral of g from u to 0.
        ``"bratu"`` needs it. It overrides the level of a `Problem`.
    weight
        The weight f ≥ 0, which is 1 by default. Give a formula such as ``"1 + x^2 + y^2"``, or a
        function of an array whose rows are the coordinates ``x[0]``, ``x[1]`` and ``x[2]``. It may
        also be a DOLFINx function or constant, or a UFL expression, whose mesh covers the domain.
    hull
        Whether to solve on the convex hull of the points given. Otherwise a domain that is not
        convex is refused.
    method
        ``"newton"``, ``"monotone"``, or the paper's scheme as ``"splitting"`` or ``"steady"``. By
        default the domain and the problem choose between the first two, and if one falls short
        the other is tried. ``"levels"`` and ``"flags"`` each name one of the two discretisations
        of ``"newton"``, and nothing else is then tried.
    rtol
        The relative error wanted in λ. A run that misses it has not converged. With it, the
        paper's scheme solves at order 2 on finer and finer meshes.
    h
        The mesh size. For the paper's scheme with `rtol`, it is that of the first mesh.
    degree
        For the paper's scheme, that of the Lagrange elements and of the curved cells, from 1 to 6.
        It is 1 by default, and a higher one implies order 2. For ``"newton"`` it is the last stage,
        from 2 to 12, and by default the error estimate decides.
    max_steps
        Give up after so many steps in all.
    step_tol
        End the iteration on each mesh when a relative measure of its step is below this. That is
        the change of u for the paper's scheme, that of λ and the energy for ``"newton"``, and the
        residual for ``"monotone"``.
    scheme
        The order, the parameters and any parts of your own of the paper's scheme, as a `Scheme`.
    bounds
        Whether to prove a lower and an upper bound on λ too. The problem must be a power. In
        the plane, for q = 0, 1 and 2, the default gap is 1e-5, unless the domain is a curved mesh.
    gap
        Prove bounds with ``upper / lower - 1`` at most this.
    gradient
        Whether to find the derivative of λ by each corner of a polygon or polyhedron too. The
        problem must be a power.
    start
        An earlier `Result` to start from. On its own mesh, the paper's scheme goes on from its u
        and p.
    out
        A folder in which to store the result and any checkpoints.
    resume
        Whether to go on from what that folder holds.
    overwrite
        Whether to replace what that folder holds. Without this or `resume`, a folder that holds
        results is refused.
    checkpoint_seconds
        The time between the checkpoints of the paper's scheme on one mesh.
    progress
        A function that is called with a `Progress` after each step.
    comm
        The MPI communicator, by default ``MPI.COMM_WORLD``. A DOLFINx mesh brings its own.

    Returns
    -------
    Result
        λ with its error estimate, and u. A run that fails gives its best value, with
        ``converged`` false.

    Raises
    ------
    InputError
        For a bad domain, file, folder or argument.
    Interrupted
        If SIGINT or SIGTERM stops a run that has a folder.

    Warns
    -----
    ConvergenceWarning
        If the result has not converged.
    UserWarning
        If the gradient is rough, or if a tolerance or gap will take minutes or is out of reach.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> result = maeig.solve("disk", rtol=1e-8)
    >>> round(result.eigenvalue, 6), result.error_estimate < 1e-7
    (7.490039, True)
    >>> round(maeig.solve([[0, 0], [1, 0], [1, 1], [0, 1]], "bratu", level=3).eigenvalue, 2)
    26.27
    """
    settings = Settings(
        method=method,
        rtol=rtol,
        h=h,
        degree=degree,
        max_steps=max_steps,
        step_tol=step_tol,
        scheme=scheme,
        bounds=bounds,
        gap=gap,
        gradient=gradient,
    )
    output = Output(out=out, resume=resume, overwrite=overwrite)
    choice = ProblemChoice(problem, power, level)
    monitor = Monitor(communicator(comm, domain), progress, checkpoint_seconds)
    case = checked_case(domain, hull, choice, weight, settings, monitor)
    require_start(start, case)
    return solved(case, start, output, monitor)


def solved(case: Case, start: Result | None, output: Output, monitor: Monitor) -> Result:
    """The result of a case, from its folder if that has it, or else by the best solver."""
    if case.settings.bounds:
        require_provable(case)
    solvers = choose(case)
    with computing(case), opened(output, case, solvers[0], _command(case), monitor) as folder:
        solvers = resumed_first(solvers, folder)
        proof = None
        if folder and folder.finished:
            proof = stored_proof(case, folder.finished, folder.path)
            if _is_enough(folder.finished, case.settings, proof):
                return _as_stored(case, folder.path, folder.finished, proof)
            case = _with_stored_extras(case, folder.finished)

        answer, attempts = best_answer(case, solvers, start, folder, monitor)
        resumable = folder is not None and save_unfinished(folder, answer)
        solution = answer.solution
        if case.settings.bounds:
            solution, proof = bounded(case, answer, proof, monitor)

        result = result_of(case, answer.solver, solution, attempts, monitor, proof)
        raise_users_errors(case, monitor)
        if folder:
            save_result(folder, case, result, proof, resumable=resumable)
    warn_unless_converged(result)
    warn_if_gradient_is_rough(result)
    return result


def _command(case: Case) -> Document:
    """What a resumed solve must share with the stored one, beside the case."""
    is_power = case.problem._exponent() is not None
    command = "dirichlet" if case.data else "solve"
    return {"command": command, "level": None if is_power else case.problem.level}


def _is_enough(stored: Document, settings: Settings, proof: Proof | None) -> bool:
    """Whether a finished result has all that is asked for now, and still the proof that it had."""
    if settings.bounds and not (proof and proof.gap <= (settings.gap or inf)):
        return False
    if had_certificate(stored) and not proof:
        return False
    if settings.gradient and not stored.get("gradient"):
        return False
    return bool(stored["converged"])


def _as_stored(case: Case, path: Path, stored: Document, proof: Proof | None) -> Result:
    """A finished result. A folder knows a flat domain by its two coordinates, in any plane."""
    result = restore(case.comm, path, stored, proof)
    warn_if_gradient_is_rough(result)
    return replace(result, _embedding=case.domain.embedding, _gap=case.settings.gap or result._gap)


def _with_stored_extras(case: Case, stored: Document) -> Case:
    """What a stored result had is found again, so that asking for more loses nothing."""
    extras = {key: getattr(case.settings, key) or stored["inputs"].get(key) for key in EXTRAS}
    return replace(case, settings=replace(case.settings, **extras))
