"""What `newton` on the level sets has alike in the plane and in space."""

from abc import abstractmethod
from functools import cache, partial

import numpy as np

from ...._domains.curved import Curved
from ...._domains.polytope import Polyhedron
from ...._domains.round import Oval
from ...._numerics.field import Field
from ...._runtime.limits import limit, require_within
from ...method import Seed, Solution, sample
from ...refinement import ROUNDING, Refining
from ..estimate import trend
from .quotient import State
from .sets import LevelSets

# By stage, where every digit can be had: the degree in s, and the error to aim for. The degree
# leaves about that error on a square.
STAGES = {
    2: (4, 1e-1),
    3: (6, 3e-3),
    4: (8, 2e-4),
    5: (12, 1e-5),
    6: (16, 1e-6),
    7: (20, 1e-7),
    8: (26, 1e-8),
    9: (32, 1e-9),
    10: (40, 1e-10),
    11: (48, 1e-11),
    12: (56, 1e-12),
}
FIRST_STAGE, LAST_STAGE = min(STAGES), max(STAGES)
# A solid with no axis goes beyond this stage only for a tolerance that is asked for, and in reach.
USUAL_SOLID_STAGE = 9
# So tight an aim needs this stage, so most of those that only lead to it are skipped.
TIGHT, TIGHT_STAGE = 1e-7, 7
# A seed has the radii of the level sets at these values of v / T, over the domain's.
SEED_HEIGHTS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9])


class LevelElements(Refining):
    """Solves on the round domain, where the level is level / J and the eigenvalue is λ J²."""

    #: The `share` of `trend`.
    trend_share: float

    @abstractmethod
    def unknowns(self, stage: int) -> float: ...

    def prepare(self) -> None:
        domain, settings = self.domain, self.settings
        length = domain.frame.jacobian ** (1 / domain.dimension)
        #: What the stages must resolve on the round domain.
        self.size = max((settings.h or np.inf) / length, 1e-12)
        is_quick = domain.dimension == 2 or isinstance(domain, Oval)
        self.default_aim = 1e-6 if is_quick else 1e-4

        unknowns = self.unknowns(settings.degree or FIRST_STAGE + 2)
        request = f"newton would need {unknowns:.2g} unknowns"
        require_within("NEWTON_UNKNOWNS", unknowns, request, "Choose a larger h or a lower degree")
        is_costly = isinstance(domain, Polyhedron | Curved) and not (is_quick or settings.rtol)
        last = settings.degree or (USUAL_SOLID_STAGE if is_costly else LAST_STAGE)
        while self.unknowns(last) > limit("NEWTON_UNKNOWNS"):
            last -= 1
        self.stages = list(range(FIRST_STAGE, last + 1))
        if is_quick and self.aim <= TIGHT and not settings.degree and last > TIGHT_STAGE:
            self.stages = [FIRST_STAGE + 1, *range(TIGHT_STAGE - 2, last + 1)]

    def estimate(self, values: list[float], bias: float, step_tol: float | None) -> float:
        """The relative error of the last stage's λ, which foresees the error `bias` itself."""
        return max(trend(values, ROUNDING + bias, self.trend_share), bias, (step_tol or 0) ** 1.5)

    def solution(self, level: float, stage: int, state: State, sets: LevelSets) -> Solution:
        frame = self.domain.frame
        radii = np.abs(state.volumes / state.volumes[-1]) ** (1 / self.domain.dimension)
        return Solution(
            level=level,
            eigenvalue=state.eigenvalue / frame.jacobian**2,
            u=cache(partial(sets.field, self.comm)),
            known_minimum=(-sets.top, tuple(frame.from_round(sets.centre).tolist())),
            seed=np.interp(-SEED_HEIGHTS, -sets.profiles.height(sets.profiles.s), radii),
            dofs=int(self.unknowns(stage)),
            stage=f"degree {stage}",
        )

    def seed_from(self, u: Field) -> Seed:
        """From the shares of some random points that lie above each height."""
        points = np.random.default_rng(0).uniform(-1, 1, (500, self.domain.dimension))
        v = -sample(u, u.frame.from_round(1.3 * points))
        if not v.max() > 0:
            return None
        shares = (v[v > 0] > v.max() * SEED_HEIGHTS[:, None]).mean(axis=1)
        return shares ** (1 / self.domain.dimension)


def taper_of(seed: Seed) -> float:
    """The power of a paraboloid's radii that fits the seed's: 1 for itself, and 2 for a cone."""
    radii = np.log(1 - SEED_HEIGHTS) / 2
    power = 1 if seed is None else np.log(np.clip(seed, 1e-3, 1)) @ radii / (radii @ radii)
    return float(np.clip(power, 0.8, 2))
