"""On a fine plane mesh, `steady` at order 2 starts from the solution on a coarse one."""

import logging

import numpy as np
import pytest
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx._methods.splitting import method
from maeig_fenicsx.splitting import iterate

SECOND = maeig.Scheme(order=2)


def steady(domain, h, **options):
    return maeig.solve(domain, method="steady", h=h, scheme=SECOND, **options)


def steps(domain, **options):
    return list(iterate(domain, method="steady", h=1 / 32, scheme=SECOND, **options))


@pytest.fixture
def small(monkeypatch):
    """Lets a small mesh count as fine."""
    monkeypatch.setattr(method, "COARSENING", 3)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("domain", "options"),
    [("disk", {"weight": "exp(2*x + y)"}), ("superellipse:3", {"problem": "bratu", "level": 20})],
    ids=["weight", "bratu"],
)
def test_it_ends_at_the_same_solution_from_nearer_by(domain, options, monkeypatch):
    usual = steps(domain, comm=MPI.COMM_SELF, **options)
    monkeypatch.setattr(method, "COARSENING", 3)
    nested = steps(domain, **options)
    assert nested[-1].eigenvalue == pytest.approx(usual[-1].eigenvalue, rel=1e-8)
    assert nested[0].change < usual[0].change / 3


@pytest.mark.parallel([1, 2])
def test_a_coarse_solve_that_fails_leaves_the_usual_start(small, monkeypatch, caplog, comm):
    monkeypatch.setattr(method, "COARSE_STEPS", 1)
    with caplog.at_level(logging.INFO, "maeig_fenicsx"):
        assert steady("disk", 1 / 32).converged
    assert "Taking the usual start" in comm.bcast(caplog.text)


@pytest.mark.parametrize(
    "options", [{"method": "steady"}, {"method": "splitting", "scheme": SECOND}], ids=str
)
def test_order_1_and_the_march_keep_the_papers_start(options, small, caplog):
    with caplog.at_level(logging.INFO, "maeig_fenicsx"), pytest.warns(maeig.ConvergenceWarning):
        maeig.solve("disk", h=1 / 32, max_steps=1, **options)
    assert "on a mesh with h" not in caplog.text


@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize(("domain", "degree"), [("disk", 1), ("disk", 4), ("ball", 1)])
def test_the_transfer_is_exact_for_linear_functions_and_bounded_outside(comm, domain, degree):
    field = maeig.solve(domain, method="steady", degree=degree, h=0.25, step_tol=0.1)._field
    d = field.nodes.shape[-1]
    slopes = np.random.default_rng(0).normal(size=(d, 4))
    values = field.nodes @ slopes + 1
    inside = np.random.default_rng(comm.rank).uniform(-0.5, 0.5, size=(200, d))
    assert field.sample(values, inside, 1e-14, 0.1)[0] == pytest.approx(inside @ slopes + 1)
    pole = np.eye(d)[-1:]
    (nearest,), (miss,) = field.sample(field.nodes, 1.01 * pole, 1e-14, 0.1)
    assert nearest == pytest.approx(pole[0], abs=0.01)
    assert np.linalg.norm(nearest) <= 1 + 1e-6
    assert 0.003 < miss < 0.0101
    assert field.sample(values, np.empty((0, d)), 1e-14, 0.1)[0].shape == (0, 4)


@pytest.mark.long
def test_the_steps_do_not_grow_as_the_mesh_is_refined():
    fine, finer = (steady("disk", 1 / cuts) for cuts in (105, 420))
    assert finer.iterations <= fine.iterations + 2


@pytest.mark.long
@pytest.mark.parametrize(
    ("domain", "cuts", "most"), [("ellipse:3,1", 105, 17), ("square", 220, 40)]
)
def test_a_fine_mesh_needs_a_smooth_start_and_a_recent_matrix(domain, cuts, most):
    assert steady(domain, 1 / cuts).iterations <= most
