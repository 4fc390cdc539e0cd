"""What `newton` on the level sets has alike in the plane and in space.

A run is a sequence of stages, each finer than the last. They solve on the round domain. If the map
from that to the real one has the Jacobian J, then by the affine law

    the round domain's level is level / J,      and its eigenvalue is λ J².

`LevelElements` chooses the stages and their shapes, and makes an `Iterate` on the real domain from
a candidate. plane.py and solid.py solve a stage. The file ends with the seeds, which pass the sizes
of the level sets from one solve to the start of the next.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._numerics.arrays import Floats
from ...._numerics.field import Field
from ...._runtime.limits import limit, require_within
from ...._runtime.together import fail_together
from ...estimates import ROUGH_G, SAFETY, StageValue, added
from ...method import sample
from ...refinement import COARSE_STAGES, FEWEST_STAGES, Refining, Solved, Task
from ...states import Iterate, Seed
from .. import SOLID_TOLERANCE
from .directions import Directions
from .energy import Candidate, Energy
from .level_sets import LevelSets
from .profiles import Profiles, profiles_of
from .roughness import unresolved
from .weighted import DEGREE_PER_LEVEL, RaisedWeight, oversampling_for


class Stage(NamedTuple):
    """How fine one stage is."""

    #: The degree in s where every digit can be had: in the plane, and on a smooth solid.
    degree_in_s: int
    #: The relative error in λ that this degree leaves on a square.
    error: float
    #: On a solid with edges, the highest degree K of the harmonics.
    harmonics: int
    #: On a solid with edges, the degree in s.
    solid_degree_in_s: int


# By the number that `--degree` gives.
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
FIRST_STAGE = min(STAGES)
LAST_STAGE = max(STAGES)
# A solid with no axis goes beyond this stage only for a tolerance that is asked for, and in reach.
USUAL_SOLID_STAGE = 9
# The points of a branch end at this one by default, which takes about a tenth as long.
QUICK_SOLID_STAGE = 7
# The default tolerance where the stages converge fast: in the plane, and on an ellipsoid.
QUICK_TOLERANCE = 1e-6
# The first stage that can meet a tolerance as tight as its error. Most before it are then skipped.
TIGHT_STAGE = 7
# Where a weight vanishes, and at the boundary for q = 0, u has a singularity that the shapes lack.
# The stages then leave up to this multiple of their last difference (benchmarks/weights.py).
SLOW_TREND_SHARE = 2.5
# So with a weight, the degree in s is raised to this power, which tells only in the last stages
# (benchmarks/weights.py).
WEIGHTED_DEGREE_POWER = 1.07
# The rest of these are fixed by benchmarks/rough_sources.py.
# A rough g gets this multiple of the degree in s, which is what limits its digits.
ROUGH_DEGREE_FACTOR = 1.4
# A rough problem's steps end at this share of the last changes in λ, which its estimate exceeds.
ROUGH_STEP_SHARE = 3e-3
# Polynomials of a high degree n resolve a rough solution down to about s = INNERMOST / n.
INNERMOST = 1.5
# That s^(d+2) is kept below this share of the last changes in λ.
INNERMOST_SHARE = 1e-3

# A seed has the radii of the level sets at these values of v / T, over the domain's.
SEED_HEIGHTS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9])
# A seed is made from a field's values at so many random points. It need only be rough.
SEED_POINTS = 500
# Those fill a cube of this half-width, which holds most of the round domain.
SEED_REACH = 1.3


class LevelElements(Refining[int, Candidate]):
    """A stage is a key of STAGES, and the next starts from its last candidate."""

    @abstractmethod
    def unknowns(self, stage: int) -> float:
        """About how many coefficients h has at this stage."""

    def prepare(self) -> None:
        domain = self.domain
        settings = self.settings
        length = domain.frame.jacobian ** (1 / domain.dimension)
        #: `--h` on the round domain: the length that the stages must resolve, if any.
        self.resolution = np.inf if settings.h is None else max(settings.h / length, 1e-12)
        self.has_fixed_stages = settings.degree is not None

        is_quick = domain.dimension == 2 or domain.is_ellipsoid
        self.tolerance = settings.rtol or (QUICK_TOLERANCE if is_quick else SOLID_TOLERANCE)
        self.coarse_stages = COARSE_STAGES if self.weight else 0

        self._refuse_if_too_large()
        is_costly = not (is_quick or (domain.is_body_of_revolution and not self.weight))
        self.last_stage = self._last_stage(is_costly)
        if is_costly:
            self.quick_stages = QUICK_SOLID_STAGE - FIRST_STAGE + 1
        is_tight = is_quick and self.tolerance <= STAGES[TIGHT_STAGE].error
        #: Whether there is a weight that is rough, or that ranges over several decades.
        self.has_steep_weight = self.weight is not None and oversampling_for(self.weight) > 1
        self._skips = is_tight and not (self.has_steep_weight or self.has_fixed_stages)

    def stages(self) -> list[int]:
        if self._skips and self.last_stage > TIGHT_STAGE:
            # One coarse stage gives a start, and the two before TIGHT_STAGE give it a trend.
            return [FIRST_STAGE + 1, *range(TIGHT_STAGE - FEWEST_STAGES + 1, self.last_stage + 1)]
        return list(range(FIRST_STAGE, self.last_stage + 1))

    def trend_share(self, usual: float, *, feels_weight: bool) -> float:
        """The most that a stage leaves of the last difference in λ."""
        return SLOW_TREND_SHARE if feels_weight or self.problem._exponent() == 0 else usual

    def _refuse_if_too_large(self) -> None:
        """The limit must allow the stage that was asked for, or else the three of an estimate."""
        stage = self.settings.degree or FIRST_STAGE + FEWEST_STAGES - 1
        unknowns = self.unknowns(stage)
        request = f"newton would need {unknowns:.2g} unknowns"
        require_within("NEWTON_UNKNOWNS", unknowns, request, "Choose a larger h or a lower degree")

    def _last_stage(self, is_costly: bool) -> int:
        """The finest stage that the options and the limit on the unknowns allow."""
        if self.settings.degree is not None:
            last = self.settings.degree
        elif is_costly and self.settings.rtol is None:
            last = USUAL_SOLID_STAGE
        else:
            last = LAST_STAGE
        while self.unknowns(last) > limit("NEWTON_UNKNOWNS"):
            last -= 1
        return last

    def profiles(
        self, degree: int, crowding: int, task: Task[Candidate], across: float
    ) -> Profiles:
        """The shapes and levels of a stage, whose rule has at least this degree across the domain.

        For a rough g or a steep f, too few levels would alias the level sets' volumes.
        """
        oversampling = 1
        if self.weight:
            degree = round(degree**WEIGHTED_DEGREE_POWER)
            oversampling = max(
                oversampling_for(self.weight),
                math.ceil(across / DEGREE_PER_LEVEL / (degree + crowding)),
            )
        if not task.coarser:
            return profiles_of(degree, crowding, oversampling)
        if not self.has_smooth_g(task.coarser.depth):
            # V has d times the degree of h, and a rough g feels all of it.
            oversampling = max(oversampling, self.domain.dimension)
            degree = round(ROUGH_DEGREE_FACTOR * degree)
        least_degree = task.coarser.state.energy.profiles.degree
        return profiles_of(max(degree, least_degree), crowding, oversampling)

    def plain_energy(
        self, directions: Directions, profiles: Profiles, task: Task[Candidate]
    ) -> Energy:
        """A stage's discretisation, as yet with no weight."""
        level = task.level / self.domain.frame.jacobian
        least_s = self._least_s(profiles, task)
        return Energy(self.comm, directions, profiles, self.problem, level, least_s=least_s)

    def _least_s(self, profiles: Profiles, task: Task[Candidate]) -> float:
        """The s inside which the levels' energy is raised.

        Two level sets cross where the speed ∂h/∂s is negative, and only the energy's factor
        speed⁻ᵈ prevents that. Near the top its weight falls as s^(d+1), too little to stop the
        wiggles of a polynomial that follows a rough solution. So the levels with a smaller s get
        the weight of this one. That adds about s^(d+2) to log λ, which the stages then see fall.
        """
        if not (task.coarser and self.has_rough_data(task.coarser.depth)):
            return 0.0
        unresolved_s = INNERMOST / max(profiles.degree, 20)
        if len(task.eigenvalues) < 2:
            return unresolved_s
        harmless = INNERMOST_SHARE * _last_change(task.eigenvalues)
        return min(unresolved_s, harmless ** (1 / (self.domain.dimension + 2)))

    def loosened(self, tolerance: float, task: Task[Candidate], start: Candidate) -> float:
        """A stage's step tolerance. A rough problem's λ settles slowly, and needs no tight one."""
        if len(task.eigenvalues) < 2 or not self.has_rough_data(start.top):
            return tolerance
        return max(tolerance, ROUGH_STEP_SHARE * _last_change(task.eigenvalues))

    def solved(
        self,
        iterate: Iterate,
        value: StageValue,
        last: Candidate,
        weight: RaisedWeight | None,
        step_tol: float | None,
    ) -> Solved[Candidate]:
        """A stage whose steps ended at `last`, with what its weight and its g add to its value."""
        if step_tol:
            # Newton's method converges faster than linearly, so it leaves less than its last step.
            value = replace(value, noise=step_tol**1.5)
        if weight:
            value = replace(value, eigenvalue=value.eigenvalue * weight.correction(last))
        if not self.has_smooth_g(last.top):
            profiles = last.energy.profiles
            d = self.domain.dimension
            with fail_together(self.comm):
                hidden = unresolved(profiles, self.problem, last.top, last.volumes, d)
            value = replace(value, terms=added(value.terms, {ROUGH_G: SAFETY * hidden}))
        taken = weight.taken if weight else None
        return Solved(iterate=iterate, value=value, depth=last.top, weight=taken, state=last)

    def iterate(
        self, stage: int, candidate: Candidate, u: LevelSets, dofs: int, sizes: dict[str, float]
    ) -> Iterate:
        """A candidate as an iterate on the real domain, as yet with no estimate."""
        return Iterate(
            eigenvalue=candidate.eigenvalue / self.domain.frame.jacobian**2,
            u=u,
            dofs=dofs,
            stage=f"degree {stage}",
            parameters={"degree": stage, **sizes},
            seed=_seed_of(candidate),
        )

    def seed_from(self, u: Field) -> Seed:
        """The radii of u's level sets, from the share of some random points that each holds."""
        d = self.domain.dimension
        points = SEED_REACH * np.random.default_rng(0).uniform(-1, 1, (SEED_POINTS, d))
        v = -sample(u, u.frame.from_round(points))
        if not v.max() > 0:
            return None
        # As [height, point in the domain].
        is_above = v[v > 0] > v.max() * SEED_HEIGHTS[:, None]
        return is_above.mean(axis=1) ** (1 / d)


def _last_change(eigenvalues: Sequence[float]) -> float:
    """The relative range of the last three."""
    return float(np.ptp(eigenvalues[-3:]) / eigenvalues[-1])


def _seed_of(candidate: Candidate) -> Floats:
    """The radii of a candidate's level sets at SEED_HEIGHTS, over that of the outermost level."""
    profiles = candidate.energy.profiles
    d = candidate.energy.directions.dimension
    volumes = candidate.plain.values
    radii = np.abs(volumes / volumes[-1]) ** (1 / d)
    # The heights fall with s, and np.interp needs them to rise.
    return np.interp(-SEED_HEIGHTS, -profiles.height(profiles.s), radii)


def radius_exponent(seed: Seed) -> float:
    """The power of a paraboloid's radii that fits the seed's: 1 for itself, and 2 for a cone."""
    if seed is None:
        return 1.0
    paraboloid_logs = np.log(1 - SEED_HEIGHTS) / 2
    seed_logs = np.log(np.clip(seed, 1e-3, 1))
    fitted = seed_logs @ paraboloid_logs / (paraboloid_logs @ paraboloid_logs)
    return float(np.clip(fitted, 0.8, 2))
