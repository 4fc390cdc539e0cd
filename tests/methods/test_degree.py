"""The paper's scheme on Lagrange elements of a degree above 1."""

import json

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from support import (
    BALL,
    DISK,
    FOLD,
    RADIAL,
    SQUARE,
    arguments,
    assert_covers,
    command,
    gmsh_file,
    long,
)

import maeig_fenicsx as maeig
from maeig_fenicsx import radial, splitting

PROBLEMS = [("eigen", None), ("linear", None), ("bratu", 10.5)]


def steady(domain, degree, **options):
    return maeig.solve(domain, method="steady", degree=degree, **options)


def integral(form, comm):
    return comm.allreduce(dolfinx.fem.assemble_scalar(dolfinx.fem.form(form)))


@pytest.mark.parametrize(("degree", "order"), [(2, 2), (3, 3.5), (4, 4.5), (5, 5), (6, 6)])
def test_the_error_falls_faster_at_each_degree(degree, order):
    coarse, fine = (steady("disk", degree, h=degree / nodes) for nodes in (12, 36))
    errors = [abs(result.eigenvalue - DISK) for result in (coarse, fine)]
    assert errors[1] < errors[0] * (coarse.dofs / fine.dofs) ** (order / 2)
    assert fine.u.function_space.ufl_element().degree == degree
    reported = {name: fine.parameters[name] for name in ("degree", "order", "epsilon", "tau")}
    assert reported == {"degree": degree, "order": 2, "epsilon": 0, "tau": 0}


@pytest.mark.parametrize("case", PROBLEMS, ids=str)
@pytest.mark.parametrize("domain", ["disk", "ellipse:3.1622776601683795,0.31622776601683794"])
def test_eight_digits_on_the_disk_and_on_a_long_ellipse_of_its_area(domain, case):
    assert_covers(steady(domain, 6, rtol=1e-8, **arguments(case)), RADIAL[case][0], 1e-8)


@pytest.mark.parametrize(
    ("domain", "options", "rtol"),
    [
        ("superellipse:2.5", {}, 1e-6),
        ("disk", {"weight": "exp(2*x + y)"}, 1e-7),
        # Neither f nor g vanishes on the boundary, whose nodes then bear a part of the load.
        ("disk", {"weight": "2 + x", "problem": "bratu", "level": 3}, 1e-7),
        ("disk", {"problem": "power", "power": 0.5}, 1e-3),
        ("stadium", {}, 1e-3),
    ],
    ids=str,
)
def test_the_tolerance_is_met_and_the_estimate_covers_the_error(domain, options, rtol):
    exact = maeig.solve(domain, rtol=rtol / 100, **options).eigenvalue
    assert_covers(steady(domain, 6, rtol=rtol, **options), exact, rtol, slack=rtol / 100)


@pytest.mark.long
def test_three_digits_on_the_ball():
    assert_covers(steady("ball", 4, rtol=1e-3), BALL, 1e-3)


def test_the_ball_at_degree_2():
    assert_covers(steady("ball", 2, rtol=0.1), BALL, 0.1)


@pytest.mark.long
def test_the_fold_to_seven_digits():
    options = {"method": "steady", "degree": 6, "rtol": 1e-7}
    fold = maeig.branch("disk", stop_at_fold=True, step=4, **options).fold
    assert abs(fold.eigenvalue - FOLD[2][0]) <= fold.error_estimate <= 1e-7 * fold.eigenvalue
    assert abs(fold.level - FOLD[2][1]) <= fold.level_error_estimate + 5e-8 < 1e-4


@pytest.mark.filterwarnings("ignore::maeig_fenicsx.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:Degree")
@pytest.mark.parametrize("changed", [False, True])
def test_a_value_that_rests_for_several_meshes_is_not_trusted(changed, monkeypatch):
    """On the second to the fourth mesh, λₕ is 1.1% too high each time."""
    monkeypatch.setenv("MAEIG_MAX_REFINED_UNKNOWNS", "6000")
    problem = maeig.Power(1.23)
    exact = maeig.solve("superellipse:1.198", problem).eigenvalue
    scheme = maeig.Scheme(project=lambda p: splitting.project(p)) if changed else None
    result = steady("superellipse:1.198", 3, problem=problem, rtol=3e-3, scheme=scheme)
    assert not result.converged
    assert 1e-3 * exact < abs(result.eigenvalue - exact) <= result.error_estimate


def test_p_is_the_hessian_at_every_node():
    *_, state = splitting.iterate("disk", method="steady", degree=6, h=0.15)
    x = state.u.function_space.tabulate_dof_coordinates()[:, :2]
    r = np.hypot(*x.T)
    profile = radial.solve("eigen")
    # By u′u″ = λ r u², the slope over r is the root of 2λ ∫ t u(rt)² dt.
    t, weights = np.polynomial.legendre.leggauss(30)
    t = (t + 1) / 2
    squares = profile.u(np.minimum(np.outer(r, t), 1).ravel()).reshape(len(r), -1) ** 2
    tangential = np.sqrt(DISK * squares @ (t * weights))
    normal = DISK * profile.u(np.minimum(r, 1)) ** 2 / tangential
    along = x / np.maximum(r, 1e-12)[:, None]
    outer = along[:, :, None] * along[:, None]
    exact = tangential[:, None, None] * (np.eye(2) - outer) + normal[:, None, None] * outer
    assert len(x) < 20_000
    assert np.abs(state.p.x.array.reshape(-1, 2, 2) - exact).max() < 1e-4


@pytest.mark.long
def test_a_fine_mesh_of_a_long_ellipse_starts_from_a_coarse_one():
    result = steady("ellipse:10,1", 4, h=0.15)
    assert result.eigenvalue == pytest.approx(DISK / 100, rel=2e-6)
    assert result.iterations < 25


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("domain", "volume"), [("ellipse:2,1", 2 * np.pi), ("stadium", np.pi + 4), ("square", 1)]
)
def test_the_cells_are_curved_to_the_domain(comm, domain, volume):
    state = next(splitting.iterate(domain, method="steady", degree=4, h=0.3))
    dx = ufl.dx(domain=state.u.function_space.mesh, degree=8)
    assert integral(1 * dx, comm) == pytest.approx(volume, rel=1e-7)


def test_a_users_curved_mesh_keeps_its_own_boundary(comm, folder):
    path = gmsh_file(folder / "disk.msh", lambda occ: occ.addDisk(0, 0, 0, 1, 1), ElementOrder=2)
    exact = maeig.solve(path, rtol=1e-8)
    for h in (None, 0.2):
        result = steady(path, 4, h=h)
        dx = ufl.dx(domain=result.u.function_space.mesh, degree=8)
        assert integral(1 * dx, comm) == pytest.approx(exact.volume, rel=1e-12)
        assert result.eigenvalue == pytest.approx(exact.eigenvalue, rel=3e-5)
    assert_covers(steady(path, 4, rtol=1e-5), exact.eigenvalue, 1e-5, slack=1e-8)


@pytest.mark.parametrize("case", PROBLEMS[::2], ids=str)
def test_with_the_same_tau_the_march_ends_where_steady_does(case):
    options = {"degree": 2, "h": 0.2, "weight": "2 + x", **arguments(case)}
    marched = maeig.solve("disk", method="splitting", **options)
    scheme = maeig.Scheme(tau=marched.parameters["tau"])
    assert 0 < scheme.tau <= 0.1**2
    iterated = maeig.solve("disk", method="steady", scheme=scheme, **options)
    assert marched.eigenvalue == pytest.approx(iterated.eigenvalue, rel=1e-6)


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize(
    ("domain", "options"),
    [
        ("disk", {"degree": 4, "h": 1 / 12}),
        ("disk", {"degree": 4, "rtol": 1e-5, "problem": "bratu", "level": 3, "weight": "2 + x"}),
        ("ball", {"degree": 2, "h": 0.5}),
    ],
    ids=str,
)
def test_ranks_agree(domain, options):
    alone, together = (
        steady(domain, **options, comm=comm) for comm in (MPI.COMM_SELF, MPI.COMM_WORLD)
    )
    assert together.dofs == alone.dofs
    assert together.eigenvalue == pytest.approx(
        alone.eigenvalue, rel=options.get("rtol", 1e-6) / 1e3
    )


@pytest.mark.long
@pytest.mark.parametrize("words", [("--h", "1/8"), ("--rtol", "1e-6")], ids=str)
def test_eight_ranks_agree_with_one(words):
    words = ["solve", "disk", "--method", "steady", "--degree", "4", *words, "--json"]
    one, eight = (json.loads(command(*words, ranks=n)[1])["eigenvalue"] for n in (1, 8))
    assert eight == pytest.approx(one, rel=1e-9)


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize("h", [0.3, long(1 / 25)], ids=["gmsh", "tiled"])
def test_a_checkpoint_and_a_result_go_on_on_other_ranks(comm, folder, h):
    options = {"h": h, "step_tol": 1e-7}
    if comm.rank == 0:
        with pytest.warns(maeig.ConvergenceWarning):
            steady("disk", 4, **options, max_steps=3, out=folder, comm=MPI.COMM_SELF)
    comm.Barrier()
    stored = maeig.load(folder)
    started = steady("disk", 4, **options, start=stored)
    with pytest.raises(maeig.InputError, match="degree differs"):
        steady("disk", 3, **options, out=folder, resume=True)
    resumed = steady("disk", 4, **options, out=folder, resume=True)
    # Both go on from the stored u and p, whose error is already small.
    assert resumed.history[3] == pytest.approx(started.history[0], rel=1e-9)
    assert resumed.history[3] == pytest.approx(DISK, rel=5e-3)
    assert maeig.load(folder).evaluate([[0, 0]]) == pytest.approx(
        RADIAL["eigen", None][1], rel=1e-5
    )


def test_naming_degree_1_changes_nothing(folder):
    first = maeig.solve("disk", method="steady", h=0.2, out=folder)
    assert first.parameters["degree"] == 1
    assert steady("disk", 1, h=0.2, out=folder, resume=True).to_dict() == first.to_dict()


def test_a_given_c_or_epsilon_is_used_at_any_degree():
    plain = steady("disk", 2, h=0.2).eigenvalue
    assert steady("disk", 2, h=0.2, scheme=maeig.Scheme(c=0, epsilon=0, tau=0)).eigenvalue == plain
    for scheme in (maeig.Scheme(c=1), maeig.Scheme(c=maeig.Scheme().c), maeig.Scheme(epsilon=0.01)):
        assert steady("disk", 2, h=0.2, scheme=scheme).eigenvalue != pytest.approx(plain, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("options", [{"h": 1 / 12}, {"rtol": 1e-2}], ids=str)
def test_a_stall_at_corners_names_degree_1(options):
    with pytest.warns(maeig.ConvergenceWarning, match="stall.*try degree 1"):
        result = steady("square", 3, **options)
    assert abs(result.eigenvalue - SQUARE) <= (result.error_estimate or np.inf)


@pytest.mark.parametrize(("domain", "is_named"), [("disk", True), ("square", False)])
def test_degree_1_names_a_higher_one_only_on_a_smooth_problem(domain, is_named, monkeypatch):
    monkeypatch.setenv("MAEIG_MAX_REFINED_UNKNOWNS", "1500")
    with pytest.warns(maeig.ConvergenceWarning):
        assert ("--degree 4" in steady(domain, 1, rtol=1e-8).message) == is_named


def test_degree_1_says_before_the_fine_meshes_that_it_will_be_slow():
    with pytest.warns(maeig.ConvergenceWarning), pytest.warns(UserWarning, match="--degree 4"):
        assert steady("disk", 1, rtol=1e-8, h=0.25, max_steps=130).dofs < 20_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"degree": 7}, "from 1 to 6"),
        ({"degree": 0}, "from 1 to 6"),
        ({"degree": 2.5}, "whole number"),
        ({"degree": 2, "scheme": maeig.Scheme(order=1)}, "needs order 2"),
        ({"degree": 2, "scheme": maeig.Scheme(order=maeig.Scheme().order)}, "needs order 2"),
        ({"degree": 2, "method": "splitting", "rtol": 1e-3}, "method steady"),
        ({"degree": 6, "h": 1e-3}, "MAEIG_MAX_UNKNOWNS"),
        ({"scheme": maeig.Scheme(epsilon=0)}, "greater than 0"),
    ],
    ids=str,
)
def test_what_cannot_be_done_is_refused(options, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.solve("disk", **{"method": "steady"} | options)
