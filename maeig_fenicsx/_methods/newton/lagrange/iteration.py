"""Newton's method in one space, bordered by the constraint."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ...._numerics.anderson import Anderson
from ...._numerics.arrays import Floats, Ints, eigenvalues
from ...._numerics.field import Field
from ...._numerics.frame import Frame
from ...._problems.constraint import scale_to_level
from ...._problems.problem import Problem
from ...._runtime.errors import Breakdown
from ...._runtime.parallel import largest, total
from ...method import Packed, sample
from ..elements import Iterate, Steps
from .form import Jet, Operator, convex_shift
from .octant import Octant
from .space import Grid, Space
from .system import System

SWEEPS = 15
LONGEST_STEP = 0.3
MOST_CONCAVE = 0.02
# A degree whose steps stay above the first has not settled. Above the second it is nowhere near.
SETTLED, DIVERGED = 1e-3, 0.05
# Closing a concave pocket takes steps this many times smaller than the aim does.
POLISH = 30
NOT_CONVEX = "the solution is not convex"


class LagrangeDegree:
    """One degree on one grid."""

    def __init__(self, grid: Grid, degree: int, problem: Problem, viscosity: float) -> None:
        self.space = Space(grid, degree)
        self.dofs, self.size, self.cells = (
            self.space.index_map.size_global,
            self.space.size,
            len(grid.cells) * grid.copies,
        )
        self._system = System(self.space)
        self._problem = problem
        self._viscosity = viscosity
        # An error in a small cell at a corner moves λ far more than the cell's area suggests.
        space = self.space
        areas = np.outer(space.dx.sum(axis=1), np.ones(space.element.size))
        weights = space.from_cells(areas**-0.25)
        self._weights = weights / np.sqrt(total(space.comm, weights @ weights))

    def raise_from(self, other: Self, iterate: Iterate) -> Iterate:
        """Interpolate from another degree on the same grid."""
        local = other.space.by_cell(iterate.u)[: self.space.grid.owned]
        basis = other.space.element.basis(self.space.element.points)
        return Iterate(
            self.space.from_cells(local @ basis.T), iterate.eigenvalue, bias=iterate.bias
        )

    def solve_from(self, guess: Iterate | None, level: float, steps: Steps) -> Iterate:
        tolerance = partial(steps.policy.step_tolerance, below=None)
        try:
            start = self._normalised(guess, level) if guess else self._cold_start(level)
            iterate = self._inspected(self._iterate(level, start, tolerance, steps), level)
        except Breakdown as error:
            return self._lost(str(error))
        return self._judged(iterate, tolerance, steps)

    def solve_above(self, below: Iterate, level: float, steps: Steps) -> Iterate:
        tolerance = partial(steps.policy.step_tolerance, below=below.eigenvalue)
        least = steps.policy.least_step
        try:
            iterate = self._inspected(self._iterate(level, below, tolerance, steps), level)
            if iterate.bias > max(below.bias, least):
                # The bias should fall with the degree, so a concave pocket has yet to close.
                polished = self._iterate(level, iterate, lambda _: least / POLISH, steps)
                iterate = self._inspected(min(polished, iterate, key=lambda it: it.noise), level)
        except Breakdown as error:
            return self._lost(str(error))
        return self._judged(iterate, tolerance, steps)

    def _judged(
        self, iterate: Iterate, tolerance: Callable[[float], float], steps: Steps
    ) -> Iterate:
        if iterate.failure == NOT_CONVEX and not steps.is_spent():
            return self._lost(NOT_CONVEX)
        if iterate.noise <= (tolerance(iterate.eigenvalue) if steps.is_spent() else SETTLED):
            if isinstance(self.space.grid.cells, Octant) and not iterate.failure:
                # On a ball the bias is all but a hundredth of the error, so it is taken off.
                return replace(iterate, eigenvalue=iterate.eigenvalue * (1 + iterate.bias))
            return iterate
        failure = f"Newton's method did not converge at degree {self.space.element.degree}"
        is_near = iterate.noise < DIVERGED
        return replace(iterate, failure=failure) if is_near else self._lost(failure)

    def _lost(self, failure: str) -> Iterate:
        return Iterate(np.full(self.size, np.nan), np.nan, failure=failure)

    def field(self, u: Floats, frame: Frame) -> Field:
        space, (index, values) = self.space, self.pack(u)
        vertices, nodes = space.grid.cells.vertices[index], space.nodes[: len(index)]
        field, cells = (
            Field(space.comm, space.element, frame, vertices, nodes, values),
            space.grid.cells,
        )
        return cells.unfolded(field, index) if isinstance(cells, Octant) else field

    def sampled(self, u: Field, frame: Frame) -> Floats:
        space = self.space
        return space.from_cells(sample(u, frame.from_round(space.nodes[: space.grid.owned])))

    def pack(self, u: Floats) -> Packed:
        grid = self.space.grid
        return grid.index[: grid.owned], self.space.by_cell(u)[: grid.owned]

    def unpack(self, rows: Callable[[Ints], Floats]) -> Floats:
        grid = self.space.grid
        return self.space.from_cells(rows(grid.index[: grid.owned]))

    def _normalised(self, iterate: Iterate, level: float) -> Iterate:
        """Scale u to the level, and λ so that ∫ u (det D²u − λ g(u)) scales with det D²u."""
        space, g = self.space, self._problem.g
        u = np.minimum(space.at_points(iterate.u), 0)
        alpha = scale_to_level(space.comm, self._problem, level, u, space.dx)
        before, after = total(space.comm, [(g(a * u) * u * space.dx).sum() for a in (1, alpha)])
        ratio = np.float64(alpha) ** space.dimension * before / after
        return Iterate(alpha * iterate.u, iterate.eigenvalue * ratio)

    def _poisson(self, level: float) -> Iterate:
        """The solution of Δu = const on the constraint, with a rough λ."""
        space, d, g = self.space, self.space.dimension, self._problem.g
        self._system.assemble(Operator.laplacian(space).blocks(0.0))
        u = self._system.solve(space.load(np.ones_like(space.dx)))
        alpha = scale_to_level(space.comm, self._problem, level, space.at_points(u), space.dx)
        u *= alpha
        value = np.minimum(space.at_points(u), 0)
        mass, source = total(space.comm, [(value * w * space.dx).sum() for w in (1, g(value))])
        return Iterate(u, np.float64(alpha / d) ** d * mass / source)

    def _cold_start(self, level: float) -> Iterate:
        """Sweeps of Δu ← tr H − d t, which share the Poisson solve's factorisation."""
        space, d, g = self.space, self.space.dimension, self._problem.g
        first = self._poisson(level)
        u, eigenvalue = first.u, first.eigenvalue
        for _ in range(SWEEPS):
            value, hessian = Jet.inside(space, space.by_cell(u))
            shift = convex_shift(hessian, eigenvalue * g(value))
            u = self._system.solve(space.load(np.einsum("cqii->cq", hessian) - d * shift))
            alpha = scale_to_level(space.comm, self._problem, level, space.at_points(u), space.dx)
            u, eigenvalue = alpha * u, eigenvalue * np.float64(alpha) ** d
        if not eigenvalue > first.eigenvalue / 50:
            raise Breakdown("no convex start was found")
        return Iterate(u, eigenvalue)

    def _iterate(
        self,
        level: float,
        start: Iterate,
        tolerance: Callable[[float], float],
        steps: Steps,
    ) -> Iterate:
        """Iterate until the noise is within the tolerance. Gives the quietest iterate."""
        space, comm, d = self.space, self.space.comm, self.space.dimension
        depth = largest(comm, np.abs(start.u).max(initial=0))
        size = float((depth / space.volume ** (2 / d)) ** (d - 1))
        weights = self._weights / depth
        mixer = Anderson(comm, space.size + 1, depth=8)
        viscosity, now, best = self._viscosity, start, replace(start, noise=np.inf)
        refactor, since_best = True, 0
        for _ in range(steps.left()):
            du, dlambda = self._step(level, now, size, viscosity if refactor else None)
            change = dlambda / now.eigenvalue
            noise = float(np.sqrt(total(comm, ((weights * du) ** 2).sum()) + change**2))
            if not np.isfinite(noise):
                raise Breakdown("the Newton step is not finite")
            length = min(1.0, LONGEST_STEP / max(noise, 1e-300))
            now = Iterate(now.u + length * du, now.eigenvalue + length * dlambda, noise)
            steps.record(now.eigenvalue)
            since_best = 0 if noise < 0.8 * best.noise else since_best + 1
            best = min(best, now, key=lambda iterate: iterate.noise)
            if noise <= tolerance(now.eigenvalue) or since_best >= (3 if noise < 1e-12 else 12):
                break
            refactor = noise > 1e-2 or since_best % 4 == 2
            if noise > 30 * best.noise or since_best == 6:
                # Where D²u nearly vanishes, A is mostly noise. Viscosity calms the steps there.
                viscosity, now, refactor = max(0.1, 3 * viscosity), best, True
            if refactor:
                mixer.restart()
                continue
            step = np.append(weights * du, change / np.sqrt(comm.size))
            mixed = mixer.mix(np.append(now.u, now.eigenvalue), step)
            now = Iterate(mixed[:-1], comm.bcast(mixed[-1]))
        return best

    def _step(
        self, level: float, now: Iterate, size: float, viscosity: float | None
    ) -> tuple[Floats, float]:
        """One step in (u, λ), with a new Jacobian of this viscosity, or else with the last one."""
        space, problem = self.space, self._problem
        jet = Jet(space, now.u)
        g = problem.g(jet.value)
        residual, operator = jet.residual(now.eigenvalue * g, size)
        if viscosity is not None:
            if viscosity:
                operator = operator.plus_laplacian(viscosity * size)
            # At an eigenfunction the unbordered Jacobian is singular, so keep it just off that.
            reaction = (1 - 1e-7) * now.eigenvalue * problem.dg(jet.value)
            self._system.assemble(operator.blocks(np.nan_to_num(reaction, posinf=0, neginf=0)))
            self._border = space.load(g)
            self._response = self._system.solve(self._border)
        du = self._system.solve(-residual)
        integral, moved, stiffness = total(
            space.comm,
            [
                (problem.G(jet.value) * space.dx).sum(),
                np.dot(self._border, du),
                np.dot(self._border, self._response),
            ],
        )
        dlambda = (integral - level - moved) / stiffness
        return du + dlambda * self._response, dlambda

    def _inspected(self, iterate: Iterate, level: float) -> Iterate:
        """With the bias of λ, and what keeps this from being the convex solution on the constraint.

        The residual differs from det H − f by terms of second order in t. Weighted by u, they
        give the relative shift in λ that they cause, which is most of the error on a polygon.
        """
        space = self.space
        value, hessian = Jet.inside(space, space.by_cell(iterate.u))
        curvatures, weight = eigenvalues(hessian), -value * space.dx
        f = iterate.eigenvalue * self._problem.g(value)
        t = convex_shift(hessian, f)
        higher = t**2 * (1 if space.dimension == 2 else np.abs(curvatures.sum(axis=-1) - 2 * t))
        densities = [np.maximum(-curvatures[..., 0], 0), np.abs(curvatures).sum(axis=-1), higher, f]
        sums = [(density * weight).sum() for density in densities]
        concave, overall, shift, source, integral = total(
            space.comm, [*sums, (self._problem.G(value) * space.dx).sum()]
        )
        if not (iterate.eigenvalue > 0 and concave <= MOST_CONCAVE * overall):
            return replace(iterate, bias=np.inf, failure=NOT_CONVEX)
        if not abs(integral / level - 1) <= 1e-9 + 100 * iterate.noise:
            return replace(iterate, bias=np.inf, failure="the solution misses the constraint")
        return replace(iterate, bias=float(shift / source), failure=None)
