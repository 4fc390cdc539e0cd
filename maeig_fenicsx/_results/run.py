"""One checked run: its method, and the results and folder that its solutions become."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._domains.domain import Domain
from .._methods.method import Method, Solution
from .._methods.settings import Settings
from .._methods.table import METHODS
from .._numerics.arrays import Floats
from .._problems.choice import Guarded
from .._problems.problem import Power, Problem
from .._runtime.errors import ConvergenceWarning, InputError
from .._runtime.monitor import Monitor, Snapshot
from .._runtime.parallel import Comm, fail_together
from .folder import Folder
from .function import Function
from .result import Branch, Result


@dataclass
class Run:
    """`save` writes a checkpoint, with an unfinished iteration if there is one."""

    comm: Comm
    domain: Domain
    problem: Problem
    name: str
    settings: Settings
    monitor: Monitor
    inputs: dict[str, Any]
    folder: Folder | None
    #: The methods that may take over from a failed one.
    reserves: list[str]
    save: Callable[[Snapshot | None], None] = lambda _: None

    @property
    def method_name(self) -> str:
        assert self.settings.method
        return self.settings.method

    def use(self, method: str) -> None:
        self.settings, self.inputs["method"] = replace(self.settings, method=method), method
        if self.folder:
            self.folder.identity["method"] = method

    def method(self) -> Method:
        build = METHODS[self.method_name].build
        return build(self.comm, self.domain, self.problem, self.settings, self.monitor)

    def stored_seeds(self, method: Method) -> list[Floats]:
        assert self.folder and self.folder.checkpoint and self.folder.table
        table, count = self.folder.table, self.folder.checkpoint["seeds"]
        return [
            method.unpack(lambda keys, i=i: np.split(table.rows(keys), count, axis=1)[i])  # type: ignore[misc]
            for i in range(count)
        ]

    def result(
        self, method: Method, solution: Solution, earlier: list[float] | None = None
    ) -> Result:
        u_min, place = solution.field.minimum()
        history = (*(earlier or ()), *solution.history)
        return Result(
            problem=self.name,
            method=self.method_name,
            dimension=self.domain.dimension,
            eigenvalue=solution.eigenvalue,
            error_estimate=solution.error_estimate,
            lower_bound=solution.bounds and solution.bounds[0],
            upper_bound=solution.bounds and solution.bounds[1],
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
            _function=Function.shared(solution.field, method.function(solution)),
            seconds=self.comm.bcast(self.monitor.totals()),
            _field=solution.field,
        )

    def finish(self, outcome: Result | Branch, *, resumable: bool) -> None:
        self.raise_problem_error()
        if self.folder:
            try:
                self.folder.save_result(outcome, self.inputs, resumable=resumable)
            except InputError as error:
                found = (
                    f" The run found λ = {outcome.eigenvalue!r}."
                    if isinstance(outcome, Result)
                    else ""
                )
                raise InputError(f"{error}{found}") from None
        if not outcome.converged:
            warnings.warn(f"Not converged: {outcome.message}", ConvergenceWarning, stacklevel=3)

    def raise_problem_error(self) -> None:
        if isinstance(self.problem, Guarded):
            with fail_together(self.comm):
                if self.problem.error:
                    raise self.problem.error
