"""`dirichlet` against exact solutions, and its estimate against the true error."""

import dolfinx
import made
import numpy as np
import pytest
import scipy
import ufl
from made import STANDARD, Made, length
from mpi4py import MPI
from support import ROOT, long

import maeig_fenicsx as maeig

SMOOTH = STANDARD["smooth"]
CATALAN = (scipy.special.polygamma(1, 0.25) - np.pi**2) / 8


def assert_covers(case, result, most=np.inf):
    assert result.converged
    assert case.error(result, 4000) <= result.u_error <= most


def bowl(domain, d=2, **options):
    """A quadratic with a cross term, whose determinant is 3 or 6."""

    def u(x):
        return length(x) ** 2 + x[:, 0] * x[:, 1] - x[:, 1] / 3

    return Made("bowl", domain, 3 * (d - 1), lambda x: u(x[:d].T), u, options)


@pytest.mark.parametrize("name", STANDARD)
def test_linear_elements_converge_on_the_standard_tests(name):
    case = STANDARD[name]
    result = case.solve(h=1 / 8 if case.domain == "cube" else 1 / 64)
    assert (result.method, result.parameters["degree"]) == ("steady", 1)
    assert result.iterations <= 60
    assert_covers(case, result, 25 * case.error(result))


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in STANDARD if "3D" not in name])
def test_and_on_fine_meshes(name):
    result = STANDARD[name].solve(h=1 / 256)
    assert result.iterations <= 60
    assert_covers(STANDARD[name], result)


@pytest.mark.parametrize(
    ("name", "degree", "order"),
    [("smooth", 1, 2), ("smooth", 2, 3), ("unbounded f", 1, 1.5), ("unbounded slope", 1, 0.5)],
)
def test_the_error_falls_at_the_order_of_interpolation(name, degree, order):
    case = STANDARD[name]
    coarse, fine = (case.error(case.solve(h=degree / n, degree=degree)) for n in (16, 64))
    assert np.log(coarse / fine) / np.log(4) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("domain", ["square", "ngon:5"])
def test_degree_2_holds_a_quadratic(domain):
    case = bowl(domain, h=0.1, degree=2)
    result = case.solve()
    assert case.error(result) < 1e-9
    assert_covers(case, result)


def test_degree_6_has_nine_digits_with_few_unknowns():
    result = SMOOTH.solve(h=1 / 10, degree=6)
    assert result.dofs < 10_000
    assert_covers(SMOOTH, result, 1e-9)


def test_a_mesh_with_no_room_for_larger_cells_has_lower_degrees_for_its_estimate():
    assert_covers(SMOOTH, SMOOTH.solve(h=0.5, degree=5), 1e-3)


@pytest.mark.long
def test_and_five_in_space():
    case = STANDARD["smooth, in 3D"]
    result = case.solve(h=1 / 3, degree=6)
    assert result.dofs < 20_000
    assert case.error(result) < 6e-6
    assert_covers(case, result)


@pytest.mark.parametrize(("degree", "rtol"), [(1, 3e-3), (2, 1e-5), (5, 1e-9)])
def test_the_tolerance_is_relative_to_the_range(degree, rtol):
    result = SMOOTH.solve(rtol=rtol, degree=degree)
    assert_covers(SMOOTH, result, rtol * (np.e - 1))
    assert (result.problem, result.eigenvalue, result.error_estimate) == ("dirichlet", 1, None)


def test_a_tolerance_out_of_reach_is_not_converged():
    case = STANDARD["unbounded slope"]
    with pytest.warns(UserWarning) as warnings:
        result = case.solve(rtol=1e-4)
    assert any(each.category is maeig.ConvergenceWarning for each in warnings)
    assert not result.converged
    assert case.error(result) < result.u_error
    assert str(result).startswith("NOT CONVERGED")


def test_a_high_degree_that_stalls_says_so():
    with pytest.warns(maeig.ConvergenceWarning, match="try degree 1"):
        assert not STANDARD["C1"].solve(h=1 / 8, degree=2).converged


@pytest.mark.parametrize("seed", [0, 1, 5, 7, 20, 22, *map(long, [2, 11, 13, 23, 24])])
def test_the_estimate_covers_made_solutions(seed):
    case = made.seeded(seed)
    assert_covers(case, case.solve())


@pytest.mark.long
def test_constant_data_go_to_newton():
    case = STANDARD["zero data"]
    result = case.solve(rtol=1e-6)
    assert result.method == "newton"
    assert result.u_min == pytest.approx(-2 * CATALAN / np.pi**2, abs=1e-8)
    assert_covers(case, result, 1e-6 * -result.u_min)


@pytest.mark.parametrize(("domain", "d"), [("ellipse:2,0.5", 2), long("ball", 3)])
def test_constant_data_shift_u_and_f_scales_it(domain, d):
    axes = [2, 0.5] if d == 2 else 1

    def u(x):
        return 5 + 3 * (length(x / axes) ** 2 - 1) / 2

    case = Made("paraboloid", domain, 3**d, "5", u)
    result = case.solve()
    assert (result.method, result.u_min) == ("newton", pytest.approx(3.5))
    assert_covers(case, result, 1e-3)


@pytest.mark.long
@pytest.mark.parametrize("domain", ["cube", "tetrahedron"])
def test_with_constant_data_a_solid_with_edges_is_right_up_to_its_faces(domain):
    coarse = maeig.dirichlet(domain, rtol=0.3)
    fine = maeig.dirichlet(domain, method="newton", degree=8)
    points = made.points_in(domain, 2000)
    assert np.abs(coarse.evaluate(points) - fine.evaluate(points)).max() < coarse.u_error
    assert fine.u_error < 0.25 * -fine.u_min


@pytest.mark.parametrize("f", [long("1/(1 - r^2)^0.5"), 0])
def test_an_f_that_newton_cannot_take_goes_to_steady(f):
    def u(x):
        # From (u′)² = 2 (1 − √(1 − r²)) = 4 sin²(t/2), with r = sin t.
        half = np.cos(np.arcsin(length(x)) / 2)
        return 2 + (f != 0) * (4 * (half - 2 * half**3 / 3) - 4 * np.sqrt(2) / 3)

    result = maeig.dirichlet("disk", f, 2)
    assert result.method == "steady"
    assert_covers(Made("", "disk", f, 2, u), result, 0.05)
    with pytest.raises(maeig.InputError, match="Choose steady"):
        maeig.dirichlet("disk", f, 2, method="newton")


def test_with_no_f_the_solution_is_the_convex_envelope():
    case = Made("", "disk", 0, "x^2", lambda x: x[:, 0] ** 2, {"h": 0.04})
    assert_covers(case, case.solve(), 0.1)


@pytest.mark.parametrize("options", [{"h": 0.02}, {"h": 0.05, "degree": 2}], ids=str)
def test_a_small_blob_of_f_is_seen(options):
    """It is 1% of the disk across. Without it, the error would be about its cone's slope."""
    slope = 0.2
    u, f = made.summed([made.radial(np.array([0.31, 0.17]), made.blob(0.01, slope, 2))], 2)
    case = Made("", "disk", f, lambda x: u(x[:2].T), u, options)
    assert_covers(case, case.solve(), slope / 2)


def test_a_dip_of_the_data_between_the_nodes_counts():
    dip = "r^2 + x^2 - 0.1 * exp(-((x - 0.8)^2 + (y - 0.6)^2) / 0.005^2)"
    with pytest.warns(UserWarning):
        result = maeig.dirichlet("disk", 8, dip, degree=4, rtol=1e-6, max_steps=40)
    assert not result.converged
    assert (result.u_error or np.inf) > abs(result.evaluate([0.8, 0.6]) - 1.54)


@pytest.mark.parametrize(
    "domain",
    [
        "stadium",
        "reuleaux",
        long("ngon:200"),
        "rectangle:30,1",
        ROOT / "meshes/superellipse.msh",
        maeig.Body.of("square") + 0.3 * maeig.Body.of("disk"),
        np.array([[2, 1], [0, -1]]) @ maeig.Body.of("halfdisk"),
    ],
    ids=lambda domain: str(domain)[-12:],
)
@pytest.mark.parametrize("options", [{"rtol": 0.03}, {"h": 0.1, "degree": 2}], ids=str)
def test_any_plane_domain(domain, options):
    case = bowl(domain, **options)
    assert_covers(case, case.solve())


@pytest.mark.parametrize(
    "domain", [long("cone"), long("cylinder"), "prism:3", "ellipsoid:1,1.2,0.8"]
)
def test_any_solid(domain):
    case = bowl(domain, 3, rtol=0.3)
    assert_covers(case, case.solve())


def test_a_needle_far_away():
    """It is the smooth test under an affine map that keeps areas."""
    stretch = np.array([1e3, 1e-3])
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * stretch + [1e6, 5]

    def u(x):
        return SMOOTH.u((x - corners[0]) / stretch)

    def f(x):
        return (1 + 2 * np.log(u(x[:2].T))) * u(x[:2].T) ** 2

    case = Made("", corners, f, lambda x: u(x[:2].T), u, {"degree": 3, "rtol": 1e-5})
    assert_covers(case, case.solve())


def test_an_affine_part_and_a_factor_pass_through():
    points = np.random.default_rng(0).random((50, 2))
    plain = SMOOTH.solve(h=0.1)
    f = f"1e-12 * {SMOOTH.f}"
    moved = maeig.dirichlet("square", f, f"1e-6 * {SMOOTH.boundary} + 3 - 2*x + y", h=0.1)
    expected = 1e-6 * plain.evaluate(points) + 3 + points @ [-2, 1]
    assert moved.evaluate(points) == pytest.approx(expected, abs=1e-11)
    assert moved.u_error == pytest.approx(1e-6 * plain.u_error, rel=1e-2)


def test_a_minimum_on_a_side_is_found_to_the_estimate():
    shift = "((x - 0.37)^2 + (y + 0.5)^2)"
    result = maeig.dirichlet(
        "square", f"(1 + {shift}) * exp({shift})", f"exp({shift}/2)", h=0.2, degree=6
    )
    assert abs(result.u_min - np.exp(0.125)) < result.u_error < 1e-6
    assert result.u_min_at == pytest.approx((0.37, 0), abs=1e-6)


@pytest.mark.parallel([1, 3])
def test_a_users_mesh_and_dolfinx_data(comm):
    mesh = dolfinx.mesh.create_unit_square(comm, 24, 24)
    x = ufl.SpatialCoordinate(mesh)
    data = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 2)))
    data.interpolate(lambda x: SMOOTH.u(x.T))
    result = maeig.dirichlet(mesh, (1 + ufl.dot(x, x)) * ufl.exp(ufl.dot(x, x)), data)
    assert result.u.function_space.mesh is mesh
    assert_covers(SMOOTH, result, 0.05)
    nodes = result.u.function_space.tabulate_dof_coordinates()
    assert result.u.x.array == pytest.approx(SMOOTH.u(nodes), abs=result.u_error)


def test_interpolation_gives_the_data_just_outside_the_mesh():
    result = maeig.dirichlet("disk", 4, "r^2 + x + 10", h=0.2)
    V = maeig.solve("disk", method="steady", h=0.15).u.function_space
    x = V.tabulate_dof_coordinates()
    assert result.interpolate(V).x.array == pytest.approx(length(x) ** 2 + x[:, 0] + 10, abs=0.05)


@pytest.mark.parallel([1, 2])
def test_a_users_part_is_what_runs():
    """With the identity for A, the equation is Δu = 2f."""
    laplace = maeig.Scheme(diffusion=lambda p, epsilon: ufl.Identity(2))
    data = "exp(x) * sin(y) + r^2"
    case = Made("", "disk", 2, data, lambda x: np.exp(x[:, 0]) * np.sin(x[:, 1]) + length(x) ** 2)
    result = case.solve(scheme=laplace, degree=3, rtol=1e-4)
    assert list(result.replaced_parts) == ["diffusion"]
    assert_covers(case, result)


def test_the_papers_own_order_converges_too():
    assert_covers(SMOOTH, SMOOTH.solve(h=1 / 32, scheme=maeig.Scheme(order=1)), 0.3)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize(
    ("name", "options"),
    [("C1", {"h": 1 / 32}), ("smooth", {"degree": 4, "rtol": 1e-6}), ("zero data", {"rtol": 1e-2})],
)
def test_the_answer_is_the_same_on_any_ranks(name, options):
    together = STANDARD[name].solve(**options)
    alone = STANDARD[name].solve(**options, comm=MPI.COMM_SELF)
    points = np.random.default_rng(0).random((100, 2))
    assert together.dofs == alone.dofs
    assert together.u_error == pytest.approx(alone.u_error, rel=1e-2)
    assert together.evaluate(points) == pytest.approx(
        alone.evaluate(points), abs=alone.u_error / 1e3
    )
