"""Small certificates of level sets, made by hand, and the source's checks that tests reach."""

import ast
import json
import traceback
from pathlib import Path

import numpy as np
import pytest
from support import INPUTS

from maeig_fenicsx import _checker as checker

CASES = {
    case["name"]: case for case in json.loads((INPUTS / "false_trials.json").read_text())["cases"]
}
DOMAINS = {
    "square": {"corners": np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2},
    "disk": {"oval": np.array([1.0, 1, 2])},
}
AXES = [[1, 0], [0, 1], [-1, 0], [0, -1]]


def stored(numbers, unit=checker.UNIT):
    return np.frompyfunc(round, 1, 1)(numbers * unit).astype(np.int64)


def trial(bound, p, knots, heights, origin=(0, 0)):
    """The arrays of a trial, from its B-spline coefficients [direction, spline] about `origin`."""
    p = checker.fractions(np.array(p, float))
    normals = (p + checker.after(p)) / 2 if bound == "lower" else p
    y = (
        checker.fractions(np.array(heights, float))
        + (normals @ checker.fractions(np.array(origin, float)))[:, None]
    )
    # Where each line crosses the next, by Cramer's rule, as [direction, spline, axis].
    tangents = normals[:, ::-1] * [-1, 1]
    crosses = checker.cross(normals, checker.after(normals))[:, None, None]
    ends = checker.after(y)[..., None] * tangents[:, None]
    ends = (ends - y[..., None] * checker.after(tangents)[:, None]) / crosses
    sides = checker.dot(ends - checker.before(ends), tangents[:, None])
    sides /= checker.dot(normals, normals)[:, None]
    return {
        f"{bound}_directions": stored(p, checker.UNIT // 2),
        f"{bound}_knots": np.array(knots, float),
        f"{bound}_starts": stored(ends[-1]),
        f"{bound}_sides": stored(sides.T),
    }


def pyramids(domain="square", q=2, **changes):
    """A certificate whose two trials are linear in s. None drops an array."""
    outside = {"square": 0.5, "disk": 1.0}[domain]
    arrays = {
        "format_version": 4,
        "q": float(q),
        "centre": [0.0, 0],
        "stretch": np.eye(2),
        **DOMAINS[domain],
        **trial("lower", AXES, [0, 0, 1, 1], [[0, outside + 2**-20]] * 4),
        **trial("upper", AXES, [0, 0, 1, 1], [[0, 0.5]] * 4),
    }
    return {key: np.array(x) for key, x in (arrays | changes).items() if x is not None}


def of_case(case):
    """The certificate that has this case of false_trials.json for one of its trials."""
    pieces = np.array(case["coefficients"])
    _, cells, size = pieces.shape
    is_continuous = np.array_equal(pieces[:, :-1, -1], pieces[:, 1:, 0])
    repeats = [size, *[size - is_continuous] * (cells - 1), size]
    later = pieces[:, 1:, int(is_continuous) :].reshape(len(pieces), -1)
    heights = np.hstack([pieces[:, 0], later])
    knots = np.repeat(case["cuts"], repeats)
    own = trial(case["bound"], case["p"], knots, heights, case["origin"])
    return pyramids(case["domain"], case["q"], **own)


def assert_every_check_is_reached(runs, parts, more_than):
    """Each run is refused for its own fault, and between them they fail each `require` there."""
    reached = set()
    for run, fault in runs:
        with pytest.raises(checker.Refused, match=fault) as caught:
            run()
        for error in filter(None, (caught.value, caught.value.__context__)):
            reached |= {frame.lineno for frame in traceback.extract_tb(error.__traceback__)}

    source = Path(checker.__file__).read_text()
    headings = [i for i, line in enumerate(source.splitlines(), 1) if line.startswith("# PART ")]
    checks = {
        call.lineno
        for function in ast.parse(source).body
        if isinstance(function, ast.FunctionDef)
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "require"
        if np.searchsorted(headings, call.lineno) in parts
    }
    assert len(checks) > more_than
    assert checks <= reached
