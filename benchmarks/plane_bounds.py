"""Prove tight bounds in the plane, hold them to `newton`'s values, and measure what they cost.

usage: plane_bounds.py [polygons] [shapes] [sums] [bent] [tightest] [cost] [--count 30] [--first 0]
"""

import argparse
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from polygons import random_polygon

import maeig_fenicsx as maeig
from maeig_fenicsx import _checker

NAMED = ["square", "ngon:3", "ngon:200", "rectangle:1e-9,1e9", "disk", "ellipse:5,0.1"]
NAMED += [f"superellipse:{p:g}" for p in (1.001, 1.5, 2.5, 10, 1e3, 1e8)]
NAMED += ["reuleaux", "reuleaux:5", "reuleaux:101", "halfdisk"]
NAMED += [f"stadium:{a:g}" for a in (1e-6, 1, 1e4)]
NAMED += [f"lens:{a:g}" for a in (1e-6, 0.5, 0.999999)]
TERMS = ["square", "ngon:3", "disk", "superellipse:4", "reuleaux", "stadium", "lens", "halfdisk"]


def proves(name, domain, q, gap):
    """Whether the gap is met, and the bounds hold the value of a fine solve with no proof."""
    start = time.perf_counter()
    found = maeig.solve(domain, "power", power=q, gap=gap)
    seconds = time.perf_counter() - start
    fine = maeig.solve(domain, "power", power=q, rtol=gap / 100, method="newton")
    reached = found.upper_bound / found.lower_bound - 1 if found.lower_bound else np.inf
    is_well = reached <= gap and found.lower_bound < fine.eigenvalue < found.upper_bound
    verdict = "" if is_well else "FAILED"
    print(f"{name:32} q = {q}  gap {reached:.1e}  {seconds:5.1f} s {verdict}", flush=True)
    return is_well, seconds


def summary(rows):
    are_well, seconds = np.transpose(rows)
    print(
        f"{are_well.sum():.0f} of {len(rows)} hold; median {np.median(seconds):.1f} s, "
        f"from {seconds.min():.1f} to {seconds.max():.1f} s"
    )
    return are_well.all()


def polygons(seeds):
    """A third have tiny sides, and every other one is pressed thin by up to a million."""
    rows = []
    for seed in seeds:
        corners = random_polygon(seed, most=1000)
        if seed % 15 == 0:
            # These reach both ends of the range.
            angles = 2 * np.pi * np.random.default_rng(seed).random(3 if seed % 2 else 1000)
            corners = np.column_stack([np.cos(np.sort(angles)), np.sin(np.sort(angles))])
        if seed % 2:
            corners = corners * [1, 10.0 ** -(1 + seed % 6)]
        rows.append(proves(f"seed {seed}, {len(corners)} corners", corners, 2, 1e-7))
    return summary(rows)


def shapes(seeds):
    names = NAMED[: len(seeds)]
    return summary([proves(name, name, q, 1e-6) for name in names for q in (0, 1, 2)])


def sums(seeds):
    """Two to four named shapes, each under a random map that may make it thin."""
    rows = []
    for seed in seeds:
        random = np.random.default_rng(seed)
        names = random.choice(TERMS, random.integers(2, 5))
        body = 0
        for name in names:
            stretch = np.diag(10 ** random.uniform([-1, -3], 0))
            body += random.normal(size=(2, 2)) @ stretch @ maeig.Body.of(str(name))
        rows.append(proves(f"seed {seed}, {len(names)} terms", body, seed % 3, 1e-6))
    return summary(rows)


def bent(seeds):
    """Squares whose sides are cut into pieces, which bend by ever smaller angles."""
    rows = []
    for seed in seeds[:12]:
        random = np.random.default_rng(seed)
        x = np.sort(random.random(1 + seed % 4 * 3))
        bend = 10.0 ** -(5 + seed % 6)
        corners = [[0, 0], *np.column_stack([x, bend * x * (x - 1)]), [1, 0], [1, 1], [0, 1]]
        rows.append(proves(f"seed {seed}, bent by {bend:g}", corners, seed // 2 % 3, 1e-7))
    return summary(rows)


def tightest(_):
    """The second has normals so close that rounding shows in the sides between them."""
    x = np.sort(np.random.default_rng(0).random(30))
    bent = [[0, 0], *np.column_stack([x, 2e-8 * x * (x - 1)]), [1, 0], [1, 1], [0, 1]]
    return summary([proves("square", "square", 2, 1e-8), proves("bent square", bent, 2, 1e-8)])


def cost_of(domain, q, gap):
    """The seconds of the search and of all its checks, and the memory and the file's size in MB."""
    seconds = []
    verify = _checker.verify

    def timed_verify(certificate):
        start = time.perf_counter()
        bounds = verify(certificate)
        seconds.append(time.perf_counter() - start)
        return bounds

    _checker.verify = timed_verify
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        maeig.solve(domain, "power", power=q, gap=gap)
        checks = sum(seconds)
        search = time.perf_counter() - start - checks
        maeig.solve(domain, "power", power=q, gap=gap, out=folder)
        size = Path(folder, "certificate.npz").stat().st_size
    return search, checks, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, size / 1e6


def cost(seeds):
    """Each case has a process of its own, which shows its memory."""
    cases = [("square", 2, gap) for gap in (1e-5, 1e-6, 1e-7, 1e-8)]
    cases += [("ngon:3", 0, 1e-7), ("reuleaux", 2, 1e-7)]
    is_well = True
    for domain, q, gap in cases[: len(seeds)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            search, checks, memory, size = pool.submit(cost_of, domain, q, gap).result()
        print(
            f"{domain:9} q = {q}  gap {gap:g}: search {search:.1f} s, checks {checks:.1f} s, "
            f"{memory:,.0f} MB of memory, a certificate of {size:.1f} MB",
            flush=True,
        )
        is_well &= checks < 2 * search and (gap < 1e-7 or (memory < 2000 and size < 20))
    return is_well


def main():
    tasks = {task.__name__: task for task in (polygons, shapes, sums, bent, tightest, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(tasks))
    parser.add_argument("--count", type=int, default=30)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)
    seeds = range(options.first, options.first + options.count)
    are_well = [tasks[name](seeds) for name in options.tasks]
    raise SystemExit(int(not all(are_well)))


if __name__ == "__main__":
    main()
