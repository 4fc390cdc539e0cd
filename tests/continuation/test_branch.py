from dataclasses import replace

import numpy as np
import pytest
from support import FOLD, PLANE, RADIAL, body

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._methods.newton.levels.method import LevelElements


def assert_is_fold(fold, d, rtol, jacobian=1):
    eigenvalue, level, _ = FOLD[d]
    assert (
        abs(fold.eigenvalue - eigenvalue / jacobian**2)
        <= fold.error_estimate
        <= rtol * fold.eigenvalue
    )
    assert abs(fold.level - level * jacobian) <= fold.level_error_estimate + 1e-7 * jacobian


def test_the_disks_branch_reaches_sixty_and_locates_its_fold():
    branch = maeig.branch("disk", to=60, rtol=1e-9)
    assert_is_fold(branch.fold, 2, 1e-9)
    assert abs(branch.fold.level - FOLD[2][1]) < 1e-6
    last, steps = branch.points[-1], np.diff([point.level for point in branch.points])
    assert last.level == 60
    assert abs(last.eigenvalue - RADIAL["bratu", 60][0]) <= last.error_estimate
    assert steps.min() > 0
    assert steps.max() > 10 * steps.min()


@pytest.mark.parallel([1, 2])
def test_points_are_the_steps_multiples_and_a_fold_in_the_last_step_is_found():
    branch = maeig.branch("ellipse:4,0.5", to=21, step=6)
    assert [point.level for point in branch.points] == [6, 12, 18, 21]
    assert branch.points[0].eigenvalue == pytest.approx(RADIAL["bratu", 3][0] / 4, rel=1e-6)
    assert_is_fold(branch.fold, 2, 1e-6, jacobian=2)


def test_one_long_step_still_finds_the_fold_and_a_short_branch_has_none():
    assert_is_fold(maeig.branch("disk", to=60, step=60).fold, 2, 1e-6)
    assert maeig.branch("disk", to=10, step=5).fold is None


def test_the_balls_fold():
    assert_is_fold(maeig.branch("ball", step=12, stop_at_fold=True, rtol=1e-8).fold, 3, 1e-8)


@pytest.mark.parametrize("name", PLANE)
def test_the_folds_of_polygons(name):
    area = maeig.solve(body(name), degree=2).volume
    fold = maeig.branch(body(name), step=2 * area, stop_at_fold=True, rtol=1e-8).fold
    exact = PLANE[name][2] / area**2
    assert abs(fold.eigenvalue - exact) <= fold.error_estimate <= 1.01e-8 * exact


def test_a_polygons_fold_is_the_top_of_its_branch():
    branch = maeig.branch("ngon:3", step=2, stop_at_fold=True)
    fold = branch.fold
    assert branch.last.level == fold.level > branch.points[-1].level
    for factor in (0.9, 1.1):
        assert (
            maeig.solve("ngon:3", "bratu", level=fold.level * factor).eigenvalue < fold.eigenvalue
        )


def test_both_solutions_for_an_eigenvalue_or_none():
    lower, upper = maeig.branch(
        "disk", step=4, eigenvalue=RADIAL["bratu", 30][0], rtol=1e-8
    ).solutions
    assert upper.level == pytest.approx(30, rel=1e-6)
    assert lower.level < FOLD[2][1]
    assert radial.solve("bratu", level=lower.level).eigenvalue == pytest.approx(
        upper.eigenvalue, rel=1e-7
    )
    beyond = maeig.branch("disk", step=4, eigenvalue=3.77)
    assert beyond.solutions == ()
    assert "no solution" in str(beyond)


@pytest.mark.parametrize("method", ["steady", "splitting"])
def test_the_papers_methods_trace_the_same_points_that_solve_gives(method):
    branch = maeig.branch("disk", to=14, step=3.5, method=method, h=1 / 8)
    alone = maeig.solve("disk", "bratu", level=7, method="steady", h=1 / 8)
    assert branch.points[1].eigenvalue == pytest.approx(alone.eigenvalue, rel=1e-6)
    assert branch.fold.eigenvalue > max(point.eigenvalue for point in branch.points)
    assert branch.fold.error_estimate is None


def fail_when(monkeypatch, condition):
    conclude, reached = LevelElements.conclude, [0.0]

    def fragile(self, record):
        solution = conclude(self, record)
        if condition(record.level, reached[0]):
            return replace(solution, failure="made to fail", terms={"failure": np.inf})
        reached[0] = record.level
        return solution

    monkeypatch.setattr(LevelElements, "conclude", fragile)


def test_a_failed_step_is_halved(monkeypatch):
    fail_when(monkeypatch, lambda level, reached: level - reached > 1)
    branch = maeig.branch("disk", to=3, step=3)
    assert [(p.level, p.eigenvalue) for p in branch.points] == [
        (3, pytest.approx(RADIAL["bratu", 3][0]))
    ]


def test_a_lost_branch_keeps_its_points(monkeypatch, folder):
    fail_when(monkeypatch, lambda level, _: level > 2)
    with pytest.warns(maeig.ConvergenceWarning, match="lost"):
        branch = maeig.branch("disk", to=5, step=1, method="newton", out=folder)
    assert [point.level for point in branch.points] == [1, 2]
    assert len((folder / "branch.csv").read_text().splitlines()) == 3
    assert not maeig.load(folder).converged


def test_monotone_takes_over_a_branch_that_newton_loses(monkeypatch):
    fail_when(monkeypatch, lambda level, _: level > 2)
    branch = maeig.branch("disk", to=3, step=1)
    assert (branch.method, [point.level for point in branch.points]) == ("monotone", [1, 2, 3])
    for point in branch.points[::2]:
        assert abs(point.eigenvalue - RADIAL["bratu", point.level][0]) <= point.error_estimate
