"""A run can be followed in the log, and says nothing unless it is asked."""

import logging

import pytest
from support import command

import maeig_fenicsx as maeig


def test_the_log_has_the_choice_its_reason_and_each_stage(caplog):
    with caplog.at_level(logging.INFO, "maeig_fenicsx"):
        result = maeig.solve("cube")
    assert "Chose newton on flags, since the polyhedron has few distinct flags." in caplog.text
    stages = [line.split(",")[0] for line in caplog.messages if line.startswith("degree")]
    assert stages == [f"degree {k}" for k in range(2, result.parameters["degree"] + 1)]


def test_the_log_has_each_fallback(caplog, monkeypatch):
    monkeypatch.setattr("maeig_fenicsx._methods.newton.levels.energy.MOST_HALVINGS", 0)
    with caplog.at_level(logging.INFO, "maeig_fenicsx"):
        maeig.solve("disk")
    assert "newton on level sets fell short: no step lowers the energy." in caplog.messages
    assert "Solving by monotone." in caplog.messages


def test_the_library_is_silent(capfd, caplog):
    maeig.branch("disk", to=2, step=1)
    assert (capfd.readouterr(), caplog.messages) == (("", ""), [])


def test_verbose_shows_the_log_once_and_keeps_it_out_of_the_answer():
    status, output, errors = command("solve", "disk", "--verbose", "--json", ranks=2)
    assert (status, errors.count("maeig: Chose newton on level sets")) == (0, 1)
    assert output.startswith("{")


def test_a_warning_points_at_the_users_line():
    with pytest.warns(maeig.ConvergenceWarning) as caught:
        maeig.solve("disk", max_steps=1)
    assert [each.filename for each in caught] == [__file__]
