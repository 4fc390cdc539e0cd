"""Results inside a user's own program: copies, spaces, signals and MPI's resources."""

import copy
import gc
import pickle

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from support import DISK, SQUARE, finish, launch

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._results import function
from maeig_fenicsx._runtime.communicators import count_free

QUICK = {
    "newton": ("disk", {"rtol": 1e-2}),
    "flags": ("cube", {"degree": 2}),
    "monotone": ("square", {"method": "monotone", "h": 0.2}),
    "steady": ("disk", {"method": "steady", "h": 0.3}),
    "splitting": ("disk", {"method": "splitting", "h": 0.4, "step_tol": 1e-3}),
}


def quick(name):
    return maeig.solve(QUICK[name][0], **QUICK[name][1])


def program(code):
    status, output, errors = finish(launch("-c", code))
    assert (status, errors) == (0, "")
    return output


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_has_the_field(name, clone):
    result = quick(name)
    lowest, twin = result.u.x.array.min(), clone(result)
    assert twin.to_dict() == result.to_dict()
    assert twin.evaluate(twin.u_min_at) == pytest.approx(result.u_min)
    assert twin.u is not result.u
    assert twin.u.x.array.min() == lowest


def test_a_branch_pickles_and_shows_its_summary():
    branch = maeig.branch("disk", eigenvalue=3, rtol=1e-3)
    twin = pickle.loads(pickle.dumps(branch))
    assert twin.to_dict() == branch.to_dict()
    assert twin.solutions[1].evaluate([0, 0]) == pytest.approx(branch.solutions[1].u_min)
    assert "Fold at C = 10" in twin._repr_html_()
    assert "estimated error" in twin.last._repr_html_()


@pytest.mark.parallel(2)
def test_a_shared_result_copies_but_does_not_pickle():
    result = quick("newton")
    assert copy.deepcopy(result).evaluate([0, 0]) == pytest.approx(result.u_min)
    with pytest.raises(TypeError, match="several ranks"):
        pickle.dumps(result)


def test_a_pool_returns_results_and_ends_in_silence():
    output = program("""
import multiprocessing, maeig_fenicsx as maeig
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*(r.eigenvalue for r in pool.map(maeig.solve, ["disk", "square"])))""")
    assert list(map(float, output.split())) == pytest.approx([DISK, SQUARE], rel=1e-6)


def test_the_hosts_signal_handlers_outlast_the_import_gmsh_and_a_folder(folder):
    output = program(f"""
import os, signal
for number in signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT:
    signal.signal(number, lambda caught, _: print(caught))
import maeig_fenicsx as maeig
maeig.solve("disk", method="steady", h=0.3, out={str(folder)!r})
for number in signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE, signal.SIGQUIT:
    os.kill(os.getpid(), number)""")
    assert output.split() == ["15", "1", "3"]


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("element", [("P", 2), ("DG", 1)], ids=str)
def test_u_goes_onto_the_users_space_with_its_boundary(comm, element):
    mesh = dolfinx.mesh.create_unit_square(comm, 6, 6, dolfinx.mesh.CellType.quadrilateral)
    space, result = dolfinx.fem.functionspace(mesh, element), maeig.solve(mesh)
    values, x = result.interpolate(space).x.array, space.tabulate_dof_coordinates()
    assert values == pytest.approx(result.evaluate(x), abs=1e-9)
    assert values[np.abs(x[:, :2] - 0.5).max(axis=1) > 0.499] == pytest.approx(0, abs=1e-8)
    assert comm.allreduce(values.min(), MPI.MIN) == pytest.approx(-1.61759, abs=1e-5)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(("method", "error"), [("newton", 1e-5), ("monotone", 2e-2)])
def test_another_mesh_of_a_curved_domain_may_reach_beyond_ours(method, error):
    space, result = quick("steady").u.function_space, maeig.solve("disk", method=method)
    radii = np.linalg.norm(space.tabulate_dof_coordinates(), axis=1)
    exact = radial.solve("eigen").u(np.minimum(radii, 1))
    assert result.interpolate(space).x.array == pytest.approx(exact, abs=error)


@pytest.mark.parallel([1, 2])
def test_points_and_spaces_that_do_not_fit_are_refused(comm):
    result, mesh = quick("newton"), dolfinx.mesh.create_unit_square(comm, 4, 4)
    with pytest.raises(maeig.InputError, match="outside u's domain"):
        result.interpolate(dolfinx.fem.functionspace(mesh, ("P", 1)))
    with pytest.raises(maeig.InputError, match="scalars"):
        result.interpolate(dolfinx.fem.functionspace(mesh, ("P", 1, (2,))))
    with pytest.raises(maeig.InputError, match="third must be 0"):
        result.evaluate([[0, 0, comm.rank == 0]])


@pytest.mark.parallel([1, 2])
def test_a_result_outlives_the_users_mesh(comm):
    result = maeig.solve(dolfinx.mesh.create_unit_square(comm, 3, 3), rtol=1e-2)
    gc.collect()
    assert result.evaluate([0.5, 0.5]) == pytest.approx(result.u_min)


@pytest.fixture
def copies(comm):
    """Has an entry for each copy of the communicator that is alive, however many MPI allows."""
    alive = []

    def copied(*_):
        alive.append(True)
        return "copy"

    key = MPI.Comm.Create_keyval(copied, lambda *_: alive and alive.pop())
    for each in (comm, MPI.COMM_SELF):
        each.Set_attr(key, "original")
    yield alive
    for each in (comm, MPI.COMM_SELF):
        each.Delete_attr(key)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("name", QUICK)
def test_solves_give_their_communicators_back(name, copies):
    counts = []
    for _ in range(4):
        u = quick(name).u
        held = len(copies)
        del u
        counts.append(len(copies))
    assert counts[3] <= counts[1] < held


@pytest.mark.parallel([1, 2])
def test_kept_results_hold_a_bounded_number_of_communicators(comm, monkeypatch, copies):
    monkeypatch.setattr(function, "MOST_UNASKED", 2)
    kept = [quick("steady")]
    asked = kept[0].u if comm.rank == 0 else None
    kept += [quick("steady") for _ in range(3)]
    held = len(copies)
    kept += [quick("steady") for _ in range(3)]
    assert 0 < len(copies) <= held
    assert kept[0].u is asked or comm.rank
    assert comm.allreduce(kept[1].u.x.array.min(), MPI.MIN) == pytest.approx(kept[1].u_min)


@pytest.mark.parallel([1, 2])
def test_running_out_of_communicators_is_an_error_on_all_ranks(comm):
    gc.collect()
    if (free := count_free(4096)) == 4096:
        pytest.skip("this MPI library has no low limit")
    function._let_go(comm, 0)
    held = [
        MPI.COMM_SELF.Dup() for _ in range(count_free(free + 2000) - 5 if comm.rank == 0 else 0)
    ]
    try:
        with pytest.raises(RuntimeError, match="too few communicators"):
            quick("newton")
    finally:
        for each in held:
            each.Free()
    assert quick("newton").converged
