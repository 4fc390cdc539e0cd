"""The methods, with what each takes and gives, and the solvers behind them."""

import importlib
from typing import Any, NamedTuple

# The options that each takes beside h, max_steps and step_tol.
METHODS = {
    "newton": ("rtol", "degree"),
    "monotone": ("rtol",),
    "steady": ("scheme",),
    "splitting": ("scheme",),
}
# These give the domain's λ, with an estimate. The others give a mesh's, with checkpoints.
ESTIMATING = ("newton", "monotone")


class Solver(NamedTuple):
    """A `Method` by its module and class, and the name that users know it by."""

    method: str
    module: str
    name: str

    @property
    def build(self) -> Any:
        """A run imports only the solvers that it uses."""
        return getattr(importlib.import_module(f".{self.module}", __package__), self.name)


ARCS = Solver("newton", "newton.levels.plane", "ArcElements")
HARMONICS = Solver("newton", "newton.levels.space", "HarmonicElements")
FLAGS = Solver("newton", "newton.flags.method", "FlagElements")
MONOTONE = Solver("monotone", "monotone.method", "Monotone")
