"""The building blocks, each against an independent statement of what it is."""

import dolfinx
import numpy as np
import pytest
import ufl
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx._domains.meshing import outline
from maeig_fenicsx._domains.round import Oval
from maeig_fenicsx._methods.estimates import trend
from maeig_fenicsx._methods.splitting.mesh import coarse_cells
from maeig_fenicsx._methods.splitting.operators import Elliptic, Pair
from maeig_fenicsx._methods.splitting.space import Space
from maeig_fenicsx._numerics import assembly, cone
from maeig_fenicsx._numerics.cells import Cells, gather_cells
from maeig_fenicsx._numerics.frame import simplex_volumes
from maeig_fenicsx._numerics.predictor import Predictor
from maeig_fenicsx._numerics.subdivide import refine
from maeig_fenicsx._numerics.tiling import tile
from maeig_fenicsx._results.digits import right_digits
from maeig_fenicsx.splitting import Hessian, forms, project

seeds, dimensions = st.integers(0, 10**6), st.sampled_from([2, 3])


def symmetric_matrices(seed, d):
    matrices = np.random.default_rng(seed).normal(size=(20, d, d))
    return matrices + matrices.swapaxes(1, 2)


def projected(matrices):
    """P₊ of the matrices, which take the first nodes of a tensor function."""
    count, d, _ = matrices.shape
    space = dolfinx.fem.functionspace(box(MPI.COMM_SELF, d, 4), ("Lagrange", 1, (d, d)))
    p = dolfinx.fem.Function(space)
    at_nodes = p.x.array.reshape(-1, d, d)[:count]
    at_nodes[:] = matrices
    project(p)
    return at_nodes.copy()


@given(seeds, dimensions)
def test_the_projection_clips_the_spectrum(seed, d):
    matrices = symmetric_matrices(seed, d)
    values, vectors = np.linalg.eigh(matrices)
    expected = np.einsum("nik,nk,njk->nij", vectors, np.maximum(values, 0), vectors)
    assert projected(matrices) == pytest.approx(expected, abs=1e-12)


@given(seeds, st.tuples(*[st.sampled_from([-1, -1e-9, 0, 1e-9, 1, 1e6])] * 3))
def test_the_projection_holds_where_eigenvalues_meet(seed, values):
    axes = np.linalg.qr(symmetric_matrices(seed, 3))[0]
    given, expected = (axes * v @ axes.swapaxes(1, 2) for v in (values, np.maximum(values, 0)))
    # Viète's formula has half the digits of a double root, which matters only at a double zero.
    is_double_zero = np.sort(np.abs(values))[1] <= 1e-6 * np.abs(values).max()
    error = np.abs(values).max() * (1e-7 if is_double_zero else 1e-13)
    assert projected(given) == pytest.approx(expected, abs=error)


@given(seeds, dimensions)
def test_the_cofactor_is_the_scaled_inverse(seed, d):
    matrices, upper = symmetric_matrices(seed, d), np.triu_indices(d)
    expected = np.linalg.inv(matrices) * np.linalg.det(matrices)[:, None, None]
    assert pytest.approx(expected[:, *upper], abs=1e-8) == cone.cofactor(matrices[:, *upper].T).T


@given(st.floats(0.01, 0.55), st.integers(3, 7), st.sampled_from([1, -1]))
def test_the_estimate_covers_a_geometric_sequence(ratio, count, sign):
    values = [1 + 0.1 * (sign * ratio) ** k for k in range(count)]
    assert np.inf > trend(values, 0, 0.4) >= abs(values[-1] - 1)


@pytest.mark.parametrize("values", [[1, 2], [1, 1.1, 1.3], [1, 1.1, 1.2, 1.3], [1, 2, 1, 2]])
def test_values_that_do_not_settle_have_no_estimate(values):
    assert trend(values, 0, 0.4) == np.inf


@given(st.floats(1e-20, 1e20), st.floats(1e-13, 1e-2), st.floats(-1, 1))
def test_a_value_is_printed_down_to_the_first_digit_of_its_estimate(truth, relative, share):
    error = truth * relative
    assert (
        abs(float(right_digits(truth + share * error, error)) - truth)
        <= (abs(share) + 0.53) * error
    )


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (188.48762, 5.6e-3, "188.488"),
        (163.6, 0.88, "163.6"),
        (23.4, 3, "23"),
        (120303.1, 780, "120300"),
        (9.99996, 2e-4, "10.0000"),
        (1.66191e24, 9e20, "1.6619e+24"),
        (1.09673e-8, 3e-12, "1.0967e-8"),
    ],
)
def test_exponents_are_only_for_very_large_or_small_values(value, error, text):
    assert right_digits(value, error) == text


def box(comm, d, n):
    create = dolfinx.mesh.create_unit_square if d == 2 else dolfinx.mesh.create_unit_cube
    return create(comm, *[n] * d)


def space_on_a_box(comm, d, n, degree=1):
    return Space(dolfinx.fem.functionspace(box(comm, d, n), ("Lagrange", degree)))


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize("assemblies", [1, 100], ids=["products", "assembler"])
@pytest.mark.parametrize(("d", "degree"), [(2, 1), (3, 1), (2, 4)])
def test_the_elliptic_operators_are_their_forms(comm, d, degree, assemblies, monkeypatch):
    monkeypatch.setattr(assembly, "ASSEMBLIES_BEFORE_PRODUCTS", assemblies)
    space = space_on_a_box(comm, d, 4, degree)
    x = space.points.T
    p = cone.identity(d) * (2 + x[0]) + np.sin(np.arange(3 * d - 3)[:, None] + x[1]) / 4
    u = np.cos(x.sum(axis=0)) * space.interior
    elliptic = Elliptic(space, 2, forms.diffusion).at(Pair(u, p), 0.1)

    full = space.tensor_function(p).x.array.reshape(-1, d, d)
    diffusion = dolfinx.fem.Function(space.tensors)
    cofactors = np.linalg.inv(full) * np.linalg.det(full)[:, None, None]
    diffusion.x.array[:] = (0.1 * np.eye(d) + cofactors).ravel()
    slope = ufl.grad(space.function(u))
    flux = ufl.dot(diffusion * slope, ufl.grad(space.test))
    drift = ufl.dot(ufl.div(diffusion), slope) * space.test
    found = elliptic.stiffness_times(u), elliptic.flux()
    for integrand, product in zip((flux, flux + drift), found, strict=True):
        expected = dolfinx.fem.assemble_vector(dolfinx.fem.form(integrand * ufl.dx))
        expected.scatter_reverse(dolfinx.la.InsertMode.add)
        assert product == pytest.approx(expected.array[: space.size] * space.interior, abs=1e-11)
    assert bool(elliptic._matrix._products) == (degree == 1 and assemblies == 1)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("d", [2, 3])
def test_the_discrete_hessian_of_a_quadratic_is_exact_inside(comm, d):
    space = space_on_a_box(comm, d, 8)
    matrix = symmetric_matrices(1, d)[0]
    z = space.function(np.einsum("ni,ij,nj->n", space.points, matrix, space.points) / 2)
    found = Hessian(space.scalars, maeig.Scheme(c=0))(z).x.array.reshape(-1, d, d)[: space.size]
    is_inside = (np.abs(space.points - 0.5) < 0.3).all(axis=1)
    assert np.abs(found[is_inside] - matrix).max(initial=0) < 1e-9


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize("axes", [[2, 1], [1, 1, 1], None])
def test_fine_meshes_conform_and_fill_their_domain(comm, axes):
    oval = Oval(axes or [3, 1], 2 if axes else 4)
    if axes:
        mesh = refine(comm, coarse_cells(comm, oval, 0.5), 5, oval.onto_boundary)
    else:
        mesh = tile(comm, outline(oval, 0.05), 0.05)
    cells = Cells.simplices(*gather_cells(mesh))
    cell, facet = np.nonzero(cells.is_outer)
    outer = cells.nodes()[cell][np.arange(oval.dimension + 1) != facet[:, None]]
    assert oval.gauge(outer / oval.axes) == pytest.approx(1)
    assert 0.99 * oval.volume < simplex_volumes(cells.nodes()).sum() < oval.volume


@given(seeds, st.integers(0, 3))
def test_an_affine_map_is_predicted_along_a_polynomial_path(seed, order):
    random = np.random.default_rng(seed)
    path = random.normal(size=(order + 1, 30))
    matrix = random.normal(size=(2, 5, 30))
    predictor = Predictor(MPI.COMM_SELF, np.zeros((2, 5)), order)
    for step in range(order + 4):
        argument = (step / 2) ** np.arange(order + 1) @ path
        value = matrix @ argument + 1
        if step > order:
            assert predictor.guess(argument) == pytest.approx(value, abs=1e-5 * np.abs(value).max())
        predictor.remember(argument, value)


def test_the_eigensystem_rebuilds_matrices_of_any_grading():
    random = np.random.default_rng(0)
    rotations = np.linalg.qr(random.normal(size=(500, 3, 3)))[0]
    spectra = random.normal(size=(500, 3)) * 10 ** random.uniform(-12, 0, (500, 3))
    spectra[:3] = [[1, 1, 1], [1, 1, -2], [0, 0, 0]]
    matrices = (rotations * spectra[:, None]) @ rotations.swapaxes(1, 2)
    values, vectors = cone.eigensystem(matrices[:, *np.triu_indices(3)].T)
    rebuilt = np.einsum("kn,kin,kjn->nij", values, vectors, vectors)
    assert (abs(rebuilt - matrices).max(axis=(1, 2)) <= 1e-14 * abs(spectra).max(axis=1)).all()
    assert np.einsum("kin,lin->nkl", vectors, vectors) == pytest.approx(
        np.tile(np.eye(3), (500, 1, 1))
    )
