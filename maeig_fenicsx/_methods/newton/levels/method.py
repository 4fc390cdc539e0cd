"""`newton` on the level sets, for every problem on every domain."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from ...._domains.curved import Curved
from ...._domains.polytope import Polyhedron
from ...._domains.round import Oval
from ...._numerics.arrays import Floats
from ...._numerics.field import Field
from ...._runtime.limits import limit, require_within
from ...method import Solution, sample
from ...refinement import ROUNDING, Iterate, Refining
from ..estimate import trend
from .plane import PlaneStages
from .sets import Step
from .space import SolidStages

FIRST_STAGE, LAST_STAGE = 2, 12
# A solid with no axis goes beyond this stage only for a tolerance that is asked for, and in reach.
USUAL_SOLID_STAGE = 9
# So tight an aim needs this stage, so most of those that only lead to it are skipped.
TIGHT, TIGHT_STAGE = 1e-7, 7
# A seed has the radii of the level sets at these values of v / T, over the domain's.
SEED_HEIGHTS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9])


class LevelElements(Refining):
    """Solves on the round domain, where the level is level / J and the eigenvalue is λ J²."""

    def prepare(self) -> None:
        domain, settings = self.domain, self.settings
        size = (settings.h or np.inf) / domain.frame.jacobian ** (1 / domain.dimension)
        is_quick = domain.dimension == 2 or isinstance(domain, Oval)
        self.default_aim = 1e-6 if is_quick else 1e-4
        kind = PlaneStages if domain.dimension == 2 else SolidStages
        self._elements = kind(self.comm, domain, self.problem, max(size, 1e-12))

        unknowns = self._elements.unknowns(settings.degree or FIRST_STAGE + 2)
        request = f"newton would need {unknowns:.2g} unknowns"
        require_within("NEWTON_UNKNOWNS", unknowns, request, "Choose a larger h or a lower degree")
        is_costly = isinstance(domain, Polyhedron | Curved) and not (is_quick or settings.rtol)
        last = settings.degree or (USUAL_SOLID_STAGE if is_costly else LAST_STAGE)
        while self._elements.unknowns(last) > limit("NEWTON_UNKNOWNS"):
            last -= 1
        self._stages = list(range(FIRST_STAGE, last + 1))
        if is_quick and self.aim <= TIGHT and not settings.degree and last > TIGHT_STAGE:
            self._stages = [FIRST_STAGE + 1, *range(TIGHT_STAGE - 2, last + 1)]

    @property
    def floor(self) -> float:
        return super().floor + self._elements.floor

    def iterates(
        self, level: float, seed: Floats | None, step_tol: float | None
    ) -> Iterator[Iterate]:
        jacobian, values = self.domain.frame.jacobian, []
        radius = partial(_radius, seed)
        for step in self._elements.steps(self._stages, level / jacobian, radius, step_tol):
            error = None
            if step.is_settled:
                values.append(step.eigenvalue)
                error = trend(values, ROUNDING + step.bias, self._elements.trend_share)
            error = None if error is None else max(error, step.bias, (step_tol or 0) ** 1.5)
            solution = self._solution(level, step, error)
            stage = int(step.parameters["degree"])
            yield Iterate(f"degree {stage}", solution, step.is_settled)
            least = (error or 0) * self._elements.least_share(stage, self._stages[-1])
            if stage >= USUAL_SOLID_STAGE and least > self.aim and not self.has_fixed_stages:
                return

    def _solution(self, level: float, step: Step, error: float | None) -> Solution:
        frame, sets = self.domain.frame, step.sets
        eigenvalue = float(step.eigenvalue / frame.jacobian**2)
        radii = np.abs(step.volumes / step.volumes[-1]) ** (1 / self.domain.dimension)
        return Solution(
            level=level,
            eigenvalue=eigenvalue,
            error_estimate=None if error is None else float(error * eigenvalue),
            u=cache(partial(sets.field, self.comm)),
            known_minimum=(-sets.top, tuple(frame.from_round(sets.centre).tolist())),
            seed=np.interp(-SEED_HEIGHTS, -sets.profiles.height(sets.profiles.s), radii),
            pulls=step.pulls,
            dofs=step.dofs,
            parameters=step.parameters,
        )

    def seed_from(self, u: Field) -> Floats | None:
        """From the shares of some random points that lie above each height."""
        points = np.random.default_rng(0).uniform(-1, 1, (500, self.domain.dimension))
        v = -sample(u, u.frame.from_round(1.3 * points))
        if not v.max() > 0:
            return None
        shares = (v[v > 0] > v.max() * SEED_HEIGHTS[:, None]).mean(axis=1)
        return shares ** (1 / self.domain.dimension)


def _radius(seed: Floats | None, heights: Floats) -> Floats:
    """The level sets' radii, by the (1 − v / T)^p that fits the seed; or else a paraboloid's."""
    depths = np.log(1 - SEED_HEIGHTS)
    power = 0.5 if seed is None else np.log(np.clip(seed, 1e-3, 1)) @ depths / (depths @ depths)
    return (1 - heights) ** np.clip(power, 0.4, 1)
