"""What is known of a branch so far, and its checkpoint."""

import math
from dataclasses import dataclass, field

from .._methods.method import Method
from .._methods.states import Record, Seed
from .._numerics.arrays import Floats
from .._results.folder import Folder
from .._results.result import Point, as_json, points_and_fold

# A checkpoint has the seeds of so many solves, which is what a secant needs.
STORED_SEEDS = 2


@dataclass
class Trail:
    """The points and the fold, and the starts from which the present method can go on."""

    stops_at_fold: bool
    points: list[Point] = field(default_factory=list)
    fold: Point | None = None
    #: Those of the last few solves, by level and from the oldest.
    seeds: dict[float, Floats] = field(default_factory=dict)
    #: The start for a level whose iteration an earlier run left unfinished.
    unfinished: dict[float, Seed] = field(default_factory=dict)

    def reported_points(self) -> list[Point]:
        """The points, without those beyond the fold if the branch is to stop there."""
        end = self.fold.level if self.fold and self.stops_at_fold else math.inf
        return [point for point in self.points if point.level <= end]


@dataclass(frozen=True)
class BranchCheckpoint:
    """A trail's place in a folder."""

    folder: Folder
    method: Method
    trail: Trail

    def save(self, unfinished: Record | None) -> None:
        """Write the checkpoint and branch.csv."""
        trail = self.trail
        levels = list(trail.seeds)[-STORED_SEEDS:]
        seeds = [trail.seeds[level] for level in levels]
        if unfinished:
            seeds.append(unfinished.latest.seed)
        state = {
            "points": as_json(trail.points),
            "fold": as_json(trail.fold),
            "levels": levels,
            "unfinished": unfinished.level if unfinished else None,
        }
        self.folder.save_checkpoint(self.method, state, seeds)
        self.folder.save_points(trail.reported_points())


def stored_trail(folder: Folder, method: Method, *, stops_at_fold: bool) -> Trail:
    """The trail in the folder's checkpoint."""
    assert folder.checkpoint
    state = folder.checkpoint["state"]
    points, fold = points_and_fold(state)
    seeds = folder.stored_seeds(method)
    by_level = zip(state["levels"], seeds, strict=False)
    return Trail(
        stops_at_fold=stops_at_fold,
        points=points,
        fold=fold,
        seeds={level: seed for level, seed in by_level if seed is not None},
        unfinished={state["unfinished"]: seeds[-1]} if state["unfinished"] else {},
    )
