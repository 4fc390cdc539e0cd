"""Flag elements on polyhedra, against independent values."""

import itertools
import json

import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.spatial import ConvexHull
from support import CUBE, POLYHEDRA, assert_covers, command, read

import maeig_fenicsx as maeig
from maeig_fenicsx._methods.newton.flags import descent
from maeig_fenicsx._methods.newton.flags.basis import Basis
from maeig_fenicsx._methods.newton.flags.complex import Flags
from maeig_fenicsx._methods.newton.flags.method import USUAL
from maeig_fenicsx._methods.newton.flags.penalties import WrongCurvature
from maeig_fenicsx._methods.newton.flags.quotient import Quotient
from maeig_fenicsx._methods.newton.flags.space import FlagSpace

seeds = st.integers(0, 10**6)
CORNERS = np.array(list(itertools.product([0.0, 1.0], repeat=3)))
# Its three sides are flat, and no affine map takes it to itself.
WEDGE = [[0, 0, 0], [4, 0, 0], [0, 3, 0], [0, 0, 2], [4, 0, 3], [0, 3, 4.5]]


def flags_of(given, **options):
    domain = read(given, **options)
    return domain, Flags.of(domain, 1e-9)


@pytest.mark.parametrize("name", POLYHEDRA)
def test_polyhedra(name):
    result = maeig.solve(name, rtol=1e-6)
    assert "harmonics" not in result.parameters
    assert_covers(result, POLYHEDRA[name] / result.volume**2, 1e-6, 1e-7)


def test_the_cube_with_a_lower_power():
    assert_covers(maeig.solve("cube", "power", power=2, rtol=1e-5), 250.30635, 1e-5, 1e-7)


@pytest.mark.parametrize(("name", "q"), [("prism:12", 3), ("pyramid:9", 2), ("cube", 1.1)])
def test_the_estimate_covers_the_change_to_a_higher_degree(name, q):
    fine = maeig.solve(name, "power", power=q, degree=8)
    assert_covers(maeig.solve(name, "power", power=q), fine.eigenvalue, 1e-4)


@settings(max_examples=5)
@given(seeds)
def test_any_tetrahedron_has_the_same_invariant(seed):
    result = maeig.solve(np.random.default_rng(seed).normal(size=(4, 3)) * [1, 30, 1e-2] + 5)
    assert_covers(result, POLYHEDRA["tetrahedron"] / result.volume**2, 1e-4, 1e-8)


def test_a_cube_without_its_symmetries_gives_the_same(monkeypatch):
    folded = maeig.solve("cube", degree=3, step_tol=1e-11)
    monkeypatch.setattr(
        "maeig_fenicsx._methods.newton.flags.complex._orbits", lambda c, *_: (np.arange(len(c)), 0)
    )
    whole = maeig.solve("cube", degree=3, step_tol=1e-11)
    assert whole.dofs > 20 * folded.dofs
    assert whole.eigenvalue == pytest.approx(folded.eigenvalue, rel=1e-9)


@pytest.mark.parametrize(
    "corners",
    [
        (CORNERS @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]).round(6),
        np.vstack([CORNERS[1:], np.diag([1e-6, 1.3e-6, 8e-7])]),
    ],
    ids=["rounded", "chipped"],
)
def test_the_slightest_edges_are_left_out_and_allowed_for(corners):
    result = maeig.solve(corners)
    assert result.parameters["cells"] == 48
    assert_covers(result, CUBE, 1e-4, 1e-6)


@pytest.mark.long
def test_shallow_edges_lie_within_the_bounds_and_near_monotones_value():
    points = np.random.default_rng(1).normal(size=(6, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    result = maeig.solve(points)
    check = maeig.solve(points, method="monotone", bounds=True)
    assert result.method == "newton"
    assert check.lower_bound < result.eigenvalue < check.upper_bound
    assert_covers(result, check.eigenvalue, 1e-4, check.error_estimate / check.eigenvalue)


def test_harmonics_take_over_from_flags_that_fail(monkeypatch):
    monkeypatch.setattr(descent, "MOST_FACTORS", 0)
    result = maeig.solve("dodecahedron")
    assert "harmonics" in result.parameters
    assert_covers(result, POLYHEDRA["dodecahedron"] / result.volume**2, 1e-4)


def test_a_descent_cut_short_says_so():
    with pytest.warns(maeig.ConvergenceWarning, match="after 2 steps"):
        assert not maeig.solve("dodecahedron", max_steps=2).converged


@settings(max_examples=8)
@given(seeds)
def test_a_cones_energy_is_the_volume_of_the_polar_body(seed):
    domain, flags = flags_of(np.random.default_rng(seed).normal(size=(7, 3)), hull=True)
    hull = ConvexHull(domain.frame.to_round(domain.corners))
    space = FlagSpace(MPI.COMM_SELF, flags, Basis(degree=2, q=3, points=12))
    polar = ConvexHull(hull.equations[:, :3] / -hull.equations[:, 3:]).volume
    # The mean of the cone's fourth power is 1 / 35.
    exact = polar / (hull.volume / 35)
    assert Quotient(space, 3).at(space.cone(), USUAL).quotient == pytest.approx(exact, 1e-6)


@given(seeds)
def test_the_penaltys_derivatives_are_those_of_its_eigenvalues(seed):
    entries, change = np.random.default_rng(seed).normal(size=(2, 6, 1))
    entries[0] = abs(entries[0])

    def cost(upper):
        matrix = np.zeros((3, 3))
        matrix[np.triu_indices(3)] = upper[:, 0]
        return (np.maximum(np.linalg.eigvalsh(matrix, "U"), 0) ** 2).sum()

    here = WrongCurvature(entries, np.ones(1))
    ahead = WrongCurvature(entries + 1e-6 * change, np.ones(1))
    behind = WrongCurvature(entries - 1e-6 * change, np.ones(1))
    slope = (cost(entries + 1e-6 * change) - cost(entries - 1e-6 * change)) / 2e-6
    assert np.vdot(here.gradient(), change) == pytest.approx(slope, abs=1e-6)
    bend = (ahead.gradient() - behind.gradient()) / 2e-6
    assert here.hessian()[0] @ change == pytest.approx(bend, abs=1e-5)


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([1, 2, 3])
@pytest.mark.parametrize("domain", ["cube", WEDGE], ids=["cube", "wedge"])
def test_ranks_agree_and_u_has_unit_norm(comm, folder, domain):
    options = {"problem": "power", "power": 2, "degree": 4, "step_tol": 1e-9}
    result = maeig.solve(domain, **options, out=folder)
    alone = maeig.solve(domain, **options, comm=MPI.COMM_SELF)
    assert result.eigenvalue == pytest.approx(alone.eigenvalue, rel=1e-7)
    norm = dolfinx.fem.form((-result.u) ** 3 * ufl.dx(degree=14))
    assert comm.allreduce(dolfinx.fem.assemble_scalar(norm)) == pytest.approx(1, rel=1e-4)
    points = [result.u_min_at, (0, 0, 0), (0.5, 0, 0), (0.3, 0.2, 0), (-0.1, 0.5, 0.5)]
    expected = [result.u_min, 0, 0, 0, np.nan]
    assert maeig.load(folder).evaluate(points) == pytest.approx(expected, abs=1e-9, nan_ok=True)


def test_u_on_the_cube_solves_the_equation():
    result = maeig.solve("cube", rtol=1e-8)
    point = np.array([0.31, 0.42, 0.67])
    step = 5e-3
    axes = step * np.eye(3)
    hessian = sum(
        a * b * result.evaluate(point + a * axes[:, None] + b * axes)
        for a in (1, -1)
        for b in (1, -1)
    ) / (4 * step**2)
    source = result.eigenvalue * abs(result.evaluate(point)) ** 3
    assert np.linalg.det(hessian) == pytest.approx(source, rel=3e-3)


def test_their_solver_takes_petsc_options_and_json_stays_alone_on_standard_output():
    options = {"PETSC_OPTIONS": "-maeig_newton_ksp_converged_reason"}
    status, output, errors = command("solve", "cube", "--json", env=options)
    assert (status, json.loads(output)["converged"]) == (0, True)
    assert "maeig_newton_ solve converged" in errors


@pytest.mark.parametrize(
    ("f", "distinct"),
    [
        (lambda x, y, z: 1 + x**2 + y**2 + z**2, 1),
        (lambda x, y, z: 1 + x**2 + y**2, 3),
        (lambda x, y, z: 2 + x * y * z, 2),
        (lambda x, y, z: np.exp(2 * x + y), 24),
        (lambda x, y, z: 1 + 1e-9 * (x + 2 * y + 4 * z), 48),
        (lambda x, y, z: 1 + np.exp(-1e3 * ((x - 0.1) ** 2 + (y - 0.2) ** 2 + (z - 0.4) ** 2)), 48),
        (lambda x, y, z: np.nan * x, 48),
    ],
    ids=["radial", "axial", "tetrahedral", "mirror", "slight", "narrow", "faulty"],
)
def test_only_the_symmetries_of_the_weight_join_flags(f, distinct):
    cube, _ = flags_of("cube")
    flags = Flags.of(cube, 1e-9, lambda points: f(*np.moveaxis(points, -1, 0)))
    assert len(flags.distinct) == distinct
