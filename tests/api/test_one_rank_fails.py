"""A step may fail on one rank alone, anywhere, and all ranks must then end it in the same way."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import finish, launch

import maeig_fenicsx as maeig
from maeig_fenicsx._methods import driver
from maeig_fenicsx._numerics.assembly import RepeatedMatrix
from maeig_fenicsx._runtime.parallel import largest, total
from maeig_fenicsx._runtime.together import fail_together, on_root
from maeig_fenicsx.splitting import Breakdown

PACKAGE = str(Path(maeig.__file__).parent)
RUNS = {
    "plane": {"domain": "disk", "method": "newton", "degree": 3},
    "ball": {"domain": "ball", "method": "newton", "degree": 3},
    "cube": {"domain": "cube", "method": "newton", "degree": 2},
    "monotone": {"domain": "disk", "method": "monotone", "h": 0.2},
    "steady": {"domain": "disk", "method": "steady", "h": 0.3, "max_steps": 3},
    "steady on finer meshes": {"domain": "square", "method": "steady", "rtol": 0.2},
}


class Fault:
    """Counts the package's calls of some NumPy functions within steps, and raises at one."""

    def __init__(self, monkeypatch):
        self.is_in_step = False
        self.arm(None, at=None)
        for name in ("zeros", "empty", "empty_like", "concatenate", "einsum", "stack", "where"):
            monkeypatch.setattr(np, name, self._counted(getattr(np, name)))
        honest = driver._step

        def step(iterates):
            self.is_in_step = True
            try:
                return honest(iterates)
            finally:
                self.is_in_step = False

        monkeypatch.setattr(driver, "_step", step)

    def arm(self, error, at):
        self.error = error
        self.at = at
        self.calls = 0

    def places(self, comm, rank, run, count):
        """So many calls, spread over a run on that rank. The first run only fills the caches."""
        for _ in range(2):
            self.arm(None, at=None)
            run()
        return np.linspace(1, comm.bcast(self.calls, root=rank), count, dtype=int)

    def _counted(self, function):
        def counted(*arguments, **options):
            if self.is_in_step and sys._getframe(1).f_code.co_filename.startswith(PACKAGE):
                self.calls += 1
                if self.calls == self.at:
                    raise self.error
            return function(*arguments, **options)

        return counted


@pytest.fixture
def fault(monkeypatch):
    return Fault(monkeypatch)


def quietly(run, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=maeig.ConvergenceWarning):
        return run(*arguments, **options)


def assert_same_on_all(comm, value):
    assert comm.allgather(repr(value)) == [repr(value)] * comm.size


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([2, 3])
def test_a_failure_anywhere_in_a_step_ends_it_on_all_ranks(comm, fault):
    for name, options in RUNS.items():

        def run(options=options):
            return quietly(maeig.solve, **options)

        rank = 0 if name == "monotone" else comm.size - 1
        places = fault.places(comm, rank, run, count=4 if comm.size == 2 else 2)
        for place in places:
            fault.arm(MemoryError(), at=place if comm.rank == rank else None)
            result = run()
            assert "ran out of memory" in f"{result.message} {result.attempts}", (name, place)
            assert_same_on_all(comm, (result.message, result.attempts, result.history))

        for place in places[1::2]:
            fault.arm(IndexError("a bug"), at=place if comm.rank == rank else None)
            with pytest.raises(IndexError, match="a bug") as raised:
                run()
            if comm.rank != rank:
                assert f"Rank {rank} has failed" in str(raised.value.__cause__)


@pytest.mark.parallel([2, 3])
def test_all_ranks_fall_back_together_on_a_communicator_of_the_users(comm, fault):
    own = comm.Dup()
    fault.arm(np.linalg.LinAlgError("singular"), at=1 if comm.rank == 1 else None)
    result = maeig.solve("disk", rtol=1e-2, comm=own)
    assert (result.method, result.converged) == ("monotone", True)
    assert result.attempts[0]["reason"] == "a stage failed with LinAlgError: singular"

    # The mesh's matrices are on another communicator of the same ranks.
    fault.arm(MemoryError(), at=5 if comm.rank == 1 else None)
    assert quietly(maeig.solve, **RUNS["steady"], comm=own).message == "a stage ran out of memory"


@pytest.mark.parallel([2])
def test_a_bug_on_one_rank_outweighs_a_lack_of_memory_on_another(comm, fault):
    fault.arm(IndexError("a bug") if comm.rank else MemoryError(), at=1)
    with pytest.raises(IndexError, match="a bug"):
        maeig.solve(**RUNS["plane"])


@pytest.mark.parallel([2])
def test_a_branch_goes_on_with_a_method_that_is_alike_on_all_ranks(comm, monkeypatch):
    """A matrix changes its collectives after some assemblies, and one rank misses the first."""
    options = {"to": 1, "step": 1, "method": "steady", "h": 0.4}
    (expected,) = maeig.branch("disk", **options).points
    honest = RepeatedMatrix.entries
    errors = [MemoryError()] if comm.rank == 1 else []

    def entries(self):
        if errors:
            raise errors.pop()
        return honest(self)

    monkeypatch.setattr(RepeatedMatrix, "entries", entries)
    monkeypatch.setattr("maeig_fenicsx._numerics.assembly.ASSEMBLIES_BEFORE_PRODUCTS", 3)
    (found,) = maeig.branch("disk", **options).points
    assert found.eigenvalue == pytest.approx(expected.eigenvalue, rel=1e-6)


@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize(
    "collective",
    [
        lambda comm: None,
        lambda comm: total(comm, 1),
        lambda comm: total(comm, np.ones(1000)),
        lambda comm: largest(comm, 1),
        lambda comm: on_root(comm, list),
    ],
    ids=["none", "short sum", "long sum", "largest", "on_root"],
)
def test_an_inner_block_cannot_swallow_the_failure_of_an_outer_one(comm, collective):
    with pytest.raises(Breakdown, match="outer"), fail_together(comm):
        if comm.rank == 1:
            raise Breakdown("outer")
        with pytest.raises(Exception, match="never"), fail_together(comm):
            collective(comm)
    assert total(comm, 1) == comm.size


def test_a_rank_that_cannot_tell_the_others_aborts_the_job():
    script = """if True:
        import maeig_fenicsx as maeig
        from mpi4py import MPI

        def project(p):
            if MPI.COMM_WORLD.rank == 1:
                raise KeyError("my own fault")
            MPI.COMM_WORLD.Barrier()

        maeig.solve("disk", method="steady", h=0.4, scheme=maeig.Scheme(project=project))
    """
    environment = {"MAEIG_MAX_WAIT_SECONDS": "0.2", "MPIEXEC_TIMEOUT": "100"}
    status, _, errors = finish(launch("-c", script, ranks=2, env=environment))
    assert status != 0
    assert "Rank 1 has failed" in errors
    assert "my own fault" in errors
    assert "the job is aborted" in errors
