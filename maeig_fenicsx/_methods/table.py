"""The methods, with what each takes and gives, and the solvers behind them."""

import importlib
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Entry:
    #: The options that it takes beside h, max_steps and step_tol.
    options: tuple[str, ...]
    #: Whether λ is the domain's, with an estimate. If not, a single solve has checkpoints.
    estimates: bool


METHODS = {
    "newton": Entry(("rtol", "degree"), estimates=True),
    "monotone": Entry(("rtol",), estimates=True),
    "steady": Entry(("scheme",), estimates=False),
    "splitting": Entry(("scheme",), estimates=False),
}


@dataclass(frozen=True)
class Solver:
    """A `Method` by its folder and class, and the name that users know it by."""

    method: str
    folder: str
    name: str

    @property
    def build(self) -> Any:
        """A run imports only the solvers that it uses."""
        return getattr(importlib.import_module(f".{self.folder}.method", __package__), self.name)


LEVELS = Solver("newton", "newton.levels", "LevelElements")
FLAGS = Solver("newton", "newton.flags", "FlagElements")
MONOTONE = Solver("monotone", "monotone", "Monotone")
