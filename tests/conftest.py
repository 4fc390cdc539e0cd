import atexit
import os
import shutil
import tempfile
from pathlib import Path

import hypothesis
import pytest
from mpi4py import MPI

import maeig_fenicsx  # noqa: F401  (sets up the environment before DOLFINx is imported)

# A plain `pytest` starts an mpiexec for each parallel test, and sets it no limit.
os.environ.setdefault("MPIEXEC_TIMEOUT", "390")

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_itemcollected(item):
    """Of a test marked `long_on_ranks(n)`, only the cases on n ranks are long."""
    marker = item.get_closest_marker("long_on_ranks")
    # mpi-pytest makes the number of ranks a parameter by this name.
    if marker and item.callspec.params["_nprocs"] in marker.args:
        item.add_marker(pytest.mark.long)


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture
def folder(comm):
    """An empty folder that all ranks share, with a space and an accent in its name."""
    path = Path(comm.bcast(tempfile.mkdtemp(prefix="Ampère test ") if comm.rank == 0 else None))
    if comm.rank == 0:
        # Other ranks may read it after the test, and a barrier would hang after a failure.
        atexit.register(shutil.rmtree, path, ignore_errors=True)
    return path
