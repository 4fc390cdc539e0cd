"""Print the table of speed ratios, each measured side by side. Run it on an idle machine.

usage: run.py [PART...] [--large]    PART names a function below, to run only that.
--large instead solves a million unknowns, and measures memory a rank
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RELEASE = "6c70d06"


def python(*words, ranks=1, **environment):
    command = (["mpirun", "-n", str(ranks)] + ["--bind-to", "core"] * (ranks == 2)) * (
        ranks > 1
    ) + [sys.executable, *map(str, words)]
    start = time.perf_counter()
    environment = os.environ | {"MPIEXEC_TIMEOUT": "3000"} | environment
    done = subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, check=True, timeout=3000
    )
    return time.perf_counter() - start, done.stdout


def case(*words, ranks=1):
    return json.loads(python(Path(__file__).with_name("cases.py"), *words, ranks=ranks)[1])


def median_run(runs):
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def row(what, value, target, unit, detail, at_most=False):
    met = value <= target if at_most else value >= target
    goal = f"{'≤' if at_most else '≥'} {target:g}{unit}"
    print(
        f"| {what} | {value:.3g}{unit} | {goal} | {'met' if met else 'missed'} | {detail} |",
        flush=True,
    )


def against_the_peer():
    for shape, rtol, target in (("disk", "1e-5", 20), ("square", "1e-3", 500)):
        found = case("contest", shape)
        ours, what = found["ours"], f"`newton`, {shape}, {rtol}, against `agd`"
        for key, label in (("best", what), ("near", "… allowing `agd` 1.5 times that error")):
            peer = "{seconds:.1f} s on {setting[0]}², width {setting[1]}, error {error:.1e}"
            detail = f"{ours:.3f} s; {peer.format(**found[key])}"
            row(label, found[key]["seconds"] / ours, target, "×", detail)
    ours, peer = found["monotone"], found["best"]["seconds"]
    row(
        "`monotone`, square, 1e-3, against `agd`",
        peer / ours,
        100,
        "×",
        f"{ours:.3f} s; {peer:.1f} s",
    )


def against_the_release():
    script, root = Path(__file__).with_name("timed_solve.py"), Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as release:
        archive = Path(release, "release.tar")
        subprocess.run(["git", "-C", root, "archive", "-o", archive, RELEASE], check=True)
        shutil.unpack_archive(archive, release, filter="data")
        for ours, theirs, rtol, repeats, target in (
            ("ball", "ball", "1e-6", 1, 4),
            ("cube", "ball", "1e-6", 1, 2),
            ("ngon:200", "ngon:200", "null", 1, 3),
            ("egg", "egg", "null", 1, 3),
            ("disk", "disk", "null", 15, 1),
            ("square", "square", "null", 15, 1),
        ):
            pair = (ours, str(root)), (theirs, release)
            turns = [
                [json.loads(python(script, d, rtol, repeats, PYTHONPATH=at)[1]) for d, at in pair]
                for _ in range(3)
            ]
            new, old = map(median_run, zip(*turns, strict=True))
            what = f"{ours}, {rtol.replace('null', 'by default')}, against the release's {theirs}"
            detail = "; ".join("{seconds:.3g} s ± {estimate:.0e}".format(**x) for x in (new, old))
            row(what, old["seconds"] / new["seconds"], target, "×", detail)


def the_monotone_scheme():
    for shape, name in (("cube", "the cube"), ("random", "12 random points")):
        found = case("lattice", shape, 30_000)
        what = f"`monotone` with bounds, {name}, 30,000 nodes, against one hull"
        detail = "{seconds:.1f} s; {hull:.2f} s".format(**found)
        row(what, found["seconds"] / found["hull"], 15, "×", detail, True)
    for shape, count in (("square", 100**2), ("cube", 14**3)):
        turns = [[case("lattice", shape, k * count) for k in (1, 10)] for _ in range(3)]
        few, many = map(median_run, zip(*turns, strict=True))
        for key, name, target, unit in (
            ("seconds", "time", 15, "s"),
            ("megabytes", "memory", 11, "MB"),
        ):
            what = f"its {name} on the {shape}, {many['nodes']:,} nodes against {few['nodes']:,}"
            detail = f"{many[key]:.1f} {unit}; {few[key]:.1f} {unit}"
            detail += f"; one hull, {many['hull'] / few['hull']:.0f}×" * (key == "seconds")
            row(what, many[key] / few[key], target, "×", detail, True)


def the_papers_scheme():
    # The machine's speed drifts, so take turns.
    turns = [(case("step"), case("step", ranks=2)) for _ in range(3)]
    times = [(one["ours"], one["plain"], two["ours"]) for one, two in turns]
    ours, plain, shared = (1e3 * statistics.median(column) for column in zip(*times, strict=True))
    row(
        "a marching step, against the plain one",
        plain / ours,
        10,
        "×",
        f"{ours:.1f} ms; {plain:.0f} ms",
    )
    row("that step on two ranks, against one", ours / shared, 1.6, "×", f"{shared:.1f} ms")

    fast, slow = case("scheme", "steady", 80), case("scheme", "splitting", 80)
    assert abs(fast["eigenvalue"] / slow["eigenvalue"] - 1) < 1e-6
    detail = "; ".join("{seconds:.1f} s, {iterations} steps".format(**run) for run in (fast, slow))
    row("`steady` against marching, h = 1/80", slow["seconds"] / fast["seconds"], 30, "×", detail)

    turns = [[case("scheme", "steady", cuts) for cuts in (63, 200)] for _ in range(3)]
    small, large = map(median_run, zip(*turns, strict=True))
    for key, name, target, unit in (
        ("seconds", "time", 15, "s"),
        ("megabytes", "memory", 11, "MB"),
    ):
        detail = f"{large[key]:.1f} {unit}; {small[key]:.1f} {unit}"
        row(
            f"`steady`'s {name}, h = 1/200 against 1/63",
            large[key] / small[key],
            target,
            "×",
            detail,
            True,
        )


def whole_runs():
    solve = "-m", "maeig_fenicsx", "solve", "--quiet"
    imports = "-c", "import mpi4py.MPI, dolfinx.fem.petsc"
    pairs = [(python(*solve, "disk")[0], python(*imports)[0]) for _ in range(7)]
    ours, base = map(statistics.median, zip(*pairs, strict=True))
    row(
        "`maeig solve disk`, against importing DOLFINx",
        ours / base,
        3,
        "×",
        f"{ours:.2f} s; {base:.2f} s",
        True,
    )
    for words, target in ((["disk"], 10), (["ball"], 40), (["disk", "--method", "steady"], 10)):
        with tempfile.TemporaryDirectory() as cache:
            first, second = (python(*solve, *words, XDG_CACHE_HOME=cache)[0] for _ in range(2))
        what = f"a first `maeig solve {' '.join(words)}`, over the second"
        row(what, round(first - second, 1), target, " s", f"{first:.1f} s; {second:.1f} s", True)


def large():
    for ranks in (1, 2, 4):
        found = case("footprint", 300, ranks=ranks)
        print(
            "{dofs:,} unknowns on {}: {megabytes:.0f} MB a rank".format(ranks, **found), flush=True
        )
    found = case("scheme", "steady", 526, ranks=2)
    print(
        "{dofs:,} unknowns on {ranks}: λₕ = {eigenvalue:.5f} in {iterations} iterations, "
        "{seconds:.0f} s, {megabytes:.0f} MB a rank".format(**found)
    )


if __name__ == "__main__":
    if "--large" in sys.argv:
        large()
    else:
        print("| what | measured | target | | times |\n|---|---|---|---|---|")
        for part in (
            against_the_peer,
            against_the_release,
            the_monotone_scheme,
            the_papers_scheme,
            whole_runs,
        ):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part()
