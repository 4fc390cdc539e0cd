"""The estimate covers the error for a g that is kinked, steep or singular."""

import numpy as np
import pytest
import rough
from support import RADIAL, assert_covers, long

import maeig_fenicsx as maeig
from maeig_fenicsx import radial

# The shooting's own relative error.
SLACK = 1e-10


def test_the_independent_shooting_gives_the_reference():
    source = rough.Source(np.exp, np.expm1)
    found = [rough.eigenvalue(source, d, 3, near=1.2) for d in (2, 3)]
    assert found == pytest.approx(RADIAL["bratu", 3][::2], rel=SLACK)


# The peak of seed 35 leaves λ on a plateau, and the table of seed 32 aliases on too few levels.
@pytest.mark.parametrize("seed", [0, 3, 16, 21, *map(long, [8, 11, 19, 24, 32, 35])])
def test_the_estimate_covers_the_error(seed):
    problem, source, d = rough.seeded(seed)
    result = maeig.solve({2: "disk", 3: "ball"}[d], problem)
    exact = rough.eigenvalue(source, d, problem.level, -result.u_min)
    assert_covers(result, exact, 1e-3, SLACK)
    assert radial.solve(problem, dimension=d).eigenvalue == pytest.approx(exact, rel=1e-8)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    "options", [{}, {"method": "monotone"}, {"method": "steady", "rtol": 1e-2}], ids=str
)
def test_every_method_covers_a_kink(options):
    problem, source, _ = rough.seeded(1)
    result = maeig.solve("ellipse:2,0.5", problem, **options)
    assert_covers(result, rough.eigenvalue(source, 2, problem.level, -result.u_min), 1e-2, SLACK)


def test_a_tolerance_that_a_jump_does_not_allow_is_reported():
    problem, source, _ = rough.seeded(9)
    with pytest.warns(maeig.ConvergenceWarning, match="above 1e-10"):
        result = maeig.solve("disk", problem, rtol=1e-10, method="newton")
    exact = rough.eigenvalue(source, 2, problem.level, -result.u_min)
    assert abs(result.eigenvalue - exact) < result.error_estimate


@pytest.mark.parametrize("seed", range(20, 40))
def test_a_correct_G_is_accepted_and_is_what_the_package_integrates(seed):
    problem, source, _ = rough.seeded(seed)
    depths = np.array([1e-3, 0.05, 0.3, 0.9])
    assert maeig.Problem.G(problem, -depths) == pytest.approx(source.G(depths), rel=1e-9)
    assert maeig.solve("disk", problem, degree=2).eigenvalue > 0


def test_a_branch_that_falls_from_the_start_is_traced():
    class Falling(maeig.Problem):
        def g(self, u):
            return u**2 * (1 - u)

    branch = maeig.branch("disk", to=2, step=0.25, problem=Falling())
    assert (branch.converged, branch.fold, len(branch.points)) == (True, None, 8)
    last = branch.points[-1]
    assert abs(last.eigenvalue - radial.solve(Falling(), level=2).eigenvalue) < last.error_estimate
