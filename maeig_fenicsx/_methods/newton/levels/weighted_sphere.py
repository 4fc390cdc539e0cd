"""The weighted volumes of the level sets in space. weighted.py has the formulas.

A level's boundary point is x = h θ + ∇h, where ∇h has the components ∂h/∂ϑ along the meridian and
∂h/∂φ / sin ϑ along the ring. `_Areas` evaluates f at those points for one candidate, and
`_Variation` applies the second derivative.
"""

from functools import cached_property

import numpy as np

from ...._numerics.arrays import Floats, Operator
from .measure import PlainVolumes, Volumes, VolumeVariation
from .sphere import Sphere
from .weighted import WeightedMeasure, outward_slope, volumes_from_slopes


class WeightedSphere(WeightedMeasure):
    """The rule for f on this sphere's directions. Each rank asks f for its own rings."""

    def __init__(self, sphere: Sphere, f: Operator) -> None:
        self.sphere = sphere
        self.f = f

    def volumes(self, plain: PlainVolumes, c: Floats) -> Volumes:
        return _Areas(self, plain, c)


class _Areas(Volumes):
    """f on the boundaries of one candidate's level sets."""

    def __init__(self, rule: WeightedSphere, plain: PlainVolumes, c: Floats) -> None:
        self.rule = rule
        self.plain = plain
        sphere = rule.sphere
        # As [direction, component, shape], in the frame of each direction.
        components = np.stack(sphere.jets(c), axis=1)
        by_shape = (sphere.frames.swapaxes(1, 2) @ components).swapaxes(0, 1)
        #: x, as [direction, level, axis]. It is stored axis by axis, which is how f takes it.
        self._points = np.moveaxis(by_shape @ plain.profiles.values, 0, -1)
        #: f there, as [direction, level].
        self.f = rule.f(self._points)
        self._areas = sphere.load(self.f * plain.determinant)
        self.values = volumes_from_slopes(plain.profiles, self._areas, c)

    @property
    def areas(self) -> Floats:
        return self._areas

    def variation(self, weights: Floats) -> VolumeVariation:
        return _Variation(self, weights)

    @cached_property
    def normal_slope(self) -> Floats:
        """∂f/∂n, as [direction, level]."""
        normals = self.rule.sphere.frames[:, :1]
        return outward_slope(self.rule.f, self._points, self.f, normals)


class _Variation(VolumeVariation):
    """The form ∫ diagonal · φ ψ − f cof W ∇φ · ∇ψ dθ."""

    def __init__(self, areas: _Areas, weights: Floats) -> None:
        plain = areas.plain
        self._sphere = areas.rule.sphere
        step_type = self._sphere.step_type
        self._values = np.asarray(plain.profiles.values, step_type)

        meridian, ring, twice_mixed = self._sphere.cofactors(plain.entries)
        weighted = weights * areas.f
        diagonal = weighted * (meridian + ring) + weights * plain.determinant * areas.normal_slope
        self._diagonal = np.asarray(diagonal, step_type)
        #: The entries of f cof W.
        self._meridian = np.asarray(weighted * meridian, step_type)
        self._ring = np.asarray(weighted * ring, step_type)
        self._mixed = np.asarray(weighted * twice_mixed / 2, step_type)

    def fields(self, x: Floats) -> list[Floats]:
        return self._sphere.jets(x)

    def subtracted_from(self, field: Floats, of_x: list[Floats]) -> Floats:
        values = self._values
        h, by_meridian, by_ring = (jet @ values for jet in of_x)
        along_meridian = self._meridian * by_meridian + self._mixed * by_ring
        along_ring = self._mixed * by_meridian + self._ring * by_ring
        against_value = field - (self._diagonal * h) @ values.T
        return self._sphere.jet_load(
            [against_value, along_meridian @ values.T, along_ring @ values.T]
        )

    def tension(self) -> Floats:
        return np.abs(self._meridian + self._ring) / 2
