"""Every script in this folder still runs, and holds on its smallest case. No time is judged."""

import shlex
from pathlib import Path

import pytest
from support import finish, launch

FOLDER = Path(__file__).parent
# The forecasts are of runs that take minutes, unless a limit ends them.
ENVIRONMENTS = {"forecasts.py": {"MAEIG_MAX_MONOTONE_NODES": "1500"}}
SMALLEST = [
    """against_commit.py HEAD "disk {'rtol'" --turns 1""",
    "bodies.py sums --count 1",
    "cases.py at_degree 2 4",
    "cases.py first steady 4",
    "cases.py footprint 4",
    "cases.py lattice cube 200",
    "cases.py levels hull:30 1e-2",
    "cases.py ours disk 1e-3 newton",
    "cases.py ours_with_data 1e-3",
    "cases.py second 4",
    "cases.py to_tolerance disk 4 1e-3",
    "constants.py estimates.SAFETY",
    "damaged_certificates.py 5 --count 1",
    "degrees.py 6",
    "derivatives.py monotone",
    "dirichlet.py --count 1",
    "extrapolation.py plane --count 1",
    "fields.py --count 1",
    "forecasts.py 'cube gap 1e-5'",
    "hard_weights.py --count 1 --method default",
    "plane_bounds.py shapes --count 1",
    "polygons.py eigen --count 1",
    "polyhedra.py --count 1 --corners 4",
    "rough_sources.py --count 1",
    "rounded_solids.py 1",
    "run.py commands --turns 1",
    "sweep_memory.py 5",
    "weights.py --count 1",
]
# The modules that are no scripts, each with the cases that run it.
MODULES = {
    "peer.py": ["cases.py peer disk 1e-1", "cases.py peer_with_data 1e-3"],
    "plain_step.py": ["cases.py step 10 20"],
}
LINES = SMALLEST + [line for lines in MODULES.values() for line in lines]


def test_no_script_is_left_out():
    listed = {line.split()[0] for line in SMALLEST} | {*MODULES, Path(__file__).name}
    assert listed == {path.name for path in FOLDER.glob("*.py")}


@pytest.mark.parametrize("line", LINES)
def test_the_smallest_case(line, tmp_path):
    script, *words = shlex.split(line)
    process = launch(FOLDER / script, *words, cwd=tmp_path, env=ENVIRONMENTS.get(script, {}))
    status, output, errors = finish(process)
    assert status == 0, output + errors
    # Words that chose no case would print no figure.
    assert any(character.isdigit() for character in output)
