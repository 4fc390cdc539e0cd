"""On a fine plane mesh, `steady` at order 2 starts from the solution on a coarse one."""

import logging

import numpy as np
import pytest
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx._methods.splitting import coarse_start
from maeig_fenicsx.splitting import iterate

SECOND = maeig.Scheme(order=2)


def steady(domain, h, **options):
    return maeig.solve(domain, method="steady", h=h, scheme=SECOND, **options)


def steps(domain, **options):
    return list(iterate(domain, method="steady", h=1 / 32, scheme=SECOND, **options))


@pytest.fixture
def small(monkeypatch):
    """Lets a small mesh count as fine."""
    monkeypatch.setattr(coarse_start, "COARSENING", 3)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("domain", "options"),
    [("disk", {"weight": "exp(2*x + y)"}), ("superellipse:3", {"problem": "bratu", "level": 20})],
    ids=["weight", "bratu"],
)
def test_it_ends_at_the_same_solution_from_nearer_by(domain, options, monkeypatch):
    usual = steps(domain, comm=MPI.COMM_SELF, **options)
    monkeypatch.setattr(coarse_start, "COARSENING", 3)
    nested = steps(domain, **options)
    assert nested[-1].eigenvalue == pytest.approx(usual[-1].eigenvalue, rel=1e-8)
    assert nested[0].change < usual[0].change / 3


@pytest.mark.parallel([1, 2])
def test_a_coarse_solve_that_fails_leaves_the_usual_start(small, monkeypatch, caplog, comm):
    monkeypatch.setattr(coarse_start, "MOST_STEPS", 1)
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


def test_the_interpolation_is_exact_for_linear_functions_and_bounded_outside():
    rng = np.random.default_rng(0)
    points = np.vstack([[[0, 0], [1, 0], [1, 1], [0, 1]], rng.uniform(size=(50, 2))])
    slopes = rng.normal(size=(4, 2))
    values = slopes @ points.T + 1
    inside = rng.uniform(size=(200, 2))
    assert coarse_start._interpolate(points, values, inside) == pytest.approx(slopes @ inside.T + 1)
    beyond_a_corner = np.array([[1.01, 1.01]])
    assert coarse_start._interpolate(points, values, beyond_a_corner) == pytest.approx(
        values[:, [2]]
    )
    assert coarse_start._interpolate(points, values, np.empty((0, 2))).shape == (4, 0)


@pytest.mark.long
def test_the_steps_do_not_grow_as_the_mesh_is_refined():
    fine, finer = (steady("disk", 1 / cuts) for cuts in (105, 420))
    assert finer.iterations <= fine.iterations + 2
