import numpy as np
import pytest
from support import RADIAL, assert_covers

import maeig_fenicsx as maeig
from maeig_fenicsx import radial


class Exponential(maeig.Problem):
    level = 3.0

    def g(self, u):
        return np.exp(-u)


class Constant(maeig.Problem):
    def g(self, u):
        return 1.0


def test_a_constant_source_gives_the_paraboloid():
    result = maeig.solve("disk", Constant(), rtol=1e-8)
    assert_covers(result, 16 / np.pi**2, 1e-8)
    assert result.u_min == pytest.approx(-2 / np.pi)
    assert radial.solve(Constant()).eigenvalue == pytest.approx(16 / np.pi**2, rel=1e-10)


def test_g_alone_defines_a_problem_for_every_method():
    assert_covers(maeig.solve("disk", Exponential(), rtol=1e-8), RADIAL["bratu", 3][0], 1e-8)
    expected = maeig.solve("disk", "bratu", level=3, method="steady", h=0.2).eigenvalue
    for method in ("steady", "splitting"):
        result = maeig.solve("disk", Exponential(), method=method, h=0.2)
        assert (result.problem, result.eigenvalue) == (
            "exponential",
            pytest.approx(expected, rel=1e-6),
        )


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize("method", ["newton", "steady"])
def test_an_error_in_g_on_one_rank_is_raised_on_all(comm, method):
    class Fragile(Exponential):
        def g(self, u):
            if comm.rank == comm.size - 1 and u.size > 45:
                raise KeyError("on the last rank")
            return np.exp(-u)

    with pytest.raises(KeyError, match="on the last rank"):
        maeig.solve("disk", Fragile(), method=method, h=0.1 if method == "steady" else None)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("method", ["newton", "steady", "splitting"])
def test_nan_is_never_a_success(method):
    class Holed(Exponential):
        def g(self, u):
            return np.where((u < -0.6) & (u > -0.9) & (u.size > 50), np.nan, np.exp(-u))

    with pytest.warns(maeig.ConvergenceWarning):
        assert not maeig.solve("disk", Holed(), method=method, h=0.15).converged


@pytest.mark.parallel([1, 2])
def test_an_error_in_the_progress_callback_is_raised_on_all(comm):
    with pytest.raises(ZeroDivisionError):
        maeig.solve("disk", progress=(lambda _: 1 / 0) if comm.rank == 0 else None)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"g": lambda _, u: u}, "positive"),
        ({"G": lambda _, u: np.exp(-u)}, "integral of g"),
        ({"g": lambda _, u: float(u)}, "NumPy"),
        ({"level": -1}, "greater than 0"),
    ],
)
def test_a_problem_that_makes_no_sense_is_refused(members, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.solve("disk", type("Odd", (Exponential,), members)())


def test_a_power_above_the_dimension_is_a_problem_of_ones_own():
    with pytest.raises(maeig.InputError, match=r"Problem .* \(-u\)\*\*3, and whose level is 1/4"):
        maeig.solve("disk", "power", power=3)
    cubic = type("Cubic", (maeig.Problem,), {"level": 1 / 4, "g": lambda _, u: (-u) ** 3})()
    assert_covers(maeig.solve("disk", cubic), radial.solve(cubic).eigenvalue, 1e-6)
