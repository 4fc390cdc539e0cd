"""Nonlinear eigenvalue problems of the Monge–Ampère operator, on FEniCSx.

The public API is the names below and the module `radial`. The rest is private.
"""

from . import _environment  # noqa: F401  (must come first)
from ._branch import branch
from ._errors import ConvergenceWarning, InputError, Interrupted
from ._method import Progress
from ._output.plot import plot
from ._output.results import load
from ._problems import Bratu, Power, Problem
from ._result import Branch, Point, Result
from ._settings import Scheme
from ._solve import solve
from ._versions import VERSION as __version__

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
]
