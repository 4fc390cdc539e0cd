"""Nonlinear eigenvalue problems of the Monge–Ampère operator, on FEniCSx.

The public API is the names below and the modules `radial` and `splitting`. The rest is private.
"""

import importlib as _importlib
from types import ModuleType as _ModuleType

from ._runtime import environment as _environment  # noqa: F401  (must come first)

# isort: split
from ._api.branch import branch
from ._api.dirichlet import dirichlet
from ._api.solve import solve
from ._api.verify import verify
from ._domains.body import Body
from ._methods.scheme import Scheme
from ._problems.problem import Bratu, Power, Problem
from ._results.plot import plot
from ._results.result import Branch, Point, Result
from ._results.stored import load
from ._runtime.errors import ConvergenceWarning, InputError, Interrupted
from ._runtime.monitor import Progress
from ._runtime.versions import VERSION as __version__

__all__ = [
    "Body",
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
    "dirichlet",
    "load",
    "plot",
    "solve",
    "verify",
]


def __getattr__(name: str) -> _ModuleType:
    """The public modules are imported on first use, since they take a while."""
    if name in ("radial", "splitting"):
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
