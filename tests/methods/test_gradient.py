"""The derivative of λ by the corners, against central differences and the affine law."""

import json

import numpy as np
import pytest
from mpi4py import MPI
from support import command, random_polygon

import maeig_fenicsx as maeig

SHEAR = np.array([[3.0, 1.0, 0.5], [0.2, 0.5, 0.0], [-1.0, 0.3, 2.0]])


def on_sphere(seed, count):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def assert_is_the_derivative(result, q, error, step, **options):
    """Along the gradient at one corner, and for the moves that the affine law knows."""
    x, g, n = result.corners, result.gradient, result.dimension
    law = -(2 + (n - q) / (q + 1)) * result.eigenvalue
    assert g.T @ x / law == pytest.approx(np.eye(n), abs=error)
    assert np.abs(g.sum(axis=0)).max() <= error * np.abs(g).max()
    if step:
        move = np.zeros_like(x)
        move[0] = step * g[0] / np.linalg.norm(g[0])
        ahead, behind = (maeig.solve(x + s * move, "power", power=q, **options) for s in (1, -1))
        difference = (ahead.eigenvalue - behind.eigenvalue) / 2
        assert np.vdot(g, move) == pytest.approx(difference, rel=error)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("q", "error"), [(2, 1e-6), (1, 1e-5), (0.5, 1e-4)])
def test_polygons(seed, q, error):
    corners = random_polygon(seed, 4 + 3 * seed)
    result = maeig.solve(corners, "power", power=q, rtol=1e-9, gradient=True)
    assert_is_the_derivative(result, q, error, 1e-5, degree=result.parameters["degree"])


def test_harmonics():
    result = maeig.solve(on_sphere(0, 25), gradient=True)
    assert "harmonics" in result.parameters
    assert_is_the_derivative(result, 3, 0.03, 1e-3, degree=result.parameters["degree"])


def test_flags():
    corners = [[0, 0, 1.0], [1, 0, -0.2], [-0.5, 0.8, 0], [-0.4, -0.9, 0], [0.1, 0, -0.7]]
    result = maeig.solve(corners, gradient=True, degree=4)
    assert "harmonics" not in result.parameters
    assert_is_the_derivative(result, 3, 0.03, 1e-3, degree=4)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("options", "error"), [({"method": "monotone"}, 0.02), ({"method": "steady", "h": 0.1}, 0.1)]
)
def test_other_methods_agree_with_newton(options, error):
    angles = 2 * np.pi * (np.arange(12) + 0.2 * np.sin(np.arange(12))) / 12
    corners = np.column_stack([np.cos(angles), np.sin(angles)])
    best = maeig.solve(corners, gradient=True)
    with pytest.warns(UserWarning, match="is rough, and the method newton gives a better one"):
        other = maeig.solve(corners, gradient=True, **options)
    assert ("has no error estimate" in str(other)) == (other.method == "steady")
    shapes = [result.gradient / result.eigenvalue for result in (best, other)]
    assert np.abs(shapes[0] - shapes[1]).max() < error * np.abs(shapes[0]).max()


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize(
    ("corners", "options", "error"),
    [
        (random_polygon(1, 6), {}, 1e-5),
        (on_sphere(1, 30), {"degree": 5}, 0.03),
        (on_sphere(1, 4), {}, 1e-6),
    ],
)
def test_the_rows_are_the_users_own_under_any_affine_map(corners, options, error):
    count, n = corners.shape
    plain = maeig.solve(corners, gradient=True, comm=MPI.COMM_SELF, **options)
    # A corner twice, and a point inside.
    order, shear = np.random.default_rng(0).permutation(count), SHEAR[:n, :n]
    given = np.vstack([corners[order], corners[order[0]], corners.mean(axis=0)]) @ shear + 1e3
    result = maeig.solve(given, hull=True, gradient=True, **options)
    assert np.array_equal(result.corners, given)
    assert not result.gradient[count:].any()
    expected = plain.gradient[order] / np.linalg.det(shear) ** 2
    assert result.gradient[:count] @ shear.T == pytest.approx(
        expected, abs=error * abs(expected).max()
    )


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.filterwarnings("error")
def test_the_default_is_the_better_method_where_monotone_would_find_lambda():
    result = maeig.solve("cube", "linear", gradient=True, rtol=2e-3)
    # By the affine law and the cube's symmetry.
    exact = -1.5 * result.eigenvalue * (result.corners - 0.5)
    error = np.linalg.norm(result.gradient - exact, axis=1).max() / np.linalg.norm(exact[0])
    assert result.method == "newton"
    assert error < min(0.01, result.parameters["gradient_error"])
    assert "The gradient may be off by" in str(result)


@pytest.mark.parametrize("count", [12, 100])
def test_monotones_estimate_covers_its_error(folder, count):
    corners = random_polygon(0, count)
    exact = maeig.solve(corners, gradient=True).gradient
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"may be off by \d+% of its longest row"):
            result = maeig.solve(corners, gradient=True, method="monotone", out=folder, resume=True)
    errors, lengths = np.linalg.norm([result.gradient - exact, exact], axis=2)
    assert errors.max() < result.parameters["gradient_error"] * lengths.max()


def test_a_coarse_gradient_of_newton_says_so():
    with pytest.warns(UserWarning, match="may be off by"):
        maeig.solve("pyramid:4", "linear", gradient=True, degree=6)


def test_the_apex_of_a_pyramid_has_its_exact_derivative():
    result = maeig.solve("pyramid:24", gradient=True)
    apex = result.corners[:, 2].argmax()
    assert result.gradient[apex] / result.eigenvalue == pytest.approx([0, 0, -2], abs=1e-9)


def test_corners_that_all_but_merge_share_the_pull():
    corners = random_polygon(2, 5)
    whole = maeig.solve(corners, gradient=True).gradient
    twin = corners[0] + 1e-11 * np.array([-corners[0, 1], corners[0, 0]])
    parts = maeig.solve(np.vstack([twin, corners]), hull=True, gradient=True).gradient
    assert parts[0] + parts[1] == pytest.approx(whole[0], rel=1e-4)


def test_a_polygon_in_space_has_rows_in_its_own_plane():
    corners, axes = random_polygon(3, 5), np.linalg.qr(SHEAR)[0][:2]
    result = maeig.solve(corners @ axes, gradient=True)
    assert result.gradient == pytest.approx(
        maeig.solve(corners, gradient=True).gradient @ axes, rel=1e-4
    )


def test_it_is_printed_and_stored_and_is_null_unless_asked_for(folder):
    (folder / "a.csv").write_text("x,y\n0,0\n0,1\n0.5,1\n1,1\n1,0\n0,0\n")
    shown = json.loads(
        command("solve", folder / "a.csv", "--gradient", "--json", "--out", folder)[1]
    )
    loaded = maeig.load(folder)
    assert (shown["corners"][2], shown["gradient"][2]) == ([0.5, 1], [0, 0])
    assert shown["gradient"] == loaded.gradient.tolist()
    assert "∂λ/∂x at (0, 1) ≈ (52.24, -52.24)" in str(loaded)
    assert [maeig.solve("square").to_dict()[key] for key in ("corners", "gradient")] == [None] * 2


@pytest.mark.parametrize(
    "given", [{"domain": "disk"}, {"domain": "square", "problem": "bratu", "level": 1}]
)
def test_other_domains_and_problems_are_refused(given):
    with pytest.raises(maeig.InputError, match="only for eigen, linear and power, on a polygon"):
        maeig.solve(**given, gradient=True)
