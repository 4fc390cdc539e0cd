"""Failures of the machine: files that cannot be written, closed pipes and unfit builds."""

import errno
import fcntl
import os
import resource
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


def test_the_set_up_names_conda_on_another_platform(folder):
    (folder / "scripts").mkdir()
    (folder / "scripts/setup").write_bytes((ROOT / "scripts/setup").read_bytes())
    fakes = {"uname": "echo Darwin arm64", "python": "exit 1", "python3": "exit 1"}
    for name, line in (fakes | {"pyproject.toml": "", "constraints.txt": ""}).items():
        (folder / name).write_text(f"#!/bin/sh\n{line}\n")
        (folder / name).chmod(0o755)
    environment = {"PATH": f"{folder}{os.pathsep}{os.defpath}", "HOME": str(folder)}
    done = subprocess.run(
        ["bash", folder / "scripts/setup"],
        env=environment,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 1
    assert "This is Darwin arm64" in done.stderr
    assert "conda env create" in done.stderr
    assert not (folder / ".venv").exists()
