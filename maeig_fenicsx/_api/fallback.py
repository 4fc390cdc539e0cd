"""Trying one solver after another, and keeping the best answer."""

from dataclasses import dataclass, replace

from .._methods.case import Case
from .._methods.driver import Driver
from .._methods.method import Method
from .._methods.solvers import Solver
from .._methods.states import Record, Solution
from .._results.folder import Folder
from .._results.handover import Handover
from .._results.result import Attempt, Result
from .._runtime.log import LOGGER
from .._runtime.monitor import Monitor
from .choice import could_improve
from .start import seed_of


@dataclass(frozen=True)
class Answer:
    """A solution, with the solver that found it and that solver's method as it was left."""

    solver: Solver
    method: Method
    solution: Solution


def best_answer(
    case: Case, solvers: list[Solver], start: Result | None, folder: Folder | None, monitor: Monitor
) -> tuple[Answer, list[Attempt]]:
    """The first solver's answer, or a later one's that is better, and the record of the others."""
    handover = Handover(case, monitor)

    def answer_by(solver: Solver) -> Answer:
        LOGGER.info("Solving by %s.", solver)
        return _answer(solver, handover.build(solver), start, folder, monitor)

    def answer_after_best(solver: Solver) -> Answer:
        LOGGER.info("%s fell short: %s.", best.solver, _shortfall(best.solution))
        return answer_by(solver)

    best = answer_by(solvers[0])
    for solver in solvers[1:]:
        if not could_improve(solver, best.solution, case):
            continue
        if other := handover.to_first_of([solver], answer_after_best):
            if other.solution.error < best.solution.error:
                best, other = other, best
            handover.set_aside(other.solver, _shortfall(other.solution))
    return best, handover.attempts


def _shortfall(solution: Solution) -> str:
    return solution.failure or f"its estimated relative error was {solution.error:.1e}"


def _answer(
    solver: Solver, method: Method, start: Result | None, folder: Folder | None, monitor: Monitor
) -> Answer:
    """Solve from the folder's checkpoint if it has one, or else from `start`."""
    earlier: list[float] = []
    if folder and folder.checkpoint:
        earlier = folder.checkpoint["state"]["history"]
        seed = folder.stored_seeds(method)[0]
    else:
        seed = seed_of(start, method)

    checkpoint = _SolveCheckpoint(folder, method, earlier) if folder else None
    solution = Driver(method, monitor, checkpoint).solve(method.problem.level, seed)
    return Answer(solver, method, replace(solution, history=earlier + solution.history))


def save_unfinished(folder: Folder, answer: Answer) -> bool:
    """Write a checkpoint if a later run could go on from this answer, and say whether it could."""
    solution = answer.solution
    has_stepped = solution.iterate.dofs > 0
    if not (answer.method.is_resumable and solution.failure and has_stepped):
        return False
    folder.save_checkpoint(answer.method, {"history": solution.history}, [solution.iterate.seed])
    return True


@dataclass(frozen=True)
class _SolveCheckpoint:
    """`earlier` is the history of the runs that this one goes on from."""

    folder: Folder
    method: Method
    earlier: list[float]

    def save(self, unfinished: Record | None) -> None:
        if unfinished:
            state = {"history": self.earlier + unfinished.history}
            self.folder.save_checkpoint(self.method, state, [unfinished.latest.seed])
