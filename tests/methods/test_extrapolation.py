"""`steady` and `splitting` with a tolerance: their meshes, their limit and its estimate."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI
from support import BALL, DISK, FOLD, RADIAL, SQUARE, TRIANGLE, assert_covers, gmsh_file, long

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._methods.estimates import StageValue, TwoTerms

CUTS = (2, 3, 4, 6, 8, 11, 16)


def steady(domain, rtol, **options):
    return maeig.solve(domain, method="steady", rtol=rtol, **options)


@pytest.mark.parametrize(
    ("domain", "rtol", "exact"),
    [
        ("disk", 1e-5, DISK),
        ("ellipse:10,1", 1e-5, DISK / 100),
        ("superellipse:2.5", 1e-5, None),
        ("square", 1e-2, SQUARE),
        ("ngon:3", 1e-2, TRIANGLE / 9),
        long("ball", 3e-3, BALL),
    ],
)
def test_the_tolerance_is_met_and_the_estimate_covers_the_error(domain, rtol, exact):
    result = steady(domain, rtol)
    assert_covers(result, exact or maeig.solve(domain, rtol=1e-9).eigenvalue, rtol)
    assert result.parameters["order"] == 2


@pytest.mark.parametrize("case", [("linear", None), ("power", 1.5), ("bratu", 60)], ids=str)
def test_every_problem_on_a_stretched_disk_of_the_same_area(case):
    name, number = case
    number = {"power" if name == "power" else "level": number}
    result = steady("ellipse:4,0.25", 1e-3, problem=name, **number)
    assert_covers(result, RADIAL[case][0], 1e-3)
    profile = radial.solve(name, **number)
    assert result.evaluate([[2, 0], [0, 0.125]]) == pytest.approx([profile.u(0.5)] * 2, rel=1e-2)


def test_a_curved_mesh_is_refined_along_its_own_boundary(folder):
    path = gmsh_file(folder / "disk.msh", lambda occ: occ.addDisk(0, 0, 0, 1, 1), ElementOrder=2)
    assert_covers(steady(path, 1e-4), maeig.solve(path, rtol=1e-7).eigenvalue, 1e-4)


@pytest.mark.parametrize(
    "options", [{"scheme": maeig.Scheme(epsilon=0.1, tau=0.01)}, {"step_tol": 1e-6}], ids=str
)
def test_given_parameters_do_not_bias_the_limit(options):
    assert_covers(steady("disk", 1e-3, **options), DISK, 1e-3)


def test_a_loose_step_tolerance_is_counted_in_the_estimate():
    with pytest.warns(maeig.ConvergenceWarning, match="step_tol"):
        result = steady("disk", 1e-4, step_tol=0.03)
    assert abs(result.eigenvalue - DISK) <= (result.error_estimate or np.inf)


def test_the_march_is_extrapolated_too():
    assert_covers(maeig.solve("disk", method="splitting", rtol=0.05, h=0.25), DISK, 0.05)


def test_a_first_mesh_that_is_too_coarse_to_converge_is_passed_over():
    assert_covers(steady("ball", 0.2, h=0.5), BALL, 0.2)


@pytest.mark.long
def test_the_fold():
    fold = maeig.branch("disk", stop_at_fold=True, step=4, method="steady", rtol=1e-4).fold
    assert abs(fold.eigenvalue - FOLD[2][0]) <= fold.error_estimate <= 1e-4 * fold.eigenvalue
    assert abs(fold.level - FOLD[2][1]) <= fold.level_error_estimate < 0.1


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
def test_a_branch_resumes(folder):
    options = {"step": 1.5, "method": "steady", "rtol": 1e-2, "h": 0.25, "out": folder}
    maeig.branch("disk", to=1.5, **options)
    last = maeig.branch("disk", to=3, **options, resume=True).last
    assert_covers(last, RADIAL["bratu", 3][0], 1e-2)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("name", ["MAEIG_MAX_UNKNOWNS", "MAEIG_MAX_REFINED_UNKNOWNS"])
def test_an_aim_beyond_the_limits_gives_the_best_value(name, monkeypatch):
    monkeypatch.setenv(name, "5000")
    with pytest.warns(maeig.ConvergenceWarning, match=name):
        result = steady("disk", 1e-8, h=0.25)
    assert not result.converged
    assert abs(result.eigenvalue - DISK) <= result.error_estimate < 1e-2


def test_too_few_meshes_give_no_estimate(monkeypatch):
    monkeypatch.setenv("MAEIG_MAX_UNKNOWNS", "1500")
    with pytest.warns(maeig.ConvergenceWarning, match="MAEIG_MAX_UNKNOWNS"):
        result = steady("disk", 1e-2)
    assert result.error_estimate is None
    assert result.eigenvalue == pytest.approx(DISK, rel=0.02)


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize("domain", ["disk", "square"])
def test_ranks_agree(domain):
    alone, together = (
        steady(domain, 0.1, h=0.25, comm=comm) for comm in (MPI.COMM_SELF, MPI.COMM_WORLD)
    )
    assert together.dofs == alone.dofs
    assert together.eigenvalue == pytest.approx(alone.eigenvalue, rel=1e-8)


@given(st.floats(1, 4), st.floats(-3, 3), st.floats(0.1, 3), st.sampled_from([1, -1]))
def test_a_term_of_any_order_beside_the_second_is_removed(order, a, b, sign):
    sizes = [1 / (4 * cuts) for cuts in CUTS]
    term = [sign * b * h**order * (np.log(h) if order == 2 else 1) for h in sizes]
    values = [
        StageValue(size=h, eigenvalue=5 + a * h**2 + t, noise=1e-15)
        for h, t in zip(sizes, term, strict=True)
    ]
    limit = TwoTerms().limit(values)
    assert limit.eigenvalue == pytest.approx(5, abs=1e-9)


@pytest.mark.parametrize("values", [[1, 2, 3, 4, 5, 6, 7], [1, 1.1, 1, 1.1, 1, 1.1, 1]])
def test_values_that_do_not_settle_have_no_useful_estimate(values):
    meshes = [
        StageValue(size=1 / CUTS[k], eigenvalue=value, noise=1e-12)
        for k, value in enumerate(values)
    ]
    assert TwoTerms().limit(meshes).error > 0.2
