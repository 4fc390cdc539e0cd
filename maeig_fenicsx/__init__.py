"""Nonlinear eigenvalue problems of the Monge–Ampère operator, on FEniCSx.

The public API is the names below and the module `radial`. The rest is private.
"""

from ._runtime import environment as _environment  # noqa: F401  (must come first)

# isort: split
from ._api.bounds import verify
from ._api.branch import branch
from ._api.solve import solve
from ._methods.settings import Scheme
from ._problems.problem import Bratu, Power, Problem
from ._results.plot import plot
from ._results.result import Branch, Point, Result
from ._results.stored import load
from ._runtime.errors import ConvergenceWarning, InputError, Interrupted
from ._runtime.monitor import Progress
from ._runtime.versions import VERSION as __version__

__all__ = [
    "Branch",
    "Bratu",
    "ConvergenceWarning",
    "InputError",
    "Interrupted",
    "Point",
    "Power",
    "Problem",
    "Progress",
    "Result",
    "Scheme",
    "__version__",
    "branch",
    "load",
    "plot",
    "solve",
    "verify",
]
