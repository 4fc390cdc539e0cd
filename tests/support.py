"""Reference values, and helpers that several test files use."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from maeig_fenicsx._domains.resolve import resolve

ROOT = Path(__file__).parents[1]
INPUTS = ROOT / "tests/inputs"

# (problem, power or level): λ and min u on the unit disk, then on the unit ball. By shooting
# with an independent program (DOP853 at a relative tolerance of 3e-14).
RADIAL = {
    ("eigen", None): (7.490039398678, -1.158500834061, 24.775267192737, -1.327733222244),
    ("linear", None): (5.718503351147, -1.023816793689, 14.124972591351, -1.078337255524),
    ("power", 1.5): (6.837690718342, -1.107085475738, 19.073371278771, -1.188098918807),
    ("bratu", 1): (0.778133589813, -0.540280979926, 0.794096449828, -0.523178395522),
    ("bratu", 3): (2.479552875514, -1.270434808306, 6.789537678105, -1.276109452945),
    ("bratu", 10.5): (3.761196820250, -2.628193802281, 24.045959981547, -2.768064981126),
    ("bratu", 30): (2.992947323704, -3.995776631896, 29.730048420933, -4.319077719382),
    ("bratu", 60): (2.174346322121, -4.922518029594, 26.273890595935, -5.370002446022),
}
FOLD = {2: (3.761843267035, 10.2203363, -2.5946935), 3: (29.850847883556, 26.1211925, -4.1091154)}
DISK, BALL = RADIAL["eigen", None][::2]
# For area 1: `eigen`, `linear` and the fold, by a separate program, to about 1e-10.
PLANE = {
    "ngon:3": (41.546533525, 52.798152630, 21.125439211),
    "square": (52.242780387, 67.375920053, 26.464522834),
    "ngon:6": (62.672023017, 82.414141390, 31.610416107),
    "eleven_sides.csv": (61.935070565, 81.636344043, 31.242626301),
}
# The triangle and the hexagon have sides of length 1.
SQUARE, TRIANGLE = PLANE["square"][0], PLANE["ngon:3"][0] * 16 / 3
HEXAGON = PLANE["ngon:6"][0] * 4 / 27
# λ times the squared volume, by a separate program of flag elements. The last three are our
# own at a tolerance of 1e-7, and harmonics confirm them.
CUBE = 188.487570
POLYHEDRA = {
    "tetrahedron": 109.476891,
    "pyramid:4": 137.753157,
    "prism:3": 149.731364,
    "cube": CUBE,
    "octahedron": 191.39297,
    "prism:6": 226.41900,
    "dodecahedron": 291.07285,
    "icosahedron": 293.95390,
}


def long(*case):
    """A case of `parametrize` that only `make test-long` runs."""
    return pytest.param(*case, marks=pytest.mark.long)


def body(name):
    return INPUTS / "bodies" / name if "." in name.partition(":")[0] else name


def arguments(case):
    name, number = case
    return {"problem": name, "power" if name == "power" else "level": number}


def by_envelope(q=2, dimension=2):
    """The power q, or one with its λ to 1e-12 where level sets would prove the bounds of q."""
    has_level_sets = dimension == 2 and q in (1, 2)
    return {"problem": "power", "power": q - 1e-13 if has_level_sets else q}


def assert_covers(result, exact, rtol, slack=1e-12):
    """The estimate meets the tolerance and covers the error. `slack` is the reference's own."""
    assert result.converged
    assert result.error_estimate <= rtol * result.eigenvalue
    assert abs(result.eigenvalue - exact) <= result.error_estimate + slack * exact


def assert_encloses(result, exact, gap=np.inf):
    assert result.lower_bound <= exact <= result.upper_bound
    assert result.upper_bound - result.lower_bound <= gap * max(result.lower_bound, 1e-300)


def read(given, **options):
    """The private `Domain`, for what `Body.of` does not show: corners, notes, hulls and ranks."""
    return resolve(MPI.COMM_WORLD, given, **options)[0]


def written(folder, files):
    """Write {name: text} on rank 0, and give the path of the first."""
    for name, content in files.items() if MPI.COMM_WORLD.rank == 0 else ():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / next(iter(files))


def gmsh_file(path, build, d=2, size=0.5, **options):
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in {
            "General.Terminal": 0,
            "Mesh.MeshSizeMax": size,
            "Mesh.MeshSizeMin": size,
        }.items():
            gmsh.option.setNumber(name, value)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(d)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


def random_polygon(seed, corners):
    random = np.random.default_rng(seed)
    angles = np.sort(random.uniform(0, 2 * np.pi, corners))
    return np.column_stack([np.cos(angles), np.sin(angles)])


def launch(*words, ranks=1, **options):
    """Start Python in a session of its own, under mpirun if there are several ranks."""
    programs = Path(sys.executable).parent
    environment = {**os.environ, "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    command = ["mpirun", "-n", str(ranks)] * (ranks > 1) + [sys.executable, *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment |= options.pop("env", {})
    return subprocess.Popen(
        command, env=environment, text=True, start_new_session=True, **pipes, **options
    )


def finish(process, seconds=380):
    try:
        output, errors = process.communicate(timeout=seconds)
    finally:
        process.kill()
    return process.returncode, output, errors


def command(*words, ranks=1, **options):
    return finish(launch("-m", "maeig_fenicsx", *words, ranks=ranks, **options))
