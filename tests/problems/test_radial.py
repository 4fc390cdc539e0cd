import numpy as np
import pytest
from support import FOLD, RADIAL, arguments

from maeig_fenicsx import radial


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("case", RADIAL, ids=str)
def test_shooting_matches_the_reference(case, d):
    profile = radial.solve(**arguments(case), dimension=d)
    expected = RADIAL[case][2 * d - 4 : 2 * d - 2]
    assert (profile.eigenvalue, profile.u_min) == pytest.approx(expected, rel=1e-10)


@pytest.mark.long
@pytest.mark.parametrize("d", [2, 3])
def test_fold_is_the_top_of_the_branch(d):
    fold = radial.fold(dimension=d)
    assert fold.eigenvalue == pytest.approx(FOLD[d][0], rel=1e-10)
    assert (fold.level, fold.u_min) == pytest.approx(FOLD[d][1:], abs=1e-7)
    top = max(point.eigenvalue for point in radial.branch(60, dimension=d, points=30))
    assert 0.99 * fold.eigenvalue < top < fold.eigenvalue


def test_profile_solves_the_equation():
    profile, r, step = radial.solve("linear"), np.linspace(0.1, 0.9, 9), 1e-3
    below, u, above = (profile.u(r + shift) for shift in (-step, 0, step))
    determinant = (above - 2 * u + below) / step**2 * (above - below) / (2 * step * r)
    assert determinant == pytest.approx(-profile.eigenvalue * u, rel=1e-4)
