"""Stepping along a branch, with a checkpoint at every point."""

from dataclasses import replace
from typing import NamedTuple

from .._methods.case import Case
from .._methods.driver import Driver
from .._methods.forecast import LONG_WAIT, duration
from .._methods.method import Method
from .._methods.scheme import replaced_parts
from .._methods.solvers import Solver
from .._methods.states import Solution
from .._results.assemble import result_of
from .._results.folder import Folder
from .._results.handover import Handover
from .._results.result import Branch, Point, Result
from .._runtime.errors import InputNote
from .._runtime.log import LOGGER, warn
from .._runtime.monitor import Monitor, Progress
from .._runtime.parallel import largest
from .fold import falls, first_guess, locate, narrowed, rise_below, rises, solve_for
from .follower import BranchLost, Follower, NoAnswer
from .goal import Goal
from .trail import BranchCheckpoint, Trail, stored_trail

# A branch with no last level is given up after so many points, or at this multiple of ∫ f dx.
MOST_OPEN_ENDED_POINTS = 1000
HIGHEST_OPEN_ENDED_LEVEL = 1e9
# At the last point, the slope of λ is taken from this share of its level.
JUST_BELOW = 0.999


class _SolvedPoint(NamedTuple):
    solver: Solver
    solution: Solution


class Tracer:
    """One branch. Where a solver loses it, the next goes on from the points so far."""

    def __init__(
        self, case: Case, solvers: list[Solver], goal: Goal, folder: Folder | None, monitor: Monitor
    ) -> None:
        self._case = case
        self._goal = goal
        self._folder = folder
        self._monitor = monitor
        self._untried = iter(solvers[1:])
        self._handover = Handover(case, monitor)
        #: The solution at the branch's end so far.
        self._latest: _SolvedPoint | None = None
        self._has_searched_lower_levels = False
        self._has_forecast = False

        method = self._handover.build(solvers[0])
        self._trail = Trail(goal.stop_at_fold)
        if folder and folder.checkpoint:
            self._trail = stored_trail(folder, method, stops_at_fold=goal.stop_at_fold)
        self._use(solvers[0], method)

    def trace(self) -> Branch:
        """The branch as far as the goal, or as far as any solver can follow it."""
        solutions = None
        try:
            solutions = self._with_each_solver()
            failure = self._missed_tolerance(solutions)
        except (BranchLost, NoAnswer) as error:
            failure = str(error)
        self._save()

        remark = None
        if solutions and len(solutions) == 1:
            remark = "That λ is the fold's within its error, so two solutions cannot be told apart."
        last = self._result(*self._latest) if self._latest else None
        case = self._case
        return Branch(
            problem=case.problem_name,
            weight=case.weight.name if case.weight else None,
            method=self._solver.method,
            replaced_parts=replaced_parts(case.settings.scheme),
            dimension=case.domain.dimension,
            points=tuple(self._trail.reported_points()),
            fold=self._trail.fold,
            solutions=solutions,
            volume=float(case.domain.volume),
            converged=failure is None,
            message=failure or remark,
            attempts=tuple(self._handover.attempts),
            ranks=case.comm.size,
            seconds=self._monitor.seconds(),
            last=last,
        )

    def _with_each_solver(self) -> tuple[Result, ...] | None:
        while True:
            try:
                return self._reach_goal()
            except BranchLost as loss:
                successor = self._handover.to_first_of(self._untried, self._with_method)
                if successor is None:
                    raise
                self._handover.set_aside(self._solver, loss)
                # One method's seeds mean nothing to another.
                self._trail = replace(self._trail, seeds={}, unfinished={})
                self._use(*successor)

    def _with_method(self, solver: Solver) -> tuple[Solver, Method]:
        return solver, self._handover.build(solver)

    def _use(self, solver: Solver, method: Method) -> None:
        LOGGER.info("Following the branch by %s.", solver)
        self._solver = solver
        self._follower = Follower(self._driver_of(method), self._trail, self._new_driver)

    def _driver_of(self, method: Method) -> Driver:
        checkpoint = BranchCheckpoint(self._folder, method, self._trail) if self._folder else None
        return Driver(method, self._monitor, checkpoint)

    def _new_driver(self) -> Driver:
        return self._driver_of(self._handover.build(self._solver))

    def _reach_goal(self) -> tuple[Result, ...] | None:
        """The solutions for the goal's eigenvalue, if it has one."""
        goal = self._goal
        trail = self._trail
        self._follow()
        solutions = None if goal.eigenvalue is None else self._solutions(goal.eigenvalue)
        if points := trail.reported_points():
            end = trail.fold if goal.stop_at_fold and trail.fold else points[-1]
            self._end_at(end.level)
        return solutions

    def _end_at(self, level: float) -> Solution:
        """The present solver's solution at this level, which becomes the branch's last."""
        latest = self._latest
        if not (latest and latest.solver == self._solver and latest.solution.level == level):
            latest = _SolvedPoint(self._solver, self._follower.at(level))
        self._latest = latest
        return latest.solution

    def _follow(self) -> None:
        """Add points until the goal is reached, and locate the fold once λ has fallen."""
        goal = self._goal
        trail = self._trail
        points = trail.points
        while True:
            if not trail.fold and len(points) > 1 and falls(points[-2], points[-1]):
                self._seek_fold()
            if trail.fold and (goal.stop_at_fold or goal.to is None):
                return
            if goal.to is None:
                self._require_within_search_limits()
            elif points and points[-1].level >= goal.to:
                break
            self._add_point()
        if not trail.fold and self._falls_at_the_end():
            self._seek_fold()

    def _require_within_search_limits(self) -> None:
        """A branch with no last level must give up at some point, since it may have no fold."""
        points = self._trail.points
        highest = HIGHEST_OPEN_ENDED_LEVEL * self._case.weighted_volume
        if points and (len(points) >= MOST_OPEN_ENDED_POINTS or points[-1].level > highest):
            raise NoAnswer(f"there is no fold up to C = {points[-1].level:g}")

    def _add_point(self) -> None:
        points = self._trail.points
        level = self._goal.next_level(points, self._case.weighted_volume)
        began = self._monitor.solving_seconds()
        solution = self._end_at(level)
        points.append(_point(solution))
        self._save()
        self._forecast(self._monitor.solving_seconds() - began)
        fraction = level / self._goal.to if self._goal.to else None
        self._monitor.report(Progress("branch", len(points), solution.eigenvalue, fraction))
        self._follower.driver.pause()

    def _forecast(self, seconds: float) -> None:
        """Say once, after a point that took so long, if the rest will take minutes."""
        if self._has_forecast:
            return
        seconds = float(largest(self._case.comm, seconds))
        count = self._goal.points_left(self._trail.points)
        if count * seconds >= LONG_WAIT:
            self._has_forecast = True
            warn(
                f"At {seconds:.2g} s for each of about {count} more solves, the branch will take "
                f"{duration(count * seconds)}.",
                InputNote,
            )

    def _falls_at_the_end(self) -> bool:
        """λ can turn within the last step, and still end above where that began."""
        last = self._trail.points[-1]
        before = self._follower.beside(self._end_at(last.level), JUST_BELOW * last.level)
        return before.eigenvalue > last.eigenvalue

    def _seek_fold(self) -> None:
        """λ falls at the last point. Locate the fold before that, if λ ever rose."""
        trail = self._trail
        seeds = dict(trail.seeds)
        if bracket := self._bracket_fold():
            self._locate(first_guess(narrowed(self._point_at, bracket)))
        if not (trail.fold and self._goal.stop_at_fold):
            # The branch goes on from its last point, and not from the fold.
            trail.seeds = seeds
        self._save()

    def _bracket_fold(self) -> list[Point]:
        """Points among which λ rises and then falls, or none if it never rises."""
        points = self._trail.points
        rising = [i for i in range(len(points) - 1) if rises(points[i], points[i + 1])]
        if rising:
            return points[rising[-1] :]
        if self._has_searched_lower_levels:
            return []
        # The first step may have passed the fold, or λ may fall from the start.
        self._has_searched_lower_levels = True
        below = rise_below(self._point_at, points[0], self._case.weighted_volume)
        return [*below, *points] if below else []

    def _point_at(self, level: float) -> Point:
        return _point(self._follower.at(level))

    def _locate(self, guess: float) -> None:
        LOGGER.info("Locating the fold near C = %.6g.", guess)
        solution, level_error = locate(self._follower, guess)
        error = solution.error_estimate
        if level_error is not None and error is not None:
            # λ is flat at the fold, so the level's error enters only to second order.
            error += solution.eigenvalue * (level_error / solution.level) ** 2
        fold = _point(solution)
        self._trail.fold = replace(fold, error_estimate=error, level_error_estimate=level_error)
        if self._goal.stop_at_fold:
            self._latest = _SolvedPoint(self._solver, solution)

    def _solutions(self, eigenvalue: float) -> tuple[Result, ...]:
        """Two below the fold's λ, none above it, and one within its error."""
        fold = self._trail.fold
        if fold is None:
            raise NoAnswer(
                "both solutions lie round the fold, which is beyond `to`; leave that out"
            )
        error = fold.error_estimate or 1e-9 * fold.eigenvalue
        if eigenvalue > fold.eigenvalue + error:
            found = []
        elif eigenvalue >= fold.eigenvalue - error:
            found = [self._follower.at(fold.level)]
        else:
            found = [solve_for(self._follower, eigenvalue, fold, factor) for factor in (0.5, 2.0)]
        return tuple(self._result(self._solver, each) for each in found)

    def _missed_tolerance(self, solutions: tuple[Result, ...] | None) -> str | None:
        found = [*self._trail.reported_points(), self._trail.fold, *(solutions or ())]
        missed = [each.level for each in found if each and not each.converged]
        if not missed:
            return None
        return f"the tolerance was missed at {len(missed)} of the points, from C = {missed[0]:g}"

    def _result(self, solver: Solver, solution: Solution) -> Result:
        return result_of(self._case, solver, solution, self._handover.attempts, self._monitor)

    def _save(self) -> None:
        if checkpoint := self._follower.driver.checkpoint:
            checkpoint.save(None)


def _point(solution: Solution) -> Point:
    u_min, _ = solution.iterate.u.minimum()
    return Point(
        level=float(solution.level),
        eigenvalue=solution.eigenvalue,
        u_min=u_min,
        error_estimate=solution.error_estimate,
        converged=solution.failure is None,
    )
