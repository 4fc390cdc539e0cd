"""The Rayleigh quotient, with penalties that vanish on the solution.

∫v dMA(v) has no lower bound among functions that are not concave. Across a shallow edge v is nearly
flat, so the least error bends it the wrong way, and a plain descent runs off. Curvature of the
wrong sign and kinks across the walls are therefore penalised, by their squares.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._numerics import cone
from ...._numerics.arrays import Floats, Ints
from ...._runtime.parallel import share, total
from .basis import COLUMNS, COUNTS, HESSIAN, JETS, ROWS, SLOPES, UPPER, VALUE, WALL, WALL_SLOPE
from .measure import Measure, stratum
from .space import FlagSpace
from .system import System

# With a sixth of the first, or a tenth of the last, some polyhedra run off. More costs steps.
CURVATURE_PENALTY, KINK_PENALTY, SMALL_WALL_PENALTY = 3.0, 1.0, 1.0
# Flags are worked on in groups of about so many matrix entries, which stay in the cache.
CHUNK = 1_000_000


@dataclass(frozen=True)
class Penalties:
    """What multiplies each penalty."""

    curvature: float
    kinks: float


@dataclass(frozen=True)
class Trial:
    """A function of unit norm. `value` has the penalties, and `source` is the norm's gradient."""

    w: Floats
    quotient: float
    value: float
    gradient: Floats
    source: Floats

    @property
    def bias(self) -> float:
        """The penalties' share."""
        return self.value / self.quotient - 1

    @property
    def multiplier(self) -> float:
        return float(self.w @ self.gradient)

    @property
    def residual(self) -> Floats:
        return self.gradient - self.multiplier * self.source


class Quotient:
    def __init__(self, space: FlagSpace, q: float) -> None:
        self.space, self._q, flags = space, q, space.flags
        measure = Measure(space.basis, flags.centres[flags.distinct], np.bincount(flags.orbit))
        self._inside = np.zeros(measure.areas.shape)
        self._inside[stratum(())] = 1
        self._measure, self._volumes = measure, measure.sizes * measure.copies
        self._dx = self._inside * measure.areas * measure.c[2] ** (q + 1)
        self._walls = [self._kinks(wall) for wall in range(3)]

    @cached_property
    def system(self) -> System:
        return System(self.space, self._walls)

    def _kinks(self, wall: int) -> tuple[Ints, Floats]:
        """For this rank's pairs of flags on a wall: the unknowns, and rows that give kinks."""
        space, measure, where = self.space, self._measure, stratum((wall,))
        near = [slice(None)] * 3
        near[wall] = slice(WALL, WALL_SLOPE + 1)
        other = space.flags.distinct_across[wall]
        one = np.flatnonzero(other >= np.arange(len(other)))
        one = one[share(space.comm, len(one))]
        pairs, areas = np.column_stack([one, other[one]]), measure.areas[where].ravel()
        tables = []
        for jet in JETS[SLOPES]:
            r, s, t = (space.basis.tables[a][jet[a], where[a], near[a]] for a in range(3))
            tables.append(np.kron(r, np.kron(s, t)))
        outward = measure.outward(wall).reshape(3, len(other), -1)[:, pairs]
        rows = np.einsum("jfep,jpk->fpek", outward, np.array(tables))
        # A flag that meets its own mirror image has half as many such walls.
        volumes = self._volumes[pairs].sum(axis=1) / (1 + (one == other[one]))
        volumes *= KINK_PENALTY + SMALL_WALL_PENALTY / measure.wall_areas[wall, one] ** 2
        rows *= np.sqrt(np.outer(volumes, areas))[:, :, None, None]
        width = 2 * tables[0].shape[1]
        dofs = space.dofs[:, *near][pairs].reshape(len(one), width)
        return dofs, rows.reshape(len(one), len(areas), width)

    def _chunks(self) -> Iterator[Ints]:
        mine, step = self.space.mine, math.ceil(CHUNK / self.space.dofs[0].size ** 2)
        return (mine[start : start + step] for start in range(0, len(mine), step))

    def _dx_of(self, flags: Ints) -> Floats:
        return np.multiply.outer(self._volumes[flags], self._dx)

    def _stiffness_of(self, flags: Ints) -> Floats:
        measure = self._measure
        scales = CURVATURE_PENALTY * (measure.copies / measure.sizes)[flags]
        return np.multiply.outer(scales, self._inside * measure.weights)

    def at(self, w: Floats, penalties: Penalties) -> Trial:
        space, basis, q = self.space, self.space.basis, self._q
        local, sums = space.local(w), np.zeros((3, space.size))
        for flags in self._chunks():
            jets = basis.jets(local[flags])
            wrong = WrongCurvature(jets[HESSIAN], penalties.curvature * self._stiffness_of(flags))
            pull = np.zeros_like(jets[HESSIAN])
            pull[:, wrong.where] = wrong.gradient()
            power = np.abs(jets[VALUE]) ** q * np.sign(jets[VALUE])
            loads = (
                basis.load(VALUE, self._measure.density(jets, flags)),
                basis.load(VALUE, self._dx_of(flags) * power),
                np.sum([basis.load(*each) for each in enumerate(pull, HESSIAN.start)], axis=0),
            )
            sums += [space.add_up(each, space.dofs[flags]) for each in loads]
        for dofs, rows in self._walls:
            kinks = rows @ np.append(w, 0)[dofs][..., None]
            sums[2] += space.add_up(2 * penalties.kinks * kinks.swapaxes(1, 2) @ rows, dofs)
        mass, source, pull = total(space.comm, sums)
        # Each of the three is homogeneous.
        scale = (w @ source) ** (-1 / (q + 1))
        w, mass, source, pull = scale * w, scale**3 * mass, scale**q * source, scale * pull
        return Trial(w, w @ mass, w @ (mass + pull / 2), 4 * mass + pull, source)

    def linearise(self, state: Trial, penalties: Penalties, viscosity: float) -> None:
        """Assemble the Lagrangian's Hessian. `viscosity` is a penalty on all curvature."""
        basis, q, local = self.space.basis, self._q, self.space.local(state.w)
        # At an eigenfunction the unbordered matrix is singular, so keep it just off that.
        reaction = (1 - 1e-6) * q * state.multiplier

        def half(flags: Ints) -> Floats:
            jets, stiffness = basis.jets(local[flags]), self._stiffness_of(flags)
            derivatives = 2 * self._measure.derivatives(jets, flags)
            derivatives[VALUE] = -reaction / 2 * self._dx_of(flags) * np.abs(jets[VALUE]) ** (q - 1)
            densities = {(VALUE, jet): each for jet, each in enumerate(derivatives)}
            wrong = WrongCurvature(jets[HESSIAN], penalties.curvature * stiffness)
            second = wrong.hessian()
            for a, b in itertools.combinations_with_replacement(range(len(UPPER)), 2):
                density = viscosity * COUNTS[a] * (a == b) * stiffness
                density[wrong.where] += second[:, a, b] / (1 + (a == b))
                densities[HESSIAN.start + a, HESSIAN.start + b] = density
            return basis.blocks(densities)

        self.system.assemble(((flags, half(flags)) for flags in self._chunks()), penalties.kinks)


class WrongCurvature:
    """Σ weight · max(μ, 0)², over the eigenvalues μ of Hessians [upper entry, ...].

    The derivatives are by the upper entries, at the points `where` the Hessian is not negative.
    """

    def __init__(self, hessians: Floats, weights: Floats) -> None:
        self.where = cone.is_outside(-hessians) & (weights > 0)
        self._entries, self._weights = hessians[:, self.where], 2 * weights[self.where]

    def gradient(self) -> Floats:
        return cone.project(self._entries.copy()) * COUNTS[:, None] * self._weights

    def hessian(self) -> Floats:
        curvatures, axes = np.linalg.eigh(self._entries.T[:, cone.PLACES[3]])
        slopes = cone.slope(curvatures[:, ROWS], curvatures[:, COLUMNS]) * self._weights[:, None]
        # How each upper entry changes the matrix in its own axes.
        rows, columns = axes[:, ROWS] * COUNTS[:, None] / 2, axes[:, COLUMNS]
        turned = rows[..., ROWS] * columns[..., COLUMNS] + rows[..., COLUMNS] * columns[..., ROWS]
        return (turned * (slopes * COUNTS)[:, None]) @ turned.swapaxes(1, 2)
