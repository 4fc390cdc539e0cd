"""Hold the estimates on curved bodies to references, and time the named ones.

usage: bodies.py [named] [time] [solids] [sums] [--count 100] [--first 0]
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import maeig_fenicsx as maeig

sys.path.append(str(Path(__file__).parents[1] / "tests/domains"))
from random_sums import RandomSum, bare_ellipse

NAMED = ("reuleaux", "reuleaux:5", "stadium", "lens", "halfdisk")
TOLERANCES = {"eigen": 1e-9, "linear": 1e-7, "bratu": 1e-7, "fold": 1e-7}


def turned_and_moved(name):
    """The shape as a function, which hides its name and its corners."""
    body = maeig.Body.of(name)
    turn = np.array([[np.cos(0.7), -np.sin(0.7)], [np.sin(0.7), np.cos(0.7)]])
    return maeig.Body(lambda n: body.support(turn.T @ n) + 3 * n[0] - 2 * n[1])


def solved(domain, task, **options):
    """A result, or a fold, which has the same names for λ and its estimate."""
    if task == "fold":
        return maeig.branch(domain, stop_at_fold=True, **options).fold
    return maeig.solve(domain, task, level=3 if task == "bratu" else None, **options)


def named(_):
    """Each problem on each shape, by name and as a function, against a far finer stage."""
    is_well = True
    for task, rtol in TOLERANCES.items():
        estimates = []
        ratios = []
        for name in NAMED:
            for domain in (name, turned_and_moved(name)):
                found = solved(domain, task, rtol=rtol)
                problem = "bratu" if task == "fold" else task
                level = found.level if problem == "bratu" else None
                degree = 11 if task == "eigen" else 10
                finer = maeig.solve(name, problem, level=level, degree=degree).eigenvalue
                estimates.append(found.error_estimate / found.eigenvalue)
                ratios.append(abs(found.eigenvalue - finer) / found.error_estimate)
        print(
            f"{task}: estimates up to {max(estimates):.1e} for {rtol:g}; "
            f"errors up to {max(ratios):.2f} of them",
            flush=True,
        )
        is_well &= max(estimates) <= rtol and max(ratios) < 1
    return is_well


def seconds(make_domain):
    """The least processor time of three solves at 1e-9, with the making of the domain."""
    times = []
    for _ in range(3):
        start = time.process_time()
        maeig.solve(make_domain(), rtol=1e-9)
        times.append(time.process_time() - start)
    return min(times)


def timed(_):
    polygon = seconds(lambda: "ngon:200")
    print(f"ngon:200 takes {polygon:.2f} s")
    ratios = []
    for name in NAMED:
        ratios.append(seconds(lambda name=name: name) / polygon)
        as_function = seconds(lambda name=name: turned_and_moved(name)) / polygon
        print(f"{name:12} {ratios[-1]:.2f} times that, and {as_function:.2f} as a function")
    return max(ratios) <= 3


def solids(_):
    """Each against a finer stage."""
    ball = maeig.Body.of("ball")
    needle = bare_ellipse(np.array([[2, 0.5, 0], [0, 0.5, 0.2], [0.3, 0, 0.4]]))
    cases = {
        "ellipsoid + ball": (maeig.Body.of("ellipsoid:1,2,0.7") + ball, 1e-8),
        "tilted ellipsoid + ball": (needle + ball, 1e-8),
        "1 + xyz/10 + z⁴/20": (maeig.Body(lambda n: 1 + n.prod(0) / 10 + n[2] ** 4 / 20, 3), 1e-8),
        "superellipsoid:4": ("superellipsoid:4", 1e-4),
        "cube + ball/2": (maeig.Body.of("cube") + 0.5 * ball, 1e-4),
        "cube + ball/10": (maeig.Body.of("cube") + 0.1 * ball, 1e-4),
        "cube + ball/2, as a function": (maeig.Body(lambda n: (abs(n).sum(0) + 1) / 2, 3), 1e-4),
    }
    is_well = True
    for name, (domain, rtol) in cases.items():
        start = time.process_time()
        found = maeig.solve(domain, rtol=rtol)
        spent = time.process_time() - start
        finer = maeig.solve(domain, degree=9 if rtol < 1e-6 else 10)
        ratio = abs(found.eigenvalue - finer.eigenvalue) / found.error_estimate
        estimate = found.error_estimate / found.eigenvalue
        print(f"{name:30} estimate {estimate:.1e}, error {ratio:.2f} of it, {spent:.1f} s")
        is_well &= found.converged and ratio < 1
    return is_well


def sums(seeds):
    """Each as a sum and as one function, against inscribed polygons and against a finer stage.

    The polygons' limit has nine or ten digits, so it is the reference for the default aim.
    """
    rows = []
    for seed in seeds:
        case = RandomSum.of_seed(seed)
        exact = case.reference(count=200, rtol=1e-9)
        finer = maeig.solve(case.by_terms(), degree=11).eigenvalue
        usual = []
        tight = []
        for body in (case.by_terms(), case.as_one_function()):
            found = maeig.solve(body)
            usual.append(abs(found.eigenvalue - exact) / found.error_estimate)
            found = maeig.solve(body, rtol=1e-9)
            is_met = found.converged
            tight.append(abs(found.eigenvalue - finer) / found.error_estimate if is_met else np.inf)
        rows.append([max(usual), max(tight), abs(finer / exact - 1)])
        print(f"seed {seed:3}", *(f"{each:8.2g}" for each in rows[-1]), flush=True)
    usual, tight, gaps = np.transpose(rows)
    print(f"Against the polygons, errors by default reach {usual.max():.2f} of the estimate.")
    print(f"Against a finer stage, errors at 1e-9 reach {tight.max():.2f} of the estimate.")
    print(f"Those two references differ by {np.median(gaps):.0e}, and at most {gaps.max():.0e}.")
    return max(usual.max(), tight.max()) < 1


TASKS = {"named": named, "time": timed, "solids": solids, "sums": sums}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("tasks", nargs="*", default=list(TASKS))
parser.add_argument("--count", type=int, default=100)
parser.add_argument("--first", type=int, default=0)
options = parser.parse_args()
seeds = range(options.first, options.first + options.count)
verdicts = [TASKS[task](seeds) for task in options.tasks]
raise SystemExit(int(not all(verdicts)))
