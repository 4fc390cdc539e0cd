"""One checked run: its method, and the results and folder that its solutions become."""

import warnings
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._domains import Domain, Polytope
from .._methods.gradient import shape_gradient
from .._methods.method import Method, Proof, Solution
from .._methods.settings import Settings, Solver
from .._numerics.arrays import Floats, Ints
from .._problems.choice import Guarded
from .._problems.problem import Power, Problem
from .._runtime.errors import ConvergenceWarning, InputError
from .._runtime.monitor import Monitor
from .._runtime.parallel import Comm, raise_together
from .folder import Folder
from .function import Function
from .result import Branch, Result


@dataclass
class Run:
    comm: Comm
    domain: Domain
    problem: Problem
    name: str
    settings: Settings
    monitor: Monitor
    #: What a folder records beside the settings.
    inputs: dict[str, Any]
    folder: Folder | None
    #: In the order in which they are tried.
    solvers: list[Solver]

    def __post_init__(self) -> None:
        self.use(self.solvers[0])

    def use(self, solver: Solver) -> None:
        """Give this solver's name to what is saved from now on."""
        self.solver = solver
        if self.folder:
            self.folder.identity["method"] = solver.method

    def build(self, solver: Solver) -> Method:
        settings = replace(self.settings, method=solver.method)
        return solver.build(self.comm, self.domain, self.problem, settings, self.monitor)

    def stored_seeds(self, method: Method) -> list[Floats | None]:
        assert self.folder and self.folder.checkpoint
        table, count = self.folder.table, self.folder.checkpoint["seeds"]

        def rows(index: int, keys: Ints) -> Floats:
            return np.split(table.rows(keys), count, axis=1)[index]

        return [method.unpack(partial(rows, index), table.size) for index in range(count)]

    def result(self, solution: Solution, earlier: list[float] | None = None) -> Result:
        u_min, place = solution.minimum()
        history = (*(earlier or ()), *solution.history)
        corners = gradient = None
        if self.settings.gradient:
            assert isinstance(self.domain, Polytope) and isinstance(self.problem, Power)
            corners, gradient = shape_gradient(self.comm, self.domain, self.problem, solution)
        return Result(
            problem=self.name,
            method=self.solver.method,
            dimension=self.domain.dimension,
            eigenvalue=solution.eigenvalue,
            error_estimate=solution.error_estimate,
            lower_bound=solution.proof.lower if solution.proof else None,
            upper_bound=solution.proof.upper if solution.proof else None,
            corners=corners,
            gradient=gradient,
            u_min=u_min,
            u_min_at=place,
            level=None if isinstance(self.problem, Power) else float(solution.level),
            volume=float(self.domain.volume),
            converged=solution.failure is None,
            message=solution.failure,
            iterations=len(history),
            dofs=solution.dofs,
            ranks=self.comm.size,
            parameters=solution.parameters,
            history=history,
            _function=Function.shared(self.comm, solution.u, solution.function),
            seconds=self.comm.bcast(self.monitor.totals()),
        )

    def finish(self, outcome: Result | Branch, proof: Proof | None, *, resumable: bool) -> None:
        self.raise_problem_error()
        if self.folder:
            inputs = self.inputs | asdict(self.settings)
            try:
                self.folder.save_result(outcome, proof, inputs, resumable=resumable)
            except InputError as error:
                if isinstance(outcome, Branch):
                    raise
                raise InputError(f"{error} The run found λ = {outcome.eigenvalue!r}.") from None
        if not outcome.converged:
            warnings.warn(f"Not converged: {outcome.message}", ConvergenceWarning, stacklevel=3)

    def raise_problem_error(self) -> None:
        if isinstance(self.problem, Guarded):
            raise_together(self.comm, self.problem.error)
