"""Jobs that are killed or told to stop, and then resumed on other ranks."""

import json
import os
import signal
import time

import pytest
from support import command, finish, launch, long

import maeig_fenicsx as maeig

# Each rank says who it is, so that the test signals only the processes that it started.
RANK = """import os, runpy, maeig_fenicsx
open(f"pid-{os.getpid()}", "w").close()
runpy.run_module('maeig_fenicsx')"""


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def signal_ranks(folder, number, count):
    for path in sorted(folder.glob("pid-*"))[:count]:
        os.kill(int(path.name[4:]), number)


@pytest.mark.parametrize(
    ("options", "before", "after"),
    [long({"method": "steady", "h": 0.1}, 2, 3), ({"rtol": 1e-8}, 1, 2)],
    ids=str,
)
def test_a_killed_branch_gives_the_unbroken_runs_points_each_once(folder, options, before, after):
    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    words = ["branch", "disk", "--to", 12, *flags, "--out", "run", "--json"]
    table = folder / "run/branch.csv"
    process = launch("-c", RANK, *words, ranks=before, cwd=folder)
    wait_for(lambda: table.exists() and len(table.read_text().splitlines()) > 5, process)
    signal_ranks(folder, signal.SIGKILL, 1)
    assert finish(process)[0] != 0
    assert not (folder / "run/result.json").exists()

    status, output, _ = command(*words, "--resume", ranks=after, cwd=folder)
    resumed, unbroken = json.loads(output), maeig.branch("disk", to=12, **options)
    assert status == 0
    assert [p["level"] for p in resumed["points"]] == [p.level for p in unbroken.points]
    assert [p["eigenvalue"] for p in resumed["points"]] == pytest.approx(
        [p.eigenvalue for p in unbroken.points], rel=1e-8
    )
    assert resumed["fold"]["level"] == pytest.approx(unbroken.fold.level, rel=1e-6)
    assert len(table.read_text().splitlines()) == len(unbroken.points) + 1


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, 2), long(signal.SIGINT, 1)])
def test_a_signal_to_one_rank_saves_a_march_and_ends_it(folder, number, ranks):
    words = ["solve", "disk", "--method", "splitting", "--h", "1/20", "--out", "run", "--json"]
    process = launch("-c", RANK, *words, "--checkpoint-seconds", 0, ranks=ranks, cwd=folder)
    wait_for((folder / "run/checkpoint/checkpoint.json").exists, process)
    signal_ranks(folder, number, 1)
    status, output, errors = finish(process)
    assert (status, json.loads(output)["interrupted"]) == (3, True)
    assert errors.count("--resume") == 1

    resumed = maeig.solve("disk", method="splitting", h=1 / 20, out=folder / "run", resume=True)
    assert resumed.eigenvalue == pytest.approx(
        maeig.solve("disk", method="steady", h=1 / 20).eigenvalue, rel=1e-6
    )
