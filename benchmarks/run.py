"""Print the table of speed ratios, each measured side by side. Run it on an idle machine.

usage: run.py [PART...] [--large]    PART names a function below, to run only that.
--large instead solves a million unknowns, and measures memory a rank
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def python(*words, ranks=1, **environment):
    command = [sys.executable, *map(str, words)]
    if ranks > 1:
        command = [
            "mpirun",
            "-n",
            str(ranks),
            *(["--bind-to", "core"] if ranks == 2 else []),
            *command,
        ]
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


def row(what, ratio, detail):
    print(f"| {what} | {ratio:.3g} | {detail} |", flush=True)


def against_the_peer():
    for shape, rtol in (("disk", "1e-5"), ("square", "1e-3")):
        found = case("contest", shape)
        peer = "{seconds:.1f} s on {setting[0]}², width {setting[1]}".format(**found["best"])
        for method in ("newton", "monotone") if shape == "square" else ("newton", "steady"):
            ratio = found["best"]["seconds"] / found[method]
            detail = f"{found[method]:.3f} s"
            row(f"`agd` against `{method}`, {shape}, {rtol}", ratio, f"{peer}; {detail}")


def boundary_data():
    found = case("smooth_contest")
    detail = "{peer:.1f} s on {cuts}²; {ours:.2f} s, {dofs:,} unknowns".format(**found)
    row("`agd` against `dirichlet`, the smooth test, 1e-6", found["peer"] / found["ours"], detail)


def newton():
    for shape, rtol in (("ngon:200", 1e-8), ("hull:1000", 1e-4)):
        turns = [
            (case("levels", shape, rtol), case("levels", shape, rtol, ranks=2)) for _ in range(3)
        ]
        one, two = map(median_run, zip(*turns, strict=True))
        detail = "{seconds:.2f} s".format
        row(
            f"`newton`, {shape}, one rank against two",
            one["seconds"] / two["seconds"],
            f"{detail(**one)}; {detail(**two)}",
        )
    few, many = (case("levels", f"hull:{count}", 1e-4) for count in (10_000, 100_000))
    detail = "; ".join("{seconds:.1f} s, {megabytes:.0f} MB".format(**x) for x in (many, few))
    row("`newton`, 100,000 corners against 10,000", many["seconds"] / few["seconds"], detail)


def the_monotone_scheme():
    for shape, name in (("cube", "the cube"), ("random", "12 random points")):
        found = case("lattice", shape, 30_000)
        what = f"`monotone` with bounds, {name}, 30,000 nodes, against one hull"
        row(what, found["seconds"] / found["hull"], "{seconds:.1f} s; {hull:.2f} s".format(**found))
    for shape, count in (("square", 100**2), ("cube", 14**3)):
        few, many = (case("lattice", shape, k * count) for k in (1, 10))
        what = f"the same on the {shape}, {many['nodes']:,} nodes against {few['nodes']:,}"
        detail = "; ".join("{seconds:.1f} s, {megabytes:.0f} MB".format(**x) for x in (many, few))
        row(what, many["seconds"] / few["seconds"], detail)


def the_papers_scheme():
    # The machine's speed drifts, so take turns.
    turns = [(case("step"), case("step", ranks=2)) for _ in range(3)]
    times = [(one["ours"], one["plain"], two["ours"]) for one, two in turns]
    ours, plain, shared = (1e3 * statistics.median(column) for column in zip(*times, strict=True))
    row("a plain marching step against ours", plain / ours, f"{plain:.0f} ms; {ours:.1f} ms")
    row("that step, one rank against two", ours / shared, f"{ours:.1f} ms; {shared:.1f} ms")

    fast = case("scheme", "steady", 80)
    slow = case("scheme", "splitting", 80)
    assert abs(fast["eigenvalue"] / slow["eigenvalue"] - 1) < 1e-6
    detail = "; ".join("{seconds:.1f} s, {iterations} steps".format(**run) for run in (slow, fast))
    row("marching against `steady`, h = 1/80", slow["seconds"] / fast["seconds"], detail)


def ten_times(few, many):
    sizes = f"{many['dofs']:,} unknowns against {few['dofs']:,}"
    times = "; ".join("{seconds:.1f} s, {iterations} iterations".format(**x) for x in (many, few))
    row(f"order 2, {sizes}: time", many["seconds"] / few["seconds"], times)
    memory = "; ".join("{megabytes:.0f} MB".format(**x) for x in (many, few))
    row(f"order 2, {sizes}: memory", many["megabytes"] / few["megabytes"], memory)


def against_two_ranks(one, two):
    assert abs(one["eigenvalue"] / two["eigenvalue"] - 1) < 1e-8
    what = f"order 2, {one['dofs']:,} unknowns, one rank against two"
    row(what, one["seconds"] / two["seconds"], f"{one['seconds']:.1f} s; {two['seconds']:.1f} s")


def order_2(turns=11, few=52, many=166):
    runs = [
        (case("second", few), case("second", many), case("second", many, ranks=2))
        for _ in range(turns)
    ]
    small, big, shared = map(median_run, zip(*runs, strict=True))
    ten_times(small, big)
    against_two_ranks(big, shared)


def degrees():
    detail = "{seconds:.2f} s, {dofs:,} unknowns".format
    for domain, linear, higher, turns in (
        ("disk", (1, 1e-8), (6, 1e-8), 1),
        ("disk", (1, 1e-5), (6, 1e-5), 5),
        ("ball", (1, 3e-3), (4, 1e-3), 3),
    ):
        runs = [
            (case("to_tolerance", domain, *linear), case("to_tolerance", domain, *higher))
            for _ in range(turns)
        ]
        slow, fast = map(median_run, zip(*runs, strict=True))
        what = "{}: degree {} to {:g} against degree {} to {:g}".format(domain, *linear, *higher)
        row(what, slow["seconds"] / fast["seconds"], f"{detail(**slow)}; {detail(**fast)}")

    runs = [(case("at_degree", 4, 42), case("at_degree", 4, 42, ranks=2)) for _ in range(11)]
    one, two = map(median_run, zip(*runs, strict=True))
    assert abs(one["eigenvalue"] / two["eigenvalue"] - 1) < 1e-9
    ratios = sorted(alone["seconds"] / shared["seconds"] for alone, shared in runs)
    what = f"degree 4, {one['dofs']:,} unknowns, one rank against two"
    times = f"{one['seconds']:.1f} s; {two['seconds']:.1f} s"
    row(what, statistics.median(ratios), f"{times}; from {ratios[0]:.2f} to {ratios[-1]:.2f}")


def whole_runs():
    solve = "-m", "maeig_fenicsx", "solve", "disk", "--quiet"
    imports = "-c", "import mpi4py.MPI, dolfinx.fem.petsc"
    pairs = [(python(*solve)[0], python(*imports)[0]) for _ in range(7)]
    ours, base = map(statistics.median, zip(*pairs, strict=True))
    row("`maeig solve disk` against importing DOLFINx", ours / base, f"{ours:.2f} s; {base:.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        first, second = (
            python(*solve, "--method", "steady", XDG_CACHE_HOME=cache)[0] for _ in "ab"
        )
    row(
        "a first run by `steady` against the second",
        first / second,
        f"{first:.1f} s; {second:.1f} s",
    )


def large():
    for ranks in (1, 2, 4):
        found = case("footprint", 300, ranks=ranks)
        print(
            "{dofs:,} unknowns on {}: {megabytes:.0f} MB a rank".format(ranks, **found), flush=True
        )
    order_2(turns=3, few=166, many=526)


if __name__ == "__main__":
    if "--large" in sys.argv:
        large()
    else:
        print("| what | ratio | times |\n|---|---|---|")
        for part in (
            against_the_peer,
            boundary_data,
            newton,
            the_monotone_scheme,
            the_papers_scheme,
            order_2,
            degrees,
            whole_runs,
        ):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part()
