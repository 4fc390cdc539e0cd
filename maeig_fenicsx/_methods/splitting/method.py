"""The methods `splitting` and `steady` on one mesh, as a loop over the scheme's states."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import dolfinx
import numpy as np

from ..._numerics.arrays import Floats, Ints
from ..._numerics.field import Field
from ..._numerics.frame import Frame
from ..._numerics.nodal import Nodal
from ..._runtime.together import on_root
from ..method import Method, sample
from ..states import Approximation, Iterate, Packed, Seed
from .coarse_start import coarse_start
from .compile import require_forms
from .iteration import Iteration
from .mesh import build
from .pieces import State
from .space import Space

# A march's steps are so short that the ranks look for a signal only after so many.
MARCH_STEPS_TO_A_PAUSE = 16


class SeededAtNodes(Method):
    """A seed has u and the upper triangle of p, as [row, node], on the mesh of `iteration`."""

    iteration: Iteration

    @abstractmethod
    def points(self) -> Floats:
        """This rank's own nodes of that mesh, in the domain."""

    def seed_from(self, u: Field) -> Floats:
        self.iteration.set_with_hessian(sample(u, self.points()) * self.iteration.space.interior)
        return self.iteration.pieces.values()

    def pack(self, seed: Floats) -> Packed:
        return self.iteration.space.numbers, seed.T

    def unpack(self, rows: Callable[[Ints], Floats], count: int) -> Seed:
        space = self.iteration.space
        fits = count == space.index_map.size_global
        return np.ascontiguousarray(rows(space.numbers).T) if fits else None


@dataclass(frozen=True)
class _OnOwnMesh(Approximation):
    """u and p, as [row, node], on a mesh of the domain itself."""

    space: Space
    values: Floats
    frame: Frame

    def make_field(self) -> Field:
        return self.space.field(self.values[0], self.frame, self.frame)

    def own_function(self) -> dolfinx.fem.Function:
        return self.space.function(self.values[0])

    def nodal(self) -> Nodal:
        return Nodal(self.space.numbers, self.space.points, self.values.T)


class Splitting(SeededAtNodes):
    """The march or `steady` on one mesh. Its answer is that mesh's λₕ."""

    is_resumable = True
    #: The latest iterate in DOLFINx's terms, which the public `iterate` yields.
    state: State

    def prepare(self) -> None:
        on_root(self.comm, require_forms)
        with self.monitor.timing("mesh"):
            mesh, h = build(self.comm, self.domain, self.settings.h)
        self.iteration = Iteration.of(self.case, Space.on(mesh, self.monitor), h)
        if self.settings.method == "splitting":
            self.steps_to_a_pause = MARCH_STEPS_TO_A_PAUSE

    def iterates(self, level: float, seed: Seed, step_tol: float | None) -> Iterator[Iterate]:
        """The iteration has the user's step tolerance already, and uses no other."""
        iteration = self.iteration
        if seed is None:
            seed = coarse_start(self.case, iteration, level)
        for state in iteration.states(level, seed):
            self.state = state
            yield Iterate(
                eigenvalue=state.eigenvalue,
                u=_OnOwnMesh(iteration.space, iteration.values, self.domain.frame),
                dofs=iteration.space.index_map.size_global,
                stage=str(self.settings.method),
                parameters=iteration.reported_parameters(),
                seed=iteration.values,
                fraction=iteration.fraction,
            )

    def points(self) -> Floats:
        return self.iteration.space.points

    def seed_at_nodes(self, nodal: Nodal) -> Seed:
        space = self.iteration.space
        values = nodal.at(self.comm, space.numbers, space.points)
        return None if values is None else np.ascontiguousarray(values.T)
