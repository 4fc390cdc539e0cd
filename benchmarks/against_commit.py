"""Time this code beside an earlier commit, in turns and on one core.

usage: against_commit.py COMMIT [WORD...] [--turns 5]

With words, only the cases whose names have one of them are timed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ELEVEN, SIXTY = (
    str(ROOT / f"tests/inputs/bodies/{x}.csv") for x in ("eleven_sides", "sixty_corners")
)
# The machine's speed drifts, so a case is timed in turns until it has taken this long.
LONG_SECONDS = 10
# The domain, and the options that both codes are given.
CASES = [
    ("ngon:200", {"rtol": 1e-8}),
    (ELEVEN, {"rtol": 1e-8}),
    ("square", {"rtol": 1e-7, "problem": "bratu", "level": 3}),
    (SIXTY, {"rtol": 1e-4}),
    ("cylinder", {"rtol": 1e-4}),
    ("disk", {"rtol": 1e-10}),
    ("square", {"rtol": 1e-7}),
    ("cube", {"rtol": 1e-7}),
    ("ball", {"rtol": 1e-8}),
    ("square", {"gap": 1e-3}),
    ("square", {"gap": 1e-4}),
    ("square", {"gap": 1e-6}),
    ("cube", {"gap": 5e-2}),
    ("cube", {"gap": 1e-2}),
    ("polyhedra", {}),
    ("disk", {"method": "steady", "h": 1 / 80}),
    ("disk", {"method": "steady", "h": 1 / 20, "order": 2}),
    ("disk", {"method": "steady", "h": 1 / 166, "order": 2}),
    ("ball", {"method": "steady", "h": 1 / 10, "order": 2}),
    ("disk", {"method": "steady", "rtol": 1e-5}),
    ("square", {"method": "steady", "rtol": 1e-2}),
    ("ball", {"method": "steady", "rtol": 3e-3}),
    ("disk", {"method": "splitting", "h": 1 / 20}),
    ("disk", {"method": "splitting", "h": 1 / 40, "problem": "linear"}),
    ("disk", {"method": "splitting", "h": 1 / 30, "order": 2}),
    ("ball", {"method": "splitting", "h": 1 / 6}),
]
# The options of the other code, for cases in which this one is asked for more.
EASIER = {("square", "{'gap': 1e-06}"): {"gap": 1e-4}}


def seconds(domain, options):
    """The best of as many solves as fit in two seconds, by whichever code is on the path."""
    from polyhedra import random_polyhedron

    import maeig_fenicsx as maeig

    # These import the libraries.
    maeig.solve("ngon:3", degree=2)
    maeig.solve("square", method="monotone", h=0.3)
    if "order" in options:
        options["scheme"] = maeig.Scheme(order=options.pop("order"))
    if "method" in options:
        # This compiles the forms.
        with warnings.catch_warnings(action="ignore"):
            maeig.solve(domain, **options | {"h": 0.25, "max_steps": 30})
    domains = [random_polyhedron(seed, 200) for seed in range(50)]
    times = []
    while sum(times) < 2:
        start = time.perf_counter()
        for each in domains if domain == "polyhedra" else [domain]:
            assert maeig.solve(each, hull=domain == "polyhedra", **options).converged
        times.append(time.perf_counter() - start)
    return min(times)


def timed(code, domain, options):
    program = f"from against_commit import seconds; print(seconds({domain!r}, {options}))"
    environment = os.environ | {"PYTHONPATH": f"{code}{os.pathsep}{ROOT / 'benchmarks'}"}
    command = sys.executable, "-P", "-c", program
    return json.loads(subprocess.check_output(command, env=environment, timeout=3000))


def in_turns(other, domain, options, most_turns):
    """The best times of this code and of the other. A long case evens out the drift by itself."""
    now = []
    then = []
    while len(now) < most_turns and sum(now) < LONG_SECONDS:
        now.append(timed(ROOT, domain, options))
        then.append(timed(other, domain, EASIER.get((domain, str(options)), options)))
    return min(now), min(then)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("words", nargs="*")
    parser.add_argument("--turns", type=int, default=5)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as other:
        archive = ["git", "-C", ROOT, "archive", "-o", f"{other}/a.tar", given.commit]
        subprocess.run(archive, check=True)
        shutil.unpack_archive(f"{other}/a.tar", other, filter="data")
        for domain, options in CASES:
            name = f"{Path(domain).name} {options}"
            if not given.words or any(word in name for word in given.words):
                now, then = in_turns(other, domain, options, given.turns)
                print(f"{name:56} {now:7.3f} s  {then:7.3f} s  ratio {now / then:.2f}", flush=True)


if __name__ == "__main__":
    main()
