"""Print the tables of docs/performance.md. Run it on an idle machine.

usage: run.py [PART...] [--turns N] [--large]

The machine's speed drifts, so the cases of a part take turns. A row has the median of the turns'
ratios, and their range. --large stands for the parts with a million unknowns, which run only if
they are named.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

SECONDS_ALLOWED = 3000


class Figure(NamedTuple):
    """One number that `cases.py` prints for these words."""

    words: str
    key: str = "seconds"
    ranks: int = 1

    @property
    def case(self):
        return self.words, self.ranks


class Row(NamedTuple):
    """The ratio of two figures. Their eigenvalues must agree to `rtol`, if there is one."""

    what: str
    numerator: Figure
    denominator: Figure
    rtol: float | None = None


def versus(what, first, second, key="seconds", rtol=None):
    return Row(what, Figure(first, key), Figure(second, key), rtol)


def within(what, words, first_key, second_key):
    return Row(what, Figure(words, first_key), Figure(words, second_key))


def by_ranks(what, words, rtol=None):
    return Row(f"{what}, one rank against two", Figure(words), Figure(words, ranks=2), rtol)


def against_the_peer(method, shape, rtol):
    case = f"{shape} {rtol}"
    return versus(f"`agd` against `{method}`, {case}", f"peer {case}", f"ours {case} {method}")


def order_2(few, many):
    cases = f"second {many}", f"second {few}"
    return [
        versus(f"order 2, h = 1/{many} against 1/{few}: time", *cases),
        versus("the same: memory", *cases, key="megabytes"),
        by_ranks(f"order 2, h = 1/{many}", f"second {many}", rtol=1e-8),
    ]


def degrees(domain, linear_rtol, degree, rtol):
    return versus(
        f"the {domain}, degree 1 to {linear_rtol} against degree {degree} to {rtol}",
        f"to_tolerance {domain} 1 {linear_rtol}",
        f"to_tolerance {domain} {degree} {rtol}",
    )


# The number of turns, and the rows.
PARTS = {
    "peer": (
        3,
        [
            against_the_peer("newton", "disk", "1e-5"),
            against_the_peer("steady", "disk", "1e-5"),
            against_the_peer("newton", "square", "1e-3"),
            against_the_peer("monotone", "square", "1e-3"),
            versus("`agd` against `dirichlet`", "peer_with_data 1e-6", "ours_with_data 1e-6"),
        ],
    ),
    "march": (
        3,
        [
            within("a plain marching step against ours", "step 80 500", "plain", "seconds"),
            by_ranks("that step", "step 80 500"),
            versus(
                "the march against `steady`", "first splitting 80", "first steady 80", rtol=1e-6
            ),
        ],
    ),
    "order_2": (7, order_2(52, 166)),
    "degrees": (
        3,
        [
            degrees("disk", "1e-8", 6, "1e-8"),
            degrees("disk", "1e-5", 6, "1e-5"),
            degrees("ball", "3e-3", 4, "1e-3"),
        ],
    ),
    "degree_4": (7, [by_ranks("the disk at degree 4", "at_degree 4 42", rtol=1e-9)]),
    "newton": (
        3,
        [
            by_ranks("`ngon:200`", "levels ngon:200 1e-8"),
            by_ranks("1,000 corners", "levels hull:1000 1e-4"),
            versus(
                "100,000 corners against 10,000",
                "levels hull:100000 1e-4",
                "levels hull:10000 1e-4",
            ),
        ],
    ),
    "monotone": (
        3,
        [
            within("the cube against one hull", "lattice cube 27440", "seconds", "hull"),
            within("12 random corners against one hull", "lattice random 30000", "seconds", "hull"),
            versus(
                "the square, ten times the nodes", "lattice square 100000", "lattice square 10000"
            ),
            versus("the cube, ten times the nodes", "lattice cube 27440", "lattice cube 2744"),
        ],
    ),
    "commands": (
        7,
        [
            within("`maeig solve disk` against the import", "command", "seconds", "import"),
            within("a first run by `steady` against the second", "first_run", "first", "seconds"),
        ],
    ),
}
LARGE_PARTS = {
    "million": (3, order_2(166, 526)),
    "footprint": (
        1,
        [
            Row(
                f"memory of a rank, on one against on {ranks}",
                Figure("footprint 300", "megabytes"),
                Figure("footprint 300", "megabytes", ranks),
            )
            for ranks in (2, 4)
        ],
    ),
}


def measure(words, ranks):
    """What one case prints, in a process of its own."""
    command = [sys.executable, Path(__file__).with_name("cases.py"), *words.split()]
    if ranks > 1:
        binding = ["--bind-to", "core"] if ranks == 2 else []
        command = ["mpirun", "-n", str(ranks), *binding, *command]
    environment = os.environ | {"MPIEXEC_TIMEOUT": str(SECONDS_ALLOWED)}
    return json.loads(subprocess.check_output(command, env=environment, timeout=SECONDS_ALLOWED))


def described(figure, turns):
    """The figure's median, with the sizes of its case."""
    runs = [turn[figure.case] for turn in turns]
    parts = []
    if figure.key != "megabytes":
        parts.append(f"{statistics.median(run[figure.key] for run in runs):.3g} s")
    if "megabytes" in runs[0]:
        parts.append(f"{statistics.median(run['megabytes'] for run in runs):,.0f} MB")
    parts += [f"{runs[0][size]:,} {size}" for size in ("unknowns", "iterations") if size in runs[0]]
    if "setting" in runs[0]:
        parts.append(runs[0]["setting"])
    return ", ".join(parts)


def print_row(row, turns):
    above = row.numerator
    below = row.denominator
    if row.rtol:
        first, second = (turns[0][figure.case]["eigenvalue"] for figure in (above, below))
        assert abs(first / second - 1) < row.rtol, row.what
    ratios = [turn[above.case][above.key] / turn[below.case][below.key] for turn in turns]
    print(
        f"| {row.what} | {statistics.median(ratios):.3g} | {min(ratios):.3g} to {max(ratios):.3g} "
        f"| {len(turns)} | {described(above, turns)}; {described(below, turns)} |",
        flush=True,
    )


def main():
    parts = PARTS | LARGE_PARTS
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=list(parts))
    parser.add_argument("--turns", type=int)
    parser.add_argument("--large", action="store_true")
    options = parser.parse_args()

    print("| what | ratio | range | runs | figures |\n|---|---|---|---|---|")
    for name in options.parts or (LARGE_PARTS if options.large else PARTS):
        count, rows = parts[name]
        figures = [figure for row in rows for figure in (row.numerator, row.denominator)]
        cases = dict.fromkeys(figure.case for figure in figures)
        turns = [{case: measure(*case) for case in cases} for _ in range(options.turns or count)]
        for row in rows:
            print_row(row, turns)


if __name__ == "__main__":
    main()
