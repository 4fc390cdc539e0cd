"""What `newton` on the level sets has alike in the plane and in space."""

from abc import abstractmethod
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...._domains import Curved, Oval, Polyhedron
from ...._numerics.field import Field
from ...._runtime.errors import limit, require_within
from ...method import Seed, Solution, sample
from ...refinement import ROUNDING, Refining, trend
from .quotient import State
from .sets import LevelSets


class Stage(NamedTuple):
    #: Where every digit can be had: the degree in s, and the error that it leaves on a square.
    degree: int
    error: float
    #: On a solid with edges: the highest degree K of the harmonics, and the degree in s.
    harmonics: int
    solid_degree: int


STAGES = {
    2: Stage(4, 1e-1, 8, 4),
    3: Stage(6, 3e-3, 12, 5),
    4: Stage(8, 2e-4, 16, 6),
    5: Stage(12, 1e-5, 24, 7),
    6: Stage(16, 1e-6, 32, 8),
    7: Stage(20, 1e-7, 48, 9),
    8: Stage(26, 1e-8, 64, 11),
    9: Stage(32, 1e-9, 96, 15),
    10: Stage(40, 1e-10, 128, 19),
    11: Stage(48, 1e-11, 160, 23),
    12: Stage(56, 1e-12, 192, 27),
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
        self.aim = settings.rtol or (1e-6 if is_quick else 1e-4)
        self.has_fixed_stages = settings.degree is not None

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
