"""Halve and double each number of the methods, and say what notices.

usage: constants.py [WORD ...]

Only the constants whose module or name has one of the words are tried. Each is tried on a few
quick cases of its method. A case notices if it stops converging, if its estimate stops covering the
value that it had, or if its steps, its unknowns or its estimate change by a fifth.

A number that nothing here notices should be a limit that guards against a failure, a size that only
trades time for memory, or one whose comment names the longer sweep that fixes it.
"""

import importlib
import pkgutil
import signal
import sys
import warnings
from pathlib import Path

import numpy as np

import maeig_fenicsx as maeig
from maeig_fenicsx import _methods

# A changed number can make a solve endless.
MOST_SECONDS = 20
NOTICEABLE = 1.2


class Kinked(maeig.Problem):
    level = 1.0

    def g(self, u):
        return 1 + 5 * np.abs(u + 0.3)


POLYGON = [[0, 0], [1, 0], [1.3, 0.5], [0.9, 1], [0.1, 0.8]]
SOLID = np.random.default_rng(1).normal(size=(6, 3))
BRATU = {"problem": "bratu", "level": 3}
PLANE = [
    (POLYGON, {"rtol": 1e-9}),
    ("superellipse:3", {**BRATU}),
    ("disk", {"problem": Kinked(), "rtol": 1e-4}),
    ("disk", {"weight": "r^30", "rtol": 1e-6}),
    ("square", {"weight": "exp(6*x)"}),
]
SPACE = [
    ("prism:5", {"method": "levels", "rtol": 1e-3}),
    ("cylinder", {"problem": "linear", "rtol": 1e-3}),
    ("ball", {"weight": "exp(3*x)"}),
]
FLAGS = [("cube", {"rtol": 1e-6}), (SOLID, {"method": "flags", "hull": True, "rtol": 1e-2})]
MONOTONE = [
    (POLYGON, {"method": "monotone", "problem": "power", "power": 1.5, "gap": 5e-3}),
    ("disk", {"method": "monotone", **BRATU}),
    ("cube", {"method": "monotone", "rtol": 5e-2}),
]
TRIALS = [
    ("ngon:3", {"problem": "power", "power": 0, "gap": 1e-6}),
    ([[0, 0], [0.5, -1e-7], [1, 0], [1, 1], [0, 1]], {"problem": "linear", "bounds": True}),
    ("halfdisk", {"bounds": True}),
]
SCHEME = [
    ("disk", {"method": "steady", "rtol": 1e-3}),
    ("ellipse:2,1", {"method": "steady", "degree": 3, "rtol": 1e-5, **BRATU}),
    ("disk", {"method": "splitting", "h": 0.15, **BRATU}),
]
# The first key that a module's name has gives its cases.
CASES = {
    "flags": FLAGS,
    "trials": TRIALS,
    "monotone": MONOTONE,
    "splitting": SCHEME,
    **dict.fromkeys(["solid", "sphere", "spectrum"], SPACE),
    **dict.fromkeys(["plane", "circle", "grading", "roughness"], PLANE),
    "levels": PLANE + SPACE,
    "": [PLANE[0], PLANE[2], SPACE[0], MONOTONE[1], *SCHEME[:2]],
}


def constants(words):
    """Each module of the methods, with the name of each plain number that it defines."""
    for found in pkgutil.walk_packages(_methods.__path__, f"{_methods.__name__}."):
        module = importlib.import_module(found.name)
        source = Path(module.__file__).read_text()
        for name, value in vars(module).items():
            is_number = type(value) in (int, float) and value > 0 and f"\n{name} = " in source
            if is_number and any(word in f"{found.name}.{name}" for word in words or [""]):
                yield module, name


def measure(cases):
    """A row for each case: whether it converged, λ, the estimate, the steps and the unknowns."""
    rows = []
    for domain, options in cases:
        reports = []
        r = maeig.solve(domain, **options, progress=reports.append)
        sizes = r.iterations, r.dofs
        if r.lower_bound:
            # Those of the proof, whose last stage is named by its nodes or its directions.
            sizes = reports[-1].step, int(reports[-1].stage.split()[-2].replace(",", ""))
        rows.append((r.converged, r.eigenvalue, r.error_estimate, *sizes))
    return rows


def notices(usual, changed):
    """What differs between two such rows."""
    converged, eigenvalue, estimate, *sizes = changed
    if converged != usual[0]:
        return {"convergence"}
    if estimate and usual[2] and abs(eigenvalue - usual[1]) > estimate + usual[2]:
        return {"value"}
    pairs = zip(["estimate", "steps", "unknowns"], [estimate, *sizes], usual[2:], strict=True)
    return {name for name, a, b in pairs if a and b and max(a / b, b / a) > NOTICEABLE}


def assign(name, old, new):
    """Give the constant a new value in every module that has it, and forget what was cached."""
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith(_methods.__name__):
            if vars(module).get(name) is old:
                setattr(module, name, new)
            for function in vars(module).values():
                getattr(function, "cache_clear", lambda: None)()


def give_up(*_):
    raise TimeoutError


def noticing(name, old, factor, cases, usual):
    """What notices if the constant is multiplied by this factor."""
    new = type(old)(factor * old)
    assign(name, old, new)
    signal.alarm(MOST_SECONDS)
    try:
        return "+".join(sorted(set().union(*map(notices, usual, measure(cases))))) or "-"
    except Exception as error:
        return type(error).__name__
    finally:
        signal.alarm(0)
        assign(name, new, old)


def main():
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, give_up)
    usual = {}
    for module, name in list(constants(sys.argv[1:])):
        key = next(key for key in CASES if key in module.__name__)
        if key not in usual:
            usual[key] = measure(CASES[key])
        old = getattr(module, name)
        halved, doubled = (noticing(name, old, each, CASES[key], usual[key]) for each in (0.5, 2))
        label = f"{module.__name__.partition('_methods.')[2]}.{name} = {old:g}"
        print(f"{label:66} halved: {halved:26} doubled: {doubled}", flush=True)


if __name__ == "__main__":
    main()
