"""The points of a branch whose run has not ended, as its checkpoint has them."""

import os
from pathlib import Path
from typing import NamedTuple

from .folder import MANIFEST, POINTS
from .result import Point, points_and_fold
from .storage import read_document
from .stored import RESULT


class UnfinishedBranch(NamedTuple):
    """As in `Branch`."""

    points: list[Point]
    fold: Point | None
    weight: str | None


def unfinished_branch(folder: Path) -> UnfinishedBranch | None:
    """That of a folder, if it has points that no stored result has."""
    if not os.path.exists(folder / MANIFEST):
        return None
    checkpoint = read_document(folder / MANIFEST)
    state = checkpoint["state"]
    if not state.get("points"):
        return None
    if os.path.exists(folder / RESULT) and not _has_been_extended(folder):
        return None
    points, fold = points_and_fold(state)
    return UnfinishedBranch(points, fold, checkpoint["inputs"].get("weight_fingerprint"))


def _has_been_extended(folder: Path) -> bool:
    """Whether a later run has added to branch.csv. A checkpoint may also have points to spare."""
    try:
        _, *rows = (folder / POINTS).read_bytes().splitlines()
    except (OSError, ValueError):
        return False
    return len(rows) > len(read_document(folder / RESULT).get("points", ()))
