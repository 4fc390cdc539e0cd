"""The one estimate: its terms, its evidence, and the names of newton's two discretisations."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CUBE, DISK, assert_covers, command

import maeig_fenicsx as maeig
from maeig_fenicsx._methods.estimates import SecondOrder, Spectral, StageValue
from maeig_fenicsx._methods.refinement import Refining, Solved
from maeig_fenicsx._methods.states import Iterate, NoApproximation
from maeig_fenicsx.splitting import Breakdown


@pytest.mark.parametrize(
    ("domain", "options"),
    [
        ("square", {}),
        ("cube", {}),
        ("cylinder", {}),
        ("disk", {"method": "monotone", "weight": "2 + x"}),
        ("disk", {"method": "steady", "rtol": 1e-3}),
        ("disk", {"method": "steady", "degree": 3, "rtol": 1e-3}),
        ("square", {"method": "monotone", "gap": 1e-2}),
    ],
    ids=str,
)
def test_the_terms_add_up_to_the_estimate_and_are_stored(domain, options, folder):
    result = maeig.solve(domain, **options, out=folder)
    parts = list(result.error_terms.values())
    assert sum(parts) == pytest.approx(result.error_estimate, rel=1e-14)
    assert parts == sorted(parts, reverse=True)
    assert parts[-1] > 0
    assert maeig.load(folder).error_terms == result.error_terms


def test_there_are_no_terms_without_an_estimate():
    assert maeig.solve("disk", method="steady", h=0.3).error_terms == {}
    assert maeig.solve("disk", degree=2).error_terms == {}


def test_the_command_line_shows_the_terms():
    status, output, log = command("solve", "cube", "--method", "levels", "--json", "--verbose")
    result = json.loads(output)
    assert (status, result["method"]) == (0, "newton")
    assert "harmonics left out" in result["error_terms"]
    assert "is from the harmonics left out" in log


@pytest.mark.parametrize("method", ["levels", "flags"])
def test_each_of_newtons_discretisations_can_be_named(method):
    result = maeig.solve("cube", method=method, rtol=1e-3)
    assert_covers(result, CUBE, 1e-3)
    assert (result.method, "harmonics" in result.parameters) == ("newton", method == "levels")


def test_a_named_discretisation_has_no_fallback():
    with pytest.warns(maeig.ConvergenceWarning):
        result = maeig.solve("disk", method="levels", step_tol=0.5, rtol=1e-3)
    assert result.attempts == ()
    assert result.eigenvalue == pytest.approx(DISK, rel=1e-2)


@pytest.mark.parametrize(
    ("domain", "options", "cause"),
    [
        ("square", {}, "not a polyhedron"),
        ("cube", {"problem": "linear"}, "need a power"),
        ("cube", {"weight": "abs(x - 0.3)"}, "rough weight"),
    ],
)
def test_flags_refuse_what_they_cannot_solve(domain, options, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.solve(domain, method="flags", **options)


def giving(eigenvalues):
    """A method whose stages have these values. None breaks down."""

    class Listed(Refining):
        def prepare(self):
            self.tolerance = 1e-9
            self.convergence = Spectral(share=1)

        def stages(self):
            return range(len(eigenvalues))

        def solve_stage(self, index, task):
            yield from ()
            if eigenvalues[index] is None:
                raise Breakdown("it is listed so")
            u = NoApproximation(self.comm, self.domain.frame)
            step = Iterate(eigenvalue=eigenvalues[index], u=u, dofs=1, stage=str(index))
            value = StageValue(eigenvalue=step.eigenvalue, size=0.5**index)
            return Solved(iterate=step, value=value, depth=1.0, state=None)

    return Listed


def test_two_stages_that_agree_are_no_trend():
    with pytest.warns(maeig.ConvergenceWarning, match="no estimate"):
        assert maeig.solve("disk", method=giving([1.0, 1.0])).error_estimate is None


def test_later_stages_are_evidence_against_an_earlier_one():
    settling = [1.01, 1.001, 1.0009]
    alone, broken, contradicted = (
        maeig.solve("disk", method=giving(settling + later)) for later in ([], [None], [1.02])
    )
    assert alone.eigenvalue == broken.eigenvalue == contradicted.eigenvalue == 1.0009
    assert alone.error_estimate < 1e-3
    assert broken.error_estimate > 1.01 - 1.0009
    assert contradicted.error_estimate > 1.02 - 1.0009


@given(st.floats(0.3, 3), st.floats(1.1, 2), st.floats(0.01, 1))
def test_the_estimate_covers_what_a_blur_leaves_at_any_order(order, ratio, share):
    """What is left falls as the correction does, however near the stages are in size."""
    sizes = ratio ** -np.arange(5.0)
    values = [
        StageValue(eigenvalue=1 + share * 1e-3 * h**order, size=h, correction=1e-3 * h**order)
        for h in sizes
    ]
    for convergence in (Spectral(share=1), SecondOrder()):
        limit = convergence.limit(values)
        assert abs(limit.eigenvalue - 1) <= limit.error < np.inf
