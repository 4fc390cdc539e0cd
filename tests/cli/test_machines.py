"""Failures of the machine: files that cannot be written, closed pipes and unfit builds."""

import errno
import fcntl
import json
import os
import resource
import shutil
import subprocess

import pytest
from support import ROOT, command, finish, launch

import maeig_fenicsx as maeig
from maeig_fenicsx._runtime.environment import is_one_node


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("name", ["u.pvd", "u000000.pvtu", "u_p{}_000000.vtu"])
def test_a_paraview_file_that_cannot_be_written_is_named(comm, folder, name):
    name = name.format(comm.size - 1)
    (folder / name).mkdir(exist_ok=True)
    with pytest.raises(maeig.InputError, match=f"Cannot write .*{name}.* found λ = 7.4"):
        maeig.solve("disk", rtol=1e-2, out=folder)
    assert not (folder / "result.json").exists()


def test_a_paraview_file_that_is_cut_short_is_noticed(folder):
    maeig.solve("disk", out=folder / "whole")
    room = (folder / "whole/u_p0_000000.vtu").stat().st_size - 100
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(maeig.InputError, match="vtu: it was cut short"):
            maeig.solve("disk", out=folder / "cut")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parallel([1, 2])
def test_a_file_system_without_locks_is_a_warning(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(UserWarning, match="no locks"):
        result = maeig.solve("disk", rtol=1e-2, out=folder)
    assert maeig.load(folder).eigenvalue == result.eigenvalue


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_reader_that_has_gone_ends_the_command_in_silence(unbuffered):
    process = launch("-m", "maeig_fenicsx", "info", env={"PYTHONUNBUFFERED": unbuffered})
    process.stdout.close()
    assert (process.wait(100), process.stderr.read()) == (141, "")


def test_an_unfit_build_gets_one_message(folder):
    (folder / "dolfinx.py").write_text("__version__ = '0.9.0'\ndefault_scalar_type = 'complex64'")
    status, _, errors = command("info", env={"PYTHONPATH": str(folder)})
    assert status == 2
    assert "is version 0.9.0 and is a complex build and has single precision" in errors
    assert "Traceback" not in errors
    errors = finish(launch("-c", "import maeig_fenicsx", env={"PYTHONPATH": str(folder)}))[2]
    assert "ImportError: maeig-fenicsx needs DOLFINx 0.11" in errors


STEADY = ("solve", "disk", "--method", "steady", "--h", 0.5, "--json")


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """A cache with the forms of one solve, and that solve's λ."""
    cache = tmp_path_factory.mktemp("cache")
    status, output, errors = command(*STEADY, env={"XDG_CACHE_HOME": str(cache)})
    assert (status, "compiling" in errors) == (0, True)
    return cache, json.loads(output)["eigenvalue"]


def solve_with(cache, folder, ranks=1, **environment):
    """λ, and whether forms were compiled. Nothing may be left in the temporary folder."""
    temporary = folder / "temporary"
    temporary.mkdir(exist_ok=True)
    environment |= {"XDG_CACHE_HOME": str(cache), "TMPDIR": str(temporary)}
    status, output, errors = command(*STEADY, ranks=ranks, env=environment, cwd=folder)
    assert status == 0, errors
    assert not list(temporary.glob("maeig*"))
    return pytest.approx(json.loads(output)["eigenvalue"]), "compiling" in errors


def test_a_whole_cache_is_only_read_whatever_ffcxs_options(first_run, folder):
    cache, eigenvalue = first_run
    (folder / "ffcx_options.json").write_text('{"part": "diagonal", "table_atol": 0.3}')
    before = {path: path.stat().st_mtime_ns for path in cache.rglob("*")}
    assert solve_with(cache, folder, CC="false") == (eigenvalue, False)
    assert {path: path.stat().st_mtime_ns for path in cache.rglob("*")} == before


@pytest.mark.long
def test_a_cache_that_is_partly_purged_is_rebuilt(first_run, folder):
    whole, eigenvalue = first_run
    cache = shutil.copytree(whole, folder / "cache")
    one, two, three, four, *_ = cache.glob("fenics/*")
    for form, pattern in [(one, "*.so"), (two, "*.c"), (three, "*.cached")]:
        next(form.glob(pattern)).unlink()
    os.truncate(next(four.glob("*.so")), 5000)
    assert solve_with(cache, folder, ranks=2) == (eigenvalue, True)
    assert solve_with(cache, folder, CC="false") == (eigenvalue, False)
    assert len(list(cache.glob("fenics/*"))) == len(list(whole.glob("fenics/*")))


@pytest.mark.long
def test_a_cache_that_cannot_be_written_is_done_without(first_run, folder):
    (folder / "file").touch()
    assert solve_with(folder / "file/cache", folder, ranks=2) == (first_run[1], True)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_compiler_that_fails_is_named(folder, ranks):
    broken = {"CC": "false", "XDG_CACHE_HOME": str(folder)}
    status, _, errors = command(*STEADY, ranks=ranks, env=broken)
    assert (status, "Traceback" in errors) == (2, False)
    assert "the C compiler has failed" in errors
    assert not list(folder.glob("fenics/*"))


def test_only_the_papers_methods_need_a_compiler(folder):
    bare = {"CC": "no-such-compiler", "XDG_CACHE_HOME": str(folder)}
    status, _, errors = command("solve", "disk", "--method", "steady", env=bare)
    assert status == 2
    assert "cannot find the C compiler no-such-compiler" in errors
    assert command("solve", "disk", env=bare)[0] == 0


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, True),
        ({"MPI_LOCALNRANKS": "4", "PMI_SIZE": "4"}, True),
        ({"MPI_LOCALNRANKS": "4", "PMI_SIZE": "8"}, False),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "4", "OMPI_COMM_WORLD_SIZE": "8"}, False),
        ({"SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "2"}, False),
        ({"PMIX_RANK": "0"}, False),
    ],
    ids=str,
)
def test_the_network_is_spared_only_on_one_node(environment, expected):
    assert is_one_node(environment) == expected


def test_a_users_transports_are_kept():
    code = "import os, maeig_fenicsx; print(os.environ['UCX_TLS'])"
    assert finish(launch("-c", code, env={"UCX_TLS": "self,tcp"}))[1] == "self,tcp\n"


def set_up(folder, programs, **environment):
    """Run scripts/setup in this folder, with these lines of shell in place of some programs."""
    (folder / "scripts").mkdir(exist_ok=True)
    (folder / "scripts/setup").write_bytes((ROOT / "scripts/setup").read_bytes())
    fakes = {"uname": "echo Darwin arm64", "python": "exit 1", "python3": "exit 1"} | programs
    for name, line in (fakes | {"pyproject.toml": "", "constraints.txt": ""}).items():
        (folder / name).write_text(f"#!/bin/sh\n{line}\n")
        (folder / name).chmod(0o755)
    environment |= {"PATH": f"{folder}{os.pathsep}{os.defpath}", "HOME": str(folder), "CC": "sh"}
    script = ["bash", folder / "scripts/setup"]
    return subprocess.run(script, env=environment, capture_output=True, text=True, timeout=60)


def test_the_set_up_names_conda_on_another_platform(folder):
    done = set_up(folder, {}, VIRTUAL_ENV="elsewhere")
    assert done.returncode == 1
    assert "The active environment elsewhere has no DOLFINx" in done.stderr
    assert "This is Darwin arm64" in done.stderr
    assert "conda env create" in done.stderr
    assert not (folder / ".venv").exists()


def test_the_set_up_follows_the_environment_that_is_active(folder):
    def has_installed(name):
        """Whether it did, with a Python of this name active, which claims to have DOLFINx."""
        python = f'case "$2" in *dolfinx*) echo "{folder / name}";; esac'
        done = set_up(folder, {"python": python, name: python, "mpirun": ""})
        assert done.returncode == 0, done.stderr
        assert str(folder / name) in (folder / ".venv/bin/python").read_text()
        return "Installing" in done.stdout

    assert [has_installed(name) for name in ("one", "one", "other")] == [True, False, True]
    assert set_up(folder, {}).returncode == 0
    assert "other" in (folder / ".venv/bin/python").read_text()
