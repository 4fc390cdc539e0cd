"""A user's parts of the paper's scheme, and changes to its forms: what is given is what runs."""

import dataclasses
import pickle
from collections import Counter
from functools import partial, wraps

import basix.ufl
import dolfinx
import numpy as np
import pytest
import scipy
import ufl
from mpi4py import MPI
from support import RADIAL, assert_covers

import maeig_fenicsx as maeig
from maeig_fenicsx import splitting
from maeig_fenicsx.splitting import forms

METHODS = ["steady", "splitting"]
LAPLACE = scipy.special.jn_zeros(0, 1)[0] ** 2


def floored(p, floor=0.5):
    matrices = p.x.array.reshape(-1, 2, 2)
    matrices -= floor * np.eye(2)
    splitting.project(p)
    matrices += floor * np.eye(2)


def laplacian(p, epsilon):
    return ufl.Identity(2)


def doubled_hessian(V, scheme):
    hessian = splitting.Hessian(V, scheme)

    def twice(u):
        p = hessian(u)
        p.x.array[:] *= 2
        return p

    return twice


def to_twice_the_norm(u, problem, scheme, *, start, weight):
    splitting.normalise(u, problem, scheme, weight=weight)
    u.x.array[:] *= 2


def watched(before):
    """The package's own parts, each of which first calls `before` with its name."""

    def calling(name, part):
        @wraps(part)
        def wrapper(*arguments, **options):
            before(name)
            return part(*arguments, **options)

        return wrapper

    return {
        "diffusion": calling("diffusion", forms.diffusion),
        "hessian": lambda V, scheme: calling("hessian", splitting.Hessian(V, scheme)),
        "project": calling("project", splitting.project),
        "normalise": calling("normalise", splitting.normalise),
    }


def solve(method, scheme, problem="linear", **options):
    return maeig.solve("disk", problem, method=method, scheme=scheme, **{"h": 0.25} | options)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("method", "degree", "order"), [("steady", 1, 1), ("splitting", 1, 2), ("steady", 4, 2)]
)
def test_the_packages_own_parts_run_when_given_and_change_nothing(method, degree, order):
    calls = Counter()
    options = {"problem": "bratu", "level": 3, "weight": "2 + x", "degree": degree}
    scheme = maeig.Scheme(order=order, **watched(lambda name: calls.update([name])))
    result = solve(method, scheme, **options)
    plain = solve(method, maeig.Scheme(order=order), **options)
    assert result.eigenvalue == pytest.approx(plain.eigenvalue, rel=1e-7)
    assert calls["diffusion"] >= 1
    assert min(calls[name] for name in ("hessian", "project", "normalise")) >= result.iterations
    assert set(result.replaced_parts) == set(calls)
    assert plain.replaced_parts == {}


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("part", [{"hessian": doubled_hessian}, {"normalise": to_twice_the_norm}])
def test_twice_the_hessian_or_twice_u_doubles_the_eigenvalue(method, part):
    """Either doubles A, so with twice ε and half of τ the scheme differs only by that factor."""
    plain = solve(method, maeig.Scheme(order=2, epsilon=0.01, tau=0.01))
    changed = solve(method, maeig.Scheme(order=2, epsilon=0.02, tau=0.005, **part))
    assert changed.eigenvalue == pytest.approx(2 * plain.eigenvalue, rel=1e-6)


def test_a_projection_gives_one_eigenvalue_by_both_methods_and_it_is_the_pairs_quotient(comm):
    scheme = maeig.Scheme(order=2, epsilon=0.01, tau=0.005, project=partial(floored, floor=1.5))
    iterated, marched = (solve(method, scheme) for method in METHODS)
    assert marched.eigenvalue == pytest.approx(iterated.eigenvalue, rel=1e-6)
    plain = solve("steady", dataclasses.replace(scheme, project=None))
    assert iterated.eigenvalue > 1.001 * plain.eigenvalue

    *_, state = splitting.iterate("disk", "linear", method="steady", h=0.25, scheme=scheme)
    assert np.linalg.eigvalsh(state.p.x.array.reshape(-1, 2, 2)).min() == pytest.approx(1.5)
    u, A = state.u, forms.diffusion(state.p, 0.01)
    energy = dolfinx.fem.form(forms.elliptic(u, u, A) + forms.divergence(u, u, A))
    assert state.eigenvalue == pytest.approx(dolfinx.fem.assemble_scalar(energy) / 2, rel=1e-8)
    assert state.eigenvalue == pytest.approx(iterated.eigenvalue, rel=1e-12)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(("degree", "rtol"), [(1, 1e-3), (4, 1e-6)])
def test_with_the_identity_for_diffusion_it_is_laplaces_eigenvalue(degree, rtol):
    result = solve("steady", maeig.Scheme(diffusion=laplacian), degree=degree, rtol=rtol, h=None)
    assert_covers(result, LAPLACE / 2, rtol)


def test_with_a_tolerance_a_part_sees_the_domain_itself():
    """An affine map takes this operator on the ellipse to the Laplacian on the disk."""
    centres = []

    def stretched(p, epsilon):
        centres.append(p.function_space.mesh.geometry.x.mean(axis=0))
        return ufl.as_matrix([[9, 0], [0, 1]])

    ellipse = maeig.Body(lambda n: np.hypot(3 * n[0], n[1]) + 5 * n[0])
    scheme = maeig.Scheme(diffusion=stretched)
    result = maeig.solve(ellipse, "linear", method="steady", degree=4, rtol=1e-5, scheme=scheme)
    assert_covers(result, LAPLACE / 2, 1e-5)
    assert centres[-1] == pytest.approx([5, 0, 0], abs=0.1)


def test_a_branch_has_the_changed_schemes_points(folder):
    scheme = maeig.Scheme(order=2, hessian=doubled_hessian, epsilon=1e-9)
    options = {"method": "steady", "degree": 4, "h": 0.3, "scheme": scheme}
    branch = maeig.branch("disk", to=3, step=1, out=folder, **options)
    assert branch.points[-1].eigenvalue == pytest.approx(2 * RADIAL["bratu", 3][0], rel=1e-5)
    for outcome in (branch, branch.last, maeig.load(folder)):
        assert outcome.replaced_parts == {"hessian": "doubled_hessian"}
        assert "hessian by doubled_hessian" in str(outcome)


@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize("method", METHODS)
def test_ranks_agree_on_a_diffusion_that_jumps_between_cells(method):
    def by_cell(p, epsilon):
        return forms.diffusion(p, ufl.CellDiameter(p.function_space.mesh) ** 2)

    scheme = maeig.Scheme(order=2, diffusion=by_cell)
    alone, together = (solve(method, scheme, comm=comm) for comm in (MPI.COMM_SELF, MPI.COMM_WORLD))
    assert together.eigenvalue == pytest.approx(alone.eigenvalue, rel=1e-8)


@pytest.mark.parametrize("element", [{"degree": 1, "symmetry": True}, {"degree": 2}], ids=str)
def test_a_hessian_may_come_in_another_space(element):
    def elsewhere(V, scheme):
        hessian = splitting.Hessian(V, scheme)
        other = basix.ufl.element("Lagrange", "triangle", shape=(2, 2), **element)
        p = dolfinx.fem.Function(dolfinx.fem.functionspace(V.mesh, other))
        own = hessian(dolfinx.fem.Function(V))
        copy = dolfinx.fem.Expression(own, p.function_space.element.interpolation_points)

        def recover(u):
            own.x.array[:] = hessian(u).x.array
            if "symmetry" in element:
                p.x.array[:] = own.x.array.reshape(-1, 4)[:, [0, 2, 3]].ravel()
            else:
                p.interpolate(copy)
            return p

        return recover

    changed = solve("steady", maeig.Scheme(order=2, hessian=elsewhere))
    assert changed.eigenvalue == pytest.approx(solve("steady", maeig.Scheme(order=2)).eigenvalue)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "term",
    [
        lambda z, v, A: 3 * forms.mass(z, v),
        lambda z, v, A: ufl.det(A) / 9 * ufl.inner(ufl.grad(z), ufl.grad(v)) * ufl.dx(degree=2),
    ],
    ids=["reaction", "not linear in A"],
)
def test_a_change_to_the_elliptic_form_is_what_runs(method, term, monkeypatch):
    usual = forms.elliptic
    monkeypatch.setattr(forms, "elliptic", lambda z, v, A: usual(z, v, A) + term(z, v, A))
    scheme = maeig.Scheme(epsilon=0.05, tau=0.01)
    *_, state = splitting.iterate("disk", "linear", method=method, h=0.25, scheme=scheme)
    u, A = state.u, forms.diffusion(state.p, 0.05)
    energies = [
        dolfinx.fem.assemble_scalar(dolfinx.fem.form(form(u, u, A)))
        for form in (usual, forms.elliptic)
    ]
    assert state.eigenvalue == pytest.approx(energies[1] / 2, rel=1e-8)
    assert energies[1] > 1.05 * energies[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_change_to_the_diffusion_form_is_what_runs(method, monkeypatch):
    given = solve(method, maeig.Scheme(diffusion=laplacian))
    monkeypatch.setattr(forms, "diffusion", laplacian)
    assert (
        solve(method, None).eigenvalue == given.eigenvalue == pytest.approx(LAPLACE / 2, rel=0.03)
    )


def test_a_result_with_parts_can_be_pickled():
    scheme = maeig.Scheme(order=2, project=lambda p: floored(p), hessian=splitting.Hessian)
    result = solve("steady", scheme)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert copy.to_dict()["replaced_parts"] == {"project": "<lambda>"}
    assert pickle.loads(pickle.dumps(maeig.Scheme(project=floored))).project is floored


def scaled_by(factor):
    """Parts of the same names and code, which differ only in a number that they hold."""

    def hessian(V, scheme):
        return splitting.Hessian(V, dataclasses.replace(scheme, c=factor))

    def normalise(u, problem, scheme, **options):
        splitting.normalise(u, problem, scheme)
        u.x.array[:] *= factor

    return {
        "diffusion": lambda p, epsilon: forms.diffusion(p, factor * epsilon),
        "hessian": hessian,
        "project": partial(floored, floor=1e-3 * factor),
        "normalise": normalise,
    }


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("name", ["diffusion", "hessian", "project", "normalise"])
def test_a_folder_resumes_only_with_its_own_parts(comm, folder, name):
    def run(factor, **options):
        parts = {name: scaled_by(factor)[name]} if factor else {}
        return solve("steady", maeig.Scheme(order=2, **parts), out=folder, **options)

    if comm.rank == 0:
        with pytest.warns(maeig.ConvergenceWarning):
            run(1.1, max_steps=3, comm=MPI.COMM_SELF)
    comm.Barrier()
    for other in (None, 1.11):
        with pytest.raises(maeig.InputError, match=f"part {name} differs"):
            run(other, resume=True)
    assert run(1.1, resume=True).converged


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("name", ["diffusion", "hessian", "project", "normalise"])
@pytest.mark.parametrize("error", [KeyError, splitting.Breakdown])
def test_a_part_that_fails_on_one_rank_ends_the_run_on_all(comm, name, error):
    def fail(called):
        if called == name and comm.rank == comm.size - 1:
            raise error("my own fault")

    scheme = maeig.Scheme(**watched(fail))
    if error is KeyError:
        with pytest.raises(KeyError, match="my own fault"):
            solve("steady", scheme)
    else:
        with pytest.warns(maeig.ConvergenceWarning, match="my own fault"):
            assert not solve("steady", scheme).converged


def in_space(*element):
    return lambda V, _: lambda u: dolfinx.fem.Function(dolfinx.fem.functionspace(V.mesh, element))


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"project": 3}, "must be a function"),
        ({"hessian": lambda u: u}, r"hessian\(V, scheme\)"),
        ({"normalise": lambda u, problem, scheme: None}, "start="),
        ({"diffusion": lambda p, epsilon: np.eye(2)}, "UFL matrix"),
        ({"diffusion": lambda p, epsilon: ufl.det(p)}, "UFL matrix"),
        ({"hessian": lambda V, scheme: None}, "callable"),
        ({"hessian": lambda V, scheme: lambda u: u.x.array}, "DOLFINx function"),
        ({"hessian": in_space("Lagrange", 1)}, "shape"),
        ({"hessian": in_space("DG", 0, (2, 2))}, "continuous"),
        ({"project": lambda p: p.copy()}, "in place"),
    ],
)
def test_a_part_of_the_wrong_kind_is_refused_by_name(parts, cause):
    with pytest.raises(maeig.InputError, match=cause):
        solve("steady", maeig.Scheme(**parts))


def test_other_methods_take_no_part():
    with pytest.raises(maeig.InputError, match="steady or splitting"):
        maeig.solve("disk", scheme=maeig.Scheme(project=floored))
