"""The method `splitting`: the paper's march in time. One step is

1. (M + τK) z = (M − τB) u, with K and B at the present p. Order 1 has no B.
2. D²ₕz, by two regularising solves.
3. p ← P₊[e^(−γτ) p + (1 − e^(−γτ)) D²ₕz].
4. u ← the point of the constraint that is nearest to z.
"""

import numpy as np

from ..._numerics.arrays import Floats
from .normalise import normalise
from .projection import project
from .space import assign, owned
from .stepper import Stepper

# The linear solves are this much more accurate than the last step was long, within these bounds.
SOLVE_SHARE = 1e-3
TIGHTEST_SOLVE = 1e-14
LOOSEST_SOLVE = 1e-9


class March(Stepper):
    def prepare(self) -> None:
        # Each elliptic solve starts from the trend of the last two.
        self._last_z = owned(self.pieces.u).copy()
        self._earlier_z = self._last_z
        self._rtol = TIGHTEST_SOLVE
        self.pieces.hessian.restart(extrapolates=True)

    @property
    def pace(self) -> float:
        return max(1 / (self.parameters.decay * self.parameters.tau), 10)

    def assemble(self) -> None:
        self.pieces.elliptic.assemble(self.pieces.p, self.parameters.epsilon, self.parameters.tau)

    def advance(self, before: Floats) -> float:
        pieces = self.pieces
        u = pieces.u
        p = pieces.p
        z = pieces.z

        assign(z, pieces.elliptic.step(2 * self._last_z - self._earlier_z, self._rtol))
        self._earlier_z = self._last_z
        self._last_z = owned(z).copy()

        # p takes up only the share 1 − memory of the Hessian, and so of its error.
        memory = np.exp(-self.parameters.gamma * self.parameters.tau)
        pieces.hessian.rtol = self._rtol / (1 - memory)
        hessian = pieces.hessian(z)

        p.x.array[:] = memory * p.x.array + (1 - memory) * hessian.x.array
        project(p)

        normalise(z, self.problem, pieces.scheme, start=u)
        u.x.array[:] = z.x.array

        (square,) = pieces.space.integrals((owned(u) - before[0]) ** 2)
        change = float(np.sqrt(square) / self.parameters.norm_of_u)
        self._rtol = float(np.clip(SOLVE_SHARE * change, TIGHTEST_SOLVE, LOOSEST_SOLVE))
        return change
