"""Every demo."""

import csv
import re

import numpy as np
import pytest
from support import (
    BALL,
    CUBE,
    DISK,
    FOLD,
    POLYHEDRA,
    ROOT,
    SQUARE,
    TRIANGLE,
    finish,
    launch,
    long,
)

import maeig_fenicsx as maeig


def demo(name, *words, folder, ranks=1):
    status, output, errors = finish(
        launch(ROOT / f"demos/{name}.py", *words, ranks=ranks, cwd=folder)
    )
    assert status == 0, errors
    return output


def numbers(pattern, text):
    return [float(word) for word in re.findall(pattern + r"\s*(-?\d[\d.e-]*)", text)]


def test_bratu_continuation(folder):
    output = demo("bratu_continuation", "--cuts", 6, 12, "--to", 13, folder=folder, ranks=2)
    at_degree_6, shooting = numbers("fold at .* λ =", output)
    assert (at_degree_6, shooting) == pytest.approx([FOLD[2][0]] * 2, abs=5e-7)
    on_meshes = numbers("fold at .* λₕ =", output)
    assert [*on_meshes, shooting] == sorted([*on_meshes, shooting])
    with (folder / "output/bratu/branches.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 3 * 26
    assert (folder / "output/bratu/bifurcation.png").exists()


def test_own_loop(folder):
    output = demo("own_loop", folder=folder)
    assert numbers("λₕ =", output) == pytest.approx([0.904 * DISK, 0.998 * DISK], rel=1e-3)
    assert numbers("residual", output)[1] < 0.03
    assert (folder / "output/own_loop/convergence.png").exists()


@pytest.mark.long
def test_hessian_recovery(folder):
    output = demo("hessian_recovery", folder=folder, ranks=2)
    rows = np.array(re.findall(r"1/(\d+) +\d+ +(\S+) +(\S+)", output), dtype=float)
    usual, recovered = np.abs(rows).reshape(2, 4, 3)
    assert np.polyfit(*np.log(recovered[:, :2].T), 1)[0] == pytest.approx(-2, abs=0.1)
    assert (recovered[:, 1:] < usual[:, 1:] / 2).all()
    assert numbers("\nλ =", output) == [pytest.approx(DISK, rel=1e-4)]


@pytest.mark.long
def test_dirichlet_problem(folder):
    output = demo("dirichlet_problem", folder=folder, ranks=2)
    errors, estimates, published = (
        np.array(numbers(word, output)) for word in ("error", "estimate", "published")
    )
    assert (errors < estimates).all()
    assert (errors < published).tolist() == [True, True, False, True, False, True]


@pytest.mark.long
def test_paper_tables(folder):
    output = demo("paper_tables", folder=folder)
    assert numbers("Table", output) == [1, 2, 3, 4, 5, 6]
    pairs = np.array(re.findall(r"L[²∞] (\S+) \((\S+)\)", output), dtype=float)
    assert pairs[:, 0] == pytest.approx(pairs[:, 1], rel=0.2)
    assert len(list(folder.rglob("*.png"))) == 11


def test_inverse_power(folder):
    exact = 4 * 31**2 * np.sin(np.pi / 62) ** 2 - 20
    assert numbers("quotient", demo("inverse_power", folder=folder)) == pytest.approx([exact] * 3)


def test_regular_polygons(folder):
    values = numbers("=", demo("regular_polygons", folder=folder))
    assert values == sorted(values)
    assert (values[0], values[-1]) == pytest.approx((TRIANGLE * 3 / 16, DISK * np.pi**2), abs=0.01)


@pytest.mark.parametrize("most_sides", [4, long(64)])
def test_polygon_proof(folder, most_sides):
    output = demo("polygon_proof", most_sides, folder=folder)
    bounds = np.column_stack([numbers("sides  ", output), numbers("² ≤", output)])
    assert bounds.shape == (most_sides - 2, 2)
    assert (np.diff(bounds.ravel()) > 0).all()
    assert bounds[0, 0] < TRIANGLE * 3 / 16 < bounds[0, 1] < bounds[1, 0] < SQUARE < bounds[1, 1]
    assert f"Proved: λ|Ω|² rises strictly from 3 to {most_sides} sides." in output
    lower, upper = maeig.verify(folder / "output/polygon_proof/4.npz")
    assert lower < SQUARE / 4 < upper


@pytest.mark.long
def test_platonic_solids(folder):
    output = demo("platonic_solids", folder=folder)
    values = numbers("=", output)
    assert values == sorted(values)
    assert (values[1], values[-1]) == pytest.approx((CUBE, BALL * (4 * np.pi / 3) ** 2), abs=1e-3)
    assert (
        np.diff([numbers("between", output), values, numbers(" and", output)], axis=0) > 0
    ).all()
    assert len(list(folder.rglob("slices.png"))) == 6


@pytest.mark.long
def test_extremal_shapes(folder):
    output = demo("extremal_shapes", folder=folder)
    values = numbers("volume² =", output)
    pentagon = maeig.solve("ngon:5")
    expected = [TRIANGLE * 3 / 16, SQUARE, pentagon.eigenvalue * pentagon.volume**2]
    assert values == pytest.approx(expected, abs=1e-4)
    assert (
        np.diff([numbers("between", output), values, numbers(" and", output)], axis=0) > 0
    ).all()
    assert (folder / "output/shapes/shapes.png").exists()


@pytest.mark.long
def test_parallel_sweep(folder):
    values = numbers("=", demo("parallel_sweep", folder=folder))
    assert values == sorted(values)
    assert (values[0], values[-1]) == pytest.approx((POLYHEDRA["pyramid:4"], CUBE), abs=1e-3)
    assert (folder / "output/sweep/sweep.png").exists()


@pytest.mark.long
def test_own_problem(folder):
    class Sinh(maeig.Problem):
        level = 2.0

        def g(self, u):
            return np.sinh(-u)

    smooth = maeig.solve("superellipse:2.5", Sinh()).eigenvalue
    assert numbers("λ =", demo("own_problem", folder=folder)) == [pytest.approx(smooth, rel=5e-3)]
    assert (folder / "output/own_problem/surface.png").exists()


@pytest.mark.long
def test_moving_weight(folder):
    values = numbers("λ =", demo("moving_weight", folder=folder))
    # The weight is at least 1, and counts most where u is deepest.
    assert max(values) < TRIANGLE * 3 / 16 / 1.4**2
    assert 0 < np.argmin(values) < len(values) - 1
    assert (folder / "output/moving_weight/moving_weight.png").exists()
