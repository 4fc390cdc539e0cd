"""The penalised Rayleigh quotient, its gradient and its Hessian.

With v = −u scaled so that ∫ |v|^(q+1) dx = 1, the quotient and its penalised value are

    E = ∫ v dMA(u)    and    E + P,

where P is the sum of the two penalties of `penalties.py`. `Quotient.at` scales a function to unit
norm, and gives both with the gradient. `Quotient.linearise` assembles the Hessian of the Lagrangian
E + P − multiplier · ∫ |v|^(q+1) dx / (q + 1). Each rank integrates over its own flags and walls.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._numerics.arrays import Floats, Ints, Operator
from ...._runtime.parallel import total
from .basis import COUNTS, HESSIAN, UPPER, VALUE
from .measure import Measure, stratum
from .penalties import CURVATURE_PENALTY, Kinks, Penalties, WrongCurvature, kinks_across
from .space import FlagSpace, coefficients
from .system import System

# Flags are worked on in groups that stay in the cache. A group has about so many points, and its
# matrices are made about so many entries at a time.
POINTS_AT_ONCE = 25_000
ENTRIES_AT_ONCE = 200_000
# The Hessian is singular at an eigenfunction, so its multiplier is lowered by this share.
SHIFT = 1e-6


@dataclass(frozen=True)
class Trial:
    """A function of unit norm, with the quotient and the gradients there."""

    w: Floats
    #: E, without the penalties.
    quotient: float
    #: E + P.
    value: float
    #: The gradient of E + P by the unknowns.
    gradient: Floats
    #: The gradient of the norm.
    source: Floats

    @property
    def penalty_share(self) -> float:
        """P / E."""
        return self.value / self.quotient - 1

    @property
    def multiplier(self) -> float:
        """The Lagrange multiplier of the unit norm."""
        return float(self.w @ self.gradient)

    @property
    def residual(self) -> Floats:
        """The Lagrangian's gradient, which vanishes at the minimum."""
        return self.gradient - self.multiplier * self.source


class Quotient:
    """The penalised quotient on one space, for the power q.

    A weight f(y) goes into the norm. It must have the symmetries of the flags' orbits.
    """

    def __init__(self, space: FlagSpace, q: float, f: Operator | None = None) -> None:
        self.space = space
        self._q = q
        flags = space.flags
        measure = Measure(space.basis, flags.centres[flags.distinct], np.bincount(flags.orbit))
        self._measure = measure

        # The norm and the curvature are integrated over the cells' insides alone.
        inside = np.zeros(measure.dc.shape)
        inside[stratum(())] = 1
        rst = measure.c[2]
        self._norm_weights = inside * measure.dc * rst ** (q + 1)
        self._curvature_weights = inside * measure.weights
        self._f = None if f is None else self._weight_at_points(f)

    @cached_property
    def system(self) -> System:
        """The matrix that `linearise` fills, and its solver."""
        return System(self.space, self._kinks)

    @cached_property
    def _kinks(self) -> list[Kinks]:
        return [kinks_across(wall, self.space, self._measure) for wall in range(3)]

    def unpenalised(self, w: Floats) -> float:
        """E alone, for any multiple of w. It costs far less than `at`."""
        basis = self.space.basis
        local = self.space.local(w)
        sums = np.zeros(2)
        for flags in self._chunks():
            jets = basis.jets(local[flags])
            sums[0] += np.vdot(self._measure.density(jets, flags), jets[VALUE])
            sums[1] += np.vdot(self._norm_weights_of(flags), np.abs(jets[VALUE]) ** (self._q + 1))
        energy, norm_power = total(self.space.comm, sums)
        return float(energy / norm_power ** (4 / (self._q + 1)))

    def at(self, w: Floats, penalties: Penalties) -> Trial:
        """The multiple of w that has unit norm, with the quotient and the gradients there."""
        mass, source, penalty_gradient = self._loads(w, penalties)

        # The loads are homogeneous in w, of the degrees 3, q and 1, so they need only be scaled.
        scale = (w @ source) ** (-1 / (self._q + 1))
        unit = scale * w
        mass *= scale**3
        source *= scale**self._q
        penalty_gradient *= scale

        # E has degree 4 and P has degree 2, so Euler's identity gives both from their gradients.
        return Trial(
            w=unit,
            quotient=unit @ mass,
            value=unit @ (mass + penalty_gradient / 2),
            gradient=4 * mass + penalty_gradient,
            source=source,
        )

    def linearise(self, state: Trial, penalties: Penalties, viscosity: float) -> None:
        """Assemble the Lagrangian's Hessian. `viscosity` is a penalty on all curvature."""
        self.system.assemble(self._half_blocks(state, penalties, viscosity), penalties.kinks)

    def _half_blocks(
        self, state: Trial, penalties: Penalties, viscosity: float
    ) -> Iterator[tuple[Ints, Floats]]:
        """A few flags at a time, with their matrices, whose transposes are still to be added."""
        basis = self.space.basis
        local = self.space.local(state.w)
        step = math.ceil(ENTRIES_AT_ONCE / local[0].size ** 2)
        for flags in self._chunks():
            jets = basis.jets(local[flags])
            densities = self._quotient_densities(jets, flags, state.multiplier)
            densities |= self._curvature_densities(jets, flags, penalties, viscosity)
            for start in range(0, len(flags), step):
                some = slice(start, start + step)
                of_some = {pair: density[some] for pair, density in densities.items()}
                yield flags[some], basis.blocks(of_some)

    def _loads(self, w: Floats, penalties: Penalties) -> Floats:
        """Three rows over the basis functions φ: ∫ φ dMA(u), ∫ φ v^q dx and the gradient of P."""
        space = self.space
        basis = space.basis
        local = space.local(w)
        loads = np.zeros((3, space.size))
        mass, source, penalty_gradient = loads

        for flags in self._chunks():
            dofs = space.dofs[flags]
            jets = basis.jets(local[flags])
            power = np.abs(jets[VALUE]) ** (self._q - 1) * jets[VALUE]
            mass += space.add_up(basis.load(VALUE, self._measure.density(jets, flags)), dofs)
            source += space.add_up(basis.load(VALUE, self._norm_weights_of(flags) * power), dofs)
            penalty_gradient += space.add_up(self._curvature_load(jets, flags, penalties), dofs)

        for dofs, rows in self._kinks:
            # As [pair, 1, point].
            kinks = (rows @ coefficients(w, dofs)[..., None]).swapaxes(1, 2)
            penalty_gradient += space.add_up(2 * penalties.kinks * kinks @ rows, dofs)
        return total(space.comm, loads)

    def _curvature_load(self, jets: Floats, flags: Ints, penalties: Penalties) -> Floats:
        """The gradient of the penalty on wrong curvature, as [flag, i, j, k]."""
        weights = penalties.curvature * self._curvature_weights_of(flags)
        wrong = WrongCurvature(jets[HESSIAN], weights)
        densities = np.zeros_like(jets[HESSIAN])
        densities[:, wrong.where] = wrong.gradient()
        load = self.space.basis.load
        loads = [load(jet, density) for jet, density in enumerate(densities, HESSIAN.start)]
        return np.sum(loads, axis=0)

    def _quotient_densities(
        self, jets: Floats, flags: Ints, multiplier: float
    ) -> dict[tuple[int, int], Floats]:
        """Half of the Hessian of E and of the norm's term, by (test jet, trial jet)."""
        q = self._q
        # E's gradient is 4 ∫ φ dMA(u), so half its Hessian is twice the measure's derivative.
        densities = 2 * self._measure.derivatives(jets, flags)
        # The measure does not depend on w's value, which leaves that jet to the norm's term.
        reaction = (1 - SHIFT) * q * multiplier
        power = np.abs(jets[VALUE]) ** (q - 1)
        densities[VALUE] = -reaction / 2 * self._norm_weights_of(flags) * power
        return {(VALUE, jet): density for jet, density in enumerate(densities)}

    def _curvature_densities(
        self, jets: Floats, flags: Ints, penalties: Penalties, viscosity: float
    ) -> dict[tuple[int, int], Floats]:
        """Half of the Hessian of the penalties on curvature, by (test jet, trial jet)."""
        weights = self._curvature_weights_of(flags)
        wrong = WrongCurvature(jets[HESSIAN], penalties.curvature * weights)
        second_derivatives = wrong.hessian()
        densities = {}
        for a, b in itertools.combinations_with_replacement(range(len(UPPER)), 2):
            if a == b:
                density = viscosity * COUNTS[a] * weights
                density[wrong.where] += second_derivatives[:, a, a] / 2
            else:
                density = np.zeros_like(weights)
                density[wrong.where] = second_derivatives[:, a, b]
            # Either order gives a half. This one leaves `Basis.blocks` fewer groups to sum.
            densities[HESSIAN.start + b, HESSIAN.start + a] = density
        return densities

    def _chunks(self) -> Iterator[Ints]:
        """This rank's flags, a group at a time."""
        own_flags = self.space.own_flags
        step = math.ceil(POINTS_AT_ONCE / self.space.basis.weights.size)
        for start in range(0, len(own_flags), step):
            yield own_flags[start : start + step]

    def _norm_weights_of(self, flags: Ints) -> Floats:
        """The weights [flag, r, s, t] that sum |w|^(q+1) to ∫ |v|^(q+1) dx."""
        volumes = self._measure.jacobians * self._measure.copies
        weights = np.multiply.outer(volumes[flags], self._norm_weights)
        return weights if self._f is None else weights * self._f[flags - self.space.own_flags[0]]

    def _weight_at_points(self, f: Operator) -> Floats:
        """f on this rank's flags, as [flag, r, s, t]. The point c is a₀ + Σ cᵢ (aᵢ₊₁ − aᵢ)."""
        flags = self.space.flags
        centres = flags.centres[flags.distinct[self.space.own_flags]]
        # As [axis, flag, member], since f takes its points axis by axis.
        members = centres.transpose(2, 0, 1)
        points = np.tensordot(np.diff(members), self._measure.c, axes=1)
        points += members[..., 0, None, None, None]
        return f(np.moveaxis(points, 0, -1))

    def _curvature_weights_of(self, flags: Ints) -> Floats:
        """The weights [flag, r, s, t] of the penalties on curvature."""
        scales = CURVATURE_PENALTY * (self._measure.copies / self._measure.jacobians)[flags]
        return np.multiply.outer(scales, self._curvature_weights)
