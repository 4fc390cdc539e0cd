"""No long wait without a word: forecasts, quick branches in space, and unfinished ones."""

import signal
import warnings

import pytest
from support import FOLD, by_envelope, long

import maeig_fenicsx as maeig
from maeig_fenicsx._methods.forecast import Need, forecast
from maeig_fenicsx._results import curves


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("domain", "options", "goal", "limit"),
    [
        ("cube", {"gap": 1e-5}, "The gap 1e-05", "MAEIG_MAX_"),
        ("square", {"gap": 1e-9, **by_envelope()}, "The gap 1e-09", "MAEIG_MAX_"),
        long("square", {"gap": 1e-11}, "The gap 1e-11", "the finest stage"),
        (
            "cube",
            {"method": "monotone", "rtol": 1e-7},
            "By monotone, the tolerance 1e-07",
            "MAEIG_MAX_",
        ),
        (
            "square",
            {"method": "steady", "rtol": 1e-7},
            "By steady, the tolerance 1e-07",
            "MAEIG_MAX_",
        ),
    ],
    ids=str,
)
def test_a_goal_that_is_out_of_reach_is_forecast_on_the_first_stages(domain, options, goal, limit):
    reports = []
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=f"{goal} is out of reach: it needs about .* {limit}"),
    ):
        maeig.solve(domain, **options, progress=reports.append)
    assert int(reports[-1].stage.split()[-2].replace(",", "")) < 10_000


@pytest.mark.long
@pytest.mark.parametrize(
    ("domain", "options"),
    [
        ("square", {"method": "monotone", "rtol": 3e-5}),
        ("square", {"gap": 2e-3, **by_envelope()}),
        ("ngon:3", {"gap": 1e-6}),
        ("disk", {"method": "steady", "rtol": 1e-4}),
        ("tetrahedron", {"rtol": 1e-8}),
    ],
    ids=str,
)
def test_a_goal_that_is_just_within_reach_is_not_called_otherwise(monkeypatch, domain, options):
    monkeypatch.setenv("MAEIG_MAX_MONOTONE_NODES", "12000")
    monkeypatch.setenv("MAEIG_MAX_REFINED_UNKNOWNS", "12000")
    with warnings.catch_warnings(action="error"):
        assert maeig.solve(domain, **options).converged


def test_a_forecast_speaks_of_minutes_and_not_of_seconds():
    def after_a_second(needed):
        return forecast("It", Need(unknowns=needed, most=1e6, time_exponent=1), 1000, seconds=1)

    assert after_a_second(10_000) is None
    assert after_a_second(150_000).startswith("It will take about 5 minutes")
    assert after_a_second(2e6).startswith("It is probably out of reach")
    assert after_a_second(2e6).endswith("will take about 30 minutes.")


@pytest.mark.parallel([1, 2])
def test_a_branch_of_very_many_points_is_forecast(monkeypatch):
    monkeypatch.setenv("MAEIG_MAX_POINTS", "1e7")
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match="about 999999 more solves, the branch will take about"),
    ):
        maeig.branch("disk", to=1e6, step=1)


@pytest.mark.long
@pytest.mark.parallel([1, 2])
def test_the_points_of_a_weighted_solid_are_quick_by_default_and_say_how_rough(comm):
    reports = []
    (point,) = maeig.branch("cube", 0.44, step=1, weight="2", progress=reports.append).points
    assert len({report.stage for report in reports if "nodes" in report.stage}) == 4
    # A constant weight only scales λ and the level.
    exact = maeig.solve("cube", "bratu", level=0.22, rtol=0.03, comm=comm)
    assert (
        abs(point.eigenvalue - exact.eigenvalue / 2) < point.error_estimate < 0.1 * point.eigenvalue
    )


@pytest.mark.long
def test_a_weighted_cube_reaches_its_fold():
    fold = maeig.branch("cube", stop_at_fold=True, weight="1 + x + y*z").fold
    finer = maeig.solve("cube", "bratu", level=fold.level, weight="1 + x + y*z", degree=8)
    assert abs(fold.eigenvalue - finer.eigenvalue) < fold.error_estimate < 0.01 * fold.eigenvalue


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
def test_an_interrupted_branch_is_drawn_as_far_as_it_came(comm, folder, monkeypatch):
    drawn = []
    bifurcation = curves.bifurcation

    def recording(points, fold):
        figure = bifurcation(points, fold)
        drawn.append((len(points), fold and round(fold.eigenvalue, 4), figure))
        return figure

    def interrupted_at(count, to):
        def stop(report):
            if (report.stage, report.step) == ("branch", count):
                signal.raise_signal(signal.SIGINT)

        with pytest.raises(maeig.Interrupted):
            maeig.branch("disk", to, step=3, out=folder, resume=True, progress=stop)
        return maeig.plot(folder, format="svg")

    monkeypatch.setattr(curves, "bifurcation", recording)
    assert interrupted_at(2, to=9) == [folder / "bifurcation.svg"]
    maeig.branch("disk", 9, step=3, out=folder, resume=True)
    (picture,) = interrupted_at(6, to=30)
    assert picture.stat().st_size > 10_000
    if comm.rank == 0:
        shown = [(count, fold, figure.get_suptitle()) for count, fold, figure in drawn]
        assert shown == [(2, None, "unfinished"), (6, round(FOLD[2][0], 4), "unfinished")]
