"""The table of solvers. A method that users name, such as `newton`, may have several."""

import importlib
from dataclasses import replace
from typing import NamedTuple

from .._runtime.monitor import Monitor
from .case import Case
from .method import Method
from .settings import ESTIMATING


class Solver(NamedTuple):
    """A `Method` by its module and class, and the names that users know it and its elements by."""

    method: str
    module: str
    class_name: str
    elements: str = ""

    def __str__(self) -> str:
        return f"{self.method} on {self.elements}" if self.elements else self.method

    def build(self, case: Case, monitor: Monitor) -> Method:
        """The method, set up for this case. A run imports only the solvers that it uses."""
        if case.settings.own_method:
            return case.settings.own_method(case, monitor)
        module = importlib.import_module(f".{self.module}", __package__)
        kind: type[Method] = getattr(module, self.class_name)
        settings = replace(case.settings, method=self.method)
        named = replace(case, settings=settings)
        if case.data and self.method in ESTIMATING:
            rescaled = importlib.import_module(".rescaled", __package__)
            return rescaled.Rescaled(named, monitor, kind(_eigenproblem(named), monitor))
        return kind(named, monitor)


def _eigenproblem(case: Case) -> Case:
    """The problem with q = 0 whose solution is a multiple of that with these constant data."""
    assert case.data
    # A tolerance for u says nothing of the one for λ, and the run does not end by the latter.
    settings = replace(case.settings, rtol=None)
    weight = case.data.source.as_weight()
    return replace(case, data=None, weight=weight, settings=settings, is_for_u=True)


ARCS = Solver("newton", "newton.levels.plane", "ArcElements", "level sets")
HARMONICS = Solver("newton", "newton.levels.solid", "HarmonicElements", "level sets")
FLAGS = Solver("newton", "newton.flags.method", "FlagElements", "flags")
MONOTONE = Solver("monotone", "monotone.method", "Monotone")


def own_solver(kind: type) -> Solver:
    """That of a method which is not in the table, since it was passed as a class."""
    return Solver(kind.__name__.lower(), kind.__module__, kind.__name__)


def papers_solver(method: str, *, is_extrapolated: bool) -> Solver:
    """`splitting` or `steady`, on one mesh or on ever finer ones."""
    if is_extrapolated:
        return Solver(method, "splitting.extrapolation", "Extrapolated")
    return Solver(method, "splitting.method", "Splitting")


def dirichlet_solver(*, is_to_tolerance: bool) -> Solver:
    """`steady` with boundary data, on one mesh and two coarser ones, or on ever finer ones."""
    return Solver(
        "steady", "splitting.dirichlet", "ToTolerance" if is_to_tolerance else "ToOneMesh"
    )
