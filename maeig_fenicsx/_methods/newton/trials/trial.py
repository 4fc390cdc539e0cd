"""One trial: the polygons that minimise the Rayleigh quotient, and their arrays in a certificate.

The checker wants no negative side in any coefficient of the splines. The minimiser misses that by
rounding, and by ringing in the directions whose boundary layer is thinner than a cell. So each
coefficient's polygon is smoothed far below the angles that matter, and is then made convex.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...._checker import UNIT, Certificate
from ...._numerics.arrays import Floats, Ints
from ...._numerics.sampled_support import tangents
from ...._problems.problem import Problem
from ...._runtime.errors import Breakdown
from ..levels.circle import Arcs, Circle
from ..levels.energy import Candidate, Energy, descend
from ..levels.profiles import BOUNDARY, TOP
from ..levels.ring import ring_solver
from .splines import Splines

# At the height t, the sides vary over angles of about t^(1 + q/2). They are smoothed over this
# share of that, times the gap to the power 1/4. Without it, rounding spoils the gap where normals
# are 1e-9 apart (benchmarks/plane_bounds.py tightest).
SMOOTHING = 0.03


class Step(NamedTuple):
    """A trial's Rayleigh quotient on the round domain, and its number of directions."""

    quotient: float
    directions: int


@dataclass(frozen=True)
class Polygons:
    """The polygons whose outward normals have these angles, which rise once round the circle."""

    angles: Floats
    #: Each normal's share of the circle in the trial's energy.
    weights: Floats
    #: The lengths of the checker's normals. Those here have the length 1.
    normal_lengths: Floats

    @cached_property
    def arcs(self) -> Arcs:
        """Their support functions are linear between the normals."""
        return Arcs(self.angles, np.ones(len(self.angles), dtype=int))

    @cached_property
    def circle(self) -> Circle:
        """What `newton`'s energy needs of them."""
        return Circle(self.arcs, self.weights)

    def sides(self, heights: Floats) -> Floats:
        """The signed lengths of the sides, from the heights. Both are [normal, polygon]."""
        _, densities = self.circle.fields(heights)
        return self.circle.load(densities)

    def smoothed(self, heights: Floats, sides: Floats, width: float) -> tuple[Floats, Floats]:
        """A polygon's heights and sides, after one implicit step that spreads the sides so far."""
        # The second term keeps the polygon closed.
        masses = self.weights - width**2 * self.circle.end_terms
        couplings = width**2 / self.circle.gaps
        solve = ring_solver(masses[:, None], np.ones((1, 1)), couplings[:, None])
        densities = solve(sides[:, None])[:, 0]
        return heights + width**2 * densities, self.weights * densities

    def without_negative(self, signed_sides: Floats) -> Floats:
        """The sides of what the same half-planes share.

        A line with a negative side is dropped, and its two neighbours then meet.
        """
        to_look_at = np.flatnonzero(signed_sides < 0).tolist()
        if not to_look_at:
            return signed_sides
        sides = signed_sides.tolist()
        angles = self.angles.tolist()
        previous = np.roll(np.arange(len(sides)), 1).tolist()
        following = np.roll(np.arange(len(sides)), -1).tolist()
        while to_look_at:
            j = to_look_at.pop()
            if sides[j] >= 0:
                continue
            i = previous[j]
            k = following[j]
            across = math.sin(angles[k] - angles[i])
            if across <= 0:
                raise Breakdown("a level set of a trial is empty")
            sides[i] += sides[j] * math.sin(angles[k] - angles[j]) / across
            sides[k] += sides[j] * math.sin(angles[j] - angles[i]) / across
            sides[j] = 0.0
            following[i] = k
            previous[k] = i
            to_look_at += [i, k]
        return np.array(sides)

    def traced(self, sides: Floats) -> Floats:
        """The heights of the polygon whose first side starts at the origin."""
        normals = self.arcs.nodes
        corners = (sides[:, None] * tangents(normals)[0]).cumsum(axis=0)
        return (normals * corners).sum(axis=1)

    def start_of(self, heights: Floats, sides: Floats) -> Floats:
        """Where the first side starts, if each side that has a length is at its height."""
        shortfalls = heights - self.traced(sides)
        return np.linalg.lstsq(self.arcs.nodes[sides > 0], shortfalls[sides > 0])[0]

    def tightened(self, heights: Floats) -> Floats:
        """The support function of what the half-planes with these heights share."""
        sides = self.without_negative(self.sides(heights[:, None])[:, 0])
        return self.traced(sides) + self.arcs.nodes @ self.start_of(heights, sides)


@dataclass(frozen=True)
class Trial:
    """A function whose level sets are polygons."""

    polygons: Polygons
    splines: Splines
    #: The coefficients of their heights, as [normal, shape].
    heights: Floats

    @classmethod
    def first_guess(cls, polygons: Polygons, splines: Splines, boundary: Floats) -> "Trial":
        """Disks at the top, which turn into the polygon with these heights."""
        normals = polygons.arcs.nodes
        steiner_point = (polygons.weights * boundary) @ normals / np.pi
        top = normals @ steiner_point
        radius = (boundary - top).min()
        disks = top[:, None] + radius * splines.radius_power(1)
        rest = np.outer(boundary - top - radius, splines.radius_power(3))
        return cls(polygons, splines, disks + rest)

    def moved_to(self, polygons: Polygons, boundary: Floats) -> "Trial":
        """Much the same function, with other normals, and with these heights at the boundary."""
        heights = self.polygons.arcs.at(self.heights, polygons.arcs.nodes)
        top = heights[:, [TOP]]
        stretch = (boundary[:, None] - top) / (heights[:, [BOUNDARY]] - top)
        return Trial(polygons, self.splines, top + stretch * (heights - top))

    def minimised(self, problem: Problem, tolerance: float) -> Generator[Step, None, "Trial"]:
        """Take Newton's steps, yield each, and return the trial after the last."""
        level = 1 / (self.splines.q + 1)
        energy = Energy(MPI.COMM_SELF, self.polygons.circle, self.splines, problem, level)
        for candidate, _ in descend(Candidate(energy, self.heights, 1.0), tolerance):
            yield Step(candidate.eigenvalue, len(self.heights))
        return Trial(self.polygons, self.splines, candidate.c)

    def errors(self, lost_heights: Floats) -> Floats:
        """For each normal, its part of the gap, up to a common factor.

        A corner between sides of the length ℓ that turns by δ misses an area of ℓ² δ / 12. Where
        the boundary is curved, the two trials also differ there, by the `lost_heights`.
        """
        sides = self.polygons.sides(self.heights) @ self.splines.values
        inside = self.polygons.weights * (sides**2 @ self.splines.masses) / 12
        return inside + np.abs(lost_heights * (sides @ self.splines.masses))

    def arrays(self, gap: float) -> Certificate:
        """Its knots, and the start and the sides of each spline's polygon, from the top."""
        polygons = self.polygons
        splines = self.splines
        heights = self.heights[:, splines.shape_of]
        signed_sides = polygons.sides(heights)
        t = splines.height(splines.radius_power(1)[splines.shape_of])
        widths = SMOOTHING * gap**0.25 * t ** (1 + splines.q / 2)

        starts = [np.linalg.lstsq(polygons.arcs.nodes, heights[:, 0])[0]]
        all_sides = [np.zeros(len(heights))]
        for i in range(1, splines.size):
            smooth, sides = polygons.smoothed(heights[:, i], signed_sides[:, i], widths[i])
            sides = polygons.without_negative(sides)
            starts.append(polygons.start_of(smooth, sides))
            all_sides.append(sides / polygons.normal_lengths)
        return {
            "knots": splines.knots,
            "starts": in_units(np.array(starts)),
            "sides": in_units(np.array(all_sides)),
        }


def in_units(numbers: Floats) -> Ints:
    """The integers that a certificate stores for these numbers."""
    return np.rint(numbers * UNIT).astype(np.int64)
