"""A shape that gives only its frame, its volume and its farthest points serves every method."""

import numpy as np
import pytest
from support import BALL, DISK, SQUARE, assert_covers, read

import maeig_fenicsx as maeig
from maeig_fenicsx._domains import Domain
from maeig_fenicsx._methods.newton.levels.spectrum import Spectrum
from maeig_fenicsx._methods.splitting.mesh import build
from maeig_fenicsx._numerics.cells import gather_boundary
from maeig_fenicsx._numerics.frame import Frame
from maeig_fenicsx._results.fingerprint import fingerprint

SHEAR = np.array([[1.2, 0.3, 0.1], [0.0, 0.9, -0.2], [0.1, 0.0, 1.1]])
SHIFT = np.array([0.1, -0.05, 0.08])


class ShearedBall(Domain):
    """SHIFT + shear · (the unit ball). Its frame hides that, so it has no axis and no centre."""

    def __init__(self, shear):
        d = len(shear)
        self.shear = shear
        ball_volume = np.pi if d == 2 else 4 * np.pi / 3
        super().__init__(Frame(np.zeros(d), np.eye(d)), ball_volume * np.linalg.det(shear))

    def farthest(self, directions):
        normals = directions @ self.shear
        on_ball = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        return SHIFT[: self.dimension] + on_ball @ self.shear.T


class Disguised(Domain):
    """A built-in shape that keeps all else to itself."""

    def __init__(self, shape):
        self.shape = shape
        super().__init__(shape.frame, shape.volume)

    def farthest(self, directions):
        return self.shape.farthest(directions)


@pytest.mark.parametrize(
    ("d", "method", "rtol", "u_error"),
    [
        (3, "newton", 1e-4, 2e-3),
        (3, "monotone", 3e-2, 1e-1),
        (2, "newton", 1e-6, 1e-4),
        (2, "monotone", 1e-2, 3e-2),
        (2, "steady", 1e-2, 3e-2),
    ],
)
def test_it_obeys_the_affine_law(d, method, rtol, u_error):
    shear = SHEAR[:d, :d]
    jacobian = np.linalg.det(shear)
    ball = maeig.solve("disk" if d == 2 else "ball")
    result = maeig.solve(ShearedBall(shear), method=method, rtol=rtol)
    exact = (DISK if d == 2 else BALL) / jacobian**2
    assert_covers(result, exact, rtol)

    directions = np.random.default_rng(0).normal(size=(40, d))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    y = np.linspace(0, 0.95, 40)[:, None] * directions
    # u has unit norm in L^(d+1).
    expected = ball.evaluate(y) / jacobian ** (1 / (d + 1))
    found = result.evaluate(SHIFT[:d] + y @ shear.T)
    assert found == pytest.approx(expected, abs=u_error * np.abs(expected).max())


@pytest.mark.parallel([1, 2])
def test_its_harmonics_are_within_their_estimate_despite_edges(comm):
    pyramid = read("pyramid:5")
    exact = Spectrum(comm, pyramid).up_to(24)
    spectrum = Spectrum(comm, Disguised(pyramid))
    difference = spectrum.up_to(24) - exact
    assert np.linalg.norm(difference) / np.linalg.norm(exact) < spectrum.error < 1e-3
    assert spectrum.tail(24, 0.6) == pytest.approx(Spectrum(comm, pyramid).tail(24, 0.6), rel=0.01)


@pytest.mark.parametrize("name", ["ngon:5", "cube", "pyramid:5"])
def test_its_gauge_is_that_of_its_facets(name):
    polytope = read(name)
    at_random = np.random.default_rng(0).normal(size=(200, polytope.dimension))
    y = np.vstack([at_random, polytope.round_corners, polytope.normals])
    exact = (y @ polytope.normals.T / polytope.offsets).max(axis=1, keepdims=True)
    assert Disguised(polytope).gauge(y) == pytest.approx(exact, rel=1e-9)


def test_its_straight_sides_are_found():
    result = maeig.solve(Disguised(read("square")))
    assert_covers(result, SQUARE, 1e-6, 1e-9)


@pytest.mark.parametrize(("d", "h"), [(2, 0.2), (2, 0.02), (3, 0.3)])
def test_the_papers_mesh_has_its_outer_vertices_on_the_boundary(comm, d, h):
    shear = SHEAR[:d, :d]
    mesh, _ = build(comm, ShearedBall(shear), h)
    x, _ = gather_boundary(mesh)
    y = np.linalg.solve(shear, (x - SHIFT[:d]).T)
    assert np.linalg.norm(y, axis=0) == pytest.approx(1, abs=1e-9)


def test_what_it_cannot_do_is_refused_by_its_cause():
    with pytest.raises(maeig.InputError, match="no exact description"):
        maeig.solve(ShearedBall(SHEAR), bounds=True)
    with pytest.raises(maeig.InputError, match="polygon or polyhedron"):
        maeig.solve(ShearedBall(SHEAR), gradient=True)
    with pytest.raises(TypeError, match="farthest"):
        type("Unfinished", (Domain,), {})(Frame(np.zeros(3), np.eye(3)), 1.0)


def test_a_checkpoint_tells_it_from_another_of_the_same_volume():
    assert fingerprint(ShearedBall(SHEAR)) == fingerprint(ShearedBall(SHEAR.copy()))
    assert fingerprint(ShearedBall(SHEAR)) != fingerprint(ShearedBall(SHEAR.T))
