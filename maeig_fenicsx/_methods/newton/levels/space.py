"""The stages in space: more harmonics, a higher degree in s, and the tail of those left out."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from ...._domains.domain import Domain
from ...._domains.polytope import Polyhedron
from ...._domains.round import Oval
from ...._numerics.arrays import Floats, gauss
from ...._problems.problem import Power, Problem
from ...._runtime.parallel import Comm
from . import plane
from .quotient import Energy, Hessian, NotNested, State, descend
from .radial import BOUNDARY, TOP, profiles_of
from .sets import FADING, LevelSets, Step
from .spectrum import Spectrum
from .sphere import Sphere, centre_of, grid, harmonics_at

# By stage: the highest degree K of the harmonics, and the degree in s.
STAGES = {
    2: (8, 4),
    3: (12, 5),
    4: (16, 6),
    5: (24, 7),
    6: (32, 8),
    7: (48, 9),
    8: (64, 11),
    9: (96, 15),
    10: (128, 19),
    11: (160, 23),
    12: (192, 27),
}
CROWDING = 2
# The steps end when they change λ by this share of the tail.
SHARE_OF_TAIL = 0.03
# The tail's factor is 1 on a blunt body and up to 6 on a sharp one, where it settles later. The
# share of the tail that it misses grows with its square, is all of it at a coarse K, and is never
# taken to be below the least. It is up to twice as large for a low power.
SHARPNESS, COARSE, LEAST_SHARE = 1.5, 20, 0.13


class SolidStages:
    """The ranks share the rings of the sphere."""

    trend_share = 0.7

    def __init__(self, comm: Comm, domain: Domain, problem: Problem, size: float) -> None:
        """A `size` adds degrees that resolve it."""
        self._comm, self._domain, self._problem, self._size = comm, domain, problem, size
        self._spectrum = Spectrum(comm, domain)
        self.floor = self._spectrum.error
        self._q = problem.q if type(problem) is Power else 0
        # The harmonics of a degree l raise log λ by their power times about l to this.
        self._growth = 0.2 + 2 / (2 + self._q)

    def _degrees(self, stage: int) -> tuple[int, int]:
        # A round ellipsoid is a ball, which has no high harmonics, and earns many more digits.
        is_ball = isinstance(self._domain, Oval)
        harmonic, radial = (4, plane.STAGES[stage][0]) if is_ball else STAGES[stage]
        return harmonic + int(1 / self._size), radial + int(1 / np.sqrt(self._size))

    def least_share(self, stage: int, last: int) -> float:
        """Of a stage's error, about the least that the last one could leave."""
        is_ball = isinstance(self._domain, Oval)
        return 0.0 if is_ball else (self._degrees(stage)[0] / self._degrees(last)[0]) ** 4

    def unknowns(self, stage: int) -> float:
        harmonic, radial = self._degrees(stage)
        return float(harmonic) * self._spectrum.orders(harmonic) * radial

    def steps(
        self,
        stages: list[int],
        level: float,
        radius: Callable[[Floats], Floats],
        step_tol: float | None,
    ) -> Iterator[Step]:
        """`radius` is the start's, as a function of v / T."""
        smooth: State | None = None
        found = []
        for stage in stages:
            degree, radial = self._degrees(stage)
            boundary, tail = self._spectrum.up_to(degree), self._spectrum.tail(degree, self._growth)
            sphere = Sphere(self._comm, degree, len(boundary))
            energy = Energy(self._comm, sphere, profiles_of(radial, CROWDING), self._problem, level)
            blurred = boundary * _blur(degree)[:, None]
            tolerance = step_tol or SHARE_OF_TAIL * tail + 0.1 * plane.STAGES[stage][1]
            start = _raised(energy, blurred, smooth, tolerance) if smooth else None
            for smooth, is_settled in descend(start or _cold(energy, blurred, radius), tolerance):
                if not is_settled:
                    yield self._step(stage, smooth, smooth.eigenvalue, is_settled=False)
            assert smooth
            sharp, eigenvalue = _sharpened(smooth, boundary, tolerance)
            found.append((eigenvalue, tail))
            rise, bias = _tail_rise(found, degree, self._q)
            bias = max(bias, tolerance / 3)
            yield self._step(stage, sharp, eigenvalue * np.exp(rise), is_settled=True, bias=bias)

    def _step(
        self, stage: int, state: State, eigenvalue: float, *, is_settled: bool, bias: float = 0.0
    ) -> Step:
        degree, c = self._degrees(stage)[0], state.c
        at, directions = partial(harmonics_at, c), partial(_directions, self._domain)
        centre = centre_of(c[..., TOP])
        sets = LevelSets(self._domain, state.energy.profiles, state.top, at, directions, centre)
        parameters: dict[str, float] = {"degree": stage, "cells": 1, "harmonics": degree}
        dofs = int(self.unknowns(stage))
        pulls = partial(_pulls, self._domain, -state.gradient[..., BOUNDARY, None])
        return Step(eigenvalue, is_settled, sets, state.volumes, dofs, parameters, pulls, bias)


def _blur(degree: int) -> Floats:
    """Factors by degree that keep a body convex, which cutting it off at K does not.

    They are those of Jackson's kernel: the narrowest square of a polynomial of degree K / 2.
    """
    roots = legendre.leggauss(degree // 2 + 1)[0]
    heights, weights = legendre.leggauss(degree + 1)
    kernel = weights * np.prod(2 * (heights[:, None] - roots[:-1]), axis=1) ** 2
    return kernel @ legendre.legvander(heights, degree) / kernel.sum()


def _cold(energy: Energy, boundary: Floats, radius: Callable[[Floats], Floats]) -> State:
    """Balls at the top, which turn into the body towards the boundary."""
    profiles = energy.profiles
    radii = radius(profiles.height(profiles.s))
    c = boundary[..., None] * profiles.fitted(radii**3)
    c[0, 0, 0] = boundary[0, 0, 0] * profiles.fitted(radii)
    return State(energy, c, 1.0)


def _raised(energy: Energy, boundary: Floats, below: State, tolerance: float) -> State | None:
    c = np.zeros((*boundary.shape, energy.profiles.size))
    c[tuple(map(slice, below.c.shape))] = below.c
    with suppress(NotNested):
        state = State(energy, c, below.top)
        return _moved(state, Hessian(state), boundary, 0.1 * tolerance)
    return None


def _moved(state: State, hessian: Hessian, boundary: Floats, negligible: float) -> State:
    """The linear answer to another boundary."""
    fading = state.energy.profiles.of_radius(FADING)
    change = (boundary - state.c[..., BOUNDARY])[..., None] * fading
    step = hessian.solve(-state.gradient - hessian.times(change), negligible, forcing=0)
    return State(state.energy, state.c + change + step, state.top)


def _sharpened(smooth: State, boundary: Floats, tolerance: float) -> tuple[State, float]:
    """One step to the unblurred boundary, and λ after a second. More would run away."""
    hessian = Hessian(smooth)
    sharp = _moved(smooth, hessian, boundary, 2e-2 * tolerance)
    step = Hessian(sharp, curved_like=smooth).solve(-sharp.gradient, 5e-3 * tolerance, forcing=1e-2)
    return sharp, sharp.eigenvalue_after(step)


def _tail_rise(found: list[tuple[float, float]], degree: int, q: float) -> tuple[float, float]:
    """What the tail adds to log λ, and its error, from each stage's λ and tail so far."""
    if len(found) < 2:
        return 0.0, 1.0
    (before, tail_before), (last, tail) = found[-2:]
    factor = float(np.clip(np.log(last / before) / max(tail_before - tail, 1e-300), 0, 10))
    share = max(SHARPNESS * factor**2 / degree, (COARSE / degree) ** 3, LEAST_SHARE)
    return tail * factor, tail * factor * share * (2 - q / 3)


def _pulls(body: Domain, load: Floats) -> Floats:
    """f θ dθ on the cones of normals, for the f with these harmonics, which is read off a grid."""
    from scipy.spatial import KDTree

    assert isinstance(body, Polyhedron)
    triangles, samples = _normal_fan(body), grid(5 * len(load) // 2)
    # A Gauss rule on the square, with one side collapsed to each triangle's first vertex.
    along, weights = gauss(math.ceil(2 * len(load) / np.sqrt(len(triangles))) + 1)
    out, across = (each.ravel() for each in np.meshgrid(along, along))
    weights = np.outer(weights, weights).ravel() * out
    flat = np.column_stack([1 - out, out * across, out * (1 - across)]) @ triangles
    lengths = np.linalg.norm(flat, axis=2, keepdims=True)
    areas = np.outer(np.abs(np.linalg.det(triangles)), weights)[..., None] / lengths**3
    f = harmonics_at(load, samples)[KDTree(samples).query(flat / lengths)[1]]
    return (f * areas * flat / lengths).reshape(-1, 3)


def _normal_fan(body: Polyhedron) -> Floats:
    """Triangles [triangle, vertex, axis] from the middle of each corner's cone to its sides."""
    corners, normals = body.edges()
    middles = np.zeros(body.corners.shape)
    np.add.at(middles, corners, normals.sum(axis=0))
    middles /= np.linalg.norm(middles, axis=1, keepdims=True)
    return np.concatenate([np.stack([middles[end], *normals], axis=1) for end in corners])


def _directions(domain: Domain) -> Floats:
    """With the normals of the largest faces, beside which u is most sensitive to them."""
    if isinstance(domain, Polyhedron):
        return np.vstack([domain.normals[np.argsort(-domain.areas)[:500]], grid(64)])
    return grid(64)
