"""The Dirichlet problem on one domain."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from .._domains.resolve import DomainLike
from .._methods.case import Case
from .._methods.scheme import Scheme, checked_scheme
from .._methods.settings import Settings
from .._problems.problem import Power
from .._results.result import DIRICHLET, Result
from .._runtime.errors import InputError
from .._runtime.log import LOGGER
from .._runtime.monitor import Monitor, Progress
from .._runtime.parallel import Comm
from .._runtime.threads import one_at_a_time
from .._runtime.together import fail_together
from .._weights.boundary import BoundaryData
from .._weights.dirichlet import DataLike, DirichletData, function_of
from .._weights.inside import Inside
from .._weights.source import Source
from .inputs import checked_domain, communicator
from .output import Output
from .solve import solved

DIRICHLET_METHODS = ("steady", "newton", "levels")
# What a `Scheme` says of time steps and of the normalisation, which this problem has not.
UNUSED = ("tau", "gamma", "sqp", "sqp_tol", "damping", "normalise")


@one_at_a_time
def dirichlet(
    domain: DomainLike,
    f: DataLike = 1,
    boundary: DataLike = 0,
    *,
    hull: bool = False,
    method: str | None = None,
    rtol: float | None = None,
    h: float | None = None,
    degree: int | None = None,
    max_steps: int | None = None,
    step_tol: float | None = None,
    scheme: Scheme | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
    comm: Comm | None = None,
) -> Result:
    """Find the convex u with det D²u = f in the domain, and u = φ on its boundary.

    Every rank must call this, and gets the same numbers and the same errors.

    Parameters
    ----------
    domain
        As in `solve`.
    f
        The right side, which is at least 0, and may be unbounded at the boundary. Give a number, or
        anything that `solve` takes as its ``weight``.
    boundary
        The data φ, given in the same way. They must be convex along each flat part of the boundary.
    method
        ``"steady"``, or for constant data ``"newton"``. That is the default for such data, unless
        you give `h`, `degree` or `scheme`, or f is unbounded.
    rtol
        The ``u_error`` wanted, relative to max u − min u. A run that misses it has not converged.
    h
        The mesh size. With `rtol`, it is that of the first mesh.
    degree
        That of the Lagrange elements, from 1 to 6. The default is 1, and a higher one is for a
        smooth u. With the method ``"newton"`` it is the last stage, as in `solve`.
    scheme
        The order, which is 2 by default, ε, c and any parts of your own, as a `Scheme`. The problem
        has no time step and no normalisation.
    hull, max_steps, step_tol, out, resume, overwrite, progress, comm
        As in `solve`.

    Returns
    -------
    Result
        u, with the estimate ``u_error`` of its largest error. Its ``eigenvalue`` is 1.

    Raises
    ------
    InputError
        For a bad domain, folder or argument. If f or φ is at fault, the message has the place.

    Warns
    -----
    ConvergenceWarning
        If the result has not converged.

    Examples
    --------
    The solution is exp(r²/2):

    >>> import maeig_fenicsx as maeig
    >>> f = "(1 + r^2) * exp(r^2)"
    >>> result = maeig.dirichlet("square", f, "exp(r^2/2)", degree=4, rtol=1e-6)
    >>> round(float(result.evaluate([0.6, 0.8])), 5), result.u_error < 2e-6
    (1.64872, True)
    """
    settings = _settings(
        method, scheme, rtol=rtol, h=h, degree=degree, max_steps=max_steps, step_tol=step_tol
    )
    output = Output(out=out, resume=resume, overwrite=overwrite)
    monitor = Monitor(communicator(comm, domain), progress)
    case = _checked_case(domain, hull, f, boundary, settings, monitor)
    return solved(case, None, output, monitor)


def _settings(method: str | None, scheme: Scheme | None, **numbers: Any) -> Settings:
    """The options of a mesh call for `steady`."""
    if not isinstance(method, str | None) or method not in (*DIRICHLET_METHODS, None):
        raise InputError(
            f"dirichlet's method is steady, or newton for constant data, not {method!r}."
        )
    given = checked_scheme(scheme)
    for name in UNUSED:
        if getattr(given, name) != getattr(Scheme(), name):
            raise InputError(
                f"dirichlet has no time step and no normalisation, so it takes no {name}."
            )
    has_mesh_options = any(each is not None for each in (scheme, numbers["h"], numbers["degree"]))
    if method is None and has_mesh_options:
        method = "steady"
    return Settings(method=method, scheme=scheme, **numbers)


@np.errstate(all="ignore")
def _checked_case(
    given: DomainLike, hull: bool, f: DataLike, phi: DataLike, settings: Settings, monitor: Monitor
) -> Case:
    domain, name = checked_domain(given, hull, monitor)
    with monitor.timing("mesh"), fail_together(monitor.comm):
        source = function_of(f, domain, "f", "The right side f")
    with monitor.timing("mesh"), fail_together(monitor.comm):
        boundary = function_of(phi, domain, "boundary", "The boundary function")
    with fail_together(monitor.comm):
        inside = Inside(domain)
        data = DirichletData(Source(source, domain, inside), BoundaryData(boundary, domain, inside))
    LOGGER.info("The problem is Dirichlet's on %s, of volume %.6g.", name, domain.volume)
    return Case(
        comm=monitor.comm,
        domain=domain,
        problem=Power(0),
        weight=None,
        settings=settings,
        domain_name=name,
        problem_name=DIRICHLET,
        data=data,
    )
