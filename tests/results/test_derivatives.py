"""∇u and D²u, against shooting and the affine law."""

import numpy as np
import pytest
from made import STANDARD, from_profile, length
from mpi4py import MPI
from support import ROOT, long

import maeig_fenicsx as maeig
from maeig_fenicsx import radial, splitting

SHEAR = np.array([[2.0, 0.7], [-0.3, 0.6]])
STEADY = {"method": "steady"}


def in_ball(d, radius, count=200):
    """Random points, and some at the centre and on a diagonal, where cells meet."""
    random = np.random.default_rng(0)
    y = random.normal(size=(count, d))
    y[:10] = 1
    radii = np.append(1e-9, random.uniform(0, radius, count - 1))
    return y * (radii / length(y))[:, None]


def errors(result, stretch, y):
    """Those of ∇u and of D²u, each over its largest entry."""
    d = result.dimension
    points = y @ stretch.T
    found = []
    for order in (1, 2):
        exact = from_profile(radial.solve(dimension=d), stretch, d, points, order)
        given = result.evaluate(points, derivative=order)
        assert given.shape == (len(y), *[d] * order)
        found.append(np.abs(given - exact).max() / np.abs(exact).max())
    return np.array(found)


@pytest.mark.parametrize(
    ("options", "radius", "most"),
    [
        ({}, 0.9, [1e-4, 3e-3]),
        ({"rtol": 1e-10}, 0.9, [1e-5, 1e-4]),
        ({"rtol": 1e-10}, 1, [1e-5, 1e-2]),
        (STEADY | {"degree": 6, "rtol": 1e-8}, 0.999, [1e-5, 1e-3]),
        (STEADY | {"rtol": 1e-3}, 0.8, [3e-2, 3e-2]),
    ],
)
@pytest.mark.parametrize("stretch", [np.eye(2), SHEAR], ids=["disk", "ellipse"])
def test_against_shooting_and_the_affine_law(stretch, options, radius, most):
    result = maeig.solve(stretch @ maeig.Body.of("disk"), **options)
    assert (errors(result, stretch, in_ball(2, radius)) < most).all()


def test_on_one_mesh_of_an_ellipse():
    result = maeig.solve("ellipse:1.5,1", **STEADY, degree=5, h=0.2)
    assert (errors(result, np.diag([1.5, 1]), in_ball(2, 0.999)) < [1e-5, 1e-3]).all()


@pytest.mark.parametrize(
    ("options", "most"), [({}, [1e-3, 1e-2]), long(STEADY | {"degree": 3, "h": 0.4}, [6e-2, 0.15])]
)
def test_on_the_ball(options, most):
    assert (errors(maeig.solve("ball", **options), np.eye(3), in_ball(3, 0.95, 60)) < most).all()


@pytest.mark.parametrize(("domain", "most"), [("square", 5e-3), ("cube", 0.1)])
def test_the_hessian_solves_the_equation_inside_a_polytope(domain, most):
    result = maeig.solve(domain)
    points = 0.5 + in_ball(result.dimension, 0.3, 40)
    source = result.eigenvalue * (-result.evaluate(points)) ** result.dimension
    assert np.linalg.det(result.evaluate(points, 2)) == pytest.approx(source, rel=most)


def test_with_boundary_data():
    result = STANDARD["smooth"].solve(degree=6, rtol=1e-8)
    x = np.vstack([np.random.default_rng(0).random((50, 2)), [[0, 0], [1, 1], [0.5, 1]]])
    u = np.exp(length(x) ** 2 / 2)[:, None]
    assert result.evaluate(x, 1) == pytest.approx(u * x, abs=1e-6)
    assert result.evaluate(x, 2) == pytest.approx(
        u[:, None] * (np.eye(2) + x[:, None] * x[..., None]), abs=1e-4
    )


@pytest.mark.parametrize("method", ["steady", "splitting"])
def test_the_schemes_hessian_is_its_p(method):
    *_, state = splitting.iterate("ellipse:1.2,1", method=method, h=0.2)
    nodes = state.u.function_space.tabulate_dof_coordinates()
    found = maeig.solve("ellipse:1.2,1", method=method, h=0.2).evaluate(nodes, 2)
    assert found == pytest.approx(state.p.x.array.reshape(-1, 2, 2), abs=1e-9)


def test_monotone_has_a_gradient_and_no_hessian():
    result = maeig.solve("disk", method="monotone", rtol=1e-4)
    y = in_ball(2, 0.9)
    exact = from_profile(radial.solve(), np.eye(2), 2, y, 1)
    assert result.evaluate(y, 1) == pytest.approx(exact, abs=0.15)
    with pytest.raises(maeig.InputError, match=r"no Hessian.*newton"):
        result.evaluate(y, 2)


@pytest.mark.parametrize("options", [{}, STEADY | {"h": 0.3}], ids=str)
def test_shapes_and_points_outside(options):
    result = maeig.solve("disk", **options)
    for order in (1, 2):
        tail = (2,) * order
        assert result.evaluate([0.1, 0.2, 0], order).shape == tail
        assert result.evaluate([], order).shape == (0, *tail)
        assert result.evaluate(np.zeros((3, 4, 2)), order).shape == (3, 4, *tail)
        assert np.isnan(result.evaluate([[2, 0], [np.nan, 0]], order)).all()
        assert np.isfinite(result.evaluate([1, 0], order)).all()
    for bad in (3, -1, 1.0, True, None):
        with pytest.raises(maeig.InputError, match="0, 1 or 2"):
            result.evaluate([0, 0], bad)


def test_points_of_space_get_derivatives_in_space():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 2))).Q.T
    corners = np.array([[0, 0], [2, 0], [0.5, 1]])
    flat = maeig.solve(corners)
    tilted = maeig.solve(corners @ axes + [1, 2, 3])
    x = np.array([0.9, 0.3])
    point = x @ axes + [1, 2, 3]
    assert tilted.evaluate(point, 1) == pytest.approx(flat.evaluate(x, 1) @ axes, abs=1e-3)
    assert tilted.evaluate(point, 2) == pytest.approx(axes.T @ flat.evaluate(x, 2) @ axes, abs=0.05)


@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize(
    "options", [{}, STEADY | {"h": 0.125, "scheme": maeig.Scheme(order=2)}, {"method": "monotone"}]
)
def test_the_same_on_any_ranks_even_where_cells_meet(comm, folder, options):
    together = maeig.solve("square", **options, out=folder)
    alone = maeig.load(folder, comm=MPI.COMM_SELF)
    points = alone.u.function_space.tabulate_dof_coordinates()[:300] if comm.rank else []
    for order in (1,) if options.get("method") == "monotone" else (1, 2):
        expected = alone.evaluate(points, order)
        is_inner = (np.abs(np.reshape(points, (-1, 3))[:, :2] - 0.5) < 0.49).all(axis=1)
        found = together.evaluate(points, order)
        assert found[is_inner] == pytest.approx(expected[is_inner], abs=1e-6)
    with pytest.raises(maeig.InputError, match="same derivative"):
        together.evaluate(points, min(comm.rank, 1))


def test_folders_of_earlier_releases():
    with_p = maeig.load(ROOT / "tests/format-3/march")
    # A row has a key, a number, the node's two coordinates, u, and the upper triangle of p.
    nodes = np.load(ROOT / "tests/format-3/march/fields-1/u-nodes/part-0.npy")
    hessians = with_p.evaluate(nodes[:, 2:4], 2)
    assert hessians.reshape(-1, 4)[:, [0, 1, 3]] == pytest.approx(nodes[:, 5:])
    by_newton = maeig.load(ROOT / "tests/format-1/newton").last
    assert (np.linalg.eigvalsh(by_newton.evaluate(by_newton.u_min_at, 2)) > 0).all()
    without_p = maeig.load(ROOT / "tests/format-1/steady").last
    assert np.isfinite(without_p.evaluate(without_p.u_min_at, 1)).all()
    with pytest.raises(maeig.InputError, match="earlier release"):
        without_p.evaluate(without_p.u_min_at, 2)


@pytest.mark.long
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("weight", [None, "exp(-2*r^2)", "r^2"])
def test_a_profiles_derivatives_are_those_of_its_values(d, weight):
    u = radial.solve("bratu", level=3, dimension=d, weight=weight).u
    r = np.linspace(0.05, 0.95, 7)
    for order in (1, 2):
        differences = (u(r + 1e-5, order - 1) - u(r - 1e-5, order - 1)) / 2e-5
        assert u(r, derivative=order) == pytest.approx(differences, abs=1e-6)
    assert u(0, 1) == 0
    assert u(0, 2) == pytest.approx(u(1e-3, 1) / 1e-3, abs=0.1 if weight == "r^2" else 1e-4)
