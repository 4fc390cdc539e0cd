"""The public pieces of the paper's scheme, each against a dense computation of its own."""

import itertools

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from maeig_fenicsx.splitting.forms import mass
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx import splitting


class Dense:
    """The scheme's matrices from the vertices' coordinates, with no form and no PETSc."""

    def __init__(self, V):
        self.d = d = V.mesh.topology.dim
        self.cells = V.dofmap.list
        self.x = V.tabulate_dof_coordinates()[:, :d]
        corners = np.insert(self.x[self.cells], 0, 1, axis=2)
        self.slopes = np.linalg.inv(corners)[:, 1:].swapaxes(1, 2)
        self.sizes = np.abs(np.linalg.det(corners)) / (2 if d == 2 else 6)
        self.mass = np.bincount(self.cells.ravel(), self.sizes.repeat(d + 1)) / (d + 1)
        sides = [tuple(sorted(np.delete(cell, k))) for cell in self.cells for k in range(d + 1)]
        self.outer = [divmod(i, d + 1) for i, side in enumerate(sides) if sides.count(side) == 1]
        self.free = np.ones(len(self.x), dtype=bool)
        for cell, k in self.outer:
            self.free[np.delete(self.cells[cell], k)] = False

    def matrix(self, local):
        whole = np.zeros((len(self.x),) * 2)
        np.add.at(whole, (self.cells[:, :, None], self.cells[:, None, :]), local)
        return whole

    def solve(self, matrix, load, among):
        solution = np.zeros(len(load))
        solution[among] = np.linalg.solve(matrix[np.ix_(among, among)], load[among])
        return solution

    def hessian(self, z, order, c):
        d, slopes, everywhere = self.d, self.slopes, np.ones_like(self.free)
        weights = c * self.sizes ** (1 + 2 / d)
        smoothing = self.matrix(np.einsum("t,tia,tja->tij", weights, slopes, slopes))
        smoothing += np.diag(self.mass)
        gradients = np.einsum("ti,tia->ta", z[self.cells], slopes)
        weak = np.zeros((len(z), d, d))
        np.add.at(weak, self.cells, -np.einsum("t,ta,tib->tiab", self.sizes, gradients, slopes))
        for cell, k in self.outer if order == 2 else ():
            # The side's area times its normal is −d |T| ∇φₖ, and each of its d nodes has a share.
            flux = np.outer(gradients[cell], -self.sizes[cell] * slopes[cell, k])
            weak[np.delete(self.cells[cell], k)] += flux
        weak = (weak + weak.swapaxes(1, 2)) / 2
        hessian = np.empty_like(weak)
        for a, b in itertools.product(range(d), repeat=2):
            first = self.solve(smoothing, weak[:, a, b], everywhere if order == 2 else self.free)
            hessian[:, a, b] = self.solve(smoothing, self.mass * first, everywhere)
        return hessian

    def operators(self, p, order, epsilon):
        values, axes = np.linalg.eigh(p)
        others = np.stack([np.delete(values, k, 1).prod(1) for k in range(self.d)], 1) + epsilon
        diffusion = np.einsum("nak,nk,nbk->nab", axes, others, axes)[self.cells]
        slopes, sizes = self.slopes, self.sizes
        stiffness = np.einsum("t,tia,tab,tjb->tij", sizes, slopes, diffusion.mean(1), slopes)
        drift = np.einsum("t,tkab,tka,tjb->tj", sizes / (self.d + 1), diffusion, slopes, slopes)
        drift = np.broadcast_to(drift[:, None], stiffness.shape)
        return self.matrix(stiffness), (order == 2) * self.matrix(drift)

    def step(self, u, p, scheme):
        """One step of the march for `eigen`. Gives u, p and λₕ."""
        d, tau, lumped = self.d, scheme.tau, np.diag(self.mass)
        stiffness, drift = self.operators(p, scheme.order, scheme.epsilon)
        z = self.solve(lumped + tau * stiffness, (lumped - tau * drift) @ u, self.free)
        memory = np.exp(-scheme.gamma * tau)
        p = positive_part(memory * p + (1 - memory) * self.hessian(z, scheme.order, scheme.c))
        for _ in range(1 if scheme.sqp == "single" else 200):
            r = -(np.abs(u) ** d)
            missing = (1 - self.mass @ np.abs(u) ** (d + 1)) / (d + 1) - self.mass @ (r * (z - u))
            u = z + missing / (self.mass @ r**2) * r
        stiffness, drift = self.operators(p, scheme.order, scheme.epsilon)
        return u, p, u @ (stiffness + drift) @ u / (d * self.mass @ np.abs(u) ** (d + 1))


def positive_part(matrices):
    values, axes = np.linalg.eigh(matrices)
    return np.einsum("nak,nk,nbk->nab", axes, values.clip(0), axes)


def matrices(p):
    return p.x.array.reshape(-1, *p.ufl_shape).copy()


def integral(form):
    local = dolfinx.fem.assemble_scalar(dolfinx.fem.form(form))
    return MPI.COMM_WORLD.allreduce(local)


def on_a_box(comm, d, cuts, formula, element=("Lagrange", 1)):
    create = dolfinx.mesh.create_unit_square if d == 2 else dolfinx.mesh.create_unit_cube
    u = dolfinx.fem.Function(dolfinx.fem.functionspace(create(comm, *[cuts] * d), element))
    u.interpolate(formula)
    return u


def bump(x):
    return -np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]) * (1 + x[0]) + 1e-17


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("d", [2, 3])
def test_the_hessian_is_the_two_regularising_solves(comm, d, order):
    u = on_a_box(comm, d, 4, lambda x: np.exp(x[0] * x[1]) + x[2] ** 2 * x[0])
    mesh = u.function_space.mesh
    mesh.geometry.x[:, :d] += np.random.default_rng(d).uniform(-0.05, 0.05, (5**d, d))
    p = splitting.Hessian(u.function_space, maeig.Scheme(order=order, c=0.7))(u)
    expected = Dense(u.function_space).hessian(u.x.array, order, 0.7)
    assert matrices(p) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize("d", [2, 3])
def test_at_order_2_a_plane_has_no_curvature_and_the_hessian_keeps_its_mean(comm, d):
    plane = on_a_box(comm, d, 4, lambda x: 1 + 2 * x[0] - x[1] + x[2])
    hessian = splitting.Hessian(plane.function_space, maeig.Scheme(order=2, c=2))
    flat = hessian(plane)
    plane.interpolate(lambda x: x[0] ** 2)
    curved = hessian(plane)
    assert np.abs(flat.x.array).max(initial=0) < 1e-10
    # The interpolant's slope is 1/4 on one side of the box, and 7/4 on the other.
    assert integral(ufl.tr(curved) * ufl.dx) == pytest.approx(1.5)


@pytest.mark.parametrize(("domain", "h"), [("disk", 0.2), ("ball", 0.45)])
@pytest.mark.parametrize(("order", "sqp"), [(1, "converged"), (2, "converged"), (2, "single")])
def test_the_first_steps_of_a_march(domain, h, order, sqp):
    scheme = maeig.Scheme(order=order, epsilon=0.03, tau=2e-3, gamma=40, c=0.8, sqp=sqp)
    states = splitting.iterate(domain, h=h, scheme=scheme)
    first = next(states)
    dense, u, p = Dense(first.u.function_space), first.u.x.array.copy(), matrices(first.p)
    for state in itertools.islice(states, 5):
        before, (u, p, eigenvalue) = u, dense.step(u, p, scheme)
        assert state.u.x.array == pytest.approx(u, abs=1e-7)
        assert matrices(state.p) == pytest.approx(p, abs=1e-7)
        assert state.eigenvalue == pytest.approx(eigenvalue, rel=1e-7)
        assert state.change == pytest.approx(np.sqrt(dense.mass @ (u - before) ** 2), rel=1e-5)


def test_the_next_step_starts_from_what_the_caller_leaves():
    scheme = maeig.Scheme(order=2, epsilon=0.03, tau=2e-3, gamma=40)
    states = splitting.iterate("disk", h=0.2, scheme=scheme)
    state = next(states)
    state.u.x.array[:] *= 1.02
    state.p.x.array.reshape(-1, 2, 2)[:] += np.diag([1, 0.5])
    u, p, _ = Dense(state.u.function_space).step(state.u.x.array.copy(), matrices(state.p), scheme)
    following = next(states)
    assert following.u is state.u
    assert following.u.x.array == pytest.approx(u, abs=1e-8)
    assert matrices(following.p) == pytest.approx(p, abs=1e-7)


@pytest.mark.parallel([1, 2])
def test_steady_recovers_from_an_edit_on_one_rank_and_converges_with_a_lasting_one(comm):
    options = {"method": "steady", "h": 0.15, "scheme": maeig.Scheme(order=2)}
    plain, eigenvalues = maeig.solve("disk", **options), []
    for state in splitting.iterate("disk", **options):
        eigenvalues.append(state.eigenvalue)
        if state.step == 10 and comm.rank == 0:
            state.p.x.array[:] *= 2
    assert abs(eigenvalues[10] / eigenvalues[9] - 1) > 0.05
    assert eigenvalues[-1] == pytest.approx(plain.eigenvalue, rel=1e-7)
    for state in splitting.iterate("disk", **options):
        state.p.x.array.reshape(-1, 2, 2)[:] += 0.01 * np.eye(2)
    assert state.eigenvalue != pytest.approx(plain.eigenvalue, rel=1e-4)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("method", ["steady", "splitting"])
def test_solve_is_a_loop_over_iterate(method):
    options = {"problem": "bratu", "level": 1.2, "method": method, "h": 0.3, "step_tol": 1e-5}
    states = list(splitting.iterate("disk", **options))
    result = maeig.solve("disk", **options)
    assert [state.step for state in states] == list(range(1, result.iterations + 1))
    assert [state.eigenvalue for state in states] == pytest.approx(result.history, rel=1e-12)
    assert states[-1].u.x.array == pytest.approx(result.u.x.array, abs=1e-12)


def test_iterate_says_when_it_has_not_converged_and_leaves_numpy_alone():
    before = np.geterr()
    with pytest.warns(maeig.ConvergenceWarning, match="after 3 steps"):
        seen = [np.geterr() for _ in splitting.iterate("disk", h=0.3, max_steps=3)]
    assert seen == [before] * 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rtol": 1e-3}, "takes no rtol"),
        ({"out": "folder"}, "takes no out"),
        ({"method": "newton"}, "splitting or steady"),
        ({"scheme": maeig.Scheme(order=2, tau=0)}, "greater than 0"),
        ({"start": 3}, "must be a Result"),
        ({"h": 5}, "no inside"),
    ],
)
def test_iterate_refuses_bad_options_at_once(options, cause):
    with pytest.raises(maeig.InputError, match=cause):
        splitting.iterate("disk", **options)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.filterwarnings("ignore::maeig_fenicsx.ConvergenceWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"scheme": maeig.Scheme(order=2)}, {"problem": "bratu", "level": 3}],
    ids=["order 1", "order 2", "climbing"],
)
def test_two_marches_of_100_steps_are_one_of_200(options, folder):
    options = {"method": "splitting", "h": 0.06, **options}
    first = maeig.solve("disk", **options, max_steps=100, out=folder)
    whole = maeig.solve("disk", **options, max_steps=200)
    for start in (first, maeig.load(folder)):
        second = maeig.solve("disk", **options, max_steps=100, start=start)
        assert second.history == pytest.approx(whole.history[100:], rel=1e-8)


def test_a_start_from_another_mesh_with_as_many_nodes_is_interpolated(comm):
    options = {"method": "steady", "scheme": maeig.Scheme(order=2)}
    wide, tall = (dolfinx.mesh.create_unit_square(comm, *cuts) for cuts in ((8, 12), (12, 8)))
    start = maeig.solve(wide, **options)
    assert maeig.solve(wide, **options, start=start).iterations <= 2
    other = maeig.solve(tall, **options, start=start)
    assert other.eigenvalue == pytest.approx(start.eigenvalue, rel=1e-7)
    assert other.history[0] == pytest.approx(start.eigenvalue, rel=0.1)


@pytest.mark.parametrize("symmetry", [None, True])
@pytest.mark.parametrize("d", [2, 3])
def test_project_takes_each_way_to_store_a_matrix(comm, d, symmetry):
    matrix = np.array([[1, 3, -2], [3, -1, 0.5], [-2, 0.5, 2]])[:d, :d]
    cell = "triangle" if d == 2 else "tetrahedron"
    mesh = on_a_box(comm, d, 1, bump).function_space.mesh
    element = basix.ufl.element("Lagrange", cell, 1, shape=(d, d), symmetry=symmetry)
    p = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    stored = matrix[np.tril_indices(d)] if symmetry else matrix.ravel()
    p.x.array.reshape(-1, len(stored))[:] = stored
    splitting.project(p)
    gap = p - ufl.as_matrix(positive_part(matrix[None])[0].tolist())
    assert integral(ufl.inner(gap, gap) * ufl.dx) < 1e-24


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("scale", [1e-3, 0.97, 1.03, 50])
@pytest.mark.parametrize("problem", ["eigen", maeig.Power(0.5), maeig.Bratu(0.7)], ids=str)
def test_normalise_meets_the_constraint_from_near_and_from_far(comm, problem, scale):
    known = maeig.Power(2) if problem == "eigen" else problem
    u = on_a_box(comm, 2, 8, lambda x: 1e-3 * bump(x))
    splitting.normalise(u, problem)
    u.x.array[:] *= scale
    z = u.x.array.copy()
    splitting.normalise(u, problem)

    density = dolfinx.fem.Function(u.function_space)
    density.x.array[:] = known.G(u.x.array)
    assert integral(mass(density, 1)) == pytest.approx(known.level, rel=1e-9)
    # The nearest point has u − z along g(u). Where SQP cannot find it, u is a multiple of z.
    inside = z < 1e-6 * z.min()
    is_near = abs(scale - 1) < 0.1 or (scale < 1 and problem == maeig.Power(0.5))
    along = known.g(u.x.array) if is_near else z
    ratios = (u.x.array - z)[inside] / along[inside]
    assert ratios == pytest.approx(ratios[0], rel=1e-5)


@pytest.mark.parallel([1, 2])
def test_the_pieces_refuse_what_they_cannot_take(comm):
    u = on_a_box(comm, 2, 3, bump)
    quadratic = on_a_box(comm, 2, 3, bump, ("Lagrange", 2))
    broken = on_a_box(comm, 2, 3, bump, ("Discontinuous Lagrange", 1))
    hessian = splitting.Hessian(u.function_space)
    for call, cause in [
        (lambda: splitting.Hessian(quadratic.function_space, maeig.Scheme(order=1)), "order 2"),
        (lambda: splitting.Hessian(broken.function_space), "discontinuous"),
        (lambda: splitting.Hessian(hessian(u).function_space), "scalars"),
        (lambda: splitting.Hessian(u), "function space"),
        (lambda: splitting.Hessian(u.function_space, 2), "Scheme"),
        (lambda: hessian(quadratic), "another space"),
        (lambda: hessian(u.x.array), "DOLFINx function"),
        (lambda: splitting.project(u), "matrix"),
        (lambda: splitting.normalise(u, "bratu"), r"Bratu\(C\)"),
        (lambda: splitting.normalise(dolfinx.fem.Function(u.function_space), "eigen"), "negative"),
    ]:
        with pytest.raises(maeig.InputError, match=cause):
            call()


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("cell", "degree", "variant"),
    [
        ("triangle", 2, "gll_warped"),
        ("triangle", 4, "equispaced"),
        ("tetrahedron", 2, "gll_warped"),
        ("quadrilateral", 2, "gll_warped"),
    ],
)
def test_above_degree_1_the_hessian_of_a_polynomial_is_exact_at_every_node(
    comm, cell, degree, variant
):
    d = 3 if cell == "tetrahedron" else 2
    create = dolfinx.mesh.create_unit_square if d == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(comm, *[3] * d, dolfinx.mesh.CellType[cell])
    variant = basix.LagrangeVariant[variant]
    V = dolfinx.fem.functionspace(
        mesh, basix.ufl.element("Lagrange", cell, degree, lagrange_variant=variant)
    )
    a = np.array([1, -2, 0.5])
    u = dolfinx.fem.Function(V)
    u.interpolate(lambda x: (1 + a @ x) ** degree)
    factors = degree * (degree - 1) * (1 + V.tabulate_dof_coordinates() @ a) ** (degree - 2)
    expected = factors[:, None, None] * np.outer(a[:d], a[:d])
    assert matrices(splitting.Hessian(V)(u)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("degree", [2, 4])
def test_above_degree_1_the_mass_is_the_integral_and_normalise_meets_its_constraint(comm, degree):
    u = on_a_box(comm, 2, 8, bump, ("Lagrange", degree))
    assert integral(mass(u, u)) == pytest.approx(integral(u * u * ufl.dx), rel=1e-12)
    splitting.normalise(u, maeig.Bratu(2), weight="1 + x")
    density = (1 + ufl.SpatialCoordinate(u.function_space.mesh)[0]) * (ufl.exp(-u) - 1)
    assert integral(density * ufl.dx(degree=12)) == pytest.approx(2, rel=2 * 8.0 ** -(degree + 1))


@pytest.mark.parallel([1, 2])
def test_the_pieces_follow_a_mesh_that_moves(comm):
    u = on_a_box(comm, 2, 4, lambda x: x[0] ** 2 + 2 * x[1] ** 2, ("Lagrange", 2))
    hessian = splitting.Hessian(u.function_space)
    u.function_space.mesh.geometry.x[:] *= 2
    assert np.abs(matrices(hessian(u)) - np.diag([0.5, 1])).max() < 1e-9

    states = splitting.iterate("disk", "linear", h=0.3)
    u = next(states).u
    before = u.x.array.copy()
    u.function_space.mesh.geometry.x[:] *= 2
    splitting.normalise(u, "linear")
    assert u.x.array == pytest.approx(before / 2)
    with pytest.raises(maeig.InputError, match="mesh has moved"):
        next(states)


@pytest.mark.parallel([1, 2])
def test_a_part_of_a_vector_or_of_a_mixed_function_is_refused_until_it_is_collapsed(comm):
    u = on_a_box(comm, 2, 3, bump)
    mesh = u.function_space.mesh
    scalar = u.function_space.ufl_element()
    tensor = basix.ufl.blocked_element(scalar, (2, 2))
    vector = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,))))
    both = basix.ufl.mixed_element([scalar, tensor])
    mixed = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, both))
    modal = basix.ufl.element("Lagrange", "triangle", 2, basix.LagrangeVariant.bernstein)
    hessian = splitting.Hessian(u.function_space)
    for call, cause in [
        (lambda: hessian(vector.sub(0)), "collapse"),
        (lambda: hessian(mixed.sub(0)), "collapse"),
        (lambda: splitting.Hessian(vector.function_space.sub(1)), "collapse"),
        (lambda: splitting.Hessian(mixed.function_space), "mixed"),
        (lambda: splitting.Hessian(dolfinx.fem.functionspace(mesh, ("CR", 1))), "Lagrange"),
        (lambda: splitting.Hessian(dolfinx.fem.functionspace(mesh, modal)), "nodal"),
        (lambda: splitting.project(mixed.sub(1)), "collapse"),
        (lambda: splitting.project(mixed), "mixed"),
        (lambda: splitting.normalise(mixed.sub(0), "eigen"), "collapse"),
        (lambda: splitting.normalise(u, "eigen", start=vector.sub(0)), "collapse"),
    ]:
        with pytest.raises(maeig.InputError, match=cause):
            call()
    for whole in (vector, mixed):
        whole.sub(0).interpolate(bump)
        assert matrices(hessian(whole.sub(0).collapse())) == pytest.approx(matrices(hessian(u)))


@pytest.mark.parallel(2)
def test_a_dropped_hessian_gives_its_matrices_back(comm):
    V = on_a_box(comm, 2, 4, bump).function_space
    hessian = splitting.Hessian(V)
    matrix = hessian._solver._weak.matrix.duplicate()
    hessian._solver.solvers[0].ksp.setOperators(matrix)
    assert matrix.getRefCount() > 1
    del hessian
    splitting.Hessian(V)
    assert matrix.getRefCount() == 1
