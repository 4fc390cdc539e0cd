"""`newton` in space. Each stage has more harmonics, and adds the tail of those left out."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import scipy
from numpy.polynomial import legendre

from ...._domains import Domain, Oval, Polyhedron
from ...._numerics.arrays import Floats, gauss
from ...method import Seed, Solution, power_of
from .method import STAGES, USUAL_SOLID_STAGE, LevelElements, taper_of
from .quotient import Energy, Hessian, NotNested, State, descend
from .radial import BOUNDARY, TOP, profiles_of
from .sets import FADING, LevelSets
from .spectrum import Spectrum
from .sphere import Sphere, centre_of, grid, harmonics_at

CROWDING = 2
# The steps end when they change λ by this share of the tail.
SHARE_OF_TAIL = 0.03
# The tail's factor is 1 on a blunt body and up to 6 on a sharp one, where it settles later. The
# share of the tail that it misses grows with its square, is all of it at a coarse K, and is never
# taken to be below the least. It is up to twice as large for a low power.
SHARPNESS, COARSE, LEAST_SHARE = 1.5, 20, 0.13


class HarmonicElements(LevelElements):
    """The ranks share the rings of the sphere."""

    trend_share = 0.7

    def prepare(self) -> None:
        self._spectrum = Spectrum(self.comm, self.domain)
        self.outline_error = self._spectrum.error
        super().prepare()

    def _degrees(self, stage: int) -> tuple[int, int]:
        # A round ellipsoid is a ball, which has no high harmonics, and earns many more digits.
        is_ball, row = isinstance(self.domain, Oval), STAGES[stage]
        harmonic, radial = (4, row.degree) if is_ball else (row.harmonics, row.solid_degree)
        return harmonic + int(1 / self.size), radial + int(1 / np.sqrt(self.size))

    def unknowns(self, stage: int) -> float:
        harmonic, radial = self._degrees(stage)
        return float(harmonic) * self._spectrum.orders(harmonic) * radial

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Solution]:
        q, jacobian = power_of(self.problem), self.domain.frame.jacobian
        # The harmonics of a degree l raise log λ by their power times about l to this.
        growth = 0.2 + 2 / (2 + q)
        smooth: State | None = None
        found, values = [], []
        for stage in self.stages:
            degree, radial = self._degrees(stage)
            boundary, tail = self._spectrum.up_to(degree), self._spectrum.tail(degree, growth)
            sphere = Sphere(self.comm, degree, len(boundary))
            profiles, blurred = profiles_of(radial, CROWDING), boundary * _blur(degree)[:, None]
            energy = Energy(self.comm, sphere, profiles, self.problem, level / jacobian)
            tolerance = step_tol or SHARE_OF_TAIL * tail + 0.1 * STAGES[stage].error
            start = _raised(energy, blurred, smooth, tolerance) if smooth else None
            for smooth, is_settled in descend(start or _cold(energy, blurred, seed), tolerance):
                if not is_settled:
                    yield self._solution(level, stage, smooth)
            assert smooth
            sharp, eigenvalue = _sharpened(smooth, boundary, tolerance)
            found.append((eigenvalue / jacobian**2, tail))
            value, bias = _with_tail(found, degree, q)
            values.append(value)
            error = self.estimate(values, max(bias, tolerance / 3), step_tol)
            solution = self._solution(level, stage, sharp)
            yield replace(solution, eigenvalue=value, is_settled=True, error=error)
            if self._is_hopeless(stage, error):
                return

    def _is_hopeless(self, stage: int, error: float) -> bool:
        """Whether the last stage would miss the aim, even if the error fell as K⁻⁴."""
        if stage < USUAL_SOLID_STAGE or self.has_fixed_stages or isinstance(self.domain, Oval):
            return False
        share = (self._degrees(stage)[0] / self._degrees(self.stages[-1])[0]) ** 4
        return self.aim < share * error < np.inf

    def _solution(self, level: float, stage: int, state: State) -> Solution:
        at, directions = partial(harmonics_at, state.c), partial(_directions, self.domain)
        centre = centre_of(state.c[..., TOP])
        sets = LevelSets(self.domain, state.energy.profiles, state.top, at, directions, centre)
        return replace(
            self.solution(level, stage, state, sets),
            parameters={"degree": stage, "cells": 1, "harmonics": self._degrees(stage)[0]},
            pulls=partial(_pulls, self.domain, -state.gradient[..., BOUNDARY, None]),
        )


def _blur(degree: int) -> Floats:
    """Factors by degree that keep a body convex, which cutting it off at K does not.

    They are those of Jackson's kernel: the narrowest square of a polynomial of degree K / 2.
    """
    roots = legendre.leggauss(degree // 2 + 1)[0]
    heights, weights = legendre.leggauss(degree + 1)
    kernel = weights * np.prod(2 * (heights[:, None] - roots[:-1]), axis=1) ** 2
    return kernel @ legendre.legvander(heights, degree) / kernel.sum()


def _cold(energy: Energy, boundary: Floats, seed: Seed) -> State:
    """Balls at the top, which turn into the body towards the boundary."""
    c = boundary[..., None] * energy.profiles.of_radius(3 * taper_of(seed))
    c[0, 0, 0] = boundary[0, 0, 0] * energy.profiles.of_radius(taper_of(seed))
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


def _with_tail(found: list[tuple[float, float]], degree: int, q: float) -> tuple[float, float]:
    """λ with what the tail adds, and its relative error, from each stage's λ and tail so far."""
    if len(found) < 2:
        return found[0][0], 1.0
    (before, tail_before), (last, tail) = found[-2:]
    factor = float(np.clip(np.log(last / before) / max(tail_before - tail, 1e-300), 0, 10))
    share = max(SHARPNESS * factor**2 / degree, (COARSE / degree) ** 3, LEAST_SHARE)
    return last * math.exp(tail * factor), tail * factor * share * (2 - q / 3)


def _pulls(body: Domain, load: Floats) -> Floats:
    """f θ dθ on the cones of normals, for the f with these harmonics, which is read off a grid."""
    assert isinstance(body, Polyhedron)
    triangles, samples = _normal_fan(body), grid(5 * len(load) // 2)
    # A Gauss rule on the square, with one side collapsed to each triangle's first vertex.
    along, weights = gauss(math.ceil(2 * len(load) / np.sqrt(len(triangles))) + 1)
    out, across = (each.ravel() for each in np.meshgrid(along, along))
    weights = np.outer(weights, weights).ravel() * out
    flat = np.column_stack([1 - out, out * across, out * (1 - across)]) @ triangles
    lengths = np.linalg.norm(flat, axis=2, keepdims=True)
    areas = np.outer(np.abs(np.linalg.det(triangles)), weights)[..., None] / lengths**3
    f = harmonics_at(load, samples)[scipy.spatial.KDTree(samples).query(flat / lengths)[1]]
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
