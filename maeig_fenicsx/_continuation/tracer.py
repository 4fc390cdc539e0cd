"""Stepping along a branch, with a checkpoint at every point."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._methods.method import Solution
from .._results.result import Branch, Point, Result, as_json
from .._results.run import Run
from .._runtime.monitor import Progress, Snapshot
from .fold import first_guess, locate, solve_for
from .follower import BranchLost, Follower, NoAnswer

# An adaptive step aims to leave the secant by this share of the largest λ.
BEND = 0.01
MOST_OPEN_ENDED_POINTS = 1000


@dataclass(frozen=True, kw_only=True)
class Goal:
    to: float | None
    step: float | None
    stop_at_fold: bool
    eigenvalue: float | None


class Tracer:
    def __init__(self, run: Run, goal: Goal) -> None:
        self._run, self._goal = run, goal
        self._points: list[Point] = []
        self._fold: Point | None = None
        self._latest: Solution | None = None
        self._follower = Follower(run.build(run.solver))
        if run.folder and run.folder.checkpoint:
            stored, seeds = run.folder.checkpoint["state"], run.stored_seeds(self._follower.method)
            self._points = [Point(**item) for item in stored["points"]]
            self._fold = stored["fold"] and Point(**stored["fold"])
            known = zip(stored["levels"], seeds, strict=False)
            self._follower.seeds = {level: seed for level, seed in known if seed is not None}
            if stored["unfinished"]:
                self._follower.resumed = stored["unfinished"], seeds[-1]
        run.monitor.save = self._save

    def trace(self) -> Branch:
        failure, remark, solutions = None, None, None
        try:
            solutions, remark = self._with_each_solver()
        except (BranchLost, NoAnswer) as error:
            failure = str(error)
        self._save(None)
        last = self._run.result(self._latest) if self._latest else None
        points = self._reported()
        found = [*points, self._fold, *(solutions or ())]
        missed = [each.level for each in found if each and not each.converged]
        if missed and not failure:
            where = f"{len(missed)} of the points, from C = {missed[0]:g}"
            failure = f"the tolerance was missed at {where}"
        return Branch(
            problem=self._run.name,
            method=self._run.solver.method,
            dimension=self._run.domain.dimension,
            points=tuple(points),
            fold=self._fold,
            solutions=solutions,
            volume=float(self._run.domain.volume),
            converged=failure is None,
            message=failure or remark,
            ranks=self._run.comm.size,
            seconds=self._run.comm.bcast(self._run.monitor.totals()),
            last=last,
        )

    def _with_each_solver(self) -> tuple[tuple[Result, ...] | None, str | None]:
        """Where one loses the branch, the next goes on from the points so far."""
        run = self._run
        for solver in run.solvers[1:]:
            with suppress(BranchLost):
                return self._reach_goal()
            run.raise_problem_error()
            run.use(solver)
            self._follower = Follower(run.build(solver))
        return self._reach_goal()

    def _reach_goal(self) -> tuple[tuple[Result, ...] | None, str | None]:
        """The solutions for the goal's eigenvalue, if it has one, and a remark on them."""
        goal = self._goal
        self._follow()
        found = (None, None) if goal.eigenvalue is None else self._solutions(goal.eigenvalue)
        if ends := self._reported():
            end = self._fold if goal.stop_at_fold and self._fold else ends[-1]
            if not (self._latest and self._latest.level == end.level):
                self._latest = self._follower.at(end.level)
        return found

    def _reported(self) -> list[Point]:
        end = self._fold.level if self._fold and self._goal.stop_at_fold else math.inf
        return [point for point in self._points if point.level <= end]

    def _follow(self) -> None:
        goal, points, monitor = self._goal, self._points, self._run.monitor
        while True:
            if not self._fold and len(points) > 1 and self._falls(points[-2], points[-1]):
                self._locate(first_guess(points))
            if self._fold and (goal.stop_at_fold or goal.to is None):
                return
            if goal.to is not None and points and points[-1].level >= goal.to:
                break
            is_far = points and points[-1].level > 1e9 * self._run.domain.volume
            if goal.to is None and (len(points) >= MOST_OPEN_ENDED_POINTS or is_far):
                raise NoAnswer(f"there is no fold up to C = {points[-1].level:g}")
            self._latest = self._follower.at(self._next_level())
            points.append(self._point(self._latest))
            self._save(None)
            fraction = goal.to and points[-1].level / goal.to
            monitor.report(Progress("branch", len(points), points[-1].eigenvalue, fraction))
            monitor.pause()
        if not self._fold:
            # λ can turn within the last step, and still end above where that began.
            self._latest = self._latest or self._follower.at(points[-1].level)
            before = self._point(self._follower.beside(0.999 * points[-1].level))
            if before.eigenvalue > points[-1].eigenvalue:
                self._locate(first_guess(points))

    @staticmethod
    def _falls(before: Point, after: Point) -> bool:
        noise = (before.error_estimate or 0) + (after.error_estimate or 0)
        return after.eigenvalue < before.eigenvalue - noise

    def _next_level(self) -> float:
        goal, points = self._goal, self._points
        end, reached = goal.to or math.inf, points[-1].level if points else 0.0
        if goal.step:
            level = float(f"{(math.floor(reached / goal.step + 1e-9) + 1) * goal.step:.15g}")
            return end if level > end * (1 - 1e-12) else level
        if len(points) < 3:
            step = points[0].level if points else min(self._run.domain.volume / 8, end / 8)
        else:
            (a, b, c), values = zip(*((p.level, p.eigenvalue) for p in points[-3:]), strict=True)
            bend = abs(np.diff(np.diff(values) / np.diff([a, b, c]))[0]) * 2 / (c - a)
            ideal = math.sqrt(BEND * max(p.eigenvalue for p in points) / max(bend, 1e-300))
            step = min(max(ideal, (c - b) / 2), 1.6 * (c - b), c)
        return end if reached + 1.3 * step > end else float(f"{reached + step:.4g}")

    @staticmethod
    def _point(solution: Solution) -> Point:
        return Point(
            level=float(solution.level),
            eigenvalue=solution.eigenvalue,
            u_min=solution.minimum()[0],
            error_estimate=solution.error_estimate,
            converged=solution.failure is None,
        )

    def _locate(self, guess: float) -> None:
        seeds = dict(self._follower.seeds)
        solution, level_error = locate(self._follower, guess)
        self._fold = replace(self._point(solution), level_error_estimate=level_error)
        if level_error is not None and solution.error_estimate is not None:
            # λ is flat at the fold, so the level's error enters only to second order.
            flat = solution.eigenvalue * (level_error / solution.level) ** 2
            self._fold = replace(self._fold, error_estimate=solution.error_estimate + flat)
        if self._goal.stop_at_fold:
            self._latest = solution
        else:
            self._follower.seeds = seeds
        self._save(None)

    def _solutions(self, eigenvalue: float) -> tuple[tuple[Result, ...], str | None]:
        fold = self._fold
        if fold is None:
            raise NoAnswer(
                "both solutions lie round the fold, which is beyond `to`; leave that out"
            )
        error = fold.error_estimate or 1e-9 * fold.eigenvalue
        if eigenvalue > fold.eigenvalue + error:
            return (), None
        if eigenvalue >= fold.eigenvalue - error:
            found = [self._follower.at(fold.level)]
            remark = "That λ is the fold's within its error, so two solutions cannot be told apart."
        else:
            found = [solve_for(self._follower, eigenvalue, fold, factor) for factor in (0.5, 2.0)]
            remark = None
        return tuple(self._run.result(each) for each in found), remark

    def _save(self, unfinished: Snapshot | None) -> None:
        if folder := self._run.folder:
            seeds = list(self._follower.seeds.items())[-2:]
            state = {
                "points": as_json(self._points),
                "fold": as_json(self._fold),
                "levels": [level for level, _ in seeds],
                "unfinished": unfinished and self._follower.working_on,
            }
            arrays = [seed for _, seed in seeds] + ([unfinished.seed] if unfinished else [])
            folder.save_checkpoint(state, [self._follower.method.pack(seed) for seed in arrays])
            folder.save_points(self._reported())
