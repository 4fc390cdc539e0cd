"""Extreme options give a true estimate, or a run that says it has not converged."""

import pytest
from support import BALL, CUBE, DISK, FOLD, SQUARE, assert_covers, long

import maeig_fenicsx as maeig
from maeig_fenicsx import radial

ROUND = {2: "disk", 3: "ball"}


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("level", [long(1e-30), 1e-8, 1e12, 1e30])
def test_a_huge_or_tiny_level(d, level):
    result = maeig.solve(ROUND[d], "bratu", level=level, rtol=1e-2)
    assert_covers(result, radial.solve("bratu", dimension=d, level=level).eigenvalue, 1e-2)


@pytest.mark.filterwarnings("ignore::maeig_fenicsx.ConvergenceWarning")
@pytest.mark.parametrize("step_tol", [0.99, 0.5, 0.03, 1e-3])
@pytest.mark.parametrize(
    ("domain", "options", "exact"),
    [
        ("square", {}, SQUARE),
        ("ball", {"method": "newton"}, BALL),
        ("cube", {"method": "newton", "degree": 5}, CUBE),
        ("disk", {"method": "monotone"}, DISK),
        ("disk", {"method": "steady", "rtol": 1e-2}, DISK),
    ],
    ids=str,
)
def test_a_loose_step_tolerance(monkeypatch, domain, options, exact, step_tol):
    monkeypatch.setenv("MAEIG_MAX_MONOTONE_NODES", "2000")
    monkeypatch.setenv("MAEIG_MAX_REFINED_UNKNOWNS", "10000")
    result = maeig.solve(domain, step_tol=step_tol, **options)
    if result.error_estimate is None:
        assert not result.converged
    else:
        assert abs(result.eigenvalue - exact) <= result.error_estimate


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    "goal", [{"to": 1e6, "step": 1e6}, {"step": 300, "stop_at_fold": True}, {"to": 18, "step": 9}]
)
def test_a_long_step_finds_the_fold(goal):
    branch = maeig.branch("disk", **goal)
    assert branch.converged
    assert abs(branch.fold.eigenvalue - FOLD[2][0]) < branch.fold.error_estimate
    assert branch.last.level == (goal.get("to") or branch.fold.level)


def test_the_balls_branch_goes_on_to_a_high_level():
    branch = maeig.branch("ball", to=1e5, method="newton")
    assert branch.converged
    assert_covers(branch.last, radial.solve("bratu", dimension=3, level=1e5).eigenvalue, 1e-6)
