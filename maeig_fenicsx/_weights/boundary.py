"""The boundary data φ of det D²u = f, and the checks that a convex u can take them.

Adding an affine function to u changes no second derivative. So φ is split into the affine function
that fits it best, and a rest, which is all that a method solves for.
"""

import numpy as np

from .._domains import Domain
from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from .flat_sides import flat_chords
from .function import WeightFunction
from .inside import Inside
from .place import place_in
from .survey import SUMS, irregular

# The share of its size by which rounding can move φ.
ROUNDING = 1e-14
# φ may bulge above a chord by this share of its rest's range, beside that rounding.
FORGIVEN_BULGE = 1e-8
# The same for a function on a mesh, which is only as convex as its interpolation lets it be.
FORGIVEN_BULGE_ON_A_MESH = 1e-2
# The flat chords have about so many points in all, and each has a number in this range.
CHORD_POINTS = 200_000
POINTS_ON_A_CHORD = (9, 4097)
# The search for a pole looks at a stencil of these spacings in turn.
SPACINGS = 0.02 / 3.0 ** np.arange(20)


class BoundaryData:
    """Every rank holds the same. Making it checks φ, and raises `InputError` for a bad one."""

    def __init__(self, function: WeightFunction, domain: Domain, inside: Inside) -> None:
        self.name = function.name
        self._function = function
        self._domain = domain
        self._reach = inside.reach
        y = inside.boundary
        if polytope := domain.as_polytope():
            y = np.vstack([y, polytope.round_corners])
            # The corners as they were given, since a pole may lie exactly there.
            self._require_finite(polytope.corners, allows_nan=True)
        x = domain.frame.from_round(y)
        function.require_pointwise(x, function.unchecked(x).copy())
        self._samples = self.at(y)

        #: The one value of data that are constant, or else None.
        self.constant = float(self._samples[0]) if np.ptp(self._samples) == 0 else None
        linear = np.column_stack([np.ones(len(y)), y])
        self._affine = np.linalg.lstsq(linear, self._samples - self._samples[0])[0]
        self._affine[0] += self._samples[0]
        rest = self._samples - self.affine(y)
        #: The range of that rest.
        self.extent = float(np.ptp(rest))
        #: How far rounding, of φ or of its points, can move it.
        self.rounding = ROUNDING * float(np.abs(self._samples).max())
        self.rounding += (inside.rounding + domain.frame.rounding) * float(np.ptp(self._samples))

        self._require_bounded(y[[rest.argmin(), rest.argmax()]])
        #: How far φ bulges above a chord of a flat side, where that is forgiven.
        self.bulge = self._bulge_unless_refused()

    def at(self, y: Floats) -> Floats:
        """φ at points [point, axis] of the round image's boundary."""
        frame = self._domain.frame
        values = self._require_finite(frame.from_round(y), allows_nan=True)
        # Rounding may have put a point outside, where a root has no value.
        is_lost = np.isnan(values)
        drawn_in = frame.from_round(self._reach * y[is_lost])
        values[is_lost] = self._require_finite(drawn_in, allows_nan=False)
        return values

    def affine(self, y: Floats) -> Floats:
        """The affine part, at any points [..., axis]."""
        return self._affine[0] + y @ self._affine[1:]

    def rest(self, y: Floats) -> Floats:
        """φ without that part."""
        return self.at(y) - self.affine(y)

    def own_terms(self, range_of_u: float) -> dict[str, float]:
        """The errors in u that φ leaves by any method, relative to this range."""
        return {
            "rounding of the boundary data": self.rounding / range_of_u,
            "bulge of the boundary data": 2 * self.bulge / range_of_u,
        }

    def fingerprints(self) -> dict[str, object]:
        """What tells a folder with these data from one with others."""
        factors = irregular(SUMS * len(self._samples)).reshape(SUMS, -1)
        size = factors[0] @ np.abs(self._samples)
        return {
            "boundary_fingerprint": self._function.canonical_name,
            "boundary_samples": [float(size), *(factors @ self._samples).tolist()],
        }

    def _require_finite(self, x: Floats, *, allows_nan: bool) -> Floats:
        """φ at points x of the domain itself."""
        values = self._function.unchecked(x).copy() if len(x) else np.empty(0)
        is_bad = np.isinf(values) if allows_nan else ~np.isfinite(values)
        if is_bad.any():
            at = is_bad.argmax()
            raise InputError(
                f"{self._function.subject} is not finite at {place_in(self._domain, x[at])}, "
                f"where it is {values[at]}. It must be finite on all of the boundary."
            )
        return values

    def _require_bounded(self, extremes: Floats) -> None:
        """Look ever more closely at the places y of the rest's least and largest samples."""
        d = self._domain.dimension
        stencil = np.indices((5,) * d).reshape(d, -1).T - 2
        for sign, start in zip((-1, 1), extremes, strict=True):
            best = start
            for spacing in SPACINGS:
                points = best + spacing * stencil
                points /= self._domain.gauge(points)
                best = points[np.argmax(sign * self.rest(points))]
            growth = np.ptp(self.rest(np.array([start, best])))
            if growth > self.extent + 10 * self.rounding:
                where = place_in(self._domain, self._domain.frame.from_round(best))
                raise InputError(
                    f"{self._function.subject} is not finite at {where}, or has a peak there that "
                    "is too narrow to follow. It must be finite on all of the boundary."
                )

    def _bulge_unless_refused(self) -> float:
        """A convex u is convex along every chord, so φ must be where the boundary is flat."""
        chords = flat_chords(self._domain)
        if not len(chords):
            return 0.0
        count = int(np.clip(CHORD_POINTS // len(chords), *POINTS_ON_A_CHORD))
        # As [point, chord, axis].
        y = np.linspace(chords[:, 0], chords[:, 1], count)
        values = self.rest(y.reshape(-1, y.shape[-1])).reshape(count, -1)
        bulges = np.zeros(values.shape)
        for step in 2 ** np.arange((count - 1).bit_length() - 1):
            above = values[step:-step] - (values[: -2 * step] + values[2 * step :]) / 2
            bulges[step:-step] = np.maximum(bulges[step:-step], above)

        share = FORGIVEN_BULGE_ON_A_MESH if self._function.is_on_a_mesh else FORGIVEN_BULGE
        bulge = float(bulges.max())
        if bulge > share * self.extent + 10 * self.rounding:
            worst = y[np.unravel_index(bulges.argmax(), bulges.shape)]
            where = place_in(self._domain, self._domain.frame.from_round(worst))
            raise InputError(
                f"{self._function.subject} is not convex along the flat part of the boundary at "
                f"{where}, where it lies {bulge:.3g} "
                "above a chord. No convex u takes such values, so there is no solution."
            )
        return bulge
