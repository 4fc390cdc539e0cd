"""Where flag elements serve, which degrees to try, and what to aim for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...._domains.domain import Polytope
from ...._problems.problem import Power, Problem
from ...._runtime.limits import limit, require_within
from ...._runtime.parallel import Comm, on_root
from ...settings import Settings
from ..elements import ENTRIES_PER_UNKNOWN, Iterate
from ..estimate import estimate
from ..policy import Policy
from .complex import Flags, groups
from .iteration import FlagDegree

DEFAULT_RTOL, SAFETY = 1e-4, 1.5
DEGREES, FIRST_ESTIMATE = range(2, 11), 4
# Towards q = 1 the power at a face becomes a logarithm.
LEAST_POWER = 1.05
MOST_CORNERS = 500
# The matrix's entries that are spent if no tolerance was asked for.
USUAL_ENTRIES = 9e6
# More distinct flags take long, and so does a shorter edge, for few digits.
USUAL_FLAGS, USUAL_EDGE = 128, 1e-3
# A tolerance below this is worth that time, since no other method meets it soon.
DEMANDING = 1e-3
# λ moves by up to this times the relative distance that the boundary does.
SENSITIVITY = 9


@dataclass(frozen=True)
class FlagElements:
    """`outline_error` is λ's relative change from making faces flat and symmetries exact."""

    comm: Comm
    flags: Flags
    q: float
    norm: float
    settings: Settings
    outline_error: float

    @classmethod
    def serving(
        cls, comm: Comm, domain: Polytope, problem: Problem, settings: Settings
    ) -> "FlagElements | None":
        """None unless they fit the problem, and enough of their degrees fit the budget."""
        if settings.h or type(problem) is not Power or problem.q < LEAST_POWER:
            return None
        corners, rtol = domain.frame.to_round(domain.corners), settings.rtol or DEFAULT_RTOL
        allowed = float(np.clip(rtol / SENSITIVITY / 10, 1e-12, 1e-5))
        flags = len(corners) <= MOST_CORNERS and on_root(comm, lambda: Flags.of(corners, allowed))
        if not flags:
            return None
        faces = flags.centres[np.unique(groups(flags.across, [0, 1]), return_index=True)[1], :3]
        poles = np.linalg.solve(faces, np.ones((len(faces), 3, 1)))[..., 0]
        error = SENSITIVITY * (flags.blur + abs(domain.support(poles)[0].max() - 1))
        norm = domain.frame.jacobian ** (-1 / (problem.q + 1))
        elements = cls(comm, flags, problem.q, norm, settings, error)
        return elements if error < 1e-3 and FIRST_ESTIMATE in elements._fitting else None

    @property
    def are_worthwhile(self) -> bool:
        """Whether they are likely to repay their time, beside a method that gives three digits."""
        shortest = 2 * np.linalg.norm(np.diff(self.flags.centres[:, :2], axis=1), axis=-1).min()
        is_easy = len(self.flags.distinct) <= USUAL_FLAGS and shortest >= USUAL_EDGE
        return bool(is_easy or (self.settings.rtol or 1) < DEMANDING)

    def _entries(self, degree: int) -> float:
        return len(self.flags.distinct) * (degree + 1.0) ** 6

    @property
    def _fitting(self) -> list[int]:
        budget = ENTRIES_PER_UNKNOWN * limit("NEWTON_UNKNOWNS")
        if not (self.settings.rtol or self.settings.degree):
            budget = min(budget, USUAL_ENTRIES)
        return [degree for degree in DEGREES if self._entries(degree) <= budget]

    @property
    def policy(self) -> Policy:
        rtol = self.settings.rtol or DEFAULT_RTOL
        aim = max(rtol, 1.5 * self.outline_error)
        return Policy(
            settings=self.settings, rtol=rtol, aim=aim, meshes=1, patience=1, least_noise=1e-13
        )

    def mesh(self, refinement: int) -> tuple[list[int], Callable[[int], FlagDegree]]:
        degrees = self._fitting
        if top := self.settings.degree:
            unknowns = self._entries(top) / ENTRIES_PER_UNKNOWN
            request = f"newton's matrix would be as large as that of {unknowns:.2g} unknowns"
            require_within("NEWTON_UNKNOWNS", unknowns, request, "Choose a lower degree")
            degrees = list(range(DEGREES[0], top + 1))
        return degrees, lambda degree: FlagDegree(self.comm, self.flags, degree, self.q, self.norm)

    def error(self, settled: list[Iterate]) -> float | None:
        if not settled:
            return None
        last, values = settled[-1], [each.eigenvalue for each in settled]
        error = estimate(values, last.noise, last.bias, SAFETY)
        return None if error is None else error + self.outline_error * last.eigenvalue
