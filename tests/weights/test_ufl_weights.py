"""Weights as FEniCSx users have them: DOLFINx functions and constants, and UFL expressions."""

import basix.ufl
import numpy as np
import pytest
import scipy
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from support import SQUARE, assert_covers, gmsh_file

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._weights.function import WeightFunction

POINTS = np.random.default_rng(0).uniform(0, 1, (40, 3))


def unit_square(comm, cell="triangle", **options):
    return mesh.create_unit_square(comm, 5, 4, mesh.CellType[cell], **options)


def function(domain, element, values):
    f = fem.Function(fem.functionspace(domain, element), dtype=domain.geometry.x.dtype)
    f.interpolate(values)
    return f


def assert_has_values(weight, expected, d=2, tolerance=1e-12):
    values = WeightFunction(weight)(POINTS[:, :d])
    assert values == pytest.approx(expected(*POINTS.T[:d]) + 0 * values, abs=tolerance)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
def test_an_expression_is_not_interpolated(comm):
    square = unit_square(comm)
    x = ufl.SpatialCoordinate(square)
    slope = fem.Constant(square, np.array([2.0, 1.0]))
    exact = maeig.solve("square", weight="exp(2*x + y)", rtol=1e-9)
    result = maeig.solve(square, weight=ufl.exp(ufl.inner(slope, x)), rtol=1e-9)
    assert (result.eigenvalue, result.weight) == (
        pytest.approx(exact.eigenvalue, 1e-12),
        "function",
    )
    assert_covers(maeig.solve("square", weight=fem.Constant(square, 4.0)), SQUARE / 4, 1e-6, 1e-9)


def test_ufls_operations_mean_what_they_say():
    x = ufl.SpatialCoordinate(unit_square(MPI.COMM_SELF))
    s = ufl.variable(x[0])
    is_inside = ufl.And(ufl.lt(x[0], 0.5), ufl.Not(ufl.ge(x[1], 0.7)))
    for weight, expected in [
        (
            ufl.conditional(is_inside, 2, x[0] ** 1.5),
            lambda x, y: np.where((x < 0.5) & (y < 0.7), 2, x**1.5),
        ),
        (
            ufl.det(ufl.grad(ufl.grad(ufl.exp(ufl.dot(x, x) / 2)))),
            lambda x, y: (1 + x**2 + y**2) * np.exp(x**2 + y**2),
        ),
        (ufl.diff(ufl.sin(s), s) + ufl.div(x), lambda x, y: np.cos(x) + 2),
        (ufl.max_value(x[0], x[1]) / abs(ufl.sign(x[0] - 2)), np.maximum),
        (
            ufl.atan2(x[1], x[0]) + ufl.erf(x[0]),
            lambda x, y: np.arctan2(y, x) + scipy.special.erf(x),
        ),
        (ufl.bessel_J(1, x[0]) + ufl.ln(ufl.pi), lambda x, y: scipy.special.j1(x) + np.log(np.pi)),
        (
            ufl.tr(ufl.inv(ufl.Identity(2) + ufl.outer(x, x))),
            lambda x, y: 1 + 1 / (1 + x**2 + y**2),
        ),
        (ufl.as_ufl(3), lambda x, y: 3),
        (
            sum(x[0] ** k / k for k in range(1, 200)),
            lambda x, y: sum(x**k / k for k in range(1, 200)),
        ),
    ]:
        assert_has_values(weight, expected)


@pytest.mark.parallel([1, 2, 3])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_every_rank_knows_a_function_everywhere(comm, cell):
    square = unit_square(comm, cell)
    f = function(square, ("Lagrange", 3), lambda x: 1 + x[0] ** 2 * x[1])
    f.x.array[f.function_space.dofmap.index_map.size_local :] = np.nan
    v = function(square, ("Lagrange", 1, (2,)), lambda x: x[[1, 0]])
    steps = function(unit_square(comm, cell), ("DG", 0), lambda x: np.floor(5 * x[0]))
    assert_has_values(f, lambda x, y: 1 + x**2 * y)
    assert_has_values(v.sub(0), lambda x, y: y)
    assert_has_values(
        ufl.exp(ufl.dot(v, ufl.grad(f))) + steps,
        lambda x, y: np.exp(2 * x * y**2 + x**3) + np.floor(5 * x),
        tolerance=1e-10,
    )


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    "options", [{"rtol": 1e-8}, {"method": "monotone"}, {"method": "steady", "rtol": 0.05}], ids=str
)
def test_a_function_is_the_weight_that_it_interpolates(comm, options):
    square = unit_square(comm)
    f = function(square, ("Lagrange", 3), lambda x: 1 + x[0] ** 2 * x[1])
    own, exact = (maeig.solve(square, weight=w, **options) for w in (f, "1 + x^2*y"))
    assert own.eigenvalue == pytest.approx(exact.eigenvalue, rel=1e-8)


@pytest.mark.long
@pytest.mark.parallel([1, 2])
def test_a_weight_by_cells_on_a_larger_mesh_of_other_ranks(comm):
    large = mesh.create_rectangle(MPI.COMM_SELF, [[-1, -1], [1, 1]], [4, 4])
    jump = function(large, ("DG", 0), lambda x: 1.0 + (x[0] > 0))
    own, exact = (maeig.solve("disk", weight=w, rtol=1e-3) for w in (jump, "1 + heaviside(x, 0)"))
    assert_covers(own, exact.eigenvalue, 1e-3, exact.error_estimate / exact.eigenvalue)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_functions_in_space(cell):
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 3, mesh.CellType[cell])
    f = function(cube, ("Lagrange", 2), lambda x: 1 + x[0] + x[1] * x[2])
    assert_has_values(f, lambda x, y, z: 1 + x + y * z, d=3)


def test_a_function_in_single_precision_and_a_compiled_expression():
    single = function(unit_square(MPI.COMM_SELF, dtype=np.float32), ("P", 1), lambda x: 1 + x[0])
    assert_has_values(single, lambda x, y: 1 + x, tolerance=1e-6)
    x = ufl.SpatialCoordinate(unit_square(MPI.COMM_SELF))
    assert_has_values(fem.Expression(x[1], np.zeros((1, 2))), lambda x, y: y)


@pytest.mark.long
def test_a_function_on_curved_cells_covers_their_domain(folder):
    import dolfinx.io.gmsh

    path = gmsh_file(folder / "disk.msh", _physical_disk, ElementOrder=2)
    disk = dolfinx.io.gmsh.read_from_msh(str(path), MPI.COMM_SELF, gdim=2).mesh
    f = function(disk, ("Lagrange", 2), lambda x: 2 + x[0])
    own, exact = (maeig.solve(disk, weight=w) for w in (f, "2 + x"))
    assert own.eigenvalue == pytest.approx(exact.eigenvalue, rel=1e-6)
    square = function(disk, ("Lagrange", 2), lambda x: x[0] ** 2)
    with pytest.raises(maeig.InputError, match="no polynomial"):
        maeig.solve(disk, weight=square.dx(0) ** 2)


def _physical_disk(occ):
    import gmsh

    disk = occ.addDisk(0, 0, 0, 1, 1)
    occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [disk])


def wall(comm, origin=(0, 2, 0), axes=((0.6, 0.8, 0), (0, 0, 1))):
    """A mesh of the unit square, in a plane of space."""
    points = origin + np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]]) @ axes
    cells = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
    element = ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(3,)))
    count = None if comm.rank == 0 else 0
    return mesh.create_mesh(comm, cells[:count], element, points[:count])


@pytest.mark.long
@pytest.mark.parallel([1, 2])
def test_a_flat_mesh_in_space_has_weights_of_three_coordinates(comm):
    flat = wall(comm)
    weight = function(flat, ("P", 1), lambda x: 1 + x[0] / 0.6) * ufl.SpatialCoordinate(flat)[2]
    exact = maeig.solve("square", weight="(1 + x) * y", rtol=1e-9).eigenvalue
    assert_covers(maeig.solve(flat, weight=weight), exact, 1e-6, 1e-9)
    with pytest.raises(maeig.InputError, match="does not lie in the domain's plane"):
        maeig.solve("square", weight=weight)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("axes", [((1, 0, 0), (0, 1, 0)), ((0.6, 0.8, 0), (0, 0, 1))], ids=str)
def test_a_flat_mesh_in_space_takes_its_own_u(comm, folder, axes):
    origin = np.array([0, 2, 3])
    flat = wall(comm, origin, axes)
    V = fem.functionspace(flat, ("P", 2))
    in_plane = (V.tabulate_dof_coordinates() - origin) @ np.transpose(axes)
    exact = maeig.solve("square").evaluate(in_plane)
    for result in (maeig.solve(flat, out=folder), maeig.load(folder)):
        assert result.interpolate(V).x.array == pytest.approx(exact, abs=1e-4)
        assert result.evaluate(V.tabulate_dof_coordinates()) == pytest.approx(exact, abs=1e-4)
        with pytest.raises(maeig.InputError, match="not in the domain's plane"):
            result.interpolate(fem.functionspace(wall(comm, origin + 1, axes), ("P", 1)))


def test_points_on_the_floor_of_a_wall_can_be_read_in_two_ways():
    result = maeig.solve(wall(MPI.COMM_SELF))
    with pytest.warns(UserWarning, match="taken as coordinates in the domain's plane"):
        result.evaluate([0.3, 2.4, 0])


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("domain", "make", "cause"),
    [
        ("disk", lambda m: function(m, ("P", 1), lambda x: 1 + x[0]), "does not cover"),
        ("square:1.001", lambda m: 1 + ufl.SpatialCoordinate(m)[0], "does not cover"),
        ("cube", lambda m: fem.Constant(m, 1.0), "does not cover.*2 dimensions"),
        ("square", lambda m: function(m, ("P", 1), lambda x: x[0] - 0.5), "negative at"),
        ("square", ufl.SpatialCoordinate, r"scalar.*shape \(2,\)"),
        ("square", lambda m: fem.Constant(m, 1.0) * ufl.dx, "UFL form"),
        ("square", lambda m: ufl.TestFunction(fem.functionspace(m, ("P", 1))), "no values"),
        ("square", lambda m: 1j * ufl.SpatialCoordinate(m)[0], "complex"),
        ("square", lambda m: ufl.FacetNormal(m)[0] ** 2, "cannot evaluate"),
    ],
)
def test_a_bad_one_is_refused_with_its_cause(comm, domain, make, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.solve(domain, weight=make(unit_square(comm)))


def test_a_mesh_with_a_hole_does_not_cover_the_domain():
    square = unit_square(MPI.COMM_SELF)
    middles = mesh.compute_midpoints(square, 2, np.arange(40, dtype=np.int32))
    kept = np.flatnonzero(np.linalg.norm(middles - [0.3, 0.4, 0], axis=1) > 0.1)
    holed = mesh.create_submesh(square, 2, kept.astype(np.int32))[0]
    with pytest.raises(maeig.InputError, match="does not cover the domain: it has no cell at"):
        maeig.solve("square", weight=function(holed, ("P", 1), lambda x: 1 + x[0]))


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
def test_a_folder_knows_a_functions_values_and_normalise_takes_one(comm, folder):
    square = unit_square(comm)
    f = function(square, ("Lagrange", 1), lambda x: 1 + x[0])
    options = {"weight": f, "out": folder, "resume": True}
    assert maeig.solve(square, **options).seconds == maeig.solve(square, **options).seconds
    f.x.array[:] *= 2
    with pytest.raises(maeig.InputError, match="its weight differs"):
        maeig.solve(square, **options)

    u, same = (maeig.solve("square").interpolate(f.function_space) for _ in range(2))
    maeig.splitting.normalise(u, "eigen", weight=f)
    maeig.splitting.normalise(same, "eigen", weight="2 + 2*x")
    assert u.x.array == pytest.approx(same.x.array, abs=1e-12)
    with pytest.raises(maeig.InputError, match="function of r"):
        radial.solve(weight=f)
