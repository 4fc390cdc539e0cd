"""The package takes what a user's program has, and leaves that program as it was."""

import io
import json
import re
import sys
from importlib import metadata

import dolfinx
import gmsh
import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc
from support import DISK, ROOT, SQUARE, assert_covers, command, finish, launch, read, written

import maeig_fenicsx as maeig

CORNERS = np.array([[0, 0], [2, 0], [2, 1], [0, 1.0]])


class Frame:
    """As much of a data frame as matters here."""

    def __init__(self, **columns):
        self.columns = list(columns)
        self._columns = columns

    def __array__(self, dtype=None, copy=None):
        return np.column_stack(list(self._columns.values()))

    def __getitem__(self, name):
        return np.asarray(self._columns[name])


def test_threads_take_turns():
    """In a process of its own, since a race would end that."""
    code = """
from concurrent.futures import ThreadPoolExecutor
import maeig_fenicsx as maeig

def solve(n):
    return maeig.solve(f"ellipse:1,{1 + n / 20}", method="steady", h=0.2).eigenvalue

with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(solve, range(8))) == list(map(solve, range(8)))"""
    assert finish(launch("-c", code)) == (0, "", "")


@pytest.mark.parallel([1, 2])
def test_the_users_gmsh_session_neither_changes_nor_is_changed():
    def nodes_of_own_model(solves):
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 60)
            gmsh.option.setNumber("Mesh.RecombineAll", 1)
            gmsh.model.occ.addRectangle(0, 0, 0, 100, 100)
            gmsh.model.occ.synchronize()
            if solves:
                beside = maeig.solve("disk", method="steady", h=0.3)
                assert (beside.dofs, beside.eigenvalue) == (alone.dofs, alone.eigenvalue)
            gmsh.model.mesh.generate(2)
            return gmsh.model.mesh.getNodes()[1].tolist()
        finally:
            gmsh.finalize()

    alone = maeig.solve("disk", method="steady", h=0.3)
    assert nodes_of_own_model(solves=True) == nodes_of_own_model(solves=False)


@pytest.mark.parametrize(
    "given",
    [
        Frame(id=[1, 2, 3, 4], x=CORNERS[:, 0], y=CORNERS[:, 1]),
        Frame(Y=CORNERS[:, 1], mass=[3, 1, 4, 1], X=CORNERS[:, 0]),
        Frame(node=[7, 8, 9, 10], east=CORNERS[:, 0], north=CORNERS[:, 1]),
        {"y": CORNERS[:, 1], "x": CORNERS[:, 0]},
        np.rec.fromarrays(CORNERS.T[::-1], names="y,x"),
        zip(*CORNERS.T, strict=True),
        np.ma.masked_equal([*CORNERS, [-999, -999]], -999),
        list(np.ma.masked_equal([*CORNERS, [-999, -999]], -999)),
    ],
    ids=["id", "order", "labels", "mapping", "records", "iterator", "mask", "masked rows"],
)
def test_corners_are_read_by_their_names_and_masks(given):
    assert set(map(tuple, read(given).corners)) == set(map(tuple, CORNERS))


def test_points_to_evaluate_are_read_likewise():
    result = maeig.solve(CORNERS, degree=3)
    plain = result.evaluate([[1.5, 0.5]])
    assert result.evaluate(Frame(y=[0.5], x=[1.5])) == plain
    masked = result.evaluate(np.ma.masked_equal([[1.5, 0.5], [0.25, 0.25]], 0.25))
    assert (masked[0], np.isnan(masked[1])) == (plain, True)
    assert result.evaluate([]).shape == (0,)


@pytest.mark.parallel([1, 2])
def test_a_space_in_single_precision(comm):
    mesh = dolfinx.mesh.create_unit_square(comm, 4, 4, dtype=np.float32)
    u = maeig.solve(mesh).interpolate(dolfinx.fem.functionspace(mesh, ("P", 1)))
    assert u.x.array.dtype == np.float32
    assert comm.allreduce(u.x.array.min(), MPI.MIN) == pytest.approx(-1.61759, abs=1e-5)


@pytest.mark.parallel([1, 2])
def test_petscs_communicators(comm, folder):
    result = maeig.solve("disk", comm=PETSc.COMM_WORLD, out=folder)
    assert_covers(result, DISK, 1e-6)
    assert result.ranks == comm.size
    assert maeig.load(folder, comm=PETSc.COMM_SELF).evaluate([0, 0]) == pytest.approx(result.u_min)


def test_gmsh_leaves_the_locale_and_the_environment():
    program = """
import locale, subprocess, maeig_fenicsx as maeig
def surroundings():
    return locale.setlocale(locale.LC_ALL), sorted(subprocess.check_output("env").splitlines())
locale.setlocale(locale.LC_NUMERIC, "C.UTF-8")
before = surroundings()
maeig.solve("square", method="steady", h=0.2)
assert surroundings() == before, set(surroundings()[1]) ^ set(before[1])
"""
    status, _, errors = finish(launch("-c", program))
    assert status == 0, errors


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_summaries_are_spelled_out_where_the_output_has_no_greek(monkeypatch, encoding):
    output = io.TextIOWrapper(io.BytesIO(), encoding)
    outcomes = maeig.solve("square", gap=0.1, gradient=True), maeig.branch("disk", eigenvalue=3)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", output)
        print(*outcomes, flush=True)
    text = output.buffer.getvalue().decode(encoding)
    assert text.startswith("lambda = 52.24")
    assert all(part in text for part in ("<= lambda <=", "dlambda/dx", "Solution at C ~"))
    assert "\\" not in text


@pytest.mark.long
def test_an_ascii_locale(folder):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    written(folder, {"corners.csv": "# Carré\nx,y\n0,0\n1,0\n1,1\n0,1\n"})
    written(folder, {"a.off": "OFF\n# Carré\n4 1 0\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n4 0 1 2 3\n"})
    for words in (
        ("solve", "corners.csv", "--gap", 0.1, "--out", "run"),
        ("verify", "run"),
        ("solve", "a.off", "--method", "steady", "--order", 2, "--h", 0.2),
        ("solve", "--help"),
    ):
        status, _, errors = command(*words, cwd=folder, env=ascii_only)
        assert status == 0, errors
    assert_covers(maeig.load(folder / "run"), SQUARE, 1e-6)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    "options", [{"method": "splitting", "h": 0.2, "max_steps": 10}, {"gap": 0.1}], ids=str
)
def test_an_error_in_the_last_report_of_progress_is_raised(comm, options):
    reports = []
    with pytest.warns() if "max_steps" in options else np.errstate():
        maeig.solve("disk", **options, progress=reports.append)

    def progress(report):
        if report == reports[-1] and comm.rank == comm.size - 1:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        maeig.solve("disk", **options, progress=progress)


def freed():
    comm = MPI.COMM_SELF.Dup()
    comm.Free()
    return comm


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: maeig.solve("disk", comm="world"), "comm must be"),
        (lambda: maeig.solve("disk", comm=freed()), "freed"),
        (lambda: maeig.solve("disk", progress=True), "progress must be"),
        (lambda: maeig.solve("disk", hull="no"), "hull must be True or False"),
        (lambda: maeig.solve("disk", out=3), "out must be"),
        (lambda: maeig.solve("disk", start=3), "start must be"),
        (lambda: maeig.solve("disk", method=["newton"]), "method must be"),
        (lambda: maeig.solve("disk", maeig.Bratu), "Pass an instance"),
        (lambda: maeig.solve(CORNERS @ [1, 1j]), "complex"),
        (lambda: maeig.solve(CORNERS.T), "transposed"),
        (lambda: maeig.solve(np.ma.masked_equal([*CORNERS, [5, 9]], 9)), "partly masked"),
        (lambda: maeig.solve(Frame(r=[1, 1, 1], theta=[0, 2, 4])), "ambiguous"),
        (lambda: maeig.branch("disk", to="12"), "to must be a number"),
        (lambda: maeig.load(None), "folder must be"),
        (lambda: maeig.verify(None), "path must be"),
        (lambda: maeig.plot(3), "source must be"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(maeig.InputError, match=cause):
        call()


@pytest.mark.long
def test_numbers_may_be_arrays_of_no_axes_and_modules_need_no_import():
    code = "import maeig_fenicsx as maeig; print(maeig.radial.fold().level > 10, maeig.splitting)"
    assert finish(launch("-c", code))[1].startswith("True <module")
    assert maeig.solve("disk", "bratu", level=np.array(2.0), degree=np.array(2)).level == 2


def test_tecplots_oldest_zone_counts_nodes_by_i_and_elements_by_j(folder):
    text = 'VARIABLES = "X" "Y"\nZONE I=4, J=1, F=FEPOINT, ET=QUADRILATERAL\n'
    text += "0 0\n2 0\n2 1\n0 1\n1 2 3 4\n"
    assert maeig.Body.of(written(folder, {"old.dat": text})).volume == pytest.approx(2)
    without_kind = text.replace(", ET=QUADRILATERAL", "")
    assert maeig.Body.of(written(folder, {"older.dat": without_kind})).volume == pytest.approx(2)


def test_a_result_can_be_cited_and_reproduced(folder):
    citation = (ROOT / "CITATION.cff").read_text()
    assert f"\nversion: {maeig.__version__}\n" in citation
    assert re.search(r"\ndate-released: \d{4}-\d\d-\d\d\n", citation)
    maeig.solve("disk", degree=2, out=folder)
    stored = json.loads((folder / "result.json").read_text())["versions"]
    for name in ("scipy", "gmsh", "python-flint", "numpy"):
        assert stored[name] == metadata.version(name)
