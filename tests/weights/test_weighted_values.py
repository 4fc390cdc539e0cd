"""λ with a weight, and with q = 0, against shooting, closed forms and the projective law."""

import numpy as np
import pytest
import weighted
from scipy.special import zeta
from support import BALL, CUBE, DISK, POLYHEDRA, RADIAL, SQUARE, assert_covers, long

import maeig_fenicsx as maeig
from maeig_fenicsx import radial, splitting

# By an independent shooting program: `eigen` and `linear` on the disk, and then on the ball.
RADIAL_WEIGHTS = {
    "r^2": (39.325993618, 45.557785874, 119.457369564, 129.948107741),
    "exp(-2*r^2)": (10.133103193, 10.414430164, 35.160192768, 43.102932482),
    "1 - r^2": (9.042306214, 8.485986488, 30.715186583, 30.112544369),
}
CENTRED_SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
OFF_CENTRE = "exp(-2*((x - 0.3)^2 + (y + 0.1)^2))"


@pytest.mark.parametrize("column", range(4))
@pytest.mark.parametrize("weight", RADIAL_WEIGHTS)
def test_radial_weights(weight, column):
    domain, rtol = ("disk", 1e-9) if column < 2 else ("ball", 1e-7)
    result = maeig.solve(domain, ("eigen", "linear")[column % 2], weight=weight, rtol=rtol)
    assert_covers(result, RADIAL_WEIGHTS[weight][column], rtol, 1e-10)


@pytest.mark.long
@pytest.mark.parametrize(
    ("weight", "column"), [("r^2", 2), ("exp(-2*r^2)", 1), (lambda r: 1 - r**2, 3)]
)
def test_shooting_with_a_weight(weight, column):
    profile = radial.solve(
        ("eigen", "linear")[column % 2], dimension=2 + column // 2, weight=weight
    )
    exact = RADIAL_WEIGHTS["1 - r^2" if callable(weight) else weight][column]
    assert profile.eigenvalue == pytest.approx(exact, rel=1e-10)
    assert profile.u([0, 1]) == pytest.approx([profile.u_min, 0], abs=1e-10)


@pytest.mark.parametrize(
    ("weight", "exact"),
    [("exp(2*x + y)", 45.718174597), long("exp(-20*((x - 0.2)^2 + y^2))", 145.50780556)],
)
def test_weights_on_the_square(weight, exact):
    assert_covers(maeig.solve(CENTRED_SQUARE, weight=weight, rtol=1e-9), exact, 1e-9, 1e-10)


@pytest.mark.parametrize(
    ("domain", "integral"),
    [
        ("disk", np.pi / 4),
        ("polygon:0,0 1,0 0,1", 3 * zeta(3) / (4 * np.pi**3)),
        ("square", 21 * zeta(3) / (8 * np.pi**3)),
    ],
)
def test_the_dirichlet_problem(domain, integral):
    # The solutions are the surface tensions of dimer models (Cohn, Kenyon and Propp).
    options = {"problem": "power", "power": 0}
    assert_covers(maeig.solve(domain, **options, rtol=1e-9), integral**-2, 1e-9)
    assert_covers(maeig.solve(domain, **options, method="monotone"), integral**-2, 1e-3)


@pytest.mark.parametrize("method", ["steady", "splitting"])
def test_the_dirichlet_problem_by_the_papers_scheme(method):
    options = {"method": method, "scheme": maeig.Scheme(order=2), "step_tol": 1e-7}
    coarse, fine = (maeig.solve("disk", maeig.Power(0), h=h, **options) for h in (0.08, 0.04))
    assert (coarse.eigenvalue - 16 / np.pi**2) / (fine.eigenvalue - 16 / np.pi**2) > 3


def test_the_gradient_for_the_dirichlet_problem():
    corners = np.array([[0, 0], [1, 0], [1.2, 0.8], [0, 1]])
    move = np.zeros((4, 2))
    move[2] = [1e-4, 2e-4]
    below, above = (maeig.solve(corners + s * move, maeig.Power(0), rtol=1e-9) for s in (-1, 1))
    gradient = maeig.solve(corners, maeig.Power(0), gradient=True).gradient
    difference = (above.eigenvalue - below.eigenvalue) / 2
    assert np.vdot(gradient, move) == pytest.approx(difference, rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(("seed", "q"), [(0, 2), (1, 1), (2, 0), (3, 1.5)])
def test_the_projective_law_on_polygons(seed, q):
    random = np.random.default_rng(seed)
    corners = weighted.random_polytope(random, 2, 4 + seed)
    options = {"problem": "power", "power": q, "rtol": 1e-9}
    image, weight = weighted.projective_polytope(corners, random.uniform(-0.4, 0.4, 2), q)
    plain = maeig.solve(corners, **options).eigenvalue
    assert_covers(maeig.solve(image, weight=weight, **options), plain, 1e-9, 1e-9)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(("d", "rtol", "exact"), [(2, 1e-9, DISK), (3, 1e-7, BALL)])
def test_the_projective_law_on_ellipses_and_ellipsoids(d, rtol, exact):
    alpha = float(np.random.default_rng(d).uniform(0.2, 0.4))
    domain, weight = weighted.projective_ball(d, alpha, d)
    result = maeig.solve(domain, weight=weight, rtol=rtol)
    assert_covers(result, exact, rtol)

    # u itself is the ball's over 1 + a·x.
    x = np.array([0.3, -0.4, 0.2])[:d]
    y = x / (1 + alpha * x[0]) + np.eye(d)[0] * alpha / (1 - alpha**2)
    on_ball = maeig.solve("disk" if d == 2 else "ball").evaluate(x)
    assert result.evaluate(y) == pytest.approx(on_ball / (1 + alpha * x[0]), rel=2e-3)


@pytest.mark.parallel([1, 2])
def test_the_projective_law_on_a_simplex():
    random = np.random.default_rng(1)
    corners = weighted.random_polytope(random, 3, 4)
    volume = abs(np.linalg.det(corners[1:] - corners[0])) / 6
    image, weight = weighted.projective_polytope(corners, random.uniform(-0.3, 0.3, 3), 3)
    # The image has all the symmetries of the regular one, and the weight has none.
    result = maeig.solve(image, weight=weight, rtol=1e-3)
    assert_covers(result, POLYHEDRA["tetrahedron"] / volume**2, 1e-3)


@pytest.mark.parametrize("options", [{"rtol": 1e-3}, {"method": "monotone", "rtol": 0.05}], ids=str)
def test_the_projective_law_on_a_cube(options):
    cube = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    image, weight = weighted.projective_polytope(cube, np.array([0.3, -0.1, 0.2]), 3)
    assert_covers(maeig.solve(image, weight=weight, **options), CUBE, options["rtol"])


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("a", [(0, 0, 0), (0.4, 0, 0), (0.2, 0.2, 0.2)], ids=str)
def test_flags_use_the_symmetries_that_a_weight_shares(a):
    cube = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    image, weight = weighted.projective_polytope(cube, np.array(a), 3)
    result = maeig.solve(image, weight=weight)
    assert_covers(result, CUBE, 1e-4)
    # All the 48 flags would have over 5,000 unknowns.
    assert result.parameters["cells"] == 48
    assert result.dofs < 1500


def test_a_weight_breaks_the_symmetry_of_a_body_of_revolution():
    along_x, along_y = (maeig.solve("cylinder", weight=w, degree=5) for w in ("exp(x)", "exp(y)"))
    assert along_x.eigenvalue == pytest.approx(along_y.eigenvalue, rel=1e-5)
    assert along_x.u_min_at[0] == pytest.approx(along_y.u_min_at[1], abs=1e-3)
    assert along_x.u_min_at[0] > 0.02


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([1, 3])
def test_the_methods_agree_on_a_weight_that_is_off_centre(comm):
    exact = maeig.solve("disk", weight=OFF_CENTRE, rtol=1e-9).eigenvalue
    assert_covers(maeig.solve("disk", weight=OFF_CENTRE, method="monotone"), exact, 1e-3)
    assert_covers(maeig.solve("disk", weight=OFF_CENTRE, method="steady", rtol=1e-4), exact, 1e-4)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("problem", ["eigen", "linear", maeig.Bratu(1)], ids=str)
def test_the_march_ends_where_steady_does(problem, order):
    options = {"weight": OFF_CENTRE, "h": 0.15}
    marched = maeig.solve(
        "disk", problem, method="splitting", scheme=maeig.Scheme(order=order), **options
    )
    scheme = maeig.Scheme(order=order, tau=marched.parameters["tau"])
    steady = maeig.solve("disk", problem, method="steady", scheme=scheme, **options)
    assert steady.eigenvalue == pytest.approx(marched.eigenvalue, rel=1e-6)


@pytest.mark.parametrize("method", ["newton", "monotone", "steady"])
def test_a_constant_weight_only_scales(method):
    # With f = c, the solution of `linear` is u / √c, and its λ is λ / c^(3/2).
    options = {"problem": "linear", "method": method, "h": 0.1}
    plain = maeig.solve("disk", **options)
    result = maeig.solve("disk", weight=lambda x: 1e6, **options)
    rel = 0.02 if method == "monotone" else 1e-6
    assert result.eigenvalue * 1e9 == pytest.approx(plain.eigenvalue, rel=rel)
    assert result.u_min * 1e3 == pytest.approx(plain.u_min, rel=1e-4)


@pytest.mark.parallel([1, 2])
def test_the_states_meet_the_weighted_constraint():
    def weight(x):
        return 2 + x[0]

    *_, state = splitting.iterate("disk", "linear", weight=weight, method="steady", h=0.2)
    copy = state.u.copy()
    copy.x.array[:] *= 1.01
    splitting.normalise(copy, "linear", weight=weight)
    assert copy.x.array == pytest.approx(state.u.x.array, abs=5e-3)
    splitting.normalise(copy, "linear")
    assert copy.x.array.min() < 1.3 * state.u.x.array.min()


def test_a_branch_with_a_weight():
    branch = maeig.branch("disk", to=3000, step=1500, weight="500")
    assert branch.weight == branch.last.weight == "500"
    assert branch.points[0].eigenvalue == pytest.approx(RADIAL["bratu", 3][0] / 500, rel=1e-6)

    fold = maeig.branch("disk", stop_at_fold=True, weight="1 + r^2").fold
    exact = radial.solve("bratu", level=fold.level, weight="1 + r^2").eigenvalue
    assert abs(fold.eigenvalue - exact) < fold.error_estimate
    for factor in (0.99, 1.01):
        beside = maeig.solve("disk", "bratu", level=factor * fold.level, weight="1 + r^2")
        assert beside.eigenvalue < fold.eigenvalue


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (3, {}),
        long(6, {}),
        long(7, {}),
        long(7, {"method": "monotone", "rtol": 1e-2}),
        (8, {"method": "steady", "rtol": 3e-2}),
    ],
    ids=str,
)
def test_the_estimate_covers_the_error_for_a_rough_weight(seed, options):
    case = weighted.seeded(seed)
    result = maeig.solve(case.domain, **case.arguments, **options)
    assert_covers(result, case.exact, options.get("rtol", 1e-3), case.slack)


def test_a_tolerance_that_a_jump_does_not_allow_is_reported():
    with pytest.warns(maeig.ConvergenceWarning, match="above 1e-09"):
        result = maeig.solve("square", weight="1 + heaviside(x - 2*y, 0)", rtol=1e-9, degree=6)
    assert SQUARE / 2 < result.eigenvalue < SQUARE
