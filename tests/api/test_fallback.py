"""One method takes over from another openly, and no answer is lost on the way."""

import numpy as np
import pytest
from support import DISK, RADIAL, assert_covers

import maeig_fenicsx as maeig
from maeig_fenicsx._methods.newton.levels.plane import ArcElements
from maeig_fenicsx.splitting import Breakdown


def make_newton_raise(monkeypatch, error, above=0):
    honest = ArcElements.iterates

    def iterates(self, level, *others):
        if level > above:
            raise error
        yield from honest(self, level, *others)

    monkeypatch.setattr(ArcElements, "iterates", iterates)


@pytest.mark.parallel([1, 2])
def test_a_numerical_failure_is_recorded_and_stored(monkeypatch, folder):
    make_newton_raise(monkeypatch, Breakdown("no step lowers the energy"))
    result = maeig.solve("disk", out=folder)
    assert_covers(result, DISK, 1e-3)
    attempt = {"method": "newton on level sets", "reason": "no step lowers the energy"}
    assert (result.method, result.attempts) == ("monotone", (attempt,))
    assert "Also tried newton on level sets: no step lowers the energy." in str(result)
    assert maeig.load(folder).attempts == result.attempts


def test_a_branch_records_the_method_that_lost_it(monkeypatch):
    make_newton_raise(monkeypatch, Breakdown("no step lowers the energy"), above=2)
    branch = maeig.branch("disk", to=3, step=1)
    assert (branch.method, len(branch.points)) == ("monotone", 3)
    assert "lost near C = 2" in branch.attempts[0]["reason"]
    assert_covers(branch.last, RADIAL["bratu", 3][0], 1e-3)


@pytest.mark.parametrize("error", [IndexError, ValueError, ZeroDivisionError])
def test_a_fault_of_the_program_is_not_taken_for_a_hard_domain(monkeypatch, error):
    make_newton_raise(monkeypatch, error("a bug"))
    with pytest.raises(error, match="a bug"):
        maeig.solve("disk")


@pytest.mark.parallel([1, 2])
def test_the_answer_stands_if_the_next_method_refuses_an_option(monkeypatch):
    monkeypatch.setenv("MAEIG_MAX_MONOTONE_NODES", "10")
    with pytest.warns(maeig.ConvergenceWarning, match="after 4 steps|above"):
        result = maeig.solve("disk", step_tol=0.5, rtol=1e-3)
    assert result.method == "newton"
    assert np.isclose(result.eigenvalue, DISK, rtol=1e-2)
    assert [attempt["method"] for attempt in result.attempts] == ["monotone"]
    assert "limit is 10" in result.attempts[0]["reason"]
