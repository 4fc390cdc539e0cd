"""What `Result.plot` and `Branch.plot` put on Matplotlib's axes."""

import dataclasses

import numpy as np
import pytest
from made import length
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from support import long

import maeig_fenicsx as maeig


def drawn(outcome):
    axes = Figure().add_subplot()
    assert outcome.plot(axes) is axes
    axes.figure.draw_without_rendering()
    return axes


def contours_on(axes):
    (lines,) = (each for each in axes.collections if isinstance(each, ContourSet))
    return zip(lines.levels, (path.vertices for path in lines.get_paths()), strict=True)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("d", [2, long(3)])
def test_the_contours_lie_where_u_has_their_values(d):
    axes = drawn(maeig.solve("disk" if d == 2 else "ball", "bratu", level=3))
    u = maeig.radial.solve("bratu", level=3, dimension=d).u
    labels = {float(text.get_text().replace("−", "-")) for text in axes.texts}
    for level, points in contours_on(axes):
        assert u(length(points)) == pytest.approx(level, abs=3e-3)
        assert round(level, 6) in labels
    assert length(axes.lines[0].get_xydata()) == pytest.approx(1, abs=3e-3)
    assert "$C$ = 3," in axes.get_title()
    assert ("$x_3$ = 0" in axes.get_title()) == (d == 3)


@pytest.mark.long
def test_boundary_data_have_their_own_range(tmp_path):
    result = maeig.dirichlet("square", 4, "r^2 + 5", h=0.25, degree=2)
    axes = drawn(result)
    for level, points in contours_on(axes):
        assert length(points) ** 2 + 5 == pytest.approx(level, abs=1e-3)
    assert "r$^{2}$ + 5" in axes.get_title()
    names = {path.stem for path in maeig.plot(result, tmp_path)}
    assert names == {"contours", "cross_section", "mesh", "surface"}


def test_branches_overlay_and_show_only_visible_estimates():
    exact = maeig.branch("disk", to=12, step=3)
    rough = maeig.branch("disk", to=12, step=3, method="monotone", h=0.15)
    axes = drawn(exact)
    assert not axes.containers
    assert [exact.fold.eigenvalue, -exact.fold.u_min] in axes.lines[0].get_xydata().tolist()
    rough.plot(axes)
    assert len({line.get_color() for line in axes.lines}) == len(axes.lines) == 2
    (bars,) = axes.containers[0].lines[2]
    assert np.ptp(bars.get_segments()[-1][:, 0]) == pytest.approx(
        2 * rough.points[-1].error_estimate
    )


def test_a_result_that_has_not_converged_says_so():
    with pytest.warns(maeig.ConvergenceWarning):
        result = maeig.solve("square", max_steps=3)
    assert drawn(result).get_title() == "not converged"
    with pytest.raises(maeig.InputError, match="Axes"):
        result.plot("picture.png")


def test_a_formula_in_a_title_keeps_its_meaning():
    result = maeig.solve("disk", rtol=1e-2)

    def title_with(weight):
        return drawn(dataclasses.replace(result, weight=weight)).get_title().splitlines()

    assert title_with("1e-3*x**2-y^2^3+r^-1") == [
        "with the weight f = 1e−3·x$^{2}$ − y^2$^{3}$ + r^−1"
    ]
    lines = title_with("+".join(["exp(-2*x^2)"] * 30))
    assert len(lines) == 3
    assert lines[-1].endswith("…")
