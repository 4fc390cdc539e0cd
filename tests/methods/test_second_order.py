"""The paper's scheme at order 2, on one mesh."""

import dataclasses
import json
import pickle

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from support import DISK, FOLD, RADIAL, ROOT, SQUARE, arguments, command

import maeig_fenicsx as maeig

SECOND = maeig.Scheme(order=2)
PROBLEMS = [("eigen", None), ("linear", None), ("power", 1.5), ("bratu", 10.5)]


def steady(domain, h, scheme=SECOND, **options):
    return maeig.solve(domain, method="steady", h=h, scheme=scheme, **options)


def fitted_order(results, exact):
    """The lower of those by h and by the count of nodes, since Gmsh keeps only roughly to h."""
    sizes = [result.dofs ** (-1 / result.dimension) for result in results]
    errors = [abs(result.eigenvalue - exact) for result in results]
    by_nodes = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    by_h = np.polyfit(np.log([result.parameters["h"] for result in results]), np.log(errors), 1)[0]
    return min(by_nodes, by_h)


@pytest.mark.parametrize("case", PROBLEMS, ids=str)
def test_steady_has_second_order_on_the_disk_in_few_iterations(case):
    results = [steady("disk", 1 / cuts, **arguments(case)) for cuts in (20, 40, 80)]
    eigenvalue, u_min = RADIAL[case][:2]
    assert fitted_order(results, eigenvalue) >= 1.9
    assert abs(results[-1].u_min - u_min) < 5 / 80**2
    assert max(result.iterations for result in results) <= 25
    assert {(r.parameters["order"], r.parameters["tau"]) for r in results} == {(2, 0)}


@pytest.mark.long
def test_the_march_has_second_order():
    options = {"method": "splitting", "scheme": SECOND, "step_tol": 1e-8}
    results = [maeig.solve("disk", h=1 / cuts, **options) for cuts in (15, 22, 30)]
    assert fitted_order(results, DISK) >= 1.8


@pytest.mark.long
@pytest.mark.parametrize("case", [PROBLEMS[0], ("bratu", 3)], ids=str)
def test_the_order_on_the_ball(case):
    # Finer meshes are cut from coarse ones, and their error has another constant.
    results = [steady("ball", 1 / n, **arguments(case), step_tol=1e-6) for n in (5, 7, 10)]
    assert fitted_order(results, RADIAL[case][2]) >= 1.5


@pytest.mark.parametrize(("domain", "h"), [("disk", 1 / 8), ("ball", 1 / 5)])
@pytest.mark.parametrize("case", PROBLEMS, ids=str)
def test_with_the_same_tau_the_march_ends_where_steady_does(case, domain, h):
    marched = maeig.solve(domain, **arguments(case), method="splitting", h=h, scheme=SECOND)
    scheme = maeig.Scheme(order=2, tau=marched.parameters["tau"])
    iterated = steady(domain, h, scheme, **arguments(case))
    assert (marched.eigenvalue, marched.u_min) == pytest.approx(
        (iterated.eigenvalue, iterated.u_min), rel=1e-6
    )


def test_the_march_is_stable_far_beyond_the_fold():
    result = maeig.solve("disk", "bratu", level=60, method="splitting", h=0.05, scheme=SECOND)
    assert result.eigenvalue == pytest.approx(RADIAL["bratu", 60][0], rel=0.1)


@pytest.mark.parametrize(
    ("domain", "method", "h", "eigenvalue"),
    [
        ("disk", "steady", 1 / 10, 4.9811256597),
        ("disk", "steady", 1 / 80, 7.1092302000),
        ("ball", "steady", 1 / 4, 3.3757457117),
        ("disk", "splitting", 1 / 10, 4.9811260914),
    ],
)
def test_order_1_is_the_default_and_keeps_its_released_values(domain, method, h, eigenvalue):
    result = maeig.solve(domain, method=method, h=h)
    assert result.parameters["order"] == 1
    assert result.eigenvalue == pytest.approx(eigenvalue, rel=1e-8)


def test_c_follows_the_order_unless_it_is_given():
    assert (maeig.Scheme().order, maeig.Scheme().c, SECOND.c) == (1, 3, 1)
    assert dataclasses.replace(maeig.Scheme(), order=2) == SECOND
    assert dataclasses.replace(maeig.Scheme(c=3), order=2).c == 3
    for given in (maeig.Scheme().c, pickle.loads(pickle.dumps(maeig.Scheme())).c):
        assert maeig.Scheme(order=2, c=given).c == 3
        assert dataclasses.replace(SECOND, c=given).c == 3
        assert dataclasses.replace(maeig.Scheme(c=given), order=2).c == 3
    assert dataclasses.replace(pickle.loads(pickle.dumps(maeig.Scheme())), order=2).c == 1
    for order in (0, 3, 1.5, "2", True, None):
        with pytest.raises(maeig.InputError, match="order"):
            maeig.Scheme(order=order)


def test_a_users_mesh_may_be_refined_three_times_over():
    path = ROOT / "meshes/disk.msh"
    given = steady(path, None)
    refined = steady(path, given.parameters["h"] / 8)
    exact = maeig.solve(path).eigenvalue
    assert refined.dofs > 50 * given.dofs
    assert refined.iterations < 30
    assert abs(refined.eigenvalue - exact) < abs(given.eigenvalue - exact) / 4


def test_the_square_converges_at_about_first_order():
    results = [steady("square", 1 / cuts) for cuts in (40, 160)]
    assert 0.8 < fitted_order(results, SQUARE) < 1.2


@pytest.mark.parametrize("method", ["steady", "splitting"])
def test_a_branch_has_the_points_of_solve_and_a_fold(method):
    scheme = maeig.Scheme(order=2, tau=2e-3 if method == "splitting" else None)
    options = {"method": method, "h": 1 / 8, "scheme": scheme}
    branch = maeig.branch("disk", to=14, step=3.5, **options)
    alone = steady("disk", 1 / 8, scheme, problem="bratu", level=7)
    assert branch.points[1].eigenvalue == pytest.approx(alone.eigenvalue, rel=1e-6)
    assert branch.fold.eigenvalue > max(point.eigenvalue for point in branch.points)
    assert branch.fold.level == pytest.approx(FOLD[2][1], rel=0.2)
    assert "λₕ" in str(branch).splitlines()[-1]


def test_a_users_problem_gives_what_the_built_in_one_does():
    class Exponential(maeig.Problem):
        level = 3.0

        def g(self, u):
            return np.exp(-u)

    own = steady("disk", 0.2, problem=Exponential())
    assert own.eigenvalue == pytest.approx(steady("disk", 0.2, problem=maeig.Bratu(3)).eigenvalue)


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize(
    ("domain", "method", "h"),
    [("disk", "splitting", 1 / 4), ("disk", "steady", 1 / 48), ("ball", "steady", 1 / 4)],
)
def test_ranks_agree(domain, method, h):
    alone, together = (
        maeig.solve(domain, method=method, h=h, scheme=SECOND, comm=comm)
        for comm in (MPI.COMM_SELF, MPI.COMM_WORLD)
    )
    assert together.eigenvalue == pytest.approx(alone.eigenvalue, rel=1e-8)


@pytest.mark.parallel(2)
def test_a_mesh_with_ghost_cells_gives_the_same(comm):
    meshes = [
        dolfinx.mesh.create_unit_square(each, 12, 12, ghost_mode=mode)
        for each, mode in (
            (MPI.COMM_SELF, dolfinx.mesh.GhostMode.none),
            (comm, dolfinx.mesh.GhostMode.shared_facet),
        )
    ]
    alone, together = (steady(mesh, None).eigenvalue for mesh in meshes)
    assert together == pytest.approx(alone, rel=1e-8)


@pytest.mark.long
def test_eight_ranks_agree_with_one():
    words = ["solve", "disk", "--method", "steady", "--order", "2", "--h", "1/10", "--json"]
    status, output, _ = command(*words, ranks=8)
    assert status == 0
    assert json.loads(output)["eigenvalue"] == pytest.approx(
        steady("disk", 0.1).eigenvalue, rel=1e-8
    )


@pytest.mark.parallel([1, 2])
def test_a_checkpoint_goes_on_and_belongs_to_its_order(folder):
    with pytest.warns(maeig.ConvergenceWarning):
        first = steady("disk", 0.2, max_steps=4, out=folder)
    with pytest.raises(maeig.InputError, match="scheme differs"):
        steady("disk", 0.2, maeig.Scheme(c=1), out=folder, resume=True)
    resumed = steady("disk", 0.2, out=folder, resume=True)
    assert resumed.history[:4] == first.history
    assert resumed.eigenvalue == pytest.approx(steady("disk", 0.2).eigenvalue, rel=1e-8)
