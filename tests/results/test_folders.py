"""Result folders: what they hold, how they load, and that they are never harmed."""

import errno
import json
import os
import shutil

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from support import DISK, RADIAL, ROOT, SQUARE, assert_covers

import maeig_fenicsx as maeig
from maeig_fenicsx import radial

# The hidden folder in which new files are written, by its name in the manual.
DRAFT = ".result.part"

POINTS = np.array([[0.1, 0.2], [0.5, 0.5], [0.3, 0.8]])
STORED = ROOT / "tests/format-1"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize(
    ("domain", "options"), [("square", {}), ("disk", {"method": "steady", "h": 0.2})]
)
def test_a_result_loads_back_whole_on_other_ranks_and_serves_as_a_start(folder, domain, options):
    result = maeig.solve(domain, **options, out=folder)
    loaded = maeig.load(folder, comm=MPI.COMM_SELF)
    assert (loaded.to_dict(), loaded.history) == (result.to_dict(), result.history)
    assert loaded.evaluate(POINTS) == pytest.approx(result.evaluate(POINTS), abs=1e-12)
    again = maeig.solve(domain, **options, start=maeig.load(folder))
    assert again.eigenvalue == pytest.approx(result.eigenvalue, rel=1e-6)
    assert again.history[0] != result.history[0]


@pytest.mark.parametrize("domain", ["disk", "tetrahedron"])
def test_paraview_gets_the_field_at_full_degree(folder, domain):
    import pyvista
    from vtkmodules.vtkCommonCore import reference

    result = maeig.solve(domain, degree=4, out=folder)
    grid = pyvista.read(folder / "u.pvd")[0]
    assert grid.get_cell(0).n_points == result.u.function_space.element.space_dimension > 30
    for index in range(0, grid.n_cells, 7):
        cell, place = grid.GetCell(index), [0.0] * 3
        weights = [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [0.13, 0.51, 0.22], place, weights)
        value = weights @ grid["u"].ravel()[grid.get_cell(index).point_ids]
        assert value == pytest.approx(result.evaluate(place[: result.dimension]), abs=1e-8)


@pytest.mark.parallel([1, 2])
def test_the_stored_samples_of_format_1_open(comm, folder):
    result = maeig.load(STORED / "solve")
    assert abs(result.eigenvalue - DISK) < result.error_estimate
    assert result.evaluate(POINTS) == pytest.approx(
        radial.solve().u(np.linalg.norm(POINTS, axis=1)), abs=1e-4
    )
    for name, options in (("newton", {"rtol": 1e-2}), ("steady", {"method": "steady"})):
        domain = "disk" if name == "newton" else STORED / "octagon.mesh"
        assert [point.level for point in maeig.load(STORED / name).points] == [1, 2]
        if comm.rank == 0:
            shutil.copytree(STORED / name, folder / name)
        comm.Barrier()
        resumed = maeig.branch(domain, to=3, step=1, **options, out=folder / name, resume=True)
        fresh = maeig.solve(domain, "bratu", level=3, **options)
        assert resumed.points[-1].eigenvalue == pytest.approx(fresh.eigenvalue, rel=1e-5)


def test_the_stored_samples_of_format_2_open(folder):
    result = maeig.load(ROOT / "tests/format-2/solve")
    assert result.lower_bound < SQUARE < result.upper_bound
    assert result.gradient == pytest.approx(SQUARE * (1 - 2 * result.corners), rel=0.2)
    assert result.evaluate(result.u_min_at) == pytest.approx(result.u_min)
    shutil.copytree(ROOT / "tests/format-2/branch", folder / "branch")
    options = {"step": 1, "method": "monotone", "h": 0.3, "out": folder / "branch", "resume": True}
    points = maeig.branch("disk", to=3, **options).points
    assert [point.level for point in points] == [1, 2, 3]
    assert points[-1].eigenvalue == pytest.approx(RADIAL["bratu", 3][0], rel=0.1)


@pytest.mark.parallel([1, 2])
def test_results_are_replaced_only_on_request(comm, folder):
    (folder / "notes.txt").write_text("mine")
    maeig.branch("disk", to=1, step=1, rtol=1e-2, out=folder)
    before = contents(folder)
    with pytest.raises(maeig.InputError, match="already holds"):
        maeig.solve("disk", out=folder)
    with pytest.raises(maeig.InputError, match="unknowns"):
        maeig.solve("disk", h=1e-6, out=folder, overwrite=True)
    assert contents(folder) == before
    comm.Barrier()
    maeig.solve("disk", rtol=1e-2, out=folder, overwrite=True)
    assert isinstance(maeig.load(folder), maeig.Result)
    assert (folder / "notes.txt").exists()
    assert not (folder / "branch.csv").exists()


def test_a_folder_that_cannot_be_written_is_found_before_the_solve(folder):
    (folder / "file").touch()
    steps = []
    with pytest.raises(maeig.InputError, match="Cannot write"):
        maeig.solve("disk", out=folder / "file" / "below", progress=steps.append)
    assert not steps


def edit_manifest(**changes):
    def edit(folder):
        path = folder / "checkpoint/checkpoint.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    return edit


def cut(pattern):
    return lambda folder: os.truncate(next(folder.glob(pattern)), 200)


@pytest.mark.parametrize(
    ("harm", "changes", "cause"),
    [
        (None, {"domain": "ellipse:1,2"}, "domain differs"),
        (None, {"step": 0.5}, "step differs"),
        (None, {"rtol": 1e-3}, "rtol differs"),
        (edit_manifest(format_version=5), {}, "newer"),
        (edit_manifest(seeds=7), {}, "damaged"),
        (cut("checkpoint/checkpoint.json"), {}, "damaged"),
        (cut("checkpoint/*/*.npy"), {}, "damaged"),
        (lambda folder: shutil.rmtree(folder / "checkpoint"), {}, "missing"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_untouched(folder, harm, changes, cause):
    options = {"domain": "disk", "step": 1, "rtol": 1e-2, "out": folder}
    maeig.branch(**options, to=1)
    if harm:
        harm(folder)
    before = contents(folder)
    with pytest.raises(maeig.InputError, match=cause):
        maeig.branch(**options | changes, to=2, resume=True)
    assert contents(folder) == before


@pytest.mark.parallel([1, 2])
# A checkpoint is synced four times before it takes its place.
@pytest.mark.parametrize("calls", range(4))
def test_a_full_disk_leaves_the_last_checkpoint_whole(comm, folder, monkeypatch, calls):
    options = {"step": 1, "rtol": 1e-2, "out": folder}
    maeig.branch("disk", to=1, **options)
    before, allowed = contents(folder), iter(range(calls))

    def full(_):
        if comm.rank == 0 and next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(maeig.InputError, match="No space"):
            maeig.branch("disk", to=2, **options, resume=True)
    assert contents(folder) == before
    comm.Barrier()
    assert len(maeig.branch("disk", to=2, **options, resume=True).points) == 2


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
# A result with a certificate is synced eight times before it takes its place.
@pytest.mark.parametrize("calls", range(8))
def test_a_failed_write_during_resume_loses_nothing(comm, folder, monkeypatch, calls):
    options = {"gap": 0.1, "rtol": 1e-2, "out": folder, "resume": True}
    first = maeig.solve("square", **options)
    before = contents(folder)
    allowed = iter(range(calls))

    def full(_):
        if comm.rank == 0 and next(allowed, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(maeig.InputError, match="No space") as failure:
            maeig.solve("square", **options, gradient=True)
    assert f"Cannot write {folder}" in str(failure.value)
    assert DRAFT not in str(failure.value)
    assert contents(folder) == before
    assert maeig.verify(folder) == (first.lower_bound, first.upper_bound)


@pytest.mark.parametrize("calls", range(8))
def test_a_branch_resumes_whichever_sync_has_failed(folder, monkeypatch, calls):
    options = {"step": 1, "rtol": 1e-2, "out": folder, "resume": True}
    maeig.branch("disk", to=1, **options)
    allowed = iter(range(calls))

    def broken(_):
        if next(allowed, None) is None:
            raise OSError(errno.EIO, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", broken)
        with pytest.raises(maeig.InputError, match="Input/output error"):
            maeig.branch("disk", to=2, **options)
    assert [point.level for point in maeig.branch("disk", to=2, **options).points] == [1, 2]


def test_the_drafts_of_a_killed_run_are_cleared_away(folder):
    for parent in (folder, folder / "checkpoint"):
        (parent / DRAFT).mkdir(parents=True)
        (parent / DRAFT / "half").touch()
    maeig.solve("disk", rtol=1e-2, out=folder, resume=True)
    assert not list(folder.rglob("half"))
    assert not (folder / "checkpoint").exists()


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
def test_a_march_that_ran_out_of_steps_goes_on(folder):
    options = {"method": "splitting", "h": 0.2, "out": folder}
    with pytest.warns(maeig.ConvergenceWarning):
        first = maeig.solve("disk", **options, max_steps=30)
    resumed = maeig.solve("disk", **options, resume=True)
    unbroken = maeig.solve("disk", method="splitting", h=0.2)
    assert resumed.history[:30] == first.history
    assert resumed.history[30] == pytest.approx(unbroken.history[30], rel=1e-5)
    assert resumed.eigenvalue == pytest.approx(unbroken.eigenvalue, rel=1e-7)
    assert maeig.solve("disk", **options, resume=True).to_dict() == resumed.to_dict()


def test_a_checkpoint_belongs_to_the_users_mesh_and_not_only_to_its_outline(comm, folder):
    coarse, fine = (dolfinx.mesh.create_unit_square(comm, n, n) for n in (4, 5))
    maeig.branch(coarse, to=0.5, step=0.5, method="steady", out=folder)
    with pytest.raises(maeig.InputError, match="domain differs"):
        maeig.branch(fine, to=1, step=0.5, method="steady", out=folder, resume=True)


def test_a_users_folder_named_like_ours_is_left_alone(folder):
    mine = folder / "fields-2024" / "data.txt"
    mine.parent.mkdir()
    mine.write_text("mine")
    for _ in range(2):
        maeig.solve("disk", rtol=1e-2, out=folder, overwrite=True)
    assert mine.read_text() == "mine"
    assert {path.name for path in folder.glob("fields-*")} == {"fields-2", "fields-2024"}


@pytest.mark.parallel([1, 2])
def test_the_stored_samples_of_format_3_open(comm, folder):
    if comm.rank == 0:
        shutil.copytree(ROOT / "tests/format-3", folder, dirs_exist_ok=True)
    comm.Barrier()
    proved = maeig.load(folder / "solve")
    assert proved.lower_bound < 4 * 41.546533525 < proved.upper_bound

    options = {"method": "splitting", "h": 0.3, "scheme": maeig.Scheme(order=2), "weight": "2 + x"}
    assert maeig.load(folder / "march").weight == "2 + x"
    resumed = maeig.solve("disk", "linear", **options, out=folder / "march", resume=True)
    assert resumed.history[:10] == pytest.approx(
        maeig.solve("disk", "linear", **options).history[:10]
    )

    options = {"step": 0.25, "method": "monotone", "rtol": 0.05}
    stored = maeig.load(folder / "branch").points
    branch = maeig.branch("reuleaux", to=0.75, **options, out=folder / "branch", resume=True)
    assert (branch.points[:2], len(branch.points)) == (stored, 3)


def test_a_far_multiple_of_format_3_resumes_and_no_other_body(folder):
    shutil.copytree(ROOT / "tests/format-3/far", folder, dirs_exist_ok=True)
    far = maeig.Body.of(np.array([[0, 0], [1, 0], [0, 1]]) + 1e6)
    options = {"method": "monotone", "h": 0.03, "out": folder, "resume": True}
    for other in (0.31 * far, 0.3 * far + np.ones(2)):
        with pytest.raises(maeig.InputError, match="its domain differs"):
            maeig.solve(other, **options)
    assert maeig.solve(0.3 * far, **options).seconds == maeig.load(folder).seconds


def floored(p):
    matrices = p.x.array.reshape(-1, 2, 2)
    matrices -= 0.1 * np.eye(2)
    maeig.splitting.project(p)
    matrices += 0.1 * np.eye(2)


@pytest.mark.parallel([1, 2])
def test_the_stored_dirichlet_problem_of_format_4_opens(comm, folder):
    if comm.rank == 0:
        shutil.copytree(ROOT / "tests/format-4/dirichlet", folder, dirs_exist_ok=True)
    comm.Barrier()
    arguments = "square", 3, "r^2 + x*y"
    options = {"h": 0.5, "degree": 4, "out": folder, "resume": True, "progress": pytest.fail}
    for result in (maeig.load(folder), maeig.dirichlet(*arguments, **options)):
        assert abs(result.evaluate([0.3, 0.5]) - 0.49) < result.u_error < 1e-5
        assert result.evaluate([0.3, 0.5], 2) == pytest.approx(np.eye(2) + 1, abs=1e-4)
        assert "u = r^2 + x*y" in str(result)


@pytest.mark.parallel([1, 2])
def test_the_stored_samples_of_format_4_open(comm, folder):
    if comm.rank == 0:
        shutil.copytree(ROOT / "tests/format-4", folder, dirs_exist_ok=True)
    comm.Barrier()
    scheme = maeig.Scheme(project=floored)
    options = {"method": "splitting", "degree": 2, "h": 0.5, "scheme": scheme}
    assert maeig.load(folder / "march").replaced_parts == {"project": "floored"}
    resumed = maeig.solve("disk", "linear", **options, out=folder / "march", resume=True)
    unbroken = maeig.solve("disk", "linear", **options)
    assert resumed.history[:15] == pytest.approx(unbroken.history[:15], rel=1e-5)

    options = {"step": 1, "method": "steady", "degree": 4, "rtol": 1e-2}
    stored = maeig.load(folder / "branch").points
    branch = maeig.branch("disk", to=3, **options, out=folder / "branch", resume=True)
    assert branch.points[:2] == stored
    assert_covers(branch.last, RADIAL["bratu", 3][0], 1e-2)


@pytest.mark.parallel([1, 2])
def test_the_stored_flat_branch_of_format_4_keeps_its_hessian_and_its_plane(comm, folder):
    if comm.rank == 0:
        shutil.copytree(ROOT / "tests/format-4/flat", folder, dirs_exist_ok=True)
    comm.Barrier()
    tilted = [[0, 0, 0], [1, 0, 0], [1, 0.6, 0.8], [0, 0.6, 0.8]]
    options = {"step": 0.2, "method": "steady", "degree": 2, "h": 0.3}
    stored = maeig.load(folder)
    fresh = maeig.branch(tilted, to=0.4, **options)
    for derivative in (0, 2):
        found, expected = (b.last.evaluate([0.3, 0.3, 0.4], derivative) for b in (stored, fresh))
        assert found == pytest.approx(expected, rel=1e-6)

    resumed = maeig.branch(tilted, to=0.6, **options, out=folder, resume=True)
    unbroken = maeig.branch(tilted, to=0.6, **options)
    assert resumed.points[:2] == stored.points
    assert resumed.last.eigenvalue == pytest.approx(unbroken.last.eigenvalue, rel=1e-7)
